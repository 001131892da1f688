"""An output's model from all its fidelities: the recursive co-kriging of Le Gratiet (2011).

One simulator is a chain of one. Any kind of model can be a link of it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from kriging.cokriging import coupling
from kriging.curves import couplings, of_columns
from orchestrator.method.assessment import is_constant, root_mean_square
from orchestrator.method.models._bridge import Bridge, Link
from orchestrator.method.models._cross_validated import CrossValidated
from orchestrator.method.models._regression import Regression, indicators
from orchestrator.method.models.data import Data, TrainingData
from orchestrator.method.models.interface import OutputModel, Part, Prediction
from orchestrator.method.sampling import twin_rows
from orchestrator.method.strategy import Strategy

_FEWEST_PAIRS = 4  # one more than ρ, μ and σ²
_OF_A_BRIEF_SEARCH = 0.9  # on the sd, which allows for the overfitting of a full one
_AS_WELL = 1.2  # times the leave-one-out error


@dataclass(frozen=True)
class MultiFidelity:
    """A bridge from the model of a cheaper fidelity."""

    cheap: str
    bridge: Bridge
    own: CrossValidated  # of the bridge

    @property
    def data(self) -> Data:
        return self.own.data

    @property
    def below(self) -> OutputModel:
        return self.bridge.below

    def to_dict(self) -> dict[str, Any]:
        return {**self.own.to_dict(), "cheap": self.cheap, "below": self.below.to_dict()}

    def describe(self) -> str:
        return f"{self.bridge.describe()} on {self.cheap} [{self.below.describe()}]"

    def parts(self) -> list[Part]:
        below = (
            Part(fidelity or self.cheap, model, self._usual_slope * slope)
            for fidelity, model, slope in self.below.parts()
        )
        return [*below, *self.own.parts()]

    def mean(self, U: np.ndarray) -> np.ndarray:
        return self.own.mean(U)

    def predict(self, U: np.ndarray) -> Prediction:
        """s² = ρ² s_below² + s_own², where ρ is the bridge's slope at each site."""
        own = self.own.predict(U)
        return own._replace(sd=np.hypot(self.bridge.slope(U) * self.below.predict(U).sd, own.sd))

    @cached_property
    def loo(self) -> tuple[np.ndarray, np.ndarray]:
        """Each site is left out of an exact cheap code too, since a new site has no cheap run."""
        twins = twin_rows(self.data.U, self.below.data.U)
        counts = (twins >= 0) & (not self.below.data.is_stochastic)
        slopes = self.bridge.slope(self.data.U) * counts[:, None]
        residuals, sd = slopes * np.array(self.below.loo)[:, twins]
        return self.own.loo[0] + residuals, np.hypot(self.own.loo[1], sd)

    @cached_property
    def _usual_slope(self) -> np.ndarray:
        slopes = self.bridge.slope(self.below.data.U)
        return np.copysign(np.sqrt(np.mean(slopes**2, axis=0)), slopes.mean(axis=0))


def fit_model(
    strategy: Strategy,
    data: TrainingData,
    earlier: OutputModel | None = None,
    dropped: Sequence[int] = (),
    fidelity: str | None = None,
) -> OutputModel:
    """The model of one `fidelity`, on the costliest of those below it that earns its price.

    `earlier` gives the search its start, and `dropped` are the inputs that it screened out.
    """
    own, names = data.of(fidelity), list(data.cheaper)
    for cheap in reversed(names[: names.index(fidelity)] if fidelity else names):
        before = _on(cheap, earlier)
        below = cache(partial(fit_model, strategy, data, before and before.below, (), cheap))
        pairs = _pairs(data.of(cheap), own, below)
        rho, gain = _coupling(*pairs) if pairs else (np.zeros(0), 1.0)
        # Nesting takes a share of the costly runs' budget, and errors fall about as runs⁻². Once
        # cheap runs are bought, or where scatter or a focus hides most of it, any gain will do.
        price = strategy.costs[cheap] / strategy.costs[fidelity or str(strategy.costliest)]
        if gain > (1 if before or own.is_stochastic or own.focus else (1 + price) ** 2):
            resumed = before.bridge if before and not before.data.has_lost_runs(own) else None
            bridge = Bridge.fit(strategy, below(), own, rho, resumed)
            return MultiFidelity(cheap, bridge, CrossValidated(bridge, own))
    start = None
    if isinstance(earlier, CrossValidated) and not earlier.data.has_lost_runs(own):
        start = earlier.regressor.to_dict()
    return CrossValidated(Regression.fit(strategy, own, start, dropped), own)


def through(sibling: OutputModel, direct: CrossValidated) -> CrossValidated:
    """A bridge to an output from another of the same runs, with the former's holdout scores."""
    own, m = direct.data, sibling.data.Y
    link = Link("curve", np.zeros(1), float(m.min()), float(np.ptp(m)))
    members = [(link, Regression.fit_briefly(link.data(own, sibling.mean(own.U))))]
    bridge = Bridge(sibling, own, members, np.ones(1), np.ones(1), _OF_A_BRIEF_SEARCH)
    return CrossValidated(bridge, own, direct.holdout)


