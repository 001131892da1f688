"""The search for the hyperparameters of greatest likelihood."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from kriging._kernels import Kernel
from kriging._linalg import Array, regularised
from kriging._parameters import NO_PARAMETERS, Parameters
from kriging._trends import independent_columns

Objective = Callable[[Array], tuple[float, Array]]

LOG_NUGGET = Parameters.of(1, start=np.log(1e-4), low=np.log(1e-16), high=np.log(1e2))

_INFEASIBLE = 1e10  # the deviance where the kernel is not positive definite
_SMALL = 250  # up to this many runs, a search from several starts is cheap


@dataclass(frozen=True)
class Likelihood:
    """The deviance of z at the sites U with regressors F, as a function of hyperparameters.

    These are the kernel's, followed by the logarithm of the nugget if that is None.
    """

    kernel: Kernel
    U: Array
    F: Array
    z: Array
    nugget: float | None = 0.0
    restricted: bool = True

    @cached_property
    def parameters(self) -> Parameters:
        return self.kernel.parameters + (LOG_NUGGET if self.nugget is None else NO_PARAMETERS)

    def split(self, t: Array) -> tuple[Array, float]:
        """The kernel's hyperparameters, and the nugget."""
        return (t[:-1], float(np.exp(t[-1]))) if self.nugget is None else (t, self.nugget)

    def deviance(self, t: Array) -> float:
        own, nugget = self.split(t)
        try:
            fit, _ = regularised(self.kernel.evaluate(own, self.U)[0], self.F, self.z, nugget)
        except np.linalg.LinAlgError:
            return _INFEASIBLE
        return fit.deviance(self.restricted)

    def __call__(self, t: Array) -> tuple[float, Array]:
        """The deviance D and its gradient, ∂D/∂tₖ = Σᵢⱼ (∂D/∂R)ᵢⱼ ∂Rᵢⱼ/∂tₖ."""
        own, nugget = self.split(t)
        R, pullback = self.kernel.evaluate(own, self.U)
        try:
            fit, _ = regularised(R, self.F, self.z, nugget)
        except np.linalg.LinAlgError:
            return _INFEASIBLE, np.zeros(len(t))
        W = fit.deviance_gradient(self.restricted)
        gradient = pullback(W)[0]
        if self.nugget is None:
            gradient = np.append(gradient, nugget * np.trace(W))
        return fit.deviance(self.restricted), gradient

    def maximise(self, start: Array | None = None) -> Array:
        """The best hyperparameters found, from `start` if it is better than a fresh guess."""
        n, p = self.F.shape
        if n - p < 2 or self._explained_by_trend():
            return self.parameters.start
        if n <= max(_SMALL, 4 * p):
            probes = sorted(self._probes(), key=self.deviance)
            starts = probes[:2] if start is None else [start, probes[0]]
            ends = [descend(self, self.parameters, t, n) for t in starts]
            return min(ends, key=lambda end: end[1])[0]
        # An evaluation costs n³, so most of the way is covered on a part of the runs.
        if start is None:
            start = min(
                [self._subsample(n * 2 // 5).maximise(), *self._probes()[1:3]], key=self.deviance
            )
        return descend(self, self.parameters, start, n, tolerance=n / 2000)[0]

    def _probes(self) -> list[Array]:
        """The default start, with all its lengths scaled alike."""
        box = self.parameters
        lengths = np.arange(len(box)) < self.kernel.inputs
        shifts = (-3.5, -2.5, -1.5, -0.5, 0.5)
        return [np.clip(box.start + shift * lengths, box.low, box.high) for shift in shifts]

    def _subsample(self, size: int) -> Self:
        rows = subsample(len(self.z), size)
        F = self.F[rows]
        return replace(self, U=self.U[rows], F=F[:, independent_columns(F)], z=self.z[rows])

    def _explained_by_trend(self) -> bool:
        Q = np.linalg.qr(self.F)[0]
        return bool(np.abs(self.z - Q @ (Q.T @ self.z)).max() < 1e-8)


def subsample(count: int, size: int) -> NDArray[np.intp]:
    """Some of `count` rows: always the same ones, and the fewer among the more."""
    return np.sort(np.random.default_rng(0).permutation(count)[:size])


class _Done(Exception):
    """Ends a search from inside a line search, where scipy's own tests are not consulted."""


def descend(
    objective: Objective,
    box: Parameters,
    start: Array,
    runs: int,
    tolerance: float = 1e-3,
    evaluations: int = 200,
) -> tuple[Array, float]:
    """The lowest point that L-BFGS-B finds, and the deviance there.

    It stops when five evaluations have gained less than `tolerance`. Tests on the gradient would
    not do, since that of a nearly singular matrix is too noisy ever to vanish.
    """
    best = np.clip(start, box.low, box.high)
    record = [np.inf]

    def per_run(t: Array) -> tuple[float, Array]:
        nonlocal best
        value, gradient = objective(t)
        if value < record[-1]:
            best = t.copy()
        record.append(min(value, record[-1]))
        if len(record) > evaluations or (len(record) > 6 and record[-6] - record[-1] < tolerance):
            raise _Done
        if value >= _INFEASIBLE:  # a wall of modest height makes the line search step back gently
            value = record[-1] + runs
        return value / runs, gradient / runs  # the first step is as long as this gradient

    with suppress(_Done):
        options = {"maxcor": 30, "ftol": 0.0, "gtol": 1e-7}
        bounds = np.column_stack([box.low, box.high])
        minimize(per_run, best, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best, record[-1]
