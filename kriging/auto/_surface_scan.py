"""Where a front or a kink might lie, for the likelihood's descent to start from.

Adding a regressor h to a fit lowers its sum of squares by (hᵀγ)²/(hᵀPh). That is cheap enough to
try on thousands of surfaces, where the likelihood itself has far too many local maxima.
"""

import numpy as np

from kriging.auto._features import UNIT, Surface, surface_terms
from kriging.core.linalg import Array, LeastSquares, solve_lower

# A random search: so many planes at first, and then rounds of so many trials around the best few.
_FIRST, _LATER, _ROUNDS, _ELITE = 1200, 240, 5, 12
_STRIDES = 0.25, 0.04  # of the first round and the last
_OFFSET = 0.1  # the sd of a plane's distance from its run
# How much an input's mean slope counts towards its activity, beside its variance.
_STEADY_SLOPE = 0.05


def likely_surface(feature: Surface, U: Array, fit: LeastSquares, slopes: Array) -> Array:
    """The feature's hyperparameters that best explain a fit's residuals.

    `slopes` holds the fit's gradients at the sites U.
    """
    rng = np.random.default_rng(0)
    n, d = U.shape
    terms = surface_terms(U, feature.curved)
    root = solve_lower(fit.C, np.eye(n))
    root -= fit.Q @ (fit.Q.T @ root)  # P = rootᵀ root

    def share(coefficients: Array) -> Array:
        H = root @ feature.profile(feature.shape.start)(terms @ coefficients.T)
        return (fit.rho @ H) ** 2 / (np.sum(H * H, axis=0) + 1e-12) / fit.sse

    # Planes pass near the runs that were hardest to predict. They face along the gradient there,
    # along its change towards another run, along an axis, or anywhere among the inputs that matter.
    surprise = np.abs(fit.gamma) / np.linalg.norm(root, axis=0)
    through = rng.choice(n, _FIRST, p=surprise**2 / np.sum(surprise**2))
    activity = np.sqrt(slopes.var(axis=0) + _STEADY_SLOPE * np.mean(slopes**2, axis=0)) + 1e-12
    normals = np.choose(
        np.arange(_FIRST)[:, None] % 6,
        [
            slopes[through],
            slopes[through] - slopes[rng.choice(n, _FIRST)],
            slopes[through] - slopes[rng.permutation(through)],
            np.eye(d)[rng.choice(d, _FIRST, p=activity / activity.sum())],
            rng.normal(size=(_FIRST, d)) * activity,
            rng.normal(size=(_FIRST, d)) * activity,
        ],
    )
    normals += 1e-3 * activity * rng.normal(size=normals.shape)  # none may vanish
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    pool = np.zeros((_FIRST, terms.shape[1]))
    pool[:, 1 : d + 1] = normals
    pool[:, 0] = rng.normal(0, _OFFSET, _FIRST) - np.sum(normals * (2 * U[through] - 1), axis=1)

    shares = share(pool)
    reach = np.abs(
        surface_terms((1 + np.sqrt(activity / activity.max()))[None] / 2, feature.curved)
    )
    for stride in np.geomspace(*_STRIDES, _ROUNDS * (1 + feature.curved)):
        best = np.argsort(-shares)[:_ELITE]
        trials = np.repeat(pool[best], _LATER // _ELITE, axis=0)
        trials += stride * reach * rng.normal(size=trials.shape) * (rng.random(trials.shape) < 0.5)
        trials /= np.linalg.norm(trials[:, 1:], axis=1, keepdims=True)
        pool, shares = np.vstack([pool[best], trials]), np.append(shares[best], share(trials))
    return np.append(pool[shares.argmax()] / UNIT, feature.shape.start)
