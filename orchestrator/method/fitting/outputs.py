"""Fitting every output to the runs so far, and what is then known of each emulator."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cache, partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from kriging.core.numerics import one_quiet_thread
from orchestrator.method.aim import Aim, GlobalAccuracy
from orchestrator.method.failing_region import FailingRegion, doubt, risk
from orchestrator.method.fitting import assessment, screening
from orchestrator.method.fitting._training import Training
from orchestrator.method.fitting.hindsight import PROBES, Hindsight
from orchestrator.method.fitting.state import State
from orchestrator.method.fitting.stated_error import Estimate, StatedError
from orchestrator.method.fitting.surrogate import Surrogate
from orchestrator.method.sampling import beyond, even_points, fresh, placed, unit_sites
from orchestrator.method.strategy import Domain, Strategy, are_known
from orchestrator.records import LeaveOneOut, Level, OutputSummary, Response, Run, no_emulator
from orchestrator.support.parallel import side_by_side

_MOST_FORECASTS = 100
_MUCH_WORK = {True: 100, False: 2000}  # runs × outputs, by whether the form is searched for
_CURVE_WORK = 4  # in scalars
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
    hindsight: Sequence[tuple[int, float]] = ()  # earlier levels, with their errors as now seen
    used: np.ndarray | None = None  # which of the sites it was fitted to


@dataclass(frozen=True)
class Fits:
    sites: np.ndarray  # of the training runs
    region: FailingRegion | None
    outputs: dict[str, Fit]
    curves: dict[str, list[Response]] = field(default_factory=dict)  # those that were fitted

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
    ordered = sorted(placed(space, runs), key=lambda run: run.number)
    training = [run for run in ordered if run.trains]
    validation = [run for run in ordered if run.status == "done" and run.origin == "validation"]
    validation = list(compress(validation, beyond(unit_sites(space, validation)) == 0))
    failed = [run for run in ordered if run.status == "failed" and run.origin != "validation"]
    U = unit_sites(space, training)
    known = bool(previous and previous.summary["failing_region"])
    failed += [run for run in cheap_runs if run.status == "failed"]
    finished = training + [run for run in cheap_runs if run.status == "done"]
    region = FailingRegion.learn(unit_sites(space, failed), unit_sites(space, finished), known)
    kept = previous.summary["active_inputs"] if previous else space.names
    dropped = [j for j, name in enumerate(space.names) if name not in kept]
    sites, checks = ([replace(run, outputs={}) for run in each] for each in (training, validation))
    setting = _Setting(space, strategy, aim, region, sites, checks, dropped, fitter)
    earlier = State(previous.state) if previous else None

    def job(name: str) -> _Job:
        values = {k: run.outputs[name] for k, run in enumerate(training) if name in run.outputs}
        checks = [run.outputs.get(name) for run in validation]
        if earlier and earlier.has(name) and earlier.scale(name).grid == strategy.scale(name).grid:
            return _Job(name, values, checks, earlier.only(name))
        return _Job(name, values, checks, None)

    jobs = list(map(job, strategy.targets))
    work = partial(setting.fit_or_fail, previous.number if previous else 0)
    searched = strategy.model is None and strategy.method != "paper"
    points = [len(strategy.scale(name).grid) for name in strategy.targets]
    is_much = len(U) * sum(_CURVE_WORK if count else 1 for count in points) >= _MUCH_WORK[searched]
    found = side_by_side(work, jobs, is_much, len(U) * max(points, default=0))
    fits = dict(zip(strategy.targets, found, strict=True))
    curves = {
        name: [run.outputs[name] for run in compress(training, fit.used)]
        for name, fit in fits.items()
        if strategy.scale(name).grid and fit.used is not None
    }
    return Fits(U, region, fits, curves)


class _Job(NamedTuple):
    """What is one output's own. A process that fits it is sent no other output's values."""

    name: str
    values: dict[int, Response]  # by place among the training runs
    checks: list[Response]  # of the validation runs
    earlier: State | None  # at the last level


@dataclass(frozen=True)
class _Setting:
    """What the fits of a level's outputs have in common."""

    space: Domain
    strategy: Strategy
    aim: Aim
    region: FailingRegion | None
    training: Sequence[Run]
    validation: Sequence[Run]
    dropped: Sequence[int]  # inputs that the last level screened out
    fitter: Fitter | None

    @one_quiet_thread()
    def fit_or_fail(self, last_level: int, job: _Job) -> Fit:
        try:
            return self._fit(last_level, job)
        except Exception as error:  # whatever it was, the other outputs and the runs must go on
            inputs = range(len(self.space.names))
            unknown = dict.fromkeys(inputs, "there is no emulator to judge by")
            return Fit(no_emulator(str(error) or type(error).__name__), unknown)

    def _fit(self, last_level: int, job: _Job) -> Fit:
        name, earlier = job.name, job.earlier
        before = earlier.surrogate(name) if earlier else None
        U, scale = unit_sites(self.space, self.training), self.strategy.scale(name)
        known = bool(earlier and earlier.missing(name))
        data = Training.of(job.values, U, scale, known, choosy=not self.fitter)
        U, y = U[data.used], data.y
        counts = {j: len(choices) for j, choices in self.space.choices.items()}
        surrogate = (
            self.fitter(name, before)
            if self.fitter
            else Surrogate.fit(self.strategy, U, y, before, self.dropped, counts, scale.limits)
        )
        past = earlier.stored_error(name) if earlier else {}
        points = cache(partial(self._points, self.aim, data.missing))
        whole = partial(self._points, GlobalAccuracy(self.space, {}), data.missing)
        stated, estimate = StatedError.fit(
            surrogate,
            points,
            past.get("own_rmse"),
            len(before.y) if before else 0,
            None if self.aim.is_global else whole,
        )
        actual, misses = self._validation(scale.forward(job.checks), surrogate)
        if self.aim.is_global and not self.strategy.stochastic:  # whose misses are mostly scatter
            stated, estimate = stated.validated(estimate, misses)

        # One kind of model, as the paper fits, cannot flatter itself as a search can.
        checked = earlier if self.strategy.method != "paper" else None
        predicted, seen = _forecasts(before, U, y)
        latest = [] if scale.grid else np.column_stack([predicted, seen]).tolist()
        forecasts = checked.forecasts(name) + latest if checked else []
        summary = _summary(self.space, surrogate, estimate, forecasts)
        summary["validation"] = assessment.errors(misses, actual) if len(actual) else None
        if self.strategy.stochastic:
            summary["scatter"] = assessment.root_mean_square(surrogate.scatter(points(PROBES)))
            summary["warning"] = assessment.warning_of_scatter(y, U.shape[1])
        else:
            summary["forecast_rmse"] = assessment.forecast_rmse(seen - predicted)
        if data.missing:
            summary["missing_region"] = data.missing.describe(self.space, "lack it")

        probes = even_points(self.space, PROBES, self.strategy.random())
        hindsight = Hindsight.from_dict(past.get("hindsight", {}), probes)
        if before:
            change = surrogate.mean(probes) - before.mean(probes)
            hindsight = hindsight.succeeded(last_level, change)
        counted = (doubt([self.region, data.missing], probes) == 0) & self.aim.is_global
        error = {"own_rmse": estimate.own_rmse, "hindsight": hindsight.to_dict()}
        state = {
            "forecasts": forecasts[-_MOST_FORECASTS:],
            "error": stated.to_dict() | error,
            "scale": asdict(scale),
        }
        return Fit(
            summary,
            _objections(surrogate),
            _leave_one_out(surrogate, list(compress(self.training, data.used))),
            surrogate.to_dict() | data.to_dict() | state,
            hindsight.errors(estimate.rmse, counted),
            data.used,
        )

    def _points(self, aim: Aim, missing: FailingRegion | None, count: int) -> np.ndarray:
        """Where an output's error matters."""
        U = aim.points(self.region, count, self.strategy.random())
        defined = risk(missing, U) <= 0.5
        return U[defined] if defined.any() else U

    def _validation(self, y: np.ndarray, surrogate: Surrogate) -> tuple[np.ndarray, np.ndarray]:
        """An output's values in the validation runs that have one, and by how much it missed."""
        V, y = unit_sites(self.space, self.validation)[are_known(y)], y[are_known(y)]
        return y, y - surrogate.mean(V) if len(y) else y


