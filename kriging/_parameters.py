"""Hyperparameters: where a search for them starts, its limits, and what is believed beforehand."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from kriging._linalg import Array


@dataclass(frozen=True)
class Parameters:
    """A vector of hyperparameters. The prior is centred on `start`; an infinite spread is flat."""

    start: Array
    low: Array
    high: Array
    spread: Array

    @classmethod
    def of(
        cls, count: int, start: ArrayLike, low: ArrayLike, high: ArrayLike, spread: float = np.inf
    ) -> Self:
        return cls(*(np.full(count, value, dtype=float) for value in (start, low, high, spread)))

    def __len__(self) -> int:
        return len(self.start)

    def __add__(self, other: Self) -> Self:
        names = [field.name for field in fields(self)]
        return type(self)(*(np.append(getattr(self, n), getattr(other, n)) for n in names))

    def fixed(self, where: slice, values: ArrayLike) -> Self:
        """The same, with some held at given values."""
        start, low, high = self.start.copy(), self.low.copy(), self.high.copy()
        start[where] = low[where] = high[where] = values
        return replace(self, start=start, low=low, high=high)

    def penalty(self, t: Array) -> tuple[float, Array]:
        """−2 log prior and its gradient. Student's t with 3 degrees lets the data overrule it."""
        z = (t - self.start) / self.spread
        return 4 * float(np.log1p(z * z / 3).sum()), 8 * z / (3 + z * z) / self.spread


NO_PARAMETERS = Parameters.of(0, 0, 0, 0)
