"""What a design tells of a field, and what it would tell with one more site."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kriging.core.linalg import Array, LeastSquares, regularised, solve_lower
from kriging.core.trends import independent_columns
from kriging.criteria._field import Field, covariances, regressors


@dataclass(frozen=True)
class Predictor:
    """The kriging predictors ŷ = λᵀY at m points, and how they depend on the k parameters θ."""

    f: Array  # (m, p)
    v: Array  # v and u as in LeastSquares.whiten
    u: Array
    variance: Array  # (m,)
    weights: Array  # λ, as (n, m)
    slopes: Array  # ∂c/∂θ, as (k, n, m)
    pull: Array  # ∂c/∂θ − ∂C/∂θ λ
    drift: Array  # ∂λ/∂θ, decorrelated: Var[∂ŷ/∂θ] is the Gram matrix of its k vectors
    variance_slopes: Array  # (k, m)

    def drift_variance(self) -> Array:
        """Var[∂ŷ/∂θ], as (m, k, k)."""
        return np.einsum("jnm,lnm->mjl", self.drift, self.drift)


class Experiment:
    """A field observed at the distinct sites X."""

    def __init__(self, field: Field, X: Array) -> None:
        self.field, self.X = field, X
        self.F = regressors(field, X)
        self.C, self.slopes = covariances(field, X, X)
        self.simple = self._fit(self.F[:, :0])  # kriging with a known trend

    @cached_property
    def universal(self) -> LeastSquares:
        """Raises LinAlgError if the sites do not determine the trend."""
        if len(independent_columns(self.F)) < self.F.shape[1]:
            raise np.linalg.LinAlgError("the design does not determine the trend")
        return self._fit(self.F)

    @cached_property
    def trend_information(self) -> Array:
        """M_β = FᵀC⁻¹F"""
        Ft = solve_lower(self.simple.C, self.F)
        return Ft.T @ Ft

    @cached_property
    def covariance_information(self) -> Array:
        """M_θ, equation (6)."""
        return information(self.simple, self.slopes)

    def predictor(self, points: Array, known_trend: bool = False) -> Predictor:
        fit = self.simple if known_trend else self.universal
        f = regressors(self.field, points)
        c, slopes = covariances(self.field, self.X, points)
        v, u = fit.whiten(f[:, : len(fit.G)], c.T)
        weights = solve_lower(fit.C, v - fit.Q @ u, transposed=True)
        pull = slopes - self.slopes @ weights
        return Predictor(
            f=f,
            v=v,
            u=u,
            variance=np.maximum(self.field.variance - np.sum(v * v, 0) + np.sum(u * u, 0), 0),
            weights=weights,
            slopes=slopes,
            pull=pull,
            drift=np.array([_contrasts(fit, part) for part in pull]),
            variance_slopes=self.slopes[:, :1, 0] - np.sum((slopes + pull) * weights, axis=1),
        )

    def extended_information(self, candidates: Array) -> tuple[Array, Array]:
        """M_β and M_θ with each candidate added in turn, as (m, p, p) and (m, k, k).

        Information is not additive over sites, but it is over innovations. A new run is normal
        about ŷ with variance s, so it adds ggᵀ/s to M_β, with g = f − Fᵀλ, and
        Var[∂ŷ/∂θ]/s + ∂s ∂sᵀ/2s² to M_θ.
        """
        new = self.predictor(candidates, known_trend=True)
        s = self.resolvable(new.variance)[:, None, None]
        return (
            self.trend_information + _outer(new.f - new.weights.T @ self.F) / s,
            self.covariance_information
            + new.drift_variance() / s
            + _outer(new.variance_slopes.T) / (2 * s * s),
        )

    def resolvable(self, variance: Array) -> Array:
        """Infinite where a variance is lost in rounding, so that a run there adds nothing."""
        return np.where(variance > 1e-11 * self.field.variance, variance, np.inf)

    def _fit(self, F: Array) -> LeastSquares:
        return regularised(self.C, F, np.zeros(len(F)))[0]


def information(fit: LeastSquares, slopes: Array) -> Array:
    """½ tr(P ∂ⱼC P ∂ₗC), where P is C⁻¹ less its part along the fit's trend."""
    whitened = np.array([_contrasts(fit, _contrasts(fit, slope).T).ravel() for slope in slopes])
    return whitened @ whitened.T / 2


def _contrasts(fit: LeastSquares, B: Array) -> Array:
    """B decorrelated, and with the trend projected out."""
    whitened = solve_lower(fit.C, B)
    return whitened - fit.Q @ (fit.Q.T @ whitened)


def _outer(rows: Array) -> Array:
    return rows[:, :, None] * rows[:, None, :]
