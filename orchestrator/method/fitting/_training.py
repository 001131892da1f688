"""Which of the finished runs one output's emulator learns from."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any, Self

import numpy as np

from kriging import Kriging
from orchestrator.method.failing_region import FailingRegion
from orchestrator.method.fitting.assessment import leading
from orchestrator.method.sampling import beyond
from orchestrator.method.strategy import Scale, are_known
from orchestrator.records import Response

_FEWEST_INSIDE = 6  # runs by which to judge those outside
_FURTHEST = 2.0  # ranges outside, beyond which a run is only used for want of any other
_MOST_JUDGED = 300
_TOLERANCE = 1.1  # on the error within the ranges, which the runs outside may raise by chance


@dataclass(frozen=True)
class Training:
    """Masks are over the level's sites."""

    used: np.ndarray
    y: np.ndarray  # of those used, on the output's scale
    lacking: np.ndarray  # runs that gave no usable value
    missing: FailingRegion | None  # where those keep together

    @classmethod
    def of(
        cls,
        values: Mapping[int, Response],
        U: np.ndarray,
        scale: Scale,
        known: bool,
        choosy: bool,
    ) -> Self:
        """`values` are by row of U, for the runs that have a word of the output.

        `known`: it was found missing before. `choosy`: runs outside must earn their place.
        """
        given = [values.get(row) for row in range(len(U))]
        used = are_known(y := scale.forward(given))
        if not used.any():
            raise ValueError("no finished run has given it" + " a value above zero" * scale.log)
        # A run from before the output was added says nothing of where it is missing.
        lacking = ~used & np.isin(range(len(U)), list(values))
        if choosy:
            used[used] = _helpful(U[used], leading(y[used], 1)[0])
        y = scale.forward(list(compress(given, used)))
        return cls(used, y, lacking, FailingRegion.learn(U[lacking], U[used], known))

    def to_dict(self) -> dict[str, Any]:
        return {
            "unused": np.flatnonzero(~self.used).tolist(),
            "lacking": np.flatnonzero(self.lacking).tolist(),
            "missing": self.missing and self.missing.to_dict(),
        }


def _helpful(U: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The runs within the ranges, and those near them unless they spoil the fit within.

    A range is often narrowed because the response does something wild beyond it.
    """
    distance = beyond(U)
    inside, near = distance == 0, distance <= _FURTHEST
    if inside.sum() < _FEWEST_INSIDE:
        return near if near.sum() >= _FEWEST_INSIDE else np.ones(len(U), bool)
    if inside.sum() == near.sum():
        return inside

    def error(rows: np.ndarray) -> float:
        rows = np.flatnonzero(rows & (np.arange(len(U)) >= len(U) - _MOST_JUDGED))
        model = Kriging(nugget="estimate", bounds=[(0, 1)] * U.shape[1]).fit(U[rows], y[rows])
        return float(np.linalg.norm(model.loo()[0][inside[rows]]))

    judged = inside[-_MOST_JUDGED:].sum() >= _FEWEST_INSIDE
    return near if not judged or error(near) <= _TOLERANCE * error(inside) else inside
