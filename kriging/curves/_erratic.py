"""Points of a curve that are erratic beside their neighbours, such as a ratio of 0 / 0.

Models of a curve share what they learn along it, so such a point would spoil all the others.
"""

import numpy as np

from kriging.core.linalg import Array
from kriging.curves._shared import PLAIN, Shared, most_likely

_FEWEST_RUNS = 6
_ABRUPT = 5.0  # times the leave-one-out error of the points on either side
_LONGEST = 1 / 3  # of the curve, for one stretch of erratic points
_SHORT = 2  # points, which are too few to be a front that moves
_UNPREDICTABLE = 0.7  # an error as a share of the spread, at which Q² is about ½


def erratic_points(U: Array, Y: Array) -> list[int]:
    """The columns of Y (runs, points) in stretches whose errors rise and fall abruptly.

    A moving front does that too. So a long stretch counts only if the inputs do not explain it,
    and a short one only if they explain its neighbours far better.
    """
    if len(U) < _FEWEST_RUNS:
        return []
    varying = np.flatnonzero(np.ptp(Y, axis=0) > 4 * np.spacing(np.abs(Y).max(axis=0)))
    if len(varying) < 3:
        return []
    Z = Y[:, varying] - Y[0, varying]
    Z /= np.abs(Z).max()
    misses = Shared(most_likely(PLAIN, U, Z), U, Z).loo().mean - Z
    errors, spreads = np.sqrt(np.mean(misses**2, axis=0)), Z.std(axis=0) + 1e-300
    found: set[int] = set()
    for inside, beside in _abrupt_stretches(errors):
        share = np.linalg.norm(errors[inside]) / np.linalg.norm(spreads[inside])
        is_alone = len(inside) <= _SHORT and share > _ABRUPT * np.max((errors / spreads)[beside])
        if is_alone or share > _UNPREDICTABLE:
            found.update(inside)
    return varying[sorted(found)].tolist() if 2 * len(found) <= len(varying) else []


def _abrupt_stretches(errors: Array) -> list[tuple[list[int], list[int]]]:
    """Each with the one or two points beside it, whose errors are far below all of its own."""
    starts = [0, *(1 + np.flatnonzero(errors[1:] > _ABRUPT * errors[:-1])).tolist()]
    stops = [*(1 + np.flatnonzero(errors[:-1] > _ABRUPT * errors[1:])).tolist(), len(errors)]
    stretches = []
    for start in starts:
        for stop in (stop for stop in stops if 0 < stop - start <= _LONGEST * len(errors)):
            beside = [k for k in (start - 1, stop) if 0 <= k < len(errors)]
            if errors[start:stop].min() > _ABRUPT * errors[beside].max():
                stretches.append((list(range(start, stop)), beside))
    return stretches
