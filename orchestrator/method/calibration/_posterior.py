"""The posterior of the inputs, from the observations and the runs so far."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import stats

from orchestrator.method.calibration._conflicts import Conflict, contradictions, out_of_reach
from orchestrator.method.calibration._errors import Drift, Errors, drifts
from orchestrator.method.calibration._likelihood import Likelihood
from orchestrator.method.calibration._misfits import MisfitEmulator, Observed
from orchestrator.method.calibration._sampler import Density, Swarm
from orchestrator.method.design.site_rules import TOLERATED_RISK
from orchestrator.method.failing_region import FailingRegion, risk
from orchestrator.method.sampling import beyond, even_points, placed, unit_sites
from orchestrator.method.strategy import Domain, Strategy
from orchestrator.records import Marginal, Run

_SAMPLING = 7  # a key of random numbers
_FEWEST_RUNS = 4
_HINTS = 16  # of the best runs, around which the sampler looks closely
_PARTICLES = 256
_CHANCE = 1e-3  # that a true model is taken not to match, by each of the two tests
_AGREEMENT = 0.1  # the Kolmogorov distance within which two samplings must agree
_MOST_PAIRS = 3  # of independent swarms
_POOL = 2048


class TooFewRuns(ValueError):
    """Too few have given all that was observed."""


class Best(NamedTuple):
    run: Run
    misfit: float  # its root mean square
    is_match: bool


class Calibration:
    """A pure function of its arguments. Sites are in the unit cube."""

    def __init__(
        self, space: Domain, strategy: Strategy, runs: Sequence[Run], has_region: bool = False
    ) -> None:
        """`has_region`: runs are already known to fail in some region."""
        self._space, self._strategy = space, strategy
        self.observed = Observed(strategy.observations, strategy.scales)
        runs = sorted(placed(space, runs), key=lambda run: run.number)
        done = [run for run in runs if run.trains]
        Z = self.observed.misfits(done)
        usable = np.isfinite(Z).all(axis=1)
        self.runs, self.misfits = list(compress(done, usable)), Z[usable]
        if len(self.runs) < _FEWEST_RUNS:
            raise TooFewRuns(f"{len(self.runs)} runs have given all that was observed")
        self._U = unit_sites(space, self.runs)
        self._allowed = (beyond(self._U) == 0) & space.feasible(self._U)
        failed = unit_sites(space, (run for run in runs if self._gave_nothing(run)))
        self.region = FailingRegion.learn(failed, self._U, has_region)
        self.emulator = MisfitEmulator(space, self.observed, self._U, self.misfits)

        self._sample(Likelihood(self.emulator, Errors(self.observed)))
        Z, doubts = self.emulator.predict(self.sample[-_PARTICLES:])
        if found := drifts(self.observed, Z, np.median(doubts) * self.emulator.variances):
            self._sample(Likelihood(self.emulator, Errors(self.observed, found)))

        Z, doubts = self.emulator.predict(self.sample)
        self._may_match, excess = self._judge(Z, doubts)
        # A misfit can always be blamed on the emulator at some site where it knows nothing.
        self._does_match = self._judge(Z, np.minimum(doubts, self.emulator.usual_doubt))[0]
        if not self._may_match:  # the sites then go where the observations are most nearly met
            self._sample(replace(self.likelihood, widening=max(excess, 1)))

    @property
    def matched(self) -> bool:
        return self.is_hopeful and (self._does_match or self.best.is_match)

    @property
    def is_hopeful(self) -> bool:
        """Whether a match is likely to be found where the posterior lies."""
        return self._may_match and not self._out_of_reach

    @property
    def drifts(self) -> dict[str, Drift]:
        """The correlations that the residuals showed, by curve."""
        return self.likelihood.errors.found

    @cached_property
    def doubt(self) -> float:
        """v / (1 + v) over the posterior, where v is the emulator's variance in sds².

        Sites near the edge of a failing region are in doubt too, as that edge may move.
        """
        variances = self.likelihood.variances(self.sample).sum(axis=1)
        at_the_edge = 2.5 * (risk(self.region, self.sample) - TOLERATED_RISK)  # ½ on the edge
        return float(np.mean(np.maximum(variances / (1 + variances), at_the_edge)))

    @cached_property
    def best(self) -> Best:
        """Of the runs within the ranges and the constraints, if there are any."""
        squares = np.sum(self.likelihood.errors.whitened(self.misfits) ** 2, axis=1)
        k = np.lexsort((squares, ~self._allowed))[0]
        is_match = self._are_matches(squares[[k]], self.misfits[[k]])[0]
        return Best(self.runs[k], float(np.sqrt(np.mean(self.misfits[k] ** 2))), bool(is_match))

    def conflicts(self) -> list[Conflict]:
        """By their places in `observed.each`. There are none if it is matched."""
        return [] if self.matched else self._out_of_reach or contradictions(self._everywhere)

    def plausible(self) -> np.ndarray:
        """Sites that the runs so far do not rule out, however unlikely they are to match."""
        target = self._with_prior(self.likelihood.plausibility)
        return self._start(_PARTICLES // 2, 0).anneal(target, self._moves // 2).walk(3)

    def draw(self, count: int) -> tuple[np.ndarray, bool]:
        """At least `count` sites in random order, and whether two independent halves agree."""
        target = self._with_prior(self.likelihood.log)
        swarms: list[Swarm] = []
        walks: list[np.ndarray] = []
        for pair in range(_MOST_PAIRS):
            for twin in range(2):
                start = self._start(2 * _PARTICLES, 1 + 2 * pair + twin)
                swarms.append(start.anneal(target, self._moves))
                swarms[-1].walk(self._moves)
                walks.append(swarms[-1].walk(2 * self._moves))
            halves = np.vstack(walks[::2]), np.vstack(walks[1::2])
            if agree := stats.ks_2samp(*halves, method="asymp").statistic.max() < _AGREEMENT:
                break
        moves = -((sum(map(len, walks)) - count) // (2 * _PARTICLES * len(swarms)))
        U = np.vstack([*walks, *(swarm.walk(moves) for swarm in swarms if moves > 0)])
        return self._space.snap(self._strategy.random(_SAMPLING).permutation(U)), bool(agree)

    @property
    def _moves(self) -> int:
        return min(4 + self._U.shape[1] // 3, 12)

    def _gave_nothing(self, run: Run) -> bool:
        lacking = (run.outputs.get(name, 0) is None for name in self.observed.columns)
        return run.status == "failed" or (run.trains and any(lacking))

    def _sample(self, likelihood: Likelihood) -> None:
        """Adopt it, with a quick sample."""
        self.likelihood = likelihood
        swarm = self._start(_PARTICLES, 0).anneal(self._with_prior(likelihood.log), self._moves)
        self.sample = self._space.snap(swarm.walk(7))

    def _start(self, count: int, key: int) -> Swarm:
        hints = np.clip(self._U[np.argsort(np.sum(self.misfits**2, axis=1))[:_HINTS]], 0, 1)
        return Swarm.scattered(
            self._space, hints, count, self._strategy.random(_SAMPLING, key, 0, 0, 0)
        )

    def _with_prior(self, likelihood: Density) -> Density:
        def density(U: np.ndarray) -> np.ndarray:
            allowed = self._space.feasible(U) & (risk(self.region, self._space.snap(U)) <= 0.5)
            return np.where(allowed, self._space.log_prior(U) + likelihood(U), -np.inf)

        return density

    def _judge(self, Z: np.ndarray, doubts: np.ndarray) -> tuple[bool, float]:
        """Whether any of these predictions matches, and the least χ² per observation."""
        squares = self.likelihood.terms(Z, doubts)[0]
        scaled = Z / np.sqrt(1 + np.outer(doubts, self.emulator.variances))
        return bool(self._are_matches(squares, scaled).any()), float(squares.min() / Z.shape[1])

    def _are_matches(self, squares: np.ndarray, Z: np.ndarray) -> np.ndarray:
        """By χ² and by the largest misfit, which many good ones could hide in a sum."""
        is_near = np.all(np.abs(Z) <= self._limits, axis=1)
        return is_near & (squares <= stats.chi2.isf(_CHANCE, Z.shape[1]))

    @property
    def _limits(self) -> np.ndarray:
        """Bonferroni's, on each misfit among so many."""
        sds = np.ones(len(self.observed.each))
        for name, drift in self.drifts.items():
            sds[self.observed.columns[name]] = np.sqrt(drift.size)
        return stats.norm.isf(_CHANCE / 2 / len(sds)) * sds

    @cached_property
    def _everywhere(self) -> np.ndarray:
        """The misfits of the allowed runs, and those predicted in and around the posterior."""
        U = even_points(self._space, _POOL, self._strategy.random(_SAMPLING))
        U = np.vstack([U[risk(self.region, U) <= 0.5], self.sample])
        return np.vstack([self.misfits[self._allowed], self.emulator.predict(U)[0]])

    @cached_property
    def _out_of_reach(self) -> list[Conflict]:
        return out_of_reach(self._everywhere, self._limits)


def marginal(x: np.ndarray) -> Marginal:
    p05, p50, p95 = np.quantile(x, [0.05, 0.5, 0.95], method="nearest").tolist()
    return Marginal(mean=float(x.mean()), sd=float(x.std()), p05=p05, p50=p50, p95=p95)
