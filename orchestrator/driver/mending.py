"""Second chances for failed runs: another attempt, or another reading of the same one."""

import logging
from dataclasses import replace

from adapters import Failure
from orchestrator.dispatch.attempt import folder_name
from orchestrator.driver import meaning
from orchestrator.driver.steps import Steps
from orchestrator.errors import InputError
from orchestrator.records import Attempt, Run
from orchestrator.words import counted

log = logging.getLogger("emuloop")


def adopt_simulators(steps: Steps) -> None:
    """Record which simulators make the runs. A change before any success is taken as a repair."""
    ledger, current = steps.ledger, meaning.fingerprints(steps.spec)
    changed = meaning.differences(ledger.header.fingerprints, current)
    if changed and ledger.attempts and not any(each.status == "done" for each in ledger.attempts):
        if all(name.startswith(meaning.READING) for name in changed):
            log.info("`read` has changed: %s read again.", counted(len(reread(steps)), "run"))
        else:
            # What the old simulator left in its folders is no result of the new one.
            ledger.record(attempts=[replace(each, completed=False) for each in ledger.attempts])
            if queued := retry(steps):
                log.info("The simulator has changed: %s queued again.", counted(len(queued), "run"))
    if changed:
        ledger.record(fingerprints=current)


def retry(steps: Steps) -> list[Run]:
    """Queue again the failed runs within the constraints, with a fresh allowance of attempts."""
    ledger = steps.ledger
    failed = [run for run in ledger.runs if run.status == "failed" and run.origin != "imported"]
    failed = [run for run in failed if not steps.spec.space.breach(run.inputs)]
    numbers = {run.number for run in failed}
    if failed:
        ledger.record(
            [replace(run, status="pending", reason=None) for run in failed],
            [replace(each, counts=False) for each in ledger.attempts if each.run in numbers],
        )
        ledger.set_state("waiting")
    return failed


def reread(steps: Steps) -> list[Run]:
    """Read every completed attempt by the file's present rules. Returns the runs that changed."""
    spec, ledger = steps.spec, steps.ledger
    completed = {each.run: each for each in ledger.attempts if each.completed}  # the last of each
    flying = {each.run for each in ledger.attempts if each.status == "running"}
    stored, current = ledger.header.fingerprints, meaning.fingerprints(spec)
    rules = {name: digest for name, digest in current.items() if name.startswith(meaning.READING)}
    corrected = any(stored.get(name) != digest for name, digest in rules.items())
    changes: list[tuple[Run, Attempt]] = []
    for run in ledger.runs:
        attempt = None if run.number in flying else completed.get(run.number)
        if attempt and run.status == "done" and attempt.status != "done":
            attempt = None  # its outputs were told or imported
        if attempt and (reading := _read_again(steps, run, attempt)):
            changes += [reading] if reading[0] != run else []
        elif run.status == "done" and (
            (attempt and corrected) or spec.outputs.keys() - run.outputs
        ):
            why = "its folder is gone" if attempt else "it was not simulated here"
            raise InputError(
                f"{spec.path}: run {run.number} cannot be read again, as {why}. Nothing was "
                "changed. Undo the change to the outputs, or give the campaign a new `name`."
            )
    finished = {run.number for run in ledger.runs if run.status == "done"}
    lost = [run for run, _ in changes if run.status == "failed" and run.number in finished]
    if lost:
        raise InputError(
            f"{spec.path}: by the present `read`, {len(lost)} finished runs would fail. Run "
            f"{lost[0].number}: {lost[0].reason}. Nothing was changed; correct `read`."
        )
    ledger.record(
        [run for run, _ in changes],
        [attempt for _, attempt in changes],
        fingerprints=stored | rules,
        description=meaning.describe(spec, ledger.header.description["workers"]),
    )
    if changes:
        steps.settle()
    return [run for run, _ in changes]


def _read_again(steps: Steps, run: Run, attempt: Attempt) -> tuple[Run, Attempt] | None:
    adapter = steps.spec.simulators[run.fidelity].adapter
    folder = steps.spec.runs_folder / folder_name(attempt.run, attempt.number)
    if adapter is None or not folder.is_dir():
        return None
    try:
        outputs = adapter.read(folder)
    except Failure as failure:
        if run.status == "pending":
            return run, attempt
        reason = str(failure)
        return replace(run, status="failed", reason=reason), replace(attempt, reason=reason)
    return (
        replace(run, status="done", outputs=outputs, reason=None),
        replace(attempt, status="done", reason=None),
    )
