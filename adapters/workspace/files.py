"""The user's files: finding them, copying them into an attempt's folder, and telling the copies
from what the simulator wrote."""

import glob
import hashlib
import json
import os
import shutil
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path

from adapters.base import Failure
from adapters.hints import suggestion

COPIED = "emuloop.copied"


def digest(content: object) -> str:
    """Of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise Failure(f"cannot read {path}: {error.strerror}") from error


def stays_inside(name: str) -> bool:
    """Whether a path, as written, names something in the folder that it is relative to."""
    return not name.startswith("~") and os.path.normpath(name).split(os.sep)[0] not in ("", "..")


def locate(name: str, home: Path) -> Path:
    return Path(os.path.abspath(home / os.path.expanduser(name)))


def within(home: Path, paths: Iterable[Path]) -> list[str]:
    """Those of the paths that lie in `home`, relative to it."""
    root = os.path.abspath(home)
    return sorted({str(path.relative_to(root)) for path in paths if path.is_relative_to(root)})


def label(path: Path, home: Path) -> str:
    """A name for a file that does not depend on where `home` is."""
    return next(iter(within(home, [path])), path.name)


def not_found(name: str, home: Path, noun: str) -> Failure:
    path = locate(name, home)
    neighbours = sorted(os.listdir(path.parent)) if path.parent.is_dir() else []
    cure = suggestion(path.name, neighbours, "files there")
    return Failure(f"there is no {noun} {name!r} (looked in {path.parent}); {cure}")


def find(entries: Iterable[str], home: Path, noun: str) -> dict[str, Path]:
    """What each entry of `files` or `templates` names, by its name in an attempt's folder.

    A path below `home` keeps its place. Anything from elsewhere goes in at the top.
    """
    found = {}
    for entry in entries:
        names = [entry]
        if not locate(entry, home).exists():
            names = sorted(glob.glob(os.path.expanduser(entry), root_dir=home, recursive=True))
        if not names:
            raise not_found(entry, home, noun)
        for name in names:
            path = locate(name, home)
            if not _is_litter(path.name):
                found[os.path.normpath(name) if stays_inside(name) else path.name] = path
    return found


def contents(name: str, path: Path) -> Iterator[tuple[str, Path]]:
    """A file, or a folder and then everything in it."""
    yield name, path
    if path.is_dir():
        for child in sorted(path.iterdir()):
            if child.exists() and not _is_litter(child.name):
                yield from contents(os.path.join(name, child.name), child)


def tree_digest(path: Path) -> str:
    return digest({name: file_digest(file) for name, file in contents("", path) if file.is_file()})


def copy_in(found: dict[str, Path], folder: Path, leave_out: Iterable[str] = ()) -> None:
    """Copy files into an attempt's folder, and note them so that none passes for a result."""
    unwanted = {os.path.normpath(name) for name in leave_out}
    stamps = {}
    for name, source in (item for top in found.items() for item in contents(*top)):
        target = folder / name
        try:
            (target if source.is_dir() else target.parent).mkdir(parents=True, exist_ok=True)
            if source.is_file() and name not in unwanted:
                shutil.copy2(source, target)
                target.chmod(target.stat().st_mode | stat.S_IWUSR)
                stamps[name] = stamp(target)
        except PermissionError as error:
            raise Failure(f"cannot copy {name}: {error.strerror}") from error
    if stamps:
        (folder / COPIED).write_text(json.dumps(stamps))


def stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _is_litter(name: str) -> bool:
    return name in ("__pycache__", ".git", ".DS_Store") or name.endswith(".emuloop")
