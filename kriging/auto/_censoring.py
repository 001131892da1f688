"""Responses that are held at a floor or a cap: y = clip(g(x)), with g smooth.

A run on the plateau says only that g is beyond the limit. Expectation propagation turns that into
an equivalent noisy observation of g, after which all is ordinary kriging.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from kriging.auto import _tuning as tuning
from kriging.core.linalg import Array

_SWEEPS, _DAMPING = 25, 0.4


def plateau_sides(z: Array) -> NDArray[np.int_]:
    """−1 for runs on a floor, 1 for runs on a cap, and 0 for the rest; all 0 if too few rest."""
    sides = np.zeros(len(z), dtype=int)
    for side, limit in ((-1, z.min()), (1, z.max())):
        tied = np.abs(z - limit) < 1e-9
        if tied.sum() >= max(tuning.FEWEST_TIED, len(z) / tuning.RUNS_PER_TIED):
            sides[tied] = side
    return sides if len(np.unique(z[sides == 0])) >= tuning.FEWEST_FREE else np.zeros_like(sides)


def beyond_limits(mean: Array, covariance: Array) -> tuple[Array, Array]:
    """Observations, and their variances, that stand for knowing g ~ N(mean, covariance) is ≥ 0.

    Damped parallel updates of equations 3.56 to 3.59 in Rasmussen and Williams. An observation
    that adds nothing has a huge variance.
    """
    scale = np.sqrt(np.maximum(covariance.diagonal(), 1e-24))
    mean = mean / scale
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    prior = (vectors * np.maximum(values, 1e-6)) @ vectors.T
    precision, pull = np.full(len(mean), 1e-8), 1e-8 * mean
    for _ in range(_SWEEPS):
        # The cavity is each value's distribution given all the other observations.
        inverse = np.linalg.inv(prior + np.diag(1 / precision))
        observed = pull / precision
        cavity_mean = observed - inverse @ (observed - mean) / inverse.diagonal()
        cavity_sd = np.sqrt(np.maximum(1 / inverse.diagonal() - 1 / precision, 1e-7))
        margin = np.clip(cavity_mean / cavity_sd, -30, 30)
        mills = np.exp(-(margin**2) / 2 - log_ndtr(margin)) / np.sqrt(2 * np.pi)
        shrinkage = np.clip(mills * (mills + margin), 1e-8, 1 - 1e-6)
        new = shrinkage / (1 - shrinkage) / cavity_sd**2
        precision += _DAMPING * (new - precision)
        pull += _DAMPING * (new * (cavity_mean + cavity_sd * mills / shrinkage) - pull)
    return scale * pull / precision, scale**2 / precision
