"""A model of plain numbers, made to take inputs with choices and to keep an output in bounds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from kriging import CurveKriging, criteria
from kriging.core.model import Model
from orchestrator.method.fitting.assessment import by_site

UNBOUNDED = -np.inf, np.inf
_LEAST_GAIN = 0.2


def indicators(U: np.ndarray, counts: Mapping[int, int]) -> np.ndarray:
    """U with a column of 0 and 1 for each choice of an input, or one for two choices.

    So the choices have no order. Each has a length of its own, which says how far it stands apart,
    and a learnt direction puts those that are alike near each other.
    """
    if not counts:
        return U
    columns = [U[:, [j]] for j in range(U.shape[1])]
    for j, count in counts.items():
        codes = np.clip(U[:, j] * count, 0, count - 1).astype(int)
        columns[j] = np.eye(count)[codes][:, count == 2 :]
    return np.hstack(columns)


def length_errors(model: "Model | CurveKriging | Adapted") -> np.ndarray:
    if isinstance(model, CurveKriging | Adapted):
        return model.length_errors()
    return criteria.length_errors(model)


@dataclass(frozen=True)
class Adapted:
    """With what a campaign uses of a `Model`. `inner` sees `indicators` of the sites."""

    inner: Model
    counts: Mapping[int, int]  # of the choices, by column
    limits: tuple[float, float]
    y: np.ndarray

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.inner, name)

    def predict(self, U: np.ndarray, return_std: bool = False) -> Any:
        X = indicators(U, self.counts)
        if not return_std:
            return np.clip(self.inner.predict(X), *self.limits)
        mean, sd = self.inner.predict(X, return_std=True)
        return np.clip(mean, *self.limits), sd * self._gain(mean, sd)

    def covariance(self, A: np.ndarray, B: np.ndarray) -> np.ndarray:
        A, B = indicators(A, self.counts), indicators(B, self.counts)
        covariance = self.inner.covariance(A, B)
        if self.limits == UNBOUNDED:
            return covariance
        moments = (self.inner.predict(X, True) for X in (A, B))
        gains = (
            by_site(sd * self._gain(mean, sd)) / (by_site(sd) + 1e-300) for mean, sd in moments
        )
        return covariance * np.outer(*gains)

    def loo(self, without: Sequence[int] = ()) -> tuple[np.ndarray, np.ndarray]:
        residuals, sd = self.inner.loo(np.flatnonzero(np.isin(self._owners, without)).tolist())
        mean = self.y - residuals
        return residuals + (mean - np.clip(mean, *self.limits)), sd * self._gain(mean, sd)

    def leading(self, models: int) -> Self:
        return replace(self, inner=self.__getattr__("leading")(models))

    @property
    def lengths_(self) -> np.ndarray:
        """That of an input with choices is the shortest of theirs."""
        return self.inner.lengths_[self._shortest]

    def length_errors(self) -> np.ndarray:
        return length_errors(self.inner)[self._shortest]

    @cached_property
    def _owners(self) -> np.ndarray:
        """The input to which each of the inner model's columns belongs."""
        extra = {j: count - 1 for j, count in self.counts.items() if count > 2}
        inputs = range(self.inner.n_features_in_ - sum(extra.values()))
        return np.repeat(inputs, [1 + extra.get(j, 0) for j in inputs])

    @property
    def _shortest(self) -> np.ndarray:
        order = np.lexsort((self.inner.lengths_, self._owners))
        return order[np.unique(self._owners[order], return_index=True)[1]]

    def _gain(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """The share of ±2 sd that lies within the limits, but never nothing."""
        if self.limits == UNBOUNDED:
            return np.ones(sd.shape)
        width = np.ptp(np.clip([mean - 2 * sd, mean + 2 * sd], *self.limits), axis=0)
        return np.clip(width / np.maximum(4 * sd, 1e-300), _LEAST_GAIN, 1)
