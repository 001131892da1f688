"""States of earlier releases in today's form. They predict as they did."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orchestrator.errors import InputError
from orchestrator.records.curves import Curve

VERSION = 3
COSTLIEST = ""  # the key of that fidelity's data

_OF_A_MODEL = "model", "trials", "hidden", "loo", "scores", "cheap"


def curves_key(output: str, fidelity: str) -> str:
    """No name holds a line break."""
    return f"{output}\n{fidelity}" if fidelity else output


def upgraded(state: Mapping[str, Any]) -> Mapping[str, Any]:
    """Versions 1 and 2 kept each fidelity's data beside its model, and nothing of the aim."""
    if state["version"] > VERSION:
        raise InputError("this emulator was fitted by a newer emuloop: upgrade emuloop")
    if state["version"] == VERSION:
        return state
    outputs = {name: _output(entry, state["sites"]) for name, entry in state["outputs"].items()}
    curves = {
        name: _lifted(each) if outputs[name]["scale"].get("log") else each
        for name, each in state.get("curves", {}).items()
    }
    # Its bridges took choices for numbers, so it cannot steer beside a model that does not.
    has_old_bridge = any("cheap" in entry for entry in state["outputs"].values())
    return {
        "version": VERSION,
        "sites": state["sites"],
        "cheaper": state.get("cheaper", {}),
        "outputs": outputs,
        "curves": curves,
        "failing": state["failing"] and {"finished": state["sites"], **state["failing"]},
        "joint": None,
        "question": "unknown" if has_old_bridge else "",
        "memo": {},
    }


def _output(entry: Mapping[str, Any], sites: list[list[float]]) -> dict[str, Any]:
    data: dict[str, Any] = {}

    def model(stage: Mapping[str, Any], fidelity: str) -> dict[str, Any]:
        data[fidelity] = {
            "unused": stage.get("unused", []),
            "lacking": stage.get("lacking", []),
            "y": stage.get("y"),
            "sd": [None] * len(stage["y"]) if stage.get("stochastic") else None,
            "counts": stage.get("counts", []),
            "limits": stage.get("limits", [None, None]),
            "near": None,
        }
        own = {key: stage[key] for key in _OF_A_MODEL if key in stage}
        return own | {"below": model(stage["below"], stage["cheap"])} if "cheap" in stage else own

    giving = np.delete(sites, entry.get("unused", []), axis=0).tolist()
    return {
        "scale": {"grid": [], **entry.get("scale", {})},
        "model": model(entry, COSTLIEST),
        "data": data,
        "missing": entry.get("missing") and {"finished": giving, **entry["missing"]},
        "is_exact": False,
        "is_joint": False,
        "forecasts": entry.get("forecasts", []),
        "error": entry.get("error", {}),
    }


def _lifted(curves: list[Curve]) -> list[Curve]:
    """On a log scale, a zero was fitted as the least positive value at its point."""
    if min(curve.low for curve in curves) > 0:
        return curves
    Y, grid = np.array([curve.values for curve in curves]), tuple(curves[0].positions.tolist())
    least = np.where(Y > 0, Y, np.inf).min(axis=0)
    Y = np.maximum(Y, np.where(np.isfinite(least), least, 1e-6 * least.min()))
    return [Curve.of(values, grid) for values in Y]
