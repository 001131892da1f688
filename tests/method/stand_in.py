"""An analytic stand-in for a fitted model: a Gaussian process whose every parameter is known."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist


@dataclass(frozen=True)
class StandIn:
    """With a zero mean, a Gaussian kernel, and runs at U that have the noise `scatter`."""

    U: np.ndarray
    sd: float = 1.0
    length: float = 0.3
    scatter: float = 0.0

    def covariance(self, A, B):
        K = self._prior(self.U, self.U) + (self.scatter**2 + 1e-12) * np.eye(len(self.U))
        return self._prior(A, B) - self._prior(A, self.U) @ np.linalg.solve(
            K, self._prior(self.U, B)
        )

    def noise(self, U):
        return self.scatter

    def mean_variance(self, points):
        return self.covariance(points, points).diagonal().mean()

    def _prior(self, A, B):
        return self.sd**2 * np.exp(-cdist(A, B, "sqeuclidean") / self.length**2)
