"""The warnings of a campaign: whatever casts doubt on its stored values, or holds it up."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice
from statistics import quantiles

from adapters.workspace.results import NO_VALUE
from orchestrator.records import Attempt, OutputDescription, Run, extremes, sd_name
from orchestrator.records.curves import Curve
from orchestrator.records.markers import finished_with_markers
from orchestrator.status.suspects import suspects
from orchestrator.store import Snapshot
from orchestrator.support.words import numbered

_ROUNDING = 1e-6  # of the largest value, by which a solver may overshoot a bound
_APART = 3  # times the span of the other curves, by which a suspect one lies beyond them
_SHORT = 0.5  # of the upper quartile of the rows, which holds even if most runs stopped early


def warnings(snapshot: Snapshot) -> list[str]:
    header = snapshot.header
    found = [*_of_attempts(snapshot), *_of_short_tables(snapshot), *_of_values(snapshot)]
    found += _of_stated_noises(snapshot)
    found += _of_undefined_outputs(snapshot)
    found += _of_undefined_formulas(snapshot)
    found += _of_markers(snapshot)
    if header.state == "running" and header.jobs and header.jobs["trouble"]:
        found.append(header.jobs["trouble"])
    return found


def kind_of(warning: str) -> str:
    """What warnings have in common that differ only in their runs, numbers and quotations."""
    return re.sub(r"^Runs? [^:]*:|\(.*\)|[-+]?\d[\d.e+-]*", "", warning)


def _kept_attempts(snapshot: Snapshot) -> list[Attempt]:
    discarded = {run.number for run in snapshot.runs if run.status == "discarded"}
    return [a for a in snapshot.attempts if a.status == "done" and a.run not in discarded]


def _of_attempts(snapshot: Snapshot) -> Iterator[str]:
    alike: defaultdict[str, dict[int, str]] = defaultdict(dict)
    for attempt in _kept_attempts(snapshot):
        for warning in attempt.warnings:
            alike[kind_of(warning)][attempt.run] = warning
    for by_run in alike.values():
        yield f"{numbered(list(by_run))}: {by_run[min(by_run)]}"


def _of_short_tables(snapshot: Snapshot) -> Iterator[str]:
    fidelities = {run.number: run.fidelity for run in snapshot.runs}
    tables: defaultdict[tuple[str | None, str], dict[int, int]] = defaultdict(dict)
    for attempt in _kept_attempts(snapshot):
        for output, count in attempt.rows.items():
            tables[fidelities[attempt.run], output][attempt.run] = count
    named = []  # outputs often share a table
    for (_, output), rows in tables.items():
        usual = quantiles(rows.values(), method="inclusive")[-1] if len(rows) > 1 else 0
        short = [run for run, count in rows.items() if count < _SHORT * usual]
        if short and short not in named:
            named.append(short)
            yield (
                f"{numbered(short)}: the table of {output} is much shorter than the other runs' "
                f"(rows: {rows[min(short)]} against {usual:.0f}), so the solver may have stopped "
                "early. Say how a run ends with `success`, or read the value `at` a time, and use "
                "`emuloop reread`."
            )


def _of_values(snapshot: Snapshot) -> Iterator[str]:
    description, named = snapshot.header.description, []
    done = [run for run in snapshot.runs if run.status == "done"]
    for name, output in description["outputs"].items():
        is_observed = any(each["output"] == name for each in description.get("observations", ()))
        is_observed &= description.get("aim") == "calibrate"
        keeps_zeros = "grid" in output or "stochastic" in description or is_observed
        for fidelity in description["costs"] or [None]:
            own = (run for run in done if run.fidelity == fidelity)
            values = {run.number: y for run in own if (y := run.outputs.get(name)) is not None}
            for runs, value, problem in islice(_odd_values(values, output, keeps_zeros), 1):
                if runs not in named:  # a crash spoils all the outputs
                    named.append(runs)
                    yield (
                        f"{numbered(runs)}: {name} ({value:.6g}) {problem}. If it is wrong, take "
                        "it out with `emuloop discard`."
                    )


def _odd_values(
    values: Mapping[int, float | Curve], output: OutputDescription, keeps_zeros: bool
) -> Iterator[tuple[list[int], float, str]]:
    """Runs, the first one's value, and its fault; the gravest first. A curve goes by its ends."""
    low, high = output.get("range", (None, None))
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    least, most = ({run: extremes(y)[end] for run, y in values.items()} for end in (0, 1))
    slack = _ROUNDING * max(map(abs, [*least.values(), *most.values()]), default=0)
    runs = [run for run, y in least.items() if y <= 0] if output.get("scale") else []
    if runs and not keeps_zeros:
        yield (
            runs,
            least[runs[0]],
            "is not above zero, so on its log scale it is left out of the fit",
        )
    elif runs := [run for run in runs if least[run] < 0]:
        yield runs, least[runs[0]], "is below zero, so on its log scale it is fitted as zero"
    if runs := [run for run in values if least[run] < low - slack or most[run] > high + slack]:
        value = least[runs[0]] if least[runs[0]] < low - slack else most[runs[0]]
        yield runs, value, "is outside its `range`, and is fitted as if it were at the bound"
    farthest = {run: max(least[run], most[run], key=abs) for run in values}
    runs = suspects(farthest)
    rest = [y[run] for y in (least, most) for run in values.keys() - runs]
    if runs and "grid" in output:  # curves often share a start or a plateau, and so an end
        margin = _APART * (max(rest) - min(rest))
        runs = [
            run for run in runs if not min(rest) - margin <= farthest[run] <= max(rest) + margin
        ]
    if runs:
        others = f"from {min(rest):.4g} to {max(rest):.4g}"
        yield runs, farthest[runs[0]], f"looks wrong beside the others, {others}"


