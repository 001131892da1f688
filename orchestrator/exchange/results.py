"""What each row of a table says of a run. Nothing here knows of the store."""

import logging
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar

from adapters import Failure
from adapters.base import Ambiguous, EndsEarly, Unfinished
from adapters.lists import family_of
from adapters.series import values_at
from adapters.tables import Table, TableError, column_key, open_table
from adapters.workspace.results import NO_VALUE, Marked, unmarked
from orchestrator.errors import InputError
from orchestrator.exchange._rows import Cells, Entries, curve_of
from orchestrator.records import SEED, Response, Status, Value, extremes, is_finite, sd_name
from orchestrator.records.curves import Curve, Grid
from orchestrator.spec import Spec
from orchestrator.spec.axes import Input
from orchestrator.spec.values import MAX_RUNS
from orchestrator.support.words import counted

log = logging.getLogger("emuloop")
Item = TypeVar("Item")
Outside = Literal["refuse", "keep", "skip"]  # rows beyond the ranges or the constraints

_FAILED = {"failed", "fail", "failure", "error", "crashed", "aborted", "diverged", "timeout"}
_PENDING = {"pending", "queued", "running"}
_DONE = {"", "done", "ok", "success", "finished", "complete", "completed"}
_DISCARDED = "discarded"
_UNDEFINED = {"", "na", "n/a", "#n/a", "none", "null", "-", "nan"}  # of an optional output
_MOST_PROBLEMS = 10
_SLIVER = 1e-6  # of a range: how far a printed end of it may overshoot


@dataclass(frozen=True)
class Result:
    place: str  # where it was written, for messages
    run: int | None
    inputs: dict[str, Value]  # those that were given
    fidelity: str | None
    status: Status
    outputs: dict[str, Response]
    reason: str | None
    seed: int | None = None


@contextmanager
def reading(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    spec: Spec | None = None,
    remarks: Mapping[str, str] | None = None,
) -> Iterator[Table]:
    """`spec` is for a table that has its outputs."""
    grids = spec.value_grids if spec else {}
    try:
        with open_table(path, required, optional, curves=grids, remarks=remarks) as table:
            for name, grid in grids.items():
                _require_reach(table, name, grid, spec.readings if spec else {})
            yield table
    except TableError as error:
        raise InputError(str(error)) from None


def _require_reach(
    table: Table, curve: str, grid: Grid, readings: Mapping[str, list[float]]
) -> None:
    """Of its grid or, if there are observations, of its own."""
    if positions := [position for position, _ in table.points.get(curve, ())]:
        try:
            values_at(grid, positions, float, f"the header of {curve}", "position")
        except Failure as failure:
            early = isinstance(failure, EndsEarly) and failure.curve
            if readings and early and early.steps[0, -1] >= max(readings.get(curve, [-math.inf])):
                return
            problem, _, cure = str(failure).partition("; ")
            cure = cure if isinstance(failure, Ambiguous) else "add columns, or shorten its `grid`"
            raise TableError(f"{table.source}: {problem}; {cure}") from None


def for_each(items: Iterable[Item], action: Callable[[Item], None]) -> None:
    """Go on past a problem, so that a table need not be mended one line at a time."""
    problems: list[str] = []
    for item in items:
        try:
            action(item)
        except (InputError, TableError) as problem:
            problems.append(str(problem))
    if len(problems) > _MOST_PROBLEMS:
        problems[_MOST_PROBLEMS:] = [f"and {len(problems) - _MOST_PROBLEMS} more rows"]
    if problems:
        raise InputError("\n".join([*problems, "Nothing was stored."]))


