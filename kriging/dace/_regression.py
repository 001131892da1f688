"""The regression models of section 2.2.

Each takes m × n sites and gives f as m × p. With `return_jacobian` it also gives the n × p
Jacobian at the first site.
"""

import numpy as np
from numpy.typing import ArrayLike

from kriging.core.linalg import Array
from kriging.dace._arrays import matrix

Values = Array | tuple[Array, Array]


def regpoly0(S: ArrayLike, return_jacobian: bool = False) -> Values:
    """f = [1]"""
    m, n = matrix(S, "S").shape
    return (np.ones((m, 1)), np.zeros((n, 1))) if return_jacobian else np.ones((m, 1))


def regpoly1(S: ArrayLike, return_jacobian: bool = False) -> Values:
    """f = [1, x₁, …, xₙ]"""
    X = matrix(S, "S")
    f = np.column_stack([np.ones(len(X)), X])
    return (f, np.eye(X.shape[1], X.shape[1] + 1, 1)) if return_jacobian else f


def regpoly2(S: ArrayLike, return_jacobian: bool = False) -> Values:
    """f = [1, x₁, …, xₙ, x₁², x₁x₂, …, x₁xₙ, x₂², …, xₙ²]"""
    linear, slopes = regpoly1(S, return_jacobian=True)
    i, j = np.triu_indices(linear.shape[1])  # every product of two linear terms
    f = linear[:, i] * linear[:, j]
    return (f, slopes[:, i] * linear[0, j] + linear[0, i] * slopes[:, j]) if return_jacobian else f
