"""Which run each result belongs to, and whether it agrees with what is known of that run."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from adapters.tables import point_column
from orchestrator.errors import InputError
from orchestrator.exchange.results import Result, for_each
from orchestrator.records import Response, Run, Site, Value
from orchestrator.records.curves import Curve, Grid
from orchestrator.spec import Spec
from orchestrator.spec.axes import Input

Key = tuple[Value | None, ...]

_SAME_SITE = 1e-4  # of each range, when sites are matched by their inputs alone
_SAME_OUTPUT = 1e-4  # relative
_HARMLESS = 1e-3  # of a range: a told input may differ by this much, rounded or not


class Matcher:
    """Applies results to a copy of the runs. A conflict raises InputError."""

    def __init__(
        self, spec: Spec, runs: Sequence[Run], flying: Collection[int], level: int
    ) -> None:
        """A result that belongs to no run becomes an imported run of `level`."""
        self._space, self._repeats, self._flying = spec.space, spec.takes_repeats, flying
        self._grids = spec.value_grids
        self._runs = {run.number: run for run in runs}
        self._stored, self._level = runs, level
        self._cube = self._unit(runs)
        self._sites: defaultdict[Key, list[int]] = defaultdict(list)
        for run in runs:
            self._sites[self._key(run)].append(run.number)
        self._places: dict[int, str] = {}  # where each run that has changed got its outcome
        self._confirmed: set[int] = set()  # runs for which a row has given a result

    def by_number(self, results: Sequence[Result]) -> list[Run]:
        """The runs that these results change."""
        for_each(results, lambda result: self._apply(self._numbered(result), result))
        return [self._runs[number] for number in self._places]

    def by_site(self, results: Sequence[Result]) -> list[Run]:
        """The same, where a site that is not known yet becomes an imported run."""
        ended = [result for result in results if result.status != "pending"]
        # A history may hold a failed try beside the good one, in either order.
        good = {self._key(self._site(each)) for each in ended if each.status == "done"}
        if not self._repeats:
            ended = [
                e for e in ended if e.status != "failed" or self._key(self._site(e)) not in good
            ]
        for_each(ended, lambda result: self._apply(self._located(result), result))
        return [self._runs[number] for number in self._places]

    def _numbered(self, result: Result) -> Run:
        run = self._runs.get(result.run or 0)
        if run is None:
            raise InputError(
                f"{result.place}: run {result.run} was never handed out; correct the number, or "
                "give runs of your own to `emuloop import`"
            )
        cure = "correct the row, or give a run made at another site to `emuloop import`"
        if result.fidelity not in (None, run.fidelity):
            problem = f"run {run.number} is of fidelity {run.fidelity}, not {result.fidelity}"
            raise InputError(f"{result.place}: {problem}; {cure}")
        if None not in (result.seed, run.seed) and result.seed != run.seed:
            problem = f"run {run.number} has the seed {run.seed}, not {result.seed}"
            raise InputError(f"{result.place}: {problem}; {cure}")
        for axis in self._space.inputs:
            exact = run.inputs[axis.name]
            if not _is_told_as(axis, exact, given := result.inputs.get(axis.name, exact)):
                problem = f"run {run.number} has {axis.name} = {exact!r}, not {given!r}"
                raise InputError(f"{result.place}: {problem}; {cure}")
        if (
            run.status == "discarded"
            and result.status != "pending"
            and _difference(run, result, self._grids)
        ):
            return self._located(replace(result, inputs=run.inputs, fidelity=run.fidelity))
        return run

    def _located(self, result: Result) -> Run:
        """The run at its site of which a result tells, or else a new one.

        A discarded run gives way to a correction. Where runs may repeat, so does any run of
        another seed or, without seeds, with other outputs.
        """
        site = self._site(result)
        numbers = self._sites.get(self._key(site)) or self._printed_from(site)
        runs = [self._runs[number] for number in numbers]
        if self._repeats and result.seed is None:
            runs = [run for run in runs if run.number not in self._confirmed]
        elif self._repeats:
            runs = [run for run in runs if run.seed == result.seed]
        is_strict = not self._repeats or result.seed is not None
        agreeing = [run for run in runs if not _difference(run, result, self._grids)]
        others = [
            run
            for run in runs
            if run.status == "pending" or (is_strict and run.status != "discarded")
        ]
        if found := next(iter(agreeing + others), None):
            return found
        number = max(self._runs, default=0) + 1
        self._sites[self._key(site)].append(number)
        self._runs[number] = Run(**vars(site), number=number, level=self._level, seed=result.seed)
        return self._runs[number]

    def _printed_from(self, site: Site) -> list[int]:
        """The stored runs whose inputs these are, less their last digits."""
        [point] = self._unit([site])
        near = np.flatnonzero(np.abs(self._cube[:, 0] - point[0]) <= _SAME_SITE)
        runs = (
            self._stored[k]
            for k in near[np.abs(self._cube[near] - point).max(axis=1) <= _SAME_SITE]
        )
        return [
            run.number
            for run in runs
            if all(_rounds_to(run.inputs[name], x) for name, x in site.inputs.items())
            if run.fidelity == site.fidelity
        ]

    def _apply(self, run: Run, result: Result) -> None:
        if result.status == "pending":
            return
        self._confirmed.add(run.number)
        if run.status == "discarded" or result.status == run.status == "failed":
            return
        if run.status == "done":
            self._require_agreement(run, result)
            if not (news := _news(run, result)):
                return
            self._runs[run.number] = replace(run, outputs=run.outputs | news)
        elif run.number in self._flying:
            raise InputError(
                f"{result.place}: run {run.number} is still being simulated; delete the row, and "
                "let `emuloop run` collect it"
            )
        else:
            outcome = replace(run, status=result.status, outputs=result.outputs)
            self._runs[run.number] = replace(outcome, reason=result.reason)
        self._places[run.number] = result.place

    def _require_agreement(self, run: Run, result: Result) -> None:
        is_discard = result.status == "discarded"
        known = "a result, not a discard" if is_discard else _difference(run, result, self._grids)
        if not known:
            return
        if earlier := self._places.get(run.number):
            cure = "keep one row or, if runs differ by chance, mark the simulator `stochastic`"
            problem = f"{earlier} is the same site with {known}; {cure}"
        else:
            cure = f"delete the row or, if it is right, first `emuloop discard` run {run.number}"
            problem = f"the stored run {run.number} is the same site with {known}; {cure}"
        raise InputError(f"{result.place}: conflict: {problem}")

    def _site(self, result: Result) -> Site:
        return Site(result.inputs, "imported", result.fidelity)

    def _unit(self, sites: Sequence[Site]) -> np.ndarray:
        with np.errstate(all="ignore"):  # a run outside the ranges may have no logarithm
            return self._space.to_unit(self._space.matrix(site.inputs for site in sites))

    def _key(self, site: Site) -> Key:
        return (site.fidelity, *(site.inputs[name] for name in self._space.names))


def _news(run: Run, result: Result) -> dict[str, Response]:
    """What a result that agrees with a run adds to it: a new output, or a curve's own steps."""

    def has_steps(value: Response) -> bool:
        return isinstance(value, Curve) and value.has_own_steps

    return {
        name: value
        for name, value in result.outputs.items()
        if name not in run.outputs or has_steps(value) > has_steps(run.outputs[name])
    }


