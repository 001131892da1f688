"""The positions of a curve's points, as a campaign file writes them."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from adapters.dates import Day, NotADate, eight_digit_days, parse_date, parse_dates
from orchestrator.records.curves import WrittenGrid, positions_of
from orchestrator.spec.values import Mistake, Natural, Section, number

MAX_POINTS = 5000  # of one curve


def position(value: Any) -> float:
    """A number, or a `Day`."""
    return _positions([value])[0]


def _positions(values: list[Any]) -> list[float]:
    try:
        return list(map(number, values))
    except ValueError as not_numbers:
        for value in values:
            try:
                parse_date(str(value))
            except NotADate:
                continue
            except ValueError:  # which the others may settle
                pass
            return list(parse_dates(map(str, values)))
        raise not_numbers from None


Position = Annotated[Any, BeforeValidator(position, float | str)]
_End = Annotated[Any, BeforeValidator(lambda value: value, float | str)]


class GridKeys(Section):
    """Evenly spaced positions. The ends are numbers, or dates such as 2021-01-31."""

    start: _End = Field(alias="from")
    to: _End
    points: Natural
    scale: Literal["linear", "log"] = Field(default="linear", description="Of the spacing.")


def written_grid(value: Any) -> WrittenGrid:
    """Dates come as a list of `Day`s."""
    if isinstance(value, dict):
        written = _even(GridKeys.model_validate(value))
    elif isinstance(value, list):
        _require_count(len(value))
        written = _dated(_positions(value))
    else:
        raise ValueError("a grid is written {from: 0, to: 10, points: 101}, or as [0, 1, 2, 5]")
    for before, after in pairwise(positions_of(written)):
        if not float(f"{float(before):.15g}") < float(f"{float(after):.15g}") < math.inf:
            raise ValueError(f"must rise, but {after:g} comes after {before:g}; put it in order")
    return written


def _dated(positions: list[float]) -> list[float]:
    return list(eight_digit_days(positions) or positions)


def _require_count(count: int) -> None:
    if count < 2:
        raise ValueError("a curve needs at least two points; for one number, delete `grid`")
    if count > MAX_POINTS:
        raise ValueError(f"{count} points are over the limit of {MAX_POINTS}; use fewer")


def _even(keys: GridKeys) -> WrittenGrid:
    _require_count(keys.points)
    start, end = _dated(_positions([keys.start, keys.to]))
    if keys.scale == "log" and (isinstance(start, Day) or min(start, end) <= 0):
        raise Mistake("needs ends that are numbers above zero; correct them, or delete it", "scale")
    if not isinstance(start, Day):
        spacing = {"scale": "log"} if keys.scale == "log" else {}
        return {"from": float(start), "to": float(end), "points": keys.points, **spacing}
    step = (end - start) / (keys.points - 1)
    # Whole days where they will do, and otherwise whole seconds.
    ticks = 1 if abs(step) >= 1 and start.is_integer() and end.is_integer() else 86_400
    return [Day(round((start + k * step) * ticks) / ticks) for k in range(keys.points)]
