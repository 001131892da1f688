"""Algorithm 2 of Busby, Farmer and Iske, for any outputs, any aim and any number of fidelities."""

from collections.abc import Sequence
from dataclasses import dataclass

from kriging.core.numerics import one_quiet_thread
from orchestrator.method.aims import Aim
from orchestrator.method.design import opening
from orchestrator.method.design.budget import Budget
from orchestrator.method.levels.cells import adaptive_grid, judge_cells
from orchestrator.method.levels.fitter import Fitter
from orchestrator.method.levels.outputs import fit_outputs
from orchestrator.method.levels.screening import screen
from orchestrator.method.levels.state import LevelState
from orchestrator.method.proposal import Proposal
from orchestrator.method.record import record
from orchestrator.method.sampling import Filter, even_points, runnable, unit_sites, vacancies
from orchestrator.method.strategy import Domain, Strategy, Verdict
from orchestrator.records import Level, Run, Site, Summary
from orchestrator.support.activity import announce


@one_quiet_thread()
def refine(
    planner: "Planner", runs: Sequence[Run], previous: Level | None, count: int | None = None
) -> tuple[Level, list[Site]]:
    """One pass of the loop: a level, and up to `count` sites for the next.

    The numbers are the paper's steps. (1) is `Planner.opening`, and the caller runs the simulator.
    """
    fitter = Fitter(planner.space, planner.strategy, runs, previous)
    finding = planner.aim.assess(fitter)
    fits = fit_outputs(fitter, finding.sample if finding else None)  # (2), (5), (6a), (6f)
    objections = {name: fit.objections for name, fit in fits.items() if fit.objections is not None}
    screening = screen(planner.space.names, objections, previous)  # (4)
    grid = adaptive_grid(fitter, fits, screening)  # (6b)
    cells = judge_cells(grid, fitter, fits)  # (6c)
    level = record(planner.aim, finding, fitter, previous, fits, screening, grid, cells)
    sites = planner.propose(runs, level, count) if count != 0 else []  # (6d)
    return level, sites


@dataclass(frozen=True)
class Planner:
    """It is pure: the same runs give the same answer. `runs` is always every run so far."""

    aim: Aim

    @property
    def space(self) -> Domain:
        return self.aim.space

    @property
    def strategy(self) -> Strategy:
        return self.aim.strategy

    @one_quiet_thread()
    def opening(self, runs: Sequence[Run]) -> list[Site]:
        """The sites still missing from the first design and then from the validation set."""
        sites = opening.nested_design(self.aim, runs)
        return sites + opening.validation_sites(self.space, self.strategy, [*runs, *sites])

    def exploring(self, runs: Sequence[Run], since: int, is_new: Filter) -> list[Site]:
        """What the runs after number `since` lack of a first design for a new part of the cube."""
        return opening.exploring(self.aim, runs, since, is_new)

    def unrun(self, runs: Sequence[Run], is_new: Filter) -> float:
        """The share of the domain that is new, if no run has ended there; otherwise 0."""
        ended = unit_sites(self.space, (run for run in runs if run.status in ("done", "failed")))
        if is_new(ended[runnable(self.space, ended)]).any():
            return 0.0
        return float(is_new(even_points(self.space, 1024, self.strategy.random())).mean())

    def fit(self, runs: Sequence[Run], previous: Level | None) -> Level:
        """The next level, from at least one finished run. One output's failure does not raise."""
        return refine(self, runs, previous, count=0)[0]

    @one_quiet_thread()
    def propose(self, runs: Sequence[Run], level: Level | None, count: int | None) -> list[Site]:
        """Up to `count` (default: a batch) new sites within the budget, clear of all `runs`."""
        if level and LevelState(level.state).question != self.aim.question:
            level = self.fit(runs, level)
        announce("choosing sites")
        return Proposal(self.aim, runs, level, count).sites()

    def sizes_ahead(self, runs: Sequence[Run], fitted: int) -> list[int]:
        """Roughly how many runs each level to come will have, if the whole budget is spent."""
        now = sum(run.trains or (run.status, run.origin) == ("pending", "design") for run in runs)
        strategy, sizes = self.strategy, [now]
        end = now + Budget(strategy, runs).affords(strategy.fidelities) * len(strategy.fidelities)
        while sizes[-1] < end:
            batch = self.aim.batch_size(sizes[-1], end)
            sizes.append(end if end - sizes[-1] < 1.5 * batch else sizes[-1] + batch)
        return [size for size in sizes if size > fitted]

    def verdict(self, runs: Sequence[Run], levels: Sequence[Summary]) -> Verdict | None:
        """Why no more runs should be planned, if there is a reason. Pending runs count as spent."""
        if verdict := self.aim.verdict(levels):
            return verdict
        strategy, uses = self.strategy, levels[-1].get("fidelities", {}) if levels else {}
        used = [name for name in strategy.fidelities if uses.get(name or "", "used") == "used"]
        if not Budget(strategy, runs).affords(used[:1]):
            return "budget"
        if self.space.size and not strategy.is_stochastic(strategy.costliest):
            costly = (run for run in runs if run.fidelity == strategy.costliest)
            return (
                "exhausted" if vacancies(self.space, unit_sites(self.space, costly)) <= 0 else None
            )
        return None
