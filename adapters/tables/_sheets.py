"""A file as rows of text cells, in each of the ways that it might be meant."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import Any, BinaryIO

from adapters.tables._encodings import WINDOWS_FALLBACK, detect_encoding

HEAD_ROWS = 1000  # the header, and the evidence on decimal marks, are looked for in these
_HEAD_BYTES = 1 << 16
_MAX_LINE = 1 << 20  # a longer line of a solver's log is read in pieces
_MAX_ROW = 1 << 23  # room for every point of a campaign's curves
_FEWEST_HEAD_ROWS = 4
_WORKBOOK, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

SPACES, WIDE_SPACES = " ", "  "
# Ties go to the first. A lone column of 0,5 and 1,5 must not be split at its commas.
SEPARATORS = (";", "\t", ",", "|", SPACES, WIDE_SPACES)
_QUOTED_OR_BARE = re.compile(r'"([^"]*)"|(\S+)')
# What stands before the names in Dakota's, numpy's and gnuplot's headers.
_HEADER_MARK = re.compile(r"^\s*[#%]+\s*")

Record = tuple[int, list[str]]  # a line number and the cells that begin on that line


class TableError(ValueError):
    """A table cannot be read. The message names the file, the line and the cure."""


class Percentage(str):
    """A worksheet's cell that shows 5% and holds 0.05."""


@dataclass(frozen=True)
class Sheet:
    """One worksheet, or a text file under one separator."""

    head: Sequence[Record]  # its first rows, each read alone, as a header would be
    after: Callable[[int], Iterator[Record]]  # all the rows below a line; may be called once
    separator: str | None = None


def sheets(stream: BinaryIO, source: str, names: Sequence[str]) -> list[Sheet]:
    """The readings of `stream`, which need not be seekable, among which the header will decide."""
    start = stream.read(_HEAD_BYTES)
    if start.startswith(_OLD_WORKBOOK):
        raise TableError(f"{source} is an old or protected workbook; save it as .xlsx or CSV")
    if start.startswith(_WORKBOOK):
        return _worksheets(io.BytesIO(start + stream.read()), source)
    whole = io.BufferedReader(_Rewound(start, stream))
    text = io.TextIOWrapper(whole, detect_encoding(start, names), WINDOWS_FALLBACK)
    lines = _bounded_lines(text, source)
    head = _take_head(lines)

    def after(separator: str, line: int) -> Iterator[Record]:
        return _records(chain(head[line:], lines), separator, line, source)

    bare = [_HEADER_MARK.sub("", line) for line in head]
    return [
        Sheet(list(enumerate(map(partial(split_line, by), bare), 1)), partial(after, by), by)
        for by in SEPARATORS
    ]


def text_lines(stream: BinaryIO, source: str, names: Sequence[str]) -> Iterator[str]:
    """A file's lines, with long ones in pieces; or a workbook's rows, parted by tabs."""
    start = stream.read(_HEAD_BYTES)
    whole = io.BufferedReader(_Rewound(start, stream))
    if start.startswith((_WORKBOOK, _OLD_WORKBOOK)):
        rows = (cells for sheet in sheets(whole, source, names) for _, cells in sheet.after(0))
        return ("\t".join(cells) + "\n" for cells in rows)
    text = io.TextIOWrapper(whole, detect_encoding(start, names), WINDOWS_FALLBACK)
    return iter(partial(text.readline, _MAX_LINE), "")


class _Rewound(io.RawIOBase):
    """A stream with the bytes that were taken from its start put back."""

    def __init__(self, start: bytes, rest: BinaryIO) -> None:
        self._start, self._rest = io.BytesIO(start), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._start.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def _bounded_lines(text: io.TextIOWrapper, source: str) -> Iterator[str]:
    for number, line in enumerate(iter(partial(text.readline, _MAX_ROW), ""), 1):
        if len(line) == _MAX_ROW:
            raise TableError(f"{source}, line {number}: a line of over 8 MB; is this a table?")
        yield line


def _take_head(lines: Iterator[str]) -> list[str]:
    head, size = [], 0
    for line in islice(lines, HEAD_ROWS):
        head.append(line)
        size += len(line)
        if size > _MAX_LINE and len(head) >= _FEWEST_HEAD_ROWS:
            break
    return head


def split_line(separator: str, line: str) -> list[str]:
    if separator == WIDE_SPACES:
        return re.split(r"\s{2,}|\t", line.strip())
    if separator == SPACES:
        if '"' not in line:
            return line.split()
        return [quoted or bare for quoted, bare in _QUOTED_OR_BARE.findall(line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _records(lines: Iterable[str], separator: str, above: int, source: str) -> Iterator[Record]:
    if separator in (SPACES, WIDE_SPACES):
        yield from enumerate(map(partial(split_line, separator), lines), above + 1)
        return
    # Unless it is strict, the reader lets an unclosed quote swallow the rows below.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = above + 1
    try:
        for cells in reader:
            yield line, cells
            line = above + reader.line_num + 1
    except csv.Error as error:
        raise TableError(
            f"{source}, line {line}: a quoted cell is not closed properly ({error}); "
            'end it with ", and double any " inside it'
        ) from None


def _worksheets(stream: BinaryIO, source: str) -> list[Sheet]:
    try:
        import openpyxl
    except ImportError:
        raise TableError(
            f"{source} is a workbook; pip install openpyxl (the `excel` extra), or save it as CSV"
        ) from None

    def damaged(error: Exception) -> TableError:
        return TableError(f"{source} is not a readable .xlsx workbook ({error}); save it as CSV")

    def rows(worksheet: Any, above: int = 0) -> Iterator[Record]:
        worksheet.reset_dimensions()  # some writers understate them
        try:
            for line, row in enumerate(worksheet.iter_rows(), 1):
                if line > above:
                    yield line, list(map(_text, row))
        except Exception as error:
            raise damaged(error) from None

    with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
        try:
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        except Exception as error:  # zip, XML, key and value errors, depending on the damage
            raise damaged(error) from None
        visible = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
        return [
            Sheet(list(islice(rows(sheet), HEAD_ROWS)), partial(rows, sheet)) for sheet in visible
        ]


def _text(cell: Any) -> str:
    if cell.value is None:
        return ""
    is_share = cell.data_type == "n" and "%" in (cell.number_format or "")
    return Percentage(cell.value) if is_share else str(cell.value)
