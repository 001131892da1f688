"""One output's emulator from several fidelities: a co-kriging, with a bridge between each two."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from kriging.cokriging import Bridge, coupling
from kriging.core.model import Model
from orchestrator.method.fitting.assessment import is_constant
from orchestrator.method.fitting.surrogate import Surrogate
from orchestrator.method.sampling import keys
from orchestrator.method.strategy import Strategy

Runs = tuple[np.ndarray, np.ndarray]  # one fidelity's finished sites, and their responses

_FEWEST_PAIRS = 4  # one more than ρ, μ and σ²


@dataclass(frozen=True, kw_only=True)
class Coupled(Surrogate):
    """A bridge from the emulator of a cheaper fidelity. `model` is that of the cheapest."""

    cheap: str  # the fidelity that the bridge starts from
    bridge: Bridge
    own: Surrogate  # the bridge, with its errors calibrated as any model's are

    @classmethod
    def of(cls, cheap: str, bridge: Bridge, y: np.ndarray, trials: list[list[float]]) -> Self:
        own = Surrogate(cast(Model, bridge), bridge.U, y, trials)
        below = cast(Surrogate, bridge.below)
        return cls(
            below.model, bridge.U, y, counts=below.counts, cheap=cheap, bridge=bridge, own=own
        )

    @property
    def below(self) -> Surrogate:
        return cast(Surrogate, self.bridge.below)

    def to_dict(self) -> dict[str, Any]:
        return {**self.own.to_dict(), "cheap": self.cheap, "below": self.below.to_dict()}

    def describe(self) -> str:
        return f"{self.bridge.describe()} on {self.cheap} [{self.below.describe()}]"

    def parts(self) -> list[Surrogate]:
        return [*self.below.parts(), self.own]

    def mean(self, U: np.ndarray) -> np.ndarray:
        return self.own.mean(U)

    def moments(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """s² = ρ² s_below² + s_own², where ρ is the bridge's slope at each point."""
        mean, sd = self.own.moments(U)
        return mean, np.hypot(self.bridge.slope(U) * self.below.moments(U)[1], sd)

    def covariance(self, A: np.ndarray, B: np.ndarray) -> np.ndarray:
        slopes = np.outer(self.bridge.slope(A), self.bridge.slope(B))
        return slopes * self.below.covariance(A, B) + self.own.covariance(A, B)

    @cached_property
    def loo(self) -> tuple[np.ndarray, np.ndarray]:
        """Each site is left out of every fidelity, since a new site has been run at none."""
        twins = twin_rows(self.U, self.below.U)
        slopes = self.bridge.slope(self.U) * (twins >= 0)
        residuals, sd = slopes * np.array(self.below.loo)[:, twins]
        return self.own.loo[0] + residuals, np.hypot(self.own.loo[1], sd)


def restore(data: Mapping[str, Any], U: np.ndarray, cheaper: Mapping[str, Any]) -> Surrogate:
    """The inverse of either kind's `to_dict`. `cheaper` has the sites of each cheaper fidelity."""
    if "cheap" not in data:
        return Surrogate.from_dict(data, U)
    below, y = (
        restore(data["below"], np.array(cheaper[data["cheap"]]), cheaper),
        np.array(data["y"]),
    )
    return Coupled.of(
        data["cheap"], Bridge.from_dict(data["model"], below, U, y), y, data["trials"]
    )


def leaned_on(data: Mapping[str, Any]) -> list[str]:
    """The cheaper fidelities in a stored emulator."""
    return [data["cheap"], *leaned_on(data["below"])] if "cheap" in data else []


def shares(surrogate: Surrogate, fidelity: str) -> list[tuple[str, Surrogate, float]]:
    """The parts of an emulator of `fidelity`, each with the factor on its squared error."""
    if not isinstance(surrogate, Coupled):
        return [(fidelity, surrogate, 1.0)]
    slope = float(np.mean(surrogate.bridge.slope(surrogate.below.U) ** 2))
    below = shares(surrogate.below, surrogate.cheap)
    scaled = [(name, part, slope * factor) for name, part, factor in below]
    return [*scaled, (fidelity, surrogate.own, 1.0)]


def twin_rows(U: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each site, its row in `others`, or −1."""
    rows = {key: row for row, key in enumerate(keys(others))}
    return np.array([rows.get(key, -1) for key in keys(U)], dtype=int)


def fit_chain(
    strategy: Strategy,
    runs: Mapping[str, Runs],
    earlier: Surrogate | None,
    counts: Mapping[int, int] | None = None,
) -> Surrogate:
    """The emulator of the last of `runs`, on the costliest of the others that earns its price."""
    *cheaper, name = runs
    U, y = runs[name]
    is_automatic = strategy.model is None and strategy.method != "paper"
    fixed = None if is_automatic else lambda X, g: Surrogate.fit(strategy, X, g, None).model
    for place, cheap in reversed(list(enumerate(cheaper))):
        twins = twin_rows(U, runs[cheap][0])
        pairs = runs[cheap][1][twins[twins >= 0]], y[twins >= 0]
        if len(pairs[0]) < _FEWEST_PAIRS or any(map(is_constant, pairs)):
            continue
        rho, gain = coupling(U[twins >= 0], *pairs)
        before = earlier if isinstance(earlier, Coupled) and earlier.cheap == cheap else None
        # Nesting takes a share of the costly runs' budget, and errors fall about as runs⁻².
        # Once cheap runs have been bought, any gain is a reason to go on using them.
        if gain > (1 if before else (1 + strategy.costs[cheap] / strategy.costs[name]) ** 2):
            lower = {each: runs[each] for each in cheaper[: place + 1]}
            below = fit_chain(strategy, lower, before.below if before else None, counts)
            bridge = Bridge.fit(below, U, y, rho, before.bridge if before else None, fixed)
            return Coupled.of(cheap, bridge, y, _trials(before, below, U, y) if before else [])
    return Surrogate.fit(
        strategy, U, y, None if isinstance(earlier, Coupled) else earlier, (), counts
    )


def _trials(earlier: Coupled, below: Surrogate, U: np.ndarray, y: np.ndarray) -> list[list[float]]:
    """Those of the earlier bridge, which is not to blame for the cheap emulator of its day."""
    bridge = cast(Model, replace(earlier.bridge, below=below))
    return replace(earlier.own, model=bridge).tried_on(U, y)
