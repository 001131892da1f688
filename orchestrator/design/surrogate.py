"""One output's model on the unit cube, with a standard deviation that can be believed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist

import kriging
from kriging._model import Model
from orchestrator.design.regression import quadratic_terms
from orchestrator.design.sampling import fresh
from orchestrator.design.strategy import Strategy


@dataclass(frozen=True)
class Surrogate:
    """A model, the runs it was fitted to, and how the models before it fared on later runs."""

    model: Model
    U: np.ndarray
    y: np.ndarray
    trials: list[list[float]] = field(default_factory=list)  # [runs fitted, error / sd]

    @classmethod
    def fit(cls, strategy: Strategy, U: np.ndarray, y: np.ndarray, earlier: Self | None) -> Self:
        if earlier is None:
            return cls(_fit(strategy, U, y, None), U, y)
        model = _fit(strategy, U, y, earlier.model.to_dict())
        return cls(model, U, y, earlier.tried_on(U, y))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], U: np.ndarray) -> Self:
        y = np.array(data["y"])
        return cls(kriging.restore(data["model"], U, y), U, y, data["trials"])

    def to_dict(self) -> dict[str, Any]:
        return {"model": self.model.to_dict(), "y": self.y.tolist(), "trials": self.trials}

    def mean(self, U: np.ndarray) -> np.ndarray:
        return self.model.predict(U)

    def moments(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation."""
        mean, sd = self.model.predict(U, return_std=True)
        return mean, sd * self._local_scale(U) * self._correction

    def covariance(self, A: np.ndarray, B: np.ndarray) -> np.ndarray:
        """Of the emulator's errors at A and B, leaving out any noise."""
        scales = np.outer(self._local_scale(A), self._local_scale(B))
        return self.model.covariance(A, B) * scales * self._correction**2

    @cached_property
    def loo(self) -> tuple[np.ndarray, np.ndarray]:
        return self.model.loo()

    def tried_on(self, U: np.ndarray, y: np.ndarray) -> list[list[float]]:
        """The trials, with one more for each of these runs that the model has not seen."""
        new = fresh(U, self.U)
        if not new.any():
            return self.trials
        mean, sd = self.model.predict(U[new], return_std=True)
        scores = _standardised(y[new] - mean, sd * self._local_scale(U[new]))
        return (self.trials + [[len(self.y), score] for score in scores.tolist()])[-200:]

    def _local_scale(self, U: np.ndarray) -> np.ndarray:
        """The root mean square of the standardised leave-one-out errors near each point."""
        if not isinstance(self.model, kriging.Kriging):
            return np.ones(len(U))
        squares = _standardised(*self.loo) ** 2
        rates = self.model.lengths_.min() / self.model.lengths_
        scales = np.empty(len(U))
        for first in range(0, len(U), 512):
            distances = cdist(U[first : first + 512] * rates, self.U * rates, "sqeuclidean")
            k = min(3, len(squares) - 1)
            reach = np.partition(distances, k, axis=1)[:, [k]] + 1e-12
            weights = np.exp(-distances / reach)
            scales[first : first + 512] = (weights @ squares + 0.2 * squares.mean()) / (
                weights.sum(axis=1) + 0.2
            )
        return np.sqrt(scales)

    @cached_property
    def _correction(self) -> float:
        runs, scores = np.reshape(self.trials, (-1, 2)).T
        weights = (runs / len(self.y)) ** 4
        return float(np.sqrt((weights @ np.minimum(scores**2, 16) + 4) / (weights.sum() + 4)))


def _standardised(errors: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return np.clip(np.divide(errors, sd, out=np.zeros(len(sd)), where=sd > 0), -1e3, 1e3)


def _fit(strategy: Strategy, U: np.ndarray, y: np.ndarray, start: dict[str, Any] | None) -> Model:
    bounds = [(0, 1)] * U.shape[1]
    if strategy.model is not None:
        return kriging.Kriging(**strategy.model, bounds=bounds).fit(U, y, start)
    if strategy.method != "paper":
        return getattr(kriging, "AutoKriging", kriging.Kriging)(bounds=bounds).fit(U, y, start)
    # Section 3: maximum likelihood, and its restricted form once there are regression terms.
    models = [kriging.Kriging("powexp", likelihood="ml", bounds=bounds).fit(U, y, start)]
    if len(terms := quadratic_terms(U, y)) > 1:
        models.append(kriging.Kriging("powexp", terms, "reml", bounds=bounds).fit(U, y, start))
    return min(models, key=lambda model: np.sum(model.loo()[0] ** 2))
