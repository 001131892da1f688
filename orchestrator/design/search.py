"""Where a level may put new sites."""

from dataclasses import dataclass

import numpy as np

from orchestrator.design.failures import FailingRegion, risk
from orchestrator.design.grid import Grid
from orchestrator.design.sampling import fresh, strata
from orchestrator.design.strategy import Domain

_TOLERATED_RISK = 0.4


@dataclass(frozen=True)
class Search:
    space: Domain
    grid: Grid
    active: np.ndarray  # a mask of the inputs that screening kept
    region: FailingRegion | None
    taken: np.ndarray  # the site of every run, of any kind
    unseen: np.ndarray  # those that the emulators lack but need no more: pending, new or failed
    rng: np.random.Generator

    def safe(self, U: np.ndarray) -> np.ndarray:
        return risk(self.region, U) < _TOLERATED_RISK

    def admissible(self, U: np.ndarray) -> np.ndarray:
        """The distinct sites nearest to U that are new, feasible and unlikely to fail."""
        U = self.space.snap(U)
        return U[self._admits(U)]

    def scatter(self, U: np.ndarray) -> np.ndarray:
        """U with well-spread values of the dropped inputs, so that they can be taken back."""
        if self.active.all():
            return U
        moved = self.space.snap(np.where(self.active, U, strata(len(U), self.taken, self.rng)))
        return np.where((self._admits(moved) & fresh(moved, U))[:, None], moved, U)

    def _admits(self, U: np.ndarray) -> np.ndarray:
        return self.space.feasible(U) & fresh(U, self.taken) & self.safe(U)
