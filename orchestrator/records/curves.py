"""A curve that a run gave, and the grid that it lies on."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Protocol, Self

import numpy as np

Grid = tuple[float, ...]  # the rising positions of a curve's points
WrittenGrid = Mapping[str, Any] | Sequence[float]  # {from, to, points, scale}, or the positions
HARMLESS_DOUBT = 0.5  # of `doubt_at`, in sds, as a norm over all of an output's readings


class Arrays(Protocol):
    def __getitem__(self, digest: str, /) -> np.ndarray: ...


@dataclass(frozen=True)
class Curve:
    """It names its values and its grid by their digests, and fetches them only when asked.

    So a campaign's runs can be listed without reading millions of numbers, and every level refers
    to the one stored copy.
    """

    digest: str  # of its values, which are NaN beyond its end if it ends early
    grid: str
    low: float
    high: float
    arrays: Arrays = field(compare=False, repr=False)
    series: str | None = None  # of the run's own steps, if it gave any apart from the grid
    # The most by which those that were kept depart from them all. None: they are an old grid's.
    thinning: float | None = 0.0

    @classmethod
    def of(
        cls,
        values: Sequence[float] | np.ndarray,
        grid: Grid,
        series: np.ndarray | None = None,
        thinning: float | None = 0.0,
    ) -> Self:
        """`series` is (2, steps): rising positions, and values that straight lines join."""
        array, (key, positions) = np.array(values, float), _keyed(grid)
        digest = _digest(array)
        arrays = {digest: array, key: positions}
        if series is None:
            return cls(digest, key, float(array.min()), float(array.max()), arrays)
        arrays[steps := _digest(series)] = series.ravel()
        low, high = float(np.fmin.reduce(array)), float(np.fmax.reduce(array))
        return cls(digest, key, low, high, arrays, steps, thinning)

    @property
    def values(self) -> np.ndarray:
        return self.arrays[self.digest]

    @property
    def positions(self) -> np.ndarray:
        return self.arrays[self.grid]

    @property
    def has_own_steps(self) -> bool:
        return self.series is not None and self.thinning is not None

    @property
    def is_whole(self) -> bool:
        return not np.isnan(self.values).any()

    @property
    def steps(self) -> np.ndarray:
        """As `series` in `of`; or the grid's points, if they are all that is known."""
        if self.series is None:
            return np.array([self.positions, self.values])
        return self.arrays[self.series].reshape(2, -1)

    @property
    def digests(self) -> list[str]:
        """Of all its arrays."""
        return [self.digest, self.grid, *filter(None, [self.series])]

    def at(self, positions: Sequence[float]) -> np.ndarray:
        """What the run gave there, and NaN where it did not reach."""
        steps, values = self.steps
        found = np.interp(positions, steps, values, left=np.nan, right=np.nan)
        points = np.searchsorted(self.positions[:-1], positions)
        return np.where(self.positions[points] == positions, self.values[points], found)

    def doubt_at(self, positions: Sequence[float]) -> np.ndarray:
        """About how far `at` may be from what the run gave, where that was not kept."""
        (x, y), at = self.steps, np.array(positions, float)
        if self.series and self.thinning is not None:
            return self.thinning * ~(np.isin(at, x) | np.isin(at, self.positions))
        # A line from a to b errs by (at − a)(b − at) y'' / 2. Of two points, y'' is a guess.
        slopes, k = np.diff(y) / np.diff(x), np.clip(np.searchsorted(x, at), 1, len(x) - 1)
        bends = np.diff(slopes) / (x[2:] - x[:-2]) if len(x) > 2 else slopes / np.ptp(x)
        bends = np.pad(np.abs(bends), 1, "edge")
        return (at - x[k - 1]) * (x[k] - at) * np.maximum(bends[k - 1], bends[k])

    def to_dict(self) -> dict[str, Any]:
        stored = {"digest": self.digest, "grid": self.grid, "low": self.low, "high": self.high}
        return stored | ({"series": self.series, "thinning": self.thinning} if self.series else {})

    def __reduce__(self) -> tuple[type[Self], tuple[Any, ...]]:
        """Another process gets the numbers on the grid, and needs no store."""
        arrays = {self.digest: self.values, self.grid: self.positions}
        return type(self), (self.digest, self.grid, self.low, self.high, arrays)

    def __str__(self) -> str:
        return f"a curve between {self.low:.6g} and {self.high:.6g}"


def positions_of(grid: WrittenGrid | None) -> Grid:
    """Empty for a scalar. Even steps are rounded, so that the fourth of 0.1 is 0.3."""
    if not isinstance(grid, Mapping):
        return tuple(x if isinstance(x, float) else float(x) for x in grid or ())
    start, end, steps = grid["from"], grid["to"], int(grid["points"]) - 1
    if grid.get("scale") == "log":
        between = np.geomspace(start, end, steps + 1)[1:-1]
        return float(start), *(float(f"{x:.12g}") for x in between), float(end)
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
