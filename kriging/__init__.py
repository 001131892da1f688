"""Kriging models of deterministic or slightly noisy simulators. Needs only numpy and scipy."""

from kriging import criteria, dace
from kriging._auto import AutoKriging
from kriging._cokriging import CoKriging
from kriging._kriging import Kriging
from kriging._restore import restore

__all__ = ["AutoKriging", "CoKriging", "Kriging", "criteria", "dace", "restore"]