def read_existing(spec: Spec, path: Path, outside: Outside = "refuse") -> list[Result]:
    """Runs made elsewhere, each with all its inputs. Their numbers mean nothing here."""
    names = [*spec.space.names, *spec.simulated, *(["fidelity"] if spec.fidelities else [])]
    dispensable = [axis.name for axis in spec.space.inputs if axis.was is not None]
    dispensable += spec.optional if len(spec.optional) < len(spec.simulated) else []
    required = [name for name in names if name not in dispensable]
    fidelities = set()

    def existing(row: Cells) -> Result:
        fidelities.add(row.text("fidelity"))
        return _existing(spec, row, absent, outside)

    optional = [*dispensable, *_remarks(spec), *map(sd_name, spec.simulated)]
    cure = ". If that input was fixed in these runs, give its value as `was`"
    with reading(path, required, optional, spec, dict.fromkeys(spec.space.names, cure)) as table:
        _warn_of_unused_sds(spec, table)
        absent = [name for name in dispensable if name not in table]
        for name in absent:
            taken = "missing" if name in spec.simulated else "its `was`"
            log.info("%s has no column %s, so it is taken to be %s.", table.source, name, taken)
        results = _results(_rows(table), existing)
    if len(results) > 1 and all(NO_VALUE in (each.reason or "") for each in results):
        raise InputError(
            f"{results[0].place}: {results[0].reason}. Every row has such a value, so leave that "
            "point out of the `grid`, or mark the output `optional`. Nothing was stored."
        )
    if not spec.fidelities and len(fidelities) > 1:
        raise InputError(
            f"{table.source} mixes fidelities, and {spec.path.name} has one simulator; keep only "
            "that one's rows"
        )
    kept = [each for each in results if outside != "skip" or not spec.space.breach(each.inputs)]
    if len(kept) < len(results):
        log.info("Skipped %s outside the ranges.", counted(len(results) - len(kept), "row"))
    return kept


def read_told(spec: Spec, path: Path) -> list[Result]:
    """Results by run number. A table that tells only of failures needs no outputs."""
    names = [*spec.space.names, *spec.simulated]
    optional = [*names, *_remarks(spec), *map(sd_name, spec.simulated)]
    with reading(path, ["run"], optional, spec) as table:
        _warn_of_unused_sds(spec, table)
        if "status" not in table or any(name in table for name in spec.simulated):
            table.require(name for name in spec.simulated if name not in spec.optional)
        return _results(_rows(table), lambda row: _told(spec, row))


def from_python(spec: Spec, runs: Any, outputs: Any) -> list[Result]:
    """The same from the arguments of `Campaign.tell`, where None tells of a failure."""
    if not isinstance(runs, Iterable) or isinstance(runs, str):
        runs = {"run": runs}
    if outputs is not ...:
        if not isinstance(runs, Mapping):
            raise InputError("to tell several runs, give one mapping for each, with its outputs")
        runs = {**runs, **_named(spec, outputs)}

    def told(row: Cells) -> Result:
        result = _told(spec, row)
        if result.status == "pending":
            raise InputError(
                f"{row.place}: give {', '.join(spec.simulated)}, or None for a failure"
            )
        return result

    mappings = enumerate([runs] if isinstance(runs, Mapping) else runs, 1)
    return _results([Entries(spec, f"result {at}", given) for at, given in mappings], told)


def _named(spec: Spec, outputs: Any) -> Mapping[str, Any]:
    if isinstance(outputs, Mapping):
        return outputs
    keys = dict.fromkeys(
        (family_of(name, spec.families) or name for name in spec.simulated), outputs
    )
    if len(keys) > 1 and outputs is not None:
        raise InputError(f"give the outputs as a mapping with the keys {', '.join(keys)}")
    return {"status": "failed"} if outputs is None else keys


def _remarks(spec: Spec) -> list[str]:
    """Our optional columns. `reason` is not reserved, so it gives way to an input or output."""
    taken = set(map(column_key, [*spec.space.names, *spec.outputs]))
    ours = ["status", "fidelity", "reason", *[SEED] * spec.takes_repeats]
    return [name for name in ours if name not in taken]


