"""Kriging of many responses at once: the points of a curve, or any values that go together."""

from kriging.curves._coupling import couplings
from kriging.curves._erratic import erratic_points
from kriging.curves._model import CurveKriging
from kriging.curves._weighted import WeightedKriging, of_columns
from kriging.curves._weighting import Focus, learn_weighted

__all__ = [
    "CurveKriging",
    "Focus",
    "WeightedKriging",
    "couplings",
    "erratic_points",
    "learn_weighted",
    "of_columns",
]
