"""Coordinates in which a response is smoother than in its inputs.

A front, a kink or an oblique ridge defeats a stationary kernel. But f(x) = g(x, h(x)) with a
smooth g, if the extra coordinate h has the same front or kink. So a kernel is given warped inputs
and a few such features, all learnt by likelihood with its other hyperparameters.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from kriging.core.kernels import Against, Kernel, Motion, Pullback
from kriging.core.linalg import Array
from kriging.core.parameters import NO_PARAMETERS, Parameters
from kriging.core.symbolic import Formula, within

Coordinate = Callable[[Array, Array], Array]  # from the inputs U and their warps W to a column

UNIT = 0.2  # of a surface's coefficients, so that a step of 1 in them is a moderate one
_LEAST_WARP, _NO_WARP = 1e-5, 1e-30


class Warp:
    """w = log(1 + (eᵗ − 1)u)/t for each input: the logarithm of ±u plus any shift.

    It maps [0, 1] to itself, eᵗ times as steeply at 0 as at 1, and is straight far outside.
    """

    def __init__(self, t: Array, is_on: NDArray[np.bool_] | None = None) -> None:
        """Side by side, some warps may be off."""
        t = np.where(np.abs(t) < _LEAST_WARP, _LEAST_WARP, t)[..., None, :]
        self._t = t if is_on is None else np.where(is_on[:, None, None], t, _NO_WARP)
        self._growth, self._least = np.expm1(self._t), np.exp(np.minimum(self._t, 0)) / 2 - 1

    def __call__(self, U: Array) -> Array:
        rise = self._growth * U
        safe = np.maximum(rise, self._least)
        return (np.log1p(safe) + (rise - safe) / (1 + safe)) / self._t

    def slopes(self, U: Array, W: Array) -> Array:
        """∂w/∂t"""
        safe = np.maximum(self._growth * U, self._least)
        return ((1 + self._growth) * U / (1 + safe) - W) / self._t


def surface_terms(U: Array, curved: bool) -> Array:
    """1, the centred inputs and, if curved, their bends."""
    return np.hstack([np.ones((len(U), 1)), 2 * U - 1, *([_bends(U)] if curved else [])])


def _bends(U: Array) -> Array:
    """The squares of the centred inputs and, for few inputs, their products."""
    c, (first, second) = 2 * U - 1, _factors(U.shape[1])
    return c[:, first] * c[:, second]


@cache
def _factors(inputs: int) -> list[NDArray[np.intp]]:
    pairs = np.triu_indices(inputs if inputs <= 5 else 0, 1)
    return [np.append(np.arange(inputs), each) for each in pairs]


class Feature(ABC):
    """An extra coordinate h."""

    parameters: Parameters

    @abstractmethod
    def at(self, t: Array) -> Coordinate:
        """t may have a leading axis, for several side by side."""

    @abstractmethod
    def slopes(self, t: Array, U: Array, W: Array) -> tuple[Array, Array | None]:
        """∂h/∂t at each point; and ∂h/∂W, which is the same at all, unless it is zero."""


class Direction(Feature):
    """A combination of the warped inputs. Of logarithms, it is a dimensionless group."""

    def __init__(self, inputs: int) -> None:
        self.parameters = Parameters.of(
            inputs, start=0.0, low=-30.0, high=30.0, spread=2.0, name="along"
        )

    def at(self, t: Array) -> Coordinate:
        along = UNIT * t[..., None]
        offset = 0.5 - 0.5 * along.sum(axis=-2, keepdims=True)
        return lambda U, W: W @ along + offset

    def slopes(self, t: Array, U: Array, W: Array) -> tuple[Array, Array | None]:
        return UNIT * (W - 0.5), UNIT * t


class Surface(Feature):
    """A function of the level u(x) of a learnt surface u = 0, which is a plane or a quadric."""

    shape: Parameters

    def __init__(self, inputs: int, curved: bool) -> None:
        self.curved = curved
        bends = surface_terms(np.empty((0, inputs)), curved).shape[1] - inputs - 1
        self.parameters = (
            Parameters.of(1 + inputs, start=0.0, low=-30.0, high=30.0, spread=2.0, name="plane")
            + Parameters.of(bends, start=0.0, low=-30.0, high=30.0, spread=0.4, name="bend")
            + self.shape
        )

    @staticmethod
    @abstractmethod
    def profile(shape: Array) -> Formula:
        """u ↦ h"""

    @staticmethod
    @abstractmethod
    def profile_slopes(u: Array, shape: Array) -> list[Array]:
        """Of h: in u, and then in each parameter of the shape."""

    def at(self, t: Array) -> Coordinate:
        cut, flat = len(self.parameters) - len(self.shape), self._flat_terms
        c = UNIT * t[..., :cut, None]
        slopes, bends = 2 * c[..., 1:flat, :], c[..., flat:, :]
        offset = c[..., :1, :] - slopes.sum(axis=-2, keepdims=True) / 2
        h = self.profile(t[..., cut:].T[..., None, None])
        if self.curved:
            return lambda U, W: h(U @ slopes + offset + _bends(U) @ bends)
        return lambda U, W: h(U @ slopes + offset)

    def slopes(self, t: Array, U: Array, W: Array) -> tuple[Array, Array | None]:
        terms = UNIT * surface_terms(U, self.curved)
        cut = terms.shape[1]
        in_level, *in_shape = self.profile_slopes(terms @ t[:cut], t[cut:])
        return np.column_stack([in_level[:, None] * terms, *in_shape]), None

    @cached_property
    def _flat_terms(self) -> int:
        return int(self.parameters.are("plane").sum())


class Front(Surface):
    """h = (1 + tanh(u/ε))/2, which becomes a jump as ε shrinks. The shape is log ε."""

    shape = Parameters.of(1, start=-2.0, low=-11.0, high=1.0, spread=2.0, name="width")

    @staticmethod
    def profile(shape: Array) -> Formula:
        rate = np.exp(-shape[0])
        return lambda u: (1 + np.tanh(rate * u)) / 2

    @staticmethod
    def profile_slopes(u: Array, shape: Array) -> list[Array]:
        rate = np.exp(-shape[0])
        slope = rate * (1 - np.tanh(rate * u) ** 2) / 2
        return [slope, -u * slope]


class Kink(Surface):
    """h = (u² + ε²)^(p/2): a kink at p = 1, and a cusp below. The shape is log ε and log p."""

    shape = Parameters.of(
        2, start=[-3.5, 0.0], low=[-8.0, -1.5], high=[1.0, 0.6], spread=[2.0, 0.3], name="edge"
    )

    @staticmethod
    def profile(shape: Array) -> Formula:
        rounding, half_power = np.exp(2 * shape[0]), np.exp(shape[1]) / 2
        return lambda u: (u * u + rounding) ** half_power

    @staticmethod
    def profile_slopes(u: Array, shape: Array) -> list[Array]:
        rounding, power = np.exp(2 * shape[0]), np.exp(shape[1])
        square = u * u + rounding
        rate = power * square ** (power / 2 - 1)
        return [rate * u, rate * rounding, rate * square * np.log(square) / 2]


def embedding(warp: Formula | None, features: Sequence[Coordinate]) -> Formula:
    """From sites to their inputs, warped or not, followed by the features."""

    def embed(U: Array) -> Array:
        W = warp(U) if warp else U
        return np.concatenate([W, *[h(U, W) for h in features]], axis=-1) if features else W

    return embed


def tethered(embed: Formula, sites: Array) -> Formula:
    """With each feature kept near its values at the runs.

    A front whose tail was fitted would otherwise do as it liked where there are no runs to object.
    """
    known = embed(sites)
    if known.shape[-1] == sites.shape[1]:
        return embed
    low, high = known.min(axis=-2, keepdims=True), known.max(axis=-2, keepdims=True)
    margin = (high - low) / 2
    margin[..., : sites.shape[1]] = np.inf
    low, high = low - margin, high + margin
    return lambda U: within(embed(U), low, high)


class Embedded(Kernel):
    """A kernel on the inputs, warped or not, followed by the features.

    Its pullback is for the likelihood only, so it is always the outermost kernel.
    `sites` are the runs.
    """

    def __init__(
        self, kernel: Kernel, sites: Array, warped: bool, features: Sequence[Feature]
    ) -> None:
        self.kernel, self.sites, self.warped, self.features = kernel, sites, warped, features
        self.inputs = sites.shape[1]
        parts = [
            kernel.parameters,
            Parameters.of(
                self.inputs * warped, start=0.0, low=-9.0, high=9.0, spread=0.7, name="warp"
            ),
            *(feature.parameters.within(k) for k, feature in enumerate(features)),
        ]
        self.parameters = sum(parts, NO_PARAMETERS)
        ends = pairwise(accumulate(map(len, parts), initial=0))
        self._own, self._warp, *self._parts = (slice(*pair) for pair in ends)

    def evaluate(self, t: Array, A: Array) -> tuple[Array, Pullback]:
        warp, embed = self._embedding(t)
        K, inner = self.kernel.evaluate(t[self._own], Z := embed(A))

        def pullback(W: Array) -> tuple[Array, Array]:
            (dt, dZ), d = inner(W), self.inputs
            dW, in_features = dZ[:, :d], []
            for dh, (in_t, in_W) in zip(dZ.T[d:], self._slopes(t, A, Z), strict=True):
                dW = dW if in_W is None else dW + dh[:, None] * in_W
                in_features.append(dh @ in_t)
            in_warp = np.vecdot(dW.T, warp.slopes(A, Z[:, :d]).T) if warp else []
            return np.concatenate([dt, in_warp, *in_features]), dZ

        return K, pullback

    def against(self, t: Array, B: Array) -> Against:
        embed = tethered(self._embedding(t)[1], self.sites)
        inner = self.kernel.against(t[self._own], embed(B))
        return lambda A: inner(embed(A))

    def diagonal(self, t: Array, A: Array) -> Array:
        return self.kernel.diagonal(t[self._own], tethered(self._embedding(t)[1], self.sites)(A))

    def influence(self, t: Array, A: Array, weights: Array, motion: Motion | None = None) -> Array:
        """Each of its own hyperparameters moves a coordinate. A warp moves the directions too."""
        assert motion is None
        (warp, embed), d = self._embedding(t), self.inputs
        Z = embed(A)
        moves = []  # each with its axes, its speeds, and the hyperparameters that cause them
        places = np.arange(len(t))
        if warp:
            moves.append((np.arange(d), in_warp := warp.slopes(A, Z[:, :d]), places[self._warp]))
        for k, (in_t, in_W) in enumerate(self._slopes(t, A, Z)):
            moves.append((np.full(in_t.shape[1], d + k), in_t, places[self._parts[k]]))
            if warp and in_W is not None:
                moves.append((np.full(d, d + k), in_warp * in_W, places[self._warp]))
        axes, speeds, causes = map(np.hstack, zip(*moves, strict=True))
        found = self.kernel.influence(t[self._own], Z, weights, Motion(axes, speeds))
        return found @ (np.append(places[self._own], causes)[:, None] == places)

    def _embedding(self, t: Array) -> tuple[Warp | None, Formula]:
        warp = Warp(t[self._warp]) if self.warped else None
        pairs = zip(self.features, self._parts, strict=True)
        return warp, embedding(warp, [feature.at(t[part]) for feature, part in pairs])

    def _slopes(self, t: Array, U: Array, Z: Array) -> list[tuple[Array, Array | None]]:
        pairs = zip(self.features, self._parts, strict=True)
        return [feature.slopes(t[part], U, Z[:, : self.inputs]) for feature, part in pairs]
