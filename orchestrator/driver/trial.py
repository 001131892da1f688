"""One run outside any campaign, to see that a simulator is wired up rightly."""

import os
import tempfile
from pathlib import Path

import numpy as np

from orchestrator.dispatch import attempt
from orchestrator.dispatch.attempt import Order, Result
from orchestrator.spec import Spec


def middle(spec: Spec) -> dict[str, float]:
    """The centre of the inputs or, if constraints exclude it, an allowed site near it."""
    space = spec.space
    centre = space.snap(np.full((1, len(space.names)), 0.5))
    if not space.feasible(centre)[0]:
        allowed = space.sample(64, np.random.default_rng(spec.seed))
        centre = allowed[[np.argmin(np.linalg.norm(allowed - 0.5, axis=1))]]
    return space.named(space.from_unit(centre)[0])


def try_once(spec: Spec, fidelity: str | None, inputs: dict[str, float]) -> tuple[Result, Path]:
    """Run here and now, with no Dask and no store. The folder is kept for a look."""
    simulator = spec.simulators[fidelity]
    assert simulator.adapter is not None
    spec.folder.mkdir(exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="check-", dir=spec.folder))
    folder.rmdir()  # only its name is wanted: an attempt makes its own folder
    order = Order(0, 1, inputs, simulator.adapter, simulator.timeout)
    try:
        result = attempt.perform(order, folder, spec.home, os.environ)
    except KeyboardInterrupt:
        attempt.abort(folder)
        raise
    assert result is not None
    return result, folder
