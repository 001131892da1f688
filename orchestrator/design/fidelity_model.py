"""One output's emulator from several fidelities: a co-kriging whose every part is a Surrogate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from kriging._stage import Stage
from orchestrator.design.assessment import is_constant
from orchestrator.design.sampling import keys
from orchestrator.design.strategy import Strategy
from orchestrator.design.surrogate import Surrogate

Runs = tuple[np.ndarray, np.ndarray]  # one fidelity's finished sites, and their responses

_FEWEST_PAIRS = 4  # one more than ρ, μ and σ²
_MOST_PAIRS = 150  # which are plenty to tell whether a cheap code helps
_SIGNIFICANT = 6.0  # a likelihood ratio; an unrelated code gives about χ²₁
_OVERWHELMING = 30.0  # a fall in error that needs no second opinion


@dataclass(frozen=True, kw_only=True)
class Coupled(Surrogate):
    """y = ρ·below + own, with independent errors. `model` is that of the cheapest fidelity."""

    rho: float
    below: Surrogate
    cheap: str  # the fidelity of `below`
    own: Surrogate

    @classmethod
    def of(
        cls, y: np.ndarray, rho: float, below: Surrogate, cheap: str, own: Surrogate
    ) -> "Coupled":
        return cls(below.model, own.U, y, rho=rho, below=below, cheap=cheap, own=own)

    def to_dict(self) -> dict[str, Any]:
        parts = {"below": self.below.to_dict(), "own": self.own.to_dict()}
        return {"y": self.y.tolist(), "rho": self.rho, "cheap": self.cheap, **parts}

    def describe(self) -> str:
        return f"{self.rho:.4g} × {self.cheap} [{self.below.describe()}] + {self.own.describe()}"

    def parts(self) -> list[Surrogate]:
        return [*self.below.parts(), self.own]

    def mean(self, U: np.ndarray) -> np.ndarray:
        return self.rho * self.below.mean(U) + self.own.mean(U)

    def moments(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (cheap, cheap_sd), (own, own_sd) = self.below.moments(U), self.own.moments(U)
        return self.rho * cheap + own, np.hypot(self.rho * cheap_sd, own_sd)

    def covariance(self, A: np.ndarray, B: np.ndarray) -> np.ndarray:
        return self.rho**2 * self.below.covariance(A, B) + self.own.covariance(A, B)

    @cached_property
    def loo(self) -> tuple[np.ndarray, np.ndarray]:
        """Each site is left out of every fidelity, since a new site has been run at none."""
        twins = twin_rows(self.U, self.below.U)
        residuals, sd = self.rho * np.array(self.below.loo)[:, twins] * (twins >= 0)
        return self.own.loo[0] + residuals, np.hypot(self.own.loo[1], sd)


def restore(data: Mapping[str, Any], U: np.ndarray, cheaper: Mapping[str, Any]) -> Surrogate:
    """The inverse of either kind's `to_dict`. `cheaper` has the sites of each cheaper fidelity."""
    if "rho" not in data:
        return Surrogate.from_dict(data, U)
    below = restore(data["below"], np.array(cheaper[data["cheap"]]), cheaper)
    own = Surrogate.from_dict(data["own"], U)
    return Coupled.of(np.array(data["y"]), data["rho"], below, data["cheap"], own)


def leaned_on(data: Mapping[str, Any]) -> list[str]:
    """The cheaper fidelities in a stored emulator."""
    return [data["cheap"], *leaned_on(data["below"])] if "rho" in data else []


def shares(surrogate: Surrogate, fidelity: str) -> list[tuple[str, Surrogate, float]]:
    """The parts of an emulator of `fidelity`, each with the factor on its squared error."""
    if not isinstance(surrogate, Coupled):
        return [(fidelity, surrogate, 1.0)]
    below = shares(surrogate.below, surrogate.cheap)
    scaled = [(name, part, surrogate.rho**2 * factor) for name, part, factor in below]
    return [*scaled, (fidelity, surrogate.own, 1.0)]


