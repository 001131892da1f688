"""A campaign whose file or folder has a new name must not be simulated all over again."""

from contextlib import suppress

from orchestrator.errors import Halted, InputError
from orchestrator.spec import Spec
from orchestrator.store import Database, Store


def stored_name(spec: Spec, database: Database) -> str:
    """The name under which the campaign in this file's folder is stored.

    A store of its own holds no other. In a shared one, the runs' folder has a file named by its id.
    """
    ids = {path.name[1:] for path in spec.runs_folder.glob("." + "[0-9a-f]" * 32)}
    if spec.store and not ids:
        return spec.name
    known = database.names_by_id()
    names = [name for key, name in known.items() if key in ids or not spec.store]
    return names[0] if len(names) == 1 and spec.name not in known.values() else spec.name


def refuse_if_left_behind(spec: Spec) -> None:
    """For a campaign with nothing stored: its file may have been renamed without its folder."""
    if spec.is_named or spec.store:
        return
    files = [path for path in spec.home.glob("*.y*ml") if path != spec.path]
    for folder in sorted(spec.home.glob("*.emuloop")):
        name, header = folder.stem, None
        with suppress(OSError, InputError, Halted):
            owned = any(path.stem == name or _names(path.read_bytes(), name) for path in files)
            if not owned and folder != spec.folder:
                header = Store(Database(folder / "store.db"), name).header()
        inputs = header and [axis["name"] for axis in header.description["space"]["inputs"]]
        if inputs == list(spec.space.names):
            raise InputError(
                f"{spec.path}: {folder.name} holds runs of these inputs, and has no campaign file. "
                f"To go on with them, rename it {spec.folder.name}. For a campaign apart from "
                f"them, add `name: {spec.name}` to this file."
            )


def _names(text: bytes, name: str) -> bool:
    return any(b"name" in line and name.encode() in line for line in text.splitlines())
