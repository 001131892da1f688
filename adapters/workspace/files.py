"""The user's files: finding them, and telling whether they have changed."""

import glob
import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

from adapters.base import Failure
from adapters.hints import suggestion

# In a distant worker's copy of `home`: holds what the user named by an absolute path.
SENT = ".emuloop-sent"
_LARGE = 1 << 20  # bytes, from which a file is not read twice for one digest


def digest(content: object) -> str:
    """Of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def file_digest(path: Path) -> str:
    try:
        status = path.stat()
        read = _remembered_digest if status.st_size > _LARGE else _digest_of
        return read(path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    except OSError as error:
        raise Failure(f"cannot read {path}: {error.strerror}") from error


def _digest_of(path: Path, version: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


_remembered_digest = lru_cache(maxsize=4096)(_digest_of)


def stays_inside(name: str) -> bool:
    """Whether a path, as written, names something in the folder that it is relative to."""
    return not name.startswith("~") and os.path.normpath(name).split(os.sep)[0] not in ("", "..")


def locate(name: str, home: Path) -> Path:
    if name.startswith((os.sep, "~")) and os.path.lexists(sent := home / sent_as(name)):
        return Path(os.path.abspath(sent))
    return Path(os.path.abspath(home / os.path.expanduser(name)))


def sent_as(name: str) -> str:
    """Where a source stands on a distant worker, relative to its copy of `home`."""
    absolute = name.startswith((os.sep, "~"))
    return os.path.normpath(os.path.join(SENT, name.lstrip(os.sep)) if absolute else name)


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


def matches(entries: Iterable[str], home: Path, noun: str) -> list[str]:
    """The entries of `files`, `links` or `templates` as written, with their wildcards expanded."""
    found = []
    for entry in entries:
        names = [entry] if locate(entry, home).exists() else _expanded(entry, home)
        if not names:
            raise not_found(entry, home, noun)
        found += [name for name in names if not is_litter(locate(name, home).name)]
    return found


def _expanded(pattern: str, home: Path) -> list[str]:
    def below(root: Path | str, rest: str) -> list[str]:
        return sorted(glob.glob(rest, root_dir=root, recursive=True))

    if not pattern.startswith((os.sep, "~")):
        return below(home, pattern)
    top, _, rest = pattern.partition(os.sep)
    names = below(home / SENT / top, rest) or below(os.path.expanduser(top) or os.sep, rest)
    return [top + os.sep + name for name in names]


def find(entries: Iterable[str], home: Path, noun: str) -> dict[str, Path]:
    """What the entries name, by its name in an attempt's folder.

    A path below `home` keeps its place. Anything from elsewhere goes in at the top.
    """
    paths = ((name, locate(name, home)) for name in matches(entries, home, noun))
    return {os.path.normpath(name) if stays_inside(name) else p.name: p for name, p in paths}


def children(folder: Path) -> list[Path]:
    return [child for child in sorted(folder.iterdir()) if not is_litter(child.name)]


def contents(name: str, path: Path, above: tuple[Path, ...] = ()) -> Iterator[tuple[str, Path]]:
    """A file, or a folder and then everything in it, through links that lead somewhere new."""
    yield name, path
    if path.is_dir() and (real := path.resolve()) not in above:
        for child in filter(os.path.exists, children(path)):
            yield from contents(os.path.join(name, child.name), child, (*above, real))


def tree_digest(path: Path) -> str:
    return digest({name: file_digest(file) for name, file in contents("", path) if file.is_file()})


def is_litter(name: str) -> bool:
    return name in ("__pycache__", ".git", ".DS_Store") or name.endswith(".emuloop")
