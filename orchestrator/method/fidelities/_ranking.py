"""The choice of each site and its fidelity, by the error removed per unit of cost."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.method.design.ranking import Spacing, VarianceReduction, survey
from orchestrator.method.design.site_rules import SiteRules
from orchestrator.method.failing_region import FailingRegion, risk
from orchestrator.method.fidelities._budget import Budget
from orchestrator.method.fitting.coupled import shares, twin_rows
from orchestrator.method.fitting.surrogate import Surrogate
from orchestrator.method.sampling import beyond, fresh

Steering = Sequence[tuple[Surrogate, float]]  # each with the worth of its squared error

_UPGRADES = 150  # sites of cheaper runs that are candidates for a costlier one
_MOST_UNSEEN = 1000
# A bridge that is wrongly sure of itself would never ask for the costly run that shows it. So it
# gets one whenever cheap runs have cost as much as two, unless it is too exact to be a fluke.
_PATIENCE, _EXACT = 2.0, 1e-4


@dataclass(frozen=True)
class FidelitySites:
    """The sites of one fidelity's runs."""

    taken: np.ndarray  # of any status and origin
    failed: np.ndarray
    trained: np.ndarray  # those that the level's emulators were fitted to
    unseen: np.ndarray  # those that they lack but need no more: pending, new or failed


class _Gains:
    """The weighted error that one fidelity's run at each candidate would remove."""

    def __init__(
        self,
        rules: SiteRules,
        parts: Steering,
        candidates: np.ndarray,
        reference: np.ndarray,
        mass: np.ndarray,
    ) -> None:
        self._reductions = [
            (VarianceReduction(part, candidates, reference, mass), w) for part, w in parts
        ]
        self._spacing = Spacing(rules, [part for part, _ in parts], candidates)

    def gains(self) -> np.ndarray:
        gains = sum(weight * reduction.gains() for reduction, weight in self._reductions)
        return np.where(self._spacing.crowded(), 0.0, gains)

    def observe(self, candidate: int) -> None:
        self._spacing.observe(candidate)
        for reduction, _ in self._reductions:
            reduction.observe(candidate)


def ranked_runs(
    rules: SiteRules,
    steering: Steering,
    records: Mapping[str, FidelitySites],
    budget_left: Budget,
    count: int,
) -> Iterator[list[tuple[np.ndarray, str]]]:
    """Site after site, the runs to make there, `count` in all at most. The caller pays for each.

    `records` has the fidelities that are paid for, cheapest first. A run brings with it those of
    the cheaper ones that its site lacks: their cost and the error that they remove count too.
    """
    names, kinds = list(records), list(records.values())
    # A cheap code can fail where the costliest does not, and its error there cannot be helped.
    learnt = (FailingRegion.learn(record.failed, record.trained) for record in kinds[:-1])
    regions = [region or rules.region for region in (*learnt, None)]
    searches = [replace(rules, region=region) for region in regions]
    candidates, prospects = _gains_by_fidelity(searches, steering, records, count)
    costliest = (surrogate.parts()[-1] for surrogate, _ in steering)
    doubted = any(np.std(part.loo[0]) > _EXACT * np.std(part.y) for part in costliest)

    # Arrays have a row for each fidelity and a column for each candidate.
    lacking = np.array([twin_rows(candidates, record.taken) < 0 for record in kinds])
    chance = 1 - np.array([risk(region, candidates) for region in regions])
    failed = twin_rows(candidates, np.vstack([record.failed for record in kinds])) >= 0
    sound = (chance > 0.5) & ~failed & rules.safe(candidates) & rules.space.feasible(candidates)
    while prospects:
        gains = np.zeros(lacking.shape)
        for row, prospect in prospects.items():
            gains[row] = prospect.gains()
        prices = np.array([[budget_left.price(name)] for name in names])
        costs = np.array([[budget_left.costs[name]] for name in names])
        gain, price, cost, runs = (
            np.cumsum(each * lacking, axis=0) for each in (gains * chance, prices, costs, 1)
        )
        allowed = (
            lacking & sound & (runs <= min(count, budget_left.runs)) & (cost <= budget_left.money)
        )
        overdue = budget_left.since_costliest >= _PATIENCE * budget_left.costs[names[-1]]
        if doubted and overdue and allowed[-1].any():
            allowed[:-1] = False
        if not allowed.any():
            return
        worth = np.divide(gain, price, out=np.full(gain.shape, -1.0), where=allowed)
        top, best = divmod(int(worth.argmax()), len(candidates))
        rows = np.flatnonzero(lacking[: top + 1, best]).tolist()
        yield [(candidates[best], names[row]) for row in rows]
        lacking[rows, best] = False
        count -= len(rows)
        for row in prospects.keys() & rows:
            prospects[row].observe(best)


def _gains_by_fidelity(
    searches: Sequence[SiteRules],
    steering: Steering,
    records: Mapping[str, FidelitySites],
    count: int,
) -> tuple[np.ndarray, dict[int, _Gains]]:
    """The candidates, and by its place the prospect of each fidelity that an emulator leans on."""
    names, kinds = list(records), list(records.values())
    parts: dict[int, list[tuple[Surrogate, float]]] = {}
    for surrogate, weight in steering:
        for name, part, factor in shares(surrogate, names[-1]):
            parts.setdefault(names.index(name), []).append((part, weight * factor))
    surveys = {row: survey(searches[row], own, count) for row, own in parts.items()}
    offered = np.vstack([found[0] for found in surveys.values()])
    candidates = _candidates(searches[-1], kinds, offered)
    prospects = {}
    for row in parts if len(candidates) else ():
        prospects[row] = _Gains(searches[row], parts[row], candidates, *surveys[row][1:])
        for candidate in np.flatnonzero(twin_rows(candidates, kinds[row].unseen) >= 0).tolist():
            prospects[row].observe(candidate)
    return candidates, prospects


def _candidates(rules: SiteRules, records: Sequence[FidelitySites], new: np.ndarray) -> np.ndarray:
    """Sites that the emulators have not seen, some that only cheap codes ran, and new ones."""
    unseen = np.vstack([record.unseen for record in records])[-_MOST_UNSEEN:]
    cheap = np.vstack([record.trained for record in records[:-1]])
    upgrades = rules.rng.permutation(cheap[fresh(cheap, records[-1].taken)])[:_UPGRADES]
    U = np.vstack([unseen, upgrades, rules.scatter(new[fresh(new, new[:0])])])
    return U[fresh(U, U[:0]) & (beyond(U) == 0)]
