"""What a campaign with fidelities has spent, and may still spend."""

import math
from collections import Counter
from collections.abc import Iterable

from orchestrator.method.strategy import Strategy
from orchestrator.records import Site

_TRIAL = 0.05  # of the budget


def allowance(strategy: Strategy) -> float:
    """What a cheap code may cost before it has shown its worth.

    It is a whole number of costliest runs, since a useless code leaves the rest of one unspent.
    """
    budget_left = Budget(strategy, [])
    return budget_left.costs[budget_left.costliest] * max(
        round(_TRIAL * budget_left.affords({budget_left.costliest: 1})), 1
    )


def fewest_pairs(inputs: int) -> int:
    """The sites that a cheap code must share with the costliest before it can be given up."""
    return inputs + 7


class Budget:
    """Failed and pending runs are paid for. Imported and validation runs are not."""

    def __init__(self, strategy: Strategy, sites: Iterable[Site]) -> None:
        self.costs = strategy.costs
        *_, self.costliest = self.costs
        self._cost, self._runs = strategy.cost or math.inf, strategy.runs or math.inf
        self._paid: Counter[str] = Counter()
        self.since_costliest = 0.0  # what cheaper runs have cost since the last costliest one
        for site in sites:
            if site.origin == "design":
                self._pay(site.fidelity or self.costliest)

    def spent(self, *fidelities: str) -> float:
        """On these fidelities, or on all."""
        return math.fsum(self.costs[name] * self._paid[name] for name in fidelities or self.costs)

    @property
    def money(self) -> float:
        """What is left. Thirty costs of 0.1 must fit into 3, though in binary they do not."""
        return self._cost * (1 + 1e-12) - self.spent()

    @property
    def runs(self) -> float:
        """How many are left."""
        return self._runs - self._paid.total()

    def price(self, fidelity: str) -> float:
        """The share of what is left that a run takes, of whichever budget it takes more."""
        return max(self.costs[fidelity] / max(self.money, 1e-300), 1 / max(self.runs, 1))

    def affords(self, mix: dict[str, float]) -> int:
        """How many times it could pay for these numbers of runs."""
        cost = sum(self.costs[name] * runs for name, runs in mix.items())
        return max(int(min(self.money / cost, self.runs / sum(mix.values()))), 0)

    def buy(self, sites: Iterable[Site]) -> list[Site]:
        """Pay for each site that can be afforded when its turn comes."""
        bought = []
        for site in sites:
            if self.affords({(fidelity := site.fidelity or self.costliest): 1}):
                self._pay(fidelity)
                bought.append(site)
        return bought

    def _pay(self, fidelity: str) -> None:
        self._paid[fidelity] += 1
        cheap = fidelity != self.costliest
        self.since_costliest = self.since_costliest + self.costs[fidelity] if cheap else 0.0
