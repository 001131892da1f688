"""Predictions of an output that follows from others by a formula g.

    mean = direct + w × (g(parts) + gap − direct)

The *gap* is a model of what g leaves of the runs' values, as when a peak lies between a curve's
points. The sd is that of the same expression when all the models err as they did at one run in
leave-one-out, over many runs. So it allows for errors that go together, and for the bends of g.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from kriging.core.symbolic import in_blocks, within
from orchestrator.method.assessment import by_site
from orchestrator.method.derived._imitation import Imitation
from orchestrator.method.derived._sources import Sources, Values
from orchestrator.method.models import (
    CrossValidated,
    Data,
    OutputModel,
    Part,
    Prediction,
    Regression,
    indicators,
)
from orchestrator.method.scale import Scale
from orchestrator.records.expressions import evaluate

_REACH = 2.0  # ranges beyond the runs, since a formula may have a pole


class Operand(NamedTuple):
    scale: Scale
    model: OutputModel


@dataclass(frozen=True)
class Derived:
    """An `OutputModel`. `Values` are those of the direct model, the parts, and any gap."""

    direct: OutputModel  # which may itself have gone through a sibling
    scale: Scale
    operands: Mapping[str, Operand]
    stored: Mapping[str, Any]  # what its fit found

    @property
    def data(self) -> Data:
        return self.direct.data

    @property
    def weight(self) -> float:
        return self.stored["weight"]

    @property
    def routes(self) -> list[dict[str, Any]]:
        """As they are stored, the first one first."""
        return [*(self.direct.routes if isinstance(self.direct, Derived) else ()), self.to_dict()]

    def changed(self, **stored: Any) -> Self:
        return replace(self, stored={**self.stored, **stored})

    def to_dict(self) -> dict[str, Any]:
        """Without the models of the outputs that it is made of."""
        return dict(self.stored)

    def describe(self) -> str:
        rest = f", {1 - self.weight:.0%} [{self.direct.describe()}]" * (self.weight < 1)
        return f"{self.weight:.0%} through {self.stored['text']}{rest}"

    def mean(self, U: np.ndarray) -> np.ndarray:
        def mean(U: np.ndarray) -> np.ndarray:
            return self.blend(U, [model.mean(U) for model in self.sources.models])

        return in_blocks(mean, U, self.sources.block)

    def predict(self, U: np.ndarray) -> Prediction:
        def moments(U: np.ndarray) -> np.ndarray:
            return np.array(self._moments(U, *self.sources.predict(U)))

        mean, sd = in_blocks(moments, U, self.sources.block, axis=1)
        return Prediction(mean, sd, np.zeros(mean.shape))

    @cached_property
    def loo(self) -> tuple[np.ndarray, np.ndarray]:
        mean, sd = self._moments(self.data.U, self.sources.unseen.means, self.sources.unseen.sds)
        return self.data.Y - mean, sd

    def parts(self) -> list[Part]:
        """Those of the few models that its variance mostly comes from."""
        return self.sources.parts(np.array(self.stored["shares"]))

    @cached_property
    def sources(self) -> Sources:
        models = [self.direct, *(model for _, model in self.operands.values())]
        if gap := self.stored.get("gap"):
            data = self.gap_data(np.array(gap["values"], float))
            regression = Regression.from_dict(gap["model"]["model"], data)
            models.append(CrossValidated.from_dict(gap["model"], regression, data))
        return Sources(models, self.blend)

    def gap_data(self, gaps: np.ndarray) -> Data:
        """`gaps` has one for each run, or NaN."""
        is_known, used = np.isfinite(gaps), self.data.used.copy()
        used[used] = is_known
        return Data(self.data.U[is_known], gaps[is_known, None], used, self.data.counts)

    def route(self, U: np.ndarray, values: Values) -> np.ndarray:
        """g + gap, which is NaN where g has no value."""
        if "imitation" in self.stored:
            found = self._imitation(self.arguments(U, values))
        else:
            found = evaluate(self.stored["expression"], U, self.in_their_units(values))
            found = self.scale.forward(found)
        return sum(values[1 + len(self.operands) :], found)

    def in_their_units(self, values: Values) -> dict[str, np.ndarray]:
        """Of the parts."""
        pairs = zip(self.operands.items(), values[1:], strict=False)
        return {name: scale.inverse(Z) for (name, (scale, _)), Z in pairs}

    def arguments(self, U: np.ndarray, values: Values) -> list[np.ndarray]:
        """Of an imitation: the parts, and the inputs that its function names."""
        counts = self.data.counts
        inputs = [
            indicators(U[:, j : j + 1], {0: counts[j]} if j in counts else {})
            for j in self.stored["columns"]
        ]
        return [*values[1 : 1 + len(self.operands)], *inputs]

    def blend(self, U: np.ndarray, values: Values, reach: float = _REACH) -> np.ndarray:
        direct, route, (low, high) = values[0], self.route(U, values), self.data.limits
        least, most = self._extremes
        margin = reach * (most - least) or np.inf
        bounded = within(route, max(least - margin, low), min(most + margin, high))
        return direct + self.weight * np.where(np.isnan(route), 0.0, bounded - direct)

    @cached_property
    def _extremes(self) -> tuple[float, float]:
        return float(self.data.Y.min()), float(self.data.Y.max())

    @cached_property
    def _imitation(self) -> Imitation:
        return Imitation(self.stored["imitation"])

    def _moments(self, U: np.ndarray, means: Values, sds: Values) -> tuple[np.ndarray, np.ndarray]:
        """The draws may go beyond the mean's reach, so that the sd shows where that holds it."""
        mean = self.blend(U, means)
        draws = [self.blend(U, each, 2 * _REACH) for each in self.sources.draws(means, sds)]
        rounding = 4 * np.spacing(np.abs(self._extremes).max())
        return mean, np.maximum(by_site(np.hstack(draws) - mean)[:, None], rounding)
