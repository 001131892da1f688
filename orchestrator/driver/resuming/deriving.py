"""Keeping the stored values of derived outputs those of the file's present formulas."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from orchestrator.driver.resuming import changes, compatibility
from orchestrator.errors import InputError
from orchestrator.records import Description, Response, Run
from orchestrator.spec import Spec
from orchestrator.store import Ledger, Snapshot

_SAME = 1e-4  # of an output's largest value, as solvers print few digits


def has_formulas(spec: Spec, stored: Description) -> bool:
    """Whether the file has any, or the store had."""
    return bool(spec.derivation.texts) or any("formula" in x for x in stored["outputs"].values())


def outdated(spec: Spec, stored: Snapshot) -> list[str]:
    """The outputs whose formula is new, changed or gone, for the runs or for the last level."""
    known: list[Mapping[str, Mapping[str, Any]]] = [stored.header.description["outputs"]]
    known += [level["outputs"] for level in stored.levels[-1:]]
    texts = spec.derivation.texts
    names = (
        name
        for outputs in known
        for name in (*texts, *outputs)
        if texts.get(name) != outputs.get(name, {}).get("formula")
    )
    return list(dict.fromkeys(names))


def adopt(spec: Spec, ledger: Ledger) -> None:
    """Work out every value again, since a function's own data may have changed too."""
    stored = ledger.header.description
    if not has_formulas(spec, stored):
        return
    runs = revised(spec, stored, ledger.runs)
    kept = {name: each for name, each in stored["outputs"].items() if "formula" not in each}
    wanted = {x: each for x, each in compatibility.outputs_of(spec).items() if "formula" in each}
    # An output's other keys are left for `changes` to find.
    outputs = kept | {
        name: stored["outputs"].get(name, each) | {"formula": each["formula"]}
        for name, each in wanted.items()
    }
    if runs or outputs != stored["outputs"]:
        order = [name for name in (*stored["outputs"], *wanted) if name in outputs]
        ledger.record(runs, description=stored | {"outputs": {x: outputs[x] for x in order}})


def revised(spec: Spec, stored: Description, runs: Sequence[Run]) -> list[Run]:
    """Those that change. Raises InputError if a value that a simulator gave would be lost."""
    given = compatibility.as_simulated(stored, runs)
    found = spec.derivation.applied(changes.with_present_inputs(spec, given))
    for name in spec.derivation.texts:
        _require_the_same(spec, name, given, found)
    return [
        replace(run, outputs=new.outputs)
        for run, new in zip(runs, found, strict=True)
        if new.outputs != run.outputs
    ]


def _require_the_same(spec: Spec, name: str, given: list[Run], found: list[Run]) -> None:
    values = [run.outputs.get(name) for run in given]
    slack = _SAME * max((abs(y) for y in values if isinstance(y, int | float)), default=0)

    def is_same(old: Response, new: Response) -> bool:
        if isinstance(old, int | float) and isinstance(new, int | float):
            return math.isclose(old, new, abs_tol=slack)
        return old is None

    for run, old in zip(found, values, strict=True):
        if not is_same(old, new := run.outputs.get(name)):
            raise InputError(
                f"{spec.path}: the simulator gave {name} = {old} in run {run.number}, and its "
                f"formula gives {'no value' if new is None else new}. To keep what the simulator "
                "gave, give the derived output another name."
            )
