"""A regressor within the output's bounds, with its sd rescaled by its errors on unseen runs.

    sd(x) = the regressor's sd(x) × local scale(x) × correction

The local scale comes from the leave-one-out errors near x. The correction comes from the *holdout
scores*: the errors of earlier levels' models on the runs that came after them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist

from kriging.core.symbolic import within
from orchestrator.method.assessment import FEWEST_RUNS, by_site
from orchestrator.method.models._regression import indicators, owners
from orchestrator.method.models.data import Data
from orchestrator.method.models.interface import Part, Prediction, Regressor
from orchestrator.method.sampling import fresh

Holdout = list[list[float]]  # [runs that the model was fitted to, its score on a later run]

_NEIGHBOURS = 5  # runs within reach of a point's local scale
_FAR_WEIGHT = 0.2  # of all runs together in it, as a share of one run at the point
_WORST_RATIO, _WORST_HOLDOUT = 30, 4  # at which a leave-one-out score, and a holdout's, is capped
_WORST_OF_NEAR = 3  # times the median, at which a score is capped for a likelihood
_FORGETTING = 4  # a holdout counts as this power of its model's share of today's runs
_PERSISTENCE = 2 / 3  # the power of the holdout score that outlasts a refit
_PRIOR_HOLDOUTS = 4  # perfect scores that the real ones are averaged with
_MOST_HOLDOUTS = 200
_MARGIN = 1.1  # errors have heavier tails than a normal's, and 95% intervals need this much more
_LEAST_GAIN = 0.2  # of the sd, which is left where the regressor is far beyond a bound
_EXACT = 1e-4  # of the spread: a leave-one-out error that is too small to be a fluke
_BLOCK = 512


@dataclass(frozen=True)
class CrossValidated:
    """Residuals of a stochastic simulator are mostly scatter, so its sd is left as it is."""

    regressor: Regressor
    data: Data
    holdout: Holdout = field(default_factory=list)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any], regressor: Regressor, data: Data) -> Self:
        model = cls(regressor, data, stored["trials"])
        if "loo" in stored:  # which takes several times as long as the rest
            vars(model)["loo"] = tuple(np.array(stored["loo"])[..., None])
        if "scores" in stored:
            vars(model)["_loo_scores"] = np.array(stored["scores"])
        return model

    def to_dict(self) -> dict[str, Any]:
        stored: dict[str, Any] = {"model": self.regressor.to_dict(), "trials": self.holdout}
        stored["hidden"] = list(self.hidden)
        if self.data.Y.shape[1] == 1:
            return stored | {"loo": np.array(self.loo)[..., 0].tolist()}
        return stored | {"scores": self._loo_scores.tolist()}

    def describe(self) -> str:
        return self.regressor.describe()

    def parts(self) -> list[Part]:
        return [Part(None, self, np.ones(self.data.Y.shape[1]))]

    @property
    def hidden(self) -> Sequence[int]:
        """The inputs that the regressor was not shown."""
        return getattr(self.regressor, "hidden", ())

    @property
    def is_exact(self) -> bool:
        return bool(np.std(self.loo[0]) <= _EXACT * np.std(self.data.Y - self.data.Y.mean(axis=0)))

    @property
    def is_cautious(self) -> bool:
        """Whether new runs have been missed by less than was expected."""
        return self._correction < 1

    @property
    def lengths(self) -> np.ndarray:
        """Along each input."""
        return self.regressor.encoded_lengths[self.shortest_columns]

    @property
    def shortest_columns(self) -> np.ndarray:
        """For each input, that of its columns in `indicators` whose length is the shortest."""
        inputs = owners(self.data)
        order = np.lexsort((self.regressor.encoded_lengths, inputs))
        return order[np.unique(inputs[order], return_index=True)[1]]

    def mean(self, U: np.ndarray) -> np.ndarray:
        return within(self.regressor.mean(U), *self.data.limits)

    def predict(self, U: np.ndarray) -> Prediction:
        """The sd is never less than rounding."""
        mean, sd, scatter = self._bounded(U)
        if not self.data.is_stochastic:
            rescaled = sd * self._local_scale(U)[:, None] * self._correction
            sd = np.maximum(np.where(self._is_steady, rescaled, sd), self._rounding)
        return Prediction(mean, sd, scatter)

    def error_size(self, U: np.ndarray) -> np.ndarray:
        """One sd for each site, of the points that a new run could tell of."""
        blocks = (U[first : first + _BLOCK] for first in range(0, len(U), _BLOCK))
        return np.concatenate([self._size(self.predict(block).sd) for block in blocks])

    def covariance(self, A: np.ndarray, B: np.ndarray) -> np.ndarray:
        """Of the errors at A and B, without any noise. Its diagonal is about `error_size`²."""
        covariance = self.regressor.covariance(A, B)
        if np.isfinite(self.data.limits).any():
            covariance = covariance * np.outer(*map(self._bounded_share, (A, B)))
        if self.data.is_stochastic:
            return covariance
        scales = np.outer(self._local_scale(A), self._local_scale(B))
        return covariance * scales * self._correction**2

    def noise(self, U: np.ndarray) -> np.ndarray:
        """The sd of a run that `covariance` leaves out."""
        return self.regressor.noise(U)

    @cached_property
    def loo(self) -> tuple[np.ndarray, np.ndarray]:
        return self.loo_without([])

    def loo_without(self, inputs: list[int]) -> tuple[np.ndarray, np.ndarray]:
        residuals, sd = self.regressor.loo(inputs)
        mean = self.data.Y - residuals
        return residuals + (mean - np.clip(mean, *self.data.limits)), sd * self._gain(mean, sd)

    def succeeding(self, earlier: "CrossValidated") -> Self:
        """With the earlier model's holdout scores, and one more for each run that it has not seen.

        A wrong run widens the sd and flatters the scores. So once one is discarded, they are kept
        only if they found the sd too small.
        """
        holdout, U, Y = earlier.holdout, self.data.U, self.data.Y
        if earlier.data.has_lost_runs(self.data):
            holdout = holdout if earlier._correction > _MARGIN else []
        elif (new := fresh(U, earlier.data.U)).any() and not self.data.is_stochastic:
            mean, sd, _ = earlier._bounded(U[new])
            expected = earlier._size(sd) * earlier._local_scale(U[new])
            scores = earlier._scores(earlier._size(Y[new] - mean), expected).tolist()
            holdout = holdout + [[len(earlier.data.U), score] for score in scores]
        return replace(self, holdout=holdout[-_MOST_HOLDOUTS:])

    def _bounded(self, U: np.ndarray) -> Prediction:
        mean, sd, scatter = self.regressor.predict(U)
        return Prediction(np.clip(mean, *self.data.limits), sd * self._gain(mean, sd), scatter)

    def _gain(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray | float:
        """The share of ±2 sd that lies within the limits, but never nothing."""
        if not np.isfinite(self.data.limits).any():
            return 1.0
        width = np.ptp(np.clip([mean - 2 * sd, mean + 2 * sd], *self.data.limits), axis=0)
        return np.clip(width / np.maximum(4 * sd, 1e-300), _LEAST_GAIN, 1)

    def _bounded_share(self, U: np.ndarray) -> np.ndarray:
        mean, sd, _ = self.regressor.predict(U)
        return by_site(sd * self._gain(mean, sd)) / (by_site(sd) + 1e-300)

    @cached_property
    def _is_steady(self) -> np.ndarray:
        return ~np.isin(range(self.data.Y.shape[1]), self.regressor.erratic)

    @cached_property
    def _rounding(self) -> np.ndarray:
        return 4 * np.spacing(np.abs(self.data.Y).max(axis=0))

    def _size(self, values: np.ndarray) -> np.ndarray:
        return self.data.size(values * self._is_steady)

    def _local_scale(self, U: np.ndarray) -> np.ndarray:
        """The mean leave-one-out score of the runs near each point.

        It lets the error be large where the response is hard and small where it is easy. But a
        likelihood falls where the sd is large, so beside a front it would push the posterior away
        from sites that match. It gets one robust scale.
        """
        if len(self.data.U) < FEWEST_RUNS:
            return np.ones(len(U))
        if self.data.for_likelihood:
            near = self._loo_scores[self.data.near]
            return np.full(len(U), np.minimum(near, _WORST_OF_NEAR * np.median(near)).mean())
        rates, scores = 1 / self.regressor.encoded_lengths, self._loo_scores
        U, sites = (indicators(each, self.data.counts) * rates for each in (U, self.data.U))
        k, usual = min(_NEIGHBOURS, len(scores)) - 1, scores[self.data.near].mean()
        scales = np.empty(len(U))
        for first in range(0, len(U), _BLOCK):
            squares = cdist(U[first : first + _BLOCK], sites, "sqeuclidean")
            weights = np.exp(-squares / (np.partition(squares, k, axis=1)[:, [k]] + 1e-30))
            total = weights @ scores + _FAR_WEIGHT * usual
            scales[first : first + _BLOCK] = total / (weights.sum(axis=1) + _FAR_WEIGHT)
        return scales

    @cached_property
    def _loo_scores(self) -> np.ndarray:
        return self._scores(*map(self._size, self.loo))

    def _scores(self, errors: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """|error| / sd, scaled to a mean of 1 if sd is right. Squares would let an outlier rule."""
        ratios = errors / np.maximum(sd, errors / _WORST_RATIO + 1e-300)
        # A root mean square along a curve scatters less than one error does.
        return (np.sqrt(np.pi / 2) if self.data.Y.shape[1] == 1 else 1.1) * ratios

    @cached_property
    def _correction(self) -> float:
        """The mean holdout score, which no fitting has flattered, drawn towards 1.

        Recent ones count most. The power is below 1 since a refit mends part of what they show.
        """
        runs, scores = np.reshape(self.holdout, (-1, 2)).T
        weights = np.minimum(runs / len(self.data.U), 1) ** _FORGETTING
        total = weights @ np.minimum(scores, _WORST_HOLDOUT) + _PRIOR_HOLDOUTS
        return _MARGIN * float(total / (weights.sum() + _PRIOR_HOLDOUTS)) ** _PERSISTENCE
