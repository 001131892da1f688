"""An output through another that the same runs gave: y = g(x, m).

Outputs of one simulator often share what makes them hard, such as the moment a weir overflows.
If another output m shows that more plainly, y is a simpler function of x and m than of x alone.
"""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from orchestrator.method.derived._fitting import weighed
from orchestrator.method.derived._model import Derived, Operand
from orchestrator.method.derived._sources import Sources, Values
from orchestrator.method.models import (
    CrossValidated,
    Data,
    indicators,
    restore_through,
    through,
)
from orchestrator.method.scale import Scale

_LEAST_WEIGHT = 0.3  # with less, the gain is not worth predictions that take three times as long
_MOST_COMPARED = 400  # runs on which siblings are compared
_DEGREE = 3


class ThroughSibling(Derived):
    """Its one operand is the direct model of that sibling."""

    @cached_property
    def sources(self) -> Sources:
        [(_, sibling)] = self.operands.values()
        route = restore_through(self.stored["bridge"], sibling, self.data)
        return Sources([self.direct, route], self.blend)

    def blend(self, U: np.ndarray, values: Values, reach: float = 0.0) -> np.ndarray:
        """Both keep to their own bounds."""
        direct, route = values
        return direct + self.weight * (route - direct)


def fit_through_sibling(
    direct: CrossValidated,
    scale: Scale,
    sibling: Mapping[str, Operand],
    domain: Callable[[int], np.ndarray],
) -> Derived | None:
    """None if that route earns too little weight."""
    [(name, (_, model))] = sibling.items()
    bridge = through(model, direct).to_dict()
    stored = {"text": name, "parts": [name], "weight": 1.0, "bridge": bridge}
    route = ThroughSibling(direct, scale, sibling, stored)
    return weighed(route, domain, sharpness=1, least=_LEAST_WEIGHT)


def most_promising(direct: CrossValidated, siblings: Mapping[str, tuple[Data, np.ndarray]]) -> str:
    """Of siblings that have all its runs, each with its data and its leave-one-out residuals.

    They are judged by leave-one-out of y = cubic(m) + a plain process, with m left out too.
    """
    data, rows = direct.data, slice(_MOST_COMPARED)
    X = indicators(data.U[rows], data.counts) / direct.regressor.encoded_lengths
    r = np.sqrt(5) * cdist(X, X)
    # Matérn 5/2 with a nugget, and a constant for the unknown mean.
    precision = np.linalg.inv((1 + r + r * r / 3) * np.exp(-r) + 1e-6 * np.eye(len(X)) + 10)
    leave_one_out = precision / precision.diagonal()[:, None]
    missed, powers = leave_one_out @ (data.Y[rows] - data.Y.mean()), np.arange(1, _DEGREE + 1)

    def error(name: str) -> float:
        own, residuals = siblings[name]
        m, unseen = (each[data.used[own.used]][rows] for each in (own.Y, own.Y - residuals))
        known, guessed = (((x - m.mean()) / (m.std() or 1)) ** powers for x in (m, unseen))
        F = leave_one_out @ known - (known - guessed)
        return float(np.linalg.norm(missed - F @ np.linalg.lstsq(F, missed)[0]))

    return min(siblings, key=error)
