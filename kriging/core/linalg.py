"""Generalised least squares by Cholesky and QR: the linear algebra under every model.

Symbols and equation numbers are those of the DACE manual (Lophaven, Nielsen and Søndergaard).
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from kriging.core._banded import upper_cholesky

Array = NDArray[np.float64]

EPSILON = float(np.finfo(float).eps)
LARGEST_JITTER = 1e-6


class LeastSquares:
    """The fit of Fβ ≈ Y when the errors have correlation R (section 3.1).

    R is (n, n), of which only the lower triangle is read; F is (n, p); Y is (n,) or (n, q).
    Raises LinAlgError if R is not positive definite or F's columns are dependent.
    """

    least_variance = 0.0  # a bound on σ², which follows from any noise that the runs state

    def __init__(self, R: Array, F: Array, Y: Array) -> None:
        upper, failed = upper_cholesky(R)
        self.C: Array = upper.T  # R = C Cᵀ
        self.log_det = np.inf if failed else 2 * float(np.log(upper.diagonal()).sum())
        if not math.isfinite(self.log_det):
            raise np.linalg.LinAlgError("the correlation matrix is not positive definite")
        self.Ft, Yt = solve_lower(self.C, F), solve_lower(self.C, Y)
        self.Q, upper = _qr(self.Ft)
        self.G: Array = upper.T  # C⁻¹F = Q Gᵀ
        if not upper.diagonal().all():
            raise np.linalg.LinAlgError("the trend's functions are linearly dependent")
        self._projection = self.Q.T @ Yt
        self.rho = Yt - self.Q @ self._projection  # the decorrelated residuals
        self.sse = np.vecdot(self.rho.T, self.rho.T)

    @cached_property
    def beta(self) -> Array:
        return solve_lower(self.G, self._projection, transposed=True)

    @cached_property
    def gamma(self) -> Array:
        """R⁻¹(Y − Fβ)"""
        return solve_lower(self.C, self.rho, transposed=True)

    def whiten(self, f: Array, r: Array) -> tuple[Array, Array]:
        """v = C⁻¹r and u = G⁻¹(FᵀR⁻¹r − f), a column for each row of f (m, p) and r (m, n).

        The posterior correlation of two points is their prior one − vᵀv′ + uᵀu′ (2.17).
        """
        v = solve_lower(self.C, r.T)
        return v, solve_lower(self.G, self.Ft.T @ v - f.T)

    def weights(self, f: Array, r: Array) -> tuple[Array, Array]:
        """The kriging weights c (m, n) and their multipliers λ (m, p), as in (2.14)."""
        v, u = self.whiten(f, r)
        c = solve_lower(self.C, v - self.Q @ u, transposed=True)
        return c.T, solve_lower(self.G, u, transposed=True).T

    def precision(self, restricted: bool = True) -> Array:
        """P = R⁻¹ − R⁻¹F(FᵀR⁻¹F)⁻¹FᵀR⁻¹, so that γ = PY; or R⁻¹ if not restricted."""
        return _mirrored(self._precision_triangle(restricted))

    def loo(self) -> tuple[Array, Array]:
        """Leave-one-out residuals γᵢ/Pᵢᵢ and variances 1/Pᵢᵢ, with β estimated anew each time.

        Dubrule's formulas. The variances are in units of σ².
        """
        root = lapack.dtrtri(self.C.T, lower=False)[0]  # P = C⁻ᵀ(I − QQᵀ)C⁻¹
        root -= (root @ self.Q) @ self.Q.T
        variances = 1 / np.maximum(np.einsum("ij,ij->i", root, root), EPSILON)
        return (self.gamma.T * variances).T, variances

    def freedom(self, restricted: bool) -> int:
        """The divisor of the sum of squares in the estimate of σ²."""
        n, p = self.Ft.shape
        return max(n - p, 1) if restricted else n

    def variance(self, restricted: bool) -> float:
        """σ² of one response of order 1. The floor keeps an exact fit's likelihood finite."""
        return max(float(self.sse) / self.freedom(restricted) + EPSILON**2, self.least_variance)

    def slack(self, restricted: bool) -> float:
        """ν − SSE / σ², which is 0 unless σ² is held up by its bound."""
        if not self.least_variance:
            return 0.0
        return self.freedom(restricted) - float(self.sse) / self.variance(restricted)

    def deviance(self, restricted: bool) -> float:
        """−2 log likelihood of one response, at the best β and σ².

        D = ν log 2πσ² + SSE / σ² + log|R|, and REML adds log|FᵀR⁻¹F|.
        """
        fit = self.freedom(restricted) * (math.log(2 * math.pi * self.variance(restricted)) + 1)
        trend = 2 * np.log(np.abs(self.G.diagonal())).sum() if restricted else 0.0
        return float(fit - self.slack(restricted) + self.log_det + trend)

    def deviance_gradient(self, restricted: bool) -> Array:
        """∂D/∂R = P − γγᵀ/σ², with R⁻¹ for P if not restricted."""
        triangle = self._precision_triangle(restricted)
        factor = -1 / self.variance(restricted)
        return _mirrored(blas.dsyr(factor, self.gamma, a=triangle, overwrite_a=True))

    def _precision_triangle(self, restricted: bool) -> Array:
        triangle = lapack.dpotri(self.C.T, lower=False)[0]
        if restricted and self.Q.size:
            H = solve_lower(self.C, self.Q, transposed=True)
            triangle = blas.dsyrk(-1.0, H, beta=1.0, c=triangle, overwrite_c=True)
        return triangle


def regularised(
    R: Array, F: Array, Y: Array, nugget: float | Array = 0.0
) -> tuple[LeastSquares, float]:
    """The fit with R + nugget·I, and the jitter that it took. R is left as it was.

    The jitter is a share of R's diagonal. It starts at DACE's (10 + n)ε, since anything larger
    blurs a smooth response, and grows only if the factorisation fails.
    """
    diagonal = R.diagonal().copy()
    jitter = (10 + len(R)) * EPSILON
    try:
        while True:
            R.flat[:: len(R) + 1] = diagonal * (1 + jitter) + nugget
            try:
                return LeastSquares(R, F, Y), jitter
            except np.linalg.LinAlgError:
                jitter *= 10
                if jitter > LARGEST_JITTER:
                    raise
    finally:
        R.flat[:: len(R) + 1] = diagonal


def solve_lower(L: Array, B: Array, transposed: bool = False) -> Array:
    """L⁻¹B or L⁻ᵀB for a lower triangle L, without the checks that dominate small problems."""
    if not isinstance(B, np.ndarray):  # symbolic
        return solve_lower(L, np.eye(len(L)), transposed) @ B
    if not B.size:
        return np.zeros(B.shape)
    solution, singular = lapack.dtrtrs(L.T, B, False, not transposed)
    if singular:
        raise np.linalg.LinAlgError("the trend's functions are linearly dependent")
    return solution


def _qr(A: Array) -> tuple[Array, Array]:
    if A.shape[1] == 1 and (norm := np.sqrt(A.T @ A)):  # a constant trend, many times a second
        return A / norm, norm
    return np.linalg.qr(A)


def _mirrored(triangle: Array) -> Array:
    """The symmetric matrix of which one triangle is given, with zeros in the other."""
    full = np.add(triangle.T, triangle, order="C")
    full.flat[:: len(full) + 1] = triangle.diagonal()
    return full
