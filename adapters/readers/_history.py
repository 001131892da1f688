"""A table that a solver wrote, alone in a file or among the other lines of its log.

A table ends where its rows end, and belongs to its own header. Of several that have the column the
last counts, together with earlier ones under the same header.
"""

import math
import re
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from adapters.base import Failure, Unfinished
from adapters.hints import shorten, suggestion
from adapters.logs import TERMINAL_ESCAPE
from adapters.readers._columns import (
    Column,
    Columns,
    below_header,
    header_names,
    is_numeric,
    without_header,
)
from adapters.readers._dialects import plain_lines
from adapters.tables import Notation, TableError, parse_number, text_lines

_RULE = re.compile(
    r"[\s\x1a=:+|_,;~-]*|\*{20,}\s*|```\w*\s*"
)  # an empty row, a ruled line or a code fence
_NO_VALUE = re.compile(r"[^a-cf-z]*|#?(fail|err|n/?a\b|none|null|div|undef|overflow).*", re.I)
_COMMENT = re.compile(r"\s*(#(?!N/A|\d)|%)")
_UNIT = re.compile(r"[\[(].*|.*[\])]|.*/.*|[-%°1]|deg\w?|sec|[kmMµ]?(s|m|g|N|Nm|Pa|W|J|V|A|Hz|K|C)")
_MESSAGE = re.compile(r"warn|note\b|info\b|restart|retry|cut.?back|\w+ing\b|[:!=]|\w\.(\s|$)", re.I)
_INTERRUPTION = re.compile(r"^\s*#|warn|restart|retry|cut.?back", re.IGNORECASE)
_STARTS_AS_A_ROW = re.compile(r"[\s|]*[-+]?[\d.][\d.eE+-]*[\s,;|]+[-+(\d.]")
_BETWEEN = 6  # lines that may stand between a header and its first row
_SAMPLE = 2000  # cells by which the decimal mark is judged
_LEAP = 10  # times the longest step so far: a first column that jumps further is another table's


class Row(NamedTuple):
    line: int
    step: float  # its first cell, or NaN
    cells: tuple[str, ...]  # of the wanted columns


@dataclass
class History:
    columns: Columns
    heading: tuple[str, ...]  # what tells it from other tables
    numeric: list[bool]  # which cells of its first row are numbers
    rows: deque[Row]
    count: int = 0
    ragged: int | None = None  # a line at its end that is not a whole row
    warnings: list[str] = field(default_factory=list)
    sample: list[str] = field(default_factory=list)
    longest_step: float = 0.0  # of the first column; NaN once that has gone back

    def add(self, line: int, cells: list[str], restarts: bool = False) -> None:
        """After a restart, rows replace those from their first cell's value on."""
        step = _number(cells[0])
        while restarts and self.longest_step >= 0 and self.rows and self.rows[-1].step >= step:
            self.rows.pop()
        if self.rows and not restarts:
            gone = step - self.rows[-1].step
            self.longest_step = max(self.longest_step, gone) if gone >= 0 else math.nan
        wanted = tuple(cells[at] if at < len(cells) else "" for at in self.columns.places)
        self.rows.append(Row(line, step, wanted))
        self.count, self.ragged = self.count + 1, None
        if len(self.sample) < _SAMPLE:
            self.sample += cells

    def fit(self, cells: list[str], line: str) -> Literal["row", "ragged", "other"]:
        first = cells[0] if cells else ""
        labelled = first.endswith((":", "=")) or "=" in cells
        if (first and not is_numeric(first)) if self.numeric[0] else labelled:
            return "other"
        columns, extra = self.columns, cells[self.columns.width :]
        due = [cell for cell, was in zip(cells, self.numeric, strict=False) if was]
        words = [cell for cell in due if not (is_numeric(cell) or _NO_VALUE.fullmatch(cell))]
        parted = columns.is_delimited and columns.separator in line
        if len(cells) == columns.width:  # one word among several numbers is only a spoilt cell
            return "row" if parted or not words or len(words) == 1 < len(due) - 1 else "other"
        if not due or (words and not parted):
            return "other"
        if extra:
            return "ragged" if any(map(is_numeric, extra)) else "row"
        return "row" if parted and line.endswith("\n") else "ragged"  # its last cells are blank

    def notation(self) -> Notation:
        return Notation.of(self.sample, self.columns.separator == ";")

    @property
    def merit(self) -> tuple[bool, bool]:
        """Prose can pass for a header and a row, but seldom for one that starts with a number."""
        return self.numeric[0], bool(self.columns.names) or self.count > 1


def read_history(path: Path, where: str, wanted: Sequence[Column], last_only: bool) -> History:
    """With `last_only`, no other row is kept."""
    scan = _Scan(where, wanted, last_only)
    try:
        with path.open("rb") as file:
            names = [column for column in wanted if isinstance(column, str)]
            for number, line in plain_lines(text_lines(file, where, names), where):
                scan.take(number, TERMINAL_ESCAPE.sub("", line) if "\x1b" in line else line)
    except TableError as error:
        raise Failure(str(error)) from error
    return scan.result()


