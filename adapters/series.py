"""From a series of values to the one that is wanted, or to a curve on its grid."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby, pairwise
from statistics import fmean
from typing import Literal, TypeVar

from adapters.base import Ambiguous, EndsEarly, Failure, Grid, Sampled, Unfinished
from adapters.dates import Day, are_dates, eight_digit_days
from adapters.rounding import AGREEMENT, PRINTED, SECOND, SLIVER

Reduction = Literal["last", "first", "min", "max", "mean"]
T = TypeVar("T")

_MOST_TURNS = 0.25  # of the steps; a history that goes back more often is in no order


class TurnsBack(Ambiguous):
    """A series has several values at a position that is wanted."""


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

    Two values at one position are a jump, and the later one holds from there. If the positions
    turn back, each branch that reaches a point must give it the same value. A curve comes with
    its series, if that tells more than its grid does.
    """
    grid, positions = _on_one_axis(grid, positions, subject)
    found: list[list[float]] = [[] for _ in grid]
    for branch in branches(positions):
        for k, value in _along(grid, positions, branch, number, stepwise):
            found[k].append(value)
    sense = _sense(positions)
    for wanted, values in zip(grid, found, strict=True):
        if values and max(values) - min(values) > AGREEMENT * max(map(abs, values)):
            raise TurnsBack(
                f"{subject} turns back, and has both {min(values):g} and {max(values):g} at "
                f"{axis} {wanted:g}"
            )
    curve = tuple(values[-1] if values else math.nan for values in found)
    if len(grid) > 1 and any(found) and (stepwise or not are_at(grid, positions)):
        from adapters.polyline import polyline  # and numpy, which a scalar does without

        curve = Sampled(curve)
        every = list(map(partial(_or_nan, number), range(len(positions))))
        curve.steps = polyline(positions, every, branches(positions), stepwise, are_dates(grid))
    for wanted in (x for x, values in zip(grid, found, strict=True) if not values):
        if sense * wanted < sense * positions[0]:
            cure = "; begin the grid later" * (len(grid) > 1)
            raise Failure(
                f"{subject} starts at {axis} {positions[0]:g}, after {axis} {wanted:g}{cure}"
            )
        end, reach = grid[-1 if sense > 0 else 0], max(positions, key=lambda x: sense * x)
        early = EndsEarly(f"{subject} stops at {axis} {reach:g}, before {axis} {end:g}")
        early.curve = curve if isinstance(curve, Sampled) else None
        raise early
    return curve


def _on_one_axis(
    grid: Grid, positions: Sequence[float], subject: str
) -> tuple[Grid, Sequence[float]]:
    """Both as dates, or neither. 20201231 and 20210101 are a day apart."""
    wanted = grid if are_dates(grid) else eight_digit_days(grid)
    if not wanted and are_dates(positions):
        cure = "give the positions that are wanted as dates too"
        raise Ambiguous(f"{subject} has dates, such as {positions[0]}; {cure}")
    if wanted and (given := positions if are_dates(positions) else eight_digit_days(positions)):
        return tuple(wanted), given
    if are_dates(grid):
        raise Ambiguous(
            f"{subject} has positions such as {positions[0]:g}, and dates are wanted; have it "
            "give dates, or ask for numbers"
        )
    return grid, positions


def _or_nan(number: Callable[[int], float], index: int) -> float:
    """A spoilt value that no point of the grid needs fails nothing."""
    try:
        return number(index)
    except Failure:
        return math.nan


def joined_at(
    grid: Grid, positions: Sequence[float], number: Callable[[int], float], subject: str
) -> tuple[float, ...]:
    """The same of a bare series, in which a restart replaces what came from its position on.

    One that goes back to its very start may as well be another series, so that is no restart.
    """
    kept = list[int]()
    jumps = {k for k in restarts(positions) if positions[k] > positions[0]}
    for index, position in enumerate(positions):
        while index in jumps and kept and positions[kept[-1]] >= position:
            kept.pop()
        kept.append(index)
    positions = [positions[index] for index in kept]
    if _alternates(positions, lambda k: number(kept[k])):
        raise Ambiguous(f"{subject} has several things' values at each position; give one thing's")
    try:
        return values_at(grid, positions, lambda k: number(kept[k]), subject, "position")
    except TurnsBack as turn:
        raise Ambiguous(f"{turn}; put it in order, or give one branch of it") from None


