"""A series as points that straight lines join, so that it can be read anywhere with no reader."""

from collections.abc import Sequence

import numpy as np

from adapters.rounding import AGREEMENT, PRINTED, SECOND, SLIVER


def polyline(
    positions: Sequence[float],
    values: Sequence[float],
    branches: Sequence[range],
    stepwise: bool,
    dated: bool,
) -> np.ndarray:
    """(2, n), with strictly rising positions. Between them it gives what `values_at` does.

    A value is NaN where the series has none, or where its branches disagree.
    """
    x, y = np.array(positions, float), np.array(values, float)
    lines = [_branch(x[each], y[each], stepwise, dated) for each in branches]
    if len(lines) == 1:
        return lines[0]
    x = np.unique(np.concatenate([line[0] for line in lines]))
    found = np.array([np.interp(x, xs, ys, left=np.nan, right=np.nan) for xs, ys in lines])
    low, high = np.fmin.reduce(found), np.fmax.reduce(found)
    agree = high - low <= AGREEMENT * np.maximum(np.abs(low), np.abs(high))
    return np.array([x, np.where(agree, (low + high) / 2, np.nan)])


def _branch(x: np.ndarray, y: np.ndarray, stepwise: bool, dated: bool) -> np.ndarray:
    sense = -1 if x[-1] < x[0] else 1
    x, first = np.unique(sense * x, return_index=True)
    arriving, leaving = y[first], y[np.append(first[1:], len(y)) - 1]
    printed = np.full(len(x), SECOND) if dated else PRINTED * np.abs(x)
    slack = (np.maximum if stepwise else np.minimum)(printed[1:], SLIVER * np.diff(x))
    slack = np.minimum(slack, np.diff(x) / 3)
    # A jump has been made at a position that only rounding puts before it.
    is_jump = (arriving != leaving)[1:]
    jumps = (x[1:] - slack)[is_jump]
    xs, ys = [np.nextafter(jumps, -np.inf), jumps], [arriving[1:][is_jump], leaving[1:][is_jump]]
    if stepwise:  # a value holds until just past its step's end, and then the next does
        xs += [x[:-1] + slack, np.nextafter(x[:-1] + slack, np.inf)]
        ys += [leaving[:-1], arriving[1:]]
    else:
        xs, ys = [*xs, x], [*ys, leaving]
    ends = np.array([x[0] - printed[0], x[-1] + printed[-1]])
    x, order = np.unique(np.concatenate([*xs, ends]), return_index=True)
    return np.array([sense * x, np.concatenate([*ys, leaving[[0, -1]]])[order]])[:, ::sense]


def thinned(steps: np.ndarray, most: int, wanted: Sequence[float]) -> tuple[np.ndarray, float]:
    """About `most` of the points, and the most by which their line departs from the whole.

    It is exact at the `wanted` positions. Each round adds the worst-missed point of each stretch.
    """
    x = steps[0]
    if len(x) <= most:
        return steps, 0.0
    x = np.union1d(x, np.clip(wanted, x[0], x[-1]))
    y, kept = np.interp(x, steps[0], steps[1]), np.isin(x, [x[0], x[-1], *wanted])
    gaps = np.flatnonzero(np.diff(np.isnan(y)))
    kept[gaps] = kept[gaps + 1] = True
    room = most
    while True:
        misses = np.nan_to_num(np.abs(np.interp(x, x[kept], y[kept]) - y))
        stretch = np.cumsum(kept) - 1
        worst = np.maximum.reduceat(misses, np.flatnonzero(kept))
        if room <= 0 or not worst.any():
            return np.array([x[kept], y[kept]]), float(worst.max())
        found = np.flatnonzero((misses == worst[stretch]) & (misses > worst.max() / 4))
        found = found[np.unique(stretch[found], return_index=True)[1]]
        kept[found[np.argsort(-misses[found])[:room]]] = True
        room -= max(len(found), most // 100)  # which also bounds the rounds
