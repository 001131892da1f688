"""The region where a model will have to predict, as opposed to where its runs happen to be."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from kriging.auto import _tuning as tuning
from kriging.core.linalg import Array


@dataclass(frozen=True)
class Quadrature:
    """Points spread over the region, and for each run a factor on its leave-one-out residual.

    An adaptive design crowds where the response is hard. The factors, which follow the volume
    that is nearest to each run, keep such places from counting for more than their size.
    """

    points: Array
    weights: Array

    @classmethod
    def around(cls, U: Array, kept: NDArray[np.intp]) -> Self:
        """The part of the box of the sites U that is nearest to those kept."""
        points = np.random.default_rng(0).uniform(
            U.min(axis=0), U.max(axis=0), (tuning.QUADRATURE_POINTS, U.shape[1])
        )
        parts = np.array_split(points, 8)  # bounds the memory when the runs are many
        nearest = np.concatenate([cdist(part, U, "sqeuclidean").argmin(axis=1) for part in parts])
        volumes = (
            np.bincount(nearest, minlength=len(U))[kept] * len(U) / len(points)
            + tuning.LEAST_VOLUME
        )
        near = np.vstack([U[kept[:1]], points[np.isin(nearest, kept)][: tuning.MOST_POINTS]])
        return cls(near, volumes / np.sqrt(np.mean(volumes**2)))
