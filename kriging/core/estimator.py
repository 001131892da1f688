"""scikit-learn's conventions for a regressor, without depending on it."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping
from copy import deepcopy
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from kriging.core.data import responses


class NotFittedError(ValueError, AttributeError):
    """A model was asked for something before `fit`."""


@cache
def _arguments(kind: type) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(kind).parameters


class Estimator(ABC):
    """The constructor only stores its arguments, and what `fit` learns ends in an underscore."""

    @abstractmethod
    def predict(self, X: ArrayLike) -> Any:
        """The mean at each row of X."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments."""
        return {name: getattr(self, name) for name in _arguments(type(self))}

    def set_params(self, **params: Any) -> Self:
        """Change some of the constructor's arguments, for the next fit."""
        known = self.get_params()
        for name, value in params.items():
            if name not in known:
                raise ValueError(f"{type(self).__name__} takes {', '.join(known)}, not {name!r}")
            setattr(self, name, value)
        return self

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        """R²: 1 for perfect predictions, and 0 for those no better than the mean of y."""
        predicted = self.predict(X)
        actual = responses(y, len(predicted))
        if not np.ptp(actual):
            return float(np.allclose(predicted, actual, rtol=1e-12, atol=0))
        return float(1 - np.mean((actual - predicted) ** 2) / actual.var())

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds plain values, so it outlasts any change to the classes behind a model."""
        if hasattr(self, "_as_pickled") and not hasattr(self, "_runs"):
            return self._as_pickled | self.get_params()
        return {"parameters": self.get_params(), "stored": self._stored_fit()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "stored" not in state:  # of a release that pickled its attributes
            vars(self).update(state)
            self._as_pickled: dict[str, Any] = deepcopy(state)  # before any formula is kept in it
            return
        if state["stored"]:
            arguments, *fit = state["stored"]
            vars(self).update(arguments)
            self._restore(*fit)
        vars(self).update(state["parameters"])

    @abstractmethod
    def _stored_fit(self) -> tuple[dict[str, Any], Any, Any, Any] | None:
        """The arguments at the last fit, then those of `_restore`. None before a fit."""

    @abstractmethod
    def _restore(self, learnt: Any, X: Any, y: Any) -> None:
        """Become the model of these runs, with what an earlier fit has learnt."""

    def __repr__(self) -> str:
        defaults = _arguments(type(self))
        changed = [
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(defaults[name].default)
        ]
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import RegressorTags, Tags, TargetTags  # only scikit-learn calls this

        return Tags("regressor", TargetTags(required=True), regressor_tags=RegressorTags())
