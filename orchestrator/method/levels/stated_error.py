"""The error that users are told of: the sd of each prediction, the RMSE, and an interval for it.

The design steers by a model's own sd, which has a covariance. What is stated adds what no
single fit can know: that it may be lucky, that it is blind far from the runs, and how it fared on
the validation runs.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree

from orchestrator.method.assessment import by_site, root_mean_square, spread
from orchestrator.method.failing_region import FailingRegion, depth
from orchestrator.method.models import OutputModel, Prediction

Points = Callable[[int], np.ndarray]  # about so many, spread over the domain

_MEMORY, _REMEMBERED_RATIOS = 0.3, (0.5, 3.0)  # the power of (last RMSE / this one), and its limits
_RECENT = 2 / 3  # of today's runs, which the last level must have had for that
_FAR = 1.5  # times the widest gap of a random design, which no campaign of our own has left
_AVERAGED_POINTS, _CLOSER_LOOK = 2048, 16_384
_OF_A_CURVE = 512, 4096  # in place of those two
_BLOCK = 512
_FEW_POINTS, _STEEP_FALL = 8, 4  # half the variance in so few, or such a fall, asks for more points
# The true RMSE over the estimate lay between these at nine levels in ten of real responses.
_OF_AN_AVERAGE, _OF_OTHERS = (0.38, 1.9), (0.5, 3.5)
_ESTIMATE_SCATTER, _VALIDATION_SCATTER = 0.4, 1.4  # sds of log RMSE; the latter over √runs


@dataclass(frozen=True)
class Estimate:
    rmse: float
    interval: list[float]
    own_rmse: float  # from the model's sd alone


@dataclass(frozen=True)
class StatedError:
    model: OutputModel
    gap: float = 0.0  # the widest of a random design of this size
    scale: float = 1.0  # from the level before, and the validation runs
    regions: Sequence[FailingRegion | None] = (None,)  # in which no run gave this output

    @classmethod
    def fit(
        cls,
        model: OutputModel,
        domain: Points,
        last_rmse: float | None,
        last_runs: int,
        whole: Points | None = None,
    ) -> tuple[Self, Estimate]:
        """The estimate is √(mean of the variance over the domain).

        One fit's own figure scatters more than the truth does, so it is drawn towards `last_rmse`,
        the `own_rmse` of the level before. But a fall is believed if new runs have shown the
        earlier figures to be high. `whole` covers all the inputs, if `domain` does not.
        """
        (U, own), parts = _survey(model, domain, last_rmse), model.parts()
        own_rmse, scale, runs = root_mean_square(own), 1.0, len(model.data.U)
        if own_rmse and last_rmse and last_runs >= _RECENT * runs:
            scale = float(np.clip(last_rmse / own_rmse, *_REMEMBERED_RATIOS)) ** _MEMORY
            scale = min(scale, 1.0) if all(part.model.is_cautious for part in parts) else scale
        stated = cls(model, _widest_gap(runs, whole or domain), scale)
        rmse = scale * root_mean_square(np.hypot(own, stated._blindness(U) * spread(model.data.Y)))
        is_plain = (x.model.regressor.is_average and not x.fidelity for x in parts)
        factors = _OF_AN_AVERAGE if all(is_plain) else _OF_OTHERS
        return stated, Estimate(rmse, [rmse * factor for factor in factors], own_rmse)

    @classmethod
    def from_dict(
        cls,
        data: Mapping[str, Any],
        model: OutputModel,
        regions: Sequence[FailingRegion | None] = (None,),
    ) -> Self:
        """With no data, as in a state of version 1, it is the model's own."""
        return cls(model, data["gap"], data["scale"], regions) if data else cls(model)

    def to_dict(self) -> dict[str, Any]:
        return {"gap": self.gap, "scale": self.scale}

    def predict(self, U: np.ndarray) -> Prediction:
        own, Y = self.model.predict(U), self.model.data.Y
        blind = np.outer(self._blindness(U), by_site((Y - Y.mean(axis=0)).T))
        return own._replace(sd=self.scale * np.hypot(own.sd, blind))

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
            replace(self, scale=self.scale * rmse / estimate.rmse),
            replace(estimate, rmse=rmse, interval=[min(low, seen), high]),
        )

    def _blindness(self, U: np.ndarray) -> np.ndarray:
        """The share of the runs' spread that joins the sd, far from them or where they fail."""
        if not self.gap:
            return np.zeros(len(U))
        gaps = KDTree(self.model.data.U).query(U)[0]
        return np.maximum(np.clip(gaps / self.gap - _FAR, 0, 1) ** 2, depth(self.regions, U))


def _survey(
    model: OutputModel, domain: Points, last_rmse: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Points of the domain, and the model's sd there.

    All the variance may lie in a sliver along a jump. If a few points carry the mean, or it has
    fallen so far that they may all have missed, more are taken.
    """

    def sd_at(U: np.ndarray) -> np.ndarray:
        blocks = (U[first : first + _BLOCK] for first in range(0, len(U), _BLOCK))
        return np.concatenate([by_site(model.predict(block).sd) for block in blocks])

    is_curve = model.data.Y.shape[1] > 1  # whose sd is itself a mean, and so varies less
    count, closer = _OF_A_CURVE if is_curve else (_AVERAGED_POINTS, _CLOSER_LOOK)
    sd = sd_at(U := domain(count))
    variance = np.sort(sd**2)
    fallen = _STEEP_FALL * root_mean_square(sd) < (last_rmse or 0)
    if fallen or variance[-_FEW_POINTS:].sum() > variance.sum() / 2:
        sd = sd_at(U := domain(closer))
    return U, sd


def _widest_gap(runs: int, domain: Points) -> float:
    """From a point of the domain to the nearest of so many random sites, once in 200 times."""
    points, rng = domain(_AVERAGED_POINTS), np.random.default_rng(0)
    if len(points) < 2 * runs:
        points = domain(_CLOSER_LOOK)
    gaps = [KDTree(rng.choice(points, runs)).query(rng.choice(points, 256))[0] for _ in range(8)]
    return float(np.quantile(gaps, 0.995))
