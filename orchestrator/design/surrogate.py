"""One output's model on the unit cube, with a standard deviation that can be believed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist

import kriging
from kriging._model import Model
from orchestrator.design.paper_model import hide, paper_model
from orchestrator.design.sampling import fresh
from orchestrator.design.strategy import Strategy


@dataclass(frozen=True)
class Surrogate:
    """A model, the runs it was fitted to, and how the models before it fared on later runs."""

    model: Model
    U: np.ndarray
    y: np.ndarray
    trials: list[list[float]] = field(default_factory=list)  # [runs fitted, error / sd]
    hidden: Sequence[int] = ()  # inputs that the model was not shown

    @classmethod
    def fit(
        cls,
        strategy: Strategy,
        U: np.ndarray,
        y: np.ndarray,
        earlier: Self | None,
        dropped: Sequence[int] = (),
    ) -> Self:
        """`earlier` gives the search its start, and is tested on the runs that it has not seen."""
        start = earlier.model.to_dict() if earlier else None
        trials = earlier.tried_on(U, y) if earlier else []
        model: Model
        if strategy.model is None and strategy.method == "paper":
            model, hidden = paper_model(U, y, start, dropped)
            return cls(model, U, y, trials, hidden)
        bounds = [(0, 1)] * U.shape[1]
        if strategy.model is None:
            model = kriging.AutoKriging(bounds=bounds)
        else:
            model = kriging.Kriging(**strategy.model, bounds=bounds)
        return cls(model.fit(U, y, start), U, y, trials)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], U: np.ndarray) -> Self:
        y, hidden = np.array(data["y"]), data["hidden"]
        return cls(kriging.restore(data["model"], hide(U, hidden), y), U, y, data["trials"], hidden)

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.model.to_dict(),
            "y": self.y.tolist(),
            "trials": self.trials,
            "hidden": list(self.hidden),
        }

    def describe(self) -> str:
        return self.model.describe()

    def parts(self) -> list["Surrogate"]:
        """Those with a model of their own, of which there is one for each fidelity."""
        return [self]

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
        squares = np.minimum(np.abs(_standardised(*self.loo)), 30) / 0.8
        rates = self.model.lengths_.min() / self.model.lengths_
        scales = np.empty(len(U))
        for first in range(0, len(U), 512):
            distances = cdist(U[first : first + 512] * rates, self.U * rates, "sqeuclidean")
            k = min(4, len(squares) - 1)
            reach = np.partition(distances, k, axis=1)[:, [k]] + 1e-12
            weights = np.exp(-distances / reach)
            scales[first : first + 512] = (weights @ squares + 0.2 * squares.mean()) / (
                weights.sum(axis=1) + 0.2
            )
        return scales

    @cached_property
    def _correction(self) -> float:
        runs, scores = np.reshape(self.trials, (-1, 2)).T
        weights = (runs / len(self.y)) ** 4
        return float(np.sqrt((weights @ np.minimum(scores**2, 16) + 4) / (weights.sum() + 4)))


def _standardised(errors: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return np.clip(np.divide(errors, sd, out=np.zeros(len(sd)), where=sd > 0), -1e3, 1e3)