def branches(positions: Sequence[float]) -> list[range]:
    """The stretches in which the positions only rise or only fall. Neighbours share their turn."""
    starts, sense = [0], _sense(positions)
    for index, (before, now) in enumerate(pairwise(positions)):
        if sense * (now - before) < 0:
            starts.append(index)
            sense = -sense
    return [range(start, end + 1) for start, end in pairwise([*starts, len(positions) - 1])]


def restarts(times: Sequence[float]) -> set[int]:
    """Where a rising series jumps back and then goes on. None, if it ever walks back."""
    back = {k for k in range(1, len(times)) if times[k] < times[k - 1]}
    walks_back = any(k + 1 in back for k in back)
    if walks_back or len(back) > max(_MOST_TURNS * len(times), 1):
        return set()
    return back - {len(times) - 1}  # which nothing shows to go on


def _along(
    grid: Grid,
    positions: Sequence[float],
    branch: range,
    number: Callable[[int], float],
    stepwise: bool,
) -> Iterator[tuple[int, float]]:
    """The points of the grid that a branch reaches, each with its value."""
    sense = -1 if positions[branch[-1]] < positions[branch[0]] else 1
    xs = [sense * positions[index] for index in branch]
    low, high = sorted((positions[branch[0]], positions[branch[-1]]))
    for k in range(
        max(bisect_left(grid, low) - 1, 0), min(bisect_right(grid, high) + 1, len(grid))
    ):
        x = sense * grid[k]
        after = bisect_right(xs, x)
        if after in (0, len(xs)):
            end = xs[-1 if after else 0]
            if abs(x - end) <= _slack(grid, k):
                yield k, number(branch[bisect_right(xs, end) - 1])
            continue
        start, end = xs[after - 1], xs[after]
        # A held value changes at once, so a position must not pass a step's end by rounding.
        slack = (max if stepwise else min)(_printed(grid[k]), SLIVER * (end - start))
        if x - start <= min(slack, end - x):
            yield k, number(branch[after - 1])
        elif end - x <= slack:
            yield k, number(branch[bisect_right(xs, end) - 1])
        elif stepwise:
            yield k, number(branch[after])
        else:
            share = (x - start) / (end - start)
            yield k, share * number(branch[after]) + (1 - share) * number(branch[after - 1])


def _alternates(positions: Sequence[float], number: Callable[[int], float]) -> bool:
    """Whether every position has several values, and each step undoes the change among them."""
    steps = [list(step) for _, step in groupby(range(len(positions)), positions.__getitem__)]
    return len(steps) > 1 and all(
        len(step) > 1
        and len(after) > 1
        and (number(step[-1]) - number(step[0])) * (number(after[0]) - number(step[-1])) < 0
        for step, after in pairwise(steps)
    )


def _sense(positions: Sequence[float]) -> float:
    """1 if they begin by rising, and -1 if by falling."""
    moves = (each - positions[0] for each in positions if each != positions[0])
    return math.copysign(1, next(moves, 1))


def are_at(grid: Grid, positions: Sequence[float]) -> bool:
    """Whether the positions are the grid's own, but for rounding."""
    return len(grid) == len(positions) and all(
        abs(grid[k] - at) <= _slack(grid, k) for k, at in enumerate(positions)
    )


def one_to_a_point(grid: Grid, count: int, subject: str, cure: str) -> range:
    """The indices of a series that has no positions, and so must be on the grid already."""
    if count != len(grid):
        kind = Unfinished if 0 < count < len(grid) else Failure
        raise kind(f"{subject} has {count} values, and its grid {len(grid)} points; {cure}")
    return range(count)


def spacing(grid: Grid, k: int) -> float:
    """From point k to its nearer neighbour; 0 if it is alone."""
    return min((b - a for a, b in pairwise(grid[max(k - 1, 0) : k + 2])), default=0)


def _slack(grid: Grid, k: int) -> float:
    """How far short of point k a series may end, and still count as reaching it."""
    printed, step = _printed(grid[k]), spacing(grid, k)
    return min(max(printed, SLIVER * step), step / 4) if step else printed


def _printed(position: float) -> float:
    return SECOND if isinstance(position, Day) else PRINTED * abs(position)
