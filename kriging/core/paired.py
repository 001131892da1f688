"""A product kernel that is evaluated again and again on the same few sites."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from kriging.core.kernels import Against, Kernel, Motion, Product, Pullback
from kriging.core.linalg import Array

MOST_DISTANCES = 4_000_000  # runs² × inputs, beyond which working in blocks is quicker


class Paired(Kernel):
    """It keeps the distances within each pair of sites, and spares the gradient in the sites.

    That takes a third of the arithmetic, so it serves the likelihood, and nothing else.
    """

    def __init__(self, kernel: Product, sites: Array) -> None:
        self.kernel, self.sites = kernel, sites
        self.inputs, self.parameters = kernel.inputs, kernel.parameters
        first, second, self._places = _pairs(len(sites))
        self._pairs, columns = first * len(sites) + second, sites.T.copy()
        self._distances = np.abs(columns.take(first, 1) - columns.take(second, 1))[:, None]

    def evaluate(self, t: Array, A: Array) -> tuple[Array, Pullback]:
        if A is not self.sites:
            return self.kernel.evaluate(t, A)
        S = self._distances * np.exp(-t[: self.inputs, None, None])
        (pairs,), slopes = self.kernel.profile(S, t[self.inputs :])
        K = np.concatenate([pairs, [1.0]])[self._places]

        def pullback(W: Array) -> tuple[Array, Array]:
            return _log_gradients(S, *slopes()) @ (2 * W.take(self._pairs) * pairs), np.empty(0)

        return K, pullback

    def against(self, t: Array, B: Array) -> Against:
        return self.kernel.against(t, B)

    def influence(self, t: Array, A: Array, weights: Array, motion: Motion | None = None) -> Array:
        if A is not self.sites or motion:
            return self.kernel.influence(t, A, weights, motion)
        S = self._distances * np.exp(-t[: self.inputs, None, None])
        (pairs,), slopes = self.kernel.profile(S, t[self.inputs :])
        changes = np.pad(_log_gradients(S, *slopes()) * pairs, [(0, 0), (0, 1)])
        return (changes.take(self._places, 1) @ weights).T


@lru_cache(maxsize=2)
def _pairs(count: int) -> tuple[NDArray[np.intp], ...]:
    """The sites of each pair; and each entry's pair, which on the diagonal is one past the last."""
    first, second = np.triu_indices(count, 1)
    places = np.full((count, count), len(first))
    places[first, second] = places[second, first] = np.arange(len(first))
    return first, second, places


def _log_gradients(S: Array, in_distance: Array, in_shape: Array | None) -> Array:
    """∂ log K / ∂t, with a column for each pair."""
    in_lengths = -(S * in_distance)[:, 0]
    return in_lengths if in_shape is None else np.vstack([in_lengths, in_shape[:, 0]])
