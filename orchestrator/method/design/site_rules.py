"""Where a level may put new sites."""

from dataclasses import dataclass

import numpy as np

from orchestrator.method.aim import Aim
from orchestrator.method.failing_region import FailingRegion, risk
from orchestrator.method.grid import Grid
from orchestrator.method.sampling import fresh, strata
from orchestrator.method.strategy import Domain

TOLERATED_RISK = 0.3  # of a failure; well under even, as the region's edge is itself uncertain


@dataclass(frozen=True)
class SiteRules:
    space: Domain
    aim: Aim
    grid: Grid
    active: np.ndarray  # a mask of the inputs that screening kept
    region: FailingRegion | None
    taken: np.ndarray  # the site of every run, of any kind
    unseen: np.ndarray  # those that the emulators lack but need no more: pending, new or failed
    rng: np.random.Generator
    repeatable: np.ndarray | None = None  # the sites that may be run again

    def points(self, count: int) -> np.ndarray:
        """Spread as the error matters."""
        return self.aim.points(self.region, count, self.rng)

    def safe(self, U: np.ndarray) -> np.ndarray:
        return risk(self.region, U) < TOLERATED_RISK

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
