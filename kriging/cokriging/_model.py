"""Co-kriging of a simulator and its cheaper versions, after Le Gratiet (2011)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from kriging.cokriging._stage import Stage
from kriging.core.data import numbers, responses, sites
from kriging.core.estimator import Estimator, NotFittedError
from kriging.core.linalg import Array
from kriging.core.model import State
from kriging.core.trends import DEGREES

Known = Mapping[int, ArrayLike]

_SAME_SITE = 1e-7  # a distance in the unit cube
_CHUNK = 2000  # points whose covariances with the loose sites are held at a time


@dataclass(frozen=True, eq=False)
class LeaveOneOut:
    """The costliest runs, each predicted without itself."""

    residuals: Array  # y less its prediction
    sd: Array
    q2: float  # 1 − MSE / variance of y; NaN if y is constant
    rmse: float
    max_error: float


@dataclass(frozen=True)
class _Fidelity:
    stage: Stage
    X: Array
    y: Array
    twins: NDArray[np.intp]  # each site's row in the fidelity below, or −1 for a loose site

    @property
    def loose(self) -> NDArray[np.bool_]:
        return self.twins < 0


class CoKriging(Estimator):
    """y_k(x) = ρ_k y_(k−1)(x) + δ_k(x), where the δ_k are independent Gaussian processes.

    On nested designs the likelihood and the prediction fall apart into one kriging per fidelity.
    At a site that the fidelity below has not run, its prediction stands in for its value, and the
    variance allows for that prediction's error.

    kernel, trend, likelihood, nugget, bounds: as for `Kriging`, for every δ; the trend by name.
    lengths: for each fidelity, the lengths at which to hold it, or None to estimate them.
    plug_in: treat the estimates of ρ and μ as exact, as the paper does. Variances are then
        smaller, and leave-one-out is optimistic.
    """

    def __init__(
        self,
        kernel: str = "matern52",
        trend: str = "constant",
        likelihood: str = "reml",
        nugget: float | str = 0.0,
        bounds: ArrayLike | None = None,
        lengths: Sequence[ArrayLike | None] | None = None,
        plug_in: bool = False,
    ) -> None:
        self.kernel = kernel
        self.trend = trend
        self.likelihood = likelihood
        self.nugget = nugget
        self.bounds = bounds
        self.lengths = lengths
        self.plug_in = plug_in

    def fit(self, X: Sequence[ArrayLike], y: Sequence[ArrayLike]) -> Self:
        """X and y are lists with the sites and the responses of each fidelity, cheapest first."""
        return self._chained(_runs(X, y), None)

    def _stored_fit(self) -> tuple[dict[str, Any], Any, Any, Any] | None:
        if not hasattr(self, "_chain"):
            return None
        learnt = [each.stage.to_dict()["learnt"] for each in self._chain]
        X, y = [each.X for each in self._chain], [each.y for each in self._chain]
        return self._arguments, learnt, X, y

    def _restore(self, learnt: Any, X: Any, y: Any) -> None:
        self._chained(_runs(X, y), learnt)

    def _chained(self, runs: list[tuple[Array, Array]], learnt: Sequence[State] | None) -> Self:
        """Each fidelity's stage on the one below: fitted, or restored from what it has `learnt`."""
        box = self._box(np.vstack([X for X, _ in runs]))
        stages = self._stages(len(runs), len(box))
        span = np.ptp(box, axis=1)
        chain: list[_Fidelity] = []
        for k, (stage, (S, values)) in enumerate(zip(stages, runs, strict=True)):
            twins, below = np.zeros(len(S), dtype=np.intp), np.zeros(len(S))
            if chain:
                distance, nearest = KDTree(chain[-1].X / span).query(S / span)
                twins = np.where(distance < _SAME_SITE, nearest, -1)
                below = np.where(twins < 0, _mean(chain, S, {}), chain[-1].y[nearest])
            try:
                stage.fit_above(S, below, values, box, learnt[k] if learnt else None)
            except ValueError as error:
                raise ValueError(f"fidelity {k}: {error}") from None
            chain.append(_Fidelity(stage, S, values, twins))
        self._chain, self._arguments = chain, self.get_params()
        self.n_features_in_ = len(box)
        self.rho_ = np.array([stage.rho_ for stage in stages[1:]])
        self.rho_sd_ = np.array([stage.rho_sd_ for stage in stages[1:]])
        self.mu_ = np.array([stage.mu_ for stage in stages])
        self.variance_ = np.array([stage.variance_ for stage in stages])
        self.lengths_ = np.array([stage.lengths_[:-1] for stage in stages])
        self.log_likelihood_ = np.array([stage.log_likelihood_ for stage in stages])
        return self

    @overload
    def predict(
        self,
        X: ArrayLike,
        return_std: Literal[False] = False,
        *,
        fidelity: int = -1,
        known: Known | None = None,
    ) -> Array: ...
    @overload
    def predict(
        self,
        X: ArrayLike,
        return_std: Literal[True],
        *,
        fidelity: int = -1,
        known: Known | None = None,
    ) -> tuple[Array, Array]: ...
    def predict(
        self,
        X: ArrayLike,
        return_std: bool = False,
        *,
        fidelity: int = -1,
        known: Known | None = None,
    ) -> Array | tuple[Array, Array]:
        """The mean of a fidelity (by default the costliest) and, if asked, its sd.

        `known` maps the index of a cheaper fidelity to the values that it gave at X.
        """
        if fidelity not in range(-len(self._fitted), len(self._fitted)):
            raise ValueError(f"fidelity is {fidelity!r}: use 0 to {len(self._fitted) - 1}")
        chain = self._fitted[: fidelity % len(self._fitted) + 1]
        X = sites(X, self.n_features_in_)
        given = _known(known, len(chain) - 1, len(X))
        if not return_std:
            return _mean(chain, X, given)
        mean, variance = np.empty((2, len(X)))
        for first in range(0, len(X), _CHUNK):
            rows = slice(first, first + _CHUNK)
            part = {k: values[rows] for k, values in given.items()}
            mean[rows], variance[rows] = _moments(chain, X[rows], part, self.plug_in)
        return mean, np.sqrt(variance)

    def loo(self, keep_cheap: bool = False) -> LeaveOneOut:
        """Leave out each costliest run, and unless `keep_cheap` all cheaper runs at its site.

        These are the paper's cases (2) and (1). They need no refit, and are exact on nested
        designs for fixed lengths and variances.
        """
        chain = self._fitted
        residuals = variances = np.zeros(1)
        for k, fidelity in enumerate(chain):
            twins, loose = fidelity.twins, fidelity.loose
            inherits = ~loose & (k > 0 and not keep_cheap)
            error, variance = np.zeros((2, len(twins)))
            error[inherits] = residuals[twins[inherits]]
            variance[inherits] = variances[twins[inherits]]
            if loose.any():
                variance[loose] = _moments(chain[:k], fidelity.X[loose], {}, self.plug_in)[1]
            own, own_variances, rho = fidelity.stage.left_out(self.plug_in)
            residuals, variances = own + rho * error, own_variances + rho**2 * variance
        mse, y = float(np.mean(residuals**2)), chain[-1].y
        q2 = 1 - mse / float(y.var()) if np.ptp(y) else np.nan
        return LeaveOneOut(residuals, np.sqrt(variances), q2, mse**0.5, float(max(abs(residuals))))

    @property
    def _fitted(self) -> list[_Fidelity]:
        if not hasattr(self, "_chain"):
            raise NotFittedError("this CoKriging is not fitted: call fit(X, y) first")
        return self._chain

    def _box(self, X: Array) -> Array:
        if self.bounds is None:
            low, high = X.min(axis=0), X.max(axis=0)
            return np.column_stack([low, np.where(low < high, high, high + np.abs(high) + 1)])
        box = numbers(self.bounds, "bounds")
        if box.shape != (X.shape[1], 2) or np.any(box[:, 0] >= box[:, 1]):
            raise ValueError(f"bounds must be {X.shape[1]} pairs (low, high), each with low < high")
        return box

    def _stages(self, count: int, inputs: int) -> list[Stage]:
        if not isinstance(self.trend, str) or self.trend not in DEGREES:
            raise ValueError(f"trend is {self.trend!r}: use one of {', '.join(DEGREES)}")
        try:
            lengths = [None] * count if self.lengths is None else list(self.lengths)
            padded = [
                None if own is None else np.append(np.broadcast_to(own, inputs), 1.0)
                for own, _ in zip(lengths, range(count), strict=True)
            ]
        except (TypeError, ValueError):
            raise ValueError(
                f"lengths must list, for each of the {count} fidelities, None or {inputs} numbers"
            ) from None
        shared = self.kernel, self.trend, self.likelihood, self.nugget
        return [Stage(*shared, lengths=own) for own in padded]


