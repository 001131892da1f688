"""Kriging of a curve."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d

from kriging.auto import AutoKriging, BriefKriging
from kriging.auto.forms import Candidate
from kriging.core.data import Data, coarse, numbers, sites
from kriging.core.estimator import Estimator, NotFittedError
from kriging.core.likelihood import subsample
from kriging.core.linalg import Array
from kriging.core.model import State, stored_state
from kriging.core.numerics import one_quiet_thread, quietly
from kriging.core.symbolic import in_blocks, zeros_at
from kriging.curves._erratic import erratic_points
from kriging.curves._member import Member, Plan, error_if_timed, learn
from kriging.curves._shared import PLAIN, Moments, Shared, average, columns, form, most_likely
from kriging.curves._views import LANDMARKS

Learner = Callable[[Plan, Array, Array], State]

_FEWEST_RUNS, _FEWEST_POINTS = 8, 8  # for more than one member; and for windows and landmarks
_GUIDES, _WINDOWS, _MOST_LANDMARKS = 2, 6, 2
_MOST_SEARCHES = 3  # of an AutoKriging, for guides and landmarks; they take most of the time
_PROMISE = 1.5  # on a mean square error
_CORRELATED = 3  # of the heaviest members, which give the correlation between sites
_TRIAL_RUNS = 150  # on which landmarks are tried
_POWER = 1.5  # of the inverse mean square error, in a weight
_SMOOTHING = 0.03  # of the curve's length, over which errors are pooled
_LEAST_WEIGHT = 0.03
_OPTIMISM = 1.15  # new sites err by this much more than the runs do when left out
_LEAST_CALIBRATION, _MOST_CALIBRATION = 0.3, 10.0
_CHUNK = 250_000  # predicted values that are worked on at a time


class CurveKriging(Estimator):
    """A model of curves on one grid: an array with a row for each run, and a column for each point.

    It averages, point by point, models of the whole curve and of windows along it, of its
    logarithm, of its leading components by `AutoKriging`, and of its timing and shape apart.
    Points that are erratic beside their neighbours, `erratic_`, have a model of their own.

    bounds: a (low, high) for each input. The default is the range of the data.
    """

    erratic_: list[int] = []  # noqa: RUF012  (never changed in place)
    _erratic: Shared | None = None

    def __init__(self, bounds: ArrayLike | None = None) -> None:
        self.bounds = bounds

    def fit(self, X: ArrayLike, Y: ArrayLike, start: State | None = None) -> Self:
        """Fit to the sites X (n, d) and their curves Y (n, points).

        `start`, the `to_dict()` of a fit to similar data, shortens the search.
        """
        return self._fit(X, Y, start, AutoKriging)

    def fit_briefly(self, X: ArrayLike, Y: ArrayLike, start: State | None = None) -> Self:
        """As `fit`, in half the time, and with a few percent more error."""
        return self._fit(X, Y, start, BriefKriging)

    def _fit(
        self, X: ArrayLike, Y: ArrayLike, start: State | None, guide: type[AutoKriging]
    ) -> Self:
        self._take(X, Y)
        is_like = start is not None and start.get("model") == type(self).__name__
        with one_quiet_thread():
            erratic = np.flatnonzero(self._varies)[erratic_points(self._U, self._Z)].tolist()
            self._take(X, Y, erratic)
            earlier = start["learnt"]["members"] if start and is_like else []
            learnt = _learn(self._U, self._Z, partial(learn, earlier=earlier, guide=guide))
            if erratic:
                model = most_likely(PLAIN, self._U, self._erratic_values).to_dict()
                learnt["erratic"] = {"points": erratic, "model": model}
            self._adopt(learnt)
        return self

    @classmethod
    def from_dict(cls, state: State, X: ArrayLike, Y: ArrayLike) -> Self:
        """As `kriging.restore`."""
        model = cls(**state["arguments"])
        model._restore(state["learnt"], X, Y)
        return model

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain JSON values, without the runs. `kriging.restore` reverses it."""
        self._require_fit()
        return stored_state(self, self.n_features_in_, self._arguments, self._learnt)

    @overload
    def predict(self, X: ArrayLike, return_std: Literal[False] = False) -> Array: ...
    @overload
    def predict(self, X: ArrayLike, return_std: Literal[True]) -> tuple[Array, Array]: ...
    @quietly
    def predict(self, X: ArrayLike, return_std: bool = False) -> Array | tuple[Array, Array]:
        """The mean curve at each row of X and, if asked, the sd at each of its points."""
        self._require_fit()
        U, size = self._box.to_unit(X), max(_CHUNK // max(self._Z.shape), 64)
        if not return_std:
            return in_blocks(self._mean, U, size)
        mean, sd = in_blocks(self._mean_and_sd, U, size, axis=1)
        return mean, sd

    def loo(self, without: Sequence[int] = ()) -> tuple[Array, Array]:
        """For each run, its curve less that predicted from the other runs, and the latter's sd.

        `without` lists inputs to hide from the model, which shows how much they matter.
        """
        self._require_fit()
        residuals, sd = np.zeros((2, len(self._U), len(self._centre)))
        if self._members:
            with one_quiet_thread():
                found = average(self._weights, [each.loo(without) for each in self._members])
            residuals[:, self._varies] = self._scale * (self._Z - found.mean)
            sd[:, self._varies] = self._sd(found.variance)
        if self._erratic:
            found = self._erratic.without(without).loo()
            residuals[:, self.erratic_] = self._erratic_values - found.mean
            sd[:, self.erratic_] = np.sqrt(found.variance)
        return residuals[self._back], sd[self._back]

    @quietly
    def covariance(self, A: ArrayLike, B: ArrayLike | None = None) -> Array:
        """The posterior covariance (a, b), averaged over the points.

        It has the variances of `predict`, and the heaviest members' mean correlation. Erratic
        points count as 0, since no run tells anything of them at another site.
        """
        self._require_fit()
        X = np.vstack([sites(each, self.n_features_in_) for each in (A, B) if each is not None])
        count = len(sites(A, self.n_features_in_))
        X, index = np.unique(X, axis=0, return_inverse=True)
        U, total = self._box.to_unit(X), np.zeros((len(X), len(X)))
        shares = np.array(self._learnt["shares"])
        for k in (heaviest := np.argsort(-shares, kind="stable")[:_CORRELATED]):
            C, share = self._members[k].covariance(U), shares[k] / shares[heaviest].sum()
            sd = np.sqrt(np.abs(C.diagonal())) + 1e-12
            total += share * np.clip(C / np.outer(sd, sd), -1, 1)
        variances = self.predict(X, return_std=True)[1] ** 2
        variances[:, self.erratic_] = 0
        sd = np.sqrt(variances.mean(axis=1))
        return (total * np.outer(sd, sd))[np.ix_(index[:count], index[0 if B is None else count :])]

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        """R² over sites and points: 0 for predictions no better than the mean curve."""
        actual = _curves(y, len(predicted := self.predict(X)))
        return float(1 - np.mean((actual - predicted) ** 2) / (actual.var(axis=0).mean() or 1))

    def describe(self) -> str:
        """What was fitted, in a line."""
        self._require_fit()
        shares: Counter[str] = Counter()
        for member, share in zip(self._learnt["members"], self._learnt["shares"], strict=True):
            shares[member["name"]] += share
        parts = [f"{share:.0%} {name}" for name, share in shares.most_common()]
        return "; ".join(parts) or "a constant"

    def length_errors(self) -> Array:
        """The standard errors of the logarithms of `lengths_`."""
        with one_quiet_thread():
            return self._plain.length_errors()

    def _stored_fit(self) -> tuple[dict[str, Any], Any, Any, Any] | None:
        return (self._arguments, self._learnt, *self._runs) if hasattr(self, "_learnt") else None

    def _restore(self, learnt: Any, X: Any, y: Any) -> None:
        self._take(X, y, learnt["erratic"]["points"] if "erratic" in learnt else [])
        if self._Z.shape[1] != len(learnt["calibration"]):
            raise ValueError("Y does not vary at the points at which the model's curves did")
        with one_quiet_thread():
            self._adopt(learnt)

    def _take(self, X: ArrayLike, Y: ArrayLike, erratic: Sequence[int] = ()) -> None:
        """The runs in an order of their own, scaled, and without constant or erratic points."""
        X = sites(X)
        Y = _curves(Y, len(X))
        self._runs, self.erratic_ = (X, Y), list(erratic)
        self._box = Data.of(X, np.zeros(len(X)), self.bounds, noisy=True)
        U = self._box.to_unit(X)
        order = np.lexsort(coarse(U).T)
        self._back, self._centre = np.argsort(order), Y[order[0]]
        self._varies = np.ptp(Y, axis=0) > 4 * np.spacing(np.abs(Y).max(axis=0))
        self._varies[self.erratic_], self._erratic_values = False, Y[:, self.erratic_][order]
        varying = Y[order][:, self._varies]
        self._offset = float(varying.min()) if varying.size else 0.0
        self._scale = float(np.ptp(varying)) if varying.size else 1.0
        self._U, self._Z = U[order], (varying - self._offset) / self._scale

    def _adopt(self, learnt: State) -> None:
        self._learnt, self._arguments = learnt, self.get_params()
        self._members = [Member(each, self._U, self._Z) for each in learnt["members"]]
        weights = np.array(learnt["weights"], ndmin=2)
        self._weights = weights / weights.sum(axis=0)
        self._plain = Shared(Candidate.from_dict(learnt["plain"]), self._U, self._Z)
        self._erratic = None
        if "erratic" in learnt:
            candidate = Candidate.from_dict(learnt["erratic"]["model"])
            self._erratic = Shared(candidate, self._U, self._erratic_values)
        span = self._box.span
        self.n_features_in_, self.power_, self.noise_ = len(span), 2.0, 0.0
        self.lengths_: Array = np.where(span > 0, self._plain.lengths * span, np.inf)

    def _values(self, Z: Any) -> Array:
        return self._offset + self._scale * Z

    def _sd(self, variance: Array) -> Array:
        return self._scale * np.sqrt(variance) * self._learnt["calibration"]

    def _mean(self, U: Array) -> Array:
        mean = zeros_at(U, len(self._centre)) + self._centre
        if self._members:
            means = (w * m.mean(U) for w, m in zip(self._weights, self._members, strict=True))
            mean[:, columns(np.flatnonzero(self._varies))] = self._values(sum(means))
        if self._erratic:
            mean[:, self.erratic_] = self._erratic.mean(U)
        return mean

    def _mean_and_sd(self, U: Array) -> Array:
        mean, sd = both = np.zeros((2, len(U), len(self._centre)))
        mean[:] = self._centre
        if self._members:
            found = average(self._weights, [each.moments(U) for each in self._members])
            mean[:, self._varies] = self._values(found.mean)
            sd[:, self._varies] = _OPTIMISM * self._sd(found.variance)
        if self._erratic:
            found = self._erratic.moments(U)
            mean[:, self.erratic_] = found.mean
            sd[:, self.erratic_] = _OPTIMISM * np.sqrt(found.variance)
        return both

    def _require_fit(self) -> None:
        if not hasattr(self, "_learnt"):
            raise NotFittedError("this CurveKriging is not fitted: call fit(X, Y) first")


def _curves(Y: ArrayLike, runs: int) -> Array:
    array = numbers(Y, "Y")
    if array.ndim != 2 or len(array) != runs or not array.size:
        raise ValueError(
            f"Y has shape {array.shape}: give a row for each of the {runs} rows of X, and a column "
            "for each point of the curve"
        )
    return array


def _learn(U: Array, Z: Array, learn_member: Learner) -> dict[str, Any]:
    plain = most_likely(PLAIN, U, Z).to_dict()
    if not Z.size:
        return {"plain": plain, "members": [], "weights": [], "shares": [], "calibration": []}
    members, predictions = _members(U, Z, learn_member)
    squares = np.array([_pooled((each.mean - Z) ** 2) for each in predictions])
    weights = (squares.min(axis=0) / squares) ** _POWER
    weights /= weights.sum(axis=0)
    # A weight matters as much as the error at its point.
    shares = weights @ squares.min(axis=0) / squares.min(axis=0).sum()
    kept = np.flatnonzero(shares >= _LEAST_WEIGHT)
    weights = np.maximum(np.round(weights[kept] / weights[kept].sum(axis=0), 4), 1e-4)
    found = average(weights / weights.sum(axis=0), [predictions[k] for k in kept])
    ratios = np.sqrt(_pooled((found.mean - Z) ** 2) / _pooled(found.variance))
    return {
        "plain": plain,
        "members": [members[k] for k in kept],
        "weights": weights.tolist(),
        "shares": (shares[kept] / shares[kept].sum()).tolist(),
        "calibration": np.clip(ratios, _LEAST_CALIBRATION, _MOST_CALIBRATION).round(3).tolist(),
    }


def _members(U: Array, Z: Array, learn_member: Learner) -> tuple[list[State], list[Moments]]:
    """With their leave-one-out predictions. The cheap ones show which guides are worth a search."""
    members: list[State] = []
    predictions: list[Moments] = []

    def add(plan: Plan) -> float:
        members.append(learn_member(plan, U, Z))
        predictions.append(Member(members[-1], U, Z).loo())
        return float(np.mean((predictions[-1].mean - Z) ** 2))

    if len(U) < _FEWEST_RUNS:
        add(Plan(PLAIN))
        return members, predictions
    bent = form(directions=min(2, U.shape[1] - 1))
    errors = {view: add(Plan(bent, view)) for view in ("", "log")}
    view = min(errors, key=errors.__getitem__)
    marks = []
    if Z.shape[1] >= _FEWEST_POINTS:
        least = min(*errors.values(), add(Plan(bent, view, _WINDOWS)))
        add(Plan(form(scaled=True), "", _WINDOWS))
        marks = _promising_landmarks(U, Z, least)
    for mark in marks:
        add(Plan(bent, mark))
    add(Plan(form(), view, guides=min(_GUIDES, _MOST_SEARCHES - len(marks))))
    return members, predictions


def _promising_landmarks(U: Array, Z: Array, least: float) -> list[str]:
    """Those with which, if their timing were known, the error would be near the `least` so far."""
    rows = subsample(len(U), _TRIAL_RUNS)
    timed = {kind: error_if_timed(Plan(form(), kind), U[rows], Z[rows]) for kind in LANDMARKS}
    limit = _PROMISE * min(least * len(U) / len(rows), *timed.values())
    ranked = sorted(timed, key=timed.__getitem__)
    return [kind for kind in ranked[:_MOST_LANDMARKS] if timed[kind] <= limit]


def _pooled(squares: Array) -> Array:
    """Their mean over the runs, and over the points near each."""
    return gaussian_filter1d(squares.mean(axis=0), _SMOOTHING * squares.shape[1]) + 1e-24
