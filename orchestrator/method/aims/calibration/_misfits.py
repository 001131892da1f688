"""The misfits that the observed outputs' model predicts, and how their errors go together."""

from typing import NamedTuple

import numpy as np

from orchestrator.method.aims.calibration._observed import Observed
from orchestrator.method.models import OutputModel, Part, Prediction
from orchestrator.method.strategy import Domain

_WORST_MISS = 3.0  # times the median, at which a leave-one-out error is capped
_OPTIMISM = 1.35  # on real simulators, new sites err by this much more than runs that are left out
_MATCHING = 1 / 3  # of the runs: those whose scatter stands for that under the posterior
_LEAST_SHRINKAGE = 0.02  # of the scatter's correlations


class PredictedMisfits(NamedTuple):
    """The mean's errors at a site have the covariance `size` × EᵀE, where E is `Misfits.shape`."""

    Z: np.ndarray  # (sites, observations)
    size: np.ndarray  # (sites,)
    scatter: np.ndarray  # like Z: the variance of a stochastic simulator's run about it


class Misfits:
    def __init__(self, space: Domain, observed: Observed, model: OutputModel) -> None:
        """`model` is of the readings."""
        self._space, self.observed, self.model = space, observed, model
        erratic = [point for part in model.parts() for point in part.model.regressor.erratic]
        self._is_steady = ~np.isin(range(model.data.Y.shape[1]), erratic)
        self._weights = model.data.importance * self._is_steady
        shapes, sizes = zip(*map(self._errors_of, model.parts()), strict=True)
        self.usual_size = sum(sizes) + 1e-300  # near the runs that come nearest
        self.shape = np.vstack(
            [E * np.sqrt(size / self.usual_size) for E, size in zip(shapes, sizes, strict=True)]
        )
        self.variances = np.sum(self.shape**2, axis=0)
        self.scatter = self._usual_scatter() if model.data.is_stochastic or erratic else None

    def predict(self, U: np.ndarray) -> PredictedMisfits:
        """On a log scale, the misfit and its error are each shrunk by the error's stretch s.

        A misfit z whose error has the variance s²v adds z² / (1 + s²v) to χ². So does
        z √((1 + v) / (1 + s²v)) with the variance v, and then all sites share one shape of errors.
        """
        found = self.model.predict(self._space.snap(U))
        Z, stretch = self.observed.misfits(found.mean)
        size, scatter = self.size(found.sd), self._scatter(found)
        v = np.outer(size, self.variances) + scatter
        return PredictedMisfits(Z * np.sqrt((1 + v) / (1 + stretch**2 * v)), size, scatter)

    def of(self, observed: Observed) -> "Misfits":
        """To the same readings, with other sds."""
        return Misfits(self._space, observed, self.model)

    def size(self, errors: np.ndarray) -> np.ndarray:
        """Of modelled errors at the points: their sum of squares, in tolerances."""
        return np.sum((errors * self._weights) ** 2, axis=1)

    def _scatter(self, found: Prediction) -> np.ndarray:
        """An erratic point's error is scatter too, as no run can lower it."""
        return self.observed.linearised(np.where(self._is_steady, found.scatter, found.run_sd)) ** 2

    def _errors_of(self, part: Part) -> tuple[np.ndarray, float]:
        """The near runs' leave-one-out errors as an E of size 1; and their usual size."""
        residuals, sd = (each[part.model.data.near] * part.slope for each in part.model.loo)
        expected = self.size(sd) + 1e-300
        ratios = np.sqrt(self.size(residuals) / expected) + 1e-150
        capped = np.minimum(ratios, _WORST_MISS * np.median(ratios))
        factors = capped / ratios / np.sqrt(expected) / np.linalg.norm(capped)
        E = self.observed.linearised(residuals * self._is_steady) * factors[:, None]
        return E, float(_OPTIMISM**2 * np.median(expected) * np.mean(capped**2))

    def _usual_scatter(self) -> np.ndarray:
        """Its covariance near a match, with the shrinkage of Schäfer and Strimmer (2005)."""
        Z, _, scatter = self.predict(self.model.data.U)
        misses = np.sum(Z**2 / (1 + scatter.mean(axis=0)), axis=1)
        sd = np.sqrt(scatter[misses <= np.quantile(misses, _MATCHING)].mean(axis=0))
        residuals, spread = self.model.loo
        R = residuals / (spread + 1e-300)
        R /= np.sqrt(np.mean(R**2, axis=0)) + 1e-300
        C, apart = R.T @ R / len(R), ~np.eye(R.shape[1], dtype=bool)
        uncertain = np.sum(((R**2).T @ R**2 / len(R) - C**2)[apart]) / len(R)
        share = np.clip(uncertain / (np.sum(C[apart] ** 2) + 1e-300), _LEAST_SHRINKAGE, 1)
        C = np.where(apart, (1 - share) * C, 1)
        C = self.observed.linearised(self.observed.linearised(C).T)
        sd /= np.sqrt(C.diagonal())
        return C * np.outer(sd, sd) * np.equal.outer(self.observed.draws, self.observed.draws)