def _runs(X: Sequence[ArrayLike], y: Sequence[ArrayLike]) -> list[tuple[Array, Array]]:
    if not len(X) or len(X) != len(y) or np.isscalar(next(iter(y))):
        raise ValueError("X and y must be lists with an array for each fidelity, cheapest first")
    runs: list[tuple[Array, Array]] = []
    for k, (own, values) in enumerate(zip(X, y, strict=True)):
        try:
            S = sites(own)
            if runs and S.shape[1] != runs[0][0].shape[1]:
                raise ValueError(f"X has {S.shape[1]} inputs, unlike that of fidelity 0")
            runs.append((S, responses(values, len(S))))
        except ValueError as error:
            raise ValueError(f"fidelity {k}: {error}") from None
        if k and len(S) < 3:
            raise ValueError(f"fidelity {k} needs at least 3 runs to estimate ρ, μ and σ²")
    return runs


def _known(known: Known | None, cheaper: int, points: int) -> dict[int, Array]:
    if known is None:
        return {}
    if not isinstance(known, Mapping) or not all(k in range(cheaper) for k in known):
        raise ValueError(f"known must map the index of a fidelity below {cheaper} to its values")
    given = {k: numbers(values, f"known[{k}]").ravel() for k, values in known.items()}
    if any(len(values) != points for values in given.values()):
        raise ValueError(f"known must hold a value for each of the {points} rows of X")
    return given


