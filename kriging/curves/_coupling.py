"""Whether a cheap code helps with many responses at once: yⱼ = ρⱼmⱼ + δⱼ(x), by least squares."""

import numpy as np

from kriging.core.linalg import Array
from kriging.curves._shared import PLAIN, Shared, most_likely

_ROUNDS = 2
_SPREAD = 0.3  # of the ρⱼ about their common value, as a share of it, before any evidence
_SIGNIFICANT = 6.0  # a likelihood ratio; an unrelated code gives about χ²₁


def couplings(
    U: Array, M: Array, Y: Array, noises: Array, importance: Array
) -> tuple[Array, float]:
    """Each response's ρ, and the factor by which M lowers the error; 1 if chance could do it.

    M and Y are (runs, responses), and `noises` has each run's share of the nugget. Responses count
    as their `importance` times their size. Generalised least squares looks only at what the inputs
    alone predict badly, so a code that shares no more than the broad shape gains nothing.
    """
    M, Y, counted = M - M[0], Y - Y[0], importance > 0

    def fitted(residuals: Array) -> Shared:
        candidate = most_likely(PLAIN, U, (residuals * importance)[:, counted], noises)
        return Shared(candidate, U, residuals, noises)

    rho = _slopes(M - M.mean(axis=0), Y - Y.mean(axis=0), importance)
    for _ in range(_ROUNDS):
        process = fitted(Y - rho * M)
        rho = _slopes(process.whitened(M), process.whitened(Y), importance)
    alone, helped = fitted(Y), fitted(Y - rho * M)
    weights = (Y.std(axis=0) * importance) ** 2 + 1e-300
    # The ratio is n log(σ² without / σ² with), and flatters a small design.
    n, ratio = len(U), np.average(alone.deviances() - helped.deviances(), weights=weights)
    return rho, float(np.exp(ratio / n / 2)) if ratio * (n - 3) / n > _SIGNIFICANT else 1.0


def _slopes(M: Array, Y: Array, importance: Array) -> Array:
    """Of each column of Y on that of M, drawn towards their common slope as far as it is vague."""
    mm, my = np.sum(M * M, axis=0), np.sum(M * Y, axis=0)
    common = importance**2 @ my / (importance**2 @ mm + 1e-300)
    noise = np.sum((Y - my / (mm + 1e-300) * M) ** 2, axis=0) / max(len(M) - 2, 1)
    prior = noise / ((_SPREAD * common) ** 2 + 1e-30) + 1e-300
    return (my + prior * common) / (mm + prior)
