"""How well the runs determine a fitted model's correlation lengths."""

import numpy as np

from kriging.core.likelihood import subsample
from kriging.core.linalg import Array, regularised
from kriging.core.model import Model
from kriging.core.process import Process
from kriging.criteria._experiment import information

_RUNS, _ENTRIES = 400, 8e6  # the most runs used, and the most entries of ∂R/∂θ held


def length_errors(model: Model) -> Array:
    """The standard errors of a fitted model's log `lengths_`: √ of the diagonal of M_θ⁻¹.

    The trend and σ² count as unknown too, since a long length and a small variance look alike.
    An error of 1 leaves a length open to a factor of e either way; ∞ means no information.
    Of more than a few hundred runs only a part is used, which errs on the large side.
    """
    fitted = model._fitted
    data, process, inputs = fitted.data, fitted.posterior, model.n_features_in_
    rows = subsample(len(data.z), min(_RUNS, int(np.sqrt(_ENTRIES / inputs))))
    U = data.U[rows]
    if isinstance(process, Process):
        F = process.trend(U)[:, process.columns]
        nugget = np.broadcast_to(process.nugget, len(data.z))[rows]
    else:
        F, nugget = np.ones((len(U), 1)), np.full(len(U), process.noise / (data.z.var() or 1.0))
    errors = np.full(inputs, np.inf)
    if len(U) - F.shape[1] < 2 or not np.ptp(data.z):
        return errors

    R = fitted.kernel.evaluate(fitted.t, U)[0]
    fit, _ = regularised(R, F, data.z[rows], nugget)
    slopes = np.moveaxis(fitted.kernel.length_gradient(fitted.t, U, U), -1, 0)
    M = information(fit, np.concatenate([slopes, [fit.C @ fit.C.T]]))  # the last is ∂/∂ log σ²
    seen = np.flatnonzero(M.diagonal() > 1e-100)
    scale = np.sqrt(M.diagonal()[seen])
    # The ridge gives parameters that are confounded with each other a huge error, not an exception.
    shape = M[np.ix_(seen, seen)] / np.outer(scale, scale) + 1e-12 * np.eye(len(seen))
    errors[seen[:-1]] = (np.sqrt(np.linalg.inv(shape).diagonal()) / scale)[:-1]
    return errors
