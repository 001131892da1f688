"""A weighted average of predictors, and the choice of its weights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kriging.auto import _tuning as tuning
from kriging.auto._predictor import Prediction, Predictor
from kriging.core.linalg import Array

_STEP = 1e-4  # of central differences


@dataclass(frozen=True)
class Ensemble:
    """Its mean is Σ wₖμₖ, and its covariance o²c² Σ (vₖCₖ + wₖδₖδₖᵀ).

    δₖ is a predictor's departure from the mean, and vₖ ∝ wₖ² since errors add in squares. The
    calibration c suits the leave-one-out errors, and new sites err by the optimism o more than
    those. The predictors see the inputs in the given order.
    """

    predictors: Sequence[Predictor]
    weights: Array
    order: NDArray[np.intp]
    calibration: float = 1.0
    optimism: float = 1.0

    @property
    def noise(self) -> float:
        return float(self._shares @ [predictor.noise for predictor in self.predictors])

    def mean(self, A: Array) -> Array:
        return self.weights @ [predictor.mean(A[:, self.order]) for predictor in self.predictors]

    def moments(self, A: Array) -> tuple[Array, Array]:
        predictions = self._predictions(A)
        within = self._shares @ [prediction.sd**2 for prediction in predictions]
        between = np.sum(self._disagreement(predictions) ** 2, axis=0)
        mean = self.weights @ [prediction.mean for prediction in predictions]
        return mean, self.optimism**2 * (within + between)

    def covariance(self, A: Array, B: Array) -> Array:
        on_A = self._predictions(A)
        on_B = on_A if B is A else self._predictions(B)
        covariance = self._disagreement(on_A).T @ self._disagreement(on_B)
        for share, predictor, a, b in zip(self._shares, self.predictors, on_A, on_B, strict=True):
            covariance += predictor.between(a._replace(gain=share * a.gain), b)
        return self.optimism**2 * covariance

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
        """Rows whose outer products sum to the covariance among the predictors and their rivals."""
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


def inverse_error_weights(squares: Array, most: int) -> Array:
    """Weights with sum 1, at most `most` of them positive, from each model's mean squared error.

    They are inverse to it, as suits independent errors. Sharper weights trust the luck of a few
    dozen runs, and do worse. Only a model that is far worse than the best gets less than that.
    """
    ratios = (squares + 1e-30) / (squares.min() + 1e-30)
    weights = np.exp(-ratios / tuning.FAR_WORSE) / ratios
    weights[np.argsort(-weights, kind="stable")[most:]] = 0
    weights[weights < tuning.LEAST_WEIGHT * weights.sum()] = 0
    return weights / weights.sum()


def _differentiate(function: Callable[[Array], Array], A: Array) -> Array:
    shifts = _STEP * np.eye(A.shape[1])
    return np.stack([function(A + h) - function(A - h) for h in shifts], axis=-1) / (2 * _STEP)