def twin_rows(U: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each site, its row in `others`, or −1."""
    rows = {key: row for row, key in enumerate(keys(others))}
    return np.array([rows.get(key, -1) for key in keys(U)], dtype=int)


def fit_chain(strategy: Strategy, runs: Mapping[str, Runs], earlier: Surrogate | None) -> Surrogate:
    """The emulator of the last of `runs`, on the costliest of the others that earns its price."""
    *cheaper, name = runs
    U, y = runs[name]
    alone = None
    for place, cheap in reversed(list(enumerate(cheaper))):
        twins = twin_rows(U, runs[cheap][0])
        paired = np.flatnonzero(twins >= 0)
        cheap_y = runs[cheap][1][twins[paired]]
        rho, gain = coupling(U[paired], cheap_y, y[paired])
        before = earlier if isinstance(earlier, Coupled) and earlier.cheap == cheap else None
        # Nesting takes a share of the costly runs' budget, and errors fall about as runs⁻².
        # Once cheap runs have been bought, any gain is a reason to go on using them.
        price = 1 if before else (1 + strategy.costs[cheap] / strategy.costs[name]) ** 2
        if gain <= price:
            continue
        lower = {each: runs[each] for each in cheaper[: place + 1]}
        coupled = _couple(strategy, runs[name], rho, lower, before)
        if gain > _OVERWHELMING:
            return coupled
        # The full model may find more structure in y than in its difference from the cheap code.
        if len(paired) == len(U):
            alone = alone or _alone(strategy, U, y, earlier)
            rivals = [coupled.own, alone]
        else:
            responses = y[paired] - rho * cheap_y, y[paired]
            rivals = [Surrogate.fit(strategy, U[paired], each, None) for each in responses]
        with_it, without = (np.linalg.norm(rival.loo[0]) for rival in rivals)
        if price * with_it < without:
            return coupled
    return alone or _alone(strategy, U, y, earlier)


def coupling(U: np.ndarray, cheap: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """ρ, and by what factor knowing the cheap value lowers the error; 1 if chance could do it.

    Plain correlation would not do: a cheap code is of no use if it shares only the broad shape,
    which a few costly runs show anyway. Generalised least squares looks at what is hard to predict.
    """
    U, cheap, y = U[:_MOST_PAIRS], cheap[:_MOST_PAIRS], y[:_MOST_PAIRS]
    n = len(y)
    if n < _FEWEST_PAIRS or is_constant(cheap) or is_constant(y):
        return 0.0, 1.0

    def likeliest(below: np.ndarray) -> Stage:
        stages = (Stage(kernel, likelihood="ml", nugget=1e-12) for kernel in ("gauss", "matern52"))
        fits = (stage.fit_above(U, below, y, [(0, 1)] * U.shape[1]) for stage in stages)
        return max(fits, key=lambda stage: stage.log_likelihood_)

    helped = likeliest(cheap)
    ratio = 2 * (helped.log_likelihood_ - likeliest(np.zeros(n)).log_likelihood_)
    # The ratio is n log(σ² without / σ² with), and flatters a small design.
    significant = ratio * (n - 3) / n > _SIGNIFICANT
    return helped.rho_, float(np.exp(ratio / n / 2)) if significant else 1.0


def _couple(
    strategy: Strategy, runs: Runs, rho: float, lower: Mapping[str, Runs], earlier: Coupled | None
) -> Coupled:
    U, y = runs
    below = fit_chain(strategy, lower, earlier.below if earlier else None)
    cheap = below.mean(U)
    own = Surrogate.fit(strategy, U, y - rho * cheap, earlier.own if earlier else None)
    if earlier:  # it is tried on the difference that it was fitted to, that of its own ρ
        own = replace(own, trials=earlier.own.tried_on(U, y - earlier.rho * cheap))
    return Coupled.of(y, rho, below, list(lower)[-1], own)


def _alone(
    strategy: Strategy, U: np.ndarray, y: np.ndarray, earlier: Surrogate | None
) -> Surrogate:
    return Surrogate.fit(strategy, U, y, None if isinstance(earlier, Coupled) else earlier)
