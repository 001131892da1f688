"""From the value m of a cheap code to that of a costlier one.

Co-kriging's y = ρm + δ(x) suits some pairs of codes, and misses by far on others. So several links
between the two are fitted, and those that predict best are averaged.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol, Self

import numpy as np

from kriging.auto import AutoKriging
from kriging.cokriging._stage import Stage
from kriging.core.model import Model
from kriging.stored import restore

# difference: y = ρm + g(x)     ratio: y = m g(x)     curve: y = ρm + g(x, m)
# form: y = g(x), where the search for g starts from the form that the cheap runs revealed
Kind = Literal["difference", "ratio", "curve", "form"]

_MOST_PAIRS = 150  # which are plenty to tell whether a cheap code helps
_SIGNIFICANT = 6.0  # a likelihood ratio; an unrelated code gives about χ²₁
_FEW_RUNS = 50  # up to which each link is searched afresh
_LEAST_WEIGHT, _LEAST_CREDENCE = 0.1, 0.03  # for a link to count in the mean, and in the errors
_SHARPNESS = 3  # a link's weight falls as this power of its error
_CONVINCING = 36  # runs from which the credences are as sharp as the weights
_OPTIMISM_RUNS = 8  # runs at which the bridge's error is taken to be twice what it seems
_LEAST_DIVISOR = 1e-6  # of the largest cheap value


class Cheap(Protocol):
    """An emulator of the cheap code, with its runs in the unit cube."""

    @property
    def U(self) -> np.ndarray: ...
    @property
    def y(self) -> np.ndarray: ...
    @property
    def model(self) -> Model: ...
    def mean(self, U: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class Link:
    kind: Kind
    rho: float
    low: float  # with span, the range of m that is g's last input in a curve
    span: float

    def inputs(self, U: np.ndarray, m: np.ndarray) -> np.ndarray:
        return np.column_stack([U, (m - self.low) / self.span]) if self.kind == "curve" else U

    def factor(self, m: np.ndarray) -> np.ndarray:
        return m if self.kind == "ratio" else np.ones(len(m))

    def data(self, U: np.ndarray, m: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sites and values of g."""
        return self.inputs(U, m), (y - self.rho * m) / self.factor(m)


