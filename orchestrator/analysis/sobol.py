"""Sobol indices of an emulator, and how far the simulator's may lie from them.

    first  S_i = Var E[Y | X_i] / Var Y          total  T_i = E Var[Y | all but X_i] / Var Y

These definitions also hold where constraints make inputs depend on each other. Only the sampling
differs: the part of a site that is drawn again is drawn given the part that is kept.
"""

from collections.abc import Callable
from typing import TypedDict

import numpy as np
from scipy import stats

from orchestrator.analysis.sampling import Sampler

Predict = Callable[[np.ndarray], np.ndarray]

_BLOCKS = 8
_Z = stats.norm.ppf(0.975)
_T = stats.t.ppf(0.975, _BLOCKS - 1)


class Indices(TypedDict):
    first: float
    total: float
    first_interval: list[float]
    total_interval: list[float]


def sobol(
    predict: Predict,
    sampler: Sampler,
    sites: tuple[np.ndarray, np.ndarray],
    values: tuple[np.ndarray, np.ndarray],
    unexplained: float,
    patches: float,
) -> list[Indices]:
    """The indices of each input, from two samples and the predictions there.

    `unexplained` is the emulator's mean square error as a share of its variance, and `patches` the
    number of independent parts of which that error is made.
    """
    f_A, f_B = values
    hybrids = [_hybrids(predict, sampler, *sites, i) for i in range(len(sampler.space.inputs))]
    f_AB = np.array(hybrids).transpose(1, 0, 2)  # first or total, input, site
    index = _estimate(f_A, f_B, f_AB).clip(0, 1)
    # Each block of a Sobol sequence is evenly spread itself, so their scatter bounds its error.
    blocks = zip(*(np.split(f, _BLOCKS, axis=-1) for f in (f_A, f_B, f_AB)), strict=True)
    sampling = _T * stats.sem([_estimate(*block) for block in blocks])
    low, high = _interval(index, sampling, unexplained, patches)
    return [
        Indices(
            first=float(index[0, i]),
            total=float(index[1, i]),
            first_interval=[float(low[0, i]), float(high[0, i])],
            total_interval=[float(low[1, i]), float(high[1, i])],
        )
        for i in range(index.shape[1])
    ]


def _hybrids(
    predict: Predict, sampler: Sampler, A: np.ndarray, B: np.ndarray, i: int
) -> tuple[np.ndarray, np.ndarray]:
    """Predictions at sites that share only input i with B, and all but input i with A."""
    AB = A.copy()
    AB[:, i] = B[:, i]
    if i not in sampler.tied:
        f_AB = predict(AB)
        return f_AB, f_AB
    AB[:, sampler.tied] = B[:, sampler.tied]  # feasible, should a redraw find nothing
    others = [j for j in sampler.tied if j != i]
    return predict(sampler.redraw(AB, others)), predict(sampler.redraw(A, [i]))


def _estimate(f_A: np.ndarray, f_B: np.ndarray, f_AB: np.ndarray) -> np.ndarray:
    """Saltelli's (2010) estimators: a row of first-order indices above a row of total ones."""
    _, d, n = f_AB.shape
    samples = {"f_A": f_A[None], "f_B": f_B[None], "f_AB": f_AB.reshape(2 * d, 1, n)}
    result = stats.sobol_indices(func=samples, n=n)
    return np.array([result.first_order[:d], result.total_order[d:]])


def _interval(
    index: np.ndarray, sampling: np.ndarray, unexplained: float, patches: float
) -> tuple[np.ndarray, np.ndarray]:
    """Where the simulator's index lies, if the simulator is the emulator m plus an error e.

    An index is ‖Pf‖² / ‖f‖² for a projection P. With ‖m‖ = 1, ‖e‖² = ε² and ‖Pm‖² = S it becomes

        (S + 2⟨Pm, e⟩ + ‖Pe‖²) / (1 + 2⟨m, e⟩ + ε²).

    ‖Pe‖² may be anything from 0 to ε². The cross terms shift it by 2⟨Pm − Sm, e⟩, whose standard
    deviation is 2 √(S (1 − S) ε² / patches).
    """
    cross = _Z * 2 * np.sqrt(index * (1 - index) * unexplained / patches)
    margin = np.hypot(cross, sampling)
    low = index / (1 + unexplained) - margin
    high = (index + unexplained) / (1 + unexplained) + margin
    return low.clip(0, 1), high.clip(0, 1)
