"""A weighted average of experts, and the choice of its weights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from kriging._expert import Expert, Opinion
from kriging._linalg import Array

_LEAST_WEIGHT = 0.03
_STEP = 1e-4  # of central differences


@dataclass(frozen=True)
class Ensemble:
    """Its mean is Σ wₖμₖ, and its covariance c² Σ (vₖCₖ + wₖδₖδₖᵀ) plus that among the rivals.

    δₖ is an expert's departure from the mean, and c the calibration. Errors add in squares,
    so vₖ ∝ wₖ². The experts see the inputs in the given order.
    """

    experts: Sequence[Expert]
    weights: Array
    order: NDArray[np.intp]
    calibration: float = 1.0

    @property
    def noise(self) -> float:
        return float(self._shares @ [expert.noise for expert in self.experts])

    def mean(self, A: Array) -> Array:
        return self.weights @ [expert.mean(A[:, self.order]) for expert in self.experts]

    def moments(self, A: Array) -> tuple[Array, Array]:
        opinions = self._opinions(A)
        within = self._shares @ [opinion.sd**2 for opinion in opinions]
        between = np.sum(self._disagreement(opinions) ** 2, axis=0)
        return self.weights @ [opinion.mean for opinion in opinions], within + between

    def covariance(self, A: Array, B: Array) -> Array:
        on_A = self._opinions(A)
        on_B = on_A if B is A else self._opinions(B)
        covariance = self._disagreement(on_A).T @ self._disagreement(on_B)
        for share, expert, a, b in zip(self._shares, self.experts, on_A, on_B, strict=True):
            covariance += expert.between(a._replace(gain=share * a.gain), b)
        return covariance

    def gradients(self, A: Array) -> tuple[Array, Array]:
        mean, variance = _differentiate(lambda A: np.array(self.moments(A)), A)
        return mean, variance

    def covariance_gradient(self, A: Array, B: Array) -> Array:
        return _differentiate(lambda A: self.covariance(A, B), A)

    def loo(self) -> tuple[Array, Array]:
        residuals, variances = np.swapaxes([expert.loo() for expert in self.experts], 0, 1)
        residual = self.weights @ residuals
        between = self.calibration**2 * self.weights @ (residuals - residual) ** 2
        return residual, self._shares @ variances + between + 1e-30

    def without(self, inputs: list[int]) -> "Ensemble":
        places = np.argsort(self.order)[inputs].tolist()
        return replace(self, experts=[expert.without(places) for expert in self.experts])

    def loo_calibration(self) -> float:
        """The factor on the sd that makes the bulk of the leave-one-out residuals look normal."""
        residuals, variances = self.loo()
        informative = variances > 1e-24  # deep in a plateau, there is neither error nor doubt
        ratios = np.abs(residuals[informative]) / np.sqrt(variances[informative])
        if not len(ratios):
            return 1.0
        factor = max(float(np.quantile(ratios, 0.8)) / 1.28, 0.05)
        return factor ** (len(ratios) / (len(ratios) + 10))  # a few residuals say little

    @property
    def _shares(self) -> Array:
        return self.calibration**2 * self.weights**2 / np.sum(self.weights**2)

    def _opinions(self, A: Array) -> list[Opinion]:
        return [expert.at(A[:, self.order]) for expert in self.experts]

    def _disagreement(self, opinions: list[Opinion]) -> Array:
        """Rows whose outer products sum to the covariance among the experts and their rivals."""
        means, roots = np.array([opinion.mean for opinion in opinions]), np.sqrt(self.weights)
        between = self.calibration * roots[:, None] * (means - self.weights @ means)
        among = [root * opinion.doubts for root, opinion in zip(roots, opinions, strict=True)]
        return np.vstack([between, *among])


def stacking_weights(residuals: Array, doubts: Array, most: int) -> Array:
    """Weights w ≥ 0 with sum 1, at most `most` of them positive, for the columns of E (n, k).

    They minimise ‖Ew‖² + Σ wₖ² (‖Eₖ‖² + n excessₖ). The first term alone would cancel a few dozen
    residuals against each other by luck; the second alone gives weights inverse to the errors.
    The excess is the part of an expert's doubt about the domain that its residuals do not show.
    """
    squares = np.mean(residuals**2, axis=0)
    excess = np.maximum(doubts - 2 * squares, 0)
    # Runs that even the best experts miss by far would otherwise decide the matter alone.
    misses = np.linalg.norm(residuals[:, np.argsort(squares)[:3]], axis=1)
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
        if len(kept) <= most and solution.min() >= _LEAST_WEIGHT:
            return np.eye(len(sizes))[:, kept] @ solution
        kept = np.delete(kept, solution.argmin())


def _differentiate(function: Callable[[Array], Array], A: Array) -> Array:
    shifts = _STEP * np.eye(A.shape[1])
    return np.stack([function(A + h) - function(A - h) for h in shifts], axis=-1) / (2 * _STEP)
