"""The aim that `docs/architecture.md` shows plugs into the loop, and needs nothing else."""

import numpy as np
import pytest

from orchestrator.emulator import Emulator, in_process
from orchestrator.method.algorithm import Planner
from orchestrator.method.strategy import Strategy
from tests.method.helpers import PLAIN, cube, matrix, wave
from tests.test_docs import ROOT, blocks


@pytest.mark.parametrize("costs", [{}, {"coarse": 1, "fine": 4}], ids=["alone", "fidelities"])
def test_it_draws_the_runs_to_its_contour_and_states_the_error_there(costs):
    namespace = {}
    exec(*blocks(ROOT / "docs" / "architecture.md", "python"), namespace)
    strategy = Strategy({"y": 0.003}, 150, initial=12, batch=6, model=PLAIN, costs=costs)
    planner = Planner(namespace["Contour"](cube(2), strategy))

    def simulate(site):
        return {"y": wave(**site.inputs) + 0.1 * site.inputs["x1"] * (site.fidelity == "coarse")}

    passes = list(in_process(planner, simulate))
    (runs, level), summaries = passes[-1], [level.summary for _, level in passes]
    assert (planner.verdict(runs, summaries), level.summary["aim"]) == ("target", "contour")
    assert np.median(np.abs(wave(*matrix(run for run in runs if run.level > 1).T))) < 0.15
    X = np.random.default_rng(0).random((20_000, 2))
    X = X[np.abs(wave(*X.T)) < 0.05]
    misses = Emulator.from_levels(cube(2), "y", [], level).predict(X) - wave(*X.T)
    assert np.sqrt(np.mean(misses**2)) < 0.003
