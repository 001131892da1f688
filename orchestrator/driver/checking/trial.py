"""One run outside any campaign, to see that a simulator is wired up rightly."""

import logging
import math
import os
import tempfile
from collections import Counter
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

import numpy as np

from orchestrator.dispatch import attempt
from orchestrator.dispatch.attempt import Order
from orchestrator.dispatch.outcome import Result
from orchestrator.driver.salvage import salvaged
from orchestrator.records import SEED, Jobs, Response, Value
from orchestrator.records.curves import HARMLESS_DOUBT, Curve
from orchestrator.spec import Spec
from orchestrator.support.words import only_on_the_grid

log = logging.getLogger("emuloop")


def middle(spec: Spec) -> dict[str, Value]:
    """The centre of the inputs or, if constraints exclude it, an allowed site near it."""
    space = spec.space
    centre = space.snap(np.full((1, len(space.names)), 0.5))
    if not space.feasible(centre)[0]:
        allowed = space.sample(64, np.random.default_rng(spec.seed))
        centre = allowed[[np.argmin(np.linalg.norm(allowed - 0.5, axis=1))]]
    return space.named(space.from_unit(centre)[0]) | ({SEED: 1} if spec.stochastic else {})


def try_once(spec: Spec, fidelity: str | None, inputs: dict[str, Value]) -> tuple[Result, Path]:
    """Run where the campaign would, with no store. The folder is kept for a look."""
    simulator = spec.simulators[fidelity]
    assert simulator.adapter is not None
    spec.folder.mkdir(exist_ok=True)
    parent = Path(tempfile.mkdtemp(prefix="check-", dir=spec.folder))
    folder = parent / attempt.folder_name(0, 1)
    order = Order(0, 1, spec.given(inputs), simulator.adapter, simulator.timeout)
    if spec.cluster.kind or spec.cluster.address:
        return salvaged(spec, _on_a_worker(spec, order, parent)), folder
    try:
        result = attempt.perform(order, folder, spec.home, os.environ)
    except KeyboardInterrupt:
        attempt.abort(folder)
        raise
    assert result is not None
    return salvaged(spec, result), folder


def _on_a_worker(spec: Spec, order: Order, parent: Path) -> Result:
    from orchestrator.dispatch.task import Place
    from orchestrator.driver.running.cluster import open_dispatcher

    place, said, is_sent = Place(parent.name, spec.home, parent), None, False
    with closing(open_dispatcher(spec, place, parent, lambda: 1)) as dispatcher:
        try:
            while True:
                for _, result in dispatcher.results():
                    return result
                if dispatcher.capacity(in_hand=1) and not is_sent:
                    dispatcher.submit(order)
                    is_sent = True
                if (jobs := dispatcher.jobs()) and (words := _news(jobs)) not in (said, None):
                    log.info("%s", said := words)
                dispatcher.wait(0.5)
        except KeyboardInterrupt:
            dispatcher.abandon()
            raise


def _news(jobs: Jobs) -> str | None:
    waiting = "The job is queued. Ctrl-C cancels it." if jobs["queued"] else None
    return jobs["trouble"] or waiting


def coarse_grids(spec: Spec, outputs: Mapping[str, Response]) -> list[str]:
    """A warning, if the run gave too few points for what is to be compared with it."""
    squares = Counter[str]()
    for each in spec.observations:
        curve, sd = outputs[each["output"]], math.hypot(each["sd"], each["discrepancy"])
        if isinstance(curve, Curve) and each["at"] is not None and "estimated" not in each:
            squares[each["output"]] += (curve.doubt_at([each["at"]])[0] / sd) ** 2
    names = [name for name, total in squares.items() if total > HARMLESS_DOUBT**2]
    return [only_on_the_grid(names)] if names else []
