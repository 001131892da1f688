"""Searches for a model that are repeated without some of the runs.

A model's own sd takes its form for granted. Where searches on slightly different runs disagree,
the form was partly luck, and the error is larger than any one of them knows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import kriging
from kriging.core.model import Model
from orchestrator.method.fitting.assessment import root_mean_square
from orchestrator.method.fitting.coupled import Coupled
from orchestrator.method.fitting.surrogate import Surrogate

_COUNT, _FOLDS = 3, 4  # each replicate lacks a different quarter of the runs
_FEWEST_RUNS, _MOST_RUNS = 8, 1000
_FURTHEST = 5  # times the model's own RMSE, at which a replicate's departure is capped
_LOST = 5  # times the leave-one-out RMSE: a replicate that misses its fold by this has lost its way


@dataclass(frozen=True)
class Replicate:
    model: Model
    weight: float  # on its departure from the emulator

    def to_dict(self) -> dict[str, Any]:
        return {"model": self.model.to_dict(), "weight": self.weight}


def fit_replicates(
    surrogate: Surrogate, earlier: Sequence[Mapping[str, Any]], probes: np.ndarray
) -> list[Replicate]:
    """None unless the form was searched for, on one fidelity. `earlier` are the stored ones."""
    searched = isinstance(surrogate.model, kriging.AutoKriging)
    if not searched or isinstance(surrogate, Coupled):
        return []
    if not _FEWEST_RUNS <= len(surrogate.y) <= _MOST_RUNS:
        return []
    starts = [each["model"] for each in earlier] or [None] * _COUNT
    U, y = surrogate.U, surrogate.y
    mean, sd = surrogate.moments(probes)
    furthest = _FURTHEST * root_mean_square(sd)
    bearable = _LOST * root_mean_square(surrogate.loo[0])

    def fit(kept: np.ndarray, start: Mapping[str, Any] | None) -> Replicate:
        """`start` is this fold's earlier model: the emulator's own has seen the fold.

        One that lacks what the emulator has plainly found says little of the emulator's error.
        """
        model = kriging.AutoKriging(bounds=[(0, 1)] * U.shape[1]).fit(U[kept], y[kept], start)
        departure = root_mean_square(model.predict(probes) - mean)
        cap = min(furthest / departure, 1.0) if departure else 1.0
        miss = root_mean_square(model.predict(U[~kept]) - y[~kept])
        lost = min(miss / bearable, 1e6) if bearable else 0.0
        return Replicate(model, cap / (1 + lost**4) ** 0.5)

    return [fit(_kept(surrogate, fold), start) for fold, start in enumerate(starts)]


def restore_replicates(
    surrogate: Surrogate, stored: Sequence[Mapping[str, Any]]
) -> list[Replicate]:
    folds = (_kept(surrogate, fold) for fold in range(len(stored)))
    return [
        Replicate(
            kriging.restore(each["model"], surrogate.U[kept], surrogate.y[kept]), each["weight"]
        )
        for each, kept in zip(stored, folds, strict=True)
    ]


def disagreement(replicates: Sequence[Replicate], U: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The root mean square of their weighted departures from `mean`, at each point."""
    departures = [each.weight * (each.model.predict(U) - mean) for each in replicates]
    return np.hypot.reduce(np.abs(departures), axis=0) / np.sqrt(len(replicates))


def _kept(surrogate: Surrogate, fold: int) -> np.ndarray:
    return np.arange(len(surrogate.y)) % _FOLDS != fold
