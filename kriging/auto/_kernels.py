"""Kernels with more structure than a plain product: radial, ANOVA, additive, sums and scalings."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from kriging.core.kernels import (
    Against,
    Covariances,
    Kernel,
    Motion,
    Product,
    Pullback,
    Slopes,
    decay,
    log_lengths,
    with_stretches,
)
from kriging.core.linalg import Array
from kriging.core.parameters import Parameters
from kriging.core.symbolic import Formula, within

SPREAD = 2.0  # of the prior on log lengths
_BULGE_SPREAD = 0.6  # of the prior on a tilt: the variance is less likely to curve than to slope
_MOST_LOG_SCALE = 15
_MANY_DIFFERENCES = 100_000  # from which distances are quicker as a product of matrices
_NEAR_ZERO = 8  # half a squared norm, up to which that product loses no digit that matters


class Curve(ABC):
    """A correlation ρ as a function of the squared distance q."""

    @abstractmethod
    def __call__(self, q: Array) -> tuple[Array, Callable[[], Array]]:
        """ρ, and a function that gives ρ′."""

    @abstractmethod
    def departure(self, q: Array) -> Array:
        """ρ − 1, without the subtraction. It may overwrite q."""


class _Gauss(Curve):
    def __call__(self, q: Array) -> tuple[Array, Callable[[], Array]]:
        k = decay(q)
        return k, lambda: -k

    def departure(self, q: Array) -> Array:
        return np.expm1(np.negative(q, out=q), out=q)


class _Cauchy(Curve):
    def __call__(self, q: Array) -> tuple[Array, Callable[[], Array]]:
        k = 1 / (1 + q)
        return k, lambda: -k * k

    def departure(self, q: Array) -> Array:
        return q / (-1 - q)


@dataclass(frozen=True)
class _Matern(Curve):
    """(1 + h) exp(−h) with h = √(3q); or (1 + h + h²/3) exp(−h) with h = √(5q)."""

    order: Literal[3, 5]

    def __call__(self, q: Array) -> tuple[Array, Callable[[], Array]]:
        h = np.sqrt(self.order * q)
        fall = decay(h)
        rough = (1 + h) * fall
        if self.order == 3:
            return rough, lambda: -1.5 * fall
        return rough + 5 / 3 * q * fall, lambda: -5 / 6 * rough

    def departure(self, q: Array) -> Array:
        """In place, as most of a prediction is spent here."""
        q *= self.order
        h = np.sqrt(np.abs(q, out=q))
        q *= (self.order == 5) / 3
        q += h
        fall = np.expm1(np.negative(h, out=h), out=h)
        q *= fall + 1
        q += fall
        return q


gauss, cauchy, matern32, matern52 = _Gauss(), _Cauchy(), _Matern(3), _Matern(5)


class Radial(Kernel):
    """ρ(Σⱼ (aⱼ − bⱼ)²/ℓⱼ²). Its cost hardly grows with the number of inputs."""

    def __init__(self, inputs: int, curve: Curve) -> None:
        self.inputs, self.curve = inputs, curve
        self.parameters = log_lengths(inputs, SPREAD)

    def evaluate(self, t: Array, A: Array) -> tuple[Array, Pullback]:
        rates = np.exp(-t)
        Z = A * rates
        K, slope = self.curve(_squared_distances(Z))

        def pullback(W: Array) -> tuple[Array, Array]:
            G = W * slope()
            G.flat[:: len(G) + 1] = 0
            centred = Z - Z[0]
            dZ = 4 * (G.sum(axis=1)[:, None] * centred - G @ centred)
            return -np.vecdot(dZ.T, centred.T), dZ * rates

        return K, pullback

    def against(self, t: Array, B: Array) -> Against:
        """‖a − b‖² = ‖a‖² − 2aᵀb + ‖b‖² is one product of matrices."""
        centre, rates = B.mean(axis=-2, keepdims=True), np.exp(-t[..., None, :])
        Zt = ((B - centre) * rates).mT
        norms = np.sum(Zt**2, axis=-2, keepdims=True)
        factors = np.concatenate([-2 * Zt, np.ones(norms.shape), norms], axis=-2)

        def correlation(A: Array) -> Covariances:
            Z = (A - centre) * rates
            own = np.vecdot(Z, Z)[..., None]
            q = np.concatenate([Z, own, np.ones_like(own)], axis=-1) @ factors
            return Covariances(self.curve.departure(q))

        return correlation

    def influence(self, t: Array, A: Array, weights: Array, motion: Motion | None = None) -> Array:
        """2 Σ_b ρ′_ab weights_b (z_a − z_b)(v_a − v_b) for the speeds v, multiplied out."""
        (axes, V), rates = with_stretches(A, motion), np.exp(-t)
        Z = (A - A.mean(axis=0)) * rates
        G = self.curve(_squared_distances(Z))[1]() * weights
        np.fill_diagonal(G, 0)
        GZ, Z, V = (G @ Z)[:, axes], Z[:, axes], V * rates[axes]
        return 2 * (V * (Z * G.sum(axis=1)[:, None] - GZ) - Z * (G @ V) + G @ (Z * V))


def _squared_distances(Z: Array) -> Array:
    """‖a − b‖² for each pair of rows; for many, as ‖a‖² − 2aᵀb + ‖b‖²."""
    if len(Z) * Z.size < _MANY_DIFFERENCES:
        return cdist(Z, Z, "sqeuclidean")
    centred = Z - Z.mean(axis=0)
    q = centred @ centred.T
    halves = q.diagonal() / 2
    if halves.max() > _NEAR_ZERO:
        return cdist(Z, Z, "sqeuclidean")
    q -= halves[:, None] + halves
    q *= -2
    return np.abs(q, out=q)


class Anova(Product):
    """Πⱼ (1 − wⱼ + wⱼ ρ(sⱼ²)): main effects, then ever weaker interactions. t ends in logit w."""

    def __init__(self, inputs: int, curve: Curve) -> None:
        self.curve = curve
        self.shape = Parameters.of(
            inputs, start=-1.0, low=-20.0, high=8.0, spread=3.0, name="share"
        )
        super().__init__(inputs, SPREAD)

    def profile(self, S: Array, shape: Array) -> tuple[Array, Slopes]:
        w = expit(shape)[..., None, None]
        k, slope = self.curve(S * S)
        factors = w * k
        factors += 1 - w

        def slopes() -> tuple[Array, Array]:
            in_distance, in_share = slope() * S, k - 1
            in_distance *= (ratio := w / factors)
            in_distance *= 2
            in_share *= ratio
            in_share *= 1 - w
            return in_distance, in_share

        return factors.prod(axis=0), slopes

    def departure(self, D: Array, shape: Array) -> Array:
        each = self.curve.departure(np.multiply(D, D, out=D))
        each *= expit(shape)[..., None, None]
        return np.expm1(np.log1p(each, out=each).sum(axis=0))


class Sum(Kernel):
    """k₁ + v k₂, where k₁ is stationary. t holds those of k₁, those of k₂, and log v."""

    def __init__(self, first: Kernel, second: Kernel) -> None:
        self.inputs, self.first, self.second = first.inputs, first, second
        weight = Parameters.of(1, start=-5.0, low=-30.0, high=5.0, spread=5.0, name="weight")
        self.parameters = first.parameters + (second.parameters + weight).within("second")

    def evaluate(self, t: Array, A: Array) -> tuple[Array, Pullback]:
        cut, weight = len(self.first.parameters), np.exp(t[-1])
        K1, pull1 = self.first.evaluate(t[:cut], A)
        K2, pull2 = self.second.evaluate(t[cut:-1], A)

        def pullback(W: Array) -> tuple[Array, Array]:
            (dt1, dA1), (dt2, dA2) = pull1(W), pull2(W)
            return np.append(dt1, weight * np.append(dt2, np.vdot(W, K2))), dA1 + weight * dA2

        return K1 + weight * K2, pullback

    def diagonal(self, t: Array, A: Array) -> Array:
        cut = len(self.first.parameters)
        return self.first.diagonal(t[:cut], A) + np.exp(t[-1]) * self.second.diagonal(t[cut:-1], A)

    def against(self, t: Array, B: Array) -> Against:
        cut, weight = len(self.first.parameters), np.exp(t[..., -1, None, None])
        first, second = self.first.against(t[..., :cut], B), self.second.against(t[..., cut:-1], B)
        return lambda A: Covariances(first(A).departures + weight * second(A).matrix())

    def influence(self, t: Array, A: Array, weights: Array, motion: Motion | None = None) -> Array:
        cut, scaled = len(self.first.parameters), np.exp(t[-1]) * weights
        first, moved = np.hsplit(self.first.influence(t[:cut], A, weights, motion), [cut])
        second = self.second.influence(t[cut:-1], A, scaled, motion)
        second, also = np.hsplit(second, [len(self.second.parameters)])
        in_weight = self.second.evaluate(t[cut:-1], A)[0] @ scaled
        return np.column_stack([first, second, in_weight, moved + also])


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

    def evaluate(self, t: Array, A: Array) -> tuple[Array, Pullback]:
        K, inner = self.kernel.evaluate(self._split(t)[0], A)
        scale = self._scale(t)(A)
        scales = scale * scale.T
        K = K * scales

        def pullback(W: Array) -> tuple[Array, Array]:
            (dt, dA), dlog = inner(W * scales), 2 * np.einsum("ij,ij->i", W, K)
            in_t, in_A = self._log_slopes(t, A, scale)
            return np.append(dt, dlog @ in_t), dA + dlog[:, None] * in_A

        return K, pullback

    def against(self, t: Array, B: Array) -> Against:
        inner, scale = self.kernel.against(self._split(t)[0], B), self._scale(t)
        at_B = scale(B)
        return lambda A: Covariances(inner(A).departures, (scale(A), at_B))

    def diagonal(self, t: Array, A: Array) -> Array:
        return self.kernel.diagonal(self._split(t)[0], A) * self._scale(t)(A)[:, 0] ** 2

    def influence(self, t: Array, A: Array, weights: Array, motion: Motion | None = None) -> Array:
        own, scale = self._split(t)[0], self._scale(t)(A)
        K, weights = self.kernel.evaluate(own, A)[0], scale[:, 0] * weights
        changes, in_A = self._log_slopes(t, A, scale)
        if motion:
            changes = np.hstack([changes, in_A[:, motion.axes] * motion.speeds])
        in_scale = changes * (K @ weights)[:, None] + K @ (changes * weights[:, None])
        in_own, moved = np.hsplit(self.kernel.influence(own, A, weights, motion), [len(own)])
        in_scale[:, 2 * self.inputs :] += moved
        return scale * np.hstack([in_own, in_scale])

    def _split(self, t: Array) -> tuple[Array, Array, Array]:
        d = self.inputs
        return t[..., : -2 * d], t[..., -2 * d : -d], t[..., -d:]

    def _scale(self, t: Array) -> Formula:
        """s, as a column."""
        tilt, bulge = (each[..., None] for each in self._split(t)[1:])

        def scale(A: Array) -> Array:
            c = 2 * A - 1
            return np.exp(within(c @ tilt + (c * c) @ bulge, -_MOST_LOG_SCALE, _MOST_LOG_SCALE))

        return scale

    def _log_slopes(self, t: Array, A: Array, scale: Array) -> tuple[Array, Array]:
        """Of log s at each point: in α and β, and in the inputs."""
        (_, tilt, bulge), c = self._split(t), 2 * A - 1
        is_free = 1.0 * (np.abs(np.log(scale)) < _MOST_LOG_SCALE - 1e-9)
        return is_free * np.hstack([c, c * c]), is_free * 2 * (tilt + 2 * bulge * c)
