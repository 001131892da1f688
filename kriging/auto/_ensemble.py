"""A weighted average of predictors, and the choice of its weights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from kriging.auto import _tuning as tuning
from kriging.auto._predictor import Prediction, Predictor
from kriging.auto.forms import TRANSFORMS, Candidate
from kriging.auto.stack import Stack
from kriging.core.linalg import Array
from kriging.core.symbolic import Formula, in_blocks, within

_STEP = 1e-4  # of central differences
_BLOCK = 100_000  # covariances that are worked on at a time


@dataclass(frozen=True)
class Ensemble:
    """Its mean is Σ wₖμₖ, and its covariance o²c² Σ (vₖCₖ + wₖδₖδₖᵀ).

    δₖ is a predictor's departure from the mean, and vₖ ∝ wₖ² since errors add in squares. The
    calibration c suits the leave-one-out errors, and new sites err by the optimism o more than
    those. The predictors see the inputs in the given order. With `sparse` weights, a few of them
    stand in for all in the mean.

    Beside a front, a predictor that works on a transform may overshoot, and its inverse then makes
    that wild. So, given a `centre`, the mean is taken of the logarithms of the distances from it.
    """

    predictors: Sequence[Predictor]
    weights: Array
    order: NDArray[np.intp]
    calibration: float = 1.0
    optimism: float = 1.0
    sparse: Array | None = None
    centre: float | None = None

    @property
    def noise(self) -> float:
        return float(self._shares @ [predictor.noise for predictor in self.predictors])

    def mean(self, A: Array) -> Array:
        size = max(
            _BLOCK // int(np.count_nonzero(self._in_the_mean)) // len(self.predictors[0].U), 16
        )
        return in_blocks(self._mean, A[:, self.order], size)

    def moments(self, A: Array) -> tuple[Array, Array]:
        predictions = self._predictions(A)
        own = self._shares @ np.stack([prediction.sd**2 for prediction in predictions])
        between = np.sum(self._disagreement(predictions) ** 2, axis=0)
        return self.mean(A), self.optimism**2 * (own + between)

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
        between = self.calibration**2 * self.weights @ (residuals - self.weights @ residuals) ** 2
        z = self.predictors[0].z
        missed = z - self._average(self._in_the_mean, z - residuals)
        return missed, self._shares @ variances + between + 1e-30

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

    @cached_property
    def _mean(self) -> Formula:
        """Σ wₖ responseₖ(βₖ + rₖᵀγₖ), with all the processes side by side."""
        members = [
            (predictor, process, weight / len(predictor.processes))
            for predictor, weight in zip(self.predictors, self._in_the_mean, strict=True)
            for process in predictor.processes
            if weight
        ]
        candidates = [
            Candidate(predictor.candidate.form, process.kernel.parameters.named(process.t))
            for predictor, process, _ in members
        ]
        stack = Stack(candidates, self.predictors[0].U)
        predictors, processes, weights = zip(*(members[k] for k in stack.order), strict=True)
        beta = np.array([process.fit.beta for process in processes])
        gamma = np.array([process.fit.gamma for process in processes])[..., None]
        low, high = np.transpose([predictor.limits for predictor in predictors])[..., None]
        shares, inverses = np.array(weights), []
        transforms = np.array([predictor.candidate.form.transform for predictor in predictors])
        for name in filter(None, np.unique(transforms)):
            rows = np.flatnonzero(transforms == name)
            t = np.transpose([predictors[k].shape for k in rows])[..., None]
            inverses.append((rows, TRANSFORMS[name].inverse(t)))

        def mean(A: Array) -> Array:
            Y = np.concatenate([r.times(gamma[part]) for part, r in stack(A)])[..., 0] + beta
            for rows, inverse in inverses:
                Y[rows] = inverse(Y[rows])
            return self._average(shares, within(Y, low, high))

        return mean

    def _average(self, weights: Array, Y: Array) -> Array:
        """Of the rows of Y. Where they nearly agree, it is their weighted mean."""
        if self.centre is None:
            return weights @ Y
        away = Y - self.centre
        mean = weights @ (np.sign(away) * np.log1p(np.abs(away) / tuning.NEAR_THE_CENTRE))
        return self.centre + tuning.NEAR_THE_CENTRE * np.sign(mean) * np.expm1(np.abs(mean))

    @property
    def _in_the_mean(self) -> Array:
        return self.weights if self.sparse is None else self.sparse

    @property
    def _shares(self) -> Array:
        return self.calibration**2 * self.weights**2 / np.sum(self.weights**2)

    def _predictions(self, A: Array) -> list[Prediction]:
        return [predictor.at(A[:, self.order]) for predictor in self.predictors]

    def _disagreement(self, predictions: list[Prediction]) -> Array:
        """Rows whose outer products sum to the covariance among the predictors and their rivals."""
        means, roots = (
            np.stack([prediction.mean for prediction in predictions]),
            np.sqrt(self.weights),
        )
        between = self.calibration * roots[:, None] * (means - self.weights @ means)
        among = [
            root * prediction.deviations
            for root, prediction in zip(roots, predictions, strict=True)
        ]
        return np.concatenate([between, *among])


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


def sparse_weights(means: Array, weights: Array, costs: Array) -> Array:
    """Weights for as few of the models as give nearly the same average, found greedily.

    `means` is (models, points). Averaging lowers the mean squared error by the models' variance
    about their average, and the few may give back only a small share of that.
    """
    deviations = means - weights @ means
    variance = weights @ np.sum(deviations**2, axis=1)
    if not variance > 0:
        return weights
    root = np.linalg.qr(deviations.T / np.sqrt(variance))[1]

    def best_of(models: list[int]) -> tuple[float, Array]:
        """The last row asks for a sum of 1."""
        system = np.vstack([root[:, models], np.ones(len(models))])
        found = np.zeros(len(weights))
        found[models] = nnls(system, np.eye(len(system))[-1], maxiter=1000)[0]
        found /= found.sum()
        return float(np.sum((root @ found) ** 2)), found

    chosen: list[int] = []
    loss, found = np.inf, weights
    while loss > tuning.SPARSE_LOSS and (rest := sorted(set(range(len(weights))) - set(chosen))):
        trials = {k: best_of([*chosen, k]) for k in rest}
        before = min(loss, 2 * max(each for each, _ in trials.values()))
        chosen.append(max(rest, key=lambda k: (before - trials[k][0]) / costs[k]))
        loss, found = trials[chosen[-1]]
    return found


def _differentiate(function: Callable[[Array], Array], A: Array) -> Array:
    shifts = _STEP * np.eye(A.shape[1])
    return np.stack([function(A + h) - function(A - h) for h in shifts], axis=-1) / (2 * _STEP)
