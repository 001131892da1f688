"""Kriging models of deterministic or slightly noisy simulators. Needs only numpy and scipy."""

from kriging import criteria, dace
from kriging.auto import AutoKriging
from kriging.cokriging import CoKriging
from kriging.curves import CurveKriging
from kriging.stored import restore
from kriging.universal import Kriging

__all__ = ["AutoKriging", "CoKriging", "CurveKriging", "Kriging", "criteria", "dace", "restore"]
