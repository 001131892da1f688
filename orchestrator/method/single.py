"""The planner of a campaign with one simulator."""

from collections.abc import Sequence

import numpy as np

from kriging.core.numerics import one_quiet_thread
from orchestrator.method.algorithm import Planner
from orchestrator.method.design.entropy import bad_cells, entropy_sites
from orchestrator.method.design.opening import first_design, validation_sites
from orchestrator.method.design.ranking import ranked_sites
from orchestrator.method.design.site_rules import SiteRules
from orchestrator.method.fitting import assessment
from orchestrator.method.fitting.outputs import Fits, fit_outputs
from orchestrator.method.fitting.state import State
from orchestrator.method.fitting.surrogate import Surrogate
from orchestrator.method.grid import Grid
from orchestrator.method.sampling import (
    beyond,
    fill,
    fresh,
    named_sites,
    surplus,
    unit_sites,
    vacancies,
)
from orchestrator.method.strategy import Verdict
from orchestrator.records import Level, Run, Site, Summary

_USUAL_TOLERANCE = 0.05  # of its spread, to weigh an output without a target against one with
_MOST_STEERING = 8  # outputs that choose one level's sites
_STEERING_MEMORY = 3e7  # entries in the correlation matrices of all of them
_COPIES = 16  # of its curves, in those units, that an emulator's members hold


