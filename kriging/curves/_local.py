"""Kriging of several responses, which need only be accurate near some of the runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from kriging.core.linalg import Array
from kriging.curves._shared import Moments, Shared, average, form, most_likely

_MOST_PIECES = 12
_POWER = 2  # of the inverse error, in a weight
_LEAST_WEIGHT = 0.05
_ROUNDING = 0.01  # a squared error that is as good as none
_RUNS_PER_PARAMETER = 1.2  # which a learnt direction needs
_FEWEST_NEAR = 8
_WORST_MISS = 3.0  # times the median, at which a leave-one-out error is capped


@dataclass(frozen=True)
class LocalKriging:
    """An average of models that share a correlation among all the responses, or among a few.

    In most of them a run counts as noisier the more remote it is, so that wild values far away
    cannot spoil the fit where it matters. The responses are on a scale on which an error of 1 does.
    Their errors at a site have the covariance s² EᵀE, where s² is `doubt` and E is `misses`.
    """

    members: Sequence[Sequence[Shared]]  # each in pieces, which divide the responses
    weights: Array  # by member and response
    Y: Array
    near: np.ndarray  # the runs by which the members were judged

    @classmethod
    def fit(cls, U: Array, Y: Array, remoteness: Array) -> Self:
        """`remoteness` is about 1 at the edge of the part that matters, and never negative."""
        n, d = U.shape
        directions = int(np.clip(n / (_RUNS_PER_PARAMETER * (d + 1)) - 1, 0, min(d - 1, 4)))
        shaped, even = (1 + remoteness) ** 2, np.ones(n)
        plans = [
            (form("gauss"), 1, shaped),
            (form(directions=directions), 1, shaped),
            (form(directions=min(directions, 2)), 1, even),
            (form(directions=min(directions, 3)), 3, shaped),
            (form(), _MOST_PIECES, shaped),
        ]
        members = [
            [
                Shared(most_likely(kind, U, own, noises), U, own, noises)
                for own in np.array_split(Y, min(pieces, Y.shape[1]), axis=1)
            ]
            for kind, pieces, noises in plans
        ]
        near = np.argsort(remoteness, kind="stable")[: max(n // 2, _FEWEST_NEAR)]
        misses = [np.hstack([each.loo().mean for each in pieces]) - Y for pieces in members]
        # A geometric mean, since the runs that are not so near have by far the largest errors.
        errors = np.exp(np.log(np.array(misses)[:, near] ** 2 + _ROUNDING).mean(axis=1))
        weights = (errors.min(axis=0) / errors) ** _POWER
        kept = np.flatnonzero((weights / weights.sum(axis=0)).mean(axis=1) >= _LEAST_WEIGHT)
        return cls([members[k] for k in kept], weights[kept] / weights[kept].sum(axis=0), Y, near)

    def predict(self, A: Array) -> tuple[Array, Array]:
        """The means, and the doubt: the sum of the variances, before they are calibrated."""
        found = self._averaged([[each.moments(A) for each in pieces] for pieces in self.members])
        return found.mean, found.variance.sum(axis=1)

    @cached_property
    def misses(self) -> Array:
        """The near runs' leave-one-out errors, each over √(its doubt × their number)."""
        doubts = self._loo.variance.sum(axis=1, keepdims=True) + 1e-300
        misses = ((self.Y - self._loo.mean) / np.sqrt(doubts))[self.near]
        sizes = np.linalg.norm(misses, axis=1, keepdims=True) + 1e-300
        return misses * np.minimum(_WORST_MISS * np.median(sizes) / sizes, 1) / np.sqrt(len(misses))

    @cached_property
    def usual_doubt(self) -> float:
        """At the near runs, when each is left out."""
        return float(np.median(self._loo.variance.sum(axis=1)[self.near]))

    def correlation(self, A: Array) -> Array:
        """Among the errors at some sites. Its diagonal leaves out the nugget's share."""
        total = np.zeros((len(A), len(A)))
        for weight, pieces in zip(self.weights.mean(axis=1), self.members, strict=True):
            C = sum((each.covariance(A) for each in pieces), np.zeros(total.shape))
            sd = np.sqrt(np.abs(C.diagonal()) + sum(each.noise.sum() for each in pieces) + 1e-300)
            total += weight * np.clip(C / np.outer(sd, sd), -1, 1)
        return total

    @cached_property
    def _loo(self) -> Moments:
        return self._averaged([[each.loo() for each in pieces] for pieces in self.members])

    def _averaged(self, parts: Sequence[Sequence[Moments]]) -> Moments:
        joined = [Moments(*map(np.hstack, zip(*pieces, strict=True))) for pieces in parts]
        return average(self.weights, joined)
