"""Learning a `WeightedKriging`: its pieces, their weights, and each run's share of the nugget."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from operator import call
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kriging.auto.forms import Candidate, Form
from kriging.core.linalg import Array
from kriging.core.numerics import one_quiet_thread
from kriging.curves._scatter import Scatter, learn_scatter
from kriging.curves._shared import PLAIN, Shared, form, most_likely
from kriging.curves._weighted import WeightedKriging, left_out

Indices = NDArray[np.intp]
Map = Callable[[Any, Sequence[Any]], Iterable[Any]]

_MOST_PIECES = 12  # of one member
_ROOM = 2e7  # entries in the correlation matrices of the finest member
_MOST_RUNS, _MOST_NEAR = 300, 220  # that are fitted with a focus; and of those, the nearest ones
_FEWEST_NEAR = 8
_RUNS_PER_PARAMETER = 1.2  # which a learnt direction needs
_NOISY_RUNS = 8  # which tell as much as one exact run
_POWER = 2  # of the inverse error, in a weight
_NOISY_TEMPERATURE = 4  # on the log likelihood of leave-one-out errors, for the weights
_LEAST_WEIGHT = 0.05
_ROUNDING = 0.01  # a squared error, in tolerances, that is as good as none
_UNASKED = 0.02  # of its spread: the tolerance of a response that was given none
_LEAST_SHARE = 1e-6  # of the nugget, for a run that claims to be exact


class Focus(NamedTuple):
    """Where a model must be accurate."""

    remoteness: Array  # of each run: from 0 up, and about 1 at the edge of the part that matters
    tolerances: Array  # of each response, the error that matters; infinite if it was not asked for


def learn_weighted(
    U: Array,
    Y: Array,
    focus: Focus | None,
    sd: Array | None = None,
    erratic: Sequence[int] = (),
    each: Map = map,
) -> WeightedKriging:
    """The model of Y (runs, responses) at the sites U of the unit cube.

    `sd` is like Y, and makes the simulator stochastic. It has what each run states as its noise,
    and NaN where that is unknown. The `erratic` responses share nothing with the others.
    `each` does the searches, which are independent, as `map` would.
    """
    focus = focus or Focus(np.zeros(len(U)), np.full(Y.shape[1], Y.std(axis=0).max() or 1.0))
    rows = np.arange(len(U)) if sd is not None else _affordable(focus.remoteness)
    asked = np.isfinite(focus.tolerances)
    units = np.where(asked, focus.tolerances, _UNASKED * Y.std(axis=0) + 1e-300)
    near = np.argsort(focus.remoteness[rows], kind="stable")[: max(len(rows) // 2, _FEWEST_NEAR)]
    runs = _Runs(U[rows], (Y[rows] - Y[0]) / units, near, sd is not None, each)
    steady = np.setdiff1d(range(Y.shape[1]), erratic)
    leading = steady[asked[steady]] if asked[steady].any() else steady
    learnt: dict[str, Any] = {
        "rows": rows.tolist(),
        "stochastic": sd is not None,
        "plain": most_likely(PLAIN, runs.U, runs.Z[:, leading]).to_dict(),
        "erratic": list(erratic),
        "factors": [1.0] * Y.shape[1],
        "scatter": None,
    }
    shares = np.broadcast_to((1 + focus.remoteness[rows, None]) ** 2, runs.Z.shape)
    if sd is not None:  # a first model shows the scatter, by which the others weigh the runs
        shares = _variances(None, U, Y, np.ones(Y.shape), sd)
        learnt["pieces"] = runs.pieces([_Plan(PLAIN, _split(steady, steady, 3), shares)])
        shares = _variances(_scatter(learnt, U, Y, sd), U, Y, _means(learnt, U, Y), sd)
    plans = runs.plans(leading, steady, shares)
    if erratic:
        plans.append(_Plan(PLAIN, [(np.array(erratic), np.array(erratic))], np.ones(shares.shape)))
    learnt["pieces"] = runs.pieces(plans)
    if sd is not None:
        return WeightedKriging(learnt | {"scatter": _scatter(learnt, U, Y, sd)}, U, Y)
    found = WeightedKriging(learnt, U, Y).left_out()
    misses = np.abs(Y[rows] - Y[0] - found.mean)[near]
    factors = misses.mean(axis=0) / (np.sqrt(found.variance[near]).mean(axis=0) + 1e-300)
    return WeightedKriging(learnt | {"factors": (np.sqrt(np.pi / 2) * factors).tolist()}, U, Y)


class _Plan(NamedTuple):
    """Of one member of the average."""

    form: Form
    pieces: Sequence[tuple[Indices, Indices]]  # the columns that each learns from, and predicts
    shares: Array  # of the nugget, by run and column


@dataclass(frozen=True)
class _Runs:
    """Responses Z in units of their tolerances. Members are judged at the runs that are `near`."""

    U: Array
    Z: Array
    near: Indices
    is_stochastic: bool
    each: Map

    def plans(self, leading: Indices, steady: Indices, shares: Array) -> list[_Plan]:
        """Five that learn from the `leading` responses, and two from any others that are steady."""
        n, d = self.U.shape
        worth = n / (_NOISY_RUNS if self.is_stochastic else 1)
        directions = int(np.clip(worth / (_RUNS_PER_PARAMETER * (d + 1)) - 1, 0, min(d - 1, 4)))
        most = int(np.clip(_ROOM / n**2, 1, _MOST_PIECES))
        whole = _split(leading, steady, 1)
        # One member has no focus, or with scatter no warps, in case those mislead the rest.
        sober = (PLAIN, whole, shares)
        if not self.is_stochastic:
            sober = (form(directions=min(directions, 2)), whole, np.ones(shares.shape))
        plans = [
            (form("gauss"), whole, shares),
            (form(directions=directions), whole, shares),
            sober,
            (form(directions=min(directions, 3)), _split(leading, steady, min(3, most)), shares),
            (form(), _split(leading, steady, most), shares),
        ]
        if len(others := np.setdiff1d(steady, leading)):
            plans += [
                (form(directions=min(directions, 3)), _split(others, others, 2), shares),
                (form(), _split(others, others, max(most // 2, 1)), shares),
            ]
        return [_Plan(*plan) for plan in plans]

    def pieces(self, plans: Sequence[_Plan]) -> list[dict[str, Any]]:
        """As they are stored, with weights from their leave-one-out errors."""
        errors, found = np.full((len(plans), self.Z.shape[1]), np.inf), []
        wanted = [
            (member, columns, self.Z[:, teaching], self._noises(plan.shares[:, teaching]))
            for member, plan in enumerate(plans)
            for teaching, columns in plan.pieces
        ]
        searches = [
            partial(_search, plans[k].form, self.U, Z, noises) for k, _, Z, noises in wanted
        ]
        for (member, columns, _, noises), candidate in zip(
            wanted, self.each(call, searches), strict=True
        ):
            Z = self.Z[:, columns]
            predicted = left_out(Shared(candidate, self.U, Z, noises), self.is_stochastic).mean
            errors[member, columns] = self._error(predicted - Z)
            piece = {"candidate": candidate.to_dict(), "noises": noises.tolist()}
            found.append((member, columns, piece))
        power = len(self.U) / 2 / _NOISY_TEMPERATURE if self.is_stochastic else _POWER
        weights = (errors.min(axis=0) / errors) ** power
        weights[weights < _LEAST_WEIGHT * weights.sum(axis=0)] = 0
        weights /= weights.sum(axis=0)
        return [
            piece | {"columns": kept.tolist(), "weights": weights[member, kept].tolist()}
            for member, columns, piece in found
            if len(kept := columns[weights[member, columns] > 0])
        ]

    def _noises(self, shares: Array) -> Array:
        """One share for each run, to the three digits that are stored."""
        if self.is_stochastic:
            shares = np.maximum(shares / (shares.mean(axis=0) + 1e-300), _LEAST_SHARE)
        return np.array([float(f"{share:.3g}") for share in shares.mean(axis=1)])

    def _error(self, misses: Array) -> Array:
        if self.is_stochastic:
            return np.mean(misses**2, axis=0) + 1e-24
        # A geometric mean, since the runs that are not so near have by far the largest errors.
        return np.exp(np.log(misses[self.near] ** 2 + _ROUNDING).mean(axis=0))


@one_quiet_thread()
def _search(form: Form, U: Array, Z: Array, noises: Array) -> Candidate:
    return most_likely(form, U, Z, noises)


def _split(teaching: Indices, columns: Indices, count: int) -> list[tuple[Indices, Indices]]:
    """Up to `count` stretches of the teaching columns, each with the columns nearest to it."""
    stretches = np.array_split(teaching, min(count, len(teaching)))
    borders = [(a[-1] + b[0]) / 2 for a, b in pairwise(stretches)]
    return list(zip(stretches, np.split(columns, np.searchsorted(columns, borders)), strict=True))


def _affordable(remoteness: Array) -> Indices:
    """The nearest runs, and an even choice of the rest."""
    near, far = np.split(np.argsort(remoteness, kind="stable"), [_MOST_NEAR])
    step = -(-len(far) // (_MOST_RUNS - _MOST_NEAR)) or 1
    return np.sort(np.concatenate([near, far[::step]]))


def _means(learnt: dict[str, Any], U: Array, Y: Array) -> Array:
    return WeightedKriging(learnt, U, Y).predict(U)


def _scatter(learnt: dict[str, Any], U: Array, Y: Array, sd: Array) -> dict[str, Any]:
    """From the leave-one-out errors, less the part of them that is the error of the mean."""
    found = WeightedKriging(learnt, U, Y).left_out()
    squares = (Y - Y[0] - found.mean) ** 2
    usual, of_mean = squares.mean(axis=0), found.variance.mean(axis=0)
    squares *= np.maximum(1 - of_mean / (usual + 1e-300), 1 / 2)
    return learn_scatter(U, Y, _means(learnt, U, Y), np.where(np.isnan(sd), squares, sd**2))


def _variances(
    scatter: dict[str, Any] | None, U: Array, Y: Array, means: Array, sd: Array
) -> Array:
    """Of each run: as it states, or else as the scatter has it. Without one, as is usual."""
    if scatter:
        return np.where(np.isnan(sd), Scatter(scatter, U, Y).variance(U, means), sd**2)
    known = np.isfinite(sd)
    usual = np.nansum(sd**2, axis=0) / np.maximum(known.sum(axis=0), 1)
    return np.where(known, sd**2, np.where(usual > 0, usual, 1.0))
