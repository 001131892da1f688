"""Coordinates in which a response is smoother than in its inputs.

A front, a kink or an oblique ridge defeats a stationary kernel. But f(x) = g(x, h(x)) with a
smooth g, if the extra coordinate h has the same front or kink. So a kernel is given warped inputs
and a few such features, all learnt by likelihood with its other hyperparameters.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise

import numpy as np

from kriging.core.kernels import Kernel, Pullback
from kriging.core.linalg import Array
from kriging.core.parameters import NO_PARAMETERS, Parameters

Backward = Callable[[Array], Array]  # from the gradient in a map's values to that in its t
FeaturePullback = Callable[[Array], tuple[Array, Array | float]]

UNIT = 0.2  # of a surface's coefficients, so that a step of 1 in them is a moderate one


def warp(t: Array, U: Array) -> tuple[Array, Backward]:
    """w = log(1 + (eᵗ − 1)u)/t for each input: the logarithm of ±u plus any shift.

    It maps [0, 1] to itself, eᵗ times as steeply at 0 as at 1, and is straight far outside.
    """
    t = np.where(np.abs(t) < 1e-5, 1e-5, t)
    rise = np.expm1(t) * U
    safe = np.maximum(rise, np.exp(np.minimum(t, 0)) / 2 - 1)
    W = (np.log1p(safe) + (rise - safe) / (1 + safe)) / t
    return W, lambda dW: np.sum(dW * (np.exp(t) * U / (1 + safe) - W), axis=0) / t


def surface_terms(U: Array, curved: bool) -> Array:
    """1, the centred inputs and, if curved, their squares and (for few inputs) their products."""
    c = 2 * U - 1
    terms = [np.ones((len(U), 1)), c]
    if curved:
        terms.append(c * c)
        if U.shape[1] <= 5:
            terms += [c[:, j, None] * c[:, j + 1 :] for j in range(U.shape[1] - 1)]
    return np.hstack(terms)


class Feature(ABC):
    """An extra coordinate."""

    parameters: Parameters

    @abstractmethod
    def __call__(self, t: Array, U: Array, W: Array) -> tuple[Array, FeaturePullback]:
        """h at the inputs U, or their warps W, and the map from a gradient in h to t and W."""


class Direction(Feature):
    """A combination of the warped inputs. Of logarithms, it is a dimensionless group."""

    def __init__(self, inputs: int) -> None:
        self.parameters = Parameters.of(
            inputs, start=0.0, low=-30.0, high=30.0, spread=2.0, name="along"
        )

    def __call__(self, t: Array, U: Array, W: Array) -> tuple[Array, FeaturePullback]:
        centred = UNIT * (W - 0.5)
        return 0.5 + centred @ t, lambda dh: (dh @ centred, UNIT * np.outer(dh, t))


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
    def profile(u: Array, shape: Array) -> tuple[Array, Array, list[Array]]:
        """h(u), and its derivatives in u and in each parameter of the shape."""

    def __call__(self, t: Array, U: Array, W: Array) -> tuple[Array, FeaturePullback]:
        terms = UNIT * surface_terms(U, self.curved)
        cut = terms.shape[1]
        h, slope, in_shape = self.profile(terms @ t[:cut], t[cut:])
        return h, lambda dh: (np.append((dh * slope) @ terms, np.dot(in_shape, dh)), 0.0)


class Front(Surface):
    """h = (1 + tanh(u/ε))/2, which becomes a jump as ε shrinks. The shape is log ε."""

    shape = Parameters.of(1, start=-2.0, low=-11.0, high=1.0, spread=2.0, name="width")

    @staticmethod
    def profile(u: Array, shape: Array) -> tuple[Array, Array, list[Array]]:
        rate = np.exp(-shape[0])
        step = np.tanh(rate * u)
        slope = rate * (1 - step * step) / 2
        return (1 + step) / 2, slope, [-u * slope]


class Kink(Surface):
    """h = (u² + ε²)^(p/2): a kink at p = 1, and a cusp below. The shape is log ε and log p."""

    shape = Parameters.of(
        2, start=[-3.5, 0.0], low=[-8.0, -1.5], high=[1.0, 0.6], spread=[2.0, 0.3], name="edge"
    )

    @staticmethod
    def profile(u: Array, shape: Array) -> tuple[Array, Array, list[Array]]:
        rounding, power = np.exp(2 * shape[0]), np.exp(shape[1])
        square = u * u + rounding
        h = square ** (power / 2)
        rate = power * h / square
        return h, rate * u, [rate * rounding, h * np.log(square) * power / 2]


class Embedded(Kernel):
    """A kernel on the inputs, warped or not, followed by the features.

    Its pullback is for the likelihood only, so it is always the outermost kernel.
    `sites` are the runs. A feature may stray only so far beyond its values there: a front whose
    tail was fitted would otherwise do whatever it liked where there are no runs to object.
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

    def evaluate(self, t: Array, A: Array, B: Array | None = None) -> tuple[Array, Pullback]:
        if B is not None:
            return self.kernel.evaluate(t[self._own], *self._coordinates(t, A, B))
        Z, backward = self._embed(t, A)
        K, inner = self.kernel.evaluate(t[self._own], Z)

        def pullback(W: Array) -> tuple[Array, Array]:
            dt, dZ = inner(W)
            return np.append(dt, backward(dZ)), dZ

        return K, pullback

    def diagonal(self, t: Array, A: Array) -> Array:
        return self.kernel.diagonal(t[self._own], *self._coordinates(t, A))

    def influence(self, t: Array, A: Array, weights: Array, step: float) -> Array:
        own = self.kernel.influence(t[self._own], self._embed(t, A)[0], weights, step)
        rest = self._differences(t, A, weights, step, range(self._own.stop, len(t)))
        return np.hstack([own, rest])

    def _coordinates(self, t: Array, *points: Array) -> list[Array]:
        known = self._embed(t, self.sites)[0]
        margin = np.ptp(known, axis=0) / 2
        margin[: self.inputs] = np.inf
        low, high = known.min(axis=0) - margin, known.max(axis=0) + margin
        return [
            known if U is self.sites else np.clip(self._embed(t, U)[0], low, high) for U in points
        ]

    def _embed(self, t: Array, U: Array) -> tuple[Array, Backward]:
        W, unwarp = warp(t[self._warp], U) if self.warped else (U, lambda dW: np.empty(0))
        pairs = zip(self.features, self._parts, strict=True)
        columns = [feature(t[part], U, W) for feature, part in pairs]

        def backward(dZ: Array) -> Array:
            dW, dt = dZ[:, : self.inputs], []
            for (_, back), dh in zip(columns, dZ.T[self.inputs :], strict=True):
                in_own, in_warped = back(dh)
                dW = dW + in_warped
                dt.append(in_own)
            return np.concatenate([unwarp(dW), *dt])

        return np.column_stack([W, *(h for h, _ in columns)]), backward
