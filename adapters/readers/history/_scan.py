"""Finding the table that a solver wrote, alone in a file or among the other lines of its log.

A table ends where its rows end, and belongs to its own header. Of several that have the column the
last counts, together with earlier ones under the same header.
"""

import math
import re
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from adapters.base import Failure, Unfinished
from adapters.hints import shorten, suggestion
from adapters.logs import TERMINAL_ESCAPE
from adapters.readers.history._columns import (
    STAMP,
    Column,
    Columns,
    below_header,
    header_names,
    is_numeric,
    rough_number,
    without_header,
)
from adapters.readers.history._dialects import plain_lines
from adapters.readers.history._history import History
from adapters.readers.history._rows import THING, Block, Row, Stretch
from adapters.readers.history._unread import Unread
from adapters.tables import TableError, text_lines

_RULE = re.compile(
    r"[\s\x1a=:+|_,;~-]*|\*{20,}\s*|```\w*\s*"
)  # an empty row, a ruled line or a code fence
_COMMENT = re.compile(r"\s*(#(?!N/A|\d)|%|&\s*$)")
_UNIT = re.compile(r"[\[(].*|.*[\])]|.*/.*|[-%°1]|deg\w?|sec|[kmMµ]?(s|m|g|N|Nm|Pa|W|J|V|A|Hz|K|C)")
_MESSAGE = re.compile(r"warn|note\b|info\b|restart|retry|cut.?back|\w+ing\b|[:!=]|\w\.(\s|$)", re.I)
_INTERRUPTION = re.compile(r"^\s*[#&]|warn|restart|resum|retry|cut.?back", re.IGNORECASE)
_STARTS_AS_A_ROW = re.compile(r"[\s|]*[-+]?[\d.][\d.eE+-]*[\s,;|]+[-+(\d.]")
_TITLE = re.compile(  # such as `Well P1` or `# zone = 2`
    rf"\W*(?:{THING})(?: name| id| no\.?)?[\s:=#]+([\w.-]+)(?: \([^\d)]*\))?[\s:|]*", re.IGNORECASE
)
_BETWEEN = 6  # lines that may stand between a header and its first row
_LEAP = 10  # times the longest step so far: a first column that jumps further is another table's
_RECENT = 20_000  # rows that are kept where only the last is wanted, to see what kind of row it is


def read_history(path: Path, source: str, wanted: Sequence[Column], last_only: bool) -> History:
    """`wanted` has the value's column, and then that of any axis."""
    scan = _Scan(source, wanted, last_only)
    try:
        with path.open("rb") as file:
            names = [column for column in wanted if isinstance(column, str)]
            for number, line in plain_lines(text_lines(file, source, names), source):
                if isinstance(line, Block):
                    scan.begin(line)
                else:
                    scan.take(number, TERMINAL_ESCAPE.sub("", line) if "\x1b" in line else line)
    except TableError as error:
        raise Failure(str(error)) from error
    return scan.result()


