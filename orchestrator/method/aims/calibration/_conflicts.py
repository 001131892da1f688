"""Which observations are to blame when no site matches them all."""

from typing import NamedTuple

import numpy as np

_FAR, _MET = 3.5, 2.0  # in sds


class Conflict(NamedTuple):
    """Observations go by their place in the list."""

    observation: int
    misfit: float  # at the best site for it alone if it is out of reach, or else for them all
    rivals: list[int] | None  # those that are missed where it is met; None if it is out of reach


def out_of_reach(Z: np.ndarray, limits: np.ndarray) -> list[Conflict]:
    """Those that every one of some sites misses, on one side and by more than their `limits`."""
    gaps = np.clip(0, Z.min(axis=0), Z.max(axis=0))
    far = np.flatnonzero(np.abs(gaps) > limits)
    return [Conflict(int(k), float(gaps[k]), None) for k in far[np.argsort(-np.abs(gaps[far]))]]


def contradictions(Z: np.ndarray) -> list[Conflict]:
    """Those that the best of some sites misses most, each with what meeting it would cost."""
    squares = np.sum(Z**2, axis=1)
    best = Z[squares.argmin()]
    found = []
    for k in _worst(best):
        met = np.abs(Z[:, k]) <= max(_MET, np.abs(Z[:, k]).min())
        there = Z[met][squares[met].argmin()]
        worsened = np.where(np.abs(there) > np.abs(best), there, 0)
        found.append(Conflict(k, float(best[k]), [j for j in _worst(worsened) if j != k]))
    return found


def _worst(misfits: np.ndarray) -> list[int]:
    """The far ones or, if a misfit is spread over many, the largest few."""
    sizes = np.abs(misfits)
    order = np.argsort(-sizes, kind="stable")
    return order[sizes[order] > min(_FAR, 0.8 * sizes.max())].tolist()