def restore_through(stored: Mapping[str, Any], sibling: OutputModel, own: Data) -> OutputModel:
    """The whole model, from the `to_dict()` of that bridge. The sibling stands for a cheap code."""
    return _bridged("", stored, sibling, own)


def carried_over(earlier: OutputModel, data: TrainingData) -> OutputModel | None:
    """The earlier form and hyperparameters on these runs, with no search, if they suit as well."""
    own = data.costliest
    if not isinstance(earlier, CrossValidated) or data.cheaper or own.is_stochastic:
        return None
    if not earlier.regressor.is_average or earlier.data.has_lost_runs(own):
        return None
    try:
        model = CrossValidated(Regression.from_dict(earlier.regressor.to_dict(), own), own)
    except ValueError:  # as when a curve has begun to vary at another point
        return None
    now, before = (root_mean_square(each.loo[0]) for each in (model, earlier))
    return model if now <= _AS_WELL * before else None


def tested(model: OutputModel, earlier: OutputModel | None) -> OutputModel:
    """With the holdout scores of the model that it succeeds, in each part that the two share."""
    if isinstance(model, CrossValidated) and isinstance(earlier, CrossValidated):
        return model.succeeding(earlier)
    if not (isinstance(model, MultiFidelity) and (before := _on(model.cheap, earlier))):
        return model
    bridge = replace(model.bridge, below=tested(model.below, before.below))
    # Score the earlier bridge against the new cheap model, whose errors are not the bridge's.
    moved = replace(before.own, regressor=replace(before.bridge, below=bridge.below))
    own = replace(model.own, regressor=bridge).succeeding(moved)
    return MultiFidelity(model.cheap, bridge, own)


def restore(
    stored: Mapping[str, Any], data: TrainingData, fidelity: str | None = None
) -> OutputModel:
    """The model whose `to_dict()` gave `stored`."""
    own = data.of(fidelity)
    if "cheap" not in stored:
        regression = Regression.from_dict(stored["model"], own, stored["hidden"])
        return CrossValidated.from_dict(stored, regression, own)
    return _bridged(stored["cheap"], stored, restore(stored["below"], data, stored["cheap"]), own)


def _bridged(cheap: str, stored: Mapping[str, Any], below: OutputModel, own: Data) -> MultiFidelity:
    bridge = Bridge.from_dict(stored["model"], below, own)
    return MultiFidelity(cheap, bridge, CrossValidated.from_dict(stored, bridge, own))


def stored_points(stored: Mapping[str, Any], points: Sequence[int]) -> dict[str, Any]:
    """From the `to_dict()` of a model with a focus, that of its model of some of the points."""
    kept: dict[str, Any] = {"trials": [], "hidden": []}
    model = stored["model"]
    if "cheap" not in stored:
        return kept | {"model": of_columns(model, points)}
    [link], [regression] = model["links"], model["models"]
    link = link | {"rho": [link["rho"][point] for point in points]}
    return kept | {
        "model": model | {"links": [link], "models": [of_columns(regression, points)]},
        "cheap": stored["cheap"],
        "below": stored_points(stored["below"], points),
    }


def base_regression(model: OutputModel) -> Regression:
    """That of its cheapest fidelity, whose lengths sum the whole model up."""
    regressor = model.parts()[0].model.regressor
    assert isinstance(regressor, Regression)
    return regressor


def leaned_on(stored: Mapping[str, Any]) -> list[str]:
    """The cheaper fidelities in a stored model."""
    return [stored["cheap"], *leaned_on(stored["below"])] if "cheap" in stored else []


def _pairs(
    cheap: Data, own: Data, below: Callable[[], OutputModel]
) -> tuple[np.ndarray, Data] | None:
    """The cheap code's values at the sites that both have run, and the costly data there."""
    twins = twin_rows(own.U, cheap.U)
    if (is_paired := twins >= 0).sum() < _FEWEST_PAIRS:
        return None
    focus = own.focus and own.focus._replace(remoteness=own.focus.remoteness[is_paired])
    paired = replace(own, U=own.U[is_paired], Y=own.Y[is_paired], focus=focus)
    m = below().mean(paired.U) if cheap.is_stochastic else cheap.Y[twins[is_paired]]
    return None if is_constant(m) or is_constant(paired.Y) else (m, paired)


def _coupling(m: np.ndarray, data: Data) -> tuple[np.ndarray, float]:
    """ρ at each point, and the factor by which m lowers the error."""
    X, points = indicators(data.U, data.counts), m.shape[1]
    if points == 1 and not (data.is_stochastic or data.focus):
        rho, gain = coupling(X, m[:, 0], data.Y[:, 0])
        return np.array([rho]), gain
    noises = (1 + data.focus.remoteness) ** 2 if data.focus else np.ones(len(X))
    return couplings(X, m, data.Y, noises, np.broadcast_to(data.importance, points))


def _on(cheap: str, model: OutputModel | None) -> MultiFidelity | None:
    return model if isinstance(model, MultiFidelity) and model.cheap == cheap else None
