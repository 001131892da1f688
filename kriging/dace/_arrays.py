"""Arrays in the shapes that a Matlab user passes, and their normalisation (5.1)."""

import numpy as np
from numpy.typing import ArrayLike

from kriging.core.data import numbers
from kriging.core.linalg import Array


def vector(values: ArrayLike, name: str) -> Array:
    """A number, a row or a column, as a flat array."""
    array = np.atleast_1d(numbers(values, name).squeeze())
    if array.ndim > 1 or not array.size:
        raise ValueError(f"{name} has shape {array.shape}: give a number or a vector")
    return array


def matrix(values: ArrayLike, name: str) -> Array:
    """A matrix with a row for each site. A flat vector is a column."""
    array = np.atleast_1d(numbers(values, name))
    if array.ndim > 2 or not array.size:
        raise ValueError(f"{name} has shape {array.shape}: give a row for each site")
    return array.reshape(len(array), -1)


def design_data(S: ArrayLike, Y: ArrayLike) -> tuple[Array, Array]:
    """S as m × n and Y as m × q. One response may also come as a row."""
    sites, responses = matrix(S, "S"), matrix(Y, "Y")
    if responses.shape == (1, len(sites)):
        responses = responses.T
    if len(sites) != len(responses):
        raise ValueError(f"S has {len(sites)} rows and Y has {len(responses)}: they must be equal")
    return sites, responses


def normalised(A: Array) -> tuple[Array, Array]:
    """The columns at mean 0 and variance 1, and their means above their standard deviations."""
    varies = np.ptp(A, axis=0) > 0
    mean = np.where(varies, A.mean(axis=0), A[0])
    deviation = np.where(varies, A.std(axis=0, ddof=min(1, len(A) - 1)), 1.0)
    return (A - mean) / deviation, np.array([mean, deviation])