class _Scan:
    def __init__(self, where: str, wanted: Sequence[Column], last_only: bool) -> None:
        self._where, self._wanted, self._last_only = where, wanted, last_only
        self._numbers = [column for column in wanted if isinstance(column, int)]
        # A part of each name that its header must hold, whatever its case, units or components.
        names = (
            re.findall(r"[^\W_]+", each.casefold()) for each in wanted if isinstance(each, str)
        )
        self._stems = [parts[0] if parts else "" for parts in names]
        self._best: History | None = None
        self._open: History | None = None  # the table to which rows may still be added
        self._since: deque[str] = deque(maxlen=_BETWEEN)  # the text since the last row
        self._until_header = 0  # lines for which one that may be the header is still in reach
        self._parted = False  # whether that ends in, or follows, a blank or a ruled line
        self._seen: dict[str, None] = {}  # the names above rows, for a message

    def take(self, number: int, line: str) -> None:
        if _RULE.fullmatch(line):
            self._parted = True
        elif _COMMENT.match(line) or not self._is_row(number, line):
            self._since.append(line)
            has_names = all(stem in line.casefold() for stem in self._stems)
            self._until_header = _BETWEEN if has_names else self._until_header - 1
        else:
            self._since.clear()
            self._parted = False

    def result(self) -> History:
        self._close()
        if self._best:
            return self._best
        if not self._stems:
            raise Failure(f"{self._where} has no table with {max(self._numbers)} columns")
        names = [each for each in self._wanted if isinstance(each, str)]
        last = [name for line in self._since for name in header_names(line)]
        missing = [name for name in names if name not in {*self._seen, *last}]
        if names[0].isdigit():
            raise Failure(
                f"in {self._where}, no column is called {names[0]!r}; to count columns from 1, "
                "write the number without quotes"
            )
        if not missing:
            raise Unfinished(f"{self._where} has no rows that fit under {names[0]!r}")
        cure = suggestion(missing[0], self._seen or last, "columns")
        raise Failure(f"in {self._where}, no column is called {missing[0]!r}; {cure}")

    def _is_row(self, number: int, line: str) -> bool:
        table = self._open
        cells = table.columns.cells(line) if table else []
        fit = table.fit(cells, line) if table else "other"
        if table and fit == "row" and self._was_a_header(table, cells):
            table = self._open = None
        if table and fit == "row" and not self._since:
            table.add(number, cells)
            return True
        if self._stems and self._start_below_header(number, line):
            return True
        if table and fit == "row" and self._goes_on(table, number, cells):
            table.add(number, cells, restarts=_number(cells[0]) < table.rows[-1].step)
            return True
        if table and fit == "ragged" and not (self._since or self._parted):
            table.ragged = number
            if self._stems or table.count > 1:
                return True
        return not self._stems and self._start_by_number(number, line)

    def _start_below_header(self, number: int, line: str) -> bool:
        above = self._since[-1] if self._since and len(self._seen) < 100 else "0 0"
        if _STARTS_AS_A_ROW.match(line) and not _STARTS_AS_A_ROW.match(above):
            self._seen |= dict.fromkeys(header_names(above)[:100])
        if self._until_header <= 0:
            return False
        for header in reversed(self._since):
            if columns := below_header(header, line, self._wanted, self._where):
                return self._start(number, columns, columns.names, line)
            units = [_UNIT.fullmatch(name) for name in header_names(header)]
            are_units = 2 * sum(map(bool, units)) > len(units)
            if not (are_units or _INTERRUPTION.search(header) or _MESSAGE.search(header)):
                break  # the row is this line's
        return False

    def _start_by_number(self, number: int, line: str) -> bool:
        columns = without_header(line, self._numbers)
        if columns is None:
            return False
        labelled = not is_numeric(columns.cells(line)[0])
        if labelled and self._open and self._open.numeric[0]:  # as in "CPU time: 12.7"
            return False
        heading = header_names(self._since[-1]) if self._since else []
        return self._start(number, columns, (*heading, str(columns.width)), line)

    def _start(self, number: int, columns: Columns, heading: tuple[str, ...], line: str) -> bool:
        cells = columns.cells(line)
        self._close()
        if (table := self._best) is None or table.heading != heading:
            numeric = [is_numeric(cell) for cell in cells]
            table = History(columns, heading, numeric, deque(maxlen=1 if self._last_only else None))
        table.add(number, cells, restarts=True)
        self._open = table
        return True

    def _close(self) -> None:
        table, best = self._open, self._best
        if table and table is not best and (best is None or table.merit >= best.merit):
            if best and best.merit == table.merit and not self._stems:
                table.warnings.append(
                    f"{self._where} holds several tables, and the last was read. Give the column's "
                    "name, so that it is read from its own."
                )
            self._best = table
        self._open = None

    def _was_a_header(self, table: History, cells: list[str]) -> bool:
        """Whether the table's only row was a header with numbers among its names."""
        return (
            not self._stems and table.count == 1 and not table.numeric[0] and is_numeric(cells[0])
        )

    def _goes_on(self, table: History, number: int, cells: list[str]) -> bool:
        """Whether a row after other text is this table's. If not, the table is closed."""
        above = self._since[-1]
        names = header_names(above)
        is_message = bool(_MESSAGE.search(above))
        as_wide = len(names) == table.columns.width and not any(map(is_numeric, names))
        gone = _number(cells[0]) - table.rows[-1].step
        follows = 0 <= gone <= (_LEAP * table.longest_step or math.inf)
        if tuple(names) == table.heading[: table.columns.width]:
            return True
        if as_wide and (not is_message or names[0] in table.heading):
            if follows and not (self._parted or set(names) & set(table.heading)):
                self._warn(table, number, above)
        elif follows or _INTERRUPTION.search(above):
            return True
        elif not (gone < 0 or self._parted or above.rstrip().endswith(":")):
            self._warn(table, number, above)
        self._close()
        return False

    def _warn(self, table: History, number: int, above: str) -> None:
        table.warnings.append(
            f"in {self._where}, the rows from line {number} on ({shorten(above.strip(), 40)!r} "
            "stands above them) were taken for another table's. If they are not, use a `regex`."
        )


def _number(cell: str) -> float:
    with suppress(ValueError):
        return parse_number(cell.replace(",", "."))
    return math.nan
