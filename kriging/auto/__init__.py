"""`AutoKriging`: a search among forms of model, and an average of the best."""

from kriging.auto._model import AutoKriging

__all__ = ["AutoKriging"]
