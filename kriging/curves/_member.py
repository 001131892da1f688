"""One of the models that a `CurveKriging` averages.

It sees the curves through a view, in one piece or in overlapping windows, each with a correlation
of its own. It may have *guides*: scalars of a curve, which an `AutoKriging` predicts, and which are
further inputs for the rest. Curves often lie near a bent surface of few dimensions, and the rest
is then a simple function of the guides.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kriging.auto import AutoKriging
from kriging.auto.forms import Candidate, Form
from kriging.core.linalg import Array
from kriging.core.symbolic import zeros_at
from kriging.curves._shared import Moments, Shared, columns, components, most_likely
from kriging.curves._views import LANDMARKS, landmarks, view_of


@dataclass(frozen=True)
class Plan:
    form: Form
    view: str = ""  # or "log", or a landmark, which is then the guide
    windows: int = 1
    guides: int = 0  # leading principal components

    @property
    def name(self) -> str:
        seen = f"aligned on the {self.view}" if self.view in LANDMARKS else self.view
        parts = [seen, "guided" * bool(self.guides), "in windows" * (self.windows > 1)]
        return ", ".join(filter(None, parts)) or "whole"


class Member:
    """`learnt` is what `learn` gave."""

    def __init__(self, learnt: Mapping[str, Any], U: Array, Y: Array) -> None:
        self._view, self._is_aligned = view_of(Y, learnt["view"]), learnt["view"] in LANDMARKS
        self._loadings = np.reshape(learnt["loadings"], (-1, self._view.Z.shape[1]))
        self._figures, rest = _split(Y, self._view.Z, learnt["view"], self._loadings)
        self._U = U
        self._guides = [
            AutoKriging.from_dict(state, U, figure)
            for state, figure in zip(learnt["guides"], self._figures.T, strict=True)
        ]
        hats = windows(rest, len(learnt["windows"]))
        self._windows = [
            (
                columns(np.flatnonzero(hat > 0)),
                Shared(Candidate.from_dict(stored), self._widened(U), (rest * hat)[:, hat > 0]),
            )
            for stored, hat in zip(learnt["windows"], hats, strict=True)
        ]

    def mean(self, A: Array) -> Array:
        guided = self._guided(A, self._is_aligned)
        widened, count = self._widened(A, guided.mean), len(self._loadings)
        Z = guided.mean @ self._loadings if count else zeros_at(A, self._loadings.shape[1])
        for points, process in self._windows:
            Z[:, points] += process.mean(widened)
        return self._view.mean(Z, guided)

    def moments(self, A: Array) -> Moments:
        guided = self._guided(A, True)
        widened = self._widened(A, guided.mean)
        return self._joined(guided, [process.moments(widened) for _, process in self._windows])

    def loo(self, without: Sequence[int] = ()) -> Moments:
        found = np.reshape([guide.loo(without) for guide in self._guides], (-1, 2, len(self._U)))
        guided = Moments(self._figures - found[:, 0].T, found[:, 1].T ** 2)
        blind = [process.without(without) for _, process in self._windows]
        moved = self._widened(blind[0].U[:, : self._U.shape[1]], guided.mean)
        return self._joined(guided, [each.loo(moved if self._guides else None) for each in blind])

    def covariance(self, A: Array) -> Array:
        """Of the errors in the view, summed over its points; or else of the landmark's."""
        of_guides = sum(guide.covariance(A) for guide in self._guides)
        if self._is_aligned:
            return np.asarray(of_guides)
        A = self._widened(A, self._guided(A, False).mean)
        return np.asarray(of_guides + sum(each.covariance(A) for _, each in self._windows))

    def _guided(self, A: Array, with_variance: bool) -> Moments:
        mean, variance = (zeros_at(A, len(self._guides)) for _ in range(2))
        for k, guide in enumerate(self._guides):
            if with_variance:
                mean[:, k], sd = guide.predict(A, return_std=True)
                variance[:, k] = sd**2
            else:
                mean[:, k] = guide.predict(A)
        return Moments(mean, variance)

    def _widened(self, A: Array, figures: Array | None = None) -> Array:
        if not self._guides:
            return A
        return _with_guides(A, self._figures if figures is None else figures, self._figures)

    def _joined(self, guided: Moments, parts: Sequence[Moments]) -> Moments:
        """Overlapping windows err alike, so their sds add."""
        count = len(self._loadings)
        mean = guided.mean[:, :count] @ self._loadings
        variance = guided.variance[:, :count] @ self._loadings**2
        sd = np.zeros(mean.shape)
        for (points, _), part in zip(self._windows, parts, strict=True):
            mean[:, points] += part.mean
            sd[:, points] += np.sqrt(part.variance)
        return self._view.moments(Moments(mean, variance + sd**2), guided)


def learn(
    plan: Plan, U: Array, Y: Array, earlier: Sequence[Mapping[str, Any]], guide: type[AutoKriging]
) -> dict[str, Any]:
    """The guides of a like member among the `earlier` shorten the search."""
    Z = view_of(Y, plan.view).Z
    loadings = components(Z, plan.guides) if plan.guides else Z[:0]
    figures, rest = _split(Y, Z, plan.view, loadings)
    starts: list[Any] = next(
        (m["guides"] for m in earlier if m["view"] == plan.view and m["guides"]), []
    )
    guides = [
        guide([(0, 1)] * U.shape[1]).fit(U, figure, start).to_dict()
        for figure, start in zip(figures.T, [*starts, *[None] * figures.shape[1]], strict=False)
    ]
    widened = _with_guides(U, figures, figures)
    return {
        "name": plan.name,
        "view": plan.view,
        "loadings": loadings.tolist(),
        "guides": guides,
        "windows": [
            most_likely(plan.form, widened, (rest * hat)[:, hat > 0]).to_dict()
            for hat in windows(rest, plan.windows)
        ],
    }


def error_if_timed(plan: Plan, U: Array, Y: Array) -> float:
    """The leave-one-out mean square error of an aligned member that is told each landmark."""
    view, marks = view_of(Y, plan.view), landmarks(Y, plan.view)[:, None]
    widened = _with_guides(U, marks, marks)
    shapes = Shared(most_likely(plan.form, widened, view.Z), widened, view.Z).loo().mean
    return float(np.mean((view.mean(shapes, Moments(marks, 0 * marks)) - Y) ** 2))


def windows(Y: Array, count: int) -> Array:
    """Hat functions with sum 1, narrow where the curves vary most. None of them is empty."""
    if count == 1:
        return np.ones((1, Y.shape[1]))
    spread = Y.std(axis=0)
    steps = np.minimum(spread + 1e-3 * spread.mean() + 1e-300, spread.sum() / count + 1e-300)[1:]
    places = np.append(0, np.cumsum(steps)) / steps.sum() * (count - 1)
    hats = np.maximum(1 - np.abs(places - np.arange(count)[:, None]), 0)
    hats[~hats.any(axis=1)] = 1 / count
    return hats / hats.sum(axis=0)


def _split(Y: Array, Z: Array, view: str, loadings: Array) -> tuple[Array, Array]:
    """The guides' values, and what they leave of the view Z."""
    if view in LANDMARKS:
        return landmarks(Y, view)[:, None], Z
    scores = Z @ loadings.T
    return scores, Z - scores @ loadings if len(loadings) else Z


def _with_guides(A: Array, figures: Array, known: Array) -> Array:
    return np.concatenate([A, (figures - known.min(axis=0)) / (np.ptp(known, axis=0) + 1e-300)], 1)
