"""By how much runs miss the observations, and an emulator of that.

A *misfit* is (simulated − observed) / sd, where the sd includes any discrepancy.
"""

from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from kriging.curves import LocalKriging
from orchestrator.method.fitting.adapted import indicators
from orchestrator.method.strategy import Domain, Scale
from orchestrator.records import Observation, Run
from orchestrator.records.curves import Curve

_WILDEST = 1e8
_CORE = 0.3  # of the runs: those with the least misfit, near which the emulator must be good
_OPTIMISM = 1.35  # on real simulators, new sites err by this much more than runs that are left out
_REMOTEST = 1e6
_MOST_RUNS, _MOST_NEAR = 300, 220  # that are fitted; and of those, that are the best ones
_LEAST_RATIO, _MOST_GROWTH = 1e-6, 3.0  # of a value to its observation, and of its logarithm


class Observed:
    """The observations as arrays, curve by curve and in order along each."""

    def __init__(self, observations: Sequence[Observation], scales: Mapping[str, Scale]) -> None:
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
        own = [scales.get(each["output"], Scale()) for each in self.each]
        self.are_logged = np.array([scale.log for scale in own]) & (self.value > 0)
        ends = np.array([Scale(low=scale.low, high=scale.high).limits for scale in own])
        self.limits = (ends.T - self.value) / self.sd

    def misfits(self, runs: Sequence[Run]) -> np.ndarray:
        """A row for each run, with NaN where it lacks what was observed."""
        Y = np.full((len(runs), len(self.each)), np.nan)
        for name, columns in self.columns.items():
            is_curve = self.each[columns[0]]["at"] is not None
            for row, value in enumerate(run.outputs.get(name) for run in runs):
                if isinstance(value, Curve) and is_curve:
                    at = self.at[columns]
                    Y[row, columns] = np.interp(at, value.positions, value.values, np.nan, np.nan)
                elif isinstance(value, int | float) and not is_curve:
                    Y[row, columns] = value
        with np.errstate(over="ignore"):
            return np.clip((Y - self.value) / self.sd, -_WILDEST, _WILDEST)


class MisfitEmulator:
    """It is fitted for the sites of least misfit, and is only rough elsewhere.

    An output on a log scale is emulated as ln(simulated / observed) / r, with r = sd / observed,
    which is its misfit to first order.
    """

    def __init__(self, space: Domain, observed: Observed, U: np.ndarray, Z: np.ndarray) -> None:
        self._space, self._observed = space, observed
        self._r = (observed.sd / np.where(observed.are_logged, observed.value, 1))[
            observed.are_logged
        ]
        Z = Z.copy()
        ratios = np.maximum(1 + self._r * Z[:, observed.are_logged], _LEAST_RATIO)
        Z[:, observed.are_logged] = np.log(ratios) / self._r
        squares = np.sum(Z**2, axis=1)
        near, far = np.split(np.argsort(squares, kind="stable"), [_MOST_NEAR])
        step = -(-len(far) // (_MOST_RUNS - _MOST_NEAR)) or 1
        rows = np.sort(np.concatenate([near, far[::step]]))
        remoteness = np.minimum(squares[rows] / (np.quantile(squares[rows], _CORE) + 1), _REMOTEST)
        self._model = LocalKriging.fit(self._coded(U[rows]), Z[rows], remoteness)
        # With E for these, the errors at a site have the covariance doubt × EᵀE.
        self.misses = _OPTIMISM * self._model.misses
        self.usual_doubt = self._model.usual_doubt
        self.variances = np.sum(self.misses**2, axis=0)

    def predict(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The misfits, and the doubt."""
        Z, doubt = self._model.predict(self._coded(self._space.snap(U)))
        if (logged := self._observed.are_logged).any():
            exact = np.expm1(np.minimum(self._r * Z[:, logged], _MOST_GROWTH)) / self._r
            # The errors stay on the log scale, so the misfits leave it only as those vanish.
            sure = 1 / (1 + np.outer(doubt, self.variances[logged]))
            Z[:, logged] += sure * np.maximum(exact - Z[:, logged], 0)
        return np.clip(Z, *self._observed.limits), doubt

    def correlation(self, U: np.ndarray) -> np.ndarray:
        return self._model.correlation(self._coded(U))

    def _coded(self, U: np.ndarray) -> np.ndarray:
        return indicators(U, {j: len(choices) for j, choices in self._space.choices.items()})
