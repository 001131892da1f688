"""The correlation models of the DACE manual's Table 2.1 that only it brings, with ℓ = 1/θ."""

from abc import abstractmethod

import numpy as np

from kriging.core.kernels import Product, Slopes, decay
from kriging.core.linalg import Array


class Exponential(Product):
    """ρ(s) = exp(−s)"""

    def power(self, t: Array) -> float:
        return 1.0

    def profile(self, S: Array, shape: Array) -> tuple[Array, Slopes]:
        return decay(S.sum(axis=0)), lambda: (np.full(S.shape, -1.0), None)

    def departure(self, D: Array, shape: Array) -> Array:
        return np.expm1(-np.abs(D).sum(axis=0))


class Compact(Product):
    """A polynomial ρ(s) that is 0 from s = 1 on."""

    @abstractmethod
    def rho(self, s: Array) -> Array:
        """ρ(s) for s in [0, 1]."""

    @abstractmethod
    def slope(self, s: Array) -> Array:
        """ρ′(s) for s in [0, 1)."""

    def profile(self, S: Array, shape: Array) -> tuple[Array, Slopes]:
        s = np.minimum(S, 1)
        factors = self.rho(s)

        def slopes() -> tuple[Array, None]:
            return np.divide(self.slope(s), factors, out=np.zeros(s.shape), where=s < 1), None

        return factors.prod(axis=0), slopes


class Linear(Compact):
    """ρ(s) = 1 − s"""

    def power(self, t: Array) -> float:
        return 1.0

    def rho(self, s: Array) -> Array:
        return 1 - s

    def slope(self, s: Array) -> Array:
        return np.full(s.shape, -1.0)


class Spherical(Compact):
    """ρ(s) = 1 − 1.5s + 0.5s³"""

    def power(self, t: Array) -> float:
        return 1.0

    def rho(self, s: Array) -> Array:
        return (1 - s) ** 2 * (1 + s / 2)

    def slope(self, s: Array) -> Array:
        return 1.5 * (s - 1) * (s + 1)


class Cubic(Compact):
    """ρ(s) = 1 − 3s² + 2s³. It is not positive definite on every set of sites."""

    def rho(self, s: Array) -> Array:
        return (1 - s) ** 2 * (1 + 2 * s)

    def slope(self, s: Array) -> Array:
        return 6 * s * (s - 1)


class Spline(Compact):
    """ρ(s) = 1 − 15s² + 30s³ up to s = 0.2, and then 1.25 (1 − s)³."""

    def rho(self, s: Array) -> Array:
        return np.where(s <= 0.2, 1 + s * s * (30 * s - 15), 1.25 * (1 - s) ** 2 * (1 - s))

    def slope(self, s: Array) -> Array:
        return np.where(s <= 0.2, s * (90 * s - 30), -3.75 * (1 - s) ** 2)
