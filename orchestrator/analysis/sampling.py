"""Sites drawn from the inputs' distributions, cut to the ranges and to the constraints."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import stats

from orchestrator.errors import InputError
from orchestrator.spec.axes import Input
from orchestrator.spec.space import Space

_BLOCK = 2**14  # candidates tried at once against the constraints
_MAX_BLOCKS = 2**11
_REDRAWS = 40


def quantile(axis: Input, q: np.ndarray) -> np.ndarray:
    """The values below which the shares `q` of an input lie. Integer k owns k ± ½."""
    belief = axis.distribution
    if belief is None:
        return axis.from_unit(q)
    margin = 0.5 if axis.integer else 0.0
    low, high = axis.low - margin, axis.high + margin
    match belief.kind, belief.mean, belief.sd, belief.median, belief.sigma, belief.mode:
        case "normal", float() | int() as mean, float() | int() as sd, _, _, _:
            x = _cut_normal(q, mean, sd, low, high)
        case "lognormal", _, _, float() | int() as median, float() | int() as sigma, _:
            floor = math.log(low) if low > 0 else -math.inf
            x = np.exp(_cut_normal(q, math.log(median), sigma, floor, math.log(high)))
        case "triangular", _, _, _, _, float() | int() as mode:
            x = stats.triang.ppf(q, (mode - low) / (high - low), low, high - low)
        case _:
            x = low + q * (high - low)
    return np.clip(np.floor(x + 0.5) if axis.integer else x, axis.low, axis.high)


def _cut_normal(q: np.ndarray, mean: float, sd: float, low: float, high: float) -> np.ndarray:
    return stats.truncnorm.ppf(q, (low - mean) / sd, (high - mean) / sd, mean, sd)


class Sampler:
    """Draws sites in the user's units. Inputs are independent unless a constraint ties them."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self.space = space
        self.rng = rng
        self.tied = space.tied

    def pair(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Two independent, evenly spread samples; `count` is a power of two."""
        d = len(self.space.inputs)
        q = stats.qmc.Sobol(2 * d, rng=self.rng).random(count)
        A, B = (self._values(half, range(d)) for half in np.hsplit(q, 2))
        if self.tied:
            A[:, self.tied], B[:, self.tied] = self._feasible(count), self._feasible(count)
        return A, B

    def unconstrained(self, count: int) -> np.ndarray:
        d = len(self.space.inputs)
        return self._values(stats.qmc.Sobol(d, rng=self.rng).random(count), range(d))

    def redraw(self, X: np.ndarray, columns: Sequence[int]) -> np.ndarray:
        """X with `columns` drawn afresh, given its other columns and the constraints.

        A row that leaves almost no room is kept as it was, which is then nearly right.
        """
        X, found = X.copy(), np.zeros(len(X), bool)
        pool = self._values(self.rng.random((_BLOCK, len(columns))), columns)
        for _ in range(_REDRAWS):
            waiting = np.flatnonzero(~found)
            if not len(waiting):
                break
            # The rows that are hardest to satisfy inherit the tries of those that are done.
            rows = np.repeat(waiting, max(_BLOCK // len(waiting), 1))
            trial = X[rows]
            trial[:, columns] = pool[self.rng.integers(_BLOCK, size=len(rows))]
            allowed = self.space.allows(trial)
            X[rows[allowed]] = trial[allowed]
            found[rows[allowed]] = True
        return X

    def _values(self, q: np.ndarray, columns: Sequence[int]) -> np.ndarray:
        values = np.empty_like(q)
        for k, j in enumerate(columns):
            values[:, k] = quantile(self.space.inputs[j], q[:, k])
        return values

    def _feasible(self, count: int) -> np.ndarray:
        """`count` rows of the tied columns, by rejection."""
        sequence = stats.qmc.Sobol(len(self.tied), rng=self.rng)
        trial = np.zeros((_BLOCK, len(self.space.inputs)), order="F")
        kept: list[np.ndarray] = []
        for blocks in range(1, _MAX_BLOCKS + 1):
            values = self._values(sequence.random(_BLOCK), self.tied)
            trial[:, self.tied] = values
            kept.append(values[self.space.allows(trial)])
            found = sum(map(len, kept))
            if found >= count:
                # Shuffled, since the order of one Sobol sequence is related to that of another.
                return self.rng.permutation(np.concatenate(kept)[:count])
            if blocks >= 8 and found / blocks < count / _MAX_BLOCKS:
                break
        names = ", ".join(self.space.names[j] for j in self.tied)
        raise InputError(
            f"the distributions of {names} put almost no weight where the constraints hold; "
            "move or widen the distributions, or loosen the constraints"
        )
