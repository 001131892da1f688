"""Columns that tell apart the rows at one position: a patch, a zone, or an inner iteration."""

from collections.abc import Sequence
from itertools import groupby, pairwise

from adapters.readers.history._columns import is_numeric, rough_number
from adapters.readers.history._rows import Row, is_counter, is_iteration, is_thing, is_time

Cells = Sequence[str]

_SAMPLE = 200  # steps by which a table is judged
_TOLD_APART = 3 / 4  # of the rows, which its keys must make unique; a restart repeats a few


def steps(rows: Sequence[Row]) -> list[list[Row]]:
    """Runs of rows at one position."""
    return [list(step) for _, step in groupby(rows, key=lambda row: row.position)]


def mostly_repeat(steps: Sequence[Sequence[Row]]) -> bool:
    """Events and the joins of restarts repeat a position too, but only here and there."""
    return 2 * sum(len(step) for step in steps if len(step) > 1) > sum(map(len, steps))


def keys_within(steps: Sequence[Sequence[Row]]) -> list[int]:
    """The places of the fewest columns that tell apart the rows of each step, if any do."""
    repeated = [step for step in steps if len(step) > 1][-_SAMPLE:]
    if not repeated:
        return []
    stretch = repeated[-1][-1].stretch
    groups = [[row.cells(stretch) for row in step] for step in repeated]
    whole = [at for at in stretch.others if groups[-1][-1][at].isdigit()]
    counters = [at for at in whole if is_counter(stretch.name(at)) and _rises(groups, at)]
    words = [at for at in stretch.others if not is_numeric(groups[-1][-1][at] or "0")]
    if not mostly_repeat(steps):
        # An event's two rows may differ in a state's name. A well that opens late has the last.
        inner = [at for at in counters if is_iteration(stretch.name(at))]
        keys = [at for at in inner if _distinct(groups, [at]) > len(groups)]
        keys += [at for at in words if len(steps[-1]) > 1 and _distinct(groups[-1:], [at]) > 1]
        return keys[:1]
    recurring = [at for at in stretch.others if _recurs(groups, at)]
    keys = []
    # Tables put their keys first. A result that has settled recurs too, so fractions come last.
    for at in [*sorted({*counters, *words, *(at for at in recurring if at in whole)}), *recurring]:
        if _distinct(groups, [*keys, at]) > _distinct(groups, keys):
            keys.append(at)
    return keys if _distinct(groups, keys) >= _TOLD_APART * sum(map(len, groups)) else []


def names_within(steps: Sequence[Sequence[Row]]) -> list[int]:
    """The same where the steps may be no steps, but a coordinate: then only names count."""
    last = steps[-1][-1]
    if not (is_numeric(last.position) and len(steps) > 1 and mostly_repeat(steps)):
        return []
    cells, name = last.cells(last.stretch), last.stretch.name
    return [at for at in keys_within(steps) if not is_numeric(cells[at]) or is_thing(name(at))]


def key_between(rows: Sequence[Row]) -> int | None:
    """The place of a column that changes only where the positions go back, as a sweep's does."""
    positions = [rough_number(row.position) for row in rows]
    moves = [now - before for before, now in pairwise(positions)]
    sense = next((move for move in moves if move), 0)
    turns = [k for k, move in enumerate(moves, 1) if move * sense < 0]
    if not turns:
        return None
    stretch = rows[-1].stretch
    spans = list(pairwise([0, *turns, len(rows)]))
    spans = spans[:_SAMPLE] + spans[_SAMPLE:][-1:]
    # A number may just be a setting, like the volume of each run or the step after a restart.
    are_separate = all(rows[k].stretch is not rows[k - 1].stretch for k in turns)
    start_over = any((positions[k] - positions[0]) * sense <= 0 for k in turns)
    is_sweep = not are_separate and (start_over or not is_time(stretch.name(stretch.axis)))
    groups = [[rows[k].cells(stretch) for k in _some(range(*span))] for span in spans]
    for at in stretch.others:
        values = [{cells[at] for cells in group} for group in groups]
        is_key = all(len(each) == 1 for each in values) and len(set().union(*values)) > 1
        may_be = is_sweep or is_counter(stretch.name(at)) or not is_numeric(groups[0][0][at])
        if is_key and may_be:
            return at
    return None


def _some(span: range) -> list[int]:
    return [*span[:: len(span) // 20 + 1], span[-1]]


def _distinct(groups: Sequence[Sequence[Cells]], keys: Sequence[int]) -> int:
    return sum(len({tuple(cells[at] for at in keys) for cells in group}) for group in groups)


def _rises(groups: Sequence[Sequence[Cells]], at: int) -> bool:
    """Whether it does within most steps. A restart may begin one again."""
    counts = ([rough_number(cells[at]) for cells in group] for group in groups)
    return 2 * sum(each == sorted(each) for each in counts) > len(groups)


def _recurs(groups: Sequence[Sequence[Cells]], at: int) -> bool:
    """Whether step after step has the same values, as it does of a zone and not of a flux."""
    values = [{cells[at] for cells in group} for group in groups]
    if len(values) == 1:
        return all(cell.isdigit() for cell in values[0])
    alike = sum(min(len(a), len(b)) > 1 and (a <= b or b <= a) for a, b in pairwise(values))
    return 2 * alike >= len(values) - 1
