"""A quasi-Newton descent in a box, for objectives that can estimate their own curvature.

Deviances are badly scaled: one hyperparameter may be pinned to four digits and its neighbour free
to a factor of ten. L-BFGS-B cannot be told so, and spends most of its evaluations finding out.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from kriging.core.linalg import Array
from kriging.core.parameters import Parameters

_REACH = 1.5  # the longest step in any hyperparameter
_RENEWAL = 12  # steps after which the curvature is estimated afresh


class Descent(NamedTuple):
    point: Array
    value: float
    steps: int


def descend(
    objective: Callable[[Array], tuple[float, Array]],
    curvature: Callable[[Array], Array],
    box: Parameters,
    start: Array,
    tolerance: float,
    steps: int,
) -> Descent:
    """Go on until the next step promises less than `tolerance`, and the last gained little more.

    After `steps` steps, go on only while the gains are large, and at most as long again.
    """
    t = np.clip(start, box.low, box.high)
    value, gradient = objective(t)
    if not (steps and np.isfinite(value)):
        return Descent(t, value, 0)
    H, age, gain = curvature(t), 0, 0.0
    for taken in range(2 * steps):
        step = _step(H, gradient, box.low - t, box.high - t)
        expected = -float(gradient @ step)
        if max(expected, gain / 4) < tolerance or (taken >= steps and gain < 15 * tolerance):
            break
        for _ in range(4):
            new_value, new_gradient = objective(t + step)
            if new_value < value:
                break
            # The minimum of the parabola through both ends, kept away from the start.
            share = max(expected / (2 * (new_value - value + expected) + 1e-300), 0.15)
            step, expected = share * step, share * expected
        else:
            if age < 3 or expected < tolerance / 100:
                break  # what is left is rounding noise
            H, age = curvature(t), 0
            continue
        t, gain, age = t + step, value - new_value, age + 1
        if age == _RENEWAL:
            H, age = curvature(t), 0
        else:
            H = _updated(H, step, new_gradient - gradient)
        value, gradient = new_value, new_gradient
    return Descent(np.clip(t, box.low, box.high), value, taken)


def _step(H: Array, gradient: Array, low: Array, high: Array) -> Array:
    """Newton's step, damped until it is within reach, and with what meets a bound held there."""
    free = np.where(gradient > 0, low < -1e-12, high > 1e-12)
    step = np.zeros(len(gradient))
    while len(moving := free.nonzero()[0]):
        step[moving] = 0
        step[moving] = _within_reach(
            H.take(moving, 0).take(moving, 1), -(gradient + H @ step)[moving]
        )
        held = np.minimum(np.maximum(step, low), high)
        outside, step = held != step, held
        if not outside[moving].any():
            break
        free &= ~outside
    return step


def _within_reach(H: Array, pull: Array) -> Array:
    """H⁻¹ pull, shortened along those eigenvectors of H where it would be too long."""
    _, move, failed = lapack.dposv(H, pull)
    if not failed and np.abs(move).max() <= _REACH:
        return move
    values, vectors = np.linalg.eigh(H)
    along = vectors.T @ pull
    move = vectors @ (along / (np.maximum(values, np.abs(along) / _REACH) + 1e-6))
    return move / max(1, np.abs(move).max() / _REACH)


def _updated(H: Array, step: Array, change: Array) -> Array:
    """The BFGS update, with Powell's damping to keep H positive definite."""
    expected = H @ step
    assumed, found = step @ expected, step @ change
    if assumed < 1e-12:
        return H
    if found < 0.2 * assumed:
        change = expected + 0.8 * assumed / (assumed - found) * (change - expected)
        found = 0.2 * assumed
    return H + change[:, None] * (change / found) - expected[:, None] * (expected / assumed)
