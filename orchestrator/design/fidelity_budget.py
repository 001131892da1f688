"""What a campaign with fidelities has spent, and may still spend."""

import math
from collections import Counter
from collections.abc import Iterable

from orchestrator.design.strategy import Strategy
from orchestrator.records import Site

# The cheap runs cannot show how they differ from the costly ones, so an emulator that is sure of
# the difference must go on being tested.
_LEAST_COSTLY_SHARE = 1 / 3


class Purse:
    """Failed and pending runs are paid for. Imported and validation runs are not."""

    def __init__(self, strategy: Strategy, sites: Iterable[Site]) -> None:
        self.costs = strategy.costs
        *_, self.costliest = self.costs
        self._cost, self._runs = strategy.cost or math.inf, strategy.runs or math.inf
        self._paid: Counter[str | None] = Counter()
        self._held: Counter[str | None] = Counter()
        for site in sites:
            self._paid[site.fidelity] += site.origin == "design"
            self._held[site.fidelity] += site.origin != "validation"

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

    @property
    def neglects_costliest(self) -> bool:
        worth = [cost * self._held[name] for name, cost in self.costs.items()]
        return worth[-1] < _LEAST_COSTLY_SHARE * sum(worth)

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
            if self.affords({site.fidelity or self.costliest: 1}):
                self._paid[site.fidelity] += 1
                self._held[site.fidelity] += 1
                bought.append(site)
        return bought
