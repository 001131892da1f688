"""A weighted average of predictors, and the choice of its weights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from kriging.auto import _tuning as tuning
from kriging.auto._predictor import Prediction, Predictor
from kriging.core.linalg import Array

_STEP = 1e-4  # of central differences


@dataclass(frozen=True)
class Ensemble:
    """Its mean is Σ wₖμₖ, and its covariance c² Σ (vₖCₖ + wₖδₖδₖᵀ) plus that among the draws.

    δₖ is a predictor's departure from the mean, and c the calibration. Errors add in squares,
    so vₖ ∝ wₖ². The predictors see the inputs in the given order.
    """

    predictors: Sequence[Predictor]
    weights: Array
    order: NDArray[np.intp]
    calibration: float = 1.0

    @property
    def noise(self) -> float:
        return float(self._shares @ [predictor.noise for predictor in self.predictors])

    def mean(self, A: Array) -> Array:
        return self.weights @ [predictor.mean(A[:, self.order]) for predictor in self.predictors]

    def moments(self, A: Array) -> tuple[Array, Array]:
        predictions = self._predictions(A)
        within = self._shares @ [prediction.sd**2 for prediction in predictions]
        between = np.sum(self._disagreement(predictions) ** 2, axis=0)
        return self.weights @ [prediction.mean for prediction in predictions], within + between

    def covariance(self, A: Array, B: Array) -> Array:
        on_A = self._predictions(A)
        on_B = on_A if B is A else self._predictions(B)
        covariance = self._disagreement(on_A).T @ self._disagreement(on_B)
        for share, predictor, a, b in zip(self._shares, self.predictors, on_A, on_B, strict=True):
            covariance += predictor.between(a._replace(gain=share * a.gain), b)
        return covariance

    def gradients(self, A: Array) -> tuple[Array, Array]:
        mean, variance = _differentiate(lambda A: np.array(self.moments(A)), A)
        return mean, variance

    def covariance_gradient(self, A: Array, B: Array) -> Array:
        return _differentiate(lambda A: self.covariance(A, B), A)

    def loo(self) -> tuple[Array, Array]:
        residuals, variances = np.swapaxes([predictor.loo() for predictor in self.predictors], 0, 1)
        residual = self.weights @ residuals
        between = self.calibration**2 * self.weights @ (residuals - residual) ** 2
        return residual, self._shares @ variances + between + 1e-30

    def without(self, inputs: list[int]) -> "Ensemble":
        places = np.argsort(self.order)[inputs].tolist()
        return replace(
            self, predictors=[predictor.without(places) for predictor in self.predictors]
        )

    def loo_calibration(self) -> float:
        """The factor on the sd that makes the bulk of the leave-one-out residuals look normal."""
        residuals, variances = self.loo()
        informative = variances > 1e-24  # deep in a plateau, there is neither error nor variance
        ratios = np.abs(residuals[informative]) / np.sqrt(variances[informative])
        if not len(ratios):
            return 1.0
        bulk = float(np.quantile(ratios, tuning.CALIBRATION_QUANTILE))
        factor = max(bulk / tuning.NORMAL_QUANTILE, tuning.LEAST_CALIBRATION)
        return factor ** (len(ratios) / (len(ratios) + tuning.CALIBRATION_RUNS))

    @property
    def _shares(self) -> Array:
        return self.calibration**2 * self.weights**2 / np.sum(self.weights**2)

    def _predictions(self, A: Array) -> list[Prediction]:
        return [predictor.at(A[:, self.order]) for predictor in self.predictors]

    def _disagreement(self, predictions: list[Prediction]) -> Array:
        """Rows whose outer products sum to the covariance among the predictors and their draws."""
        means, roots = (
            np.array([prediction.mean for prediction in predictions]),
            np.sqrt(self.weights),
        )
        between = self.calibration * roots[:, None] * (means - self.weights @ means)
        among = [
            root * prediction.deviations
            for root, prediction in zip(roots, predictions, strict=True)
        ]
        return np.vstack([between, *among])


def stacking_weights(residuals: Array, variances: Array, most: int) -> Array:
    """Weights w ≥ 0 with sum 1, at most `most` of them positive, for the columns of E (n, k).

    They minimise ‖Ew‖² + Σ wₖ² (‖Eₖ‖² + n excessₖ). The first term alone would cancel a few dozen
    residuals against each other by chance; the second alone gives weights inverse to the errors.
    The excess is what a predictor's mean variance over the domain has beyond its residuals.
    """
    squares = np.mean(residuals**2, axis=0)
    excess = np.maximum(variances - 2 * squares, 0)
    # Runs that even the best predictors miss by far would otherwise decide the matter alone.
    misses = np.linalg.norm(residuals[:, np.argsort(squares)[: tuning.BEST_FEW]], axis=1)
    residuals = residuals / np.sqrt(1 + misses / (misses.mean() + 1e-30))[:, None]
    sizes = np.sqrt(np.sum(residuals**2, axis=0) + len(residuals) * excess) + 1e-30
    kept = np.arange(len(sizes))
    while True:
        # Scaling a solution of this non-negative problem to sum 1 solves the constrained one.
        rows = [
            residuals[:, kept] / sizes[kept],
            np.eye(len(kept)),
            sizes.min() / sizes[kept],
        ]
        system = np.vstack(rows)
        solution = nnls(system, np.eye(1, len(system), len(system) - 1)[0])[0] / sizes[kept]
        solution /= solution.sum()
        if len(kept) <= most and solution.min() >= tuning.LEAST_WEIGHT:
            return np.eye(len(sizes))[:, kept] @ solution
        kept = np.delete(kept, solution.argmin())


def _differentiate(function: Callable[[Array], Array], A: Array) -> Array:
    shifts = _STEP * np.eye(A.shape[1])
    return np.stack([function(A + h) - function(A - h) for h in shifts], axis=-1) / (2 * _STEP)