class _Scan:
    def __init__(self, source: str, wanted: Sequence[Column], last_only: bool) -> None:
        self._source, self._wanted, self._last_only = source, wanted, last_only
        self._numbers = [column for column in wanted if isinstance(column, int)]
        # A part of each name that its header must hold, whatever its case, units or components.
        names = (
            re.findall(r"[^\W_]+", each.casefold()) for each in wanted if isinstance(each, str)
        )
        self._stems = [parts[0] if parts else "" for parts in names]
        self._best: History | None = None
        self._open: History | None = None  # the table to which rows may still be added
        self._block: Block | None = None
        self._is_one_table = False  # in blocks, whatever their headers
        self._since: deque[str] = deque(maxlen=_BETWEEN)  # the text since the last row
        self._until_header = 0  # lines for which one that may be the header is still in reach
        self._parted = False  # whether that ends in, or follows, a blank or a ruled line
        self._seen: dict[str, None] = {}  # the names above rows, for a message
        self._unread = Unread(source, wanted[0])

    def begin(self, block: Block) -> None:
        self._close()
        self._since.clear()
        self._block, self._until_header, self._is_one_table = block, 0, True

    def take(self, number: int, line: str) -> None:
        if _RULE.fullmatch(line):
            self._parted = True
        elif _COMMENT.match(line) or not self._is_row(number, line):
            self._since.append(line)
            has_names = all(stem in line.casefold() for stem in self._stems)
            self._until_header = _BETWEEN if has_names else self._until_header - 1
            self._unread.see(number, line)
            # Among rows that began with no such title, it is only a message.
            if (title := _TITLE.fullmatch(line)) and (self._block or not self._open):
                self._block = Block(0, title[1], title[1])
        else:
            self._since.clear()
            self._unread.forget()
            self._parted = False

    def result(self) -> History:
        self._close()
        if self._best:
            self._best.warnings += self._unread.warnings(self._best.rows[-1])
            return self._best
        if not self._stems:
            raise Failure(f"{self._source} has no table with {max(self._numbers)} columns")
        self._unread.refuse_statements()
        names = [each for each in self._wanted if isinstance(each, str)]
        headers = [line for line in self._since if not _looks_like_a_row(line)]
        last = [name for line in headers for name in header_names(line)]
        missing = [name for name in names if name not in {*self._seen, *last}]
        if not missing:
            raise Unfinished(f"{self._source} has no rows that fit under {names[0]!r}")
        if missing[0].isdigit():
            raise Failure(
                f"in {self._source}, no column is called {missing[0]!r}; to count columns from 1, "
                "write the number without quotes"
            )
        cure = suggestion(missing[0], self._seen or last, "columns")
        raise Failure(f"in {self._source}, no column is called {missing[0]!r}; {cure}")

    def _is_row(self, number: int, line: str) -> bool:
        table = self._open
        cells = table.columns.cells(line) if table else []
        fit = table.fit(cells, line) if table else "other"
        if table and fit == "row" and self._was_a_header(table, cells):
            table = self._open = None
        if self._stems and (self._since or fit != "row") and self._start_below_header(number, line):
            return True
        if table and fit == "row" and (not self._since or self._goes_on(table, number, cells)):
            if self._since or self._parted:
                table.stretch = self._resumed(table)
            table.add(number, line, cells)
            return True
        if table and fit == "ragged" and not (self._since or self._parted):
            table.ragged = number
            if self._stems or table.count > 1:
                return True
        return not self._stems and self._start_by_number(number, line)

    def _resumed(self, table: History) -> Stretch:
        above = tuple(self._since)
        has_header = bool(above) and table.is_under(above[-1])
        return replace(
            table.stretch,
            above=above[: -has_header or None],
            has_header=has_header or (self._block != table.stretch.block),
            block=self._block,
        )

    def _start_below_header(self, number: int, line: str) -> bool:
        above = self._since[-1] if self._since and len(self._seen) < 100 else "0 0"
        if _looks_like_a_row(line) and not _looks_like_a_row(above):
            self._seen |= dict.fromkeys(header_names(above)[:100])
        if self._until_header <= 0:
            return False
        for header in reversed(self._since):
            if columns := below_header(header, line, self._wanted, self._source):
                return self._start(number, line, columns, columns.names, header)
            units = [_UNIT.fullmatch(name) for name in header_names(header)]
            are_units = 2 * sum(map(bool, units)) > len(units)
            if not (are_units or _INTERRUPTION.search(header) or _MESSAGE.search(header)):
                break  # the row is this line's
        return False

    def _start_by_number(self, number: int, line: str) -> bool:
        columns = without_header(line, self._numbers)
        if columns is None:
            return False
        labelled = not (is_numeric(first := columns.cells(line)[0]) or STAMP.match(first))
        if labelled and self._open and self._open.is_numbered:  # as in "CPU time: 12.7"
            return False
        header = self._since[-1] if self._since else ""
        # The names play no part in finding the column, but they say what the others count.
        named = next(
            filter(None, (self._named(each, line) for each in reversed(self._since))), None
        )
        if named and named.width == columns.width:
            columns = replace(columns, names=named.names)
        return self._start(
            number, line, columns, (*header_names(header), str(columns.width)), header
        )

    def _named(self, header: str, line: str) -> Columns | None:
        is_header = not _MESSAGE.search(header) or _COMMENT.match(header)
        return below_header(header, line, self._wanted, self._source) if is_header else None

    def _start(
        self, number: int, line: str, columns: Columns, heading: tuple[str, ...], header: str
    ) -> bool:
        self._close()
        cells, heading = columns.cells(line), () if self._is_one_table else heading
        above = tuple(each for each in self._since if each is not header)
        stretch = Stretch(self._source, columns, above, bool(header), self._block)
        table = self._best
        if table and table.is_continued_by(Row.of(number, line, cells, stretch)):
            table.heading, table.numeric = heading, list(map(is_numeric, cells))
        if table is None or table.heading != heading:
            rows: deque[Row] = deque(maxlen=_RECENT if self._last_only else None)
            table = History(stretch, heading, bool(self._stems), cells, rows)
        table.stretch = stretch
        table.add(number, line, cells)
        self._open = table
        return True

    def _close(self) -> None:
        table, best = self._open, self._best
        if table and table is not best and (best is None or table.merit >= best.merit):
            if best and best.merit == table.merit and not self._stems:
                table.warnings.append(
                    f"{self._source} holds several tables, and the last was read. Give the "
                    "column's name, so that it is read from its own."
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
        gone = rough_number(cells[0]) - table.step
        follows = 0 <= gone <= (_LEAP * table.longest_step or math.inf)
        goes_back = gone < 0 <= rough_number(cells[0]) - rough_number(table.first[0])
        if table.is_under(above) or self._block != table.stretch.block:
            return True
        if as_wide and (not is_message or names[0] in table.heading):
            is_in_doubt = goes_back or (follows and not self._parted)
            if is_in_doubt and not set(names) & set(table.heading):
                self._warn(table, number, above)
        elif follows or _INTERRUPTION.search(above):
            return True
        elif goes_back or not (gone < 0 or self._parted or above.rstrip().endswith(":")):
            self._warn(table, number, above)
        self._close()
        return False

    def _warn(self, table: History, number: int, above: str) -> None:
        table.warnings.append(
            f"in {self._source}, the rows from line {number} on ({shorten(above.strip(), 40)!r} "
            "stands above them) were taken for another table's. If they are not, use a `regex`."
        )


def _looks_like_a_row(line: str) -> bool:
    return bool(_STARTS_AS_A_ROW.match(line) or STAMP.match(line.lstrip()))
