"""One fit of several outputs, for accuracy at their readings and near the runs that matter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any, Self

import numpy as np

from kriging.curves import Focus, erratic_points
from orchestrator.method.models import (
    Data,
    OutputModel,
    TrainingData,
    fit_model,
    indicators,
    joined,
    restore,
    stored_points,
)
from orchestrator.method.strategy import Strategy
from orchestrator.records.curves import Grid

_NEAR = 8, 150  # the fewest and the most runs by which a model with a focus is judged

Tolerances = Mapping[str, Mapping[float, float]]  # by output and position; a scalar's is at 0
Remoteness = Mapping[str | None, np.ndarray]  # by fidelity, of each of its training runs


@dataclass(frozen=True)
class Joint:
    """The model of the readings alone."""

    data: Mapping[str, TrainingData]  # by output, in the order of the model's columns
    importance: np.ndarray
    stored: Mapping[str, Any]
    basis: str

    def model(self) -> OutputModel:
        weighted = joined(list(self.data.values())).mapped(
            lambda _, each: replace(each, importance=self.importance, for_likelihood=True)
        )
        return restore(self.stored, weighted)


@dataclass(frozen=True)
class JointFit:
    """From which the model of any of its points can be taken, and predicts the same."""

    data: Mapping[str, TrainingData]  # in the runs that gave them all
    stored: Mapping[str, Any]

    @classmethod
    def of(
        cls,
        strategy: Strategy,
        outputs: Mapping[str, TrainingData],
        tolerances: Tolerances,
        remoteness: Remoteness,
    ) -> Self:
        """The last two are as in a `Focus`."""
        every = np.array(
            [
                tolerances[name].get(position, np.inf)
                for name, data in outputs.items()
                for position in data.scale.at or [0.0]
            ]
        )

        def focused(fidelity: str | None, data: Data) -> Data:
            own = remoteness[fidelity][data.used]
            data = replace(data, focus=Focus(own, every), importance=1 / every)
            if data.is_stochastic:
                return data
            X, spans = indicators(data.U, data.counts), _spans(outputs).values()
            erratic = [span[j] for span in spans for j in erratic_points(X, data.Y[:, span])]
            near = np.argsort(own, kind="stable")[: np.clip(len(X) // 2, *_NEAR)]
            return replace(data, near=near, erratic=erratic)

        whole = joined(list(outputs.values())).mapped(focused)

        def within(fidelity: str | None, data: Data) -> Data:
            return replace(data.within(whole.of(fidelity).used), near=whole.of(fidelity).near)

        used = {name: data.mapped(within) for name, data in outputs.items()}
        return cls(used, fit_model(strategy, whole).to_dict())

    def of_points(self, output: str, at: Grid) -> tuple[TrainingData, dict[str, Any]]:
        """An output's data and its stored model, at some positions or, for (), on its grid."""
        data = self.data[output]
        columns = self._columns(output, at or data.scale.grid)
        return data.read_at(at), stored_points(self.stored, columns)

    def at_the_readings(self, tolerances: Tolerances, basis: str) -> Joint:
        data = {name: self.data[name].read_at(tuple(own)) for name, own in tolerances.items()}
        columns = [j for name, own in tolerances.items() for j in self._columns(name, tuple(own))]
        every = np.array([x for own in tolerances.values() for x in own.values()])
        return Joint(data, 1 / every, stored_points(self.stored, columns), basis)

    def _columns(self, output: str, positions: Grid) -> Sequence[int]:
        span, at = _spans(self.data)[output], self.data[output].scale.at
        return [span[k] for k in np.searchsorted(at, positions)] if at else span


def _spans(outputs: Mapping[str, TrainingData]) -> dict[str, range]:
    ends = [0, *accumulate(each.scale.points for each in outputs.values())]
    return {name: range(*pair) for name, pair in zip(outputs, pairwise(ends), strict=True)}
