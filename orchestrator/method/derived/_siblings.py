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
    OutputModel,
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
    siblings: Mapping[str, Operand],
    domain: Callable[[int], np.ndarray],
) -> Derived | None:
    """Through the most promising, if that earns its weight. Each has all of this one's runs."""
    name = min(siblings, key=_error_through(direct, siblings))
    bridge = through(siblings[name].model, direct).to_dict()
    stored = {"text": name, "parts": [name], "weight": 1.0, "bridge": bridge}
    route = ThroughSibling(direct, scale, {name: siblings[name]}, stored)
    return weighed(route, domain, sharpness=1, least=_LEAST_WEIGHT)


def _error_through(
    direct: CrossValidated, siblings: Mapping[str, Operand]
) -> Callable[[str], float]:
    """A quick guess, by leave-one-out of y = cubic(m) + a plain process, with m left out too."""
    data, rows = direct.data, slice(_MOST_COMPARED)
    X = indicators(data.U[rows], data.counts) / direct.regressor.encoded_lengths
    r = np.sqrt(5) * cdist(X, X)
    # Matérn 5/2 with a nugget, and a constant for the unknown mean.
    precision = np.linalg.inv((1 + r + r * r / 3) * np.exp(-r) + 1e-6 * np.eye(len(X)) + 10)
    leave_one_out = precision / precision.diagonal()[:, None]
    missed = leave_one_out @ (data.Y[rows] - data.Y.mean())

    def error(name: str) -> float:
        model: OutputModel = siblings[name].model
        shared = data.used[model.data.used]
        m, unseen = (each[shared][rows] for each in (model.data.Y, model.data.Y - model.loo[0]))
        known, guessed = (
            ((x - m.mean()) / (m.std() or 1)) ** np.arange(1, _DEGREE + 1) for x in (m, unseen)
        )
        F = leave_one_out @ known - (known - guessed)
        return float(np.linalg.norm(missed - F @ np.linalg.lstsq(F, missed)[0]))

    return error
