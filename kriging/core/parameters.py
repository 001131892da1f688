"""Hyperparameters: where a search for them starts, its limits, and what is believed beforehand."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kriging.core.linalg import Array

_STORED = re.compile(r"(?:(second)\.|feature(\d+)\.)?([a-z]+)(\d+)")


class Name(NamedTuple):
    """Which hyperparameter, such as the length along input 2 or the width of feature 0."""

    kind: str
    place: int = 0  # among those of its kind, which is often the input's number
    owner: int | Literal["second"] | None = None  # a feature's number, or a sum's second kernel

    def __str__(self) -> str:
        """As it is stored: length2, second.weight0, feature0.width0."""
        owner = f"feature{self.owner}" if isinstance(self.owner, int) else self.owner
        return f"{owner}.{self.kind}{self.place}" if owner else f"{self.kind}{self.place}"

    @staticmethod
    @cache
    def parse(stored: str) -> "Name":
        parts = _STORED.fullmatch(stored)
        if parts is None:
            raise ValueError(f"{stored!r} is not the name of a hyperparameter")
        second, feature, kind, place = parts.groups()
        return Name(kind, int(place), "second" if second else int(feature) if feature else None)


Values = dict[Name, float]


@dataclass(frozen=True)
class Parameters:
    """A vector of hyperparameters. The prior is centred on `start`; an infinite spread is flat.

    Their names let one model take over what another has learnt.
    """

    start: Array
    low: Array
    high: Array
    spread: Array
    names: tuple[Name, ...]

    @classmethod
    def of(
        cls,
        count: int,
        start: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        spread: ArrayLike = np.inf,
        name: str = "shape",
    ) -> Self:
        table = np.empty((4, count))
        table[0], table[1], table[2], table[3] = start, low, high, spread
        return cls(table[0], table[1], table[2], table[3], _names(name, count))

    def __len__(self) -> int:
        return len(self.start)

    def __add__(self, other: Self) -> Self:
        return type(self)(
            np.concatenate([self.start, other.start]),
            np.concatenate([self.low, other.low]),
            np.concatenate([self.high, other.high]),
            np.concatenate([self.spread, other.spread]),
            self.names + other.names,
        )

    def within(self, owner: int | Literal["second"]) -> Self:
        """The same, with names that cannot clash with another owner's."""
        return replace(self, names=tuple(name._replace(owner=owner) for name in self.names))

    def fixed(self, where: slice, values: ArrayLike) -> Self:
        """The same, with some held at given values."""
        start, low, high = self.start.copy(), self.low.copy(), self.high.copy()
        start[where] = low[where] = high[where] = values
        return replace(self, start=start, low=low, high=high)

    def are(self, *kinds: str) -> NDArray[np.bool_]:
        return np.array([name.kind in kinds for name in self.names], dtype=bool)

    def named(self, t: Array) -> Values:
        return dict(zip(self.names, t.tolist(), strict=True))

    def vector(self, known: Mapping[Name, float]) -> Array:
        """The values that are known by name, and the start for the rest."""
        t = [known.get(name, start) for name, start in zip(self.names, self.start, strict=True)]
        return np.minimum(np.maximum(t, self.low), self.high)

    def penalty(self, t: Array) -> tuple[float, Array, Array]:
        """−2 log prior, its gradient, and the curvature of a parabola that bounds it.

        The prior is Student's t with 3 degrees of freedom, which clear evidence can overrule.
        """
        departure = t - self.start
        precision = self._precision
        squares = departure * departure * precision
        curvature = 8 * precision / (1 + squares)
        return 4 * float(np.log1p(squares).sum()), curvature * departure, curvature

    @cached_property
    def _precision(self) -> Array:
        return 1 / (3 * self.spread**2)


@cache
def _names(kind: str, count: int) -> tuple[Name, ...]:
    return tuple(Name(kind, k) for k in range(count))


NO_PARAMETERS = Parameters.of(0, 0, 0, 0)
