"""One output's model on the unit cube, with a standard deviation that can be believed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist

import kriging
from kriging.core.model import Model
from orchestrator.method.fitting._paper_model import hide, paper_model
from orchestrator.method.fitting.assessment import FEWEST_RUNS
from orchestrator.method.sampling import fresh
from orchestrator.method.strategy import Strategy

_NEIGHBOURS = 5  # runs within reach of a point's local scale
_FAR_WEIGHT = 0.2  # of all runs together in it, as a share of one run at the point
_WORST_RATIO, _WORST_TRIAL = 30, 4  # at which a leave-one-out score, and a trial's, is capped
_FORGETTING = 4  # a trial counts as this power of its model's share of today's runs
_PERSISTENCE = 2 / 3  # the power of the trials' score that outlasts a refit
_PRIOR_TRIALS = 4  # perfect scores that the real ones are averaged with
_MOST_TRIALS = 200
_MARGIN = 1.1  # errors have heavier tails than a normal's, and 95% intervals need this much more
_BLOCK = 512


@dataclass(frozen=True)
class Surrogate:
    """A model, the runs it was fitted to, and how the models before it fared on later runs."""

    model: Model
    U: np.ndarray
    y: np.ndarray
    trials: list[list[float]] = field(default_factory=list)  # [runs fitted, score]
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
        restored = cls(
            kriging.restore(data["model"], hide(U, hidden), y), U, y, data["trials"], hidden
        )
        if "loo" in data:  # which takes several times as long as the rest
            vars(restored)["loo"] = tuple(np.array(data["loo"]))
        return restored

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.model.to_dict(),
            "y": self.y.tolist(),
            "trials": self.trials,
            "hidden": list(self.hidden),
            "loo": np.array(self.loo).tolist(),
        }

    def describe(self) -> str:
        return self.model.describe()

    def parts(self) -> list["Surrogate"]:
        """Those with a model of their own, of which there is one for each fidelity."""
        return [self]

    @property
    def models(self) -> int:
        """How many a prediction averages."""
        return getattr(self.model, "models_", 1)

    def quick_mean(self, models: int) -> Callable[[np.ndarray], np.ndarray]:
        """The mean of no more than so many, where some can be left out."""
        if models < self.models and isinstance(self.model, kriging.AutoKriging):
            return self.model.leading(models).predict
        return self.mean

    def mean(self, U: np.ndarray) -> np.ndarray:
        return self.model.predict(U)

    def moments(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation, which is never less than rounding."""
        mean, sd = self.model.predict(U, return_std=True)
        rounding = 4 * np.spacing(np.abs(self.y).max())
        return mean, np.maximum(sd * self._local_scale(U) * self._correction, rounding)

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
        scores = _scores(y[new] - mean, sd * self._local_scale(U[new]))
        return (self.trials + [[len(self.y), score] for score in scores.tolist()])[-_MOST_TRIALS:]

    def _local_scale(self, U: np.ndarray) -> np.ndarray:
        """The mean leave-one-out score of the runs near each point.

        It lets the error be large where the response is hard and small where it is easy.
        """
        if len(self.y) < FEWEST_RUNS:
            return np.ones(len(U))
        scores = _scores(*self.loo)
        rates = 1 / self.model.lengths_
        k = min(_NEIGHBOURS, len(scores)) - 1
        scales = np.empty(len(U))
        for first in range(0, len(U), _BLOCK):
            squares = cdist(U[first : first + _BLOCK] * rates, self.U * rates, "sqeuclidean")
            weights = np.exp(-squares / (np.partition(squares, k, axis=1)[:, [k]] + 1e-30))
            total = weights @ scores + _FAR_WEIGHT * scores.mean()
            scales[first : first + _BLOCK] = total / (weights.sum(axis=1) + _FAR_WEIGHT)
        return scales

    @cached_property
    def _correction(self) -> float:
        """The mean score of the trials, which no fitting has flattered, drawn towards 1.

        Recent ones count most. The power is below 1 since a refit mends part of what they show.
        """
        runs, scores = np.reshape(self.trials, (-1, 2)).T
        weights = np.minimum(runs / len(self.y), 1) ** _FORGETTING
        total = weights @ np.minimum(scores, _WORST_TRIAL) + _PRIOR_TRIALS
        return _MARGIN * float(total / (weights.sum() + _PRIOR_TRIALS)) ** _PERSISTENCE


def _scores(errors: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """√(π/2) |error| / sd, whose mean is 1 if sd is right. Squares would let one outlier rule."""
    ratios = np.abs(errors) / np.maximum(sd, np.abs(errors) / _WORST_RATIO + 1e-300)
    return np.sqrt(np.pi / 2) * ratios
