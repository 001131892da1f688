"""The random field that a design is meant to observe."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gammaln, kve

from kriging.core.data import numbers
from kriging.core.linalg import Array
from kriging.core.trends import monomials

_COVARIANCES = ("triangular", "exponential", "matern")
_PARAMETERS = ("length", "smoothness", "nugget", "variance")
_SMOOTHEST = 30  # beyond this K_ν overflows at short distances


@dataclass(frozen=True)
class Field:
    """Y(x) = f(x)ᵀβ + ε(x), where ε is stationary and Gaussian.

    covariance: "triangular" (2), "matern" (3) or "exponential" (4). With several inputs the first
        is a product over them, to stay positive definite; the others use the Euclidean distance.
    length: θ₁, either one for all inputs or one for each.
    smoothness: θ₂ of "matern".
    nugget: 1 − α, where α multiplies the covariance of any two distinct sites.
    variance: σ².
    trend: f, given as to `Kriging`, but on the inputs as they are.
    unknown: which of length, smoothness, nugget and variance make up θ, in order.
    """

    covariance: str = "exponential"
    length: float | Sequence[float] = 1.0
    smoothness: float = 2.5
    nugget: float = 0.0
    variance: float = 1.0
    trend: str | Sequence[Sequence[int]] | Callable[[Array], Array] = "linear"
    unknown: Sequence[str] = ("length",)

    def __post_init__(self) -> None:
        if self.covariance not in _COVARIANCES:
            raise ValueError(f"covariance is {self.covariance!r}: use {', '.join(_COVARIANCES)}")
        if np.any(numbers(self.length, "length") <= 0) or not 0 < self.variance < np.inf:
            raise ValueError("length and variance must be positive")
        if not 0 < self.smoothness <= _SMOOTHEST:
            raise ValueError(f"smoothness must lie in (0, {_SMOOTHEST}]")
        if not 0 <= self.nugget <= 1:
            raise ValueError("nugget is a share of the variance: use a number from 0 to 1")
        if not self.unknown or not set(self.unknown) <= set(_PARAMETERS):
            raise ValueError(f"unknown must be a list of some of {', '.join(_PARAMETERS)}")
        if "smoothness" in self.unknown and self.covariance != "matern":
            raise ValueError("only the covariance 'matern' has a smoothness to estimate")


def regressors(field: Field, X: Array) -> Array:
    """F, as (sites, terms)."""
    if callable(field.trend):
        return numbers(field.trend(X), "the trend").reshape(len(X), -1)
    terms = monomials(field.trend, X.shape[1])
    return np.array([X[:, term].prod(axis=1) for term in terms]).reshape(len(terms), len(X)).T


def covariances(field: Field, A: Array, B: Array) -> tuple[Array, Array]:
    """C as (a, b), and ∂C/∂θ as (parameters, a, b)."""
    lengths = np.atleast_1d(np.asarray(field.length, dtype=float))
    if lengths.shape not in ((1,), (A.shape[1],)):
        raise ValueError(f"length must be one number, or one for each of the {A.shape[1]} inputs")
    A, B = A / lengths, B / lengths
    s = cdist(A, B)
    order = 0.5 if field.covariance == "exponential" else field.smoothness
    if field.covariance == "triangular":
        rho, stretch = _triangular(_gaps(A, B))
        stretch = stretch.sum(axis=0, keepdims=True) if len(lengths) == 1 else stretch
    else:
        rho, radial = _matern(order, s)
        shares = 1 if len(lengths) == 1 else (_gaps(A, B) / np.where(s > 0, s, 1)) ** 2
        stretch = radial[None] * shares
    sill = field.variance * (1 - field.nugget)
    C = np.where(s > 0, sill * rho, field.variance)

    def derivative(parameter: str) -> Array:
        if parameter == "length":
            return stretch * (sill / lengths[:, None, None])
        if parameter == "smoothness":  # K_ν has no closed derivative in ν
            step = 1e-5 * order
            change = _matern(order + step, s)[0] - _matern(order - step, s)[0]
            return change[None] * (sill / (2 * step))
        if parameter == "nugget":
            return np.where(s > 0, -field.variance * rho, 0.0)[None]
        return C[None] / field.variance

    return C, np.concatenate([derivative(parameter) for parameter in field.unknown])


def _gaps(A: Array, B: Array) -> Array:
    return np.abs(A.T[:, :, None] - B.T[:, None, :])


def _triangular(S: Array) -> tuple[Array, Array]:
    """ρ = Πⱼ max(0, 1 − sⱼ), and ∂ρ/∂ log ℓⱼ."""
    factors = np.maximum(1 - S, 0)
    rho = factors.prod(axis=0)
    return rho, rho * S / np.where(factors > 0, factors, 1)


def _matern(order: float, s: Array) -> tuple[Array, Array]:
    """ρ = s^ν K_ν(s) / (2^(ν−1) Γ(ν)), and ∂ρ/∂ log ℓ = −s ρ′, which has s K_(ν−1) for K_ν."""
    if order in (0.5, 1.5, 2.5):  # elementary, and many times faster
        decay = np.exp(-s)
        if order == 0.5:
            return decay, s * decay
        if order == 1.5:
            return (1 + s) * decay, s * s * decay
        third = s * s / 3
        return (1 + s + third) * decay, third * (1 + s) * decay
    h = np.maximum(s, 10 ** -min(250 / order, 100))
    front = np.exp(order * np.log(h) - h - (order - 1) * np.log(2) - gammaln(order))
    return front * kve(order, h), front * s * kve(order - 1, h)
