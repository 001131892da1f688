"""What a solver writes for "no value" is never fitted, however the run comes in."""

from dataclasses import replace

import numpy as np
import pytest

from orchestrator import InputError, emulate
from orchestrator.campaign import store_of
from orchestrator.driver.steps import hold
from orchestrator.spec import load
from tests.study import Study

PUMPS = np.linspace(0, 1, 12)


def heads(dry_from, marker=-1e30):
    rows = (f"{a},20,{20 - a},{marker if a > dry_from else 20 - 2 * a}\n" for a in PUMPS)
    return "a,y@0,y@1,y@2\n" + "".join(rows)


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path, inputs={"a": [0, 1]}, outputs={"y": {"grid": [0, 1, 2]}}, model=None)


@pytest.mark.parametrize("grid", [[0, 1, 2], [0, 1.5]])
def test_the_runs_and_the_point_are_named_and_the_rest_are_fitted(study, grid):
    study.set(outputs={"y": {"grid": grid}})
    study.take_in(heads(0.6))
    [warning] = study.campaign.status()["warnings"]
    assert warning.startswith("Runs 8, 9, 10, 11 and 12: y@2 is -1e+30, which marks no value")
    mean, sd = study.campaign.emulator().predict([[0.3]], return_std=True)
    np.testing.assert_allclose(mean[0], 20 - 0.3 * np.array(grid), atol=0.01)
    assert sd.max() < 0.01


def test_a_point_that_every_run_lacks_is_left_out_of_the_grid(study):
    with pytest.raises(InputError, match=r"line 2: y@2 is 3e\+30.*leave that point out"):
        study.take_in(heads(-1, 3e30))
    study.set(outputs={"y": {"grid": [0, 1]}})
    assert {run.status for run in study.take_in(heads(-1, 3e30))} == {"done"}


def test_a_small_marker_is_named_however_many_runs_have_it(study):
    study.take_in(heads(0.5, -9999))
    assert "(-9999) looks wrong" in study.campaign.status()["warnings"][0]


def test_a_told_marker_fails_the_run_unless_the_output_is_optional(tmp_path):
    study = Study(tmp_path, outputs={"y": {}, "z": {"optional": True}})
    first, second, *_ = study.campaign.ask()
    study.campaign.tell([first | {"y": -1e300, "z": 1}, second | {"y": 1, "z": 1e30}])
    found = [(run.status, run.outputs) for run in study.runs[:2]]
    assert found == [("failed", {}), ("done", {"y": 1, "z": None})]


def test_one_that_is_in_the_store_is_discarded(tmp_path):
    study = Study(tmp_path)
    study.finish(lambda a, b: a + b)
    with hold(spec := load(study.file), store_of(spec)) as steps:
        steps.ledger.record([replace(steps.ledger.runs[0], outputs={"y": -1e300})])
    assert "Run 1: fitted with a value such as 1e30" in study.campaign.status()["warnings"][-1]
    study.finish(lambda a, b: a + b)
    assert study.runs[0].status == "discarded"
    assert study.campaign.emulator().levels[-1].estimated_rmse < 0.1


def test_one_that_a_function_returns_is_a_failure():
    fit = emulate(lambda x: 1e30 if x[0] > 0.8 else x[0], [(0, 1)], runs=10, initial=10)
    assert fit.predict([[0.5]]) == pytest.approx(0.5, abs=0.01)
