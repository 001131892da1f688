"""History files whose names are not in a line above the rows, rewritten so that they are."""

import re
from collections.abc import Iterable
from itertools import chain, islice

from adapters.readers.history import _lammps, _tecplot
from adapters.readers.history._lines import DATA, Lines, Marked, header
from adapters.readers.history._rows import Block

_HEAD = 200  # lines by which the dialect is known
_XVG_NAME = re.compile(
    r'@\s*(?:s(\d+)\s+legend|legend\s+string\s+(\d+)|([xy])axis\s+label)\s+"(.*)"'
)
_XVG_TYPE = re.compile(r"@\s*type\s+(\w+)", re.IGNORECASE)
_PROBES = re.compile(r"#\s+Probe(\s+\d+)+\s*")


def plain_lines(lines: Iterable[str], source: str) -> Marked:
    lines = iter(lines)
    head = list(islice(lines, _HEAD))
    whole = enumerate(chain(head, lines), 1)
    if any(_XVG_NAME.match(line) or _XVG_TYPE.match(line) for line in head):
        return _xvg(whole)
    if _tecplot.is_tecplot(head):
        return _tecplot.zones(whole, source)
    if _lammps.has_blocks(head):
        return _lammps.blocks(whole, source)
    return _lammps.thermo(_openfoam_probes(whole))


def _openfoam_probes(lines: Lines) -> Lines:
    """`# Probe 0 1` stands above `# Time`."""
    probes = ""
    for number, line in lines:
        if line.startswith("#") and _PROBES.fullmatch(line):
            probes = line.partition("Probe")[2]
        else:
            yield number, f"# Time{probes}" if probes and line.split() == ["#", "Time"] else line


def _xvg(lines: Lines) -> Marked:
    """GROMACS and Grace name the first column by the x axis, and the others by legends.

    `&` ends a set, and the legends go on counting in the next. Error bars have none.
    """
    axes: dict[str, str] = {}
    legends: dict[int, str] = {}
    sets, used, is_new, has_bars = 0, 0, True, False
    for number, line in lines:
        if found := _XVG_NAME.match(line):
            series, old_series, axis, name = found.groups()
            if axis:
                axes[axis] = name
            else:
                legends[int(series or old_series)] = name
        elif found := _XVG_TYPE.match(line):
            has_bars = "d" in found[1].lower()
        elif line.lstrip().startswith("&"):
            is_new = True
        elif DATA.match(line):
            if is_new:
                names = [axes.get("x", "y0"), *(f"y{at}" for at in range(1, len(line.split())))]
                names[1:2] = [axes.get("y", name) for name in names[1:2]]
                count = len(names[1:2] if has_bars else names[1:])
                names[1 : 1 + count] = [legends.get(used + k, names[1 + k]) for k in range(count)]
                sets, used, is_new = sets + 1, used + count, False
                yield number, Block(sets, "", str(sets))
                yield number, header(names)
            yield number, line
