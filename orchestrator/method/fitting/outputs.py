"""Fitting every output to the runs so far, and what is then known of each emulator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from kriging import criteria
from orchestrator.method.aim import Aim
from orchestrator.method.failing_region import FailingRegion
from orchestrator.method.fitting import assessment, screening
from orchestrator.method.fitting.state import State
from orchestrator.method.fitting.stated_error import Estimate, StatedError
from orchestrator.method.fitting.surrogate import Surrogate
from orchestrator.method.sampling import fresh, unit_sites
from orchestrator.method.strategy import Domain, Strategy
from orchestrator.records import LeaveOneOut, Level, OutputSummary, Run, no_emulator

_MOST_FORECASTS = 100
_LONGEST = 1e5  # stands for an infinite length, which JSON cannot hold
_UNIDENTIFIED = 1.0  # a standard error of log λ beyond which λ is not known within a factor of 7

Fitter = Callable[[str, Surrogate | None], Surrogate]  # from an output's name and its earlier fit


@dataclass(frozen=True)
class Fit:
    """What is kept of one output's model, which is too large to hold for a hundred outputs."""

    summary: OutputSummary
    objections: dict[int, str] | None  # to dropping inputs; None from a constant, which has no say
    loo: LeaveOneOut | None = None  # these two are None if it could not be fitted
    state: dict[str, Any] | None = None


@dataclass(frozen=True)
class Fits:
    sites: np.ndarray  # of the training runs
    region: FailingRegion | None
    outputs: dict[str, Fit]

    @property
    def objections(self) -> dict[str, dict[int, str]]:
        return {
            name: fit.objections for name, fit in self.outputs.items() if fit.objections is not None
        }

    @property
    def loo(self) -> dict[str, LeaveOneOut]:
        return {name: fit.loo for name, fit in self.outputs.items() if fit.loo}

    @property
    def lengths(self) -> list[dict[str, float]]:
        """The correlation lengths of each output that varies."""
        return [
            self.outputs[name].summary["lengths"] for name in self.objections if name in self.loo
        ]


def fit_outputs(
    space: Domain,
    strategy: Strategy,
    aim: Aim,
    runs: Sequence[Run],
    previous: Level | None,
    fitter: Fitter | None = None,
    cheap_runs: Sequence[Run] = (),
) -> Fits:
    """`cheap_runs` are of other fidelities, and only help to show where runs fail."""
    ordered = sorted(runs, key=lambda run: run.number)
    training = [run for run in ordered if run.trains]
    validation = [run for run in ordered if run.status == "done" and run.origin == "validation"]
    failed = [run for run in ordered if run.status == "failed" and run.origin != "validation"]
    U = unit_sites(space, training)
    known = bool(previous and previous.summary["failing_region"])
    failed += [run for run in cheap_runs if run.status == "failed"]
    finished = training + [run for run in cheap_runs if run.status == "done"]
    region = FailingRegion.learn(unit_sites(space, failed), unit_sites(space, finished), known)
    points = cache(lambda count: aim.points(region, count, strategy.random()))
    earlier = State(previous.state) if previous else None
    kept = previous.summary["active_inputs"] if previous else space.names
    dropped = [j for j, name in enumerate(space.names) if name not in kept]

    def fit_output(name: str) -> Fit:
        before = earlier.surrogate(name) if earlier and earlier.has(name) else None
        y = _responses(training, name)
        surrogate = (
            fitter(name, before) if fitter else Surrogate.fit(strategy, U, y, before, dropped)
        )
        past = earlier.stored_error(name) if earlier else {}
        stated = StatedError.fit(surrogate, past, points)
        estimate = stated.estimate(points, past.get("own_rmse"))
        # One kind of model, as the paper fits, cannot flatter itself as a search can.
        checked = earlier if strategy.method != "paper" else None
        latest = _forecasts(before, U, y)
        forecasts = checked.forecasts(name) + latest if checked else []
        fit = _assess(space, stated, name, training, validation, estimate, forecasts)
        fit.summary["forecast_rmse"] = assessment.forecast_rmse(latest)
        return fit

    def fit_or_fail(name: str) -> Fit:
        try:
            return fit_output(name)
        except Exception as error:  # whatever it was, the other outputs and the runs must go on
            unknown = dict.fromkeys(range(len(space.names)), "there is no emulator to judge by")
            return Fit(no_emulator(str(error) or type(error).__name__), unknown)

    return Fits(U, region, {name: fit_or_fail(name) for name in strategy.targets})


def _responses(runs: Sequence[Run], output: str) -> np.ndarray:
    return np.array([run.outputs[output] for run in runs], float)


def _forecasts(before: Surrogate | None, U: np.ndarray, y: np.ndarray) -> list[list[float]]:
    if before is None or not (new := fresh(U, before.U)).any():
        return []
    return np.column_stack([before.mean(U[new]), y[new]]).tolist()


def _assess(
    space: Domain,
    stated: StatedError,
    output: str,
    training: Sequence[Run],
    validation: Sequence[Run],
    estimate: Estimate,
    forecasts: list[list[float]],
) -> Fit:
    surrogate = stated.surrogate
    model, y = surrogate.model, surrogate.y
    residuals, sd = surrogate.loo
    loo = assessment.errors(residuals, y)
    actual = _responses(validation, output)
    predicted = surrogate.mean(unit_sites(space, validation)) if validation else actual
    stated, estimate = stated.validated(estimate, actual - predicted)
    if not np.isfinite([*estimate.interval, loo["rmse"], *sd]).all():
        raise ValueError("the model's errors overflow: rescale the output")
    length_errors = criteria.length_errors(model)
    summary: OutputSummary = {
        "estimated_rmse": estimate.rmse,
        "rmse_interval": estimate.interval,
        "forecast_rmse": None,
        "loo": loo,
        "validation": assessment.errors(actual - predicted, actual) if validation else None,
        "model": surrogate.describe(),
        "lengths": dict(
            zip(space.names, np.minimum(model.lengths_, _LONGEST).tolist(), strict=True)
        ),
        "length_errors": {
            name: error if np.isfinite(error) else None
            for name, error in zip(space.names, length_errors.tolist(), strict=True)
        },
        "unidentified": [space.names[j] for j in np.flatnonzero(~(length_errors < _UNIDENTIFIED))],
        "power": float(model.power_) if model.get_params().get("kernel") == "powexp" else None,
        "warning": assessment.warning(y, loo, forecasts),
        "failure": None,
    }
    points: LeaveOneOut = {
        "runs": [run.number for run in training],
        "actual": y.tolist(),
        "predicted": (y - residuals).tolist(),
        "sd": sd.tolist(),
    }
    if assessment.is_constant(y):
        objections = None
    elif not assessment.has_skill(loo, len(y)):
        objections = dict.fromkeys(range(len(space.names)), "the emulator is too poor to judge by")
    else:
        objections = {}
        for part in surrogate.parts():
            objections |= screening.objections(part)
    state = surrogate.to_dict() | {
        "forecasts": forecasts[-_MOST_FORECASTS:],
        "error": stated.to_dict() | {"own_rmse": estimate.own_rmse},
    }
    return Fit(summary, objections, points, state)
