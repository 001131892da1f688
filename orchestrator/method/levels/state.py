"""A level's emulators as plain numbers, and back."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np

from orchestrator.method.derived import Derived, Operand, ThroughSibling
from orchestrator.method.failing_region import FailingRegion
from orchestrator.method.levels._upgrade import COSTLIEST, VERSION, curves_key, upgraded
from orchestrator.method.levels.joint import Joint
from orchestrator.method.levels.stated_error import StatedError
from orchestrator.method.models import (
    Data,
    OutputModel,
    TrainingData,
    leaned_on,
    restore,
)
from orchestrator.method.scale import Scale
from orchestrator.records import Response, Run
from orchestrator.records.curves import Curve

_OF_READINGS = "\n\nat its readings"  # ends the key of the curves that a joint model was fitted to


def stored_output(data: TrainingData, model: OutputModel) -> dict[str, Any]:
    """An output's entry of a state, but for its stated error and its curves."""
    stored = model.to_dict()
    return _stored_data(data, stored) | {
        "model": stored,
        "is_exact": model.parts()[-1].model.is_exact,
    }


def _stored_data(data: TrainingData, model: Mapping[str, Any]) -> dict[str, Any]:
    """Of the fidelities that the stored model rests on."""

    def of_runs(own: Data) -> dict[str, Any]:
        stated = None if own.sd is None else np.sqrt(np.mean(own.sd**2, axis=1)).tolist()
        return {
            "unused": np.flatnonzero(~own.used).tolist(),
            "lacking": list(own.lacking),
            "y": None if data.scale.grid else own.Y[:, 0].tolist(),
            "sd": stated and [sd if np.isfinite(sd) else None for sd in stated],
            "counts": list(map(list, own.counts.items())),
            "limits": [end if np.isfinite(end) else None for end in own.limits],
            "near": None if isinstance(own.near, slice) else own.near.tolist(),
        }

    return {
        "scale": asdict(data.scale),
        "data": {name: of_runs(data.of(name)) for name in (COSTLIEST, *leaned_on(model))},
        "missing": data.missing and data.missing.to_dict(),
    }


def _stored_curves(
    entries: Mapping[str, Mapping[str, Any]],
    runs: Mapping[str | None, Sequence[Run]],
    ending: str = "",
) -> dict[str, list[Response]]:
    """Those that the entries were fitted to. A store keeps their numbers once for all levels."""
    found, costliest = {}, list(runs)[-1]
    for name, entry in entries.items():
        for fidelity, own in entry["data"].items() if entry["scale"]["grid"] else ():
            trained = runs[fidelity or costliest]
            used = compress(trained, ~np.isin(range(len(trained)), own["unused"]))
            found[curves_key(name + ending, fidelity)] = [run.outputs[name] for run in used]
    return found


def _scale(entry: Mapping[str, Any]) -> Scale:
    stored = entry["scale"]
    return Scale(**stored | {key: tuple(stored.get(key, ())) for key in ("grid", "at")})


def _missing(entry: Mapping[str, Any]) -> FailingRegion | None:
    return FailingRegion.from_dict(entry["missing"]) if entry.get("missing") else None


