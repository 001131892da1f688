"""What is known of an output beforehand, and the map to the scale on which it is modelled.

Arrays of responses are (runs, points). A scalar is a curve of one point.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from orchestrator.records import OutputDescription, Response
from orchestrator.records.curves import Curve, Grid, grid_key, key_of, positions_of

_MOST_LOG = 700.0
_NEGLIGIBLE = 1e-6  # of the least positive value: an offset that changes none of the others
_WIDEST = 1e-12  # the least positive value that counts, over the greatest


@dataclass(frozen=True)
class Scale:
    """The model is of y or, on a log scale, of ln(y + offset)."""

    log: bool = False
    low: float | None = None
    high: float | None = None
    optional: bool = False
    grid: Grid = ()  # of a curve
    offset: float = 0.0
    dated: bool = False  # whether the grid is of days since 1970
    at: Grid = ()  # where its curves are read, if not on the grid

    @classmethod
    def of(cls, output: OutputDescription) -> Self:
        low, high = output.get("range", (None, None))
        grid = positions_of(output.get("grid"))
        optional, dated = output.get("optional", False), output.get("dated", False)
        return cls("scale" in output, low, high, optional, grid, dated=dated)

    @property
    def points(self) -> int:
        return len(self.at or self.grid) or 1

    @property
    def is_bounded(self) -> bool:
        return self.log or self.low is not None or self.high is not None

    @property
    def limits(self) -> tuple[float, float]:
        """Of what is modelled."""
        low = -np.inf if self.low is None else self.low
        high = np.inf if self.high is None else self.high
        if not self.log:
            return low, high
        least = max(low, 0) + self.offset
        return float(np.log(least)) if least else -np.inf, float(np.log(high + self.offset))

    def table(self, responses: Sequence[Response]) -> np.ndarray:
        """In the user's units, with NaN for a response that is missing or on another grid."""
        Y, key = np.full((len(responses), self.points), np.nan), grid_key(self.grid)
        for row, response in zip(Y, responses, strict=True):
            if response is not None and key_of(response) == key:
                row[:] = self._points_of(response) if isinstance(response, Curve) else response
        return Y

    def _points_of(self, curve: Curve) -> np.ndarray:
        return curve.at(self.at) if self.at else curve.values

    def with_room_for_zeros(self, Y: np.ndarray) -> Self:
        """With an offset that gives the zeros of Y a logarithm, if it has any.

        It is the least positive value, rounded down to a power of ten so that it seldom changes.
        At a point where every run gives zero, as where all start, a far smaller one does.
        """
        is_positive, is_zero = Y > 0, Y <= 0
        if not (self.log and is_zero.any() and is_positive.any()):
            return self
        least = max(Y[is_positive].min(), _WIDEST * Y[is_positive].max())
        is_mixed = np.any(is_positive.any(axis=0) & is_zero.any(axis=0))
        offset = 10.0 ** np.floor(np.log10(least)) * (1 if is_mixed else _NEGLIGIBLE)
        return replace(self, offset=float(offset))

    def forward(self, Y: np.ndarray) -> np.ndarray:
        """NaN where there is no logarithm."""
        if self.log:
            shifted = np.maximum(Y, 0) + self.offset
            Y = np.log(np.where(shifted > 0, shifted, np.nan))
        return np.clip(Y, *self.limits)

    def inverse(self, Z: np.ndarray) -> np.ndarray:
        if self.log:
            Z = np.maximum(np.exp(np.clip(Z, -_MOST_LOG, _MOST_LOG)) - self.offset, 0)
        return np.clip(Z, self.low, self.high) if (self.low, self.high) != (None, None) else Z

    def slope(self, Z: np.ndarray) -> np.ndarray:
        """∂y/∂z, apart from any bounds."""
        return np.exp(Z) if self.log else np.ones(Z.shape)

    def sd(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """In the user's units: on a log scale, a quarter of the width of ±2 sd once mapped back."""
        return (self.inverse(mean + 2 * sd) - self.inverse(mean - 2 * sd)) / 4 if self.log else sd
