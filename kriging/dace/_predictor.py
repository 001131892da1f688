"""Evaluation of a model (section 5.2)."""

import numpy as np
from numpy.typing import ArrayLike

from kriging.core.data import numbers
from kriging.core.linalg import Array
from kriging.dace._fit import BLOCK, DaceModel
from kriging.dace._functions import (
    correlation,
    correlation_jacobian,
    regression,
    regression_jacobian,
)


def predictor(
    x: ArrayLike, dmodel: DaceModel, return_mse: bool = False, return_gradient: bool = False
) -> Array | tuple[Array, ...]:
    """Predict at the rows of x. One site may be a row, a column or a flat vector.

    Returns y; (y, mse); (y, dy); or, with both flags, (y, dy, mse, dmse).
    y and mse have a row for each site and a column for each response. dy and dmse are n × q for
    one site, and a stack of those for several. If Y was a flat vector, the axis of q is left out.
    """
    if not isinstance(dmodel, DaceModel):
        raise ValueError("pass the first of dacefit's two results: dmodel, perf = dacefit(...)")
    X = (_trial_sites(x, dmodel.S.shape[1]) - dmodel.Ssc[0]) / dmodel.Ssc[1]
    y, mse = np.empty((2, len(X), len(dmodel.sigma2)))
    band = max(BLOCK // dmodel.S.size, 16)
    for top in range(0, len(X), band):
        rows = slice(top, top + band)
        f, r = _regressors(X[rows], dmodel)
        y[rows] = dmodel.Ysc[0] + dmodel.Ysc[1] * (f @ dmodel.beta + r @ dmodel.gamma)  # (2.16)
        if return_mse:
            v, u = dmodel._fit.whiten(f, r)
            share = 1 + np.sum(u * u, axis=0) - np.sum(v * v, axis=0)  # (3.14)
            # More than rounding below 0 shows an indefinite correlation, and is not hidden.
            share[(share < 0) & (share > -1e-10)] = 0
            mse[rows] = np.outer(share, dmodel.sigma2)

    results = [y, mse] if return_mse else [y]
    if return_gradient:
        slopes = np.empty((2, *X.shape, y.shape[1]))
        for k, site in enumerate(X):
            slopes[:, k] = _gradients(site, dmodel)
        dy, dmse = slopes[:, 0] if len(X) == 1 else slopes
        results = [y, dy, mse, dmse] if return_mse else [y, dy]
    if dmodel._flat:
        results = [result[..., 0] for result in results]
    return results[0] if len(results) == 1 else tuple(results)


def _trial_sites(x: ArrayLike, n: int) -> Array:
    X = numbers(x, "x")
    is_vector = np.squeeze(X).ndim <= 1
    if (X.ndim == 2 and X.shape[1] == n) or (is_vector and n in (1, X.size)):
        return X.reshape(-1, n)
    raise ValueError(f"x has shape {X.shape}: give a row of {n} inputs for each trial site")


def _regressors(X: Array, dmodel: DaceModel) -> tuple[Array, Array]:
    d = (X[:, None, :] - dmodel.S).reshape(-1, X.shape[1])
    return regression(dmodel.regr, X), correlation(dmodel.corr, dmodel.theta, d).reshape(len(X), -1)


def _gradients(x: Array, dmodel: DaceModel) -> tuple[Array, Array]:
    """ŷ′ = J_fᵀβ + J_rᵀγ (2.18), and φ′ = −2σ² (J_rᵀc + J_fᵀλ), which mends (2.20)."""
    Jf = regression_jacobian(dmodel.regr, x)
    Jr = correlation_jacobian(dmodel.corr, dmodel.theta, x - dmodel.S).T
    c, multipliers = dmodel._fit.weights(*_regressors(x[None], dmodel))
    dy = (Jf @ dmodel.beta + Jr @ dmodel.gamma) * dmodel.Ysc[1]
    dmse = -2 * (Jr @ c.T + Jf @ multipliers.T) * dmodel.sigma2
    return dy / dmodel.Ssc[1, :, None], dmse / dmodel.Ssc[1, :, None]
