"""The rows of one table as they are found, and which lines can be further rows of it."""

import math
import re
from collections import deque
from dataclasses import dataclass, field
from typing import Literal

from adapters.readers.history._columns import STAMP, Columns, header_names, is_numeric, rough_number
from adapters.readers.history._rows import Row, Stretch, is_time
from adapters.tables import Notation

_NO_VALUE = re.compile(r"[^a-cf-z]*|#?(fail|err|n/?a\b|none|null|div|undef|overflow).*", re.I)
_SAMPLE = 2000  # cells by which the decimal mark is judged


@dataclass
class History:
    """The rows as they were written, whatever they turn out to be of."""

    stretch: Stretch  # that to which rows are being added
    heading: tuple[str, ...]  # what tells it from other tables
    is_by_name: bool  # its header played a part in finding it
    first: list[str]  # the cells of its first row
    rows: deque[Row]
    count: int = 0
    ragged: int | None = None  # a line at its end that is not a whole row
    passed_over: int | None = None  # such a line among its rows
    warnings: list[str] = field(default_factory=list)
    sample: list[str] = field(default_factory=list)
    step: float = math.nan  # the first cell of its last row
    longest_step: float = 0.0  # of the first column; NaN once that has gone back

    def __post_init__(self) -> None:
        self.numeric = [is_numeric(cell) for cell in self.first]
        self._is_dated = bool(STAMP.match(self.first[0]))
        self.is_numbered = self.numeric[0] or self._is_dated

    @property
    def columns(self) -> Columns:
        return self.stretch.columns

    @property
    def start(self) -> float:
        """The time of its first row."""
        return rough_number("".join(self.first[self.stretch.clock :][:1]))

    def add(self, line: int, text: str, cells: list[str]) -> None:
        step = rough_number(cells[0])
        if self.rows and (self.rows[-1].stretch is self.stretch or step > self.step):
            gone = step - self.step
            self.longest_step = max(self.longest_step, gone) if gone >= 0 else math.nan
        if self.ragged and not step <= self.step:  # or else a restart has made up for it
            self.passed_over = self.ragged
        self.rows.append(Row.of(line, text, cells, self.stretch))
        self.step, self.count, self.ragged = step, self.count + 1, None
        if len(self.sample) < _SAMPLE:
            self.sample += cells

    def fit(self, cells: list[str], line: str) -> Literal["row", "ragged", "other"]:
        if not self._may_begin(cells):
            return "other"
        columns, extra = self.columns, cells[self.columns.width :]
        due = [cell for cell, was in zip(cells, self.numeric, strict=False) if was]
        words = [cell for cell in due if not (is_numeric(cell) or _NO_VALUE.fullmatch(cell))]
        parted = columns.is_delimited and columns.separator in line
        if len(cells) == columns.width:  # one word among several numbers is only a spoilt cell
            return "row" if parted or not words or len(words) == 1 < len(due) - 1 else "other"
        if not (due or (parted and self._is_dated)) or (words and not parted):
            return "other"
        if extra:
            return "ragged" if any(map(is_numeric, extra)) else "row"
        return "row" if parted and line.endswith("\n") else "ragged"  # its last cells are blank

    def is_under(self, header: str) -> bool:
        return tuple(header_names(header)) == self.heading[: self.columns.width]

    def is_continued_by(self, row: Row) -> bool:
        """Whether a history that is read along its time goes on there, with other columns."""
        was, now = self.stretch, row.stretch
        axis = now.name(now.axis)
        is_along_time = len(now.columns.places) > 1 and is_time(axis) and axis == was.name(was.axis)
        goes_on = rough_number(row.position) >= rough_number(self.rows[-1].position)
        return is_along_time and goes_on and self.is_by_name

    def notation(self) -> Notation:
        return Notation.of(self.sample, self.columns.separator == ";")

    @property
    def merit(self) -> tuple[bool, bool]:
        """Prose can pass for a header and a row, but seldom for one that starts with a number."""
        return self.numeric[0], self.is_by_name or self.count > 1

    def _may_begin(self, cells: list[str]) -> bool:
        """A row begins as the first one did, and not as a total or a message does."""
        first = cells[0] if cells else ""
        if self.numeric[0]:
            return not first or is_numeric(first)
        if self._is_dated and first and not first[0].isdigit():
            return False
        return not ((first.endswith((":", "=")) and first != self.first[0]) or "=" in cells)
