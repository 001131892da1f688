"""Algorithm 2 of Busby, Farmer and Iske, and what it asks of a planner."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kriging.core.numerics import one_quiet_thread
from orchestrator.method.aim import Aim
from orchestrator.method.fitting.outputs import Fits
from orchestrator.method.fitting.screening import screen
from orchestrator.method.fitting.state import State
from orchestrator.method.grid import Grid
from orchestrator.method.sampling import (
    Filter,
    even_points,
    farthest,
    fresh,
    named_sites,
    unit_sites,
)
from orchestrator.method.strategy import Domain, Strategy, Verdict
from orchestrator.records import Cell, Level, Run, Screening, Site, Summary

_EXPLORING = 3  # a key of random numbers
_POOL, _FEWEST_EXPLORING = 1024, 2
_CELLS_PER_RUN = 2, 4  # the fewest and the most, where each cell only proposes a site


@one_quiet_thread()
def refine(
    planner: "Planner", runs: Sequence[Run], previous: Level | None, count: int | None = None
) -> tuple[Level, list[Site]]:
    """One pass of the loop: a level, and up to `count` sites for the next.

    The numbers are the paper's steps. (1) is `Planner.opening`, and the caller runs the simulator.
    """
    fits = planner.fit_outputs(runs, previous)  # (2), (5), (6a), (6f)
    screening = screen(planner.space.names, fits.objections, previous)  # (4)
    grid = adaptive_grid(planner.strategy, fits, screening)  # (6b)
    cells = judge_cells(grid, fits)  # (6c)
    level = planner.level(runs, previous, fits, screening, grid, cells)
    sites = planner.propose(runs, level, count) if count != 0 else []  # (6d)
    return level, sites


def adaptive_grid(strategy: Strategy, fits: Fits, screening: dict[str, Screening]) -> Grid:
    """Each active input is cut as finely as the output that varies fastest along it needs."""
    runs, known = len(fits.sites), fits.lengths
    lengths = np.array(
        [
            min((each[name] for each in known), default=1.0) if verdict["active"] else np.inf
            for name, verdict in screening.items()
        ]
    )
    if strategy.method == "paper":
        return Grid.following(lengths, max(runs // 2, strategy.batch or strategy.workers), runs)
    return Grid.following(lengths, *(runs * cells for cells in _CELLS_PER_RUN))


def judge_cells(grid: Grid, fits: Fits) -> list[Cell]:
    errors: dict[tuple[int, ...], dict[str, float]] = defaultdict(dict)
    for name, points in fits.loo.items():
        residuals = np.subtract(points["actual"], points["predicted"])
        cells, worst = grid.errors(fits.sites[fits.outputs[name].used], residuals[:, None])
        for index, (error,) in zip(cells.tolist(), worst.tolist(), strict=True):
            errors[tuple(index)][name] = error
    occupied = np.unique(grid.locate(fits.sites), axis=0).tolist()
    return [{"index": index, "errors": errors[tuple(index)]} for index in occupied]


@dataclass(frozen=True)
class Planner(ABC):
    """It is pure: the same runs give the same answer. `runs` is always every run so far."""

    space: Domain
    strategy: Strategy
    aim: Aim

    @abstractmethod
    def opening(self, runs: Sequence[Run]) -> list[Site]:
        """The sites still missing from the first design and then from the validation set."""

    @abstractmethod
    def fit_outputs(self, runs: Sequence[Run], previous: Level | None) -> Fits:
        """From at least one finished run. One output's failure does not raise."""

    @abstractmethod
    def propose(self, runs: Sequence[Run], level: Level | None, count: int | None) -> list[Site]:
        """Up to `count` (default: a batch) new sites within the budget, clear of all `runs`.

        Without a level, or without any emulator in it, they fill the space.
        """

    @abstractmethod
    def verdict(self, runs: Sequence[Run], levels: Sequence[Summary]) -> Verdict | None:
        """Why no more runs should be planned, if there is a reason. Pending runs count as spent."""

    def exploring(self, runs: Sequence[Run], since: int, is_new: Filter) -> list[Site]:
        """What the runs after number `since` lack of a first design for a new part of the cube.

        No emulator knows that part, however sure of it it may be. The design is in proportion to
        its size, and leaves half of the budget to be placed by what it shows.
        """
        rng, space = self.strategy.random(_EXPLORING, since, 0, 0), self.space
        pool = even_points(space, _POOL, rng)
        pool = pool[is_new(pool)]
        share = len(pool) / _POOL
        planned = [run for run in runs if run.origin == "design"]
        left = self.affordable([run for run in planned if run.number <= since])
        size = np.ceil(share * self.strategy.first_size(len(space.names), len(runs) + left))
        size = min(max(size, _FEWEST_EXPLORING), max(left // 2, min(left, _FEWEST_EXPLORING)))
        missing = min(size - sum(run.number > since for run in planned), self.affordable(runs))
        if missing <= 0 or not share or self.strategy.method == "lhs":
            return []
        U = farthest(pool[fresh(pool, taken := unit_sites(space, runs))], int(missing), taken)
        fidelity = next(reversed(list(self.strategy.costs)), None)
        return [replace(site, fidelity=fidelity) for site in named_sites(space, U)]

    @abstractmethod
    def affordable(self, runs: Sequence[Run]) -> int:
        """How many more sites the budget has room for."""

    def fit(self, runs: Sequence[Run], previous: Level | None) -> Level:
        """The next level alone, for a campaign that commits it before it asks for sites."""
        return refine(self, runs, previous, count=0)[0]

    def level(
        self,
        runs: Sequence[Run],
        previous: Level | None,
        fits: Fits,
        screening: dict[str, Screening],
        grid: Grid,
        cells: list[Cell],
    ) -> Level:
        """The record of a pass."""
        summary: Summary = {
            "level": previous.number + 1 if previous else 1,
            "runs": len(fits.sites),
            "active_inputs": [name for name, verdict in screening.items() if verdict["active"]],
            "screening": screening,
            "grid": dict(zip(self.space.names, grid.shape, strict=True)),
            "failing_region": fits.region.describe(self.space) if fits.region else None,
            "outputs": {name: fit.summary for name, fit in fits.outputs.items()},
        }
        states = {name: fit.state for name, fit in fits.outputs.items() if fit.state}
        state = State.encode(fits.sites, states, fits.region, fits.curves)
        hindsight = {name: list(map(list, fit.hindsight)) for name, fit in fits.outputs.items()}
        return Level(summary, {"cells": cells, "loo": fits.loo, "hindsight": hindsight}, state)
