"""DACE's pattern search: Hooke and Jeeves's method in log θ, for a fixed number of rounds.

It is coarse, and need not end at a minimum. It is kept step for step, so that a model moved from
Matlab gets the θ that it had there.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from kriging.core.linalg import Array

START, EXPLORE, MOVE = 1, 2, 3


class PatternSearch:
    """`theta` and `psi` are the best so far, and `trace` has [θ, ψ, type] for every evaluation."""

    def __init__(
        self, objective: Callable[[Array], float], theta0: Array, low: Array, high: Array
    ) -> None:
        self.objective, self.low, self.high = objective, low, high
        self.free = low < high
        self.cold = self.free & ((theta0 < low) | (theta0 > high))
        guess = np.where(self.cold, low ** (1 / 8) * high ** (7 / 8), theta0)
        self.theta = np.where(self.free, guess, low)
        self.psi = objective(self.theta)
        self.trace = [[*self.theta, self.psi, START]]

    def run(self) -> None:
        p = len(self.theta)
        steps = np.where(self.free, 2 ** (np.arange(1, p + 1) / (p + 2)), 1.0)
        if self.cold.sum() > 1:
            leader = self._probe(np.flatnonzero(self.cold))
            steps[[0, leader]] = steps[[leader, 0]]
        for _ in range(min(max(p, 2), 4)):
            base = self.theta
            self._explore(steps)
            gained = not np.array_equal(self.theta, base)
            if gained:
                self._move(self.theta / base)
            steps = np.roll(steps, -1) ** (1 / 4 if gained else 1 / 5)

    def _probe(self, cold: NDArray[np.intp]) -> int:
        """Walk down a ray for each entry that has no guess, and tell whose ray did best."""
        origin, at_origin, leader = self.theta, self.psi, cold[0]
        for j in cold:
            weights = self.cold.astype(float)
            weights[j] = 4
            stride = np.min(np.log(origin / self.low)[cold] / weights[cold]) / 5
            previous = at_origin
            for k in range(1, 5):
                trial = origin * np.exp(-k * stride * weights)
                psi = self.objective(trial)
                self.trace.append([*trial, psi, START if psi <= previous else -START])
                if psi > previous:
                    break
                previous = psi
                if psi <= self.psi:
                    self.theta, self.psi, leader = trial, psi, j
        return int(leader)

    def _explore(self, steps: Array) -> None:
        for j in np.flatnonzero(self.free):
            value, step = self.theta[j], steps[j]
            if value == self.high[j]:
                values = [value / np.sqrt(step)]
            elif value == self.low[j]:
                values = [value * np.sqrt(step)]
            else:
                values = [value * step, value / step]
            for value in values:
                trial = self.theta.copy()
                trial[j] = value
                if self._improves(trial, EXPLORE):
                    break

    def _move(self, gain: Array) -> None:
        while self._improves(self.theta * gain, MOVE):
            if np.any((self.theta == self.low) | (self.theta == self.high)):
                break
            gain = gain**2

    def _improves(self, trial: Array, kind: int) -> bool:
        trial = np.clip(trial, self.low, self.high)
        psi = self.objective(trial)
        better = psi < self.psi
        self.trace.append([*trial, psi, kind if better else -kind])
        if better:
            self.theta, self.psi = trial, psi
        return better
