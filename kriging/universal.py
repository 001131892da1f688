"""Universal kriging with one kernel and one trend, both of the user's choice."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kriging.core.dace_kernels import Compact, Cubic, Exponential, Linear, Spherical, Spline
from kriging.core.data import Data, coarse, numbers
from kriging.core.kernels import Gaussian, Matern32, Matern52, PowerExponential, Product
from kriging.core.likelihood import Likelihood
from kriging.core.linalg import Array, solve_lower
from kriging.core.model import Fitted, NoisyModel, State
from kriging.core.paired import MOST_DISTANCES, Paired
from kriging.core.process import Process
from kriging.core.trends import Monomials, Trend, UserTrend, independent_columns, monomials

KERNELS: dict[str, type[Product]] = {
    "powexp": PowerExponential,
    "gauss": Gaussian,
    "matern32": Matern32,
    "matern52": Matern52,
    "exp": Exponential,
    "expg": PowerExponential,  # DACE's name for it
    "lin": Linear,
    "spherical": Spherical,
    "cubic": Cubic,
    "spline": Spline,
}


class Kriging(NoisyModel):
    """y(x) = f(x)ᵀβ + Z(x) + noise, where Z is a Gaussian process with covariance σ²R.

    kernel: the name of R, a product of one correlation per input.
    trend: f, as "constant", "linear" or "quadratic"; as a list of monomials, each a list of the
        inputs that it multiplies; or as a function from sites (m, d) to regressors (m, p).
    likelihood: "reml" or "ml".
    nugget: the variance of the noise as a share of σ², or "estimate".
    bounds: a (low, high) for each input. The default is the range of the data.
    lengths, power: values at which to hold the correlation lengths, in the inputs' units, and
        the exponent of "powexp". By default they are estimated.
    """

    def __init__(
        self,
        kernel: str = "matern52",
        trend: str | Sequence[Sequence[int]] | Callable[[Array], Array] = "constant",
        likelihood: str = "reml",
        nugget: float | str = 0.0,
        bounds: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
        power: float | None = None,
    ) -> None:
        self.kernel = kernel
        self.trend = trend
        self.likelihood = likelihood
        self.nugget = nugget
        self.bounds = bounds
        self.lengths = lengths
        self.power = power

    def describe(self) -> str:
        kernel = self._fitted.kernel
        power = f" (p = {self.power_:.2f})" if isinstance(kernel, PowerExponential) else ""
        named = isinstance(self.trend, str)
        trend = f"{self.trend} trend" if named else f"trend of {len(self.beta_)} terms"
        noise = f", noise {self.noise_:.2g}" if self.nugget_ else ""
        return f"{self.kernel} kernel{power}, {trend}, {self.likelihood.upper()}{noise}"

    def _tidy(self, X: ArrayLike, y: ArrayLike) -> Data:
        if self.likelihood not in ("ml", "reml"):
            raise ValueError(f"likelihood is {self.likelihood!r}: use 'ml' or 'reml'")
        nugget = self.nugget
        if nugget != "estimate" and not (isinstance(nugget, Real) and 0 <= float(nugget) < np.inf):
            raise ValueError(f"nugget is {nugget!r}: use a number from 0 up, or 'estimate'")
        data = Data.of(X, y, self.bounds, noisy=nugget != 0)
        if isinstance(kernel := self._kernel(data), Compact):  # R is then a band
            data = data.along(int(kernel.parameters.start.argmin()))
        F = self._trend(data)(data.U)
        if F.shape[1] in independent_columns(np.column_stack([F, np.ones(len(F))])):
            # The trend has no constant, and must not be given one by a shift of the response.
            return replace(data, z=data.z + data.offset / data.scale, offset=0.0)
        return data

    def _counts_repeats(self, data: Data) -> bool:
        return self.nugget != 0 and data.has_unequal_repeats

    def _learn(self, data: Data, earlier: State | None) -> dict[str, Any]:
        if data.contradiction and self.nugget == 0:
            warnings.warn(
                "rows {} and {} are twin sites with different responses, so they were averaged: "
                "if the response is noisy, use nugget='estimate'".format(*data.contradiction),
                stacklevel=3,
            )
        F = self._trend(data)(data.U)
        columns = independent_columns(F)
        if len(columns) == len(F) and F.shape[1] > 1:
            raise ValueError(
                f"a trend of {F.shape[1]} terms needs more than the {len(F)} distinct sites given: "
                "add runs or choose a simpler trend"
            )
        kernel, U = self._kernel(data), coarse(data.U)
        noises, least_noise = data.noise_shares(np.ones(len(U)))
        likelihood = Likelihood(
            Paired(kernel, U) if len(U) * U.size <= MOST_DISTANCES else kernel,
            U,
            coarse(F[:, columns] / np.abs(F[:, columns]).max(axis=0)),
            coarse(data.z),
            nugget=None if self.nugget == "estimate" else float(self.nugget),
            restricted=self.likelihood == "reml",
            noises=noises,
            least_noise=least_noise,
        )
        start = None
        if earlier and earlier["arguments"]["kernel"] == self.kernel:
            start = np.array(earlier["learnt"]["kernel"])
            if self.nugget == "estimate":
                start = np.append(start, np.log(max(earlier["learnt"]["nugget"], 1e-10)))
        t, nugget = likelihood.split(likelihood.maximise(start))
        return {"kernel": t, "nugget": nugget}

    def _build(self, data: Data, learnt: dict[str, Any]) -> Fitted:
        kernel, trend, t = self._kernel(data), self._trend(data), np.array(learnt["kernel"])
        restricted = self.likelihood == "reml"
        nugget, (noises, least) = learnt["nugget"], data.noise_shares(np.ones(len(data.z)))
        try:
            process = Process(
                kernel,
                t,
                data.U,
                trend,
                data.z,
                nugget * noises,
                restricted,
                least and least / nugget,
            )
        except np.linalg.LinAlgError:
            raise ValueError(
                f"the {self.kernel} correlation is not positive definite at these sites: "
                "choose another kernel, or add a nugget"
            ) from None
        fit, columns = process.fit, process.columns
        self.terms_ = [trend.terms[k] for k in columns] if isinstance(trend, Monomials) else None
        self.variance_ = data.scale**2 * process.sigma2
        self.nugget_ = float(learnt["nugget"])
        self.beta_ = data.scale * fit.beta + data.offset * _unit_coefficients(process)
        # cov β = σ² (FᵀR⁻¹F)⁻¹ = σ² G⁻ᵀG⁻¹
        root = solve_lower(fit.G, np.eye(len(columns)))
        self.beta_sd_ = data.scale * np.sqrt(process.sigma2 * np.sum(root**2, axis=0))
        units = fit.freedom(restricted) * float(np.log(data.scale))
        self.log_likelihood_ = -fit.deviance(restricted) / 2 - units
        return Fitted(data, process, kernel, t, learnt)

    def _kernel(self, data: Data) -> Product:
        if not isinstance(self.kernel, str) or self.kernel not in KERNELS:
            raise ValueError(f"kernel is {self.kernel!r}: use one of {', '.join(KERNELS)}")
        d = len(data.low)
        kernel = KERNELS[self.kernel](d)
        if self.lengths is not None:
            lengths = numbers(self.lengths, "lengths")
            if lengths.shape not in ((), (d,)) or np.any(lengths <= 0):
                raise ValueError(f"lengths must be one positive number, or {d} of them")
            scaled = lengths / np.where(data.span > 0, data.span, 1.0)
            kernel.parameters = kernel.parameters.fixed(slice(d), np.log(scaled))
        if self.power is not None:
            if not isinstance(kernel, PowerExponential) or not 0 < self.power <= 2:
                raise ValueError("power must lie in (0, 2], and goes with the kernel 'powexp'")
            kernel.parameters = kernel.parameters.fixed(slice(d, None), self.power)
        return kernel

    def _trend(self, data: Data) -> Trend:
        if callable(self.trend):
            return UserTrend(self.trend, data.low, data.span)
        return Monomials(monomials(self.trend, len(data.low)))


def _unit_coefficients(process: Process) -> Array:
    """The β for which the trend is 1 everywhere."""
    F = process.trend(process.U)[:, process.columns]
    coefficients = np.linalg.lstsq(F, np.ones(len(F)))[0]
    # Rounding errors would otherwise carry a huge offset into the other coefficients.
    return np.where(np.abs(coefficients * F).max(axis=0) > 1e-10, coefficients, 0.0)