@dataclass(frozen=True)
class Bridge:
    """A mixture of links, with the methods of a kriging model. Its errors take m as exact.

    With few costly runs the best link may owe its lead to luck, and is too sure of itself. So the
    mean follows the leaders, but the errors also heed the links that are still credible: where
    they disagree the sd is large, and costly runs go there to settle it.
    """

    below: Cheap  # gives m
    U: np.ndarray
    members: Sequence[tuple[Link, Model]]  # the heaviest first
    weights: np.ndarray  # in the mean
    credences: np.ndarray  # in the errors

    @classmethod
    def fit(
        cls,
        below: Cheap,
        U: np.ndarray,
        y: np.ndarray,
        rho: float,
        earlier: Self | None,
        fit_fixed: Callable[[np.ndarray, np.ndarray], Model] | None = None,
    ) -> Self:
        """With `fit_fixed`, the one link is a difference, and that fits its g."""
        m = below.mean(U)
        # On few runs, a link that is searched level after level wins by overfitting them.
        earlier = earlier if len(U) > _FEW_RUNS else None
        starts = {link.kind: model.to_dict() for link, model in earlier.members} if earlier else {}
        kinds: list[Kind] = ["difference"]
        if fit_fixed is None:
            kinds += ["curve", "form"]
            values = np.append(below.y, m) * np.sign(m[0])
            if values.min() > _LEAST_DIVISOR * values.max():
                kinds.append("ratio")
            if earlier and len(earlier.U) == len(U):  # without a new run the losers stay losers
                kinds = [kind for kind in kinds if kind in starts] or kinds
            starts.setdefault("form", below.model.to_dict())

        members, errors = [], []
        for kind in kinds:
            scaled = kind in ("difference", "curve")
            link = Link(kind, rho * scaled, float(below.y.min()), float(np.ptp(below.y)))
            X, g = link.data(U, m, y)
            model: Model
            if fit_fixed is None:
                model = AutoKriging([(0, 1)] * X.shape[1]).fit(X, g, starts.get(kind))
            else:
                model = fit_fixed(X, g)
            members.append((link, model))
            # Two noisy measures of its error are better than either.
            alone = cls(below, U, members[-1:], np.ones(1), np.ones(1))
            sd = alone.predict(below.U, return_std=True)[1]
            errors.append(np.sqrt(np.linalg.norm(alone.loo()[0])) * np.sqrt(np.linalg.norm(sd)))
        merits = (min(errors) + 1e-300) / (np.array(errors) + 1e-300)
        sharpness = np.clip(_SHARPNESS * len(U) / _CONVINCING, 1, _SHARPNESS)
        weights = _pruned(merits**_SHARPNESS, _LEAST_WEIGHT)
        credences = _pruned(merits**sharpness, _LEAST_CREDENCE)
        kept = [k for k in np.argsort(-merits) if credences[k]]
        return cls(below, U, [members[k] for k in kept], weights[kept], credences[kept])

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], below: Cheap, U: np.ndarray, y: np.ndarray) -> Self:
        m, links = below.mean(U), [Link(**link) for link in data["links"]]
        members = [
            (link, restore(state, *link.data(U, m, y)))
            for link, state in zip(links, data["models"], strict=True)
        ]
        return cls(below, U, members, np.array(data["weights"]), np.array(data["credences"]))

    def to_dict(self) -> dict[str, Any]:
        return {
            "links": [vars(link) for link, _ in self.members],
            "models": [model.to_dict() for _, model in self.members],
            "weights": self.weights.tolist(),
            "credences": self.credences.tolist(),
        }

    def describe(self) -> str:
        names = (link.kind + f" (ρ = {link.rho:.3g})" * bool(link.rho) for link, _ in self.members)
        weighted = zip(self.weights, names, strict=True)
        return ", ".join(f"{weight:.0%} {name}" for weight, name in weighted if weight)

    @property
    def lengths_(self) -> np.ndarray:
        return np.min([model.lengths_[: self.U.shape[1]] for _, model in self.members], axis=0)

    @property
    def power_(self) -> float:
        return self.members[0][1].power_

    @property
    def noise_(self) -> float:
        m = self.below.y
        noise = [model.noise_**2 * np.mean(link.factor(m) ** 2) for link, model in self.members]
        return float(np.sqrt(self.weights @ noise))

    def predict(self, U: np.ndarray, return_std: bool = False) -> Any:
        m = self.below.mean(U)
        if not return_std:
            return self.weights @ self._means(U, m)
        moments = []
        for link, model in self.members:
            g, sd = model.predict(link.inputs(U, m), return_std=True)
            moments.append((link.rho * m + link.factor(m) * g, link.factor(m) * sd))
        mean, spread = self._mixed(moments, self.credences)
        return mean, self._margin * spread

    def slope(self, U: np.ndarray) -> np.ndarray:
        """∂y/∂m, by which an error of the cheap emulator passes into this one."""
        m, step = self.below.mean(U), 1e-3 * self.members[0][0].span
        return self.weights @ (self._means(U, m + step) - self._means(U, m - step)) / (2 * step)

    def covariance(self, A: np.ndarray, B: np.ndarray) -> np.ndarray:
        a, b = self.below.mean(A), self.below.mean(B)
        at_a, at_b = (means - self.weights @ means for means in map(self._means, (A, B), (a, b)))
        total = at_a.T * self.credences @ at_b
        for credence, (link, model) in zip(self.credences, self.members, strict=True):
            own = model.covariance(link.inputs(A, a), link.inputs(B, b))
            total += own * np.outer(credence * link.factor(a), link.factor(b))
        return self._margin**2 * total

    def loo(self, without: Sequence[int] = ()) -> tuple[np.ndarray, np.ndarray]:
        """The sd is the leaders' alone, or calibrating by it would cancel the others' share."""
        m = self.below.mean(self.U)
        moments = [link.factor(m) * model.loo(without) for link, model in self.members]
        return self._mixed(moments, self.weights)

    @property
    def _margin(self) -> float:
        """ρ and the weights are fitted to the same few runs, which flatters leave-one-out."""
        return 1 + _OPTIMISM_RUNS / len(self.U)

    def _means(self, U: np.ndarray, m: np.ndarray) -> np.ndarray:
        return np.array(
            [
                link.rho * m + link.factor(m) * model.predict(link.inputs(U, m))
                for link, model in self.members
            ]
        )

    def _mixed(self, moments: Sequence[Any], shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and sd of the mixture, from those of its members and their shares in the sd."""
        means, sds = np.swapaxes(moments, 0, 1)
        mean = self.weights @ means
        return mean, np.sqrt(shares @ (sds**2 + (means - mean) ** 2))


def _pruned(values: np.ndarray, least: float) -> np.ndarray:
    """The values scaled to sum to 1, with 0 for any that has less than this share."""
    values = np.where(values >= least * values.sum(), values, 0)
    return values / values.sum()


def coupling(U: np.ndarray, cheap: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """ρ, and by what factor knowing the cheap value lowers the error; 1 if chance could do it.

    Plain correlation would not do: a cheap code is of no use if it shares only the broad shape,
    which a few costly runs show anyway. Generalised least squares looks at what is hard to predict.
    """
    U, cheap, y = U[:_MOST_PAIRS], cheap[:_MOST_PAIRS], y[:_MOST_PAIRS]
    n = len(y)

    def likeliest(below: np.ndarray) -> Stage:
        stages = (Stage(kernel, likelihood="ml", nugget=1e-12) for kernel in ("gauss", "matern52"))
        fits = (stage.fit_above(U, below, y, [(0, 1)] * U.shape[1]) for stage in stages)
        return max(fits, key=lambda stage: stage.log_likelihood_)

    helped = likeliest(cheap)
    ratio = 2 * (helped.log_likelihood_ - likeliest(np.zeros(n)).log_likelihood_)
    # The ratio is n log(σ² without / σ² with), and flatters a small design.
    significant = ratio * (n - 3) / n > _SIGNIFICANT
    return helped.rho_, float(np.exp(ratio / n / 2)) if significant else 1.0
