"""Tecplot's ASCII files, in which each zone is a table. Records and rows may span lines."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import groupby, islice

from adapters.base import Failure, Unfinished
from adapters.readers.history._lines import DATA, Lines, Marked, header
from adapters.readers.history._rows import Block

_VARIABLES = re.compile(r"\s*VARIABLES\s*=", re.IGNORECASE)
_RECORD = re.compile(r"\b(ZONE|TEXT|GEOMETRY|DATASETAUXDATA|VARAUXDATA|TITLE|FILETYPE)\b", re.I)
_QUOTED = re.compile(r'"[^"]*"')
_TITLE = re.compile(r'\bZONE\b(?:[^"]|"[^"]*")*?\bT\s*=\s*(?:"([^"]*)"|([^\s,]+))', re.IGNORECASE)


def is_tecplot(head: Iterable[str]) -> bool:
    # The variables come after a title and a file type, at most.
    return any(map(_VARIABLES.match, islice(filter(_counts, head), 4)))


def zones(lines: Lines, source: str) -> Marked:
    names: list[str] = []
    records, count = "", 0
    lines = (each for each in lines if _counts(each[1]))
    for is_data, group in groupby(lines, key=lambda each: bool(DATA.match(each[1]))):
        if not is_data:
            records = "".join(line for _, line in group)
            names = _variables(records) or names
        elif names and records:
            count, record = count + 1, _QUOTED.sub("", records).upper()
            titled = _TITLE.search(records)
            yield 0, _block(count, (titled[1] or titled[2] or "").strip() if titled else "", record)
            yield from _zone(group, names, record, source)


def _counts(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith("#")


def _block(number: int, title: str, record: str) -> Block:
    strand = re.search(r"STRANDID\s*=\s*([1-9]\d*)", record)
    is_snapshot = "SOLUTIONTIME" in record
    series = strand[0] if strand else title if title or is_snapshot else str(number)
    return Block(number, title, series, is_snapshot)


def _variables(records: str) -> list[str]:
    listed = re.split(r"VARIABLES\s*=", records, flags=re.IGNORECASE)[1:]
    names = []
    for quoted, bare in re.findall(r'"([^"]*)"|([^\s,\\"]+)', listed[-1] if listed else ""):
        if _RECORD.fullmatch(bare.partition("=")[0]):
            break
        names.append((quoted or bare).strip())
    return names


def _zone(lines: Lines, names: list[str], record: str, source: str) -> Lines:
    if re.search("CELLCENTERED|VARSHARELIST|PASSIVEVARLIST", record):
        raise Failure(
            f"{source} has a zone whose variables differ in length; use a `python` reader"
        )
    sizes = [int(size) for size in re.findall(r"\b(?:[IJKN]|NODES)\s*=\s*(\d+)", record)]
    points, width = math.prod(sizes) if sizes else None, len(names)
    cells = ((number, cell) for number, line in lines for cell in _repeated(line))
    if re.search(r"\b(F|DATAPACKING)\s*=\s*(FE)?BLOCK", record):
        block = list(islice(cells, points and points * width))  # connectivity may follow
        points = points or math.ceil(len(block) / width)
        whole = len(block) == points * width
        cells = (cell for point in range(points if whole else 0) for cell in block[point::points])
    count = 0
    while count != points and (row := list(islice(cells, width))):
        if not count:
            yield row[0][0], header(names)
        yield row[0][0], " ".join(cell for _, cell in row) + "\n"
        count += 1
    if points and count < points:
        raise Unfinished(f"{source} is cut short: a zone lacks some of its {points} points")


def _repeated(line: str) -> Iterator[str]:
    """3*0.5 stands for three cells."""
    for cell in line.replace(",", " ").split():
        times, star, value = cell.partition("*")
        yield from [value] * int(times) if star and times.isdigit() else [cell]
