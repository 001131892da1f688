"""Changes to a study that keep its runs: other inputs, constraints or scales, and discards."""

import logging
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from adapters.workspace.results import NO_VALUE
from orchestrator.driver.resuming import compatibility
from orchestrator.errors import InputError
from orchestrator.records import Change, Description, Run, Status
from orchestrator.records.markers import finished_with_markers
from orchestrator.spec import Spec
from orchestrator.spec.space import Space
from orchestrator.store import Ledger
from orchestrator.support.words import counted, numbered

log = logging.getLogger("emuloop")

_NEAR = 0.25  # of an added input's range, on either side of its `was`


def of_inputs(stored: Space, wanted: Space) -> list[str]:
    """In words, each change that moves the stored runs within the unit cube."""
    old, new = ({each.name: each for each in space.inputs} for space in (stored, wanted))
    words = [f"input {name} was removed" for name in old if name not in new]
    for name, axis in new.items():
        if name not in old:
            words.append(f"input {name} was added, and is {axis.was!r} in the runs so far")
        elif str(old[name]) != str(axis):
            words.append(f"input {name} was {old[name]} and is now {axis}")
    if not words and list(old) != list(new):
        words.append(f"the order of the inputs was {', '.join(old)}")
    return words


def of_domain(stored: Space, wanted: Space) -> list[str]:
    """The same, and each change to the part of the cube that may be run."""
    old, new = ({"".join(c.split()): c for c in each.constraints} for each in (stored, wanted))
    return [
        *of_inputs(stored, wanted),
        *(f"the constraint {old[key]!r} was removed" for key in old if key not in new),
        *(f"the constraint {new[key]!r} was added" for key in new if key not in old),
    ]


def is_new(stored: Space, wanted: Space, U: np.ndarray) -> np.ndarray:
    """Which points of the wanted unit cube no run could have been near before."""
    old, new = {axis.name: axis for axis in stored.inputs}, np.zeros(len(U), bool)
    as_then = np.tile(stored.from_unit(np.full(len(old), 0.5)), (len(U), 1))
    for axis, x, u in zip(wanted.inputs, wanted.from_unit(U).T, U.T, strict=True):
        if axis.name in old:
            codes = np.array([old[axis.name].code(axis.value(each)) for each in x])
            new |= ~((old[axis.name].low <= codes) & (codes <= old[axis.name].high))
            new |= old[axis.name].integer & (codes % 1 != 0)
            as_then[:, stored.names.index(axis.name)] = codes
        elif axis.was is not None:
            with np.errstate(all="ignore"):
                before = axis.to_unit(np.array(axis.code(axis.was)))
            new |= ~(np.abs(u - before) < (1e-9 if axis.integer else _NEAR))
    return new | ~stored.allows(as_then)


def _of_outputs(stored: Description, wanted: Description) -> list[str]:
    words = [
        f"output {name} has another {key}"
        for name, output in wanted["outputs"].items()
        for key in ("scale", "range")
        if name in stored["outputs"] and stored["outputs"][name].get(key) != output.get(key)
    ]
    if stored.get("deterministic") != wanted.get("deterministic"):
        words.append("other fidelities are stochastic")
    elif stored.get("stochastic") != wanted.get("stochastic"):
        words.append(
            f"the simulator is {'now' if wanted.get('stochastic') else 'no longer'} stochastic"
        )
    return words


def with_present_inputs(spec: Spec, runs: Iterable[Run]) -> list[Run]:
    defaults = {axis.name: axis.was for axis in spec.space.inputs if axis.was is not None}
    return [
        replace(run, inputs={name: (defaults | run.inputs)[name] for name in spec.space.names})
        for run in runs
    ]


def pending(stored: Description, spec: Spec) -> list[str]:
    """In words, what the file has changed that the store has yet to adopt."""
    wanted = compatibility.describe(spec, stored["workers"])
    return of_domain(Space.from_dict(stored["space"]), spec.space) + _of_outputs(stored, wanted)


def adopt(spec: Spec, ledger: Ledger) -> None:
    """Bring the stored runs and description in line with the file, in one transaction."""
    stored = ledger.header.description
    wanted, words = compatibility.describe(spec, stored["workers"]), pending(stored, spec)
    if not words or not ledger.runs:
        return
    runs = with_present_inputs(spec, ledger.runs)
    ledger.record(runs, description=wanted, changes=_with(ledger, words))
    outside = sum(bool(spec.space.breach(run.inputs)) for run in runs if run.status == "done")
    note = f", {outside} of them outside the new limits" if outside else ""
    log.info("The study has changed: %s.", "; ".join(words))
    log.info("Keeping all %s%s.", counted(len(runs), "run"), note)


def discard_markers(spec: Spec, ledger: Ledger) -> None:
    if numbers := finished_with_markers(ledger.runs):
        discard(spec, ledger, numbers, undo=False)
        log.warning("%s: discarded for a value such as 1e30, %s.", numbered(numbers), NO_VALUE)


def discard(spec: Spec, ledger: Ledger, numbers: Collection[int], undo: bool) -> list[Run]:
    """Take ended runs out of the data, or bring them back. Returns those that changed."""
    runs = {run.number: run for run in ledger.runs}
    for number in numbers:
        if number not in runs or runs[number].status == "pending":
            problem = "has no result yet" if number in runs else "does not exist"
            raise InputError(
                f"{spec.path}: run {number} {problem}. `emuloop export` lists the runs. Nothing "
                "was changed."
            )

    def status(run: Run) -> Status:
        return ("done" if run.outputs else "failed") if undo else "discarded"

    chosen = (runs[number] for number in sorted(set(numbers)))
    changed = [replace(run, status=status(run)) for run in chosen if run.status != status(run)]
    for run in changed if undo and not spec.takes_repeats else ():
        site = run.inputs, run.fidelity
        for other in runs.values():
            if other.status == "done" and (other.inputs, other.fidelity) == site:
                raise InputError(
                    f"{spec.path}: run {other.number} has taken the place of run {run.number}. "
                    "Discard that one first. Nothing was changed."
                )
    if changed:
        named = numbered([run.number for run in changed]).lower()
        words = f"{named} {'brought back' if undo else 'discarded'}"
        ledger.record(changed, changes=_with(ledger, [words], of_runs=True))
    return changed


def _with(ledger: Ledger, words: list[str], of_runs: bool = False) -> list[Change]:
    header, last = ledger.header, max(run.number for run in ledger.runs)
    change = Change(
        level=len(ledger.levels),
        run=last,
        words=words,
        space=header.description["space"],
        of_runs=of_runs,
    )
    return [*header.changes, change]
