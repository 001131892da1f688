"""The error of each earlier level, as all the runs so far reveal it.

Later runs test an earlier emulator mₗ, but they lie where it was worst, so their own errors would
overstate its RMSE. The newest emulator m carries what they showed to the whole domain. Its own
error is what no run has revealed, and so is independent of the difference between the two:

    RMSEₗ² = mean (mₗ − m)² + RMSE²
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from orchestrator.method.assessment import root_mean_square

PROBES = 192  # points of the domain at which levels are compared
_MOST_LEVELS = 20
_DIGITS = 3


@dataclass(frozen=True)
class Hindsight:
    """How the emulators of earlier levels depart from the newest, at some probes."""

    probes: float  # their sum, which changes with the constraints
    departures: dict[int, np.ndarray]  # by level

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], probes: np.ndarray) -> Self:
        """With no data, or that of other probes, no level is known."""
        total = float(probes.sum())
        known = data["departures"] if data and np.isclose(data["probes"], total, 1e-9) else []
        return cls(total, {level: np.array(values) for level, values in known})

    def to_dict(self) -> dict[str, Any]:
        rounded = [
            [level, [float(f"{value:.{_DIGITS}g}") for value in values]]
            for level, values in self.departures.items()
        ]
        return {"probes": self.probes, "departures": rounded}

    def succeeded(self, level: int, change: np.ndarray) -> Self:
        """Once the emulator of `level` has given way to one that is higher by `change`.

        A curve's is summed with random signs, which keep its mean square over the probes.
        """
        points = change.shape[1]
        signs = np.random.default_rng(0).choice([-1, 1], change.shape) if points > 1 else 1
        change = (signs * change).sum(axis=1) / np.sqrt(points)
        moved = {each: values - change for each, values in self.departures.items()}
        moved[level] = -change
        if len(levels := list(moved)) > _MOST_LEVELS:  # the one between the closest two goes
            del moved[levels[1 + np.argmin(np.subtract(levels[2:], levels[:-2]))]]
        return type(self)(self.probes, moved if np.isfinite(change).all() else {})

    def errors(self, rmse: float, counted: np.ndarray) -> list[tuple[int, float]]:
        """Each earlier level with its RMSE, given the newest one's and the probes that count."""
        return [
            (level, float(np.hypot(root_mean_square(values[counted]), rmse)))
            for level, values in self.departures.items()
            if counted.any()
        ]
