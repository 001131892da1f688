"""The loop a step at a time, for runs that someone else makes. No Dask is involved."""

import logging
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from orchestrator.driver.resuming import changes
from orchestrator.driver.steps import Steps, hold
from orchestrator.errors import Halted, InputError
from orchestrator.exchange.matching import Matcher
from orchestrator.exchange.results import Result
from orchestrator.records import SEED, Run
from orchestrator.spec import Spec
from orchestrator.spec.values import MAX_RUNS
from orchestrator.store import Store

log = logging.getLogger("emuloop")

_SLOW_FIT = 500  # runs times outputs, of which a curve counts as five
_PATIENCE = 600.0  # seconds to wait for another command, which may be fitting
_JUST_LEFT = 2.0  # seconds since its last heartbeat


def ask(spec: Spec, store: Store, count: int | None = None) -> list[Run]:
    """Commit up to `count` new runs as pending; by default the first design, or else a batch."""
    require_count(count)
    with _take_turn(spec, store) as steps:
        steps.reseed()
        runs = steps.open(count)
        wanted = not runs if count is None else len(runs) < count
        if wanted:
            awaited = any(run.status == "pending" for run in steps.ledger.runs)
            if not awaited or _can_fit(steps):
                steps.refit()
            if not steps.verdict():
                runs += steps.propose(count and count - len(runs))
        steps.settle()
        return runs


def require_count(count: int | None) -> None:
    if count is not None and not (hasattr(count, "__index__") and count >= 1):
        raise InputError(f"cannot ask for {count!r} sites; give a whole number from 1 up")


def tell(spec: Spec, store: Store, results: Sequence[Result]) -> list[Run]:
    """Store the outcomes of runs that were asked for, all or none. Returns those that changed."""
    if store.header() is None:
        raise InputError(
            f"{spec.path}: no sites have been handed out. Get some with `emuloop ask`, or give "
            "runs of your own to `emuloop import`."
        )
    with _take_turn(spec, store) as steps:
        changed = _matcher(steps).by_number(results)
        _commit(steps, changed)
        return changed


def take_in(spec: Spec, store: Store, results: Sequence[Result]) -> list[Run]:
    """Store runs that were made elsewhere, all or none. Returns those that are new or changed."""
    with _take_turn(spec, store) as steps:
        ledger = steps.ledger
        changed = _matcher(steps).by_site(results)
        imported = {run.number for run in (*ledger.runs, *changed) if run.origin == "imported"}
        if len(imported) > MAX_RUNS:
            raise InputError(
                f"{spec.path}: this would make {len(imported)} imported runs, over the limit of "
                f"{MAX_RUNS}; import fewer. Nothing was stored."
            )
        _commit(steps, changed)
        if changed and not ledger.attempts and _can_fit(steps):
            steps.refit()  # so that `predict` works before the first design is complete
        return changed


def discard(spec: Spec, store: Store, numbers: Collection[int], undo: bool = False) -> list[Run]:
    """Take runs out of the data, or bring them back, and refit. Returns those that changed."""
    if store.header() is None:
        raise InputError(f"{spec.path}: this campaign has no runs yet, so none can be discarded.")
    # As for `reread`, which a run without its folder may be holding up.
    with _take_turn(spec, store, rereading=True) as steps:
        changed = changes.discard(spec, steps.ledger, numbers, undo)
        if changed and steps.ledger.levels:
            steps.refit()
        if changed:
            steps.settle()
        return changed


def site_columns(spec: Spec) -> list[str]:
    return [
        "run",
        *(["fidelity"] if spec.fidelities else []),
        *spec.space.names,
        *[SEED] * spec.stochastic,
    ]


def site_row(spec: Spec, run: Run) -> dict[str, Any]:
    """A run as `ask` hands it out."""
    values: dict[str, Any] = {"run": run.number, "fidelity": run.fidelity, SEED: run.seed}
    values |= spec.given(run.inputs)
    return {name: values[name] for name in site_columns(spec)}


@contextmanager
def _take_turn(spec: Spec, store: Store, rereading: bool = False) -> Iterator[Steps]:
    """Jobs that end together tell together, so wait for another command; but not for a driver."""
    deadline = time.monotonic() + _PATIENCE
    with ExitStack() as stack:
        while True:
            try:
                steps = stack.enter_context(hold(spec, store, rereading))
                break
            except Halted:
                header = store.header()
                if header is None or header.state == "running" or time.monotonic() > deadline:
                    raise
                if not header.holder and time.time() - header.heartbeat > _JUST_LEFT:
                    raise  # the store itself is in trouble
            time.sleep(0.2)
        yield steps


def _matcher(steps: Steps) -> Matcher:
    flying = {each.run for each in steps.ledger.attempts if each.status == "running"}
    return Matcher(steps.spec, steps.ledger.runs, flying, level=len(steps.ledger.levels) + 1)


def _commit(steps: Steps, changed: Sequence[Run]) -> None:
    if changed:
        steps.ledger.record(steps.spec.derivation.applied_if_possible(changed))
    if len(changed) * (len(steps.spec.outputs) + 4 * len(steps.spec.grids)) >= _SLOW_FIT:
        log.info("The runs are safely stored. Fitting them may take a while.")
    # A command that was cut short before its fit is completed by giving it again.
    if changed or steps.ledger.header.state == "waiting":
        steps.settle()


def _can_fit(steps: Steps) -> bool:
    """Whether a fit is worth making: there has been one, or enough runs have finished."""
    spec, ledger = steps.spec, steps.ledger
    done = sum(run.trains for run in ledger.runs)
    return bool(ledger.levels) or done >= (spec.design.initial or len(spec.space.names) + 2)
