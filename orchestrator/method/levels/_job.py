"""Fitting and judging one output, and what is then known of its emulator."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import compress
from typing import Any

import numpy as np

from kriging.core.numerics import one_quiet_thread
from orchestrator.method import assessment
from orchestrator.method.derived import (
    Derived,
    fit_through_parts,
    fit_through_sibling,
    most_promising,
)
from orchestrator.method.failing_region import depth, risk, working_points
from orchestrator.method.levels import screening
from orchestrator.method.levels._summary import leave_one_out, summarise
from orchestrator.method.levels.fitter import Fitter
from orchestrator.method.levels.hindsight import PROBES, Hindsight
from orchestrator.method.levels.state import LevelState, stored_output
from orchestrator.method.levels.stated_error import Points, StatedError
from orchestrator.method.models import CrossValidated, OutputModel, training_runs
from orchestrator.method.sampling import even_points, fresh, runnable, unit_sites
from orchestrator.records import Band, LeaveOneOut, OutputSummary, no_emulator

log = logging.getLogger("emuloop")

_MOST_FORECASTS = 100
_DRAWN = 512  # sites of a sample, for a band
_SLIGHT = 0.01  # of an output's spread: an error that matters in no band, however narrow


@dataclass(frozen=True)
class Fit:
    """What is kept of one output's model, which is too large to hold for a hundred outputs."""

    summary: OutputSummary
    objections: dict[int, str] | None  # to dropping inputs; None from a constant, which has no say
    loo: LeaveOneOut | None = None  # these two are None if it could not be fitted
    state: dict[str, Any] | None = None
    hindsight: Sequence[tuple[int, float]] = ()  # earlier levels, with their errors as now seen
    sites: np.ndarray | None = None  # of the rows of `loo`
    band: Band | None = None  # over an aim's sample


@dataclass(frozen=True)
class Job:
    name: str
    fitter: Fitter
    sample: np.ndarray | None

    @one_quiet_thread()
    def fit_or_fail(self) -> Fit:
        try:
            direct = self.fitter.model(self.name)
            return self._judged(direct, direct)
        except Exception as error:  # whatever it was, the other outputs and the runs must go on
            inputs = range(len(self.fitter.space.names))
            unknown = dict.fromkeys(inputs, "there is no emulator to judge by")
            return Fit(no_emulator(str(error) or type(error).__name__) | self._formula, unknown)
        finally:
            self.fitter.forget()

    @property
    def _formula(self) -> Any:
        """The keys of a derived output's summary."""
        if not (meaning := self.fitter.strategy.meaning(self.name)):
            return {}
        return {"formula": self.fitter.strategy.formulas[self.name].text, "meaning": meaning}

    @cached_property
    def _domain(self) -> Points:
        return cache(partial(self._points, self.sample))

    def _judged(self, direct: OutputModel, model: OutputModel) -> Fit:
        name, fitter, strategy = self.name, self.fitter, self.fitter.strategy
        data, before, basis = fitter.data(name), fitter.before(name), fitter.basis(name)
        past, memory = dict[str, Any](), (None, 0)  # the last level's own RMSE, and its runs
        if fitter.earlier and before:
            before, past = fitter.earlier.with_routes(name, before), {**fitter.earlier.entry(name)}
            memory = past["error"].get("own_rmse"), len(before.data.U)
            if past.get("basis") == basis:  # with no new run, it is stated as it was
                memory = past["error"].get("memory", memory)
        whole = None if self.sample is None else partial(self._points, None)
        stated, estimate = StatedError.fit(model, self._domain, *memory, whole)
        actual, misses = self._validation(model)
        if self.sample is None and not model.data.is_stochastic:  # whose misses are mostly scatter
            stated, estimate = stated.validated(estimate, misses)

        if before and before.data.has_lost_runs(model.data):
            before, past = None, {}
        predicted, seen = _forecasts(before, model)
        forecasts = []
        # One kind of model, as the paper fits, cannot flatter itself as a search can.
        if before and strategy.method != "paper" and not data.scale.grid:
            forecasts = past["forecasts"] + np.hstack([predicted, seen]).tolist()
        summary = summarise(fitter.space, data, model, direct, estimate, forecasts) | self._formula
        summary["validation"] = assessment.errors(misses, actual) if len(actual) else None
        if model.data.is_stochastic:
            scatter = model.predict(self._domain(PROBES)).scatter
            summary["scatter"] = assessment.root_mean_square(scatter)
        else:
            summary["forecast_rmse"] = assessment.forecast_rmse(seen - predicted)

        probes = even_points(fitter.space, PROBES, strategy.random())
        hindsight = Hindsight.from_dict(past.get("error", {}).get("hindsight", {}), probes)
        if before:
            hindsight = hindsight.succeeded(
                fitter.last_level, model.mean(probes) - before.mean(probes)
            )
        counted = (depth([fitter.region, data.missing], probes) == 0) & (self.sample is None)
        error = {
            "own_rmse": estimate.own_rmse,
            "memory": list(memory),
            "hindsight": hindsight.to_dict(),
        }
        state = {
            "forecasts": forecasts[-_MOST_FORECASTS:],
            "error": stated.to_dict() | error,
            "is_joint": name in fitter.focused,
            "basis": basis,
            "meaning": strategy.meaning(name),
            "routes": model.routes if isinstance(model, Derived) else [],
        }
        trained = compress(training_runs(fitter.runs, strategy.costliest), model.data.used)
        return Fit(
            summary,
            _objections(direct, summary),
            leave_one_out(model, [run.number for run in trained]),
            stored_output(data, direct) | state,
            hindsight.errors(estimate.rmse, counted),
            model.data.U,
            self._band(model),
        )

    def _band(self, model: OutputModel) -> Band | None:
        """Of a run's last point, unless it is mostly missing."""
        data = self.fitter.data(self.name)
        if self.sample is None or np.mean(risk(data.missing, self.sample) > 0.5) > 0.5:
            return None
        mean, sd, scatter = (x[:, -1] for x in model.predict(self._points(self.sample, _DRAWN)))
        deviates = self.fitter.strategy.random(1).normal(size=len(mean))
        draws = data.scale.inverse(mean + deviates * np.hypot(sd, scatter))
        p05, p50, p95 = np.quantile(draws, [0.05, 0.5, 0.95]).tolist()
        others = mean.var() + np.mean(scatter**2) + (_SLIGHT * model.data.Y[:, -1].std()) ** 2
        doubt = np.mean(sd**2 / (sd**2 + others + 1e-300))
        return Band(p05=p05, p50=p50, p95=p95, doubt=float(doubt))

    def _points(self, sample: np.ndarray | None, count: int) -> np.ndarray:
        """About so many, at which the output's error matters."""
        rng = self.fitter.strategy.random()
        if sample is None:
            U = working_points(self.fitter.space, self.fitter.region, count, rng)
        else:
            U = rng.permutation(sample)[:count]
        defined = risk(self.fitter.data(self.name).missing, U) <= 0.5
        return U[defined] if defined.any() else U

    def _validation(self, model: OutputModel) -> tuple[np.ndarray, np.ndarray]:
        """The output's values in the validation runs that have one, and by how much it missed."""
        space, scale = self.fitter.space, self.fitter.scale(self.name)
        runs = [r for r in self.fitter.runs if r.status == "done" and r.origin == "validation"]
        V = unit_sites(space, runs)
        Y = scale.forward(scale.table([run.outputs.get(self.name) for run in runs]))
        counts = np.isfinite(Y).all(axis=1) & runnable(space, V)
        V, Y = V[counts], Y[counts]
        return Y, Y - model.mean(V) if len(Y) else Y


