"""What LAMMPS writes in other forms than a plain table, rewritten as one."""

import re
from itertools import chain, islice

from adapters.base import Unfinished
from adapters.readers.history._lines import Lines, header

_STEP = re.compile(r"-+ Step +(\d+) -+ CPU = +(\S+) \(sec\) -+")
_PAIR = re.compile(r"([^\s=]+) *= *(\S+)")
_PAIRS = re.compile(r"(?:[^\s=]+ *= *[^\s=]+(?:\s+|$))+")
_KEYWORDS = re.compile(r"keywords: \[(.*)\]")
_ITEM = re.compile(r" *- \[(.*)\]")
_BLOCK_HEADER = re.compile(r"# Time[sS]tep Number-of-")


def thermo(lines: Lines) -> Lines:
    """A log's output in the styles `multi` and `yaml`, which any run in it may switch to."""
    return _yaml(_multi(lines))


def has_blocks(head: list[str]) -> bool:
    return any(map(_BLOCK_HEADER.match, head[:2]))


def blocks(lines: Lines, source: str) -> Lines:
    """From `fix ave/chunk` and its like: a line with the step and a count, then so many rows.

    Each block becomes a table, whose rows end in the cells of that line.
    """
    comments: list[list[str]] = []
    for number, line in lines:
        cells = line.split()
        if line.startswith("#"):
            comments = [*comments[-1:], cells[1:]]
        elif len(cells) > 1 and cells[1].isdigit() and len(comments) == 2:
            of_block, of_row = comments
            rows = list(islice(lines, int(cells[1])))
            if len(rows) < int(cells[1]):
                raise Unfinished(f"{source} is cut short: the block at line {number} lacks rows")
            yield number, f"# Timestep {cells[0]}\n"
            yield number, header([*of_row, *of_block])
            yield from ((at, f"{row.rstrip()} {line}") for at, row in rows)


def _multi(lines: Lines) -> Lines:
    """`--- Step 100 --- CPU = 1.2 (sec) ---`, and then lines of `name = value`."""
    names: list[str] = []  # of this run, as its first step gave them
    record: dict[str, str] = {}
    start = 0
    for number, line in chain(lines, [(0, "")]):
        if record and _PAIRS.fullmatch(line):
            record |= _PAIR.findall(line)
            continue
        if record:
            if not names:
                yield start, header(names := list(record))
            yield start, " ".join(record.values()) + "\n"
            record = {}
        if line.startswith("--") and (step := _STEP.match(line)):
            start, record = number, {"Step": step[1], "CPU": step[2]}
        elif line:
            names = [] if line.startswith("Loop time") else names
            yield number, line


def _yaml(lines: Lines) -> Lines:
    """`keywords: [Step, Temp]`, `data:`, and then lines of `- [100, 1.5]`."""
    is_inside = False
    for number, line in lines:
        if line.startswith("keywords") and (found := _KEYWORDS.match(line)):
            is_inside = True
            yield number, header(re.findall(r"[^\s,'\"]+", found[1]))
        elif not is_inside:
            yield number, line
        elif found := _ITEM.match(line):
            yield number, found[1].replace(",", " ") + "\n"
        elif line.strip() != "data:":
            is_inside = line.strip() != "..."
            yield number, line
