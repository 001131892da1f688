"""A table that goes back: after a restart, for a later snapshot, or for another thing altogether.

A *passage* is the rows up to where the table goes back. A restart's passage replaces the rows from
its own first time on. Any other stands alone, and is a *set* in a `where`.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

from adapters.readers.history._columns import rough_number
from adapters.readers.history._rows import Row, is_iteration, is_time
from adapters.series import restarts

Kind = Literal["restart", "snapshot", "set"]

_AGAIN = re.compile(r"restart|resum|retry|cut.?back", re.IGNORECASE)
_WHEN = re.compile(r"time|step|iter|increment|cycle|\bt\s*=", re.IGNORECASE)
_FIGURE = re.compile(r"(?<![\w-])[-+]?[\d.]+([eEdD][-+]?\d+)?|\s+")


@dataclass
class Passage:
    kind: Kind  # what it is to the passage before
    rows: list[Row] = field(default_factory=list)


def passages(rows: Sequence[Row], has_axis: bool) -> list[Passage]:
    times = [rough_number(row.time) for row in rows]
    jumps = restarts(times)
    found, origin = [Passage("snapshot", [rows[0]])], 0
    for k in range(1, len(rows)):
        before, row = rows[k - 1], rows[k]
        kind = None
        if row.stretch is not before.stretch or k in jumps:
            kind = _kind(rows[origin], found[-1].rows, row, has_axis)
        if kind:
            found.append(Passage(kind))
            origin = origin if kind == "restart" and times[k] > times[origin] else k
        found[-1].rows.append(row)
    for earlier, later in pairwise(found):
        if later.kind == "set" and _is_reprint(earlier.rows, later.rows):
            later.kind = "snapshot"
    return found


def joined(passages: Sequence[Passage]) -> list[list[Row]]:
    """The histories that they make: each set, with its restarts and its last snapshot."""
    histories: list[list[Row]] = []
    for passage in passages:
        if passage.kind == "set" or not histories:
            histories.append([])
        rows, start = histories[-1], rough_number(passage.rows[0].time)
        while rows and (passage.kind == "snapshot" or rough_number(rows[-1].time) >= start):
            rows.pop()
        rows += passage.rows
    return histories


def _kind(first: Row, passage: Sequence[Row], row: Row, has_axis: bool) -> Kind | None:
    """What begins at a row that follows other text, or at which the clock has jumped back.

    `first` began the history so far.
    """
    was, now = passage[-1].stretch, row.stretch
    clock = now.name(now.clock)
    # A first column with no name may be anything, so a fall in it is no sign by itself.
    is_timed = is_time(clock) or (not clock and (has_axis or bool(now.above)))
    if now.source != was.source:
        return "restart"
    if now.block and was.block and now.block != was.block:
        if now.block.series != was.block.series:
            return "set"
        if not is_timed:
            return "snapshot" if now.block.is_snapshot else "set"
    time, before = rough_number(row.time), rough_number(passage[-1].time)
    if is_timed and time <= before:
        if time == before:  # a row printed again, unless this step has several
            return None if len(passage) > 1 and passage[-2].time == row.time else "restart"
        if time > rough_number(first.time):
            return "restart"
    elif now is was or not _starts_over(passage, row):
        return None
    return "snapshot" if _is_later(first, row) else "set"


def _starts_over(passage: Sequence[Row], row: Row) -> bool:
    """Whether a table does whose first column is not known to be a time."""
    if len(passage) < 2 or passage[0].time == passage[-1].time:
        return False
    if row.time == passage[0].time:
        return True
    start, end, now = (rough_number(each.time) for each in (passage[0], passage[-1], row))
    if not (now - end) * (end - start) < 0:
        return False
    times = [rough_number(each.time) for each in passage]
    return times == sorted(times, reverse=end < start)


def _is_later(first: Row, row: Row) -> bool:
    """Whether a table that starts over says that it is the same one at a later time."""
    earlier, later = first.stretch, row.stretch
    clock = later.name(later.clock)
    if any(map(_AGAIN.search, later.above)):
        return True
    if later.has_header and (is_iteration(clock) or clock == "Step"):  # as in LAMMPS
        return not _is_retitled(earlier.above, later.above) or clock == "Step"
    return any(map(_WHEN.search, later.above)) and not _is_retitled(earlier.above, later.above)


def _is_retitled(earlier: Sequence[str], later: Sequence[str]) -> bool:
    """Whether the lines just above two tables differ in more than their figures."""
    titles = {_FIGURE.sub("", above[-1]) for above in (earlier, later) if above}
    return len(titles) > 1


def _is_reprint(earlier: Sequence[Row], later: Sequence[Row]) -> bool:
    pairs = zip(earlier, later, strict=False)
    same = all((a.time, a.value) == (b.time, b.value) for a, b in pairs)
    return same and len(later) >= len(earlier)
