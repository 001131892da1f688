"""Increasing maps of a response scaled to [0, 1], under which it may look more Gaussian."""

import numpy as np

from kriging.core.linalg import Array
from kriging.core.parameters import NO_PARAMETERS, Parameters
from kriging.core.symbolic import Formula, within


class Transform:
    """The identity."""

    parameters = NO_PARAMETERS

    def forward(self, t: Array, y: Array) -> tuple[Array, Array]:
        """z(y), and log z′(y). Each entry of t may be an array, for several side by side."""
        return y, np.zeros(len(y))

    def inverse(self, t: Array) -> Formula:
        """z ↦ y"""
        return lambda z: z


class Logit(Transform):
    """z = log(1 + ay) − log(1 + b(1 − y)), with t = log(1 + a), log(1 + b).

    With b = 0 it is the logarithm of y plus any shift, and with a = 0 that of −y. With both, it
    unbends a response that saturates at either end.
    """

    parameters = Parameters.of(2, start=0.01, low=0.01, high=12.0, spread=2.0, name="logit")

    def forward(self, t: Array, y: Array) -> tuple[Array, Array]:
        a, b = np.expm1(t)
        below, above = np.log1p(a * y), np.log1p(b * (1 - y))
        size = t[0] + t[1]  # of the image of [0, 1]
        return (below - above) / size, np.log((a + b + a * b) / size) - below - above

    def inverse(self, t: Array) -> Formula:
        (a, b), size = np.expm1(t), t[0] + t[1]
        steepness, total = 1 + b, a + b

        def response(z: Array) -> Array:
            growth = np.expm1(within(z * size, -100.0, 100.0))
            return within((growth * steepness + b) / (total + growth * b), -19.0, 20.0)

        return response


class Power(Transform):
    """Box and Cox's z = ((1 + ay)^λ − 1)/λ, with t = log(1 + a), λ; or its mirror image."""

    parameters = Parameters.of(2, [2, 1], [0.01, -1], [12, 3], spread=[3, 1], name="power")

    def __init__(self, mirrored: bool) -> None:
        self.mirrored = mirrored

    def forward(self, t: Array, y: Array) -> tuple[Array, Array]:
        a, power = np.expm1(t[0]), np.where(t[1], t[1], 1e-9)
        logarithm = np.log1p(a * self._mirror(y))
        size = np.expm1(power * t[0])
        z = np.expm1(power * logarithm) / size
        return self._mirror(z), np.log(a * power / size) + (power - 1) * logarithm

    def inverse(self, t: Array) -> Formula:
        a, power = np.expm1(t[0]), np.where(t[1], t[1], 1e-9)
        size, most = np.expm1(power * t[0]), np.log1p(20 * a)

        def response(z: Array) -> Array:
            base = np.maximum(self._mirror(z) * size, 1e-15 - 1)
            return self._mirror(np.expm1(np.minimum(np.log1p(base) / power, most)) / a)

        return response

    def _mirror(self, y: Array) -> Array:
        return 1 - y if self.mirrored else y


IDENTITY = Transform()
