"""How one table's lines part into cells, and which of those are the wanted columns."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from adapters.base import Failure
from adapters.dates import has_dates, parse_date
from adapters.tables import SEPARATORS, SPACES, WIDE_SPACES, column_key, parse_number, split_line

Column = str | int  # a name, or a number counted from 1

# What stands where a number should: also NaN, and the stars of a field that overflowed.
_NUMERIC = re.compile(
    r"[-+−]?([.,]?\d[\d.,'’\xa0\u202f]*([eEdDqQ]?[-+]?\d+)?(#\w+)?|nan(\(\w*\))?|inf(inity)?)|\*+",
    re.IGNORECASE,
)
STAMP = re.compile(
    r"\d+[-/:.]\d+|\d\d?[-/ ]?[A-Za-z]{3}[-/ ]?\d{4}"
)  # how a date or a time of day begins
_MARK = re.compile(r"^\s*[#%]+\s*")
_UNIT = re.compile(r"\s+(\[[^\]]*\]|\([^()]*\))")
_CALL = r"[^\s()]*\w\([^\s()]*\)"  # such as mag(U), whose brackets hold no vector
_GROUP = re.compile(rf"{_CALL}|\([^()]*\)|[^\s()]+")
_BRACKET = re.compile(rf"({_CALL})|[()]")
_COMPONENTS = {3: "x y z", 6: "xx xy xz yy yz zz", 9: "xx xy xz yx yy yz zx zy zz"}


def is_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell) is not None


def rough_number(cell: str) -> float:
    """For comparing rows, and never for a result. NaN if it is none."""
    with suppress(ValueError):
        return parse_number(cell.replace(",", "."))
    with suppress(ValueError):
        return parse_date(cell) if STAMP.match(cell) else math.nan
    return math.nan


@dataclass(frozen=True)
class Columns:
    separator: str
    width: int
    places: tuple[int, ...]  # of the wanted columns
    names: tuple[str, ...] = ()  # none if it has no header

    @property
    def is_delimited(self) -> bool:
        return self.separator != SPACES

    def cells(self, line: str) -> list[str]:
        return _row(self.separator, line)


def below_header(header: str, row: str, wanted: Sequence[Column], source: str) -> Columns | None:
    """The columns, if `header` names those that are wanted and `row` fits under it."""
    for separator, names in _headers(_MARK.sub("", header).strip(), row):
        places = [places_of(names, column) for column in wanted]
        if not all(places) or all(map(is_numeric, names)) or _is_a_statement(names):
            continue
        cells, found = _row(separator, row), tuple(each[0] for each in places)
        width = len(names)
        fits = len(cells) == width or (separator != SPACES and 0 < len(cells) < width)
        if fits and "=" not in cells and _is_data(cells, found[0]):
            for column, (first, *others) in zip(wanted, places, strict=True):
                if others and is_numeric(cells[0]):
                    raise Failure(
                        f"in {source}, columns {first + 1} and {others[0] + 1} are both called "
                        f"{column!r}; give the column's number"
                    )
            return Columns(separator, width, found, tuple(names))
    return None


def _is_a_statement(words: Sequence[str]) -> bool:
    """Whether names stand beside their own values, as in `T = 300` or `T 300 p 5`."""
    figures = list(map(is_numeric, words))
    return "=" in words or (len(words) > 2 and figures == [False, True] * (len(words) // 2))


def _is_data(cells: Sequence[str], place: int) -> bool:
    """The wanted cell itself may be blank or spoilt, which is for its reader to judge."""
    if not "".join(cells[place : place + 1]):
        return cells[0][:1].isdigit() or any(map(is_numeric, cells))
    before = [cell for cell in cells[:place] or [""] if not has_dates([cell])]
    return is_numeric(cells[place]) or all(map(is_numeric, before))


def without_header(row: str, wanted: Sequence[int]) -> Columns | None:
    """The columns, if the line looks like a row that has them."""
    readings = [(_row(each, row), each) for each in (*(s for s in ";|," if s in row), SPACES)]
    cells, separator = max(readings, key=lambda r: sum(map(is_numeric, r[0])) / (len(r[0]) or 1))
    places = tuple(column - 1 for column in wanted)
    if max(places) >= len(cells) or 2 * sum(map(is_numeric, cells)) < len(cells):
        return None
    return Columns(separator, len(cells), places)


def header_names(line: str) -> list[str]:
    """At a guess, for messages and for telling one header from another."""
    line = _MARK.sub("", line).strip()
    separator = next((each for each in ";\t,|" if each in line), SPACES)
    return [name for name in _row(separator, line) if name]


def _row(separator: str, line: str) -> list[str]:
    if separator == SPACES:  # OpenFOAM puts vectors in parentheses
        bare = line if "(" not in line else _BRACKET.sub(lambda found: found[1] or " ", line)
        return split_line(SPACES, bare)
    cells = [cell.strip() for cell in split_line(separator, line.rstrip("\r\n"))]
    if separator == "|" and cells and not cells[0]:  # the frame of a ruled table
        del cells[0]
    while cells and not cells[-1]:
        del cells[-1]
    return cells


def _headers(line: str, row: str) -> Iterator[tuple[str, list[str]]]:
    """The ways in which the line may name columns, each with the separator of its rows."""
    for separator in SEPARATORS:
        if separator not in (SPACES, WIDE_SPACES) and separator in line:
            names = _row(separator, line)
            yield (separator if separator in row and "(" not in row else SPACES), names
            if separator == "\t":
                yield SPACES, names
    if line.startswith('("'):  # Fluent's report files
        line = line.strip("()")
    line = line.replace("time/iter", "time/iter iterations_left")  # and its console
    words = split_line(SPACES, line)
    yield SPACES, words
    yield SPACES, split_line(WIDE_SPACES, line)
    yield WIDE_SPACES, split_line(WIDE_SPACES, line)
    yield SPACES, _UNIT.sub("", line).split()
    yield SPACES, re.sub(r"(?<!\S)\(([^()]*)\)", r"\1", line).split()
    if "(" in row:
        yield SPACES, _with_components(line, row)


def _with_components(line: str, row: str) -> list[str]:
    """`U` above a vector gives U_x, U_y and U_z; `forces(pressure viscous)` names two vectors."""
    line = re.sub(
        r"(\w+)\((\w+(?:[ ,]+\w+)+)\)",
        lambda found: " ".join(f"{found[1]}_{part}" for part in re.findall(r"\w+", found[2])),
        line,
    )
    names, sizes = line.split(), [len(each[0].split()) for each in _GROUP.finditer(row)]
    if len(names) != len(sizes):
        return []
    return [
        name if size == 1 else f"{name}_{part}"
        for name, size in zip(names, sizes, strict=True)
        for part in (_COMPONENTS[size].split() if size in _COMPONENTS else range(size))
    ]


def places_of(names: Sequence[str], column: Column) -> list[int]:
    if isinstance(column, int):
        return [column - 1] if column <= len(names) else []
    key = column_key(column)
    return (
        [at for at, name in enumerate(names) if name == column]
        or [at for at, name in enumerate(names) if column_key(name) == key]
        or [at for at, name in enumerate(names) if column_key(_UNIT.sub("", name)) == key]
    )
