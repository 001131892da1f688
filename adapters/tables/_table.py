"""Finding a table's header among the readings of a file, and the cells below it."""

import csv
import math
import os
import re
import sys
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import lru_cache
from typing import NamedTuple, TextIO

from adapters.dates import parse_date
from adapters.hints import closest
from adapters.tables._numbers import Notation, parse_number
from adapters.tables._sheets import (
    SPACES,
    WIDE_SPACES,
    Percentage,
    Record,
    Sheet,
    TableError,
    sheets,
)

# A spreadsheet that splits at semicolons or tabs finds the start of a cell after them too.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=\s*[=+\-@])")
_DEFUSED = re.compile(r"(^|[;\t\r\n])'(?=\s*[=+\-@])")
_NUMBER_LIKE = re.compile(r"\s*[+\-−]?[.,]?\d[\d.,'’\xa0\u202f]*([eEdDqQ]?[+-]?\d+)?\s*")
_RULE = re.compile(r"[\s\x1a=:+|-]*|```\w*")  # an empty row, a ruled line or a code fence
_COMMENT = re.compile(r"#(\s|$)")  # but not #N/A, nor a label such as #3
_UNIT = re.compile(r"\s*(\[.*\]|\(.*\))?\s*")
_LOOKAHEAD = 30  # rows searched for a better header, once one with data below it is found


@lru_cache(maxsize=4096)
def column_key(name: str) -> str:
    """What is left of a name without its letter case, its stray spaces and their like."""
    plain = unicodedata.normalize("NFKC", _DEFUSED.sub(r"\1", name.strip(" \t\0\ufeff\u200b")))
    return re.sub(r"[\s_]+", "_", plain.lstrip("#%").strip().casefold())


def point_column(curve: str, position: float) -> str:
    return f"{curve}@{position:.15g}"


def point_of(column: str) -> tuple[str, float] | None:
    """The key of the curve and the position, in a name like `rate@36.5` or `rate@2021-01-31`."""
    name, mark, position = column.rpartition("@")
    if not mark:
        return None
    with suppress(ValueError):
        number = parse_number(position.strip().replace(",", "."))
        return (column_key(name), number) if math.isfinite(number) else None
    with suppress(ValueError):
        return column_key(name), parse_date(position)
    return None


class NoHeader(TableError):
    """No line names any of the columns that are wanted."""


class Row:
    """One row. Cells are asked for by the names that were given to `open_table`."""

    __slots__ = ("_cells", "_table", "line")

    def __init__(self, table: "Table", line: int, cells: list[str]) -> None:
        self._table, self.line, self._cells = table, line, cells

    def text(self, name: str) -> str:
        """The cell without its padding, or a curve's first that is filled; or else empty."""
        if points := self._table.points.get(name):
            return next(filter(None, (self._cells[index].strip() for _, index in points)), "")
        index = self._table.columns.get(name)
        return "" if index is None else _DEFUSED.sub(r"\1", self._cells[index].strip())

    def number(self, name: str) -> float:
        """The cell's value, which may be NaN or infinite. A blank raises TableError."""
        try:
            return self._table.notation.parse(self._cells[self._table.columns[name]])
        except ValueError as error:
            problem = f"in column {name}, {error}"
        if not self.text(name):
            problem = f"{name} is blank; fill it in or delete the row"
        raise TableError(f"{self.place}: {problem}")

    def share(self, name: str) -> float | None:
        """0.05 for a cell that shows 5%, and None for one without that sign."""
        cell = self._cells[self._table.columns[name]]
        if isinstance(cell, Percentage):
            return float(cell)
        if not cell.strip().endswith("%"):
            return None
        try:
            return parse_number(cell.strip()[:-1].strip().replace(",", ".")) / 100
        except ValueError as error:
            raise TableError(f"{self.place}: in column {name}, {error}") from None

    def series(self, name: str) -> tuple[list[float], list[float | None]]:
        """A curve's positions in rising order, and its values, with None for a blank."""
        points, parse = self._table.points[name], self._table.notation.parse
        values: list[float | None] = []
        for position, index in points:
            try:
                values.append(parse(cell) if (cell := self._cells[index].strip()) else None)
            except ValueError as error:
                column = point_column(name, position)
                raise TableError(f"{self.place}: in column {column}, {error}") from None
        return [position for position, _ in points], values

    @property
    def notation(self) -> Notation:
        return self._table.notation

    @property
    def place(self) -> str:
        return f"{self._table.source}, line {self.line}"


