"""One step of a co-kriging: y(x) = ρ y₋(x) + δ(x), where y₋ is the fidelity below."""

import numpy as np
from numpy.typing import ArrayLike

from kriging.core.data import Data
from kriging.core.kernels import Product
from kriging.core.linalg import Array, LeastSquares
from kriging.core.model import State
from kriging.core.process import Process
from kriging.core.trends import Monomials, Trend, monomials
from kriging.universal import Kriging

_UNSEEN = np.log(1e40)  # a length at which an input has no part in the correlation


class Stage(Kriging):
    """A kriging whose last input is y₋: a term of the trend, and hidden from the kernel.

    Generalised least squares then gives ρ beside μ, and the likelihood is restricted to both.
    A y₋ that is constant, as below the cheapest fidelity, gets ρ = 0.
    """

    def fit_above(
        self, X: Array, below: Array, y: Array, bounds: ArrayLike, learnt: State | None = None
    ) -> "Stage":
        """`bounds` are those of X. Any `lengths` need a last entry, which is ignored.

        With what an earlier fit has `learnt`, there is no search.
        """
        # Differences of a few roundings would be blown up into a regressor.
        span = max(np.ptp(below), 1e-4 * np.abs(below).max()) or 1.0
        varies = np.ptp(below) > 1e-9 * span
        self.bounds = np.vstack([np.asarray(bounds), below.mean() + np.array([-span, span])])
        inputs = np.column_stack([X, below if varies else np.full(len(X), below.mean())])
        if learnt:
            self._restore(learnt, inputs, y)
        else:
            self.fit(inputs, y)
        scaled = self.terms_ is not None and (X.shape[1],) in self.terms_
        self._rate = 1 / span if scaled else 0.0  # ρ for a unit of the last coefficient
        self.rho_ = float(self.beta_[-1] * self._rate)
        self.rho_sd_ = float(self.beta_sd_[-1] * self._rate)
        self.mu_ = float(self.beta_[0] - self.rho_ * below.mean())
        return self

    def weights(self, X: Array, plug_in: bool) -> Array:
        """How much each run counts in the prediction at each row of X, as (m, runs)."""
        data = self._fitted.data
        f, r = self._process.regressors(data.to_unit(X))
        weights = r @ self._gls.precision(False) if plug_in else self._gls.weights(f, r)[0]
        return weights[:, data.place] / np.bincount(data.place)[data.place]

    def trend_error(self, X: Array) -> Array:
        """A factor (p, m) of what the estimation of ρ and μ adds to the covariance."""
        f, r = self._process.regressors(self._fitted.data.to_unit(X))
        return np.sqrt(self.variance_) * self._gls.whiten(f, r)[1]

    def left_out(self, plug_in: bool) -> tuple[Array, Array, Array]:
        """For each run, with y₋ known there: its residual, that residual's variance, and ρ."""
        data, fit = self._fitted.data, self._gls
        if plug_in:  # section 5
            shares = 1 / fit.precision(False).diagonal()
            residuals, shifts = fit.gamma * shares, np.zeros(len(shares))
        else:  # Without run i, β falls by column i of (FᵀR⁻¹F)⁻¹FᵀR⁻¹ times its residual.
            residuals, shares = fit.loo()
            last = np.eye(len(fit.G))[-1:]
            shifts = fit.weights(last, np.zeros((1, len(shares))))[0][0] * residuals
        return (
            data.scale * (residuals[data.place] + data.excess),
            self.variance_ * shares[data.place],
            self.rho_ - data.scale * self._rate * shifts[data.place],
        )

    @property
    def _process(self) -> Process:
        assert isinstance(self._fitted.posterior, Process)
        return self._fitted.posterior

    @property
    def _gls(self) -> LeastSquares:
        return self._process.fit

    def _kernel(self, data: Data) -> Product:
        kernel, last = super()._kernel(data), len(data.low) - 1
        kernel.parameters = kernel.parameters.fixed(slice(last, last + 1), _UNSEEN)
        return kernel

    def _trend(self, data: Data) -> Trend:
        last = len(data.low) - 1
        assert isinstance(self.trend, str)
        return Monomials([*monomials(self.trend, last), (last,)])
