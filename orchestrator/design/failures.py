"""Where runs fail: a region learnt from the runs, told apart from failures that strike anywhere."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import binom

from kriging import Kriging
from orchestrator.design.strategy import Domain

_MOST_FITTED = 300  # runs from which the metric is learnt
_CHANCE = 0.003  # failures form a region if chance would cluster them so less often than this


@dataclass(frozen=True)
class FailingRegion:
    """The places nearer to a failed run than to a finished one, with inputs weighted by `rates`."""

    failed: np.ndarray
    finished: np.ndarray
    rates: np.ndarray

    @classmethod
    def learn(cls, failed: np.ndarray, finished: np.ndarray) -> Self | None:
        """None unless the failures keep together."""
        if len(failed) < 2 or len(finished) < 2:
            return None
        U = np.vstack([failed, finished])
        fails = np.arange(len(U)) < len(failed)
        rates = _metric(U, fails)
        neighbours = KDTree(U * rates).query(failed * rates, k=4)[1][:, 1:]
        together = fails[neighbours[:, 0]].sum()
        if binom.sf(together - 1, len(failed), (len(failed) - 1) / (len(U) - 1)) > _CHANCE:
            return None
        return cls(failed[fails[neighbours].any(axis=1)], finished, rates)

    @classmethod
    def from_dict(cls, data: dict[str, Any], finished: np.ndarray) -> Self:
        return cls(np.array(data["failed"]), finished, np.array(data["rates"]))

    def to_dict(self) -> dict[str, Any]:
        return {"failed": self.failed.tolist(), "rates": self.rates.tolist()}

    def risk(self, U: np.ndarray) -> np.ndarray:
        """0 at a finished run, 1 at a failed one, and ½ on the region's edge."""
        to_failed, to_finished = (tree.query(U * self.rates)[0] for tree in self._trees)
        return to_finished / np.maximum(to_failed + to_finished, 1e-300)

    def describe(self, space: Domain) -> str:
        """Up to three boxes that hold most of the failures, each with its evidence."""
        boxes: list[str] = []
        failed = self.failed
        while len(boxes) < 3 and len(failed) >= max(2, len(self.failed) / 5):
            U = np.vstack([failed, self.finished])
            fails = np.arange(len(U)) < len(failed)
            low, high = _box(U, fails)
            inside = np.all((low < U) & (high > U), axis=1)
            if boxes and fails[inside].mean() <= 0.5:
                break
            evidence = f"{fails[inside].sum()} of the {inside.sum()} runs there failed"
            boxes.append(f"{_conditions(space, low, high)} ({evidence})")
            failed = U[fails & ~inside]
        return ", or ".join(boxes)

    @cached_property
    def _trees(self) -> tuple[KDTree, KDTree]:
        return KDTree(self.failed * self.rates), KDTree(self.finished * self.rates)


def risk(region: FailingRegion | None, U: np.ndarray) -> np.ndarray:
    return np.zeros(len(U)) if region is None else region.risk(U)


def _metric(U: np.ndarray, fails: np.ndarray) -> np.ndarray:
    """How much each input has to do with failure, from a kriging of its indicator."""
    rows = np.concatenate(
        [np.flatnonzero(kind)[-_MOST_FITTED // 2 :] for kind in (fails, ~fails)],
    )
    model = Kriging("matern32", nugget="estimate", bounds=[(0, 1)] * U.shape[1])
    lengths = model.fit(U[rows], fails[rows].astype(float)).lengths_
    return lengths.min() / lengths


def _box(U: np.ndarray, fails: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cuts the cube, one face at a time, while that raises the F-score of 'inside fails'."""
    faces = np.full((2, U.shape[1]), np.inf)  # upper limits of U and of −U
    sides = np.stack([U, -U])
    score = 0.0
    for _ in range(4):
        inside = np.all(sides < faces[:, None], axis=(0, 2))
        order = np.argsort(sides[:, inside], axis=1)
        values = np.take_along_axis(sides[:, inside], order, axis=1)
        held = np.arange(1, inside.sum() + 1)[:, None]
        scores = 2 * np.cumsum(fails[inside][order], axis=1) / (held + fails.sum())
        scores = np.where(np.diff(values, axis=1) > 0, scores[:, :-1], 0)
        if scores.max(initial=0) < score + 0.04:
            break
        side, row, j = np.unravel_index(scores.argmax(), scores.shape)
        score, faces[side, j] = scores.max(), values[side, row : row + 2, j].mean()
    return -faces[1], faces[0]


def _conditions(space: Domain, low: np.ndarray, high: np.ndarray) -> str:
    ends = space.from_unit(np.clip([0 * np.isinf(low), low, high, np.ones(len(low))], 0, 1))
    conditions = []
    for j, name in enumerate(space.names):
        least, above, below, greatest = ends[:, j]
        # Enough digits to place a face within a range that is narrow for its size.
        digits = 3 + max(int(np.log10(max(abs(least), abs(greatest)) / (greatest - least))), 0)
        if np.isfinite(low[j]):
            conditions.append(f"{name} ≥ {above:.{digits}g}")
        if np.isfinite(high[j]):
            conditions.append(f"{name} ≤ {below:.{digits}g}")
    return " and ".join(conditions)
