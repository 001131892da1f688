"""`AutoKriging`: a search among forms of model, and an average of the best."""

from kriging.auto._model import AutoKriging, BriefKriging
from kriging.auto._stochastic import StochasticKriging

__all__ = ["AutoKriging", "BriefKriging", "StochasticKriging"]
