"""What the median and the interval of a posterior would hide: an edge, and separate modes."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

# A step of half an sd takes 5.8% of a uniform sample over an edge, and 9.5% of a normal one that
# is cut at its mode.
_STEP, _PRESSED = 0.5, 0.075
_BINS = 60
_VALLEY = 0.1  # of the lower peak beside it
_LIGHTEST = 0.03  # of the sample: a mode that is worth naming
_MOST_SPLITS = 3  # one within another


class Mode(NamedTuple):
    rows: np.ndarray  # of the sample
    inputs: tuple[int, ...]  # that tell it from the others


def is_pressed(U: np.ndarray, is_beyond: Callable[[np.ndarray], np.ndarray]) -> bool:
    """Whether the sample is densest at the edge of a part that it may not enter."""
    rng = np.random.default_rng(0)
    steps = rng.multivariate_normal(np.zeros(U.shape[1]), np.atleast_2d(np.cov(U.T)), len(U))
    return bool(np.mean([is_beyond(U + sign * _STEP * steps) for sign in (1, -1)]) > _PRESSED)


def pressed_ends(u: np.ndarray) -> Iterator[str]:
    """Of one input's range."""
    for end, is_beyond in (("lower", lambda U: U < 0), ("upper", lambda U: U > 1)):
        if is_pressed(u[:, None], is_beyond):
            yield end


def modes(U: np.ndarray, inputs: Sequence[int]) -> list[Mode]:
    """The parts between which one of these inputs has next to no sites; the heaviest first."""

    def split(mode: Mode, depth: int) -> Iterator[Mode]:
        for j in inputs if depth < _MOST_SPLITS else ():
            x = U[mode.rows, j]
            if (valley := _valley(x, _LIGHTEST * len(U))) is not None:
                telling = tuple(dict.fromkeys([*mode.inputs, j]))
                for side in x < valley, x >= valley:
                    yield from split(Mode(mode.rows[side], telling), depth + 1)
                return
        yield mode

    return sorted(split(Mode(np.arange(len(U)), ()), 0), key=lambda mode: -len(mode.rows))


def _valley(x: np.ndarray, fewest: float) -> float | None:
    """The deepest that has so many sites on either side."""
    counts, edges = np.histogram(x, _BINS)
    heights, below = gaussian_filter1d(counts.astype(float), 1), np.cumsum(counts)
    peaks = np.minimum(np.maximum.accumulate(heights), np.maximum.accumulate(heights[::-1])[::-1])
    depths = np.where((below >= fewest) & (len(x) - below >= fewest), heights / (peaks + 1e-300), 1)
    return float(edges[depths.argmin() + 1]) if depths.min() < _VALLEY else None
