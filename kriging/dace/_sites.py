"""Experimental designs (section 5.5), and the merging of multiple sites (5.6)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from kriging.core.linalg import Array
from kriging.dace._arrays import design_data, matrix, normalised, vector

# What stands for a cluster, by wtds and wtdy. Its centre is its first row.
_MERGERS = {
    1: lambda rows: rows.mean(axis=0),
    2: lambda rows: np.median(rows, axis=0),
    3: lambda rows: rows[0],
    4: lambda rows: rows.min(axis=0),
    5: lambda rows: rows.max(axis=0),
}


def gridsamp(range: ArrayLike, q: ArrayLike) -> Array:
    """A grid with q points (one number, or one per input) between the two rows of `range`.

    The last input varies fastest. One point, or a range of no width, gives the upper limit alone.
    """
    limits, counts = matrix(range, "range"), _counts(q, "q")
    if len(limits) != 2 or np.any(limits[0] > limits[1]):
        raise ValueError("range must be a row of lower limits above a row of upper limits")
    if len(counts) not in (1, limits.shape[1]):
        raise ValueError(f"q must be one number, or one for each of the {limits.shape[1]} inputs")
    axes = [
        np.linspace(low, high, count) if count > 1 and low < high else [high]
        for low, high, count in zip(*limits, np.resize(counts, limits.shape[1]), strict=True)
    ]
    return np.column_stack([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")])


def lhsamp(
    m: int = 1, n: int | None = None, seed: int | np.random.Generator | None = None
) -> Array:
    """A random Latin hypercube of m points in the unit cube of n inputs (by default, m)."""
    m, n = _counts([m, m if n is None else n], "m and n")
    rng = np.random.default_rng(seed)
    return (rng.random((m, n)).argsort(axis=0) + rng.random((m, n))) / m


def dsmerge(
    S: ArrayLike,
    Y: ArrayLike,
    ds: float | None = None,
    nms: float | str | None = None,
    wtds: int | None = None,
    wtdy: int | None = None,
) -> tuple[Array, Array]:
    """Merge sites whose normalised distance is below `ds` (1e-14), until none are.

    nms: the norm, which is 1, 2 (the default) or inf.
    wtds: a cluster's site is its 1 mean (the default), 2 median or 3 centre.
    wtdy: its response is one of those, or its 4 minimum or 5 maximum.
    Lone sites come first, in their order, and then the clusters from the largest down.
    """
    ds, norm = 1e-14 if ds is None else ds, 2.0 if nms is None else float(nms)
    wtds, wtdy = 1 if wtds is None else wtds, 1 if wtdy is None else wtdy
    if not (ds >= 0 and norm >= 1):
        raise ValueError("ds must not be negative, and nms must be 1, 2 or inf")
    if wtds not in (1, 2, 3) or wtdy not in _MERGERS:
        raise ValueError("wtds must be 1, 2 or 3, and wtdy one of 1 to 5")
    sites, responses = design_data(S, Y)
    while len(clusters := _clusters(normalised(sites)[0], ds, norm)) < len(sites):
        sites = np.array([_MERGERS[wtds](sites[rows]) for rows in clusters])
        responses = np.array([_MERGERS[wtdy](responses[rows]) for rows in clusters])
    return sites if np.ndim(S) == 2 else sites[:, 0], responses if np.ndim(Y) == 2 else responses[
        :, 0
    ]


def _clusters(S: Array, ds: float, norm: float) -> list[list[int]]:
    """Each site with most neighbours becomes a centre, and takes those that are still free."""
    neighbours = KDTree(S).query_ball_point(S, np.nextafter(ds, 0), p=norm, return_sorted=True)
    free = np.ones(len(S), dtype=bool)
    groups = []
    for centre in sorted(range(len(S)), key=lambda row: -len(neighbours[row])):
        if free[centre]:
            rows = [centre, *(row for row in neighbours[centre] if free[row] and row != centre)]
            free[rows] = False
            groups.append(rows)
    return sorted(rows for rows in groups if len(rows) == 1) + [
        rows for rows in groups if len(rows) > 1
    ]


def _counts(values: ArrayLike, name: str) -> NDArray[np.intp]:
    counts = vector(values, name)
    if np.any((counts < 1) | (counts % 1 != 0)):
        raise ValueError(f"{name} must be whole numbers from 1 up")
    return counts.astype(np.intp)
