"""A table of sites as a table of predictions, a block of rows at a time."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np

from adapters.tables import Row, Table
from orchestrator.emulator import Emulator
from orchestrator.errors import InputError
from orchestrator.spec.space import Space
from orchestrator.words import counted

log = logging.getLogger("emuloop")

_BLOCK = 4096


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
    space = emulators[0].space
    outside = {axis: _Doubt(f"outside the range of {axis.name}") for axis in space.inputs}
    infeasible = _Doubt("outside the constraints")
    failing = _Doubt("in a region where runs fail")
    header = [*space.names, *(each.output + end for each in emulators for end in ("", "_sd"))]
    blocks = _blocks(space, table)
    first = list(islice(blocks, 1))
    yield header
    for rows, X in chain(first, blocks):
        columns = []
        for (axis, doubt), x in zip(outside.items(), X.T, strict=True):
            doubt.note(rows, (x < axis.low) | (x > axis.high))
            values = x.tolist()
            columns.append([_tidy(value) for value in values] if axis.integer else values)
        infeasible.note(rows, ~space.allows(X))
        failing.note(rows, emulators[0].fails(X))
        for emulator in emulators:
            columns += [moment.tolist() for moment in emulator.predict(X, return_std=True)]
        yield from zip(*columns, strict=True)
    for doubt in (*outside.values(), infeasible, failing):
        doubt.warn()


def _blocks(space: Space, table: Table) -> Iterator[tuple[list[Row], np.ndarray]]:
    remaining = iter(table)
    while rows := list(islice(remaining, _BLOCK)):
        yield rows, _sites(space, rows)


def _sites(space: Space, rows: Sequence[Row]) -> np.ndarray:
    X = np.array([[row.number(name) for name in space.names] for row in rows])
    unusable = ~np.isfinite(X) | ((X <= 0) & [axis.log for axis in space.inputs])
    if unusable.any():
        index, j = np.argwhere(unusable)[0]
        axis = space.inputs[j]
        need = "finite and, on its log scale, above zero" if axis.log else "finite"
        raise InputError(f"{rows[index].place}: {axis.name} is {X[index, j]}; make it {need}")
    return X


def _tidy(value: float) -> float:
    return int(value) if value.is_integer() else value