class SinglePlanner(Planner):
    def opening(self, runs: Sequence[Run]) -> list[Site]:
        size = self.strategy.first_size(len(self.space.names), self._budget)
        imported = sum(run.origin == "imported" for run in runs)
        size += imported if self.strategy.method == "lhs" else 0
        with one_quiet_thread():
            U = first_design(self.space, self.strategy, min(size, self._budget + imported), runs)
        sites = named_sites(self.space, U)
        return sites + validation_sites(self.space, self.strategy, [*runs, *sites])

    def fit_outputs(self, runs: Sequence[Run], previous: Level | None) -> Fits:
        return fit_outputs(self.space, self.strategy, self.aim, runs, previous)

    def propose(self, runs: Sequence[Run], level: Level | None, count: int | None) -> list[Site]:
        runs = sorted(runs, key=lambda run: run.number)
        own = [run for run in runs if run.origin != "validation"]
        left = self._budget - _spent(runs)
        batch = self.strategy.batch_size(len(self.space.names), len(own), self._budget)
        size = min(batch if count is None else count, left)
        if count is None and not self.strategy.batch and left - size < size / 2:
            size = left  # a last level of a run or two is not worth its wait
        if size <= 0:
            return []
        taken = unit_sites(self.space, runs)
        if level is None:
            rng = self.strategy.random(0, len(own))
            return named_sites(self.space, fill(self.space, size, taken, rng))

        rules = self.site_rules(runs, level)
        with one_quiet_thread():
            if self.strategy.method == "paper":
                is_free = count is None and not self.strategy.batch
                U, size = self._by_entropy(level, rules, size, left if is_free else None)
            else:
                U = self.choose(runs, level, rules, size)
        rest = fill(self.space, size - len(U), np.vstack([taken, U]), rules.rng, rules.safe)
        U = np.vstack([U, rest])
        if self.strategy.stochastic and len(U) < size:  # every distinct site has been run
            U = np.vstack([U, self.space.sample(size - len(U), rules.rng)])
        return named_sites(self.space, U)

    def choose(self, runs: Sequence[Run], level: Level, rules: SiteRules, size: int) -> np.ndarray:
        """Up to `size` sites, as far as the emulators can tell where they should go."""
        state, summary = State(level.state), level.summary
        if not (tolerances := self._tolerances(state, summary)):
            return rules.taken[:0]
        missing = [state.missing(name) for name in _weights(state, summary, tolerances)]
        U = ranked_sites(rules, self.steering(state, summary), size, missing)
        return U if self.strategy.stochastic else rules.scatter(U)

    def verdict(self, runs: Sequence[Run], levels: Sequence[Summary]) -> Verdict | None:
        if self.strategy.method != "lhs" and self.aim.is_reached(levels):
            return "target"
        if _spent(runs) >= self._budget:
            return "budget"
        is_finite = self.space.size and not self.strategy.stochastic
        if is_finite and vacancies(self.space, unit_sites(self.space, runs)) <= 0:
            return "exhausted"
        return None

    def affordable(self, runs: Sequence[Run]) -> int:
        return max(self._budget - _spent(runs), 0)

    def site_rules(self, runs: Sequence[Run], level: Level) -> SiteRules:
        """Where the sites that follow `level` may go."""
        state, summary = State(level.state), level.summary
        training = [run for run in runs if run.origin != "validation"]
        own = unit_sites(self.space, (run for run in training if run.status != "discarded"))
        lacking = [state.lacking(name) for name in self.strategy.targets if state.has(name)]
        futile = np.vstack([own[:0], *lacking])
        unseen = np.vstack([futile[fresh(futile, own[:0])], own[surplus(own, state.sites)]])
        sites = state.sites if self.strategy.stochastic else own[:0]
        return SiteRules(
            space=self.space,
            aim=self.aim,
            grid=Grid(tuple(summary["grid"][name] for name in self.space.names)),
            active=np.isin(self.space.names, summary["active_inputs"]),
            region=state.region,
            taken=unit_sites(self.space, runs),
            unseen=unseen[beyond(unseen) == 0],
            rng=self.strategy.random(level.number, len(training)),
            repeatable=sites[(beyond(sites) == 0) & self.space.feasible(sites)],
        )

    def steering(self, state: State, summary: Summary) -> list[tuple[Surrogate, float]]:
        """The emulators that choose those sites, each with the worth of its squared error."""
        weights = _weights(state, summary, self._tolerances(state, summary))
        return [(state.surrogate(name), weight) for name, weight in weights.items()]

    @property
    def _budget(self) -> int:
        assert self.strategy.runs is not None, "only fidelities have a budget in cost alone"
        return self.strategy.runs

    def _by_entropy(
        self, level: Level, rules: SiteRules, size: int, most: int | None
    ) -> tuple[np.ndarray, int]:
        """The paper's sites, and the level's size: with targets, one a bad cell, up to `most`."""
        state = State(level.state)
        if not (tolerances := self._tolerances(state, level.summary)):
            return rules.taken[:0], size
        targeted = {name for name in tolerances if self.strategy.targets[name]}
        bad = bad_cells(rules, level.detail["cells"], tolerances, targeted)
        size = min(len(bad), most) if targeted and bad and most else size
        U = entropy_sites(rules, bad, lambda name: state.surrogate(name).model, state.sites, size)
        return rules.scatter(U), size

    def _tolerances(self, state: State, summary: Summary) -> dict[str, float]:
        """The error that is wanted of each output whose emulator can guide a design."""
        return {
            name: target or _USUAL_TOLERANCE * state.spread(name)
            for name, target in self.strategy.targets.items()
            if state.has(name) and assessment.can_guide(summary["outputs"][name], summary["runs"])
        }


def _spent(runs: Sequence[Run]) -> int:
    return sum(run.origin == "design" for run in runs)


def _weights(state: State, summary: Summary, tolerances: dict[str, float]) -> dict[str, float]:
    """The outputs furthest from their tolerances, each with the worth of its squared error.

    The aim is to lower Σ RMSE / tolerance, whose slope in an MSE is 1 / (2 RMSE tolerance).
    The RMSE is the surrogate's own, like the variance that it weighs.
    """
    errors = {
        name: state.stored_error(name).get("own_rmse", summary["outputs"][name]["estimated_rmse"])
        for name in tolerances
    }
    worst = sorted(errors, key=lambda name: -errors[name] / tolerances[name])
    runs, points = summary["runs"], max(len(state.scale(name).grid) for name in worst)
    most = np.clip(int(_STEERING_MEMORY / runs / (runs + _COPIES * points)), 1, _MOST_STEERING)
    return {name: 1 / errors[name] / tolerances[name] for name in worst[:most]}