class LevelState:
    """A view of `Level.state`. Models are large, so each is rebuilt only when it is asked for."""

    def __init__(self, stored: Mapping[str, Any]) -> None:
        self.stored = upgraded(stored)

    @staticmethod
    def encode(
        sites: Mapping[str | None, np.ndarray],
        runs: Mapping[str | None, Sequence[Run]],
        outputs: Mapping[str, Mapping[str, Any]],
        region: FailingRegion | None,
        joint: Joint | None,
        question: str,
        memo: Mapping[str, Any],
    ) -> dict[str, Any]:
        """`runs` are each fidelity's training runs, cheapest first, and `sites` are theirs."""
        *cheaper, costliest = sites
        curves, stored_joint = _stored_curves(outputs, runs), None
        if joint:
            entries = {name: _stored_data(own, joint.stored) for name, own in joint.data.items()}
            curves |= _stored_curves(entries, runs, _OF_READINGS)
            stored_joint = {
                "readings": list(map(list, entries.items())),
                "importance": joint.importance.tolist(),
                "model": joint.stored,
                "basis": joint.basis,
            }
        return {
            "version": VERSION,
            "sites": sites[costliest].tolist(),
            "cheaper": {name: sites[name].tolist() for name in cheaper},
            "outputs": outputs,
            "curves": curves,
            "failing": region and region.to_dict(),
            "joint": stored_joint,
            "question": question,
            "memo": memo,
        }

    @classmethod
    def from_plain(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `plain`."""
        grids = {
            curves_key(name, fidelity): tuple(entry["scale"]["grid"])
            for name, entry in stored["outputs"].items()
            if stored.get("curves")
            for fidelity in entry.get("data", [COSTLIEST])
        }
        rows = stored.get("curves", {}).items()
        curves = {key: [Curve.of(values, grids[key]) for values in each] for key, each in rows}
        return cls({**stored, "curves": curves})

    def plain(self) -> dict[str, Any]:
        """As JSON values, with the numbers of the curves that a store would keep apart."""
        curves = self.stored["curves"].items()
        rows = {key: [curve.values.tolist() for curve in each] for key, each in curves}
        return {**self.stored, "curves": rows}

    def only(self, *outputs: str) -> "LevelState":
        """With what these outputs' emulators need, and no more."""
        names = list(filter(self.has, outputs))
        for name in names:  # which grows as it is read
            names += [part for part in dict.fromkeys(self._parts(name)) if part not in names]
        entries = {name: self.entry(name) for name in names}
        keys = {curves_key(name, fidelity) for name in names for fidelity in entries[name]["data"]}
        curves = {key: each for key, each in self.stored["curves"].items() if key in keys}
        own = {"outputs": entries, "curves": curves}
        return LevelState({**self.stored, **own, "joint": None, "memo": {}})

    def sites(self, fidelity: str | None = None) -> np.ndarray:
        """Of the training runs; by default, the costliest fidelity's."""
        stored = self.stored["cheaper"].get(fidelity, self.stored["sites"])
        return np.array(stored, float)

    @cached_property
    def region(self) -> FailingRegion | None:
        return self.stored["failing"] and FailingRegion.from_dict(self.stored["failing"])

    @property
    def question(self) -> str:
        """That of the aim for which it was fitted."""
        return self.stored["question"]

    @property
    def memo(self) -> Mapping[str, Any]:
        """That of the aim's finding."""
        return self.stored["memo"]

    @property
    def joint(self) -> Joint | None:
        if not (stored := self.stored["joint"]):
            return None
        data = {name: self._of(entry, name + _OF_READINGS) for name, entry in stored["readings"]}
        return Joint(data, np.array(stored["importance"]), stored["model"], self.joint_basis)

    @property
    def joint_basis(self) -> str:
        return self.stored["joint"]["basis"] if self.stored["joint"] else ""

    @property
    def leaned_on(self) -> set[str]:
        """The cheaper fidelities that some output's emulator rests on."""
        return {name for entry in self._entries for name in leaned_on(entry["model"])}

    @property
    def is_exact(self) -> bool:
        """Whether, given the cheaper codes, leave-one-out finds next to no error in any output."""
        return all(entry["is_exact"] for entry in self._entries)

    def lacking(self, fidelity: str | None) -> list[int]:
        """The rows of `sites` at which a finished run gave no usable value of some output."""
        key = fidelity if fidelity in self.stored["cheaper"] else COSTLIEST
        own = (entry["data"][key] for entry in self._entries if key in entry["data"])
        return list(dict.fromkeys(row for data in own for row in data["lacking"]))

    def has(self, output: str) -> bool:
        return output in self.stored["outputs"]

    def entry(self, output: str) -> Mapping[str, Any]:
        """Empty if the output has no emulator."""
        return self.stored["outputs"].get(output, {})

    def scale(self, output: str) -> Scale:
        return _scale(self.entry(output))

    def missing(self, output: str) -> FailingRegion | None:
        """Where an optional output has no value."""
        return _missing(self.entry(output))

    def data(self, output: str) -> TrainingData:
        return self._of(self.entry(output), output)

    def model(self, output: str) -> OutputModel:
        return self.with_routes(output, self.direct(output))

    def direct(self, output: str) -> OutputModel:
        """The model of its own values, which rests on no other output."""
        return restore(self.entry(output)["model"], self.data(output))

    def with_routes(self, output: str, direct: OutputModel) -> OutputModel:
        model, scale = direct, self.scale(output)
        for stored in self.entry(output).get("routes", ()):
            if "bridge" in stored:
                model = ThroughSibling(model, scale, self.siblings(stored["parts"]), stored)
            else:
                model = Derived(model, scale, self.operands(stored["parts"]), stored)
        return model

    def operands(self, outputs: Sequence[str]) -> dict[str, Operand]:
        return {name: Operand(self.scale(name), self.model(name)) for name in outputs}

    def siblings(self, outputs: Sequence[str]) -> dict[str, Operand]:
        """By their direct models, since two may each help the other."""
        return {name: Operand(self.scale(name), self.direct(name)) for name in outputs}

    def left_out(self, output: str) -> tuple[Data, np.ndarray]:
        """A scalar's data and its direct leave-one-out residuals, with no model being built."""
        return self.data(output).costliest, np.array(self.entry(output)["model"]["loo"][0])[:, None]

    def stated_error(self, output: str) -> StatedError:
        regions = self.region, self.missing(output)
        return StatedError.from_dict(self.entry(output)["error"], self.model(output), regions)

    @property
    def _entries(self) -> list[Mapping[str, Any]]:
        return list(self.stored["outputs"].values())

    def _parts(self, output: str) -> Sequence[str]:
        return [name for route in self.entry(output).get("routes", ()) for name in route["parts"]]

    def _of(self, entry: Mapping[str, Any], key: str) -> TrainingData:
        """`key` is that of its curves."""
        found = {name: self._data(entry, key, name) for name in entry["data"]}
        return TrainingData(_scale(entry), found.pop(COSTLIEST), found, _missing(entry))

    def _data(self, entry: Mapping[str, Any], key: str, fidelity: str) -> Data:
        stored, scale, U = entry["data"][fidelity], _scale(entry), self.sites(fidelity)
        if scale.grid:
            Y = scale.forward(scale.table(self.stored["curves"][curves_key(key, fidelity)]))
        else:
            Y = np.array(stored["y"], float)[:, None]
        used, (low, high) = ~np.isin(range(len(U)), stored["unused"]), stored["limits"]
        return Data(
            U[used],
            Y,
            used,
            dict(stored["counts"]),
            stored["sd"] and np.broadcast_to(np.array(stored["sd"], float)[:, None], Y.shape),
            Scale(low=low, high=high).limits,
            near=slice(None) if stored["near"] is None else np.array(stored["near"]),
        )