@dataclass(frozen=True)
class RouteJob(Job):
    """A further route to an output that has been fitted: through a sibling, or else its parts."""

    known: LevelState  # of it and of those
    siblings: Sequence[str] = ()

    @one_quiet_thread()
    def fit_if_better(self) -> Fit | None:
        """None if the route earns no weight."""
        try:
            direct = self.known.direct(self.name)
            model = (
                self._through_a_sibling(direct) if self.siblings else self._through_parts(direct)
            )
            return self._judged(direct, model) if model else None
        except Exception as error:  # the user's function may fail in any way
            log.warning("%s is emulated without other outputs at this level: %s", self.name, error)
            return None
        finally:
            self.fitter.forget()

    def _through_a_sibling(self, direct: OutputModel) -> Derived | None:
        assert isinstance(direct, CrossValidated)
        known = self.known
        best = most_promising(direct, {name: known.left_out(name) for name in self.siblings})
        return fit_through_sibling(
            direct, known.scale(self.name), known.siblings([best]), self._domain
        )

    def _through_parts(self, direct: OutputModel) -> Derived | None:
        known, formula = self.known, self.fitter.strategy.formulas[self.name]
        so_far, operands = known.with_routes(self.name, direct), known.operands(formula.parts)
        scale, space = known.scale(self.name), self.fitter.space
        return fit_through_parts(so_far, scale, operands, formula, space, self._domain)


def _forecasts(before: OutputModel | None, model: OutputModel) -> tuple[np.ndarray, np.ndarray]:
    """What the last level predicted for the runs that it had not seen, and what they gave."""
    U, Y = model.data.U, model.data.Y
    if before is None or not (new := fresh(U, before.data.U)).any():
        return Y[:0], Y[:0]
    return before.mean(U[new]), Y[new]


def _objections(model: OutputModel, summary: OutputSummary) -> dict[int, str] | None:
    U, Y, loo = model.data.U, model.data.Y, summary["loo"]
    if assessment.is_constant(Y):
        return None
    if not (loo and assessment.has_skill(loo, len(Y))):
        return dict.fromkeys(range(U.shape[1]), "the emulator is too poor to judge by")
    found = (screening.objections(part.model) for part in model.parts())
    return {j: reason for objections in found for j, reason in objections.items()}
