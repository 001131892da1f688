"""The observations as arrays, and how far a simulated value is from each.

A *misfit* is (simulated − observed) / sd, where the sd includes any discrepancy. With a relative sd
on a log scale it is that of the logarithms. On the right side of a limit it is 0.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby

import numpy as np
from scipy import stats
from scipy.special import exprel

from orchestrator.method.scale import Scale
from orchestrator.records import Observation, Run

_WILDEST = 1e8  # a misfit
_SIDES = {"below": 1, "above": -1}  # the sign of a misfit that breaks such a limit
_CHANCE = 0.01  # that repeated readings of one run are taken for separate ones


class Observed:
    """Output by output, and in order along each curve.

    Arrays of *modelled* values have a column for each of `positions`, on its output's scale.
    """

    def __init__(
        self,
        observations: Sequence[Observation],
        scale: Callable[[str], Scale],
        estimates: Mapping[str, float] | None = None,
        eased: Sequence[float] | float = 1.0,
    ) -> None:
        """`estimates` are of the unknown sds, and `eased` is what `easing` gave."""
        self._given, self.estimates, self.eased = observations, dict(estimates or {}), eased
        self.order = sorted(
            range(len(observations)),
            key=lambda k: (observations[k]["output"], observations[k]["at"] or 0),
        )
        self.each = [observations[k] for k in self.order]
        self.value = np.array([each["value"] for each in self.each], float)
        self.at = np.array([each["at"] or 0.0 for each in self.each])
        self.sides = np.array([_SIDES.get(each.get("side", ""), 0) for each in self.each])
        named = groupby(range(len(self.each)), lambda k: self.each[k]["output"])
        self.columns = {name: np.array(list(columns)) for name, columns in named}

        self.positions: dict[str, list[float]] = {}
        self.scales: dict[str, Scale] = {}
        self._spans: dict[str, slice] = {}
        self._places = np.zeros(len(self.each), int)  # among the modelled columns
        for name, columns in self.columns.items():
            first, own = sum(map(len, self.positions.values())), scale(name)
            positions, places = np.unique(self.at[columns], return_inverse=True)
            self.positions[name], self._places[columns] = positions.tolist(), first + places
            self.scales[name] = replace(own, at=tuple(positions.tolist()) if own.grid else ())
            self._spans[name] = slice(first, first + len(positions))

        scales = [self.scales[each["output"]] for each in self.each]
        self._offsets = np.array([each.offset for each in scales])
        are_logged = np.array([each.log for each in scales])
        self.in_log = are_logged & self._are_relative
        self.noise = np.array(list(map(self._noise, self.each, self.in_log)))
        self.sd = np.hypot(self.noise, [each["discrepancy"] for each in self.each])
        # A logarithm is linearised at the reading or, if that is near zero, one sd from zero.
        self._are_stretched = are_logged & ~self.in_log
        self._anchors = np.where(self.in_log, self.value, np.maximum(self.value, self.sd))
        self._anchors += self._offsets
        self._slopes = np.where(are_logged, self._anchors, 1) / self.sd / eased

    def revised(self, estimates: Mapping[str, float], eased: Sequence[float] | float) -> "Observed":
        return Observed(self._given, self.scales.__getitem__, estimates, eased)

    @cached_property
    def groups(self) -> dict[str, np.ndarray]:
        """The readings from which each unknown sd is estimated."""
        names = np.array([each.get("estimated", "") for each in self.each])
        return {
            str(x): np.flatnonzero((names == x) & ~self.are_limits) for x in np.unique(names) if x
        }

    @property
    def are_limits(self) -> np.ndarray:
        return self.sides != 0

    @cached_property
    def draws(self) -> np.ndarray:
        """Which run of a stochastic simulator each reading is taken to be of, from 0.

        They are all of one, unless repeats differ by more than their sds allow.
        """
        places, seen = self._places, Counter[int]()
        weights = ~self.are_limits / self.noise**2
        means = np.bincount(places, weights * self.value) / (np.bincount(places, weights) + 1e-300)
        repeats = np.sum(weights > 0) - len(np.unique(places[weights > 0]))
        squares = weights @ (self.value - means[places]) ** 2
        draws = np.zeros(len(places), int)
        for k in (
            range(len(places)) if repeats and squares > stats.chi2.isf(_CHANCE, repeats) else ()
        ):
            draws[k] = seen[places[k]]
            seen[places[k]] += 1
        return draws

    def easing(self, runs: Sequence[Run]) -> list[float]:
        """By how much less an error matters at a limit that the better runs stay well within."""
        Z = self._distances(self._readings_of(runs))
        squares = np.sum(self._hinged(Z) ** 2, axis=1)
        depths = np.quantile(-self.sides * Z[squares <= np.median(squares)], 0.25, axis=0)
        return np.maximum(depths / 2, 1).tolist()

    def tolerances(self) -> dict[str, dict[float, float]]:
        """By output and position, the modelled error that makes a misfit of 1."""
        least = np.full(self._places.max() + 1, np.inf)
        np.minimum.at(least, self._places, 1 / self._slopes)
        return {
            name: dict(zip(self.positions[name], least[span].tolist(), strict=True))
            for name, span in self._spans.items()
        }

    def readings(self, modelled: np.ndarray) -> np.ndarray:
        """In the user's units, with a column for each observation."""
        values = [self.scales[x].inverse(modelled[:, span]) for x, span in self._spans.items()]
        return np.hstack(values)[:, self._places]

    def readings_of(self, run: Run) -> np.ndarray:
        return self._readings_of([run])[0]

    def misfits_of(self, runs: Sequence[Run]) -> np.ndarray:
        """A row for each run, with NaN where it lacks what was observed."""
        return self._hinged(self._distances(self._readings_of(runs)))

    def misfits(self, modelled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With each one's *stretch*: the slope from its anchor to it, over that at the anchor."""
        readings, logged = self.readings(modelled), self._are_stretched
        stretch = np.ones(readings.shape)
        ratios = (readings + self._offsets)[:, logged] / self._anchors[logged]
        stretch[:, logged] = exprel(np.log(np.clip(ratios, 1e-100, 1e100)))
        return self._hinged(self._distances(readings)), np.minimum(stretch, _WILDEST)

    def value_with(self, k: int, misfit: float) -> float:
        """The simulated value that would have that misfit to observation k."""
        if not self.in_log[k]:
            return self.value[k] + misfit * self.sd[k]
        anchor = self._anchors[k]
        return anchor * np.exp(min(misfit * self.sd[k] / anchor, 600)) - self._offsets[k]

    def linearised(self, errors: np.ndarray) -> np.ndarray:
        """What modelled errors make of the misfits, near the observations."""
        return errors[:, self._places] * self._slopes

    @property
    def _are_relative(self) -> np.ndarray:
        """Whether an sd can be that of a logarithm. An unknown one is, if all its readings can."""
        absolute = {each.get("estimated") for each in self.each if each["value"] <= 0}
        return (self.value > 0) & [
            each["estimated"] not in absolute if "estimated" in each else "relative" in each
            for each in self.each
        ]

    def _noise(self, each: Observation, in_log: bool) -> float:
        if "estimated" not in each:
            return each["sd"]
        unit = each["value"] if in_log else 1
        return max(each["sd"], self.estimates.get(each["estimated"], 1.0) * unit)

    def _readings_of(self, runs: Sequence[Run]) -> np.ndarray:
        tables = (
            scale.table([run.outputs.get(name) for run in runs])
            for name, scale in self.scales.items()
        )
        return np.hstack(list(tables))[:, self._places]

    def _distances(self, readings: np.ndarray) -> np.ndarray:
        gaps, logged = readings - self.value, self.in_log
        anchors = self._anchors[logged]
        gaps[:, logged] = anchors * np.log(np.maximum(1 + gaps[:, logged] / anchors, 1e-15))
        return np.clip(gaps / self.sd, -_WILDEST, _WILDEST)

    def _hinged(self, Z: np.ndarray) -> np.ndarray:
        return np.where(self.sides * Z < 0, 0, Z)