def _difference(run: Run, result: Result, grids: Mapping[str, Grid]) -> str | None:
    """What a run has that a result contradicts, in words."""
    if run.status == "pending" or bool(run.outputs) != bool(result.outputs):
        return "a result, not a failure" if run.outputs else "no result"
    for name in (name for name in result.outputs if name in run.outputs):
        exact, given = run.outputs[name], result.outputs[name]
        if isinstance(exact, Curve) and isinstance(given, Curve) and exact.grid == given.grid:
            # Digits are often cut at a fixed place, so small values go by the curve's size.
            gaps = np.nan_to_num(np.abs(exact.values - given.values))
            if gaps[k := gaps.argmax()] > _SAME_OUTPUT * max(-exact.low, exact.high):
                column = point_column(name, grids.get(name, exact.positions)[k])
                return f"{column} = {exact.values[k]}, not {given.values[k]}"
        elif not _is_same(exact, given):
            return f"{name} = {exact}, not {given}".replace("None", "blank")
    return None


def _is_same(exact: Response, given: Response) -> bool:
    if isinstance(exact, int | float) and isinstance(given, int | float):
        return _rounds_to(exact, given) and math.isclose(exact, given, rel_tol=_SAME_OUTPUT)
    return exact == given


def _is_told_as(axis: Input, exact: Value, given: Value) -> bool:
    if axis.choices or isinstance(exact, str) or isinstance(given, str):
        return exact == given
    scale = abs(exact) if axis.log else axis.high - axis.low
    return _rounds_to(exact, given) or abs(given - exact) <= _HARMLESS * scale


def _rounds_to(exact: Value, given: Value) -> bool:
    """Whether `given` is `exact` with fewer digits: 0.12 for 0.1234, or 1200 for 1234."""
    if isinstance(exact, str) or isinstance(given, str) or not math.isfinite(given):
        return exact == given
    digits = Decimal(repr(given)).normalize()
    # 100 may stand for 104, but not for 140: whole numbers keep two figures.
    last_place = min(int(digits.as_tuple().exponent), max(0, digits.adjusted() - 1))
    return abs(given - exact) <= 0.5 * 10.0**last_place + 1e-14 * abs(exact)
