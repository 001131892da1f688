"""Kernels with more structure than a plain product: radial, ANOVA, additive, sums and scalings."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from kriging.core.kernels import Kernel, Product, Pullback, Slopes, decay, log_lengths
from kriging.core.linalg import Array
from kriging.core.parameters import Parameters

# A correlation as a function of the squared distance q, and its derivative in q.
Curve = Callable[[Array], tuple[Array, Callable[[], Array]]]

SPREAD = 2.0  # of the prior on log lengths
_BULGE_SPREAD = 0.6  # of the prior on a tilt: the variance is less likely to curve than to slope
_MOST_LOG_SCALE = 15


def gauss(q: Array) -> tuple[Array, Callable[[], Array]]:
    k = decay(q)
    return k, lambda: -k


def cauchy(q: Array) -> tuple[Array, Callable[[], Array]]:
    k = 1 / (1 + q)
    return k, lambda: -k * k


def matern52(q: Array) -> tuple[Array, Callable[[], Array]]:
    h = np.sqrt(5 * q)
    fall = decay(h)
    rough = (1 + h) * fall
    return rough + 5 / 3 * q * fall, lambda: -5 / 6 * rough


def matern32(q: Array) -> tuple[Array, Callable[[], Array]]:
    h = np.sqrt(3 * q)
    fall = decay(h)
    return (1 + h) * fall, lambda: -1.5 * fall


class Radial(Kernel):
    """ρ(Σⱼ (aⱼ − bⱼ)²/ℓⱼ²). Its cost hardly grows with the number of inputs."""

    def __init__(self, inputs: int, curve: Curve) -> None:
        self.inputs, self.curve = inputs, curve
        self.parameters = log_lengths(inputs, SPREAD)

    def evaluate(self, t: Array, A: Array, B: Array | None = None) -> tuple[Array, Pullback]:
        rates = np.exp(-t)
        Z = A * rates
        K, slope = self.curve(cdist(Z, Z if B is None else B * rates, "sqeuclidean"))

        def pullback(W: Array) -> tuple[Array, Array]:
            G = W * slope()
            np.fill_diagonal(G, 0)
            centred = Z - Z.mean(axis=0)
            dZ = 4 * (G.sum(axis=1)[:, None] * centred - G @ centred)
            return -np.sum(dZ * centred, axis=0), dZ * rates

        return K, pullback

    def influence(self, t: Array, A: Array, weights: Array, step: float) -> Array:
        """−2 Σₖ ρ′ᵢₖ (zᵢ − zₖ)² weightsₖ for each input, with the square multiplied out."""
        Z = (A - A.mean(axis=0)) * np.exp(-t)
        G = self.curve(cdist(Z, Z, "sqeuclidean"))[1]() * weights
        return -2 * (Z**2 * G.sum(axis=1)[:, None] - 2 * Z * (G @ Z) + G @ Z**2)


class Anova(Product):
    """Πⱼ (1 − wⱼ + wⱼ ρ(sⱼ²)): main effects, then ever weaker interactions. t ends in logit w."""

    def __init__(self, inputs: int, curve: Curve) -> None:
        self.curve = curve
        self.shape = Parameters.of(
            inputs, start=-1.0, low=-20.0, high=8.0, spread=3.0, name="share"
        )
        super().__init__(inputs, SPREAD)

    def profile(self, S: Array, shape: Array) -> tuple[Array, Slopes]:
        w = expit(shape)[:, None, None]
        k, slope = self.curve(S * S)
        factors = w * k + (1 - w)

        def slopes() -> tuple[Array, Array]:
            ratio = w / factors
            return 2 * S * slope() * ratio, (k - 1) * (1 - w) * ratio

        return factors.prod(axis=0), slopes


class Sum(Kernel):
    """k₁ + v k₂. t holds those of k₁, those of k₂, and log v."""

    def __init__(self, first: Kernel, second: Kernel) -> None:
        self.inputs, self.first, self.second = first.inputs, first, second
        weight = Parameters.of(1, start=-5.0, low=-30.0, high=5.0, spread=5.0, name="weight")
        self.parameters = first.parameters + (second.parameters + weight).within("second")

    def evaluate(self, t: Array, A: Array, B: Array | None = None) -> tuple[Array, Pullback]:
        cut, weight = len(self.first.parameters), np.exp(t[-1])
        K1, pull1 = self.first.evaluate(t[:cut], A, B)
        K2, pull2 = self.second.evaluate(t[cut:-1], A, B)

        def pullback(W: Array) -> tuple[Array, Array]:
            (dt1, dA1), (dt2, dA2) = pull1(W), pull2(W)
            return np.append(dt1, weight * np.append(dt2, np.vdot(W, K2))), dA1 + weight * dA2

        return K1 + weight * K2, pullback

    def diagonal(self, t: Array, A: Array) -> Array:
        cut = len(self.first.parameters)
        return self.first.diagonal(t[:cut], A) + np.exp(t[-1]) * self.second.diagonal(t[cut:-1], A)

    def influence(self, t: Array, A: Array, weights: Array, step: float) -> Array:
        cut, scaled = len(self.first.parameters), np.exp(t[-1]) * weights
        first = self.first.influence(t[:cut], A, weights, step)
        second = self.second.influence(t[cut:-1], A, scaled, step)
        return np.column_stack([first, second, self.second.evaluate(t[cut:-1], A)[0] @ scaled])


class Scaled(Kernel):
    """s(a) k(a, b) s(b), where log s = Σⱼ αⱼcⱼ + βⱼcⱼ² and c = 2a − 1. t ends in α and β."""

    def __init__(self, kernel: Kernel, spread: float = 0.5) -> None:
        self.inputs, self.kernel = kernel.inputs, kernel
        tilt = Parameters.of(
            self.inputs, start=0.0, low=-40.0, high=40.0, spread=spread, name="tilt"
        )
        bulge = Parameters.of(
            self.inputs,
            start=0.0,
            low=-40.0,
            high=40.0,
            spread=_BULGE_SPREAD * spread,
            name="bulge",
        )
        self.parameters = kernel.parameters + tilt + bulge

    def evaluate(self, t: Array, A: Array, B: Array | None = None) -> tuple[Array, Pullback]:
        own, tilt, bulge = self._split(t)
        K, inner = self.kernel.evaluate(own, A, B)
        scale = self._scale(t, A)
        scales = np.outer(scale, scale if B is None else self._scale(t, B))
        K = K * scales

        def pullback(W: Array) -> tuple[Array, Array]:
            dt, dA = inner(W * scales)
            c, dlog = 2 * A - 1, 2 * np.einsum("ij,ij->i", W, K)
            dlog *= np.abs(np.log(scale)) < _MOST_LOG_SCALE - 1e-9
            dA += 2 * dlog[:, None] * (tilt + 2 * bulge * c)
            return np.concatenate([dt, dlog @ c, dlog @ c**2]), dA

        return K, pullback

    def diagonal(self, t: Array, A: Array) -> Array:
        return self.kernel.diagonal(self._split(t)[0], A) * self._scale(t, A) ** 2

    def influence(self, t: Array, A: Array, weights: Array, step: float) -> Array:
        own, scale, c = self._split(t)[0], self._scale(t, A), 2 * A - 1
        K, weights, terms = self.kernel.evaluate(own, A)[0], scale * weights, np.hstack([c, c**2])
        in_scale = terms * (K @ weights)[:, None] + K @ (terms * weights[:, None])
        return scale[:, None] * np.hstack([self.kernel.influence(own, A, weights, step), in_scale])

    def _split(self, t: Array) -> tuple[Array, Array, Array]:
        d = self.inputs
        return t[: -2 * d], t[-2 * d : -d], t[-d:]

    def _scale(self, t: Array, A: Array) -> Array:
        _, tilt, bulge = self._split(t)
        c = 2 * A - 1
        return np.exp(np.clip(c @ tilt + c**2 @ bulge, -_MOST_LOG_SCALE, _MOST_LOG_SCALE))
