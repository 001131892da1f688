"""The default choice of sites: those that remove most of the emulators' error over the domain."""

from collections.abc import Sequence

import numpy as np

from orchestrator.design.failures import risk
from orchestrator.design.fitting import working_points
from orchestrator.design.search import Search
from orchestrator.design.surrogate import Surrogate

_PROPOSALS = 400
_REFERENCE = 1024


class Outlook:
    """How runs at some candidates would lower one emulator's mean squared error.

    With C the posterior covariance, a run at x removes mean_u C(x, u)² / C(x, x), and leaves
    C(a, b) − C(a, x) C(x, b) / C(x, x). Neither depends on the run's response.
    """

    def __init__(self, surrogate: Surrogate, candidates: np.ndarray, reference: np.ndarray) -> None:
        covariance = surrogate.covariance(candidates, np.vstack([candidates, reference]))
        self._among, self._across = np.hsplit(covariance, [len(candidates)])
        # Rounding leaves tiny variances meaningless, and they must not be divided by.
        diagonal = np.abs(self._among.diagonal())
        self._noise = surrogate.model.noise_**2 + 1e-4 * diagonal + 1e-6 * diagonal.mean() + 1e-300
        self._covariance = covariance

    def gains(self) -> np.ndarray:
        removed = np.einsum("cu,cu->c", self._across, self._across) / self._across.shape[1]
        return removed / self._variances()

    def observe(self, candidate: int) -> None:
        row = self._covariance[candidate] / np.sqrt(self._variances()[candidate])
        self._covariance -= np.outer(row[: len(self._among)], row)

    def _variances(self) -> np.ndarray:
        return np.abs(self._among.diagonal()) + self._noise


def ranked_sites(
    search: Search, steering: Sequence[tuple[Surrogate, float]], count: int
) -> np.ndarray:
    """Up to `count` sites, taken one by one for the weighted error that they remove."""
    reference = working_points(search.space, search.region, _REFERENCE, search.rng)
    new = proposals(search, max(_PROPOSALS, 2 * count))
    unseen = search.unseen[-1000:]
    candidates = np.vstack([unseen, new])
    outlooks = [(Outlook(model, candidates, reference), weight) for model, weight in steering]
    chance = 1 - risk(search.region, candidates)
    chosen = list(range(len(unseen)))
    for step in range(len(unseen) + min(count, len(new))):
        if step >= len(unseen):
            gains = chance * sum(weight * outlook.gains() for outlook, weight in outlooks)
            gains[chosen] = -np.inf
            chosen.append(int(gains.argmax()))
        for outlook, _ in outlooks:
            outlook.observe(chosen[step])
    return candidates[chosen[len(unseen) :]]


def proposals(search: Search, count: int) -> np.ndarray:
    cells = np.resize(search.grid.sample(count, search.rng), (count, len(search.active)))
    U = search.grid.point(cells, search.rng.random(cells.shape))
    outward = (1 - np.cos(np.pi * U)) / 2
    U[::2] = outward[::2]
    return search.admissible(U)
