"""Kriging of many responses from runs of unequal weight: parallel partial emulators, averaged.

Each emulator (Gu and Berger, 2016) shares one correlation among a *piece* of the responses. A run
has its own share of the nugget, for one of two reasons. It may be remote from where accuracy is
wanted, so that its wild values must not spoil the fit there. Or the simulator may be stochastic,
and scatter more at its site.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from kriging.auto.forms import Candidate
from kriging.core.linalg import Array
from kriging.core.model import VERSION, State
from kriging.core.symbolic import zeros_at
from kriging.curves._scatter import Scatter, scatter_of_columns
from kriging.curves._shared import Moments, Shared, columns

_OPTIMISM = 1.2  # on real simulators, new sites err by this much more than runs that are left out
_CHUNK = 500_000  # predicted values that are worked on at a time


class WeightedKriging:
    """Of the responses Y (runs, responses) at the sites U of the unit cube.

    `learnt` is what `learn_weighted` gave. If it has a scatter, `predict` gives the mean and the sd
    of its error, and `scatter` gives a run's own sd.
    """

    power_, noise_ = 2.0, 0.0

    def __init__(self, learnt: State, U: Array, Y: Array) -> None:
        self._learnt, self._all, self._origin = learnt, (U, Y), Y[0]
        self._rows = np.array(learnt["rows"])
        U, Z = U[self._rows], Y[self._rows] - self._origin
        self._pieces = [
            (
                columns(piece["columns"]),
                np.array(piece["weights"]),
                Shared(
                    Candidate.from_dict(piece["candidate"]),
                    U,
                    Z[:, piece["columns"]],
                    np.array(piece["noises"]),
                ),
            )
            for piece in learnt["pieces"]
        ]
        self._plain = Shared(Candidate.from_dict(learnt["plain"]), U, Z)
        self._scatter = learnt["scatter"] and Scatter(learnt["scatter"], U, Y[self._rows])
        self._factors = np.array(learnt["factors"])
        self.n_features_in_, self.lengths_ = U.shape[1], self._plain.lengths
        self.erratic_: list[int] = learnt["erratic"]

    @classmethod
    def from_dict(cls, state: State, X: Any, Y: Any) -> Self:
        return cls(state["learnt"], np.array(X, float), np.array(Y, float))

    def to_dict(self) -> dict[str, Any]:
        kind = {"version": VERSION, "model": type(self).__name__, "inputs": self.n_features_in_}
        return {**kind, "learnt": self._learnt}

    def describe(self) -> str:
        count = f"{len(self._pieces)} models that share a correlation among points"
        return f"{count}, {'with scatter' if self._scatter else 'weighted to the near runs'}"

    def length_errors(self) -> Array:
        return self._plain.length_errors()

    def predict(self, A: Array, return_std: bool = False) -> Any:
        """The mean (sites, responses) and, if asked, the sd of its error."""
        mean = zeros_at(A, len(self._origin)) + self._origin
        if not return_std:
            for own, weights, process in self._pieces:
                mean[:, own] += weights * process.mean(A)
            return mean
        sd, size = np.empty(mean.shape), max(_CHUNK // max(len(self._rows), len(self._origin)), 64)
        for rows in (slice(top, top + size) for top in range(0, len(A), size)):
            found = self._mixed(list(self._moments(A[rows])))
            mean[rows] += found.mean
            sd[rows] = _OPTIMISM * self._factors * np.sqrt(found.variance)
        return mean, sd

    def scatter(self, A: Array) -> Array:
        return np.sqrt(self._scatter.variance(A, self.predict(A)))

    def loo(self, without: Sequence[int] = ()) -> tuple[Array, Array]:
        """Each run less its prediction from the others, and the sd that the latter would have."""
        (U, Y), found = self._all, self.left_out(without)
        mean, sd = np.empty((2, *Y.shape))
        mean[self._rows] = self._origin + found.mean
        sd[self._rows] = self._factors * np.sqrt(found.variance)
        if len(unused := np.setdiff1d(range(len(U)), self._rows)):
            mean[unused], sd[unused] = self.predict(U[unused], return_std=True)
        return Y - mean, np.hypot(sd, self.scatter(U)) if self._scatter else sd

    def left_out(self, without: Sequence[int] = ()) -> Moments:
        """Of the runs that were fitted, less the first run's values, and before any factor."""
        blind = (process.without(without) for *_, process in self._pieces)
        return self._mixed([left_out(each, self._learnt["stochastic"]) for each in blind])

    def correlation(self, A: Array) -> Array:
        """Among the errors at some sites. Its diagonal is below 1 by the nugget's share of them."""
        total = np.zeros((len(A), len(A)))
        for _, weights, process in self._pieces:
            C = process.covariance(A)
            nugget = 0.0 if self._learnt["stochastic"] else process.noise.sum()
            sd = np.sqrt(np.abs(C.diagonal()) + nugget + 1e-300)
            total += weights.sum() / len(self._origin) * np.clip(C / np.outer(sd, sd), -1, 1)
        return total

    def _moments(self, A: Array) -> Iterator[Moments]:
        for *_, process in self._pieces:
            mean, variance = process.moments(A)
            if self._learnt["stochastic"]:
                variance = np.maximum(variance - process.noise, 0)
            yield Moments(mean, variance)

    def _mixed(self, parts: Sequence[Moments]) -> Moments:
        """The mixture of the pieces, whose variance includes their disagreement."""
        shape = len(self._origin), len(parts[0].mean)  # so that a piece's part lies in one block
        mean, variance = np.zeros((2, *shape))
        means = [part.mean.T.copy() for part in parts]
        for (own, weights, _), each in zip(self._pieces, means, strict=True):
            mean[own] += weights[:, None] * each
        for (own, weights, _), each, part in zip(self._pieces, means, parts, strict=True):
            each -= mean[own]
            each *= each
            each += part.variance.T
            each *= weights[:, None]
            variance[own] += each
        return Moments(mean.T, variance.T)


def left_out(process: Shared, is_stochastic: bool) -> Moments:
    """Leave-one-out predictions, with the variance that a new site would be given."""
    mean, variance = process.loo()
    surplus = np.broadcast_to(process.noises, len(mean)) - (not is_stochastic)
    return Moments(mean, np.maximum(variance - np.outer(surplus, process.noise), 0))


def of_columns(state: Mapping[str, Any], columns: Sequence[int]) -> dict[str, Any]:
    """From a `to_dict()`, that of the model of some of the responses, which predicts the same."""
    learnt, places = state["learnt"], {column: place for place, column in enumerate(columns)}
    pieces = []
    for piece in learnt["pieces"]:
        weights = dict(zip(piece["columns"], piece["weights"], strict=True))
        if kept := [column for column in weights if column in places]:
            own = {"columns": [places[j] for j in kept], "weights": [weights[j] for j in kept]}
            pieces.append(piece | own)
    chosen = {
        "pieces": pieces,
        "factors": [learnt["factors"][j] for j in columns],
        "erratic": [places[j] for j in learnt["erratic"] if j in places],
        "scatter": learnt["scatter"] and scatter_of_columns(learnt["scatter"], columns),
    }
    return {**state, "learnt": learnt | chosen}
