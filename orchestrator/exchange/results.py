"""What each row of a table says of a run. Nothing here knows of the store."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, Protocol, TypeVar

from adapters.tables import Table, TableError, column_key, open_table, parse_number
from orchestrator.errors import InputError
from orchestrator.records import Status
from orchestrator.spec import Spec
from orchestrator.spec.values import MAX_RUNS

log = logging.getLogger("emuloop")
Item = TypeVar("Item")

_FAILED = {"failed", "fail", "failure", "error", "crashed", "aborted", "diverged", "timeout"}
_PENDING = {"pending", "queued", "running"}
_DONE = {"", "done", "ok", "success", "finished", "complete", "completed"}
_MOST_PROBLEMS = 10
_SLIVER = 1e-6  # of a range: how far a printed end of it may overshoot


@dataclass(frozen=True)
class Result:
    place: str  # where it was written, for messages
    run: int | None
    inputs: dict[str, float]  # those that were given
    fidelity: str | None
    status: Status
    outputs: dict[str, float]
    reason: str | None


class Cells(Protocol):
    @property
    def place(self) -> str: ...
    def text(self, name: str) -> str: ...
    def number(self, name: str) -> float: ...


@contextmanager
def reading(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Iterator[Table]:
    try:
        with open_table(path, required, optional) as table:
            yield table
    except TableError as error:
        raise InputError(str(error)) from None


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


def read_existing(spec: Spec, path: Path) -> list[Result]:
    """Runs made elsewhere, each with all its inputs. Their numbers mean nothing here."""
    required = [*spec.space.names, *spec.outputs, *(["fidelity"] if spec.fidelities else [])]
    with reading(path, required, _remarks(spec, required)) as table:
        rows = _rows(table)
    if not spec.fidelities and len({row.text("fidelity") for row in rows}) > 1:
        raise InputError(
            f"{table.source} mixes fidelities, and {spec.path.name} has one simulator; keep only "
            "that one's rows"
        )
    return _results(rows, lambda row: _existing(spec, row))


def read_told(spec: Spec, path: Path) -> list[Result]:
    """Results by run number. A table that tells only of failures needs no outputs."""
    names = [*spec.space.names, *spec.outputs]
    with reading(path, ["run"], [*names, *_remarks(spec, names)]) as table:
        if "status" not in table or any(name in table for name in spec.outputs):
            table.require(spec.outputs)
        rows = _rows(table)
    return _results(rows, lambda row: _told(spec, row))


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
            raise InputError(f"{row.place}: give {', '.join(spec.outputs)}, or None for a failure")
        return result

    mappings = enumerate([runs] if isinstance(runs, Mapping) else runs, 1)
    return _results([_Entries(spec, f"result {at}", given) for at, given in mappings], told)


def _named(spec: Spec, outputs: Any) -> Mapping[str, Any]:
    if isinstance(outputs, Mapping):
        return outputs
    if len(spec.outputs) > 1 and outputs is not None:
        raise InputError(f"give the outputs as a mapping with the keys {', '.join(spec.outputs)}")
    return dict.fromkeys(spec.outputs, outputs)


class _Entries:
    """A mapping that reads like a row."""

    def __init__(self, spec: Spec, place: str, given: Mapping[str, Any]) -> None:
        if not isinstance(given, Mapping):
            raise InputError(f"{place}: give a mapping with the run's number and its outputs")
        self.place = place
        failed = {name: "failed" for name in spec.outputs if given.get(name, 0) is None}
        self._values = {name: value for name, value in given.items() if value is not None} | failed

    def text(self, name: str) -> str:
        return str(self._values.get(name, "")).strip()

    def number(self, name: str) -> float:
        try:
            value = self._values[name]
            return parse_number(value) if isinstance(value, str) else float(value)
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(f"{self.place}: give {name} as a number") from None


def _remarks(spec: Spec, names: Sequence[str]) -> list[str]:
    """Our optional columns. `reason` is not reserved, so it gives way to an input or output."""
    taken = set(map(column_key, names))
    return [name for name in ("status", "fidelity", "reason") if name not in taken]


def _rows(table: Table) -> list[Cells]:
    rows: list[Cells] = list(islice(table, MAX_RUNS + 1))
    if not rows:
        raise InputError(f"{table.source} has a header and no rows; add a row for each run")
    if len(rows) > MAX_RUNS:
        raise InputError(f"{table.source} is over the limit of {MAX_RUNS} runs; use fewer rows")
    return rows


def _results(rows: Sequence[Cells], read: Callable[[Cells], Result]) -> list[Result]:
    results: list[Result] = []
    for_each(rows, lambda row: results.append(read(row)))
    known = _DONE | _PENDING | _FAILED
    if odd := next((row for row in rows if row.text("status").lower() not in known), None):
        words = "%s: the status %r means nothing here; only `failed` marks a failed run."
        log.warning(words, odd.place, odd.text("status"))
    return results


def _existing(spec: Spec, row: Cells) -> Result:
    inputs = {}
    for axis in spec.space.inputs:
        value = row.number(axis.name)
        inside = min(max(value, axis.low), axis.high)
        close = abs(inside - value) <= _SLIVER * min(axis.high - axis.low, abs(inside))
        inputs[axis.name] = inside if close and not axis.integer else value
    if breach := spec.space.breach(inputs):
        raise InputError(f"{row.place}: {breach}; delete the row, or change {spec.path.name}")
    inputs = spec.space.named(inputs.values())
    fidelity = _fidelity(spec, row)
    if _says_failed(spec, row):
        return Result(row.place, None, inputs, fidelity, "failed", {}, _reason(spec, row))
    if row.text("status").lower() in _PENDING and not any(map(row.text, spec.outputs)):
        return Result(row.place, None, inputs, fidelity, "pending", {}, None)
    outputs = _outputs(spec, row)
    for name, value in outputs.items():
        if not math.isfinite(value):
            raise InputError(f"{row.place}: {name} is {value}; write `failed`, or delete the row")
    return Result(row.place, None, inputs, fidelity, "done", outputs, None)


def _told(spec: Spec, row: Cells) -> Result:
    number = row.number("run")
    if not number.is_integer():
        raise InputError(f"{row.place}: {row.text('run')} is no run's number; copy it from `ask`")
    status: Status = "done"
    outputs: dict[str, float] = {}
    if _says_failed(spec, row):
        status = "failed"
    elif row.text("status").lower() in {"", *_PENDING} and not any(map(row.text, spec.outputs)):
        status = "pending"
    else:
        outputs = _outputs(spec, row)
        if not all(map(math.isfinite, outputs.values())):
            status, outputs = "failed", {}
    inputs = {name: row.number(name) for name in spec.space.names if row.text(name)}
    fidelity = _fidelity(spec, row) if row.text("fidelity") else None
    reason = _reason(spec, row) if status == "failed" else None
    return Result(row.place, int(number), inputs, fidelity, status, outputs, reason)


def _says_failed(spec: Spec, row: Cells) -> bool:
    return any(row.text(name).lower() in _FAILED for name in ("status", *spec.outputs))


def _reason(spec: Spec, row: Cells) -> str:
    ours = "reason" in _remarks(spec, [*spec.space.names, *spec.outputs])
    return (ours and row.text("reason")[:2000]) or "reported as failed"


def _outputs(spec: Spec, row: Cells) -> dict[str, float]:
    for name in spec.outputs:
        if not row.text(name):
            cure = "fill it in, write `failed`, or delete the row"
            raise InputError(f"{row.place}: {name} is blank; {cure}")
    return {name: row.number(name) for name in spec.outputs}


def _fidelity(spec: Spec, row: Cells) -> str | None:
    if not spec.fidelities:
        return None
    text = row.text("fidelity")
    for name in spec.fidelities:
        if column_key(name) == column_key(text):
            return name
    choices = ", ".join(spec.fidelities)
    raise InputError(f"{row.place}: there is no fidelity {text!r}; choose from {choices}")
