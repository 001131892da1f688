"""Fitting and judging every output, side by side, and each after those that it rests on."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from orchestrator.method import assessment
from orchestrator.method.levels._job import Fit, Job
from orchestrator.method.levels.fitter import Fitter
from orchestrator.method.levels.state import LevelState
from orchestrator.records import error_bound
from orchestrator.records.formulas import waves
from orchestrator.support.activity import announced
from orchestrator.support.parallel import side_by_side

__all__ = ["Fit", "fit_outputs"]

_MUCH_WORK = {True: 100, False: 2000}  # runs × outputs, by whether the form is searched for
_CURVE_WORK = 4  # in scalars
_MOST_HELPED = 5  # outputs that try a sibling, which takes half as long again as their own fit
_NEGLIGIBLE = 0.02  # of its tolerance: an error that is not worth that


def fit_outputs(fitter: Fitter, sample: np.ndarray | None) -> dict[str, Fit]:
    """Errors are averaged over `sample` or, without one, wherever runs are expected to finish."""
    names, formulas = list(fitter.strategy.targets), fitter.strategy.formulas
    plain, *derived = waves(names, formulas)
    fits: dict[str, Fit] = {}

    def known() -> LevelState:
        return LevelState(fitter.state({name: x.state for name, x in fits.items() if x.state}))

    def job(name: str, others: LevelState | None) -> Job:
        return Job(name, fitter.only(name), sample, others)

    jobs = [job(name, known() if name in formulas else None) for name in plain]
    fits |= _done("fitting outputs", jobs)
    if sample is None and fitter.strategy.is_searched:
        state = known()
        helped = _siblings(fitter, fits, state).items()
        jobs = [job(name, state.only(name, *siblings)) for name, siblings in helped]
        fits |= _done("fitting outputs through others", jobs)
    for wave in derived:
        state = known()
        jobs = [job(name, state.only(*formulas[name].parts)) for name in wave]
        fits |= _done("fitting derived outputs", jobs)
    return {name: fits[name] for name in names}


def _siblings(fitter: Fitter, fits: Mapping[str, Fit], state: LevelState) -> dict[str, list[str]]:
    """For the scalars furthest from their tolerances, the others that have all of their runs."""
    strategy = fitter.strategy
    data = {
        name: state.data(name)
        for name, fit in fits.items()
        if assessment.can_guide(fit.summary, len(fit.loo["runs"]) if fit.loo else 0)
        if not (strategy.scale(name).grid or strategy.stochastic or name in strategy.formulas)
    }
    runs = {name: each.costliest for name, each in data.items() if not each.cheaper}

    def shortfall(name: str) -> float:
        tolerance = assessment.tolerance(strategy.targets[name], runs[name].Y)
        return (error_bound(fits[name].summary) or 0) / tolerance

    found = {
        name: [
            other
            for other in runs
            if other != name and fits[other].summary["has_skill"] and not data[other].missing
            if runs[other].used[runs[name].used].all()
        ]
        for name in sorted(runs, key=shortfall, reverse=True)[:_MOST_HELPED]
        if shortfall(name) > _NEGLIGIBLE
    }
    return {name: siblings for name, siblings in found.items() if siblings}


def _done(activity: str, jobs: Sequence[Job]) -> Iterator[tuple[str, Fit]]:
    if not jobs:
        return
    strategy, runs = jobs[0].fitter.strategy, sum(run.trains for run in jobs[0].fitter.runs)
    points = [len(strategy.scale(job.name).grid) for job in jobs]
    work = runs * sum(_CURVE_WORK if count else 1 for count in points)
    # A worker elsewhere may lack the files of the user's function.
    stays = any(job.formula and callable(job.formula.rule) for job in jobs)
    is_much = work >= _MUCH_WORK[strategy.is_searched] and not stays
    found = side_by_side(Job.fit_or_fail, jobs, is_much, runs * max(points))
    for job, fit in zip(jobs, announced(activity, found, len(jobs)), strict=True):
        if fit:
            yield job.name, fit
