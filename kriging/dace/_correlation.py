"""The correlation models of Table 2.1, each a product over the inputs.

Each takes θ, as one number or one per input, and m × n differences d between sites, and gives the
m correlations. With `return_jacobian` it also gives their m × n derivatives in d.
"""

import numpy as np
from numpy.typing import ArrayLike

from kriging.core.dace_kernels import Compact, Cubic, Linear, Spherical, Spline
from kriging.core.linalg import Array
from kriging.dace._arrays import matrix, vector
from kriging.dace._regression import Values


def correxp(theta: ArrayLike, d: ArrayLike, return_jacobian: bool = False) -> Values:
    """exp(−θⱼ|dⱼ|)"""
    return _exponential(1.0, theta, d, return_jacobian)


def correxpg(theta: ArrayLike, d: ArrayLike, return_jacobian: bool = False) -> Values:
    """exp(−θⱼ|dⱼ|ᵖ), where p is one more entry at the end of θ."""
    *rates, power = vector(theta, "theta")
    if not rates or not 0 < power <= 2:
        raise ValueError("correxpg needs one more entry at the end of theta: an exponent in (0, 2]")
    return _exponential(power, rates, d, return_jacobian)


def corrgauss(theta: ArrayLike, d: ArrayLike, return_jacobian: bool = False) -> Values:
    """exp(−θⱼdⱼ²)"""
    return _exponential(2.0, theta, d, return_jacobian)


def corrlin(theta: ArrayLike, d: ArrayLike, return_jacobian: bool = False) -> Values:
    """1 − ξⱼ, with ξⱼ = min(1, θⱼ|dⱼ|)"""
    return _compact(Linear, theta, d, return_jacobian)


def corrspherical(theta: ArrayLike, d: ArrayLike, return_jacobian: bool = False) -> Values:
    """1 − 1.5ξⱼ + 0.5ξⱼ³, with ξⱼ = min(1, θⱼ|dⱼ|)"""
    return _compact(Spherical, theta, d, return_jacobian)


def corrcubic(theta: ArrayLike, d: ArrayLike, return_jacobian: bool = False) -> Values:
    """1 − 3ξⱼ² + 2ξⱼ³, with ξⱼ = min(1, θⱼ|dⱼ|). It is not positive definite."""
    return _compact(Cubic, theta, d, return_jacobian)


def corrspline(theta: ArrayLike, d: ArrayLike, return_jacobian: bool = False) -> Values:
    """The cubic spline (2.24) of ξⱼ = min(1, θⱼ|dⱼ|)"""
    return _compact(Spline, theta, d, return_jacobian)


def _exponential(power: float, theta: ArrayLike, d: ArrayLike, return_jacobian: bool) -> Values:
    rates, D = _checked(theta, d)
    powers = np.abs(D) ** power
    r = np.exp(-(powers @ rates))
    if not return_jacobian:
        return r
    return r, -power * rates * powers / np.where(D == 0, 1, D) * r[:, None]


def _compact(kind: type[Compact], theta: ArrayLike, d: ArrayLike, return_jacobian: bool) -> Values:
    rates, D = _checked(theta, d)
    r, slopes = kind(len(rates)).profile(np.abs(D * rates).T, np.empty(0))
    return (r, (r * slopes()[0]).T * np.sign(D) * rates) if return_jacobian else r


def _checked(theta: ArrayLike, d: ArrayLike) -> tuple[Array, Array]:
    rates, D = vector(theta, "theta"), matrix(d, "d")
    if np.ndim(d) == 1 and len(rates) > 1:
        D = D.T
    if len(rates) not in (1, D.shape[1]):
        raise ValueError(
            f"theta has {len(rates)} rates: give 1, or one for each of the {D.shape[1]} inputs"
        )
    if np.any(rates < 0):
        raise ValueError("theta must not be negative")
    return np.broadcast_to(rates, D.shape[1]), D
