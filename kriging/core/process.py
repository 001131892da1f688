"""A Gaussian process with known hyperparameters, conditioned on data in the unit cube."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from kriging.core.kernels import Against, Covariances, Kernel, Product
from kriging.core.linalg import Array, regularised
from kriging.core.trends import Trend, independent_columns

_BAND = 100_000  # entries of a covariance that are worked on at a time


class View(NamedTuple):
    """A process at some points. The variance is σ² (k(a, a) − vᵀv + uᵀu)."""

    points: Array
    mean: Array
    variance: Array
    v: Array
    u: Array


class Process:
    """Universal kriging of z at the sites U. Variances leave out the noise."""

    def __init__(
        self,
        kernel: Kernel,
        t: Array,
        U: Array,
        trend: Trend,
        z: Array,
        nugget: float | Array = 0.0,
        restricted: bool = True,
        least_variance: float = 0.0,
    ) -> None:
        self.kernel, self.t, self.U, self.trend, self.z = kernel, t, U, trend, z
        self.nugget, self.restricted = nugget, restricted
        F = trend(U)
        self.columns = independent_columns(F)
        self.fit, _ = regularised(kernel.evaluate(t, U)[0], F[:, self.columns], z, nugget)
        self.fit.least_variance = least_variance
        # One run says nothing of the variance, which must not pass for certainty.
        self.sigma2 = self.fit.variance(restricted) if len(z) > 1 else 1.0

    @property
    def noise(self) -> float:
        """The variance of the noise in one run."""
        return self.sigma2 * float(np.min(self.nugget))

    def mean(self, A: Array) -> Array:
        """ŷ = fᵀβ + rᵀγ"""
        return self._mean(*self._regressors(A))

    def at(self, A: Array) -> View:
        f, r = self._regressors(A)
        v, u = self.fit.whiten(f, r.matrix())
        explained = np.vecdot(v.T, v.T) - np.vecdot(u.T, u.T)
        variance = self.sigma2 * np.maximum(self.kernel.diagonal(self.t, A) - explained, 0)
        return View(A, self._mean(f, r), variance, v, u)

    def between(self, a: View, b: View) -> Array:
        """The covariance σ² (k(a, b) − v(a)ᵀv(b) + u(a)ᵀu(b))."""
        covariance = np.vstack([-a.v, a.u]).T @ np.vstack([b.v, b.u])
        if not covariance.size:
            return covariance
        prior, size = self.kernel.against(self.t, b.points), max(_BAND // len(b.points), 64)
        for rows in (slice(top, top + size) for top in range(0, len(covariance), size)):
            covariance[rows] += prior(a.points[rows]).matrix()
        covariance *= self.sigma2
        return covariance

    def moments(self, A: Array) -> tuple[Array, Array]:
        view = self.at(A)
        return view.mean, view.variance

    def covariance(self, A: Array, B: Array) -> Array:
        a = self.at(A)
        return self.between(a, a if B is A else self.at(B))

    def gradients(self, A: Array) -> tuple[Array, Array]:
        """∇ŷ = J_fᵀβ + J_rᵀγ, and ∇ variance = −2σ² (J_rᵀc + J_fᵀλ), for a stationary kernel."""
        assert isinstance(self.kernel, Product)
        r, pullback = self.kernel.evaluate(self.t, A, self.U)
        Jf = self.trend.jacobian(A)[:, self.columns]
        c, multipliers = self.fit.weights(self.trend(A)[:, self.columns], r)
        mean = self.fit.beta @ Jf + pullback(np.broadcast_to(self.fit.gamma, r.shape))[1]
        explained = pullback(c)[1] + np.einsum("mp,mpd->md", multipliers, Jf)
        return mean, -2 * self.sigma2 * explained

    def covariance_gradient(self, A: Array, B: Array) -> Array:
        """σ² (∇k(a, b) − J_r(a)ᵀc(b) − J_f(a)ᵀλ(b)), as (a, b, d)."""
        assert isinstance(self.kernel, Product)
        c, multipliers = self.fit.weights(*self.regressors(B))
        gradient = -multipliers @ self.trend.jacobian(A)[:, self.columns]
        r, pullback = self.kernel.evaluate(self.t, A, self.U)
        for k, b in enumerate(B):
            prior = self.kernel.evaluate(self.t, A, b[None])[1](np.ones((len(A), 1)))[1]
            gradient[:, k] += prior - pullback(np.broadcast_to(c[k], r.shape))[1]
        return self.sigma2 * gradient

    def loo(self) -> tuple[Array, Array]:
        """Each run's residual when it is left out, and that residual's variance, noise included."""
        residuals, shares = self.fit.loo()
        return residuals, self.sigma2 * shares

    def without(self, inputs: list[int]) -> "Process":
        """The process that cannot see some inputs, with the same hyperparameters."""
        noise = self.nugget, self.restricted, self.fit.least_variance
        return Process(self.kernel, self.t, hidden(self.U, inputs), self.trend, self.z, *noise)

    def regressors(self, A: Array) -> tuple[Array, Array]:
        """f and r: the trend's functions, and the covariances with the runs."""
        f, r = self._regressors(A)
        return f, r.matrix()

    def _mean(self, f: Array, r: Covariances) -> Array:
        return f @ self.fit.beta + r.times(self.fit.gamma[:, None])[:, 0]

    def _regressors(self, A: Array) -> tuple[Array, Covariances]:
        return self.trend(A)[:, self.columns], self._with_the_runs(A)

    @cached_property
    def _with_the_runs(self) -> Against:
        return self.kernel.against(self.t, self.U)


def hidden(U: Array, inputs: list[int]) -> Array:
    """The sites, with some inputs held at their means."""
    U = U.copy()
    U[:, inputs] = U[:, inputs].mean(axis=0)
    return U