def _warn_of_unused_sds(spec: Spec, table: Table) -> None:
    names = [name for name in map(sd_name, spec.simulated) if name in table]
    if names and not spec.stochastic:
        words = "%s: %s is not used. If it is each run's noise, mark the simulator `stochastic`."
        log.warning(words, table.source, names[0])


def _rows(table: Table) -> Iterator[Cells]:
    """One at a time, as a table of curves may be large."""
    count = 0
    for count, row in enumerate(table, 1):
        if count > MAX_RUNS:
            raise InputError(f"{table.source} is over the limit of {MAX_RUNS} runs; use fewer rows")
        yield row
    if not count:
        raise InputError(f"{table.source} has a header and no rows; add a row for each run")


def _results(rows: Iterable[Cells], read: Callable[[Cells], Result]) -> list[Result]:
    results: list[Result] = []
    odd: list[Cells] = []

    def take(row: Cells) -> None:
        results.append(read(row))
        if not odd and row.text("status").lower() not in _DONE | _PENDING | _FAILED | {_DISCARDED}:
            odd.append(row)

    for_each(rows, take)
    if marked := [each for each in results if NO_VALUE in (each.reason or "")]:
        words = "%s: %s. A run with such a value counts as failed (%d here)."
        log.warning(words, marked[0].place, marked[0].reason, len(marked))
    if short := [each for each in results if any(map(_is_short, each.outputs.values()))]:
        words = "%s: a curve ends early. A run that gave all that was observed is kept (%d here)."
        log.warning(words, short[0].place, len(short))
    for row in odd:
        words = "%s: the status %r means nothing here; only `failed` marks a failed run."
        log.warning(words, row.place, row.text("status"))
    return results


def _is_short(value: Response) -> bool:
    return isinstance(value, Curve) and not value.is_whole


def input_of(axis: Input, row: Cells) -> Value:
    if not axis.choices:
        return row.number(axis.name)
    text = row.text(axis.name)
    # A number is in the table's own notation, where 1.000 may be a thousand.
    is_number = text not in axis.choices and re.fullmatch(r"[-+−]?[.,]?\d[\d.,eE+-]*", text)
    given = row.number(axis.name) if is_number else text
    try:
        return axis.choice(given)
    except InputError as error:
        raise InputError(f"{row.place}: {error}") from None


def _existing(spec: Spec, row: Cells, absent: Sequence[str], outside: Outside) -> Result:
    inputs = {axis.name: _imported(axis, row, absent, outside) for axis in spec.space.inputs}
    if outside == "refuse" and (breach := spec.space.breach(inputs)):
        cure = f"change {spec.path.name}, or use --keep-outside or --skip-outside"
        raise InputError(f"{row.place}: {breach}; delete the row, {cure}")
    result = partial(Result, row.place, None, inputs, _fidelity(spec, row), seed=_seed(spec, row))
    is_blank, status = not any(map(row.text, spec.simulated)), row.text("status").lower()
    if _says_failed(spec, row):
        return result("failed", {}, _reason(spec, row))
    if status in (*_PENDING, _DISCARDED) and is_blank:
        return result("pending", {}, None)
    try:
        outputs = _outputs(spec, row)
    except (Unfinished, Marked) as lack:
        return result("failed", {}, str(lack))
    for name in (name for name, value in outputs.items() if not is_finite(value)):
        what = "not finite at some point" if name in spec.grids else outputs[name]
        raise InputError(f"{row.place}: {name} is {what}; write `failed`, or delete the row")
    return result("discarded" if status == _DISCARDED else "done", outputs, None)


def _imported(axis: Input, row: Cells, absent: Sequence[str], outside: Outside) -> Value:
    if axis.name in absent and axis.was is not None:
        return axis.was
    if axis.choices:
        with suppress(InputError) if outside != "refuse" and row.text(axis.name) else nullcontext():
            return input_of(axis, row)
        return row.text(axis.name)
    if not math.isfinite(value := row.number(axis.name)):
        raise InputError(f"{row.place}: {axis.name} is {value}; correct it, or delete the row")
    if axis.integer:
        return value if value % 1 else int(value)
    inside = min(max(value, axis.low), axis.high)
    close = abs(inside - value) <= _SLIVER * min(axis.high - axis.low, abs(inside))
    return float(inside if close else value)


