"""A sparse factorisation for correlations of compact support.

With the sites in order along one input, such a correlation matrix is a band, and so is its
factor. `tests/benchmarks/sparse.py` measures where that pays.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

_FEWEST_RUNS, _WIDEST = 500, 0.4  # the latter as a share of the runs


def upper_cholesky(R: NDArray[np.float64]) -> tuple[NDArray[np.float64], int]:
    """Cᵀ from the lower triangle of R = CCᵀ, and LAPACK's status, which is 0 on success."""
    n = len(R)
    # The test of one corner keeps the search for a band away from dense matrices.
    if n >= _FEWEST_RUNS and not R[-1, 0]:
        width = int(np.max(np.arange(n) - (R != 0).argmax(axis=1)))
        if width <= _WIDEST * n:
            return _banded(R, width)
    return lapack.dpotrf(R.T, lower=False)  # R.T is in LAPACK's order


def _banded(R: NDArray[np.float64], width: int) -> tuple[NDArray[np.float64], int]:
    band, C = np.zeros((len(R), width + 1)), np.zeros(R.shape)
    spans = [(row, min(row, width)) for row in range(len(R))]
    for row, reach in spans:
        band[row, width - reach :] = R[row, row - reach : row + 1]
    factor, status = lapack.dpbtrf(band.T, lower=False, overwrite_ab=True)
    for row, reach in spans:
        C[row, row - reach : row + 1] = factor[width - reach :, row]
    return C.T, status
