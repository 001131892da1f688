"""From a series of values to the one that is wanted."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Literal, TypeVar

from adapters.base import Failure, Unfinished

Reduction = Literal["last", "first", "min", "max", "mean"]
T = TypeVar("T")

_PRINTED = 3e-7  # relative: positions come in single precision, or with as few digits


def reduced(items: Sequence[T], how: Reduction | None, number: Callable[[T], float]) -> float:
    """`number` is asked only of the items that count, and raises Failure unless one is finite."""
    if how in (None, "last", "first"):
        return number(items[0 if how == "first" else -1])
    numbers = [number(item) for item in items]
    return fmean(numbers) if how == "mean" else max(numbers) if how == "max" else min(numbers)


def value_at(
    wanted: float,
    positions: Sequence[float],
    number: Callable[[int], float],
    subject: str,
    axis: str,
    stepwise: bool = False,
) -> float:
    """Interpolated linearly or, if `stepwise`, as at the end of the step that holds it.

    Where the positions go back, as after a restart, the last passage counts.
    """
    sense = next(
        (math.copysign(1, each - positions[0]) for each in positions if each != positions[0]), 1
    )
    for index in reversed(range(len(positions))):
        now, before = positions[index], positions[max(index - 1, 0)]
        if math.isclose(now, wanted, rel_tol=_PRINTED):
            return number(index)
        inside = sense * before < sense * wanted < sense * now
        if inside and not math.isclose(before, wanted, rel_tol=_PRINTED):
            if stepwise:
                return number(index)
            share = (wanted - before) / (now - before)
            return number(index - 1) + share * (number(index) - number(index - 1))
    if sense * wanted < sense * positions[0]:
        raise Failure(f"{subject} starts at {axis} {positions[0]:g}, after {axis} {wanted:g}")
    raise Unfinished(f"{subject} stops at {axis} {positions[-1]:g}, before {axis} {wanted:g}")
