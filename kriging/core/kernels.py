"""Correlation functions on the unit cube.

For a fit, a kernel gives its matrix and a pullback: the map from the gradient of any function in
that matrix to its gradient in the hyperparameters and the points. So kernels compose by the chain
rule, and no (n, n, d) array is ever needed. For predictions, it gives a formula of the new sites.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kriging.core.linalg import Array
from kriging.core.parameters import NO_PARAMETERS, Parameters
from kriging.core.symbolic import in_blocks

Pullback = Callable[[Array], tuple[Array, Array]]
Slopes = Callable[[], tuple[Array, Array | None]]

# An input that hardly matters needs a very long length, and so does a nearly polynomial response.
SHORTEST, LONGEST = 2e-3, 1e7

_BLOCK = 48_000  # elements worked on at a time, so that temporaries stay in the cache
_KEPT = 2_000_000  # up to this many, the pullback reuses the blocks and does not compute them again


class Motion(NamedTuple):
    """Ways in which the points may move, each along one input."""

    axes: NDArray[np.intp]  # (k,)
    speeds: Array  # (n, k)


class Covariances(NamedTuple):
    """k(a, b) = s(a) (1 + departure(a, b)) s(b), between some points a and b.

    A smooth response has correlations near 1, and weights of ±10¹⁰ that all but cancel. With the 1
    kept apart, rounding does not make its predictions ragged.
    """

    departures: Array  # (..., a, b)
    scales: tuple[Array, Array] | None = None  # (..., a, 1) and (..., b, 1), unless they are 1

    def matrix(self) -> Array:
        K = self.departures + 1
        return K * self.scales[0] * self.scales[1].mT if self.scales else K

    def times(self, weights: Array) -> Array:
        """K @ weights, for weights of shape (..., b, columns)."""
        if self.scales:
            weights = self.scales[1] * weights
        product = self.departures @ weights
        product += weights.sum(axis=-2, keepdims=True)
        return product * self.scales[0] if self.scales else product


Against = Callable[[Array], Covariances]


class Kernel(ABC):
    """A family of covariance functions of `inputs` inputs, indexed by a vector t."""

    inputs: int
    parameters: Parameters

    @abstractmethod
    def evaluate(self, t: Array, A: Array) -> tuple[Array, Pullback]:
        """K = k(A, A), and its pullback W ↦ (∂/∂t, ∂/∂A) of Σ Wᵢⱼ Kᵢⱼ, for a symmetric W."""

    @abstractmethod
    def against(self, t: Array, B: Array) -> Against:
        """A ↦ k(A, B), with all that does not depend on A worked out once.

        t, A and B may share a leading axis, for several kernels side by side.
        """

    def diagonal(self, t: Array, A: Array) -> Array:
        """k(a, a) for each row."""
        return np.ones_like(A[:, 0])

    @abstractmethod
    def influence(self, t: Array, A: Array, weights: Array, motion: Motion | None = None) -> Array:
        """∂K/∂tₖ · weights for K = k(A, A), a column for each k; then the same for each motion."""


class Product(Kernel):
    """Πⱼ ρ(sⱼ) with sⱼ = |aⱼ − bⱼ| / ℓⱼ. t holds log ℓ, then the parameters of ρ's shape."""

    shape = NO_PARAMETERS

    def __init__(self, inputs: int, spread: float = np.inf) -> None:
        self.inputs = inputs
        self.parameters = log_lengths(inputs, spread) + self.shape

    @abstractmethod
    def profile(self, S: Array, shape: Array) -> tuple[Array, Slopes]:
        """Πⱼ ρ(Sⱼ) for S of shape (d, ..., a, b), and a function that gives the slopes of log ρ.

        These are ρ′/ρ, shaped like S and finite everywhere, and ∂ log K / ∂ shape as (k, a, b),
        or None if there is no shape. Nobody changes S.
        """

    def departure(self, D: Array, shape: Array) -> Array:
        """Πⱼ ρ(|Dⱼ|) − 1, which a smooth kernel finds without subtracting. It may overwrite D."""
        return self.profile(np.abs(D), shape)[0] - 1

    def power(self, t: Array) -> float:
        """The p for which 1 − ρ(s) grows like sᵖ near 0."""
        return 2.0

    def evaluate(self, t: Array, A: Array, B: Array | None = None) -> tuple[Array, Pullback]:
        """With B this is k(A, B), and only ∂/∂A is meaningful."""
        d, shape, symmetric = self.inputs, t[self.inputs :], B is None
        rates = np.exp(-t[:d])
        At = np.ascontiguousarray((A * rates).T)
        Bt = At if B is None else np.ascontiguousarray((B * rates).T)
        K = np.empty((len(A), Bt.shape[1]))

        def blocks() -> Iterator[tuple[slice, slice, Array, Array, Slopes]]:
            for rows, columns in _tiles(*K.shape, _BLOCK // d, symmetric):
                D = At[:, rows, None] - Bt[:, None, columns]
                yield rows, columns, D, *self.profile(np.abs(D), shape)

        kept = list(blocks()) if K.size * d <= _KEPT else None
        for rows, columns, _, block, _ in kept or blocks():
            K[rows, columns] = block
            if symmetric:
                K[columns, rows] = block.T

        def pullback(W: Array) -> tuple[Array, Array]:
            dAt, dshape = np.zeros_like(At), np.zeros(len(shape))
            for rows, columns, D, block, slopes in kept or blocks():
                G = W[rows, columns] * block
                if symmetric:
                    G[:, : rows.start] *= 2  # these stand for their mirror images too
                in_distance, in_shape = slopes()
                flow = np.sign(D)
                flow *= in_distance
                dAt[:, rows] += np.vecdot(flow, G)
                if symmetric:
                    dAt[:, columns] -= np.einsum("jab,ab->jb", flow, G)
                    if in_shape is not None:
                        dshape += in_shape.reshape(len(shape), -1) @ G.ravel()
            return np.append(-np.sum(dAt * At, axis=1), dshape), dAt.T * rates

        return K, pullback

    def against(self, t: Array, B: Array) -> Against:
        d, inputs_first = self.inputs, (B.ndim - 1, *range(B.ndim - 1))
        rates, shape = np.exp(-t[..., None, :d]), t[..., d:].T
        Bt = (B * rates).transpose(inputs_first).copy()[..., None, :]

        def block(A: Array) -> Array:
            D = (A * rates).transpose(inputs_first).copy()[..., None] - Bt
            return self.departure(D, shape)

        return lambda A: Covariances(in_blocks(block, A, max(_BLOCK // B.size, 4), axis=-2))

    def influence(self, t: Array, A: Array, weights: Array, motion: Motion | None = None) -> Array:
        """Σ_b (∂K_ab/∂aⱼ) weights_b (v_a − v_b) for the speeds v. A longer ℓⱼ is the motion −aⱼ."""
        d, rates = self.inputs, np.exp(-t[: self.inputs])
        (axes, V), At = with_stretches(A, motion), np.ascontiguousarray((A * rates).T)
        moved, shaped = np.empty(V.shape), np.empty((len(A), len(self.shape)))
        for rows, _ in _tiles(len(A), len(A), _BLOCK // d, triangle=False):
            D = At[:, rows, None] - At[:, None, :]
            K, slopes = self.profile(np.abs(D), t[d:])
            (in_distance, in_shape), weighted = slopes(), K * weights
            G = (np.sign(D) * in_distance * weighted)[axes]
            moved[rows] = V[rows] * G.sum(axis=2).T - (G @ V.T[:, :, None])[..., 0].T
            if in_shape is not None:
                shaped[rows] = np.vecdot(in_shape, weighted).T
        moved *= rates[axes]
        return np.hstack([moved[:, :d], shaped, moved[:, d:]])

    def input_gradient(self, t: Array, A: Array, B: Array) -> Array:
        """∂k(a, b)/∂a, as (a, b, d)."""
        rates = np.exp(-t[: self.inputs])
        D = (A * rates).T[:, :, None] - (B * rates).T[:, None, :]
        K, slopes = self.profile(np.abs(D), t[self.inputs :])
        return np.moveaxis(K * slopes()[0] * np.sign(D), 0, -1) * rates

    def length_gradient(self, t: Array, A: Array, B: Array) -> Array:
        """∂k(a, b)/∂ log ℓ, as (a, b, d)."""
        return self.input_gradient(t, A, B) * (B[None, :, :] - A[:, None, :])


class Gaussian(Product):
    """ρ(s) = exp(−s²)"""

    def profile(self, S: Array, shape: Array) -> tuple[Array, Slopes]:
        return decay(np.einsum("jab,jab->ab", S, S)), lambda: (-2 * S, None)

    def departure(self, D: Array, shape: Array) -> Array:
        return np.expm1(-np.sum(D * D, axis=0))


class PowerExponential(Product):
    """ρ(s) = exp(−sᵖ), with one p for all inputs. The θ of exp(−θ|d|ᵖ) is ℓ⁻ᵖ."""

    shape = Parameters.of(1, start=1.9, low=0.5, high=2.0)

    def power(self, t: Array) -> float:
        return float(t[-1])

    def profile(self, S: Array, shape: Array) -> tuple[Array, Slopes]:
        p = shape[0]
        S = S + 1e-100  # keeps the logarithm and the slope finite at 0
        logarithms = np.log(S)
        powers = np.exp(p * logarithms)

        def slopes() -> tuple[Array, Array]:
            return -p * powers / S, -np.einsum("jab,jab->ab", powers, logarithms)[None]

        return decay(powers.sum(axis=0)), slopes

    def departure(self, D: Array, shape: Array) -> Array:
        return np.expm1(-np.sum(np.abs(D) ** shape[0], axis=0))


class Matern32(Product):
    """ρ(s) = (1 + h) exp(−h), with h = √3 s"""

    def profile(self, S: Array, shape: Array) -> tuple[Array, Slopes]:
        polynomial = 1 + np.sqrt(3) * S
        K = _damped_product(polynomial, np.sqrt(3) * S.sum(axis=0))
        return K, lambda: (-3 * S / polynomial, None)

    def departure(self, D: Array, shape: Array) -> Array:
        h = np.sqrt(3) * np.abs(D)
        return np.expm1(np.sum(np.log1p(h) - h, axis=0))


class Matern52(Product):
    """ρ(s) = (1 + h + h²/3) exp(−h), with h = √5 s"""

    def profile(self, S: Array, shape: Array) -> tuple[Array, Slopes]:
        polynomial = 5 / 3 * S  # Horner's rule, in place: half of a large fit is spent here
        polynomial += np.sqrt(5)
        polynomial *= S
        polynomial += 1

        def slopes() -> tuple[Array, None]:
            slope = -5 / 3 * np.sqrt(5) * S
            slope -= 5 / 3
            slope *= S
            slope /= polynomial
            return slope, None

        return _damped_product(polynomial, np.sqrt(5) * S.sum(axis=0)), slopes

    def departure(self, D: Array, shape: Array) -> Array:
        h = np.sqrt(5) * np.abs(D)
        return np.expm1(np.sum(np.log1p(h + 5 / 3 * D * D) - h, axis=0))


def log_lengths(count: int, spread: float = np.inf) -> Parameters:
    """Points of a cube lie about √d apart, so lengths of that order are the natural guess."""
    return Parameters.of(
        count, np.log(count) / 2, np.log(SHORTEST), np.log(LONGEST), spread, "length"
    )


def with_stretches(A: Array, motion: Motion | None) -> Motion:
    """First come those that change a stationary kernel as a rise in each log length does."""
    axes, speeds = np.arange(A.shape[1]), A.mean(axis=0) - A
    if motion is None:
        return Motion(axes, speeds)
    return Motion(np.append(axes, motion.axes), np.hstack([speeds, motion.speeds]))


def decay(x: Array) -> Array:
    """exp(−x), kept clear of the subnormal numbers that slow a factorisation a hundredfold."""
    result = np.negative(x)
    if result.min(initial=0) < -100:
        np.maximum(result, -100, out=result)
    return np.exp(result, out=result)


def _damped_product(polynomial: Array, total: Array) -> Array:
    """exp(−total) Πⱼ polynomialⱼ, by way of logarithms only if the product might overflow."""
    if total.max(initial=0) < 100:
        return polynomial.prod(axis=0) * np.exp(-total)
    return decay(total - np.log(polynomial).sum(axis=0))


def _tiles(height: int, width: int, size: int, triangle: bool) -> Iterator[tuple[slice, slice]]:
    """Bands of about `size` entries that cover a matrix, or its lower triangle and diagonal."""
    top = 0
    while top < height:
        # In the triangle, a band of h rows has h (top + h) entries.
        rows = (np.sqrt(top**2 + 4 * size) - top) / 2 if triangle else size / max(width, 1)
        bottom = min(top + max(int(rows), 1), height)
        yield slice(top, bottom), slice(0, bottom if triangle else width)
        top = bottom
