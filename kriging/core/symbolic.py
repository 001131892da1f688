"""A mean is a formula of the sites, which can be followed with symbols in place of numbers.

That is how it leaves Python. So on the way from sites to a mean, code keeps to numpy's functions,
asks for no `len` of the sites, and branches on their values only if they are not symbolic.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from kriging.core.linalg import Array

Formula = Callable[[Array], Array]


def is_symbolic(array: object) -> bool:
    return getattr(array, "is_symbolic", False)


def in_blocks(formula: Formula, A: Array, sites: int, axis: int = 0) -> Array:
    """For so many sites at a time, to stay in the cache. The result has them along `axis`."""
    if is_symbolic(A) or A.shape[-2] <= sites:
        return formula(A)
    blocks = (A[..., top : top + sites, :] for top in range(0, A.shape[-2], sites))
    return np.concatenate(list(map(formula, blocks)), axis)


def zeros_at(A: Array, columns: int) -> Array:
    """With a row for each site."""
    return np.zeros_like(A[:, :1]) + np.zeros(columns)


def along_rows(Y: Array, columns: NDArray[np.intp]) -> Array:
    """Each row of Y at its row of `columns`."""
    if is_symbolic(Y):
        return np.take_along_axis(Y, columns, axis=1)
    return Y.take(columns + Y.shape[1] * np.arange(len(Y))[:, None])  # which is quicker


def within(values: Array, low: Array | float, high: Array | float) -> Array:
    """As `np.clip`, which takes three times as long for one site."""
    return np.minimum(np.maximum(values, low), high)
