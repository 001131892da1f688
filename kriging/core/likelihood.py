"""The likelihood of hyperparameters, and the search for its greatest value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

from kriging.core._newton import Descent, descend
from kriging.core.kernels import Kernel
from kriging.core.linalg import Array, LeastSquares, regularised, solve_lower
from kriging.core.numerics import one_quiet_thread
from kriging.core.parameters import NO_PARAMETERS, Parameters
from kriging.core.transforms import IDENTITY, Transform
from kriging.core.trends import independent_columns

_LOG_NUGGET = Parameters.of(1, np.log(1e-4), np.log(1e-16), np.log(1e2), name="nugget")

_FEW = 50  # runs, below which the likelihood often has several maxima, and one start will not do
_SMALL = 200  # runs, up to which a search need not begin on a subsample
_LONG = np.log(20.0)  # the likelihood is so flat in longer lengths that they never come back


@dataclass(frozen=True)
class Likelihood:
    """−2 log (likelihood × prior) of z at the sites U with regressors F, or "the deviance".

    Its argument holds the kernel's hyperparameters, the transform's, and the logarithm of the
    nugget if that is None.
    """

    kernel: Kernel
    U: Array
    F: Array
    z: Array
    nugget: float | None = 0.0
    restricted: bool = True
    transform: Transform = IDENTITY
    noises: Array | float = 1.0  # each run's share of the nugget
    least_noise: float = 0.0  # a bound on σ² × nugget, where the runs state their noise

    @cached_property
    def parameters(self) -> Parameters:
        noise = _LOG_NUGGET if self.nugget is None else NO_PARAMETERS
        return self.kernel.parameters + self.transform.parameters + noise

    def split(self, t: Array) -> tuple[Array, float]:
        """The kernel's hyperparameters, and the nugget."""
        nugget = float(np.exp(t[-1])) if self.nugget is None else self.nugget
        return t[: len(self.kernel.parameters)], nugget

    @cached_property
    def shaping(self) -> slice:
        """Where the transform's hyperparameters are."""
        first = len(self.kernel.parameters)
        return slice(first, first + len(self.transform.parameters))

    def deviance(self, t: Array) -> float:
        """Infinite where the kernel is not positive definite."""
        (own, nugget), (z, log_slope) = self.split(t), self.response(t)
        try:
            fit = self._fit(self.kernel.evaluate(own, self.U)[0], z, nugget)
        except np.linalg.LinAlgError:
            return np.inf
        return self._deviance(fit, log_slope) + self.parameters.penalty(t)[0]

    def __call__(self, t: Array) -> tuple[float, Array]:
        """The deviance D and its gradient, ∂D/∂tₖ = Σᵢⱼ (∂D/∂R)ᵢⱼ ∂Rᵢⱼ/∂tₖ."""
        (own, nugget), (z, log_slope) = self.split(t), self.response(t)
        R, pullback = self.kernel.evaluate(own, self.U)
        try:
            fit = self._fit(R, z, nugget)
        except np.linalg.LinAlgError:
            return np.inf, np.zeros(len(t))
        W = fit.deviance_gradient(self.restricted)
        penalty, gradient, _ = self.parameters.penalty(t)
        gradient[: len(own)] += pullback(W)[0]
        if len(self.transform.parameters):
            dz, dlog_slope = self._response_gradient(t)
            in_jacobian = fit.freedom(self.restricted) / len(z) * dlog_slope.sum(axis=1)
            in_fit = dz @ fit.gamma / fit.variance(self.restricted)
            gradient[self.shaping] += 2 * (in_fit - in_jacobian)
        if self.nugget is None:
            gradient[-1] += nugget * (self.noises * W.diagonal()).sum() - fit.slack(self.restricted)
        return self._deviance(fit, log_slope) + penalty, gradient

    def solve(self, t: Array) -> LeastSquares:
        own, nugget = self.split(t)
        return self._fit(self.kernel.evaluate(own, self.U)[0], self.response(t)[0], nugget)

    def least_variance(self, nugget: float) -> float:
        """The σ² at which that nugget is the least noise."""
        return self.least_noise and self.least_noise / nugget

    def influence(self, t: Array) -> tuple[LeastSquares, Array]:
        """The fit, and how each hyperparameter moves it: (∂R/∂tₖ γ − ∂z/∂tₖ)/σ, decorrelated.

        What the trend or a change of σ² would absorb is taken out of each column.
        """
        (own, nugget), fit = self.split(t), self.solve(t)
        V = np.zeros((len(self.z), len(t)))
        V[:, : len(own)] = self.kernel.influence(own, self.U, fit.gamma)
        if len(self.transform.parameters):
            V[:, self.shaping] = -self._response_gradient(t)[0].T
        if self.nugget is None:
            V[:, -1] = nugget * self.noises * fit.gamma
        V = solve_lower(fit.C, V)
        absorbed = np.column_stack([fit.Q, fit.rho / np.sqrt(fit.sse + 1e-300)])
        return fit, (V - absorbed @ (absorbed.T @ V)) / np.sqrt(fit.variance(self.restricted))

    def curvature(self, t: Array) -> Array:
        """The average information of Gilmour, Thompson and Cullis: nearly the Hessian of D."""
        V = self.influence(t)[1]
        return V.T @ V + np.diag(self.parameters.penalty(t)[2])

    def descend(self, start: Array, tolerance: float, steps: int = 60) -> Descent:
        """A local minimum and its deviance. With many runs, a few of them give the curvature."""
        few = self.subsample(min(max(len(self.z) // 3, _SMALL), 2 * _SMALL))
        growth = len(self.z) / len(few.z)
        with one_quiet_thread():
            return descend(
                self, lambda t: growth * few.curvature(t), self.parameters, start, tolerance, steps
            )

    def maximise(self, start: Array | None = None) -> Array:
        """The most likely hyperparameters found, from `start` and from fresh guesses."""
        n, p = self.F.shape
        if n - p < 2 or self.explained_by_trend():
            return self.parameters.start
        if n < _FEW:
            probes = sorted(self.probes(), key=self.deviance)
            starts = probes[:2] if start is None else [self.with_lengths_capped(start), probes[0]]
            return min((self.descend(t, 1e-3) for t in starts), key=lambda end: end.value).point
        if self.subsample(_SMALL) is self:
            starts = self.probes(shifts=(-2.5, -0.5))
            starts += [] if start is None else [self.with_lengths_capped(start)]
            return self.descend(min(starts, key=self.deviance), 0.1).point
        # An evaluation costs n³, so most of the way is covered on parts of the runs.
        if start is None:
            few = self.subsample(_SMALL // 2)
            start = few.descend(min(few.probes(), key=few.deviance), 1.0).point
        part = self.subsample(max(n // 3, _SMALL))
        start = part.descend(part.with_lengths_capped(start), n / 200).point
        return self.descend(self.with_lengths_capped(start, _LONG + 4), enough(n)).point

    def probes(self, shifts: Sequence[float] = (-4.5, -3.5, -2.5, -1.5, -0.5, 0.5)) -> list[Array]:
        """Fresh guesses: lengths that are all alike, or that follow the inputs' main effects."""
        box, d = self.parameters, self.U.shape[1]
        tilts = np.zeros((2, len(box)))
        tilts[1, :d] = _indifference(self.U, self.z)
        guesses = [box.start + shift * self._lengths + tilt for tilt in tilts for shift in shifts]
        return [np.clip(t, box.low, box.high) for t in guesses]

    def with_lengths_capped(self, t: Array, longest: float = _LONG) -> Array:
        """A start from which an input or a nugget that was given up can return."""
        t = np.where(self._lengths, np.minimum(t, longest), t)
        if self.nugget is None:
            allowed = self.deviance(t) + 2
            for log_nugget in np.arange(-6.0, t[-1] + 2, -4.0):
                if self.deviance(noisier := np.append(t[:-1], log_nugget)) < allowed:
                    return noisier
        return t

    def subsample(self, size: int) -> Self:
        """The likelihood of about `size` runs, or of more if the trend needs them."""
        size = max(size, 3 * self.F.shape[1])
        if size >= len(self.z):
            return self
        rows = subsample(len(self.z), size)
        F = self.F[rows]
        F, noises = F[:, independent_columns(F)], np.broadcast_to(self.noises, len(self.z))[rows]
        return replace(self, U=self.U[rows], F=F, z=self.z[rows], noises=noises)

    def explained_by_trend(self) -> bool:
        Q = np.linalg.qr(self.F)[0]
        return bool(np.abs(self.z - Q @ (Q.T @ self.z)).max() < 1e-8)

    @cached_property
    def _lengths(self) -> NDArray[np.bool_]:
        return self.parameters.are("length")

    def response(self, t: Array) -> tuple[Array, Array]:
        """The transformed response, and the logarithm of the transform's slope."""
        return self.transform.forward(t[self.shaping], self.z)

    def _fit(self, R: Array, z: Array, nugget: float) -> LeastSquares:
        fit, _ = regularised(R, self.F, z, nugget * self.noises)
        fit.least_variance = self.least_variance(nugget)
        return fit

    def _response_gradient(self, t: Array) -> tuple[Array, Array]:
        """Of both parts of `response`, with a row for each of the transform's hyperparameters."""
        count = len(self.transform.parameters)
        shifted = t[self.shaping, None, None] + _central_steps(count)
        z, log_slope = self.transform.forward(shifted, self.z)
        return (z[:count] - z[count:]) / 2e-4, (log_slope[:count] - log_slope[count:]) / 2e-4

    def _deviance(self, fit: LeastSquares, log_slope: Array) -> float:
        jacobian = 2 * fit.freedom(self.restricted) * float(log_slope.sum()) / len(log_slope)
        return fit.deviance(self.restricted) - jacobian


@cache
def _central_steps(count: int) -> Array:
    return 1e-4 * np.hstack([np.eye(count), -np.eye(count)])[..., None]


def _indifference(U: Array, z: Array) -> Array:
    """A guess at each log length less the shortest, from cubics in one input at a time.

    From equal lengths, a descent can give up an input whose effect is strong but has no slope.
    """
    degrees = np.arange(1, 4)
    basis = legvander(2 * U - 1, 3)[:, :, 1:] * np.sqrt(2 * degrees + 1)
    F = basis.reshape(len(U), -1)
    F = F - F.mean(axis=0)
    coefficients = np.linalg.solve(F.T @ F + len(U) / 10 * np.eye(F.shape[1]), F.T @ z)
    roughness = coefficients.reshape(-1, 3) ** 2 @ degrees**4 + 1e-30
    return np.minimum(np.log(roughness.max() / roughness) / 2, 3.0)


def enough(runs: int) -> float:
    """The gain g in deviance that is not worth another step. It is about g/2n in the error.

    That is 2% from 1000 runs on, and far less where steps are cheap.
    """
    return runs / 25 * min(runs / 1000, 1) ** 3


def subsample(count: int, size: int) -> NDArray[np.intp]:
    """Some of `count` rows: always the same ones, and the fewer among the more."""
    return np.sort(np.random.default_rng(0).permutation(count)[:size])
