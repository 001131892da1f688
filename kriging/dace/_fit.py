"""Model construction (section 5.1)."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from kriging.core.linalg import EPSILON, Array, LeastSquares
from kriging.dace._arrays import design_data, normalised, vector
from kriging.dace._boxmin import PatternSearch
from kriging.dace._correlation import corrcubic, correxpg
from kriging.dace._functions import Function, correlation, regression, resolved

BLOCK = 50_000  # differences handed to a correlation function at a time, counting every input

_WORST_CONDITION = 1e10


@dataclass(frozen=True, eq=False)
class DaceModel:
    """A fit to m sites with n inputs, q responses and p regression functions."""

    regr: Function
    corr: Function
    theta: Array
    beta: Array  # p × q, for the normalised data
    gamma: Array = field(repr=False)  # m × q, for the normalised data
    sigma2: Array  # q, in the responses' own units
    S: Array = field(repr=False)  # m × n, normalised
    Ssc: Array  # 2 × n: the sites' means above their standard deviations
    Ysc: Array  # 2 × q: the same for the responses
    C: Array = field(repr=False)  # m × m: R + μI = CCᵀ (3.16)
    Ft: Array = field(repr=False)  # m × p: C⁻¹F
    G: Array = field(repr=False)  # p × p: Ft = QGᵀ (3.11)
    _fit: LeastSquares = field(repr=False)
    _flat: bool = field(repr=False)  # Y was a flat vector, so predictions are too

    def __getstate__(self) -> dict[str, Any]:
        """Plain arrays, so that a pickle outlasts any change to the modules behind it."""
        return vars(self) | {"_fit": vars(self._fit)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        fit, stored = object.__new__(LeastSquares), state["_fit"]
        vars(fit).update(stored if isinstance(stored, dict) else vars(stored))
        vars(self).update(state, _fit=fit)


@dataclass(frozen=True, eq=False)
class Performance:
    """The course of the search for θ."""

    nv: int  # evaluations of ψ
    perf: Array  # a column [θ; ψ; type] for each: 1 start, 2 explore, 3 move; negative if uphill


def dacefit(
    S: ArrayLike,
    Y: ArrayLike,
    regr: Function | str,
    corr: Function | str,
    theta0: ArrayLike,
    lob: ArrayLike | None = None,
    upb: ArrayLike | None = None,
) -> tuple[DaceModel, Performance]:
    """Fit the responses Y (m × q) at the sites S (m × n).

    Given the bounds `lob` and `upb`, θ is sought from `theta0` so as to lower ψ = |R|^(1/m) σ²
    (2.25). Without them it stays at `theta0`.
    """
    regr, corr = resolved(regr, "regpoly"), resolved(corr, "corr")
    (sites, Ssc), (responses, Ysc) = map(normalised, design_data(S, Y))
    theta = vector(theta0, "theta0")
    low, high = _box(theta, lob, upb)
    if corr is correxpg and len(high) > 1 and high[-1] > 2:
        raise ValueError("the exponent of correxpg, last in theta0 and upb, must be at most 2")
    F = regression(regr, sites)
    _check_design(sites, F)
    m = len(sites)

    @lru_cache(maxsize=1)
    def solve(*theta: float) -> LeastSquares:
        return LeastSquares(_correlation_matrix(corr, np.array(theta), sites), F, responses)

    def psi(theta: Array) -> float:
        try:
            fit = solve(*theta)
        except np.linalg.LinAlgError:
            return np.inf
        if np.linalg.cond(fit.G.T, 1) > _WORST_CONDITION:
            return np.inf
        return float(np.exp(fit.log_det / m) * fit.sse.sum() / m)

    search = PatternSearch(psi, theta, low, high)
    if search.psi == np.inf:
        why = "the cubic model is not positive definite: use corrspline, or " * (corr is corrcubic)
        raise ValueError(
            f"no fit at theta = {search.theta.tolist()}, where the correlation matrix is "
            f"indefinite or the regression is ill conditioned; {why}try a larger theta0 and upb"
        )
    search.run()
    fit = solve(*search.theta)
    model = DaceModel(
        regr=regr,
        corr=corr,
        theta=search.theta,
        beta=fit.beta,
        gamma=fit.gamma,
        sigma2=Ysc[1] ** 2 * fit.sse / m,
        S=sites,
        Ssc=Ssc,
        Ysc=Ysc,
        C=fit.C,
        Ft=fit.Ft,
        G=fit.G,
        _fit=fit,
        _flat=np.ndim(Y) < 2,
    )
    return model, Performance(len(search.trace), np.transpose(search.trace))


def _box(theta: Array, lob: ArrayLike | None, upb: ArrayLike | None) -> tuple[Array, Array]:
    given = [bound for bound in (lob, upb) if bound is not None and np.size(bound)]
    if not given:
        if np.any(theta <= 0):
            raise ValueError("theta0 must be positive")
        return theta, theta
    if len(given) == 1:
        raise ValueError("give both lob and upb, or neither")
    low, high = (
        vector(bound if np.ndim(bound) else np.full(len(theta), bound), name)
        for bound, name in zip(given, ("lob", "upb"), strict=True)
    )
    if not len(theta) == len(low) == len(high):
        raise ValueError("theta0, lob and upb must have the same length")
    if np.any(low <= 0) or np.any(low > high):
        raise ValueError("the bounds must satisfy 0 < lob <= upb")
    return low, high


def _check_design(S: Array, F: Array) -> None:
    if twins := KDTree(S).query_pairs(0.0):
        first, second = min(twins)
        raise ValueError(
            f"rows {first} and {second} of S are the same site: merge duplicates with dsmerge"
        )
    m, p = F.shape
    if p > m:
        raise ValueError(f"{p} regression functions are underdetermined by {m} sites: use fewer")
    if np.linalg.cond(F) > 1e15:
        raise ValueError(
            "the regression functions are linearly dependent at these sites: "
            "use fewer, or drop the inputs that never vary"
        )


def _correlation_matrix(corr: Function, theta: Array, S: Array) -> Array:
    """The lower triangle of R + μI (3.16)."""
    m, n = S.shape
    R = np.eye(m) * (1 + (10 + m) * EPSILON)
    band = max(BLOCK // (m * n), 1)
    for top in range(1, m, band):
        i, j = np.nonzero(np.tri(min(band, m - top), m, top - 1, dtype=bool))
        R[top + i, j] = correlation(corr, theta, S[j] - S[top + i])
    return R
