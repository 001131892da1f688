"""Step (6d): the next batch of runs. Its size is set here, and `select` chooses it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orchestrator.method.aims import Aim, Emulate
from orchestrator.method.design.budget import Budget
from orchestrator.method.design.cheap_codes import missing_twins, own_runs
from orchestrator.method.design.entropy import paper_sites
from orchestrator.method.design.selection import select
from orchestrator.method.design.site_rules import SiteRules
from orchestrator.method.levels.state import LevelState
from orchestrator.method.sampling import fill, named_sites, twin_rows, unit_sites
from orchestrator.records import Level, Run, Site

_GROWTH = 0.2  # of the cost so far, spent by the next level when it may choose among fidelities
_LAST_STEP = 1.5  # with no more than this many such steps left, one level spends it all


class _Batch(NamedTuple):
    """It is full at so many runs, or once it has cost so much and keeps the workers busy."""

    runs: int
    cost: float = math.inf


class Proposal:
    """Up to `count` runs within the budget; by default, a batch."""

    def __init__(
        self, aim: Aim, runs: Sequence[Run], level: Level | None, count: int | None
    ) -> None:
        self._aim, self._space, self._strategy = aim, aim.space, aim.strategy
        self._runs, self._level = sorted(runs, key=lambda run: run.number), level
        self._count = aim.strategy.batch if count is None else count
        self._budget = Budget(aim.strategy, self._runs)
        self._uses = level.summary.get("fidelities", {}) if level else {}
        self._leans = "used" in self._uses.values()
        paid = [name for name in aim.strategy.fidelities if self._uses.get(name or "") != "useless"]
        self._paid = paid if self._leans or self._budget.affords(paid) else paid[-1:]
        self._sites: list[Site] = []

    def sites(self) -> list[Site]:
        """What no emulator can place, as before the first level, fills the space."""
        self._add(list(missing_twins(self._space, self._strategy, self._runs, self._uses)))
        size, level = self._nested_size(), self._level
        if self._sites or not (size or self._leans):
            return self._sites
        if level is None:
            made = own_runs(self._runs, self._strategy.costliest)
            self._fill(size, self._strategy.random(0, len(made)))
            return self._sites
        rules = SiteRules.after(level, self._space, self._strategy, self._runs, self._paid)
        emulate = Emulate(self._space, self._strategy)
        if self._strategy.method == "paper" and not self._leans:
            most = None if self._count else self._budget.affords(self._paid)
            U, size = paper_sites(
                rules, level, emulate.tolerances(level), self._strategy, size, most
            )
            self._add_nested(U)
        else:
            aim = self._aim if level.summary["aim"] == self._aim.name else emulate
            self._select(aim, level, rules, self._batch(level, size))
        if not (self._leans and self._sites):
            costly = sum(site.fidelity == self._strategy.costliest for site in self._sites)
            self._fill(size - costly, rules.rng, rules)
        return self._sites

    def _nested_size(self) -> int:
        """How many sites, if each is run at every fidelity that is paid for."""
        left, costliest = self._budget.affords(self._paid), self._strategy.costliest
        if self._count is not None:
            return min(-(-self._count // len(self._paid)), left)
        made = len(own_runs(self._runs, costliest))
        size = self._aim.batch_size(made, self._budget.paid[costliest] + left)
        return left if left - size < size / 2 else size  # a last run or two is not worth the wait

    def _batch(self, level: Level, size: int) -> _Batch:
        """With a choice of fidelities, neither the cost nor the design may grow too fast."""
        if self._count or not self._leans:
            return _Batch(self._count or size * len(self._paid))
        budget = self._budget
        runs = self._strategy.rounds(max(level.summary["runs"] // 2, len(self._paid)))
        step = max(_GROWTH * budget.spent(), budget.costs[budget.costliest])
        return _Batch(runs, step if budget.money > _LAST_STEP * step else math.inf)

    def _select(self, aim: Aim, level: Level, rules: SiteRules, batch: _Batch) -> None:
        budget, before = self._budget, self._budget.spent()
        count = int(min(batch.runs, budget.runs))
        checks_bridge = not LevelState(level.state).is_exact

        def is_full(runs: int, share: float) -> bool:
            is_dear = budget.spent() - before >= share * batch.cost
            made = len(self._sites)
            return made >= runs or (is_dear and made >= share * self._strategy.workers)

        for acquisition, share in aim.acquisitions(level, rules, count):
            runs = count - (int((1 - share) * count + rules.rng.random()) if share < 1 else 0)
            fidelities = [site.fidelity for site in self._sites]
            now = rules.with_pending(unit_sites(self._space, self._sites), fidelities)
            choices = select(acquisition, now, budget, checks_bridge)
            while not is_full(runs, share) and (choice := next(choices, None)):
                [site], names = named_sites(self._space, choice[0][None]), choice[1]
                self._add([Site(site.inputs, fidelity=name) for name in names])
            if is_full(count, 1) or not budget.affords(self._paid[:1]):
                break

    def _fill(self, size: int, rng: np.random.Generator, rules: SiteRules | None = None) -> None:
        U = fill(self._space, size, self._taken(self._paid[-1]), rng, rules.safe if rules else None)
        if self._strategy.is_stochastic(self._paid[-1]) and len(U) < size:  # none is left unrun
            U = np.vstack([U, self._space.sample(size - len(U), rng)])
        self._add_nested(U)

    def _add_nested(self, U: np.ndarray) -> None:
        """A costliest run at each site, and the cheaper ones that it lacks."""
        *cheaper, costliest = self._paid
        lacking = {name: twin_rows(U, self._taken(name)) < 0 for name in reversed(cheaper)}
        for row, site in enumerate(named_sites(self._space, U)):
            names = [costliest, *(name for name, own in lacking.items() if own[row])]
            self._add([Site(site.inputs, fidelity=name) for name in names])

    def _add(self, sites: list[Site]) -> None:
        """A cheap run that the count cuts off is made up for by the next proposal."""
        room = None if self._count is None else self._count - len(self._sites)
        self._sites += self._budget.buy(sites[:room])

    def _taken(self, fidelity: str | None) -> np.ndarray:
        every = [*self._runs, *self._sites]
        return unit_sites(self._space, (site for site in every if site.fidelity == fidelity))
