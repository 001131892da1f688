"""Models of a simulator that lean on its cheaper versions."""

from kriging.cokriging._coupling import coupling
from kriging.cokriging._model import CoKriging

__all__ = ["CoKriging", "coupling"]
