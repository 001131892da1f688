"""A level's emulators as plain numbers, and back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from orchestrator.errors import InputError
from orchestrator.method.failing_region import FailingRegion
from orchestrator.method.fitting.assessment import spread
from orchestrator.method.fitting.coupled import restore
from orchestrator.method.fitting.stated_error import StatedError
from orchestrator.method.fitting.surrogate import Surrogate
from orchestrator.method.strategy import Scale
from orchestrator.records import Response
from orchestrator.records.curves import Curve

VERSION = 2


@dataclass(frozen=True)
class State:
    """A view of `Level.state`. Models are large, so each is rebuilt only when it is asked for."""

    data: Mapping[str, Any]

    def __post_init__(self) -> None:
        if self.data["version"] > VERSION:
            raise InputError("this emulator was fitted by a newer emuloop: upgrade emuloop")

    @staticmethod
    def encode(
        U: np.ndarray,
        outputs: dict[str, dict[str, Any]],
        region: FailingRegion | None,
        curves: Mapping[str, Sequence[Response]] | None = None,
    ) -> dict[str, Any]:
        failing = region.to_dict() if region else None
        if region and failing and len(region.finished) > len(U):  # it rests on cheaper runs too
            failing["finished"] = region.finished.tolist()
        data = {"version": VERSION, "sites": U.tolist(), "outputs": outputs, "failing": failing}
        return data | {"curves": curves} if curves else data

    @classmethod
    def from_plain(cls, data: Mapping[str, Any]) -> Self:
        """The inverse of `plain`."""
        state = cls(data)
        curves = {
            name: [Curve.of(values, state.scale(name).grid) for values in rows]
            for name, rows in data.get("curves", {}).items()
        }
        return cls({**data, "curves": curves}) if curves else state

    def plain(self) -> Mapping[str, Any]:
        """As JSON values, with the numbers of the curves that a store would keep apart."""
        curves = self.data.get("curves", {}).items()
        rows = {name: [curve.values.tolist() for curve in each] for name, each in curves}
        return {**self.data, "curves": rows} if rows else self.data

    @cached_property
    def sites(self) -> np.ndarray:
        return np.array(self.data["sites"])

    @cached_property
    def region(self) -> FailingRegion | None:
        found = self.data["failing"]
        return found and FailingRegion.from_dict(found, np.array(found.get("finished", self.sites)))

    def has(self, output: str) -> bool:
        return output in self.data["outputs"]

    def spread(self, output: str) -> float:
        """The standard deviation of an output's responses."""
        return spread(self._responses(output))

    def forecasts(self, output: str) -> list[list[float]]:
        """[predicted, actual] for the latest runs, each predicted by the level before its own."""
        return self.data["outputs"].get(output, {}).get("forecasts", [])

    def surrogate(self, output: str) -> Surrogate:
        data = self.data["outputs"][output]
        sites = np.delete(self.sites, data.get("unused", []), axis=0)
        return restore(data | {"y": self._responses(output)}, sites, self.data.get("cheaper", {}))

    def scale(self, output: str) -> Scale:
        stored = self.data["outputs"][output].get("scale", {})
        return Scale(**stored | {"grid": tuple(stored.get("grid", ()))})

    def lacking(self, output: str) -> np.ndarray:
        """The sites at which a finished run gave no usable value of it."""
        return self.sites[self.data["outputs"][output].get("lacking", [])]

    def missing(self, output: str) -> FailingRegion | None:
        """Where an optional output has no value."""
        data = self.data["outputs"][output]
        found = data.get("missing")
        return found and FailingRegion.from_dict(
            found, np.delete(self.sites, data["unused"], axis=0)
        )

    def stored_error(self, output: str) -> Mapping[str, Any]:
        """Empty if the output has no emulator, and in version 1."""
        return self.data["outputs"].get(output, {}).get("error", {})

    def stated_error(self, output: str) -> StatedError:
        regions = self.region, self.missing(output)
        return StatedError.from_dict(self.stored_error(output), self.surrogate(output), regions)

    def only(self, output: str) -> "State":
        own = {
            key: {name: each for name, each in self.data[key].items() if name == output}
            for key in self.data.keys() & {"outputs", "curves"}
        }
        return State({**self.data, **own})

    def _responses(self, output: str) -> np.ndarray:
        if curves := self.data.get("curves", {}).get(output):
            return self.scale(output).forward(curves)
        return np.array(self.data["outputs"][output]["y"])