def _mean(chain: Sequence[_Fidelity], X: Array, known: Mapping[int, Array]) -> Array:
    mean = np.zeros(len(X))
    for k, fidelity in enumerate(chain):
        mean = known[k] if k in known else fidelity.stage.predict(np.column_stack([X, mean]))
    return mean


def _moments(
    chain: Sequence[_Fidelity], X: Array, known: Mapping[int, Array], plug_in: bool
) -> tuple[Array, Array]:
    """The mean, and the variance of the error e_k(x) = ρ (e_(k−1)(x) − λᵀe_(k−1)(Z)) + δ's error.

    Z are the loose sites and λ their weights. With none, this is s_k² = ρ² s_(k−1)² + s_δ².
    """
    Z = np.vstack([fidelity.X[fidelity.loose] for fidelity in chain])
    owners = np.repeat(range(len(chain)), [fidelity.loose.sum() for fidelity in chain])
    z, points = len(Z), np.vstack([Z, X])
    mean, variance = np.zeros((2, len(points)))
    covariance = np.zeros((z, len(points)))  # of the errors at Z with those at all the points
    for k, fidelity in enumerate(chain):
        stage, inputs = fidelity.stage, np.column_stack([points, mean])
        if fidelity.loose.any():
            weights = np.zeros(covariance.shape)
            weights[owners == k] = stage.weights(inputs, plug_in)[:, fidelity.loose].T
            rest = covariance - covariance[:, :z] @ weights
            variance = variance - np.sum(weights * (covariance + rest), axis=0)
            covariance = rest - weights[:, :z].T @ rest
        mean, sd = stage.predict(inputs, return_std=True)
        ignored = stage.trend_error(inputs) if plug_in else np.zeros((0, len(points)))
        variance = np.maximum(stage.rho_**2 * variance + sd**2 - np.sum(ignored**2, axis=0), 0)
        if z:
            own = stage.covariance(inputs[:z], inputs) - ignored[:, :z].T @ ignored
            covariance = stage.rho_**2 * covariance + own
        if k in known:
            mean[z:], variance[z:], covariance[:, z:] = known[k], 0, 0
    return mean[z:], variance[z:]
