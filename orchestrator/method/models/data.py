"""The one way from runs to training data: scale, bounds, gaps, runs outside, and stated noise."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Self

import numpy as np

from kriging import Kriging
from kriging.curves import Focus
from orchestrator.method.assessment import by_site, leading
from orchestrator.method.failing_region import FailingRegion, witnesses
from orchestrator.method.sampling import beyond, surplus, unit_sites
from orchestrator.method.scale import Scale
from orchestrator.method.strategy import Domain, Strategy
from orchestrator.records import Run, sd_name
from orchestrator.records.curves import Grid

_FEWEST_INSIDE = 6  # runs by which to judge those outside
_FURTHEST = 2.0  # ranges outside, beyond which a run is only used for want of any other
_MOST_JUDGED = 300
_TOLERANCE = 1.1  # on the error within the ranges, which the runs outside may raise by chance


@dataclass(frozen=True)
class Data:
    """What one fidelity's runs say of an output."""

    U: np.ndarray  # (runs, inputs)
    Y: np.ndarray  # (runs, points), on the modelled scale
    used: np.ndarray  # which of the fidelity's training runs these are, as a mask
    counts: Mapping[int, int] = field(default_factory=dict)  # of the choices, by input
    sd: np.ndarray | None = None  # if stochastic: like Y, as the runs state it, or else NaN
    limits: tuple[float, float] = (-np.inf, np.inf)
    importance: np.ndarray | float = 1.0  # of an error at each point
    near: np.ndarray | slice = field(default_factory=lambda: slice(None))  # rows that matter most
    focus: Focus | None = None  # for a fit
    for_likelihood: bool = False  # whose sd must not follow the few runs that were missed widely
    erratic: Sequence[int] = ()  # points, if they were found before the fit
    lacking: Sequence[int] = ()  # places among those runs of the ones that gave no usable value

    @property
    def is_stochastic(self) -> bool:
        return self.sd is not None

    @property
    def states_noise(self) -> bool:
        """Whether every run does."""
        return self.sd is not None and bool(np.isfinite(self.sd).all())

    def within(self, used: np.ndarray) -> Self:
        """Only some of its runs, by a mask like `used`."""
        rows, sd = used[self.used], self.sd
        sd = None if sd is None else sd[rows]
        return replace(self, U=self.U[rows], Y=self.Y[rows], sd=sd, used=used)

    def has_lost_runs(self, later: "Data") -> bool:
        """Whether it has a run that has since been discarded, and so perhaps a wrong value."""
        return bool(surplus(self.U, later.U).any())

    def size(self, values: np.ndarray) -> np.ndarray:
        """One figure for each row of `values`: their root mean square, by importance."""
        return by_site(values * self.importance)


@dataclass(frozen=True)
class TrainingData:
    """Of one output, at every fidelity."""

    scale: Scale  # with the offset that these runs need
    costliest: Data
    cheaper: Mapping[str, Data] = field(default_factory=dict)  # cheapest first
    missing: FailingRegion | None = None  # where runs give no usable value

    def mapped(self, change: Callable[[str | None, Data], Data]) -> Self:
        """With each fidelity's data changed. The costliest goes by None."""
        cheaper = {name: change(name, data) for name, data in self.cheaper.items()}
        return replace(self, costliest=change(None, self.costliest), cheaper=cheaper)

    def read_at(self, at: Grid) -> Self:
        """Only some of the positions at which it was read; or, for (), those of its grid."""
        if not self.scale.at:
            return self
        points = np.searchsorted(self.scale.at, at or self.scale.grid)

        def narrowed(_: str | None, data: Data) -> Data:
            sd = None if data.sd is None else data.sd[:, points]
            return replace(data, Y=data.Y[:, points], sd=sd)

        return replace(self.mapped(narrowed), scale=replace(self.scale, at=at))

    @property
    def lacking(self) -> list[Sequence[int]]:
        return [data.lacking for data in (*self.cheaper.values(), self.costliest)]

    def of(self, fidelity: str | None) -> Data:
        return self.cheaper.get(fidelity or "", self.costliest)


