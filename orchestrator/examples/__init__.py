"""Campaigns to start from. Each is a folder of package data with a commented NAME.yaml."""

import difflib
import os
from importlib.resources import files
from pathlib import Path

from orchestrator.errors import InputError

_DESCRIPTIONS = {
    "analytic": "a Python function of three inputs, one of which hardly matters",
    "circuit": "the gain and bandwidth of a transistor amplifier (needs ngspice)",
    "reservoir": "the oil rate of a faulted reservoir after ten years (needs OPM Flow)",
    "reservoir-fidelities": "that reservoir on a coarse and a fine grid (needs OPM Flow)",
}
# The files that an example shares with another.
_BORROWED = {"reservoir-fidelities": ["reservoir/FAULT.DATA"]}


def names() -> dict[str, str]:
    """Every example, with a line about it."""
    return dict(_DESCRIPTIONS)


def write(name: str, folder: str | os.PathLike[str]) -> Path:
    """Put an example's files in `folder`, and return the path of its campaign file.

    If a file there has the same name and other contents, nothing at all is written.
    """
    if name not in _DESCRIPTIONS:
        close = difflib.get_close_matches(name, _DESCRIPTIONS, n=1)
        cure = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names())}"
        raise InputError(f"there is no example {name!r}; {cure}")
    folder, package = Path(folder), files(__name__)
    sources = [*(package / name).iterdir(), *map(package.joinpath, _BORROWED.get(name, ()))]
    contents = {folder / source.name: source.read_bytes() for source in sources if source.is_file()}
    try:
        for path, content in contents.items():
            if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == content):
                raise InputError(f"{path} already exists; move it away, or use another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            if not path.exists():
                path.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error
    return folder / f"{name}.yaml"
