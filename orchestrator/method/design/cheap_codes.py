"""The trial of a cheap code: it runs beside the costliest until it is either used or given up."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from orchestrator.method.design.budget import Budget
from orchestrator.method.levels.state import LevelState
from orchestrator.method.sampling import fresh, keys, runnable, unit_sites
from orchestrator.method.strategy import Domain, Strategy
from orchestrator.records import FidelityUse, Level, Run, Site

_TRIAL = 0.05  # of the budget
_NEARLY = 0.7  # of that allowance, which one more level may overshoot
_FAIR_TRIAL = 4, 10  # pairs of runs for each input, and besides, after which it is judged anyway


def allowance(strategy: Strategy) -> float:
    """What a cheap code may cost before it has shown its worth.

    It is a whole number of costliest runs, since a useless code leaves the rest of one unspent.
    """
    budget, costliest = Budget(strategy), strategy.costliest
    return budget.costs[costliest] * max(round(_TRIAL * budget.affords([costliest])), 1)


def fewest_pairs(inputs: int) -> int:
    """The sites that a cheap code must share with the costliest before it can be given up."""
    return inputs + 7


def own_runs(runs: Sequence[Run], fidelity: str | None, *statuses: str) -> list[Run]:
    """A fidelity's runs of the given statuses, or of any, leaving out the validation runs."""
    return [
        run
        for run in runs
        if run.fidelity == fidelity
        and run.origin != "validation"
        and (not statuses or run.status in statuses)
    ]


def uses(
    space: Domain,
    strategy: Strategy,
    runs: Sequence[Run],
    state: LevelState,
    previous: Level | None,
) -> dict[str, FidelityUse]:
    """A cheap code that no emulator leans on is given up once it has had a fair trial."""
    before = previous.summary["fidelities"] if previous else {}
    costly = set(keys(unit_sites(space, own_runs(runs, strategy.costliest, "done"))))
    budget, inputs = Budget(strategy, runs), len(space.names)
    found: dict[str, FidelityUse] = {}
    for name in strategy.cheaper:
        ended = unit_sites(space, own_runs(runs, name, "done", "failed"))
        is_dear = budget.spent(name) >= _NEARLY * allowance(strategy)
        enough = fewest_pairs(inputs) if is_dear else _FAIR_TRIAL[0] * inputs + _FAIR_TRIAL[1]
        is_tried = len(costly.intersection(keys(ended))) >= enough and state.stored["outputs"]
        given_up = is_tried or before.get(name) == "useless"
        found[name] = "used" if name in state.leaned_on else "useless" if given_up else "on trial"
    return found


def missing_twins(
    space: Domain, strategy: Strategy, runs: Sequence[Run], uses: Mapping[str, FidelityUse]
) -> Iterator[Site]:
    """The cheap runs that would nest the design again, as after an import of costly ones."""
    costly = own_runs(runs, strategy.costliest, "done", "pending")
    for name in (name for name in strategy.cheaper if uses.get(name) != "useless"):
        owed = [run for run in costly if run.origin == "design" or uses.get(name) == "used"]
        U = unit_sites(space, owed)
        new = fresh(U, unit_sites(space, own_runs(runs, name))) & runnable(space, U)
        yield from (Site(owed[row].inputs, fidelity=name) for row in np.flatnonzero(new))
