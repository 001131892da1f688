"""Responses that share one correlation, each with a mean and a variance of its own.

This is Gu and Berger's parallel partial emulator. The kriging weights are the same for every
response, so none is left out of a prediction. Principal components serve only the likelihood.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from kriging.auto.forms import Candidate, Form
from kriging.core.kernels import Against
from kriging.core.likelihood import Likelihood, subsample
from kriging.core.linalg import Array, LeastSquares, regularised, solve_lower
from kriging.core.process import hidden

PLAIN = Form("matern52", noisy=True)  # whose lengths sum a model up

_COMPONENTS = 20
_NEGLIGIBLE = 1e-6  # of the first component's sd
_MOST_RUNS = 200  # on which hyperparameters are learnt
_STEPS, _FIRST_LOG_NUGGET = 70, -7.0
_TOLERANCE = 1e-4  # of the deviance: a step that gains less ends a search
_MUCH_LOG_NUGGET = -3.0
_JUDGED = 3  # components that give the lengths' standard errors


class Moments(NamedTuple):
    """Each has a row for each site, and a column for each response."""

    mean: Array
    variance: Array


def columns(indices: Sequence[int] | NDArray[np.intp]) -> slice | NDArray[np.intp]:
    """As a slice if they follow each other, which numpy takes without a copy."""
    if len(indices) and np.all(np.diff(indices) == 1):
        return slice(int(indices[0]), int(indices[-1]) + 1)
    return np.array(indices, np.intp)


def components(Y: Array, count: int = _COMPONENTS, weights: Array | float = 1.0) -> Array:
    """The leading principal directions of the rows of Y, as rows. Some rows may weigh more."""
    centred = ((Y - Y.mean(axis=0)).T * np.sqrt(weights)).T
    _, sizes, directions = np.linalg.svd(centred, full_matrices=False)
    directions = directions[sizes > _NEGLIGIBLE * sizes.max(initial=0)][:count]
    signs = [np.sign(each[np.abs(each).argmax()]) for each in directions]
    return (directions.T * signs).T


def most_likely(
    form: Form, U: Array, Y: Array, noises: Array | float = 1.0, least_nugget: float = 0.0
) -> Candidate:
    """The hyperparameters that minimise Σ wₖ Dₖ over the deviances of Y's principal components.

    wₖ is a component's sd over the first one's. Equal weights would let the many small and rough
    components rule, and their variances would leave only the first. It always starts afresh:
    from an earlier level's values it is quicker, but stays in that level's poorer optimum.
    """
    rows = subsample(len(U), _MOST_RUNS)
    U, Y, noises = U[rows], Y[rows], np.broadcast_to(noises, len(Y))[rows]
    Z = Y @ components(Y, weights=noises**-0.5).T
    likelihood = form.likelihood(U, np.zeros(len(U)))
    box, t = likelihood.parameters, likelihood.parameters.start.copy()
    t[box.are("along")] = np.random.default_rng(0).normal(size=box.are("along").sum())
    low = np.append(box.low[:-1], np.log(least_nugget)) if least_nugget else box.low
    t[-1] = max(_FIRST_LOG_NUGGET, low[-1])
    if len(U) < 3 or not Z.size:
        return Candidate(form, box.named(t))
    search = partial(
        minimize,
        shared_deviance,
        args=(likelihood, Z / Z.std(axis=0), Z.std(axis=0) / Z[:, 0].std(), noises),
        method="L-BFGS-B",
        jac=True,
        bounds=np.column_stack([low, box.high]),
        options={"maxiter": _STEPS, "ftol": _TOLERANCE, "maxcor": 20},
    )
    best = search(t)
    if best.x[-1] > _MUCH_LOG_NUGGET:  # from long lengths, a wavy response passes for noise
        t[box.are("length")] = np.log(len(U)) / -U.shape[1]
        best = min(best, search(t), key=lambda found: found.fun)
    return Candidate(form, box.named(best.x))


def shared_deviance(
    t: Array, likelihood: Likelihood, Z: Array, weights: Array, noises: Array
) -> tuple[float, Array]:
    """Σ wₖ (ν log σₖ² + log|R| + log|FᵀR⁻¹F|) and its gradient. ∂/∂R is Σ wₖ (P − γₖγₖᵀ/σₖ²)."""
    own, nugget = likelihood.split(t)
    R, pullback = likelihood.kernel.evaluate(own, likelihood.U)
    fit = regularised(R, likelihood.F, Z, nugget * noises)[0]
    freedom = fit.freedom(restricted=True)
    variances = fit.sse / freedom + 1e-300
    determinants = fit.log_det + 2 * np.log(np.abs(fit.G[0, 0]))
    W = weights.sum() * fit.precision() - (fit.gamma * (weights / variances)) @ fit.gamma.T
    penalty, slope, _ = likelihood.parameters.penalty(t)
    deviance = weights @ (freedom * np.log(variances) + determinants) + penalty
    return deviance, slope + np.append(pullback(W)[0], nugget * noises @ W.diagonal())


@dataclass(frozen=True)
class Shared:
    """Ordinary kriging of each column of Y. `noises` has each run's share of the nugget."""

    candidate: Candidate
    U: Array
    Y: Array
    noises: Array | float = 1.0

    def mean(self, A: Array) -> Array:
        return self._fit.beta + self._with_the_runs(A).times(self._fit.gamma)

    def moments(self, A: Array) -> Moments:
        """The variance is σⱼ² (k(a, a) + g − vᵀv + uᵀu), with the nugget g."""
        r = self._with_the_runs(A)
        v, u = self._fit.whiten(np.ones_like(A[:, :1]), r.matrix())
        own, nugget = self._likelihood.split(self._t)
        left = self._likelihood.kernel.diagonal(own, A) - np.einsum("nm,nm->m", v, v) + u[0] ** 2
        shares = np.maximum(left, 0) + nugget
        variance = np.outer(self._variances, shares).T  # laid out by response, as it is mixed
        return Moments(self._fit.beta + r.times(self._fit.gamma), variance)

    def covariance(self, A: Array) -> Array:
        """Among some sites, summed over the responses, and without the nugget."""
        v, u = self._fit.whiten(np.ones((len(A), 1)), self._with_the_runs(A).matrix())
        prior = self._likelihood.kernel.against(self._t[:-1], A)(A).matrix()
        return self._variances.sum() * (prior - v.T @ v + u.T @ u)

    def loo(self, moved: Array | None = None) -> Moments:
        """Each run as the others predict it: at its own site, or at its row of `moved`.

        Leaving run i out lowers any prediction by that run's kriging weight times its residual.
        """
        residuals, shares = self._fit.loo()
        variance = np.outer(shares, self._variances)
        if moved is None:
            return Moments(self.Y - residuals, variance)
        weights = self._fit.weights(np.ones((len(moved), 1)), self._with_the_runs(moved).matrix())[
            0
        ]
        return Moments(self.mean(moved) - weights.diagonal()[:, None] * residuals, variance)

    def whitened(self, Y: Array) -> Array:
        """Any responses at these sites, less their means, and with the correlation taken out."""
        decorrelated = solve_lower(self._fit.C, Y)
        return decorrelated - self._fit.Q @ (self._fit.Q.T @ decorrelated)

    def deviances(self) -> Array:
        """Each response's −2 log restricted likelihood, but for a constant."""
        fit = self._fit
        determinants = fit.log_det + 2 * np.log(np.abs(fit.G[0, 0]))
        return fit.freedom(restricted=True) * np.log(self._variances + 1e-300) + determinants

    def without(self, inputs: Sequence[int]) -> Self:
        """The process that cannot see some inputs, with the same hyperparameters."""
        if not len(inputs):
            return self
        return type(self)(self.candidate, hidden(self.U, list(inputs)), self.Y, self.noises)

    @property
    def noise(self) -> Array:
        """The variance of each response that the nugget stands for, in a run whose share is 1."""
        return self._likelihood.split(self._t)[1] * self._variances

    @property
    def lengths(self) -> Array:
        return np.exp(self._t[: self.U.shape[1]])

    def length_errors(self) -> Array:
        """Standard errors of their logarithms, from the average information."""
        rows = subsample(len(self.U), _MOST_RUNS)
        U, Z = self.U[rows], self.Y[rows] @ components(self.Y[rows], _JUDGED).T
        if len(U) < 3 or not Z.size:
            return np.full(U.shape[1], np.inf)
        V = [self.candidate.form.likelihood(U, z).influence(self._t)[1] * z.std() for z in Z.T]
        H = sum(each.T @ each for each in V) / Z[:, 0].var() + 1e-9 * np.eye(len(self._t))
        return np.sqrt(2 * np.abs(np.linalg.inv(H).diagonal()[: U.shape[1]]))

    @cached_property
    def _with_the_runs(self) -> Against:
        return self._likelihood.kernel.against(self._t[:-1], self.U)

    @cached_property
    def _likelihood(self) -> Likelihood:
        return self.candidate.form.likelihood(self.U, np.zeros(len(self.U)))

    @cached_property
    def _t(self) -> Array:
        return self._likelihood.parameters.vector(self.candidate.values)

    @cached_property
    def _fit(self) -> LeastSquares:
        own, nugget = self._likelihood.split(self._t)
        R = self._likelihood.kernel.evaluate(own, self.U)[0]
        return regularised(R, self._likelihood.F, self.Y, nugget * self.noises)[0]

    @cached_property
    def _variances(self) -> Array:
        return self._fit.sse / self._fit.freedom(restricted=True)


def form(base: str = "matern52", directions: int = 0, scaled: bool = False) -> Form:
    """With warped inputs, and so many learnt combinations of them."""
    return Form(base, "", True, ("direction",) * directions, scaled, noisy=True)


def average(weights: Array, parts: Sequence[Moments]) -> Moments:
    """Of a mixture, with a row of weights for each part: its variance includes their discord."""
    mean = sum(w * part.mean for w, part in zip(weights, parts, strict=True))
    variance = sum(
        w * (part.variance + (part.mean - mean) ** 2)
        for w, part in zip(weights, parts, strict=True)
    )
    return Moments(np.asarray(mean), np.asarray(variance))
