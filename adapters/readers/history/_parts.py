"""The files of one history, where a solver begins a new file each time that it starts.

OpenFOAM writes forces/0/force.dat and then forces/10/force.dat or, starting from 0 again,
forces/0/force_0.dat. SU2 writes history.csv and then history_00010.csv.
"""

import glob
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from adapters.base import Ambiguous, Failure
from adapters.readers.history._columns import rough_number
from adapters.readers.history._history import History
from adapters.readers.history._rows import is_time
from adapters.workspace.results import result_files, several, written

_NUMBERED = re.compile(r"([_.-](part|restart)?\d+)+")  # what a later start adds to a file's stem
_FIGURE = re.compile(r"\d[\d.]*")
_OPENFOAM = re.compile(rb"^#\s*Time\b", re.MULTILINE)
_CLOCKS = 2.0  # seconds by which files that were copied together may differ in age


class Part(NamedTuple):
    path: Path
    history: History

    @property
    def start(self) -> float:
        return self.history.start

    @property
    def is_timed(self) -> bool:
        stretch = self.history.stretch
        return is_time(stretch.name(stretch.clock))

    def continues(self, earlier: "Part") -> bool:
        """The history of another thing would cover the same time."""
        end, earlier_end = (rough_number(each.history.rows[-1].time) for each in (self, earlier))
        is_later = self.start > earlier.start and end > earlier_end
        return earlier.is_timed and self.is_timed and is_later


def read_parts(
    folder: Path, pattern: str, read: Callable[[Path], History], is_chosen: bool
) -> tuple[list[History], list[str]]:
    """In order, with warnings. `is_chosen`: the user has said which of them counts."""
    named = result_files(folder, pattern)
    later = [path for each in named for path in later_openfoam_files(folder, each)]
    paths = [path for path in dict.fromkeys([*named, *later]) if not _is_only_a_header(path)]
    parts = [Part(path, read(path)) for path in paths or named[:1]]
    parts.sort(key=lambda part: (part.start, *_rank(part.path)))
    if not all(b.path in later or b.continues(a) for a, b in pairwise(parts)):
        raise several(folder, pattern, [part.path for part in parts])
    others = []
    if len(named) == 1 and parts[0].is_timed and not later:
        for part in sorted(_numbered_alike(folder, parts[0], read), key=lambda part: part.start):
            if part.continues(parts[-1]):
                parts.append(part)
            elif part.path.parent == parts[0].path.parent:
                others.append(part)
    histories = [part.history for part in parts]
    if is_chosen:
        return histories, []
    for pair in pairwise(parts):
        _require_one_clock(*pair)
    _require_order(parts)
    warnings = [
        f"{part.history.stretch.source} has the same columns as {pattern}, and was not read. If it "
        "is a later try's, name it as the `file`; if not, add where: {set: 1}."
        for part in others[-1:]
    ]
    if len(parts) > 1 and (folder / pattern).exists():
        warnings.append(
            f"{pattern} was joined with {histories[-1].stretch.source}, which a restart wrote. If "
            "that is meant, put a * in the `file`; if not, add where: {set: 1}."
        )
    return histories, warnings


def later_openfoam_files(folder: Path, path: Path) -> list[Path]:
    """What later starts wrote in place of this file, if it is one of OpenFOAM's histories."""
    is_in_a_time = path.parent != folder and rough_number(path.parent.name) >= 0
    if not (is_in_a_time and _is_openfoam_history(path)):
        return []
    stem = path.stem.removesuffix(f"_{path.parent.name}")
    above = glob.escape(str(path.parent.parent.relative_to(folder)))
    return [
        each
        for each in written(folder, f"{above}/*/{glob.escape(stem)}*")
        if each.name in (stem + path.suffix, f"{stem}_{each.parent.name}{path.suffix}")
        if rough_number(each.parent.name) >= 0 and _rank(each) > _rank(path)
        if not _is_only_a_header(each)
    ]


def _rank(path: Path) -> tuple[float, int]:
    """In OpenFOAM's order: by the folder's time, and then a second start, whose name is longer."""
    return max(0.0, rough_number(path.parent.name)), len(path.name)


def _is_openfoam_history(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(_OPENFOAM.search(file.read(1 << 20)))


def _is_only_a_header(path: Path) -> bool:
    """As a start leaves that ended before its first step."""
    with path.open("rb") as file:
        return all(line.startswith(b"#") or line.isspace() for line in file)


def _numbered_alike(folder: Path, first: Part, read: Callable[[Path], History]) -> list[Part]:
    """Files with its columns whose names add a number to its own, or differ in a folder's."""
    path, found = first.path.relative_to(folder), []
    beside = written(
        folder, f"{glob.escape(str(path.with_suffix('')))}?*{glob.escape(path.suffix)}"
    )
    paths = [each for each in beside if _NUMBERED.fullmatch(each.stem.removeprefix(path.stem))]
    if (name := _FIGURE.sub("*", path.parent.name)) != path.parent.name:
        above = glob.escape(str(path.parent.parent))
        paths += written(folder, f"{above}/{name}/{glob.escape(path.name)}")
    for each in (each for each in paths if each != first.path):
        with suppress(Failure):
            found.append(Part(each, read(each)))
    return [part for part in found if part.history.columns.names == first.history.columns.names]


def _require_one_clock(earlier: Part, later: Part) -> None:
    """SU2 counts its steps on after a restart, but may count its time from the restart."""
    stretch, step = later.history.stretch, rough_number(later.history.first[0])
    replaced = (row for row in earlier.history.rows if rough_number(row.time) >= later.start)
    row, counter = next(replaced, None), stretch.name(0)
    if row and is_time(counter) and rough_number(row.cells(stretch)[0]) < step:
        raise Ambiguous(
            f"in {stretch.source}, {stretch.name(stretch.clock)} starts again while {counter} "
            f"goes on from {row.stretch.source}; read along {counter}"
        )


def _require_order(parts: Sequence[Part]) -> None:
    """A start from an earlier time leaves the files of later times stale."""
    for number, (earlier, later) in enumerate(pairwise(parts), 1):
        if earlier.path.stat().st_mtime > later.path.stat().st_mtime + _CLOCKS:
            raise Ambiguous(
                f"{later.history.stretch.source} is older than {earlier.history.stretch.source}, "
                "so it may be left from an earlier try; delete it before starting again, or "
                f"choose with where: {{set: {number}}}"
            )
