"""From a series of values to the one that is wanted, or to a curve on its grid."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from itertools import pairwise
from statistics import fmean
from typing import Any, Literal, TypeVar

from adapters.base import Failure, Grid, Unfinished
from adapters.hints import shorten
from adapters.workspace.results import finite

Reduction = Literal["last", "first", "min", "max", "mean"]
T = TypeVar("T")

_PRINTED = 3e-7  # relative: positions come in single precision, or with as few digits
_SLIVER = 1e-3  # of a grid's step, within which a position is that of its point
_MOST_TURNS = 0.25  # of the steps; a history that goes back more often is in no order


def reduced(items: Sequence[T], how: Reduction | None, number: Callable[[T], float]) -> float:
    """`number` is asked only of the items that count, and raises Failure unless one is finite."""
    if how in (None, "last", "first"):
        return number(items[0 if how == "first" else -1])
    numbers = [number(item) for item in items]
    return fmean(numbers) if how == "mean" else max(numbers) if how == "max" else min(numbers)


def values_at(
    grid: Grid,
    positions: Sequence[float],
    number: Callable[[int], float],
    subject: str,
    axis: str,
    stepwise: bool = False,
) -> tuple[float, ...]:
    """Interpolated linearly or, if `stepwise`, as at the end of the step that holds each point.

    Where the positions go back, as after a restart, the last passage counts.
    """
    sense = next(
        (math.copysign(1, each - positions[0]) for each in positions if each != positions[0]), 1
    )
    turns = sum(sense * (now - before) < 0 for before, now in pairwise(positions))
    if len(grid) > 1 and turns > max(_MOST_TURNS * len(positions), 1):
        raise Failure(f"{subject} goes back and forth in {axis}; put it in order")
    slack, found = _slack(grid), {}
    lows, highs = ([x + side * s for x, s in zip(grid, slack, strict=True)] for side in (-1, 1))
    for index in reversed(range(len(positions))):
        now, before = positions[index], positions[max(index - 1, 0)]
        start, end = sorted((before, now))
        for k in range(bisect_left(highs, start), bisect_right(lows, end)):
            if k in found:
                continue
            if lows[k] <= now <= highs[k] and _is_nearest(positions, index, grid[k]):
                found[k] = number(index)
            elif (
                sense * before < sense * grid[k] < sense * now and abs(grid[k] - before) > slack[k]
            ):
                share = (grid[k] - before) / (now - before)
                value = number(index)
                found[k] = value if stepwise else share * value + (1 - share) * number(index - 1)
    for wanted in (x for k, x in enumerate(grid) if k not in found):
        if sense * wanted < sense * positions[0]:
            cure = "; begin the grid later" * (len(grid) > 1)
            raise Failure(
                f"{subject} starts at {axis} {positions[0]:g}, after {axis} {wanted:g}{cure}"
            )
        end = grid[-1 if sense > 0 else 0]
        raise Unfinished(f"{subject} stops at {axis} {positions[-1]:g}, before {axis} {end:g}")
    return tuple(found[k] for k in range(len(grid)))


def are_at(grid: Grid, positions: Sequence[float]) -> bool:
    """Whether the positions are the grid's own, but for rounding."""
    pairs = zip(grid, positions, _slack(grid), strict=False)
    return len(grid) == len(positions) and all(abs(x - at) <= slack for x, at, slack in pairs)


def one_to_a_point(grid: Grid, count: int, subject: str, cure: str) -> range:
    """The indices of a series that has no positions, and so must be on the grid already."""
    if count != len(grid):
        kind = Unfinished if 0 < count < len(grid) else Failure
        raise kind(f"{subject} has {count} values, and its grid {len(grid)} points; {cure}")
    return range(count)


def curve_from(output: str, found: Any, grid: Grid, cure: str) -> tuple[float, ...]:
    """From a list of values, a pair of lists (positions, values), or a list of such pairs."""
    if not isinstance(found, list):
        raise Failure(f"{output} is {shorten(repr(found))}, and a curve needs a list of numbers")
    if found and all(isinstance(each, list) for each in found):
        if len(found) > 2 and {len(each) for each in found} in ({1}, {2}):
            found = [list(column) for column in zip(*found, strict=True)]
        if len(found) == 2:
            return _from_pair(output, found[0], found[1], grid)
        found = found[0] if len(found) == 1 else found
    return tuple(finite(output, found[at]) for at in one_to_a_point(grid, len(found), output, cure))


def _from_pair(output: str, at: list[Any], values: list[Any], grid: Grid) -> tuple[float, ...]:
    if len(at) != len(values) or not at:
        raise Failure(f"{output} has {len(at)} positions and {len(values)} values")
    positions = [finite(f"{output} has a position that", each) for each in at]
    return values_at(grid, positions, lambda k: finite(output, values[k]), output, "position")


def _slack(grid: Grid) -> list[float]:
    """How far from each point a position may be, and still count as on it."""
    steps = [after - before for before, after in pairwise(grid)] or [math.inf]
    nearest = map(min, [steps[0], *steps], [*steps, steps[-1]])
    return [
        _PRINTED * abs(x)
        if step == math.inf
        else min(max(_PRINTED * abs(x), _SLIVER * step), step / 4)
        for x, step in zip(grid, nearest, strict=False)
    ]


def _is_nearest(positions: Sequence[float], index: int, wanted: float) -> bool:
    """A solver's steps may be far finer than the slack."""
    return not index or abs(positions[index] - wanted) <= abs(positions[index - 1] - wanted)
