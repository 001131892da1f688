"""The error that users are told of: the sd of each prediction, the RMSE, and an interval for it.

The design steers by a `Surrogate`'s own sd, which has a covariance. What is stated adds what no
single model can know: that its form may be wrong, and how it fared on the validation runs.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree

from orchestrator.method.fitting.assessment import root_mean_square
from orchestrator.method.fitting.replicates import (
    Replicate,
    disagreement,
    fit_replicates,
    restore_replicates,
)
from orchestrator.method.fitting.surrogate import Surrogate

Points = Callable[[int], np.ndarray]  # about so many, spread over the domain

_OWN_SHARE, _REPLICATES_SHARE = 0.69, 0.9
_FAR = 1.5  # times the widest gap of a random design, which no campaign of our own has left
_PROBES, _AVERAGED_POINTS, _CLOSER_LOOK = 1024, 2048, 16_384
_FEW_POINTS, _STEEP_FALL = 8, 4  # half the variance in so few, or such a fall, asks for more points
# The true RMSE over the estimate lay between these at nine levels in ten, on real simulators.
_WITH_REPLICATES, _WITHOUT_REPLICATES = (0.4, 1.8), (0.5, 3.5)
_ESTIMATE_SCATTER, _VALIDATION_SCATTER = 0.4, 1.4  # sds of log RMSE; the latter over √runs


@dataclass(frozen=True)
class Estimate:
    rmse: float
    interval: list[float]
    own_rmse: float  # from the surrogate's sd alone


@dataclass(frozen=True)
class StatedError:
    surrogate: Surrogate
    replicates: Sequence[Replicate] = ()
    gaps: Sequence[float] = (0.0, 0.0)  # the median and the widest of a random design of this size
    scale: float = 1.0  # from the validation runs

    @classmethod
    def fit(cls, surrogate: Surrogate, earlier: Mapping[str, Any], domain: Points) -> Self:
        """`earlier` is the `to_dict` of the level before, or empty."""
        replicates = fit_replicates(surrogate, earlier.get("replicates", []), domain(_PROBES))
        return cls(surrogate, replicates, _random_gaps(len(surrogate.y), domain))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], surrogate: Surrogate) -> Self:
        """With no data, as in a state of version 1, it is the surrogate's own."""
        if not data:
            return cls(surrogate)
        replicates = restore_replicates(surrogate, data["replicates"])
        return cls(surrogate, replicates, data["gaps"], data["scale"])

    def to_dict(self) -> dict[str, Any]:
        replicates = [each.to_dict() for each in self.replicates]
        return {"replicates": replicates, "gaps": list(self.gaps), "scale": self.scale}

    def moments(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean, and the sd of its error."""
        mean, own = self.surrogate.moments(U)
        return mean, self._sd(U, mean, own)

    def estimate(self, domain: Points, last: float | None) -> Estimate:
        """√(mean of the variance over the domain). `last` is the `own_rmse` of the level before.

        All the variance may lie in a sliver along a jump. If a few points carry the mean, or it has
        fallen so far that they may all have missed, it is taken over more.
        """
        U = domain(_AVERAGED_POINTS)
        mean, own = self.surrogate.moments(U)
        variance = np.sort(own**2)
        fallen = _STEEP_FALL * root_mean_square(own) < (last or 0)
        if fallen or variance[-_FEW_POINTS:].sum() > variance.sum() / 2:
            U = domain(_CLOSER_LOOK)
            mean, own = self.surrogate.moments(U)
        rmse = root_mean_square(self._sd(U, mean, own))
        factors = _WITH_REPLICATES if self.replicates else _WITHOUT_REPLICATES
        return Estimate(rmse, [rmse * factor for factor in factors], root_mean_square(own))

    def validated(self, estimate: Estimate, errors: np.ndarray) -> tuple[Self, Estimate]:
        """Both, in the light of the errors at the validation runs.

        The two figures are averaged as logarithms, by their precisions. A few runs can miss where
        the emulator is poor, but cannot invent an error: so theirs is a floor, and counts as no
        less than the interval's lower end.
        """
        if not len(errors) or not estimate.rmse:
            return self, estimate
        seen, (low, high) = root_mean_square(errors), estimate.interval
        weight = 1 / (1 + len(errors) * (_ESTIMATE_SCATTER / _VALIDATION_SCATTER) ** 2)
        rmse = max(seen, estimate.rmse**weight * max(seen, low) ** (1 - weight))
        # Errors have heavy tails, so the interval narrows more slowly than √weight.
        low, high = (rmse * (end / estimate.rmse) ** weight**0.25 for end in (low, high))
        return (
            replace(self, scale=rmse / estimate.rmse),
            replace(estimate, rmse=rmse, interval=[min(low, seen), high]),
        )

    def _sd(self, U: np.ndarray, mean: np.ndarray, own: np.ndarray) -> np.ndarray:
        """sd² = noise² + (a own)² + (b disagreement)² + far², where `own` is less its noise."""
        usual, widest = self.gaps
        sd, gap = own, KDTree(self.surrogate.U).query(U)[0] if widest else np.zeros(len(U))
        if self.replicates:
            # Near a run the emulator is right, whatever a replicate says that lacks the run.
            doubt = disagreement(self.replicates, U, mean) * _fraction(2 * gap, usual)
            noise = _fraction(self.surrogate.model.noise_, own)
            share = np.sqrt(noise**2 + _OWN_SHARE**2 * (1 - noise**2))
            sd = np.hypot(share * own, _REPLICATES_SHARE * doubt)
        if widest:  # far from all runs, no form is known to hold
            spread = root_mean_square(self.surrogate.y - self.surrogate.y.mean())
            sd = np.hypot(sd, spread * np.clip(gap / widest - _FAR, 0, 1) ** 2)
        return self.scale * sd


def _fraction(values: np.ndarray | float, of: np.ndarray | float) -> np.ndarray:
    """The ratio, up to 1, where 0 / 0 is 0."""
    return values / np.maximum(np.maximum(of, values), np.finfo(float).tiny)


def _random_gaps(runs: int, domain: Points) -> list[float]:
    """From a point of the domain to the nearest of so many random sites: median, and 99.5%."""
    points, rng = domain(_AVERAGED_POINTS), np.random.default_rng(0)
    if len(points) < 2 * runs:
        points = domain(_CLOSER_LOOK)
    gaps = [KDTree(rng.choice(points, runs)).query(rng.choice(points, 256))[0] for _ in range(8)]
    return np.quantile(gaps, [0.5, 0.995]).tolist()
