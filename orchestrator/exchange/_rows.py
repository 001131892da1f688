"""A row of a table, or a mapping that stands for one, and the curves in it."""

import math
from collections.abc import Mapping
from datetime import date
from typing import Any, Protocol

import numpy as np

from adapters import Failure
from adapters.base import Ambiguous, Unfinished
from adapters.dates import has_dates
from adapters.lists import as_lists, member_of, positions_from
from adapters.series import are_at, joined_at
from adapters.tables import parse_number, point_column, point_of
from adapters.workspace.results import Marked, unmarked
from orchestrator.errors import InputError
from orchestrator.records.curves import Curve
from orchestrator.spec import Spec

Series = tuple[list[float], list[float | None]]  # positions, and the values there or blanks


class Cells(Protocol):
    @property
    def place(self) -> str: ...
    def text(self, name: str) -> str: ...
    def number(self, name: str) -> float: ...
    def series(self, name: str) -> Series: ...


class Entries:
    """A mapping that reads like a row."""

    def __init__(self, spec: Spec, place: str, given: Mapping[str, Any]) -> None:
        if not isinstance(given, Mapping):
            raise InputError(f"{place}: give a mapping with the run's number and its outputs")
        self.place, self._grids = place, spec.value_grids
        given = {**_members(spec, place, given), **given}
        lacking = (name for name in spec.simulated if given.get(name, 0) is None)
        self._values = {name: value for name, value in given.items() if value is not None}
        self._values |= {name: "nan" if name in spec.optional else "failed" for name in lacking}
        for name in self._grids.keys() - self._values.keys():
            columns = (key for key in given if str(key).startswith(f"{name}@"))
            if points := {point[1]: given[key] for key in columns if (point := point_of(key))}:
                self._values[name] = list(points), list(points.values())

    def text(self, name: str) -> str:
        return str(self._values.get(name, "")).strip()

    def number(self, name: str) -> float:
        try:
            value = self._values[name]
            return parse_number(value) if isinstance(value, str) else float(value)
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(f"{self.place}: give {name} as a number") from None

    def series(self, name: str) -> Series:
        grid = self._grids[name]
        try:
            given = as_lists(self._values[name])
            if _is_dated(given):
                return positions_from(name, given[0]), np.array(given[1], float).tolist()
            found = np.array(given, float)
        except Failure as failure:
            raise InputError(f"{self.place}: {failure}") from None
        except (KeyError, TypeError, ValueError, OverflowError):
            found = np.empty(0)
        if found.ndim == 2 and len(found) == 2 and found.size and np.isfinite(found[0]).all():
            return found[0].tolist(), found[1].tolist()
        if not found.ndim and np.isnan(found):
            return list(grid), [math.nan] * len(grid)
        if found.size != len(grid) or found.squeeze().ndim != 1:
            raise InputError(
                f"{self.place}: give {name} as {len(grid)} numbers, one for each point of its "
                "grid, or as (positions, values)"
            )
        return list(grid), found.ravel().tolist()


def _is_dated(given: Any) -> bool:
    """Whether it is a pair of as many dates as values."""
    if not (isinstance(given, list) and [type(each) for each in given] == [list, list]):
        return False
    at, values = given
    return 0 < len(at) == len(values) and (isinstance(at[0], date) or has_dates(at))


def _members(spec: Spec, place: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The outputs of the families that are given as one."""
    found = {}
    for family in spec.families.keys() & given.keys():
        whole, names = given[family], spec.families[family]
        whole = dict(whole.items()) if hasattr(whole, "items") else as_lists(whole)
        for name in names:
            try:
                found[name] = None if whole is None else member_of(whole, name, family, names)
            except Failure as failure:
                if isinstance(failure, Ambiguous) or name not in spec.optional:
                    raise InputError(f"{place}: {failure}") from None
    return found


def curve_of(spec: Spec, row: Cells, name: str) -> Curve:
    """All NaN if a value that it needs is not finite. Raises Unfinished or Marked if it lacks one.

    Runs may have steps of their own, and so blanks at the others'; but not on the grid itself.
    """
    grid = spec.value_grids[name]
    positions, values = row.series(name)
    if not any(value is not None for value in values):
        raise Unfinished(f"{name} has no values")
    if are_at(grid, positions):
        last = max(k for k, value in enumerate(values) if value is not None)
        if None in values[:last]:
            column = point_column(name, positions[values.index(None)])
            raise InputError(f"{row.place}: {column} is blank; fill it in, or delete the row")
        if last == len(grid) - 1:
            points = np.array(values, float)
            for k in points.argmin(), points.argmax():
                unmarked(point_column(name, positions[k]), points[k])
            return Curve.of(points, grid)
    known = [(at, x) for at, x in zip(positions, values, strict=True) if x is not None]

    def number(k: int) -> float:
        return unmarked(point_column(name, known[k][0]), known[k][1])

    try:
        found = joined_at(grid, [at for at, _ in known], number, name)
    except (Unfinished, Marked):
        raise
    except Failure as failure:
        raise InputError(f"{row.place}: {failure}") from None
    return spec.curve(name, found) if np.isfinite(found).all() else Curve.of(found, grid)
