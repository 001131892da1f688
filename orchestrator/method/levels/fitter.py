"""The models of one set of runs, as an aim asks for them."""

from collections.abc import Collection, Mapping, Sequence
from copy import copy
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from kriging.curves import Focus, erratic_points
from orchestrator.method.failing_region import FailingRegion, witnesses
from orchestrator.method.levels.state import Joint, LevelState
from orchestrator.method.models import (
    Data,
    OutputModel,
    TrainingData,
    fit_model,
    indicators,
    joined,
    restore,
    stored_points,
    tested,
    training_data,
    training_runs,
)
from orchestrator.method.sampling import placed, unit_sites
from orchestrator.method.scale import Scale
from orchestrator.method.strategy import Domain, Strategy
from orchestrator.records import Level, Run, sd_name

_NEAR = 8, 150  # the fewest and the most runs by which a model with a focus is judged


class Fitter:
    """Each output is fitted once, whoever asks for it first."""

    def __init__(
        self, space: Domain, strategy: Strategy, runs: Sequence[Run], previous: Level | None = None
    ) -> None:
        self.space, self.strategy = space, strategy
        self.runs = sorted(placed(space, runs), key=lambda run: run.number)
        self.earlier = LevelState(previous.state) if previous else None
        self.last_level = previous.number if previous else 0
        self.has_region = bool(previous and previous.summary["failing_region"])
        ended = [run for run in self.runs if run.trains or _has_failed(run)]
        evidence = witnesses(space, strategy, ended, map(_has_failed, ended))
        self.region = FailingRegion.learn(*evidence, self.has_region)
        self.focused: Collection[str] = ()  # the outputs that were fitted together
        self.joint: Joint | None = None  # their model at the points that count
        kept = previous.summary["active_inputs"] if previous else space.names
        self._dropped = [j for j, name in enumerate(space.names) if name not in kept]
        self._data: dict[str, TrainingData] = {}
        self._stored: dict[str, dict[str, Any]] = {}
        self._before: dict[str, OutputModel] = {}

    def sites(self, fidelity: str | None) -> np.ndarray:
        """Of its training runs."""
        return unit_sites(self.space, training_runs(self.runs, fidelity))

    def data(self, output: str) -> TrainingData:
        if output not in self._data:
            was_missing = bool(self.earlier and self.earlier.missing(output))
            found = training_data(self.runs, output, self.space, self.strategy, was_missing)
            self._data[output] = found
        return self._data[output]

    def scale(self, output: str) -> Scale:
        return self.data(output).scale

    def model(self, output: str) -> OutputModel:
        before, data = self.before(output), self.data(output)
        if output in self._stored:
            return tested(restore(self._stored[output], data), before)
        model = tested(fit_model(self.strategy, data, before, self._dropped), before)
        self._stored[output] = model.to_dict()
        return model

    def before(self, output: str) -> OutputModel | None:
        """Its model at the last level, if that was of the same quantity and fitted likewise."""
        earlier = self.earlier
        if not earlier or earlier.entry(output).get("is_joint") != (output in self.focused):
            return None
        was, now = earlier.scale(output), self.scale(output)
        if (was.grid, was.offset) != (now.grid, now.offset):
            return None
        if output not in self._before:
            self._before[output] = earlier.model(output)
        return self._before[output]

    def focus(
        self, tolerances: Mapping[str, np.ndarray], remoteness: Mapping[str | None, np.ndarray]
    ) -> Joint:
        """Fit some outputs together, for accuracy at some of their points and near some runs.

        Both arguments are as in a `Focus`: the first by output, and the second by fidelity, for the
        runs that gave them all. Each output's model is then its own points of that fit. The result
        is the model of the points that have a tolerance.
        """
        names = list(tolerances)
        outputs = [self.data(name) for name in names]
        ends = [0, *accumulate(each.scale.points for each in outputs)]
        columns = [range(*pair) for pair in pairwise(ends)]
        every = np.concatenate([tolerances[name] for name in names])

        def focused(fidelity: str | None, data: Data) -> Data:
            data = replace(data, focus=Focus(remoteness[fidelity], every), importance=1 / every)
            if data.is_stochastic:
                return data
            X = indicators(data.U, data.counts)
            erratic = [own[j] for own in columns for j in erratic_points(X, data.Y[:, own])]
            near = np.argsort(remoteness[fidelity], kind="stable")[: np.clip(len(X) // 2, *_NEAR)]
            return replace(data, near=near, erratic=erratic)

        whole = joined(outputs, [slice(None)] * len(names)).mapped(focused)
        stored = fit_model(self.strategy, whole).to_dict()
        for name, data, own in zip(names, outputs, columns, strict=True):
            self._data[name] = data.mapped(
                lambda f, each: replace(each.within(whole.of(f).used), near=whole.of(f).near)
            )
            self._stored[name] = stored_points(stored, own)
        points = {name: np.flatnonzero(np.isfinite(tolerances[name])) for name in names}
        asked = np.flatnonzero(np.isfinite(every))
        stored = stored_points(stored, asked.tolist())
        self.focused, self.joint = names, Joint(points, 1 / every[asked], stored)
        return self.joint

    def only(self, output: str) -> "Fitter":
        """With nothing of the other outputs, for another process."""
        own, names = copy(self), (output, sd_name(output))
        own.runs = [
            replace(run, outputs={name: run.outputs[name] for name in names if name in run.outputs})
            for run in self.runs
        ]
        own.earlier, own.joint, own._before = self.earlier and self.earlier.only(output), None, {}
        own._data = {output: self._data[output]} if output in self._data else {}
        own._stored = {output: self._stored[output]} if output in self._stored else {}
        return own

    def forget(self) -> None:
        """Let go of the data and the models, which are too large to hold for a hundred outputs."""
        self._data, self._stored, self._before = {}, {}, {}
        self.focused, self.joint = (), None


def _has_failed(run: Run) -> bool:
    return run.status == "failed" and run.origin != "validation"
