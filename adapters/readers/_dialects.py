"""History files whose names are not in a line above the rows, rewritten so that they are."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice

from adapters.base import Failure, Unfinished

Lines = Iterator[tuple[int, str]]  # each with its number in the file

_HEAD = 200  # lines by which the dialect is known
_XVG_NAME = re.compile(
    r'@\s*(?:s(\d+)\s+legend|legend\s+string\s+(\d+)|([xy])axis\s+label)\s+"(.*)"'
)
_PROBES = re.compile(r"#\s+Probe(\s+\d+)+\s*")
_VARIABLES = re.compile(r"\s*VARIABLES\s*=", re.IGNORECASE)
_RECORD = re.compile(r"\b(ZONE|TEXT|GEOMETRY|DATASETAUXDATA|VARAUXDATA|TITLE|FILETYPE)\b", re.I)
_QUOTED = re.compile(r'"[^"]*"')
_DATA = re.compile(r"\s*([-+.]*\d|[-+]?(nan|inf)\b|\*)", re.IGNORECASE)


def plain_lines(lines: Iterable[str], where: str) -> Lines:
    numbered = enumerate(lines, 1)
    head = list(islice(numbered, _HEAD))
    whole = chain(head, numbered)
    if any(_XVG_NAME.match(line) for _, line in head):
        return _xvg(whole)
    text = (line for _, line in head if line.strip() and not line.lstrip().startswith("#"))
    if any(map(_VARIABLES.match, islice(text, 4))):  # after a title and a file type, at most
        return _tecplot(whole, where)
    return _openfoam_probes(whole)


def _header(names: Iterable[str]) -> str:
    return " ".join(f'"{name}"' for name in names) + "\n"


def _openfoam_probes(lines: Lines) -> Lines:
    """`# Probe 0 1` stands above `# Time`."""
    probes = ""
    for number, line in lines:
        if line.startswith("#") and _PROBES.fullmatch(line):
            probes = line.partition("Probe")[2]
        else:
            yield number, f"# Time{probes}" if probes and line.split() == ["#", "Time"] else line


def _xvg(lines: Lines) -> Lines:
    """GROMACS names the first column by the x axis, and the others by legends or the y axis."""
    names: dict[int, str] = {}
    for number, line in lines:
        if found := _XVG_NAME.match(line):
            series, old_series, axis, name = found.groups()
            place = "xy".index(axis) if axis else int(series or old_series) + 1
            names[place] = names.get(place, name) if axis else name
        elif _DATA.match(line):
            if names:
                yield number, _header(names.get(at, f"y{at}") for at in range(len(line.split())))
                names = {}
            yield number, line


def _tecplot(lines: Lines, where: str) -> Lines:
    """Each zone is a table. Records and rows may run over several lines."""
    names: list[str] = []
    records = ""
    lines = ((n, line) for n, line in lines if line.strip() and not line.lstrip().startswith("#"))
    for is_data, group in groupby(lines, key=lambda each: bool(_DATA.match(each[1]))):
        if not is_data:
            records = "".join(line for _, line in group)
            names = _variables(records) or names
        elif names and records:
            yield from _zone(group, names, _QUOTED.sub("", records).upper(), where)


def _variables(records: str) -> list[str]:
    listed = re.split(r"VARIABLES\s*=", records, flags=re.IGNORECASE)[1:]
    names = []
    for quoted, bare in re.findall(r'"([^"]*)"|([^\s,\\"]+)', listed[-1] if listed else ""):
        if _RECORD.fullmatch(bare.partition("=")[0]):
            break
        names.append((quoted or bare).strip())
    return names


def _zone(lines: Lines, names: list[str], record: str, where: str) -> Lines:
    if re.search("CELLCENTERED|VARSHARELIST|PASSIVEVARLIST", record):
        raise Failure(f"{where} has a zone whose variables differ in length; use a `python` reader")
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
            yield row[0][0], _header(names)
        yield row[0][0], " ".join(cell for _, cell in row) + "\n"
        count += 1
    if points and count < points:
        raise Unfinished(f"{where} is cut short: a zone lacks some of its {points} points")


def _repeated(line: str) -> Iterator[str]:
    """3*0.5 stands for three cells."""
    for cell in line.replace(",", " ").split():
        times, star, value = cell.partition("*")
        yield from [value] * int(times) if star and times.isdigit() else [cell]
