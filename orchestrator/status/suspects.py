"""Values that look like a crash's leavings or a slip of units, and not like a response.

No emulator is asked: a few such values spoil it, and then hide each other.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

from orchestrator.records.markers import USUAL_MARKERS

_FEWEST = 8  # values by which to judge
_MOST = 1 / 3  # of them that can be suspects
_HUGE = 1e12
_APART, _FAR_APART = 3, 25  # gaps, in spans of the other values


def suspects(values: Mapping[int, float]) -> list[int]:
    """The keys of those that stand far from all the rest, at either end."""
    ordered = sorted(values.values())
    wrong: set[float] = set()
    for ranked in (ordered, ordered[::-1]) if len(ordered) >= _FEWEST else ():
        found, far = 0, next(value for value in ranked[::-1] if value not in wrong)
        gaps = [abs(b - a) for a, b in pairwise(ranked[: int(_MOST * len(ranked)) + 1])]
        # They end at the widest gap or, if they are all one marker, at the first.
        most = len(ranked) - 3 if _is_telling(ranked[0]) else len(gaps)
        for count in {1 + gaps.index(max(gaps)), min(ranked.count(ranked[0]), most)}:
            if _stand_out(ranked[0], ranked[count - 1], ranked[count], far):
                found = max(found, count)
        wrong.update(ranked[:found])
    return [key for key, value in values.items() if value in wrong]


def _stand_out(first: float, last: float, near: float, far: float) -> bool:
    """Whether the values from `first` to `last` do, beside the others from `near` to `far`."""
    if near in (last, far):
        return near != last and first == last and _is_telling(last)
    gap = _gap([last, near, far])
    if first == last and (last in USUAL_MARKERS or last == 0):
        # A sign that no other run has, on a value that no smooth response would happen to reach.
        is_alien = last < 0 < min(near, far) and (last <= -99 or min(near, far) > -10 * last)
        return gap > _APART or is_alien
    if near * far <= 0:  # about zero, a narrow peak can tower over all other runs
        return abs(last) >= _HUGE * max(abs(near), abs(far))
    if last * near <= 0:
        return gap > _FAR_APART
    # A heavy tail leaves wide gaps too, but not among its logarithms.
    in_logs = _gap([math.log(abs(value)) for value in (last, near, far)])
    return min(gap, in_logs) > _APART and max(gap, in_logs) > _FAR_APART


def _is_telling(value: float) -> bool:
    """A marker that no count or flag would be by chance."""
    return value in USUAL_MARKERS and abs(value) > 99


def _gap(values: Sequence[float]) -> float:
    last, near, far = values
    return abs(last - near) / abs(near - far) if near != far else 0.0