def _forecasts(
    before: Surrogate | None, U: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What the last level predicted for the runs that it had not seen, and what they gave."""
    if before is None or not (new := fresh(U, before.U)).any():
        return y[:0], y[:0]
    return before.mean(U[new]), y[new]


def _summary(
    space: Domain, surrogate: Surrogate, estimate: Estimate, forecasts: list[list[float]]
) -> OutputSummary:
    model, y = surrogate.model, surrogate.y
    residuals, sd = surrogate.loo
    loo = assessment.errors(residuals, y)
    if not np.isfinite([*estimate.interval, loo["rmse"], sd.max()]).all():
        raise ValueError("the model's errors overflow: rescale the output")
    length_errors = surrogate.length_errors()
    return {
        "estimated_rmse": estimate.rmse,
        "rmse_interval": estimate.interval,
        "forecast_rmse": None,
        "loo": loo,
        "validation": None,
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


def _leave_one_out(surrogate: Surrogate, runs: Sequence[Run]) -> LeaveOneOut:
    residuals, sd = map(assessment.by_site, surrogate.loo)
    actual = surrogate.y if surrogate.y.ndim == 1 else residuals
    return {
        "runs": [run.number for run in runs],
        "actual": actual.tolist(),
        "predicted": (actual - residuals).tolist(),
        "sd": sd.tolist(),
    }


def _objections(surrogate: Surrogate) -> dict[int, str] | None:
    y = surrogate.y
    if assessment.is_constant(y):
        return None
    if not assessment.has_skill(assessment.errors(surrogate.loo[0], y), len(y)):
        return dict.fromkeys(range(surrogate.U.shape[1]), "the emulator is too poor to judge by")
    found = (screening.objections(part) for part in surrogate.parts())
    return {j: reason for objections in found for j, reason in objections.items()}
