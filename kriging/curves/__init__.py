"""Kriging of many responses at once: the points of a curve, or any values that go together."""

from kriging.curves._local import LocalKriging
from kriging.curves._model import CurveKriging

__all__ = ["CurveKriging", "LocalKriging"]
