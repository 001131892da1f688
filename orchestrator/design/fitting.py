"""Steps 4 to 6c of Algorithm 2: from the runs to a level's emulators, grid and errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from kriging import criteria
from orchestrator.design import assessment, screening
from orchestrator.design.failures import FailingRegion, risk
from orchestrator.design.grid import Grid
from orchestrator.design.sampling import even_points, fresh, unit_sites
from orchestrator.design.state import State
from orchestrator.design.strategy import Domain, Strategy
from orchestrator.design.surrogate import Surrogate
from orchestrator.records import Cell, LeaveOneOut, Level, OutputSummary, Run, Summary, no_emulator

_AVERAGED_POINTS = 2048  # over which the error is estimated
_CLOSER_LOOK = 16_384
_MOST_FORECASTS = 100
_LONGEST = 1e5  # stands for an infinite length, which JSON cannot hold
_UNIDENTIFIED = 1.0  # a standard error of log λ beyond which λ is not known within a factor of 7


@dataclass(frozen=True)
class _Fit:
    """What is kept of one output's model, which is too large to hold for a hundred outputs."""

    summary: OutputSummary
    loo: LeaveOneOut
    state: dict[str, Any]
    objections: dict[int, str] | None  # None from a constant response, which has no say


def fit_level(
    space: Domain,
    strategy: Strategy,
    runs: Sequence[Run],
    previous: Level | None,
    fit: Callable[[str, Surrogate | None], Surrogate] | None = None,
    witnesses: Sequence[Run] = (),
) -> Level:
    """`fit`, if given, makes an output's surrogate from its name and its earlier one.

    `witnesses` are runs of cheaper codes, which only help to show where runs fail.
    """
    ordered = sorted(runs, key=lambda run: run.number)
    training = [run for run in ordered if run.trains]
    validation = [run for run in ordered if run.status == "done" and run.origin == "validation"]
    failed = [run for run in ordered if run.status == "failed" and run.origin != "validation"]
    U = unit_sites(space, training)
    known = bool(previous and previous.summary["failing_region"])
    failed += [run for run in witnesses if run.status == "failed"]
    finished = training + [run for run in witnesses if run.status == "done"]
    region = FailingRegion.learn(unit_sites(space, failed), unit_sites(space, finished), known)
    domain = cache(lambda count: working_points(space, region, count, strategy.random()))

    earlier = State(previous.state) if previous else None
    kept = previous.summary["active_inputs"] if previous else space.names
    dropped = [j for j, name in enumerate(space.names) if name not in kept]
    fits: dict[str, _Fit] = {}
    outputs: dict[str, OutputSummary] = {}
    for name in strategy.targets:
        try:
            before = earlier.surrogate(name) if earlier and earlier.has(name) else None
            y = _responses(training, name)
            surrogate = fit(name, before) if fit else Surrogate.fit(strategy, U, y, before, dropped)
            last = previous.summary["outputs"][name] if previous and before else None
            estimate = _estimate(surrogate, domain, last["estimated_rmse"] if last else None)
            # One kind of model, as the paper fits, cannot flatter itself as a search can.
            checked = earlier if strategy.method != "paper" else None
            latest = _forecasts(before, U, y)
            forecasts = checked.forecasts(name) + latest if checked else []
            fits[name] = _assess(space, surrogate, name, training, validation, estimate, forecasts)
            outputs[name] = fits[name].summary
            outputs[name]["forecast_rmse"] = assessment.forecast_rmse(latest)
        except Exception as error:  # whatever it was, the other outputs and the runs must go on
            outputs[name] = no_emulator(str(error) or type(error).__name__)

    unknown = dict.fromkeys(range(len(space.names)), "there is no emulator to judge by")
    votes = {name: fits[name].objections if name in fits else unknown for name in outputs}
    objected = {name: found for name, found in votes.items() if found is not None}
    verdicts = screening.screen(space.names, objected, previous.summary if previous else None)
    active = [name for name in space.names if verdicts[name]["active"]]
    grid = _grid(space, strategy, [fits[name] for name in objected if name in fits], active, len(U))
    summary: Summary = {
        "level": previous.number + 1 if previous else 1,
        "runs": len(training),
        "active_inputs": active,
        "screening": verdicts,
        "grid": dict(zip(space.names, grid.shape, strict=True)),
        "failing_region": region.describe(space) if region else None,
        "outputs": outputs,
    }
    loo = {name: fit.loo for name, fit in fits.items()}
    state = State.encode(U, {name: fit.state for name, fit in fits.items()}, region)
    return Level(summary, {"cells": _cells(grid, U, loo), "loo": loo}, state)


