"""Measurements, from a table or from the campaign file's own list."""

import logging
import math
from collections.abc import Iterator, Mapping
from pathlib import Path

from pydantic import Field

from adapters.hints import suggestion
from adapters.tables import Row, TableError, column_key, open_table, point_of
from orchestrator.errors import InputError
from orchestrator.records import Observation
from orchestrator.spec.quantities import Output
from orchestrator.spec.values import Amount, Mistake, Number, Positive, Section, Spread, Text

log = logging.getLogger("emuloop")

MAX_OBSERVATIONS = 2000
_UNMEASURED = {"", "na", "n/a", "#n/a", "none", "null", "-", "nan"}
_SLIVER = 1e-6  # of a grid's span: how far a printed end of it may overshoot


class ObservationKeys(Section):
    """One measurement."""

    output: Text | None = Field(default=None, description="A sole output need not be named.")
    at: Number | None = Field(default=None, description="Its position on a curve.")
    value: Number
    sd: Spread = Field(description="Of its error: in the output's unit, or relative, as 5%.")
    floor: Positive | None = Field(default=None, description="The least that the sd may be.")


def observation(keys: ObservationKeys, outputs: Mapping[str, Output]) -> Observation:
    """Raises Mistake."""
    name, at = _subject(keys, outputs)
    output = outputs[name]
    if grid := output.positions:
        sliver = _SLIVER * (grid[-1] - grid[0])
        if at is None:
            raise Mistake(f"{name} is a curve; say where it was measured, as `at`")
        if not grid[0] - sliver <= at <= grid[-1] + sliver:
            ends = f"from {grid[0]:g} to {grid[-1]:g}"
            raise Mistake(
                f"{at:g} is outside the grid of {name}, {ends}; widen that, or delete this"
            )
        at = min(max(at, grid[0]), grid[-1])
    elif at is not None:
        raise Mistake(
            f"{name} is one number, so it has no `at`; leave that blank, or give it a `grid`"
        )
    sd = max(keys.sd.of(keys.value), keys.floor or 0) if keys.sd else 0
    if not sd > 0:
        cure = "give the least that it may be as `floor`" if keys.sd.size else "give one above zero"
        raise Mistake(f"its sd comes to zero, and no measurement is exact; {cure}")
    return Observation(
        output=name,
        at=None if at is None else float(at),
        value=float(keys.value),
        sd=float(sd),
        discrepancy=float(output.discrepancy.sd.of(keys.value)) if output.discrepancy else 0.0,
        length=(output.discrepancy and output.discrepancy.length) or output.correlation_length,
    )


def read_observations(path: Path, outputs: Mapping[str, Output]) -> list[Observation]:
    """Rows without a value are passed over."""
    found = []
    try:
        for row in _measured(path):
            try:
                found.append(observation(_keys(row), outputs))
            except Mistake as mistake:
                raise TableError(f"{row.place}: {mistake}") from None
            if len(found) > MAX_OBSERVATIONS:
                raise TableError(
                    f"{path} is over the limit of {MAX_OBSERVATIONS} observations; thin it"
                )
    except TableError as error:
        raise InputError(str(error)) from None
    if not found:
        raise InputError(f"{path} has no observations; add rows with an output, a value and an sd")
    return found


def _measured(path: Path) -> Iterator[Row]:
    with open_table(path, ["value", "sd"], ["output", "at", "floor"]) as table:
        for row in table:
            if row.text("value").lower() in _UNMEASURED:
                log.warning("%s has no value, and is passed over.", row.place)
            else:
                yield row


def _keys(row: Row) -> ObservationKeys:
    def number(name: str) -> float:
        if not math.isfinite(value := row.number(name)):
            raise Mistake(f"{name} is {value}; correct it, or delete the row")
        return value

    share = row.share("sd")
    sd = Amount(number("sd") if share is None else share, share is not None)
    if not 0 <= sd.size < math.inf:
        raise Mistake(f"the sd is {row.text('sd')}; give one above zero")
    at, floor = (
        None if row.text(key).lower() in _UNMEASURED else number(key) for key in ("at", "floor")
    )
    return ObservationKeys.model_construct(
        output=row.text("output") or None, at=at, value=number("value"), sd=sd, floor=floor
    )


def _subject(keys: ObservationKeys, outputs: Mapping[str, Output]) -> tuple[str, float | None]:
    """The output's name and the position, which may be written together as in `rate@36.5`."""
    if keys.output is None and len(outputs) > 1:
        raise Mistake(f"say which `output` was measured: {', '.join(outputs)}")
    names = {column_key(name): name for name in outputs}
    key, at = column_key(keys.output or next(iter(outputs))), keys.at
    if key not in names and at is None and (point := point_of(keys.output or "")):
        key, at = point
    if key not in names:
        cure = suggestion(str(keys.output), outputs, "outputs")
        raise Mistake(f"{keys.output!r} is not an output; {cure}")
    return names[key], at
