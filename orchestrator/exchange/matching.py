"""Which run each result belongs to, and whether it agrees with what is known of that run."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from orchestrator.errors import InputError
from orchestrator.exchange.results import Result, for_each
from orchestrator.records import Run, Site
from orchestrator.spec.space import Space

_SAME_SITE = 1e-4  # of each range, when sites are matched by their inputs alone
_SAME_OUTPUT = 1e-4  # relative
_HARMLESS = 1e-3  # of a range: a told input may differ by this much, rounded or not


class Matcher:
    """Applies results to a copy of the runs. A conflict raises InputError."""

    def __init__(self, space: Space, runs: Sequence[Run], flying: Collection[int]) -> None:
        self._space, self._flying = space, flying
        self._runs = {run.number: run for run in runs}
        self._stored = runs
        self._cube = space.to_unit(space.matrix(run.inputs for run in runs))
        self._sites = {self._key(run): run.number for run in runs}
        self._places: dict[int, str] = {}  # where each run that has changed got its outcome

    def by_number(self, results: Sequence[Result]) -> list[Run]:
        """The runs that these results change."""
        for_each(results, lambda result: self._apply(self._numbered(result), result))
        return [self._runs[number] for number in self._places]

    def by_site(self, results: Sequence[Result], level: int) -> list[Run]:
        """The same, where a site that is not known yet becomes an imported run of `level`."""
        ended = [result for result in results if result.status != "pending"]
        for_each(ended, lambda result: self._apply(self._located(result, level), result))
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
        for axis in self._space.inputs:
            exact = run.inputs[axis.name]
            given = result.inputs.get(axis.name, exact)
            scale = abs(exact) if axis.log else axis.high - axis.low
            if not (_rounds_to(exact, given) or abs(given - exact) <= _HARMLESS * scale):
                problem = f"run {run.number} has {axis.name} = {exact!r}, not {given!r}"
                raise InputError(f"{result.place}: {problem}; {cure}")
        return run

    def _located(self, result: Result, level: int) -> Run:
        site = Site(result.inputs, "imported", result.fidelity)
        number = self._sites.get(self._key(site)) or self._printed_from(site)
        if number is None:
            number = self._sites[self._key(site)] = max(self._runs, default=0) + 1
            self._runs[number] = Run(**vars(site), number=number, level=level)
        return self._runs[number]

    def _printed_from(self, site: Site) -> int | None:
        """The stored run whose inputs these are, less their last digits."""
        [point] = self._space.to_unit(self._space.matrix([site.inputs]))
        near = np.flatnonzero(np.abs(self._cube[:, 0] - point[0]) <= _SAME_SITE)
        for index in near[np.abs(self._cube[near] - point).max(axis=1) <= _SAME_SITE]:
            run = self._stored[index]
            same = all(_rounds_to(run.inputs[name], x) for name, x in site.inputs.items())
            if same and run.fidelity == site.fidelity:
                return run.number
        return None

    def _apply(self, run: Run, result: Result) -> None:
        if result.status == "pending" or result.status == run.status == "failed":
            return
        if run.status == "done":
            self._require_agreement(run, result)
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
        if result.status == "failed" and result.run is None:
            return  # a history of runs may hold a failed try beside the good one
        differences = [
            f"{name} = {run.outputs[name]!r}, not {given!r}"
            for name, given in result.outputs.items()
            if not _rounds_to(run.outputs[name], given)
            or not math.isclose(run.outputs[name], given, rel_tol=_SAME_OUTPUT)
        ]
        if result.status == "done" and not differences:
            return
        known = differences[0] if differences else "a result, not a failure"
        if earlier := self._places.get(run.number):
            problem = f"{earlier} is the same site with {known}; keep one row, or their average"
        else:
            problem = f"the stored run {run.number} is the same site with {known}; delete the row"
        raise InputError(f"{result.place}: conflict: {problem}")

    def _key(self, site: Site) -> tuple[str | float | None, ...]:
        return (site.fidelity, *(site.inputs[name] for name in self._space.names))


def _rounds_to(exact: float, given: float) -> bool:
    """Whether `given` is `exact` with fewer digits: 0.12 for 0.1234, or 1200 for 1234."""
    if not math.isfinite(given):
        return False
    digits = Decimal(repr(given)).normalize()
    # 100 may stand for 104, but not for 140: whole numbers keep two figures.
    last_place = min(int(digits.as_tuple().exponent), max(0, digits.adjusted() - 1))
    return abs(given - exact) <= 0.5 * 10.0**last_place + 1e-14 * abs(exact)
