"""A row of a table, or a mapping that stands for one, and the curves in it."""

import math
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from adapters import Failure
from adapters.base import Unfinished
from adapters.series import are_at, joined_at
from adapters.tables import parse_number, point_column, point_of
from adapters.workspace.results import Marked, unmarked
from orchestrator.errors import InputError
from orchestrator.records.curves import Curve, Grid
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
        lacking = (name for name in spec.outputs if given.get(name, 0) is None)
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
            found: np.ndarray = np.ma.filled(np.ma.asarray(self._values[name], float), np.nan)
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


def curve_of(row: Cells, name: str, grid: Grid) -> Curve:
    """All NaN if a value that it needs is not finite. Raises Unfinished or Marked if it lacks one.

    Runs may have steps of their own, and so blanks at the others'; but not on the grid itself.
    """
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
    return Curve.of(found, grid)
