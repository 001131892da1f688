"""Correlation functions on the unit cube.

A kernel has one method, which returns the matrix and a pullback: the map from the gradient of
any function in that matrix to its gradient in the hyperparameters and the points. Likelihoods
and predictions take all their derivatives from it, kernels compose by the chain rule, and no
(n, n, d) array is ever needed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from kriging.core.linalg import Array
from kriging.core.parameters import NO_PARAMETERS, Parameters

Pullback = Callable[[Array], tuple[Array, Array]]
Slopes = Callable[[], tuple[Array, Array | None]]

# An input that hardly matters needs a very long length, and so does a nearly polynomial response.
SHORTEST, LONGEST = 2e-3, 1e7

_BLOCK = 48_000  # elements worked on at a time, so that temporaries stay in the cache
_KEPT = 600_000  # up to this many, the pullback reuses the blocks and does not compute them again


class Kernel(ABC):
    """A family of covariance functions of `inputs` inputs, indexed by a vector t."""

    inputs: int
    parameters: Parameters

    @abstractmethod
    def evaluate(self, t: Array, A: Array, B: Array | None = None) -> tuple[Array, Pullback]:
        """K = k(A, B), and its pullback W ↦ (∂/∂t, ∂/∂A) of Σ Wᵢⱼ Kᵢⱼ.

        Without B this is k(A, A): W must be symmetric, and ∂/∂A counts both arguments.
        With B, only ∂/∂A is meaningful.
        """

    def diagonal(self, t: Array, A: Array) -> Array:
        """k(a, a) for each row."""
        return np.ones(len(A))

    def influence(self, t: Array, A: Array, weights: Array, step: float) -> Array:
        """∂K/∂tₖ · weights for K = k(A, A), a column for each k. It need not be exact."""
        return self._differences(t, A, weights, step, range(len(t)))

    def _differences(self, t: Array, A: Array, weights: Array, step: float, which: range) -> Array:
        K = self.evaluate(t, A)[0]
        shifts = np.diag(np.where(t + step < self.parameters.high, step, -step))
        changes = [(self.evaluate(t + shifts[k], A)[0] - K) @ weights / shifts[k, k] for k in which]
        return np.column_stack(changes)


class Product(Kernel):
    """Πⱼ ρ(sⱼ) with sⱼ = |aⱼ − bⱼ| / ℓⱼ. t holds log ℓ, then the parameters of ρ's shape."""

    shape = NO_PARAMETERS

    def __init__(self, inputs: int, spread: float = np.inf) -> None:
        self.inputs = inputs
        self.parameters = log_lengths(inputs, spread) + self.shape

    @abstractmethod
    def profile(self, S: Array, shape: Array) -> tuple[Array, Slopes]:
        """Πⱼ ρ(Sⱼ) for S of shape (d, a, b), and a function that gives the slopes of log ρ.

        These are ρ′/ρ, shaped like S and finite everywhere, and ∂ log K / ∂ shape as (k, a, b),
        or None if there is no shape. Nobody changes S.
        """

    def power(self, t: Array) -> float:
        """The p for which 1 − ρ(s) grows like sᵖ near 0."""
        return 2.0

    def evaluate(self, t: Array, A: Array, B: Array | None = None) -> tuple[Array, Pullback]:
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


class Matern32(Product):
    """ρ(s) = (1 + h) exp(−h), with h = √3 s"""

    def profile(self, S: Array, shape: Array) -> tuple[Array, Slopes]:
        polynomial = 1 + np.sqrt(3) * S
        K = _damped_product(polynomial, np.sqrt(3) * S.sum(axis=0))
        return K, lambda: (-3 * S / polynomial, None)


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


def log_lengths(count: int, spread: float = np.inf) -> Parameters:
    """Points of a cube lie about √d apart, so lengths of that order are the natural guess."""
    return Parameters.of(
        count, np.log(count) / 2, np.log(SHORTEST), np.log(LONGEST), spread, "length"
    )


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
