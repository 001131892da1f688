"""Other ways to look at curves, in which they may depend more simply on the inputs."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import skew

from kriging.core.linalg import Array
from kriging.core.symbolic import along_rows
from kriging.curves._shared import Moments

LANDMARKS = "rise", "fall", "peak", "trough"  # these names are stored

_OFFSET = 0.05  # of the range: how far the logarithm's pole lies from the runs
_REACH = 2.0  # times the range, beyond which nothing is predicted through a logarithm
_SHARPNESS = 4  # the power that singles out the steepest part of a curve
_FINE_POINTS = 400  # curves are aligned on a grid of about so many, or on their own if finer
_TIMINGS = ndtri((np.arange(7) + 0.5) / 7)  # equally likely errors of a landmark, in sds


class View:
    """The curves as they are."""

    def __init__(self, Y: Array) -> None:
        self.Z = Y

    def mean(self, Z: Array, marks: Moments | None) -> Array:
        return Z

    def moments(self, seen: Moments, marks: Moments | None) -> Moments:
        """Of the curves, from those of their views and their landmarks."""
        return seen


class Logarithm(View):
    """Of the distance from just beyond the end of the range at which the values crowd."""

    def __init__(self, Y: Array) -> None:
        self._sign = 1.0 if skew(Y - Y.mean(axis=0), axis=None) >= 0 else -1.0
        self._pole = (self._sign * Y).min() - _OFFSET * np.ptp(Y)
        self.Z = np.log(self._sign * Y - self._pole)
        self._most = self.Z.max() + np.log(_REACH)

    def mean(self, Z: Array, marks: Moments | None) -> Array:
        return self._sign * (np.exp(np.minimum(Z, self._most)) + self._pole)

    def moments(self, seen: Moments, marks: Moments | None) -> Moments:
        sd = np.sqrt(seen.variance)
        width = self.mean(seen.mean + sd, None) - self.mean(seen.mean - sd, None)
        return Moments(self.mean(seen.mean, None), (width / 2) ** 2)


class Aligned(View):
    """Each curve stretched, on either side of a landmark, so that all the landmarks coincide.

    The timing and the shape are then emulated apart. A prediction averages over the error of the
    timing, which blurs a front as much as its place is in doubt.
    """

    def __init__(self, Y: Array, kind: str) -> None:
        self._points, marks = Y.shape[1], landmarks(Y, kind)
        self._fineness = max(_FINE_POINTS // self._points, 1)
        self._common = float(np.median(marks))
        fine = np.arange(self._fineness * (self._points - 1) + 1) / self._fineness
        self.Z = _sampled(Y, self._moved(fine, self._common, marks[:, None]))

    def mean(self, Z: Array, marks: Moments | None) -> Array:
        return np.stack([_sampled(Z, places) for places in self._places(marks)]).mean(axis=0)

    def moments(self, seen: Moments, marks: Moments | None) -> Moments:
        places = self._places(marks)
        means = np.array([_sampled(seen.mean, each) for each in places])
        of_shape = _sampled(seen.variance, places[len(places) // 2])
        return Moments(means.mean(axis=0), of_shape + means.var(axis=0) / _TIMINGS.var())

    def _places(self, marks: Moments | None) -> list[Array]:
        """For each timing, where each point of each curve lies in its view."""
        assert marks is not None
        timings = (marks.mean + z * np.sqrt(marks.variance) for z in _TIMINGS)
        points = np.arange(self._points, dtype=float)
        return [
            self._fineness * self._moved(points, np.clip(mark, 0, points[-1]), self._common)
            for mark in timings
        ]

    def _moved(self, places: Array, old: Array | float, new: Array | float) -> Array:
        """By the broken line that takes `old` to `new`, and keeps the ends of the grid."""
        first, last = -0.5, self._points - 0.5
        before = first + (places - first) * ((new - first) / (old - first))
        return np.where(
            places < old, before, last - (last - places) * ((last - new) / (last - old))
        )


def landmarks(Y: Array, kind: str) -> Array:
    """Each curve's, in points from its start. As a centroid, it moves smoothly with the curve."""
    signed = Y if kind in ("rise", "peak") else -Y
    places = np.arange(Y.shape[1], dtype=float)
    if kind in ("rise", "fall"):
        heights, places = np.maximum(np.diff(signed), 0), places[1:] - 0.5
    else:
        heights = (signed - signed.min(axis=1, keepdims=True)) ** 2
    weights = (heights / (heights.max(axis=1, keepdims=True) + 1e-300)) ** _SHARPNESS + 1e-30
    return weights @ places / weights.sum(axis=1)


def view_of(Y: Array, name: str) -> View:
    return Aligned(Y, name) if name in LANDMARKS else Logarithm(Y) if name == "log" else View(Y)


def _sampled(Y: Array, places: Array) -> Array:
    """Each row of Y, interpolated at its row of `places`."""
    places = np.clip(places, 0, Y.shape[1] - 1)
    left = np.minimum(places.astype(np.intp), Y.shape[1] - 2)
    low, high = along_rows(Y, left), along_rows(Y, left + 1)
    return low + (places - left) * (high - low)