def _seed(spec: Spec, row: Cells) -> int | None:
    if SEED in (*spec.space.names, *spec.outputs) or not (spec.takes_repeats and row.text(SEED)):
        return None
    if not (seed := row.number(SEED)).is_integer() or abs(seed) >= 2**63:
        raise InputError(
            f"{row.place}: the seed must be a whole number; correct it, or leave it blank"
        )
    return int(row.text(SEED)) if row.text(SEED).isdecimal() else int(seed)


def _told(spec: Spec, row: Cells) -> Result:
    number = row.number("run")
    if not number.is_integer():
        raise InputError(f"{row.place}: {row.text('run')} is no run's number; copy it from `ask`")
    status: Status = "done"
    outputs: dict[str, Response] = {}
    early = None
    if _says_failed(spec, row):
        status = "failed"
    elif row.text("status").lower() in {"", *_PENDING} and not any(map(row.text, spec.simulated)):
        status = "pending"
    else:
        try:
            outputs = _outputs(spec, row)
        except (Unfinished, Marked) as lack:
            early = str(lack)
        if early or not all(map(is_finite, outputs.values())):
            status, outputs = "failed", {}
    inputs = {axis.name: input_of(axis, row) for axis in spec.space.inputs if row.text(axis.name)}
    fidelity = _fidelity(spec, row) if row.text("fidelity") else None
    reason = early or _reason(spec, row) if status == "failed" else None
    return Result(
        row.place, int(number), inputs, fidelity, status, outputs, reason, _seed(spec, row)
    )


def _says_failed(spec: Spec, row: Cells) -> bool:
    return any(row.text(name).lower() in _FAILED for name in ("status", *spec.simulated))


def _reason(spec: Spec, row: Cells) -> str:
    ours = "reason" in _remarks(spec)
    return (ours and row.text("reason")[:2000]) or "reported as failed"


def _outputs(spec: Spec, row: Cells) -> dict[str, Response]:
    """Raises Unfinished if a curve ends early, unless the run gives all that was observed."""
    short: list[EndsEarly] = []

    def read(name: str) -> Response:
        if name not in spec.value_grids:
            return unmarked(name, row.number(name))
        try:
            return curve_of(spec, row, name)
        except EndsEarly as early:
            short.append(early)
            return spec.curve(name, early.curve) if early.curve else None

    def value(name: str) -> Response:
        if name in spec.optional:
            is_defined = row.text(name).lower() not in _UNDEFINED
            with suppress(Marked):
                return found if is_defined and is_finite(found := read(name)) else None
            return None
        return read(name) if row.text(name) else None

    outputs = {name: value(name) for name in spec.simulated}
    if short and not spec.gives_the_readings(outputs):
        raise short[0]
    for name in (x for x in spec.simulated if not (short or row.text(x) or x in spec.optional)):
        cure = "fill it in, write `failed`, delete the row, or mark the output `optional`"
        raise InputError(f"{row.place}: {name} is blank; {cure}")
    for name, output in spec.stated.items():
        if outputs[output] is not None and row.text(name).lower() not in _UNDEFINED:
            outputs[name] = sd = read(name)
            if sd is None or not is_finite(sd) or extremes(sd)[0] < 0:
                cure = "give a standard deviation from 0 up, or leave it blank"
                raise InputError(f"{row.place}: {name} is {sd}; {cure}")
    return outputs


def _fidelity(spec: Spec, row: Cells) -> str | None:
    if not spec.fidelities:
        return None
    text = row.text("fidelity")
    for name in spec.fidelities:
        if column_key(name) == column_key(text):
            return name
    choices = ", ".join(spec.fidelities)
    raise InputError(f"{row.place}: there is no fidelity {text!r}; choose from {choices}")
