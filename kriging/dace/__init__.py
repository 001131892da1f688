"""The DACE toolbox of Lophaven, Nielsen and Søndergaard, with its manual's names and arguments."""

from kriging.dace._correlation import (
    corrcubic,
    correxp,
    correxpg,
    corrgauss,
    corrlin,
    corrspherical,
    corrspline,
)
from kriging.dace._fit import DaceModel, Performance, dacefit
from kriging.dace._predictor import predictor
from kriging.dace._regression import regpoly0, regpoly1, regpoly2
from kriging.dace._sites import dsmerge, gridsamp, lhsamp

__all__ = [
    "DaceModel",
    "Performance",
    "corrcubic",
    "correxp",
    "correxpg",
    "corrgauss",
    "corrlin",
    "corrspherical",
    "corrspline",
    "dacefit",
    "dsmerge",
    "gridsamp",
    "lhsamp",
    "predictor",
    "regpoly0",
    "regpoly1",
    "regpoly2",
]

# A pickle names a class or a function by this module, so the modules behind it are free to move.
for _name in __all__:
    globals()[_name].__module__ = __name__