def _of_stated_noises(snapshot: Snapshot) -> Iterator[str]:
    for name in map(sd_name, snapshot.header.description["outputs"]):
        stated = ((run.number, run.outputs.get(name)) for run in snapshot.runs)
        if runs := [number for number, sd in stated if sd and extremes(sd)[0] < 0]:
            yield f"{numbered(runs)}: {name} is below zero, so it is not used. Check its source."


def _of_undefined_outputs(snapshot: Snapshot) -> Iterator[str]:
    outputs = snapshot.header.description["outputs"]
    failed = [run for run in snapshot.runs if run.status == "failed"]
    for name in outputs if len(outputs) > 1 else ():
        runs = [run.number for run in failed if (run.reason or "").startswith(f"{name} is nan")]
        if len(runs) > 1:
            yield (
                f"{numbered(runs)}: {name} is undefined, which failed the whole run. If that is "
                "to be expected, mark it `optional: true` and use `emuloop reread`."
            )


def _of_undefined_formulas(snapshot: Snapshot) -> Iterator[str]:
    """In runs that lack nothing else."""
    outputs = snapshot.header.description["outputs"]
    simulated = [name for name, output in outputs.items() if "formula" not in output]
    derived = [
        name for name in outputs if name not in simulated and "optional" not in outputs[name]
    ]

    def is_whole(run: Run) -> bool:
        values = map(run.outputs.get, simulated)
        return all(y.is_whole if isinstance(y, Curve) else y is not None for y in values)

    for name in derived:
        lacking = (r for r in snapshot.runs if r.status == "done" and r.outputs.get(name) is None)
        if runs := [run.number for run in lacking if is_whole(run)]:
            yield (
                f"{numbered(runs)}: the formula of {name} has no value, as after a division by "
                "zero. If that is to be expected, mark the output `optional: true`."
            )


def _of_markers(snapshot: Snapshot) -> Iterator[str]:
    if numbers := finished_with_markers(snapshot.runs):
        yield (
            f"{numbered(numbers)}: fitted with a value such as 1e30, {NO_VALUE}. Take it out with "
            "`emuloop discard`."
        )
    failed = (run for run in snapshot.runs if run.status == "failed")
    if marked := [run for run in failed if NO_VALUE in (run.reason or "")]:
        yield (
            f"{numbered([run.number for run in marked])}: {marked[0].reason}, and that failed the "
            "whole run. If it is to be expected, mark the output `optional: true` or leave that "
            "point out of its `grid`, and use `emuloop reread` or import the runs again."
        )
