"""A regression of the user's function on its own arguments, so that no emulator needs their code.

The function is cheap, and simple in its arguments, so a few hundred calls pin it down.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

import kriging
from kriging import Kriging

_COMPONENTS = 12  # of all the curves among the arguments, and at least two of each
_LEAST_COMPONENT = 1e-4  # of the first one's sd
_DIGITS = 6  # that are stored of a curve's components


@dataclass(frozen=True)
class Imitation:
    """Arguments are arrays of (sites, columns). A curve is seen by its leading components."""

    stored: Mapping[str, Any]

    @classmethod
    def fit(
        cls, arguments: Sequence[np.ndarray], are_curves: Sequence[bool], y: np.ndarray
    ) -> Self:
        count = max(_COMPONENTS // max(sum(are_curves), 1), 2)
        bases = [
            _components(each, count).tolist() if is_curve else None
            for each, is_curve in zip(arguments, are_curves, strict=True)
        ]
        X = cls({"bases": bases})._features(arguments)
        model = Kriging(kernel="matern52", nugget="estimate").fit(X, y)
        return cls({"bases": bases, "X": X.tolist(), "y": y.tolist(), "model": model.to_dict()})

    def __call__(self, arguments: Sequence[np.ndarray]) -> np.ndarray:
        return self._model.predict(self._features(arguments))[:, None]

    def _features(self, arguments: Sequence[np.ndarray]) -> np.ndarray:
        pairs = zip(arguments, self._bases, strict=True)
        return np.concatenate([x if basis is None else x @ basis for x, basis in pairs], axis=1)

    @cached_property
    def _bases(self) -> list[np.ndarray | None]:
        return [basis and np.array(basis) for basis in self.stored["bases"]]

    @cached_property
    def _model(self) -> Any:
        X, y = (np.array(self.stored[key]) for key in "Xy")
        return kriging.restore(self.stored["model"], X, y[:, None])


def _components(Y: np.ndarray, count: int) -> np.ndarray:
    _, sizes, directions = np.linalg.svd(Y - Y.mean(axis=0), full_matrices=False)
    kept = 1 + np.sum(sizes[1:count] > _LEAST_COMPONENT * sizes[0])
    return directions[:kept].T.round(_DIGITS)
