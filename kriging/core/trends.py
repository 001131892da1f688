"""The regression part of a model: functions f(x) on the unit cube, and their Jacobians."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from kriging.core.linalg import Array

Term = tuple[int, ...]  # the inputs that a monomial multiplies: () is 1 and (0, 0, 2) is x₀²x₂

DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}


class Trend(Protocol):
    def __call__(self, U: Array) -> Array:
        """The functions' values, as (m, p)."""

    def jacobian(self, U: Array) -> Array:
        """Their gradients, as (m, p, d)."""


@dataclass(frozen=True)
class Monomials:
    """Products of coordinates, centred on [−1, 1] to keep them far from collinear."""

    terms: Sequence[Term]

    def __call__(self, U: Array) -> Array:
        ones = np.ones_like(U[:, :1])
        if self._factors.size == 1 and self._factors[0, 0] < 0:
            return ones
        return np.concatenate([2 * U - 1, ones], axis=1)[:, self._factors].prod(axis=2)

    @cached_property
    def _factors(self) -> NDArray[np.intp]:
        """A row for each term, filled up with −1, which stands for a factor of 1."""
        degree = max([1, *map(len, self.terms)])
        rows = [[*term, *[-1] * (degree - len(term))] for term in self.terms]
        return np.array(rows, np.intp).reshape(-1, degree)

    def jacobian(self, U: Array) -> Array:
        centred = 2 * U - 1
        J = np.zeros((len(U), len(self.terms), U.shape[1]))
        for k, term in enumerate(self.terms):
            for place, j in enumerate(term):
                J[:, k, j] += 2 * centred[:, term[:place] + term[place + 1 :]].prod(axis=1)
        return J


@dataclass(frozen=True)
class UserTrend:
    """A user's function of the inputs in their own units, differentiated numerically."""

    function: Callable[[Array], Array]
    low: Array
    span: Array

    def __call__(self, U: Array) -> Array:
        F = np.asarray(self.function(self.low + U * self.span), dtype=float)
        if F.ndim not in (1, 2) or len(F) != len(U) or not np.isfinite(F).all():
            raise ValueError("the trend function must return a row of finite numbers for each site")
        return F.reshape(len(U), -1)

    def jacobian(self, U: Array) -> Array:
        step = 1e-6
        differences = [self(U + shift) - self(U - shift) for shift in step * np.eye(U.shape[1])]
        return np.stack(differences, axis=-1) / (2 * step)


CONSTANT = Monomials([()])


def monomials(trend: str | Sequence[Sequence[int]], inputs: int) -> list[Term]:
    """The terms of a trend that is given by name or as a list."""
    if isinstance(trend, str) and trend in DEGREES:
        degrees = range(DEGREES[trend] + 1)
        return [term for k in degrees for term in combinations_with_replacement(range(inputs), k)]
    try:
        if not isinstance(trend, str) and all(j in range(inputs) for term in trend for j in term):
            return [tuple(int(j) for j in term) for term in trend]
    except TypeError:
        pass
    raise ValueError(
        f"trend is {trend!r}: use {', '.join(DEGREES)}, a function, or a list of monomials "
        f"such as [[], [0], [0, 0]], with inputs numbered from 0 to {inputs - 1}"
    )


def independent_columns(F: Array) -> list[int]:
    """The columns that are not combinations of those before them, by Gram and Schmidt."""
    kept: list[int] = []
    basis = np.empty((len(F), 0))
    for k, column in enumerate(F.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if (norm := np.linalg.norm(rest)) > 1e-10 * np.linalg.norm(column):
            kept.append(k)
            basis = np.column_stack([basis, rest / norm])
    return kept