def training_runs(runs: Sequence[Run], fidelity: str | None) -> list[Run]:
    return [run for run in runs if run.trains and run.fidelity == fidelity]


def training_data(
    runs: Sequence[Run],
    output: str,
    space: Domain,
    strategy: Strategy,
    was_missing: bool = False,
    at: Grid = (),
) -> TrainingData:
    """From runs that are `placed`. Raises ValueError if none of the costliest is of any use.

    `was_missing`: the output is already known to be missing in some region. `at`: where a curve is
    read, if not on its grid.
    """
    scale, trained = replace(strategy.scale(output), at=at), [run for run in runs if run.trains]
    values = scale.table([run.outputs.get(output) for run in trained])
    # A lone 0 on a log scale is usually a crash, but these three kinds of output do reach it.
    if (
        scale.grid
        or strategy.stochastic
        or any(o["output"] == output for o in strategy.observations)
    ):
        scale = scale.with_room_for_zeros(values)
    U, Y = unit_sites(space, trained), scale.forward(values)
    sd = scale.table([run.outputs.get(sd_name(output)) for run in trained])
    sd = np.where(sd >= 0, sd, np.nan) / scale.slope(Y)
    usable = np.isfinite(Y).all(axis=1)
    # A run from before the output was added says nothing of where it is missing.
    asked = np.array([output in run.outputs for run in trained], bool)
    counts = {j: len(choices) for j, choices in space.choices.items()}

    def data_of(fidelity: str | None) -> Data:
        own = np.array([run.fidelity == fidelity for run in trained], bool)
        used = own & usable
        if used.any():
            used[used] = _helpful(U[used], leading(Y[used], 1)[0])
        stated = sd[used] if strategy.is_stochastic(fidelity) else None
        lacking = np.flatnonzero((asked & ~usable)[own]).tolist()
        return Data(U[used], Y[used], used[own], counts, stated, scale.limits, lacking=lacking)

    costliest = data_of(strategy.costliest)
    if strategy.costs and not len(costliest.used):
        raise ValueError(f"no run of {strategy.costliest} has finished")
    if not len(costliest.U):
        raise ValueError("no finished run has given it" + " a value above zero" * scale.log)
    lacking, giving = witnesses(space, strategy, list(compress(trained, asked)), ~usable[asked])
    missing = FailingRegion.learn(lacking, giving, was_missing)
    return TrainingData(
        scale, costliest, {name: data_of(name) for name in strategy.cheaper}, missing
    )


def joined(outputs: Sequence[TrainingData]) -> TrainingData:
    """Several outputs side by side, in the runs that gave them all."""

    def join(fidelity: str | None, first: Data) -> Data:
        used = np.logical_and.reduce([each.of(fidelity).used for each in outputs])
        parts = [each.of(fidelity).within(used) for each in outputs]
        Y = np.hstack([data.Y for data in parts])
        sds = [data.sd for data in parts if data.sd is not None]
        return Data(
            parts[0].U, Y, used, first.counts, np.hstack(sds) if sds else None, near=first.near
        )

    return replace(outputs[0].mapped(join), scale=Scale(), missing=None)


def _helpful(U: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The runs within the ranges, and those near them unless they spoil the fit within.

    A range is often narrowed because the response does something wild beyond it.
    """
    distance = beyond(U)
    inside, near = distance == 0, distance <= _FURTHEST
    if inside.sum() < _FEWEST_INSIDE:
        return near if near.sum() >= _FEWEST_INSIDE else np.ones(len(U), bool)
    if inside.sum() == near.sum():
        return inside

    def error(rows: np.ndarray) -> float:
        rows = np.flatnonzero(rows & (np.arange(len(U)) >= len(U) - _MOST_JUDGED))
        model = Kriging(nugget="estimate", bounds=[(0, 1)] * U.shape[1]).fit(U[rows], y[rows])
        return float(np.linalg.norm(model.loo()[0][inside[rows]]))

    judged = inside[-_MOST_JUDGED:].sum() >= _FEWEST_INSIDE
    return near if not judged or error(near) <= _TOLERANCE * error(inside) else inside
