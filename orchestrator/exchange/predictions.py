"""A table of sites as a table of predictions, a block of rows at a time."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np

from adapters.tables import Row, Table, point_column
from orchestrator.emulator import Emulator
from orchestrator.errors import InputError
from orchestrator.exchange.results import input_of
from orchestrator.spec.space import Space
from orchestrator.support.words import counted

log = logging.getLogger("emuloop")

_BLOCK, _CELLS = 4096, 4_000_000  # the most rows, and cells, at a time


@dataclass
class _Doubt:
    """Rows whose predictions rest on no data. One warning covers them all."""

    where: str
    count: int = 0
    first: str = ""

    def note(self, rows: Sequence[Row], mask: np.ndarray) -> None:
        if not self.count and mask.any():
            self.first = rows[int(mask.argmax())].place
        self.count += int(mask.sum())

    def warn(self) -> None:
        if self.count:
            others = f" (and {counted(self.count - 1, 'more row')})" if self.count > 1 else ""
            words = "warning: %s%s: the site lies %s, so its prediction rests on no data."
            log.warning(words, self.first, others, self.where)


def predictions(emulators: Sequence[Emulator], table: Table) -> Iterator[Sequence[Any]]:
    """The header and then the rows. A mistake in the first block is raised before any of them."""
    space, emulators = emulators[0].space, [each._taking_codes() for each in emulators]
    outside = {axis: _Doubt(f"outside the range of {axis.name}") for axis in space.inputs}
    infeasible = _Doubt("outside the constraints")
    failing = _Doubt("in a region where runs fail")
    absent = {
        each.output: _Doubt(f"where {each.output} is likely to be missing") for each in emulators
    }
    header = [*space.names, *(name for each in emulators for name in _names(each))]
    blocks = _blocks(space, table, min(_BLOCK, max(_CELLS // len(header), 1)))
    first = list(islice(blocks, 1))
    yield header
    for rows, X in chain(first, blocks):
        columns: list[list[Any]] = []
        for (axis, doubt), x in zip(outside.items(), X.T, strict=True):
            doubt.note(rows, (x < axis.low) | (x > axis.high))
            show = axis.value if axis.choices else _tidy if axis.integer else float
            columns.append(list(map(show, x.tolist())))
        infeasible.note(rows, ~space.allows(X))
        failing.note(rows, emulators[0].fails(X))
        for emulator in emulators:
            found = _columns(emulator, X)
            by_point = np.stack([found[end] for end in _endings(emulator)], axis=-1)
            columns += by_point.reshape(len(X), -1).T.tolist()
            columns += [found["_missing"].tolist()] * emulator._scale.optional
            absent[emulator.output].note(rows, found["_missing"] > 0)
        yield from zip(*columns, strict=True)
    for doubt in (*outside.values(), infeasible, failing, *absent.values()):
        doubt.warn()


def _names(emulator: Emulator) -> list[str]:
    """Of an output's columns."""
    name, scale = emulator.output, emulator._scale
    stems = [point_column(name, position) for position in emulator._positions] or [name]
    figures = (stem + end for stem in stems for end in _endings(emulator))
    return [*figures, *[f"{name}_missing"] * scale.optional]


def _endings(emulator: Emulator) -> list[str]:
    """Of the columns of a scalar, or of one point of a curve."""
    applies = {
        "_low": emulator._scale.is_bounded,
        "_high": emulator._scale.is_bounded,
        "_scatter": emulator._is_stochastic,
    }
    return ["", "_sd", *filter(applies.get, applies)]


def _columns(emulator: Emulator, X: np.ndarray) -> dict[str, np.ndarray]:
    columns = dict(zip(("", "_sd"), emulator.predict(X, return_std=True), strict=True))
    if emulator._scale.is_bounded:
        columns["_low"], columns["_high"] = emulator.interval(X)
    return columns | {"_scatter": emulator.scatter(X), "_missing": emulator.missing(X).astype(int)}


def _blocks(space: Space, table: Table, size: int) -> Iterator[tuple[list[Row], np.ndarray]]:
    remaining = iter(table)
    while rows := list(islice(remaining, size)):
        yield rows, _sites(space, rows)


def _sites(space: Space, rows: Sequence[Row]) -> np.ndarray:
    X = np.array([[axis.code(input_of(axis, row)) for axis in space.inputs] for row in rows], float)
    unusable = ~np.isfinite(X) | ((X <= 0) & [axis.log for axis in space.inputs])
    if unusable.any():
        index, j = np.argwhere(unusable)[0]
        axis = space.inputs[j]
        need = "finite and, on its log scale, above zero" if axis.log else "finite"
        raise InputError(f"{rows[index].place}: {axis.name} is {X[index, j]}; make it {need}")
    return X


def _tidy(value: float) -> float:
    return int(value) if value.is_integer() else value
