"""The observations as arrays, and how each is read from the points of its output.

A *misfit* is (simulated − observed) / sd, where the sd includes any discrepancy.
"""

from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np
from scipy.special import exprel

from orchestrator.method.scale import Scale
from orchestrator.records import Observation, Run

_WILDEST = 1e8  # a misfit


class Observed:
    """Output by output, and in order along each curve.

    Arrays of *modelled* values have a column for each of `points`, on its output's scale.
    """

    def __init__(self, observations: Sequence[Observation], scale: Callable[[str], Scale]) -> None:
        self.order = sorted(
            range(len(observations)),
            key=lambda k: (observations[k]["output"], observations[k]["at"] or 0),
        )
        self.each = [observations[k] for k in self.order]
        self.value = np.array([each["value"] for each in self.each])
        self.at = np.array([each["at"] or 0.0 for each in self.each])
        self.sd = np.array([np.hypot(each["sd"], each["discrepancy"]) for each in self.each])
        named = groupby(range(len(self.each)), lambda k: self.each[k]["output"])
        self.columns = {name: np.array(list(columns)) for name, columns in named}
        self.scales = {name: scale(name) for name in self.columns}

        # A reading lies `share` of the way from one point of its grid to the next.
        self.points: dict[str, np.ndarray] = {}
        self._spans: dict[str, slice] = {}
        self._share, self._sides = np.zeros(len(self.each)), np.zeros((2, len(self.each)), int)
        for name, columns in self.columns.items():
            grid, first = self.scales[name].grid or (0.0,), sum(map(len, self.points.values()))
            place = np.interp(self.at[columns], grid, range(len(grid)))
            sides = np.array([np.floor(place), np.ceil(place)], int)
            self.points[name], self._share[columns] = np.unique(sides), place % 1
            self._sides[:, columns] = first + np.searchsorted(self.points[name], sides)
            self._spans[name] = slice(first, first + len(self.points[name]))

        # A logarithm is linearised at the reading or, if that is near zero, one sd from zero.
        own = [self.scales[each["output"]] for each in self.each]
        self._are_logged = np.array([each.log for each in own])
        self._offsets = np.array([each.offset for each in own])
        self._anchors = np.maximum(self.value, self.sd) + self._offsets
        self._slopes = np.where(self._are_logged, self._anchors, 1) / self.sd

    def tolerances(self) -> dict[str, np.ndarray]:
        """By output, the modelled error at each point that makes a misfit of 1; or infinity."""
        least = np.full(self._sides.max() + 1, np.inf)
        np.minimum.at(least, self._sides, np.tile(1 / self._slopes, (2, 1)))
        found = {name: np.full(scale.points, np.inf) for name, scale in self.scales.items()}
        for name, points in self.points.items():
            found[name][points] = least[self._spans[name]]
        return found

    def readings(self, tables: Callable[[str], np.ndarray]) -> np.ndarray:
        """From each output's (rows, points) on its whole grid, in the user's units."""
        return self._between(np.hstack([tables(name)[:, own] for name, own in self.points.items()]))

    def misfits_of(self, runs: Sequence[Run]) -> np.ndarray:
        """A row for each run, with NaN where it lacks what was observed."""

        def table(name: str) -> np.ndarray:
            return self.scales[name].table([run.outputs.get(name) for run in runs])

        return self._misfits(self.readings(table))

    def misfits(self, modelled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With each one's *stretch*: the slope from its anchor to it, over that at the anchor."""
        values = [
            self.scales[name].inverse(modelled[:, span]) for name, span in self._spans.items()
        ]
        readings, logged = self._between(np.hstack(values)), self._are_logged
        stretch = np.ones(readings.shape)
        ratios = (readings + self._offsets)[:, logged] / self._anchors[logged]
        stretch[:, logged] = exprel(np.log(np.clip(ratios, 1e-100, 1e100)))
        return self._misfits(readings), np.minimum(stretch, _WILDEST)

    def linearised(self, errors: np.ndarray) -> np.ndarray:
        """What modelled errors make of the misfits, near the observations."""
        return self._between(errors) * self._slopes

    def _between(self, values: np.ndarray) -> np.ndarray:
        left, right = values[:, self._sides[0]], values[:, self._sides[1]]
        return left + self._share * (right - left)

    def _misfits(self, readings: np.ndarray) -> np.ndarray:
        return np.clip((readings - self.value) / self.sd, -_WILDEST, _WILDEST)
