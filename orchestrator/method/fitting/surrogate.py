"""One output's model on the unit cube, with a standard deviation that can be believed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy.spatial.distance import cdist

import kriging
from kriging.auto import StochasticKriging
from kriging.core.model import Model
from orchestrator.method.fitting._paper_model import hide, paper_model
from orchestrator.method.fitting.adapted import UNBOUNDED, Adapted, indicators, length_errors
from orchestrator.method.fitting.assessment import FEWEST_RUNS, by_site
from orchestrator.method.sampling import fresh
from orchestrator.method.strategy import Scale, Strategy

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
    counts: Mapping[int, int] = field(default_factory=dict)  # of the choices, by column

    _SD_OVER_MEAN_ERROR = np.sqrt(np.pi / 2)

    @classmethod
    def fit(
        cls,
        strategy: Strategy,
        U: np.ndarray,
        y: np.ndarray,
        earlier: "Surrogate | None",
        dropped: Sequence[int] = (),
        counts: Mapping[int, int] | None = None,
        limits: tuple[float, float] = UNBOUNDED,
    ) -> "Surrogate":
        """`earlier` gives the search its start, and is tested on the runs that it has not seen."""
        start, counts = earlier.model.to_dict() if earlier else None, counts or {}
        trials = earlier.tried_on(U, y) if earlier else []
        X, hidden = indicators(U, counts), cast(Sequence[int], ())
        bounds, noise = [(0, 1)] * X.shape[1], {"nugget": "estimate"} if strategy.stochastic else {}
        model: Model
        if y.ndim == 2:
            model = cast(Model, kriging.CurveKriging(bounds).fit(X, y, start))
        elif strategy.model is not None:
            model = kriging.Kriging(**{**strategy.model, **noise}, bounds=bounds).fit(X, y, start)
        elif strategy.method == "paper":
            model, hidden = paper_model(U, y, start, dropped)
        else:
            kind = StochasticKriging if strategy.stochastic else kriging.AutoKriging
            model = kind(bounds=bounds).fit(X, y, start)
        model = _adapted(model, counts, limits, y)
        return _kind(y, strategy.stochastic)(model, U, y, trials, hidden, counts)

    @staticmethod
    def from_dict(data: Mapping[str, Any], U: np.ndarray) -> "Surrogate":
        y, hidden, counts = np.array(data["y"]), data["hidden"], dict(data.get("counts", []))
        low, high = data.get("limits", (None, None))
        model = kriging.restore(data["model"], indicators(hide(U, hidden), counts), y)
        model = _adapted(model, counts, Scale(low=low, high=high).limits, y)
        restored = _kind(y, data.get("stochastic", False))(
            model, U, y, data["trials"], hidden, counts
        )
        if "loo" in data:  # which takes several times as long as the rest
            vars(restored)["loo"] = tuple(np.array(data["loo"]))
        if "scores" in data:
            vars(restored)["_loo_scores"] = np.array(data["scores"])
        return restored

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.model.to_dict(),
            **self._of_runs(),
            "trials": self.trials,
            "hidden": list(self.hidden),
            "counts": list(map(list, self.counts.items())),
            "limits": [
                end if np.isfinite(end) else None
                for end in getattr(self.model, "limits", UNBOUNDED)
            ],
            "stochastic": isinstance(self, Stochastic),
        }

    def _of_runs(self) -> dict[str, Any]:
        return {"y": self.y.tolist(), "loo": np.array(self.loo).tolist()}

    def describe(self) -> str:
        return self.model.describe()

    def parts(self) -> list["Surrogate"]:
        """Those with a model of their own, of which there is one for each fidelity."""
        return [self]

    @property
    def models(self) -> int:
        """How many a prediction averages."""
        return getattr(self.model, "models_", 1)

    @property
    def is_searched(self) -> bool:
        """Whether it is an `AutoKriging`, and nothing more."""
        inner = getattr(self.model, "inner", self.model)
        return isinstance(inner, kriging.AutoKriging) and len(self.parts()) == 1

    def length_errors(self) -> np.ndarray:
        return length_errors(self.model)

    def scaled(self, U: np.ndarray) -> np.ndarray:
        """Points in coordinates in which the correlation is the same in all directions."""
        return indicators(U, self.counts) * self.rates

    @property
    def rates(self) -> np.ndarray:
        return 1 / getattr(self.model, "inner", self.model).lengths_

    def scatter(self, U: np.ndarray) -> np.ndarray:
        """The sd of a run that `moments` leaves out: none, as it includes any solver's noise."""
        return np.zeros(len(U))

    def noise(self, U: np.ndarray) -> np.ndarray | float:
        """The sd of a run that `covariance` leaves out."""
        return self.model.noise_

    def quick_mean(self, models: int) -> Callable[[np.ndarray], np.ndarray]:
        """The mean of no more than so many, where some can be left out."""
        if models < self.models and self.is_searched:
            return cast(kriging.AutoKriging, self.model).leading(models).predict
        return self.mean

    def mean(self, U: np.ndarray) -> np.ndarray:
        return self.model.predict(U)

    def moments(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation, which is never less than rounding."""
        mean, sd = self.model.predict(U, return_std=True)
        rounding = 4 * np.spacing(np.abs(self.y).max())
        return mean, np.maximum((sd.T * self._local_scale(U)).T * self._correction, rounding)

    def sd(self, U: np.ndarray) -> np.ndarray:
        """One figure for each site."""
        return self.moments(U)[1]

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
        scores = self._scores(by_site(y[new] - mean), by_site(sd) * self._local_scale(U[new]))
        return (self.trials + [[len(self.y), score] for score in scores.tolist()])[-_MOST_TRIALS:]

    def _local_scale(self, U: np.ndarray) -> np.ndarray:
        """The mean leave-one-out score of the runs near each point.

        It lets the error be large where the response is hard and small where it is easy.
        """
        if len(self.y) < FEWEST_RUNS:
            return np.ones(len(U))
        scores, U, sites = self._loo_scores, self.scaled(U), self.scaled(self.U)
        k = min(_NEIGHBOURS, len(scores)) - 1
        scales = np.empty(len(U))
        for first in range(0, len(U), _BLOCK):
            squares = cdist(U[first : first + _BLOCK], sites, "sqeuclidean")
            weights = np.exp(-squares / (np.partition(squares, k, axis=1)[:, [k]] + 1e-30))
            total = weights @ scores + _FAR_WEIGHT * scores.mean()
            scales[first : first + _BLOCK] = total / (weights.sum(axis=1) + _FAR_WEIGHT)
        return scales

    @cached_property
    def _loo_scores(self) -> np.ndarray:
        return self._scores(*map(by_site, self.loo))

    def _scores(self, errors: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """|error| / sd, scaled to a mean of 1 if sd is right. Squares would let an outlier rule."""
        ratios = np.abs(errors) / np.maximum(sd, np.abs(errors) / _WORST_RATIO + 1e-300)
        return self._SD_OVER_MEAN_ERROR * ratios

    @cached_property
    def _correction(self) -> float:
        """The mean score of the trials, which no fitting has flattered, drawn towards 1.

        Recent ones count most. The power is below 1 since a refit mends part of what they show.
        """
        runs, scores = np.reshape(self.trials, (-1, 2)).T
        weights = np.minimum(runs / len(self.y), 1) ** _FORGETTING
        total = weights @ np.minimum(scores, _WORST_TRIAL) + _PRIOR_TRIALS
        return _MARGIN * float(total / (weights.sum() + _PRIOR_TRIALS)) ** _PERSISTENCE


class Stochastic(Surrogate):
    """Of a stochastic simulator. Its moments are those of the mean, and the scatter is apart.

    Residuals are mostly scatter here, so they cannot calibrate the error of the mean.
    """

    def moments(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, sd = self.model.predict(U, return_std=True)
        # Even a plane through the runs is this uncertain, however flat a model finds them.
        least = self.scatter(U) ** 2 * (1 + U.shape[1]) / len(self.y)
        return mean, np.sqrt(np.maximum(sd**2 - self.model.noise_**2, least))

    def covariance(self, A: np.ndarray, B: np.ndarray) -> np.ndarray:
        return self.model.covariance(A, B)

    def scatter(self, U: np.ndarray) -> np.ndarray:
        if varying := getattr(self.model, "scatter", None):
            return varying(indicators(U, self.counts))
        return np.full(len(U), self.model.noise_)

    def noise(self, U: np.ndarray) -> np.ndarray:
        return self.scatter(U)

    def tried_on(self, U: np.ndarray, y: np.ndarray) -> list[list[float]]:
        return []


class Curved(Surrogate):
    """Of a curve. `y`, the mean and the sd have a column for each point.

    The design sees the mean over the points of their covariances.
    """

    _SD_OVER_MEAN_ERROR = 1.1  # an rms along a curve scatters less than one error does

    def sd(self, U: np.ndarray) -> np.ndarray:
        blocks = (U[first : first + _BLOCK] for first in range(0, len(U), _BLOCK))
        return np.concatenate([by_site(self.moments(block)[1]) for block in blocks])

    def _of_runs(self) -> dict[str, Any]:
        """The curves are stored once for all levels, and `State` brings them."""
        return {"scores": self._loo_scores.tolist()}


def _kind(y: np.ndarray, stochastic: bool) -> type[Surrogate]:
    return Curved if y.ndim == 2 else Stochastic if stochastic else Surrogate


def _adapted(
    model: Model, counts: Mapping[int, int], limits: tuple[float, float], y: np.ndarray
) -> Model:
    return (
        cast(Model, Adapted(model, counts, limits, y)) if counts or limits != UNBOUNDED else model
    )