class Table:
    """The rows below a header, which can be gone through once."""

    def __init__(
        self,
        source: str,
        sheet: Sheet,
        line: int,
        names: Sequence[str],
        curves: Collection[str] = (),
    ) -> None:
        self.source = source
        self._sheet, self._line = sheet, line
        self._header = sheet.head[line - 1][1]
        # Those of the names that it has, and where; for a curve, each point's position and column.
        self.points = self._locate_points(curves)
        self.columns = self._locate([name for name in names if name not in curves])
        self.columns |= {name: points[0][1] for name, points in self.points.items()}
        self._curves = curves
        # A worksheet holds most numbers as numbers, and those arrive here with a point.
        sample = (cell for _, cells in sheet.head[line:] for cell in cells if sheet.separator)
        self.notation = Notation.of(sample, sheet.separator == ";" and len(self._header) > 1)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __iter__(self) -> Iterator[Row]:
        width, probe = len(self._header), min(self.columns.values(), default=0)
        for line, cells in self._sheet.after(self._line):
            plainly_data = len(cells) == width and cells[probe][-1:].isdigit()
            if not plainly_data or cells[probe] == self._header[probe] or cells[0][:1] == "#":
                if self._is_decoration(cells):
                    continue
                cells = self._fitted(line, cells)
            yield Row(self, line, cells)

    def take_the_rest(self) -> list[str]:
        """The names of the columns that were not asked for, by which they now can be."""
        rest = {
            cell.strip() or f"column {at + 1}": at
            for at, cell in reversed(list(enumerate(self._header)))
            if at not in self.columns.values()
        }
        self.columns = rest | self.columns
        return list(rest)[::-1]

    def require(self, names: Iterable[str], remarks: Mapping[str, str] | None = None) -> None:
        """Raise TableError, with a guess at the misspelling, unless all these columns are there."""
        missing = [name for name in names if name not in self]
        if missing and missing[0] in self._curves:
            raise TableError(
                f"{self.source}, line {self._line}: the curve {missing[0]} needs a column for each "
                f"point, named by its position, as in {point_column(missing[0], 2.5)}"
            )
        if missing:
            spare = [
                cell for at, cell in enumerate(self._header) if at not in self.columns.values()
            ]
            remark = (remarks or {}).get(missing[0], "")
            raise TableError(f"{self.source}, line {self._line}: {_lack(missing, spare)}{remark}")

    def _locate(self, names: Sequence[str]) -> dict[str, int]:
        cells = [cell.strip() for cell in self._header]
        loose = [None if cell in names else column_key(cell) for cell in cells]
        columns = {}
        for name in names:
            key = column_key(name)
            places = [at for at, cell in enumerate(cells) if cell == name]
            places = places or [at for at, other in enumerate(loose) if other == key]
            if len(places) > 1:
                raise TableError(
                    f"{self.source}, line {self._line}: columns {places[0] + 1} and "
                    f"{places[1] + 1} are both called {name!r}; rename or delete one"
                )
            if places:
                columns[name] = places[0]
        return columns

    def _locate_points(self, curves: Collection[str]) -> dict[str, list[tuple[float, int]]]:
        names = {column_key(name): name for name in curves}
        found: dict[str, dict[float, int]] = {}
        for at, cell in enumerate(self._header if curves else ()):
            key, position = point_of(cell) or ("", 0.0)
            first = (
                found.setdefault(names[key], {}).setdefault(position, at) if key in names else at
            )
            if first != at:
                raise TableError(
                    f"{self.source}, line {self._line}: columns {first + 1} and {at + 1} are both "
                    f"{point_column(names[key], position)}; rename or delete one"
                )
        return {name: sorted(points.items()) for name, points in found.items()}

    def _is_decoration(self, cells: list[str]) -> bool:
        """Whether a row is empty, ruled, a comment, units in brackets or the header again."""
        joined = " ".join(cells).strip()
        return bool(
            _RULE.fullmatch(joined)
            or _COMMENT.match(joined)
            or all(map(_UNIT.fullmatch, cells))
            or joined.lstrip("%") == " ".join(self._header).strip()
        )

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        """The cells at the header's width, unless there is doubt about which is which."""
        width, separator = len(self._header), self._sheet.separator
        named = max(at for at, cell in enumerate(self._header) if cell.strip()) + 1
        if separator in (SPACES, WIDE_SPACES) and len(cells) != width:
            cure = "aligned columns can have no blank cell, and text with spaces needs quotes"
        elif separator and len(cells) > width and "".join(cells[named:]).strip():
            cure = f"a cell that holds {separator!r} needs quotes"
            if separator == ",":
                cure += ", and a number needs a decimal point and no comma between thousands"
        else:
            return cells + [""] * (width - len(cells))
        count = f"{len(cells)} cells under a header of {width}"
        raise TableError(f"{self.source}, line {line}: {count}; {cure}")


