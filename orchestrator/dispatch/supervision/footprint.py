"""What an attempt changed outside its own folder, where other attempts can see it.

The folders are listed before and after. That cannot tell who made a change, so one counts only with
further evidence: the file is linked into the attempt, a process of the attempt worked in its
folder, or one of the programs names it.
"""

import os
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from stat import S_ISDIR

_MOST_ENTRIES = 2000  # listed below one folder, nearest first: a study may lie in a home directory
_MOST_ENDINGS = 200  # of the newest files, kept to tell a log that grows from a file rewritten
_ENDING = 256  # bytes
_LARGEST_SCRIPT = 1 << 22
_NOT_THE_RUNS = (".emuloop", "__pycache__", ".db", ".sqlite", ".sqlite3", "-journal")

Stamp = tuple[int, int] | None  # a file's size and time; None for a folder


class Footprint:
    def __init__(self, folder: str, home: str, programs: Collection[str]) -> None:
        """Call this before the first step. `programs` are the user's own."""
        self._folder, self._programs = os.path.realpath(folder), programs
        self._links = set(self._links_out())
        self._own = {os.path.realpath(each) for each in (home, *map(os.path.dirname, programs))}
        self._before = self._list()
        self._passing: set[str] = set()  # files that came while it ran, and may be gone again
        self._looked: dict[str, int] = {}  # each folder's time, when it was last listed
        files = [(stamp[::-1], path) for path, stamp in self._before.items() if stamp]
        self._endings = {
            path: _ending(path, size) for (_, size), path in sorted(files)[-_MOST_ENDINGS:]
        }

    def look(self, worked_in: Iterable[str]) -> None:
        for folder in self._before.keys() & {*worked_in, *self._own}:
            with suppress(OSError):
                if (changed := os.stat(folder).st_mtime_ns) != self._looked.get(folder):
                    self._looked[folder] = changed
                    self._passing.update(self._list_folder(folder).keys() - self._before.keys())

    def changes(self, worked_in: Iterable[str]) -> dict[str, list[str]]:
        """Paths, by the evidence that this attempt changed them."""
        before, after = self._before, self._list()
        rewritten = {
            path
            for path, stamp in after.items()
            if before.get(path, stamp) != stamp and not self._has_grown(path, stamp)
        }
        changed, scratch = set(rewritten), set()
        if max(len(before), len(after)) < _MOST_ENTRIES:  # else one may only have gone unlisted
            scratch = self._passing - after.keys()
            changed |= scratch | (before.keys() ^ after.keys())
        return {
            "linked": _below(changed, self._links),
            "shared": _below(changed, before.keys() & worked_in),
            "named": sorted(filter(self._is_named, rewritten | scratch)),
        }

    def unlisted(self, programs: Iterable[str]) -> list[str]:
        """Those of the programs that lie in the study's folders, and that nobody told us of."""
        known = set(map(os.path.realpath, self._programs))
        found = {path for path in programs if self._before.get(path)} - known
        return sorted(found.difference(_below(found, self._links)))

    def _links_out(self) -> Iterator[str]:
        for parent, folders, files in os.walk(self._folder):
            for path in filter(os.path.islink, (os.path.join(parent, n) for n in folders + files)):
                if not _below([target := os.path.realpath(path)], [self._folder]):
                    yield target

    def _list(self) -> dict[str, Stamp]:
        found: dict[str, Stamp] = {}
        for root in self._links | self._own:
            with suppress(OSError):
                found[root] = _stamp(root)
            waiting, limit = deque([root]), len(found) + _MOST_ENTRIES
            while waiting and len(found) < limit:
                entries = self._list_folder(waiting.popleft())
                found |= entries
                waiting += (path for path, stamp in entries.items() if stamp is None)
        return found

    def _list_folder(self, folder: str) -> dict[str, Stamp]:
        found = {}
        with suppress(OSError):
            for name in sorted(os.listdir(folder))[:_MOST_ENTRIES]:
                path = os.path.join(folder, name)
                if name.startswith(".") or name.endswith(_NOT_THE_RUNS) or path == self._folder:
                    continue
                with suppress(OSError):
                    if (stamp := _stamp(path)) or not _is_environment(path):
                        found[path] = stamp
        return found

    def _has_grown(self, path: str, stamp: Stamp) -> bool:
        then = self._before[path]
        if not (then and stamp and stamp[0] > then[0]):
            return False
        return path not in self._endings or _ending(path, then[0]) == self._endings[path]

    def _is_named(self, path: str) -> bool:
        name = os.fsencode(os.path.basename(path))
        for program in self._programs:
            with suppress(OSError), open(program, "rb") as file:
                if path not in self._programs and name in file.read(_LARGEST_SCRIPT):
                    return True
        return False


def _is_environment(folder: str) -> bool:
    return any(os.path.exists(os.path.join(folder, mark)) for mark in ("pyvenv.cfg", "conda-meta"))


def _stamp(path: str) -> Stamp:
    status = os.lstat(path)
    return None if S_ISDIR(status.st_mode) else (status.st_size, status.st_mtime_ns)


def _ending(path: str, size: int) -> bytes | None:
    """The bytes before position `size`. Nothing is opened that is empty, as pipes are."""
    if not size:
        return b""
    with suppress(OSError), open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW), "rb") as file:
        file.seek(max(size - _ENDING, 0))
        return file.read(min(size, _ENDING))
    return None


def _below(paths: Iterable[str], folders: Iterable[str]) -> list[str]:
    starts = tuple(folder + os.sep for folder in folders)
    return sorted(path for path in paths if (path + os.sep).startswith(starts))
