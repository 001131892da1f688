"""Where a sparse factorisation of a compact correlation pays: python tests/benchmarks/sparse.py"""

import time
import timeit
from functools import partial

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

from kriging import Kriging, dace
from kriging.core._banded import _banded


def milliseconds(work):
    return 1e3 * min(timeit.repeat(work, timer=time.process_time, number=1, repeat=3))


def general_sparse(R):
    options = {"SymmetricMode": True}
    return splu(csc_array(R), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)


def main():
    print("| runs | support | non-zero | dense (ms) | band / dense | SuperLU / dense |")
    print("|---|---|---|---|---|---|")
    for runs in (200, 500, 2000):
        X = dace.lhsamp(runs, 2, seed=0)
        X = X[X[:, 0].argsort()]
        for support in (0.05, 0.2, 0.4):
            R = Kriging("spline", lengths=support).fit(X[:3], X[:3, 0]).correlation(X, X)
            dense = milliseconds(partial(lapack.dpotrf, R.T))
            band = milliseconds(partial(_banded, R, int(support * runs) + 1))
            general = milliseconds(partial(general_sparse, R))
            print(
                f"| {runs} | {support} | {np.mean(R > 0):.0%} | {dense:.1f} "
                f"| {band / dense:.2f} | {general / dense:.1f} |"
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
