"""What a campaign has spent, and may still spend. One simulator is one fidelity of cost 1."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping

from orchestrator.method.strategy import Strategy
from orchestrator.records import Site


class Budget:
    """Failed and pending runs are paid for. Imported and validation runs are not."""

    def __init__(self, strategy: Strategy, sites: Iterable[Site] = ()) -> None:
        self.costs = {name: strategy.costs[name] if name else 1.0 for name in strategy.fidelities}
        self.costliest = strategy.costliest
        self._cost, self._runs = strategy.cost or math.inf, strategy.runs or math.inf
        self.paid: Counter[str | None] = Counter()  # runs, by fidelity
        self.since_costliest = 0.0  # what cheaper runs have cost since the last costliest one
        for site in sites:
            if site.origin == "design":
                self._pay(site.fidelity or self.costliest)

    def spent(self, *fidelities: str) -> float:
        """On these fidelities, or on all."""
        return math.fsum(self.costs[name] * self.paid[name] for name in fidelities or self.costs)

    @property
    def money(self) -> float:
        """What is left. Thirty costs of 0.1 must fit into 3, though in binary they do not."""
        return self._cost * (1 + 1e-12) - self.spent()

    @property
    def runs(self) -> float:
        """How many are left."""
        return self._runs - self.paid.total()

    def price(self, fidelity: str | None) -> float:
        """The share of what is left that a run takes, of whichever budget it takes more."""
        return max(self.costs[fidelity] / max(self.money, 1e-300), 1 / max(self.runs, 1))

    def affords(self, mix: Mapping[str | None, float] | Iterable[str | None]) -> int:
        """How many times it could pay for these numbers of runs, or for one run of each."""
        mix = mix if isinstance(mix, Mapping) else dict.fromkeys(mix, 1.0)
        cost = sum(self.costs[name] * runs for name, runs in mix.items())
        return max(int(min(self.money / cost, self.runs / sum(mix.values()))), 0)

    def buy(self, sites: Iterable[Site]) -> list[Site]:
        """Pay for each site that can be afforded when its turn comes."""
        bought = []
        for site in sites:
            if self.affords([fidelity := site.fidelity or self.costliest]):
                self._pay(fidelity)
                bought.append(site)
        return bought

    def _pay(self, fidelity: str | None) -> None:
        self.paid[fidelity] += 1
        cheap = fidelity != self.costliest
        self.since_costliest = self.since_costliest + self.costs[fidelity] if cheap else 0.0
