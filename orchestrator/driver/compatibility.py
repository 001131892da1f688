"""Whether a campaign file still means by its stored runs what it meant when they were made."""

from adapters import Failure
from adapters.base import COMPLETION, HELPER, READING
from orchestrator.errors import InputError
from orchestrator.records import Description
from orchestrator.spec import Spec
from orchestrator.spec.space import Input, Space
from orchestrator.store import Snapshot


def describe(spec: Spec, workers: int) -> Description:
    return {
        "space": spec.space.to_dict(),
        "outputs": {
            name: {"target": output.target, "unit": output.unit}
            for name, output in spec.outputs.items()
        },
        "budget": {"runs": spec.budget.runs, "time": spec.budget.time, "cost": spec.budget.cost},
        "costs": {name: each.cost or 0.0 for name, each in spec.simulators.items() if name},
        "method": spec.design.method,
        "workers": workers,
    }


def changed_inputs(stored: Space, wanted: Space) -> list[str]:
    """In words, each change that moves the stored runs within the unit cube."""
    old, new = ({each.name: _words(each) for each in space.inputs} for space in (stored, wanted))
    changes = [f"input {name} was removed" for name in old if name not in new]
    changes += [f"input {name} was added" for name in new if name not in old]
    changes += [
        f"input {name} was {old[name]} and is now {new[name]}"
        for name in old
        if old[name] != new.get(name, old[name])
    ]
    if not changes and list(old) != list(new):
        changes.append(f"the order of the inputs was {', '.join(old)}")
    return changes


def require_same_problem(spec: Spec, stored: Snapshot, rereading: bool = False) -> None:
    """Refuse other inputs or fidelities, and outputs that finished runs do not have."""
    if not stored.runs:
        return
    description = stored.header.description
    changes = changed_inputs(Space.from_dict(description["space"]), spec.space)
    if set(description["costs"]) != {name for name in spec.simulators if name}:
        changes.append(f"the fidelities were {', '.join(description['costs']) or 'none'}")
    if changes:
        raise _refusal(spec, changes)
    done = [run for run in stored.runs if run.status == "done"]
    added = [name for name in spec.outputs if any(name not in run.outputs for run in done)]
    if added and not rereading:
        changes = [f"output {name} was added" for name in added]
        raise _refusal(spec, changes, "`emuloop reread` takes it from the finished runs' folders")


def fingerprints(spec: Spec) -> dict[str, str]:
    try:
        return {
            f"{what} (fidelity {name})" if name else what: digest
            for name, simulator in spec.simulators.items()
            if simulator.adapter
            for what, digest in simulator.adapter.fingerprint(spec.home).items()
        }
    except (Failure, OSError) as error:
        raise InputError(f"{spec.path}: simulator: {error}") from None


def differences(old: dict[str, str], new: dict[str, str]) -> list[str]:
    # An output that is no longer read changes nothing about the others.
    names = [*new, *(name for name in old if name not in new and not name.startswith(READING))]
    # A helper that is new to the list was either always there, or came with another change.
    names = [name for name in names if name in old or not name.startswith(HELPER)]
    return [name for name in names if old.get(name) != new.get(name)]


def require_fit(spec: Spec, stored: Snapshot | None, accept_changes: bool = False) -> None:
    """Refuse another problem, or a simulator other than the one that made or is making the runs."""
    if stored is None:
        return
    require_same_problem(spec, stored)
    if spec.is_manual or not any(each.status in ("done", "running") for each in stored.attempts):
        return
    old = stored.header.fingerprints
    changed = differences(old, fingerprints(spec))
    # No one can vouch for another `read`: old and new runs would hold different quantities.
    reading = [
        f"`{name.removeprefix(COMPLETION)}`"
        for name in changed
        if name.startswith(COMPLETION if name not in old else READING)
    ]
    if reading and any(each.status == "done" for each in stored.attempts):
        changes = [f"{name} changed" for name in reading]
        raise _refusal(spec, changes, "`emuloop reread` applies it to the finished runs")
    running = [name for name in changed if not name.startswith(READING)]
    if running and not accept_changes:
        raise _refusal(
            spec,
            [f"the simulator's {name} changed" for name in running],
            "If finished runs would come out the same, use `emuloop run --accept-changes`",
        )


def _words(each: Input) -> str:
    kinds = ["log"] * each.log + ["integer"] * each.integer
    return " ".join([f"[{each.low:.15g}, {each.high:.15g}]", *kinds])


def _refusal(spec: Spec, changes: list[str], remedy: str | None = None) -> InputError:
    cure = f"{remedy}. Otherwise undo" if remedy else "Undo"
    return InputError(
        f"{spec.path}: {'; '.join(changes)}, so the stored runs would mean something else. "
        f"{cure} the change, or give the campaign a new `name` to start afresh."
    )
