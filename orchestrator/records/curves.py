"""A curve that a run gave, and the grid that it lies on."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Protocol, Self

import numpy as np

Grid = tuple[float, ...]  # the rising positions of a curve's points
WrittenGrid = Mapping[str, float] | Sequence[float]  # {from, to, points}, or those positions


class Arrays(Protocol):
    def __getitem__(self, digest: str, /) -> np.ndarray: ...


@dataclass(frozen=True)
class Curve:
    """It names its values and its grid by their digests, and fetches them only when asked.

    So a campaign's runs can be listed without reading millions of numbers, and every level refers
    to the one stored copy.
    """

    digest: str
    grid: str
    low: float
    high: float
    arrays: Arrays = field(compare=False, repr=False)

    @classmethod
    def of(cls, values: Sequence[float] | np.ndarray, grid: Grid) -> Self:
        array, (key, positions) = np.array(values, float), _keyed(grid)
        digest = _digest(array)
        arrays = {digest: array, key: positions}
        return cls(digest, key, float(array.min()), float(array.max()), arrays)

    @property
    def values(self) -> np.ndarray:
        return self.arrays[self.digest]

    @property
    def positions(self) -> np.ndarray:
        return self.arrays[self.grid]

    def to_dict(self) -> dict[str, Any]:
        return {"digest": self.digest, "grid": self.grid, "low": self.low, "high": self.high}

    def __reduce__(self) -> tuple[type[Self], tuple[Any, ...]]:
        """Another process gets the numbers, and needs no store."""
        arrays = {self.digest: self.values, self.grid: self.positions}
        return type(self), (self.digest, self.grid, self.low, self.high, arrays)

    def __str__(self) -> str:
        return f"a curve between {self.low:.6g} and {self.high:.6g}"


def positions_of(grid: WrittenGrid | None) -> Grid:
    """Empty for a scalar. Even steps are rounded, so that the fourth of 0.1 is 0.3."""
    if not isinstance(grid, Mapping):
        return tuple(map(float, grid or ()))
    start, end, steps = grid["from"], grid["to"], int(grid["points"]) - 1
    return tuple(float(f"{(start * (steps - k) + end * k) / steps:.15g}") for k in range(steps + 1))


def grid_key(grid: Grid) -> str | None:
    """What `key_of` gives for a value on this grid."""
    return _keyed(grid)[0] if grid else None


def key_of(value: float | Curve) -> str | None:
    return value.grid if isinstance(value, Curve) else None


@lru_cache(maxsize=128)
def _keyed(grid: Grid) -> tuple[str, np.ndarray]:
    positions = np.array(grid, float)
    return _digest(positions), positions


def _digest(array: np.ndarray) -> str:
    return hashlib.sha256(array.astype("<f8").tobytes()).hexdigest()[:32]