def working_points(
    space: Domain, region: FailingRegion | None, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Even points of the domain that matters: where runs are allowed and expected to finish."""
    U = even_points(space, count, rng)
    working = risk(region, U) <= 0.5
    return U[working] if working.any() else U


def _responses(runs: Sequence[Run], output: str) -> np.ndarray:
    return np.array([run.outputs[output] for run in runs], float)


def _forecasts(before: Surrogate | None, U: np.ndarray, y: np.ndarray) -> list[list[float]]:
    if before is None or not (new := fresh(U, before.U)).any():
        return []
    return np.column_stack([before.mean(U[new]), y[new]]).tolist()


def _estimate(
    surrogate: Surrogate, domain: Callable[[int], np.ndarray], last: float | None
) -> float:
    """√(mean of the variance over the domain).

    All the doubt may lie in a sliver along a jump. If a few points carry the mean, or it has
    fallen so far that they may all have missed, it is taken over more.
    """
    variance = np.sort(surrogate.moments(domain(_AVERAGED_POINTS))[1] ** 2)
    if variance[-8:].sum() > variance.sum() / 2 or 4 * np.sqrt(variance.mean()) < (last or 0):
        variance = surrogate.moments(domain(_CLOSER_LOOK))[1] ** 2
    return float(np.sqrt(variance.mean()))


def _assess(
    space: Domain,
    surrogate: Surrogate,
    output: str,
    training: Sequence[Run],
    validation: Sequence[Run],
    estimate: float,
    forecasts: list[list[float]],
) -> _Fit:
    model, y = surrogate.model, surrogate.y
    residuals, sd = surrogate.loo
    loo = assessment.errors(residuals, y)
    if not np.isfinite([estimate, loo["rmse"], *sd]).all():
        raise ValueError("the model's errors overflow: rescale the output")
    actual = _responses(validation, output)
    predicted = surrogate.mean(unit_sites(space, validation)) if validation else actual
    length_errors = criteria.length_errors(model)
    summary: OutputSummary = {
        "estimated_rmse": estimate,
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
    state = surrogate.to_dict() | {"forecasts": forecasts[-_MOST_FORECASTS:]}
    return _Fit(summary, points, state, objections)


def _grid(
    space: Domain, strategy: Strategy, fits: list[_Fit], active: list[str], runs: int
) -> Grid:
    """Each input is cut as finely as the output that varies fastest along it needs."""
    lengths = np.full(len(space.names), np.inf)
    for j, name in enumerate(space.names):
        if name in active:
            lengths[j] = min((fit.summary["lengths"][name] for fit in fits), default=1.0)
    if strategy.method == "paper":
        return Grid.following(lengths, max(runs // 2, strategy.batch or strategy.workers), runs)
    return Grid.following(lengths, 2 * runs, 4 * runs)


def _cells(grid: Grid, U: np.ndarray, loo: dict[str, LeaveOneOut]) -> list[Cell]:
    residuals = [np.subtract(points["actual"], points["predicted"]) for points in loo.values()]
    cells, errors = grid.errors(U, np.reshape(residuals, (len(loo), len(U))).T)
    return [
        {"index": index, "errors": dict(zip(loo, row, strict=True))}
        for index, row in zip(cells.tolist(), errors.tolist(), strict=True)
    ]
