"""The aim of a small error wherever runs are allowed and expected to finish.

Runs lower Σ RMSE / tolerance over the outputs, by their integrated variances.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from orchestrator.method import assessment
from orchestrator.method.aims.interface import Aim, Finding
from orchestrator.method.aims.targets import estimates_meet, no_bad_cell
from orchestrator.method.design.integrated_variance import IntegratedVariance, Term
from orchestrator.method.design.selection import Acquisition
from orchestrator.method.design.site_rules import TOLERATED_RISK, SiteRules
from orchestrator.method.design.survey import survey
from orchestrator.method.failing_region import FailingRegion, risk
from orchestrator.method.levels.fitter import Fitter
from orchestrator.method.levels.state import LevelState
from orchestrator.method.models import CrossValidated
from orchestrator.method.strategy import Verdict
from orchestrator.records import Level, Summary

_MOST_STEERING = 8  # outputs that choose one level's sites
_STEERING_MEMORY = 3e7  # entries in the correlation matrices of all of them
_COPIES = 16  # of its curves, in those units, that an emulator's members hold


class _Steering(NamedTuple):
    model: CrossValidated
    weight: float  # the worth of its squared error
    missing: FailingRegion | None


class Emulate(Aim):
    name, is_global = "emulate", True

    def assess(self, fitter: Fitter) -> Finding:
        return Finding()

    def acquisitions(
        self, level: Level, rules: SiteRules, count: int
    ) -> Iterator[tuple[Acquisition, float]]:
        state = LevelState(level.state)
        steering: defaultdict[str | None, list[_Steering]] = defaultdict(list)
        for name, weight in _weights(state, level.summary, self.tolerances(level)).items():
            for fidelity, model, slope in state.model(name).parts():
                part = _Steering(model, weight * np.mean(slope**2), state.missing(name))
                steering[fidelity or rules.costliest].append(part)
        proposals, terms, spaced = [], {}, {}
        for fidelity, parts in steering.items():
            own = rules.fidelities[fidelity]
            offered, reference, mass = survey(
                replace(rules, region=own.region), partial(_variance, parts), count
            )
            proposals.append(rules.admissible(offered))
            terms[fidelity] = [
                Term(model, w, reference, mass, missing) for model, w, missing in parts
            ]
            if not own.is_stochastic:
                spaced[fidelity] = [part.model for part in parts]
        if terms:
            yield IntegratedVariance(rules, np.vstack(proposals), terms, spaced), 1.0

    def stop(self, levels: Sequence[Summary]) -> Verdict | None:
        method = self.strategy.method
        is_met = no_bad_cell if method == "paper" and not self.strategy.costs else estimates_meet
        return "target" if method != "lhs" and is_met(self.strategy.targets, levels) else None

    def usual_first_size(self, budget: int) -> int:
        """Enough for a first model: a quarter of the budget, and about 5 to 10 runs an input."""
        inputs = len(self.space.names)
        least = max(min(5 * inputs, budget // 3), 2 * inputs + 2)
        if self.strategy.method == "paper":
            least = 6 * inputs
        return min(max(budget // 4, least, 10), 10 * inputs + 10)

    def usual_batch_size(self, runs: int, budget: int) -> int:
        """A seventh of the design, or a run an input, so that each refit has something to learn."""
        return max(runs // 7, min(len(self.space.names), runs // 4), min(budget // 16, 4), 1)

    def tolerances(self, level: Level) -> dict[str, float]:
        """The error that is wanted of each output that is to guide a design.

        A derived output that can do so speaks for those of its parts that have no target.
        """
        state, summary, strategy = LevelState(level.state), level.summary, self.strategy
        able = [
            name
            for name in strategy.targets
            if state.has(name) and assessment.can_guide(summary["outputs"][name], summary["runs"])
        ]
        parts = {
            x for name in able if strategy.meaning(name) for x in strategy.formulas[name].parts
        }
        return {
            name: assessment.tolerance(strategy.targets[name], state.data(name).costliest.Y)
            for name in able
            if strategy.targets[name] or name not in parts
        }


def _weights(
    state: LevelState, summary: Summary, tolerances: Mapping[str, float]
) -> dict[str, float]:
    """The outputs furthest from their tolerances, each with the worth of its squared error.

    The slope of Σ RMSE / tolerance in an MSE is 1 / (2 RMSE tolerance). The RMSE is the model's
    own, like the variance that it weighs.
    """
    errors = {
        name: state.entry(name)["error"].get("own_rmse", summary["outputs"][name]["estimated_rmse"])
        for name in tolerances
    }
    worst = sorted(errors, key=lambda name: -errors[name] / tolerances[name])
    runs, points = (
        max(summary["runs"], 1),
        max((len(state.scale(n).grid) for n in worst), default=0),
    )
    most = np.clip(int(_STEERING_MEMORY / runs / (runs + _COPIES * points)), 1, _MOST_STEERING)
    return {name: 1 / errors[name] / tolerances[name] for name in worst[:most]}


def _variance(parts: Sequence[_Steering], U: np.ndarray) -> np.ndarray:
    weighted = [
        weight * model.error_size(U) ** 2 * (risk(missing, U) < TOLERATED_RISK)
        for model, weight, missing in parts
    ]
    return np.sum(weighted, axis=0)
