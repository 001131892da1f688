"""Kriging models of deterministic or slightly noisy simulators. Needs only numpy and scipy."""

from kriging import criteria, dace
from kriging.auto import AutoKriging
from kriging.cokriging import CoKriging
from kriging.curves import CurveKriging
from kriging.stored import restore
from kriging.universal import Kriging

__all__ = ["AutoKriging", "CoKriging", "CurveKriging", "Kriging", "criteria", "dace", "restore"]

# A pickle names its class by this module, so the modules behind it are free to move.
for _model in (AutoKriging, CoKriging, CurveKriging, Kriging):
    _model.__module__ = __name__
