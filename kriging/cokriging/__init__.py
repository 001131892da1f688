"""Models of a simulator that lean on its cheaper versions."""

from kriging.cokriging._bridge import Bridge, coupling
from kriging.cokriging._model import CoKriging

__all__ = ["Bridge", "CoKriging", "coupling"]
