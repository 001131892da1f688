"""The one loop that chooses runs: greedily, by gain over cost, each in sight of those pending.

The design stays nested, as Le Gratiet (2011) has it: a run brings with it those of the cheaper
fidelities that its site lacks, and their cost and their gain count too.
"""

from collections.abc import Iterator, Mapping
from typing import Protocol

import numpy as np

from orchestrator.method.design.budget import Budget
from orchestrator.method.design.site_rules import SiteRules
from orchestrator.method.failing_region import risk
from orchestrator.method.sampling import fresh, runnable, twin_rows

_MOST_PENDING = 1000  # sites that are taken into account
_MOST_REVISITED = 150  # earlier sites among the candidates, for a costlier run or a repeat
_WORTH_OF_A_REPEAT = 1.02  # on its gain, for what it shows of the scatter
# A bridge that is wrongly sure of itself would never ask for the costly run that shows it. So it
# gets one whenever cheap runs have cost as much as this many.
_PATIENCE = 2.0


class Gains(Protocol):
    """What a run of one fidelity would gain at each of some candidates."""

    def values(self) -> np.ndarray: ...

    def observe(self, candidate: int) -> None:
        """Take a run there as made. Its response is not known."""


class Acquisition(Protocol):
    @property
    def proposals(self) -> np.ndarray:
        """New sites that are worth a look."""

    def gains(self, candidates: np.ndarray) -> Mapping[str | None, Gains]:
        """By fidelity, for those whose runs gain anything."""


def select(
    acquisition: Acquisition, rules: SiteRules, budget: Budget, checks_bridge: bool = False
) -> Iterator[tuple[np.ndarray, list[str | None]]]:
    """Site after site, with the fidelities to run there, costliest first. The caller pays."""
    names, fidelities = list(rules.fidelities), list(rules.fidelities.values())
    choices = np.vstack([_revisited(rules), acquisition.proposals])
    if not len(choices := choices[fresh(choices, choices[:0])]):
        return
    pending = [(name, site) for name, own in rules.fidelities.items() for site in own.pending]
    pending = pending[-_MOST_PENDING:]
    gains = acquisition.gains(np.vstack([*(site for _, site in pending), choices]))
    for candidate, (name, _) in enumerate(pending):
        if name in gains:
            gains[name].observe(candidate)

    # Arrays have a row for each fidelity and a column for each choice.
    lacking = np.array([twin_rows(choices, own.taken) < 0 for own in fidelities])
    chance = 1 - np.array([risk(own.region, choices) for own in fidelities])
    has_failed = twin_rows(choices, np.vstack([own.failed for own in fidelities])) >= 0
    is_sound = (chance > 0.5) & ~has_failed & np.array([[name in gains] for name in names])
    repeats = np.array([[own.is_stochastic] for own in fidelities])
    costs = np.array([[budget.costs[name]] for name in names])

    def nested(each: np.ndarray | float) -> np.ndarray:
        """A run's own figure, with those of the cheaper runs that it brings."""
        return np.cumsum(each * lacking, axis=0) + each * ~lacking

    while True:
        allowed = is_sound & (lacking | repeats)
        allowed &= (nested(1) <= budget.runs) & (nested(costs) <= budget.money)
        is_overdue = budget.since_costliest >= _PATIENCE * budget.costs[names[-1]]
        if checks_bridge and is_overdue and allowed[-1].any():
            allowed[:-1] = False
        if not allowed.any():
            return
        gain = np.zeros(lacking.shape)
        for name, own in gains.items():
            gain[names.index(name)] = own.values()[len(pending) :]
        gain *= chance * np.where(lacking, 1, _WORTH_OF_A_REPEAT)
        price = nested(np.array([[budget.price(name)] for name in names]))
        top, best = divmod(int(np.where(allowed, nested(gain) / price, -1).argmax()), len(choices))
        rows = [top, *np.flatnonzero(lacking[:top, best])[::-1].tolist()]
        yield choices[best], [names[row] for row in rows]
        lacking[rows, best] = False
        for name in gains.keys() & {names[row] for row in rows}:
            gains[name].observe(len(pending) + best)


def _revisited(rules: SiteRules) -> np.ndarray:
    """Earlier sites at which the costliest has not been run, or a run may be repeated."""
    costly = rules.fidelities[rules.costliest].taken
    U = np.vstack(
        [
            own.trained if own.is_stochastic else own.trained[twin_rows(own.trained, costly) < 0]
            for own in rules.fidelities.values()
        ]
    )
    U = np.unique(U[runnable(rules.space, U) & rules.safe(U)], axis=0)
    return rules.rng.permutation(U)[:_MOST_REVISITED] if len(U) else U