@contextmanager
def open_table(
    path: str | os.PathLike[str],
    required: Sequence[str],
    optional: Sequence[str] = (),
    source: str | None = None,
    curves: Collection[str] = (),
    remarks: Mapping[str, str] | None = None,
) -> Iterator[Table]:
    """The table in a file, or on standard input if `path` is "-". Messages call it `source`.

    Those of the names that are `curves` have a column for each point. `remarks` has what to add if
    a column is missing.
    """
    piped = os.fspath(path) == "-"
    source = source or ("standard input" if piped else os.fspath(path))
    try:
        file = nullcontext(sys.stdin.buffer) if piped else open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise TableError(f"cannot read {source}: {error.strerror}; check the path") from None
    with file as stream:
        names = [*required, *optional]
        readings = sheets(stream, source, names)
        headers = [header for sheet in readings for header in _headers(sheet, names, curves)]
        if not headers:
            raise NoHeader(_no_header(source, readings, required or optional))
        best = max(headers, key=lambda header: header.merit)
        table = Table(source, best.sheet, best.line, names, curves)
        table.require(required, remarks)
        yield table


class _Header(NamedTuple):
    merit: tuple[int, bool, int]  # names matched; whether data follows; how early it is
    sheet: Sheet
    line: int


def _headers(sheet: Sheet, names: Sequence[str], curves: Collection[str]) -> Iterator[_Header]:
    """The lines that might be the header."""
    wanted, last = set(map(column_key, names)), len(sheet.head)
    for line, cells in sheet.head:
        if line > last:
            return
        keys = (
            point[0]
            if curves and (point := point_of(cell)) and point[0] in wanted
            else column_key(cell)
            for cell in cells
        )
        found = {key: at for at, key in enumerate(keys) if key in wanted}
        if not found:
            continue
        below = _next_row(sheet.head[line : line + _LOOKAHEAD])
        fits = not sheet.separator or not "".join(below[len(cells) :]).strip()
        if sheet.separator in (SPACES, WIDE_SPACES):
            fits = len(below) == len(cells)
        has_data = fits and _has_number(below, found.values())
        if has_data:
            last = min(last, line + _LOOKAHEAD)
        yield _Header((len(found), has_data, -line), sheet, line)


def _next_row(records: Iterable[Record]) -> list[str]:
    for _, cells in records:
        if not _RULE.fullmatch(" ".join(cells).strip()) and not all(map(_UNIT.fullmatch, cells)):
            return cells
    return []


def _has_number(cells: list[str], places: Iterable[int]) -> bool:
    return any(at < len(cells) and _NUMBER_LIKE.fullmatch(cells[at]) for at in places)


def _no_header(source: str, readings: Sequence[Sheet], names: Sequence[str]) -> str:
    rows = [_next_row(sheet.head) for sheet in readings]
    if not any(rows):
        return f"{source} is empty; it needs a header that names {', '.join(names)}, then rows"
    return f"{source}: {_lack(names, max(rows, key=len))}"


def _lack(missing: Sequence[str], cells: Sequence[str]) -> str:
    """That columns are missing, and which of the unused `cells` may have been meant."""
    problem = f"no column is called {', '.join(map(repr, missing[:10]))}"
    spare = {column_key(cell): cell.strip()[:60] for cell in cells if cell.strip()}
    key = column_key(missing[0])
    near = [other for other in spare if other.startswith((f"{key}_", f"{key}(", f"{key}["))]
    if near := near or list(filter(None, [closest(key, spare)])):
        return f"{problem}; if {spare[near[0]]!r} is meant, rename it {missing[0]!r}"
    others = f" (it has {', '.join(map(repr, list(spare.values())[:10]))})" if spare else ""
    return f"{problem}; name the columns in a header above the rows{others}"


def write_csv(stream: TextIO, rows: Iterable[Sequence[str | float | None]]) -> None:
    """Floats to the last digit, None as a blank, and text that no spreadsheet will evaluate."""
    csv.writer(stream, lineterminator="\n").writerows(
        [_FORMULA.sub(r"\1'", cell) if isinstance(cell, str) else cell for cell in row]
        for row in rows
    )
