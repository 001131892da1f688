"""Kriging models of deterministic or slightly noisy simulators. Needs only numpy and scipy."""

from kriging._kriging import Kriging
from kriging._restore import restore

__all__ = ["Kriging", "restore"]
