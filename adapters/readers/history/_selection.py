"""From all the rows of a table to those of one series, in order.

Rows of different things are never pooled or interpolated between. The user chooses with `where`.
Without it, a reading that is in doubt gets a warning if it is some one thing's, and fails if not.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from typing import Literal

from adapters.base import Ambiguous, Failure
from adapters.hints import shorten, suggestion
from adapters.readers.history._columns import Column, is_numeric, rough_number
from adapters.readers.history._keys import (
    key_between,
    keys_within,
    mostly_repeat,
    names_within,
    steps,
)
from adapters.readers.history._passages import joined, passages
from adapters.readers.history._rows import Row, is_counter, is_iteration
from adapters.series import branches
from adapters.tables import column_key

Use = Literal["one row", "all rows", "positions"]  # what the reading goes on to do with them

ANY = "*"  # in `where`: all of them are meant
_LAST = "last"  # of each step's rows
_PARTS = "set", "zone", "branch"  # what `where` may name besides the columns


class Selection:
    def __init__(self, rows: Sequence[Row], where: Mapping[Column, str], use: Use) -> None:
        self.rows, self._use = list(rows), use
        self.warnings: list[str] = []
        self._stretch = rows[-1].stretch
        self._pooled: set[int] = set()  # places of the columns that `where` gives ANY
        self._inner: set[int] = set()  # and of those that it says count iterations
        parts = self._keep_matching(where)
        if wanted := parts.get("set") or parts.get("zone"):
            self._keep_set(wanted)
        elif "branch" in parts or not self._settle_sweeps():
            self._keep_last_history(may_turn="branch" in parts)
        self._keep_converged()
        self._drop_gaps()
        if "branch" in parts:
            turns = branches([rough_number(row.position) for row in self.rows])
            self.rows = [self.rows[k] for k in turns[self._index("branch", parts["branch"], turns)]]

    def _keep_matching(self, where: Mapping[Column, str]) -> dict[str, str]:
        """Returns the entries that name no column."""
        parts = {}
        for column, wanted in where.items():
            place = self._stretch.place(column)
            if place is None and str(column).lower() in _PARTS:
                parts[str(column).lower()] = wanted
            elif place is None:
                cure = suggestion(column, self._stretch.columns.names, "columns", _PARTS)
                raise Failure(f"`where` names {column!r}, which {self._source} lacks; {cure}")
            elif wanted == ANY:
                self._pooled.add(place)
            elif wanted == _LAST and is_numeric(self.rows[-1].cells(self._stretch)[place]):
                self._inner.add(place)
            else:
                cells = [row.cells(self._stretch)[place] for row in self.rows]
                chosen = _matching(wanted, dict.fromkeys(cells))
                if not chosen:
                    cure = suggestion(wanted, cells, "values there")
                    raise Failure(f"no row of {self._source} has {column} {wanted}; {cure}")
                self.rows = [r for r, cell in zip(self.rows, cells, strict=True) if cell in chosen]
        return parts

    def _settle_sweeps(self) -> bool:
        """Where all the rows of one thing come before the next's. Returns whether they do."""
        if not self._has_positions or (place := key_between(self.rows)) is None:
            return False
        is_later = is_counter(self._stretch.name(place))  # as the months of a calendar are
        by_key = groupby(self.rows, key=lambda row: row.cells(self._stretch)[place])
        if is_later and self._use == "positions" and not is_counter(self._axis):
            self.rows = [list(rows) for _, rows in by_key][-1]  # the last profile
        elif is_later and self._use == "all rows" and is_iteration(self._axis):
            self.rows = self.rows if self._pooled else [list(rows)[-1] for _, rows in by_key]
        elif not self._pooled and (self._use == "positions" or not is_later):
            self._doubt(place)
        return True

    def _keep_last_history(self, may_turn: bool) -> None:
        found = passages(self.rows, self._use == "positions" and not may_turn)
        *others, self.rows = joined(found)
        for earlier, later in pairwise(found if not self._axis else ()):
            if later.kind == "restart" and later.rows[0].stretch is earlier.rows[-1].stretch:
                self.warnings.append(
                    f"{later.rows[0].place}: the positions go back, which was taken for a restart. "
                    "If they are not times, choose with where: {branch: 1}."
                )
                break
        if others:
            first = self.rows[0]
            block = first.stretch.block
            key, last = ("zone", block.title) if block and block.title else ("set", "-1")
            words = f"{self._source} holds {len(others) + 1} sets of rows"
            words += f", the last from line {first.line}"
            cure = f"where: {{{key}: {_quoted(last)}}}"
            if self._use == "all rows" and not first.stretch.has_header:
                raise Ambiguous(
                    f"{words}; choose with {cure}, or pool them with '{ANY}' in its place"
                )
            self.warnings.append(f"{words}, and that one was read. Choose with {cure}.")

    def _keep_converged(self) -> None:
        """Where each step has several rows: of several things, or of inner iterations."""
        found = steps(self.rows)
        keys = keys_within(found) if self._has_positions else names_within(found)
        for place in (at for at in keys if at not in self._pooled | self._inner):
            if not is_counter(self._stretch.name(place)):
                self._doubt(place)
                return
        inner = (at in self._inner or is_iteration(self._stretch.name(at)) for at in keys)
        has_iterations = len(found) > 1 and any(inner)
        if keys and (self._use == "positions" or (has_iterations and not self._pooled)):
            self.rows = [step[-1] for step in found]
        elif self._use == "positions" and mostly_repeat(found) and not _is_staircase(found):
            self.warnings.append(
                f"{self._source} has several rows at each {self._axis or 'position'}, and no "
                "column says what they are of, so they were taken for jumps. If they are not, "
                "use a `python` reader."
            )

    def _drop_gaps(self) -> None:
        """A column that is reported less often than the others is blank between its reports."""
        filled = [k for k, row in enumerate(self.rows) if row.value]
        if not filled:
            return
        gaps = [now - before - 1 for before, now in zip([-1, *filled], filled, strict=False)]
        is_sparse = 2 * sum(map(bool, gaps)) >= len(gaps)
        if is_sparse:  # but a report that is overdue is not passed over
            overdue = self.rows[filled[-1] + 1 + max(gaps) :][-1:]
            self.rows = [self.rows[k] for k in filled] + overdue

    def _keep_set(self, wanted: str) -> None:
        if wanted == ANY:
            return
        found = passages(self.rows, self._use == "positions")
        blocks = [row.stretch.block for row in (passage.rows[0] for passage in found)]
        titles = {block.title: None for block in blocks if block and block.title}
        numbers = {str(block.number): None for block in blocks if block and block.number}
        if chosen := _matching(wanted, titles) or _matching(wanted, numbers):
            own = [
                row
                for row in self.rows
                if (block := row.stretch.block)
                if (block.title if chosen <= titles.keys() else str(block.number)) in chosen
            ]
            self.rows = joined(passages(own, self._use == "positions"))[-1]
        elif not wanted.lstrip("-").isdigit() or (numbers and wanted.isdigit()):
            cure = suggestion(wanted, titles or numbers, "zones or sets that have the column")
            raise Failure(f"{self._source} has no such zone or set as {wanted}; {cure}")
        else:
            self.rows = found[self._index("set", wanted, found)].rows

    def _index(self, key: str, wanted: str, among: Sequence[object]) -> int:
        """From a number that counts from 1, or from -1 at the end."""
        number = rough_number(wanted)
        if not (number.is_integer() and 0 < abs(number) <= len(among)):
            raise Failure(
                f"{self._source} has no {key} {wanted}; count from 1 to {len(among)}, or back "
                "from -1"
            )
        return int(number) - (number > 0)

    def _doubt(self, place: int) -> None:
        """The column at `place` says what each row is of."""
        column = self._stretch.name(place) or place + 1
        sample = [*self.rows[:50], self.rows[-1]]
        labels = list(dict.fromkeys(row.cells(self._stretch)[place] for row in sample))
        name = column if isinstance(column, str) else f"column {column}"
        words = f"{self._source} has rows for each {name} ({shorten(', '.join(labels))})"
        cure = f"where: {{{_quoted(str(column))}: {_quoted(labels[0])}}}"
        if self._use == "one row":
            self.warnings.append(f"{words}, and one of them was read. Choose with {cure}.")
            return
        pooling = f", or pool them with '{ANY}' in its place" * (self._use == "all rows")
        inner = f"; if it counts iterations, write {_LAST} there" * labels[0].isdigit()
        raise Ambiguous(f"{words}; choose with {cure}{pooling}{inner}")

    @property
    def _has_positions(self) -> bool:
        """Whether a repeat in them means anything. Any number of nodes may share an x."""
        return self._use == "positions" or is_counter(self._axis)

    @property
    def _axis(self) -> str:
        return self._stretch.name(self._stretch.axis)

    @property
    def _source(self) -> str:
        return self._stretch.source


def _matching(wanted: str, known: Mapping[str, object]) -> set[str]:
    """The same text if there is any, or else the same in another letter case or notation."""
    number = rough_number(wanted)
    return {wanted} & known.keys() or {
        each
        for each in known
        if column_key(each) == column_key(wanted)
        or math.isclose(rough_number(each), number, rel_tol=1e-7)
    }


def _quoted(text: str) -> str:
    """As it can be pasted into a campaign file."""
    return text if text.lstrip("-").replace(".", "").replace("_", "").isalnum() else repr(text)


def _is_staircase(steps: Sequence[Sequence[Row]]) -> bool:
    """Whether each value is held until the next position, or only printed again."""
    held = all(a[-1].value == b[0].value for a, b in pairwise(steps))
    return held or all(step[0].value == step[-1].value for step in steps)
