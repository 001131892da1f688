"""A regression of a costly code on the emulated value m of a cheaper one.

The autoregressive model of Kennedy and O'Hagan (2000), y = ρm + g(x), suits some pairs of codes
and misses by far on others. So several *links* are fitted, and the best are averaged.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from orchestrator.method.models._regression import Regression, owners
from orchestrator.method.models.data import Data
from orchestrator.method.models.interface import OutputModel, Prediction
from orchestrator.method.strategy import Strategy

# difference: y = ρm + g(x)     ratio: y = m g(x)     curve: y = ρm + g(x, m)
# form: y = g(x), where the search for g starts from the form that the cheap runs revealed
Kind = Literal["difference", "ratio", "curve", "form"]

_FEW_RUNS = 50  # up to which each link is searched afresh
_LEAST_WEIGHT, _LEAST_CREDENCE = 0.1, 0.03  # for a link to count in the mean, and in the errors
_SHARPNESS = 3  # a link's weight falls as this power of its error
_CONVINCING = 36  # runs from which the credences are as sharp as the weights
_OPTIMISM_RUNS = 8  # runs at which the bridge's error is taken to be twice what it seems
_LEAST_DIVISOR = 1e-6  # of the largest cheap value


@dataclass(frozen=True)
class Link:
    """y = ρm + factor(m) × g(inputs(x, m)), where m and y are (sites, points)."""

    kind: Kind
    rho: np.ndarray  # at each point
    low: float  # with span, the range of m that is g's last input in a curve
    span: float

    def inputs(self, U: np.ndarray, m: np.ndarray) -> np.ndarray:
        return np.concatenate([U, (m - self.low) / self.span], 1) if self.kind == "curve" else U

    def factor(self, m: np.ndarray) -> np.ndarray:
        """As (sites, 1), since only a scalar has a ratio."""
        return m if self.kind == "ratio" else np.ones_like(m[:, :1])

    def data(self, data: Data, m: np.ndarray) -> Data:
        """Of g, from that of y."""
        return replace(data, U=self.inputs(data.U, m), Y=(data.Y - self.rho * m) / self.factor(m))


@dataclass(frozen=True)
class Bridge:
    """A `Regressor` that is a mixture of links. Its errors take m as exact.

    With few costly runs the best link may owe its lead to luck, and is too sure of itself. So the
    mean follows the leaders, but the errors also heed the links that are still credible: where
    they disagree the sd is large, and costly runs go there to settle it.
    """

    below: OutputModel  # gives m
    data: Data
    members: Sequence[tuple[Link, Regression]]  # the heaviest first
    weights: np.ndarray  # in the mean
    credences: np.ndarray  # in the errors
    margin: float | None = None  # on the sd, in place of the usual one

    @classmethod
    def fit(
        cls,
        strategy: Strategy,
        below: OutputModel,
        data: Data,
        rho: np.ndarray,
        earlier: Self | None,
    ) -> Self:
        m, cheap = below.mean(data.U), below.data
        # On few runs, a link that is searched level after level wins by overfitting them.
        earlier = earlier if len(m) > _FEW_RUNS else None
        starts = {link.kind: model.to_dict() for link, model in earlier.members} if earlier else {}
        kinds = _kinds(strategy, data, np.vstack([cheap.Y, m]))
        if earlier and len(earlier.data.U) == len(m):  # without a new run the losers stay losers
            kinds = [kind for kind in kinds if kind in starts] or kinds
        starts.setdefault("form", below.parts()[0].model.regressor.to_dict())

        members = []
        for kind in kinds:
            slope = rho * (kind in ("difference", "curve"))
            link = Link(kind, slope, float(cheap.Y.min()), float(np.ptp(cheap.Y)))
            members.append((link, Regression.fit(strategy, link.data(data, m), starts.get(kind))))
        alone = [cls(below, data, [member], np.ones(1), np.ones(1)) for member in members]
        if len(alone) == 1:
            return alone[0]
        errors = np.array([each._error() for each in alone]) + 1e-300
        merits = errors.min() / errors
        sharpness = np.clip(_SHARPNESS * len(m) / _CONVINCING, 1, _SHARPNESS)
        weights = _pruned(merits**_SHARPNESS, _LEAST_WEIGHT)
        credences = _pruned(merits**sharpness, _LEAST_CREDENCE)
        kept = [k for k in np.argsort(-merits) if credences[k]]
        return cls(below, data, [members[k] for k in kept], weights[kept], credences[kept])

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any], below: OutputModel, data: Data) -> Self:
        m = below.mean(data.U)
        links = [Link(**link | {"rho": np.array(link["rho"], ndmin=1)}) for link in stored["links"]]
        members = [
            (link, Regression.from_dict(model, link.data(data, m)))
            for link, model in zip(links, stored["models"], strict=True)
        ]
        weights, credences = np.array(stored["weights"]), np.array(stored["credences"])
        return cls(below, data, members, weights, credences, stored.get("margin"))

    def to_dict(self) -> dict[str, Any]:
        return {
            "links": [vars(link) | {"rho": link.rho.tolist()} for link, _ in self.members],
            "models": [model.to_dict() for _, model in self.members],
            "weights": self.weights.tolist(),
            "credences": self.credences.tolist(),
            "margin": self.margin,
        }

    def describe(self) -> str:
        rhos = [np.median(link.rho) for link, _ in self.members]
        return ", ".join(
            f"{weight:.0%} {link.kind}" + f" (ρ = {rho:.3g})" * bool(rho)
            for weight, (link, _), rho in zip(self.weights, self.members, rhos, strict=True)
            if weight
        )

    @property
    def encoded_lengths(self) -> np.ndarray:
        columns = len(owners(self.data))
        return np.min([model.encoded_lengths[:columns] for _, model in self.members], axis=0)

    @property
    def power(self) -> float:
        return self.members[0][1].power

    @property
    def is_average(self) -> bool:
        return self.members[0][1].is_average

    @property
    def erratic(self) -> list[int]:
        return self.members[0][1].erratic

    def mean(self, U: np.ndarray) -> np.ndarray:
        return np.sum(self.weights[:, None, None] * self._means(U, self.below.mean(U)), axis=0)

    def predict(self, U: np.ndarray) -> Prediction:
        m, moments = self.below.mean(U), []
        for link, model in self.members:
            g, sd, scatter = model.predict(link.inputs(U, m))
            moments.append((link.rho * m + link.factor(m) * g, link.factor(m) * sd))
        mean, sd = self._mixed(moments, self.credences)
        return Prediction(mean, self._margin * sd, scatter)  # with scatter there is only one link

    def slope(self, U: np.ndarray) -> np.ndarray:
        """∂y/∂m, by which an error of the cheap emulator passes into this one."""
        first = self.members[0][0]
        if len(self.members) == 1 and first.kind == "difference":
            return np.tile(first.rho, (len(U), 1))
        m, step = self.below.mean(U), 1e-3 * first.span
        rises = self._means(U, m + step) - self._means(U, m - step)
        return np.tensordot(self.weights, rises, 1) / (2 * step)

    def covariance(self, A: np.ndarray, B: np.ndarray) -> np.ndarray:
        a, b = self.below.mean(A), self.below.mean(B)
        total = np.zeros((len(A), len(B)))
        if len(self.members) > 1:  # their disagreement
            at_a, at_b = (self._means(*each)[..., 0] for each in ((A, a), (B, b)))
            total += (at_a - self.weights @ at_a).T * self.credences @ (at_b - self.weights @ at_b)
        for credence, (link, model) in zip(self.credences, self.members, strict=True):
            own = model.covariance(link.inputs(A, a), link.inputs(B, b))
            total += own * np.outer(credence * link.factor(a), link.factor(b))
        return self._margin**2 * total

    def noise(self, U: np.ndarray) -> np.ndarray:
        m = self.below.mean(U)
        noise = [
            link.factor(m)[:, 0] * model.noise(link.inputs(U, m)) for link, model in self.members
        ]
        return np.sqrt(self.weights @ np.square(noise))

    def loo(self, without: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """The sd is the leaders' alone, or rescaling by it would cancel the others' share."""
        m = self.below.mean(self.data.U)
        moments = [link.factor(m) * model.loo(without) for link, model in self.members]
        return self._mixed(moments, self.weights)

    @property
    def _margin(self) -> float:
        """ρ and the weights are fitted to the same few runs, which flatters leave-one-out."""
        return self.margin or 1 + _OPTIMISM_RUNS / len(self.data.U)

    def _error(self) -> float:
        """Two noisy measures of it are better than either."""
        measures = self.loo([])[0], self.predict(self.below.data.U).sd
        return float(np.prod([np.sqrt(np.linalg.norm(each)) for each in measures]))

    def _means(self, U: np.ndarray, m: np.ndarray) -> np.ndarray:
        """As (links, sites, points)."""
        return np.stack(
            [link.rho * m + link.factor(m) * g.mean(link.inputs(U, m)) for link, g in self.members]
        )

    def _mixed(self, moments: Sequence[Any], shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and sd of the mixture, from those of its members and their shares in the sd."""
        means, sds = np.swapaxes(moments, 0, 1)
        mean = np.tensordot(self.weights, means, 1)
        return mean, np.sqrt(np.tensordot(shares, sds**2 + (means - mean) ** 2, 1))


def _kinds(strategy: Strategy, data: Data, m: np.ndarray) -> list[Kind]:
    """All that can be told apart, which takes the automatic model of one exact number."""
    if not strategy.is_searched or data.focus or data.is_stochastic or m.shape[1] > 1:
        return ["difference"]
    m = m * np.sign(m[-1])
    kinds: list[Kind] = ["difference", "curve", "form", "ratio"]
    return kinds if m.min() > _LEAST_DIVISOR * m.max() else kinds[:-1]


def _pruned(values: np.ndarray, least: float) -> np.ndarray:
    """The values scaled to sum to 1, with 0 for any that has less than this share."""
    values = np.where(values >= least * values.sum(), values, 0)
    return values / values.sum()
