"""A study changes, and keeps its runs."""

import numpy as np
import pytest

from orchestrator import InputError
from tests.study import Study

SITES = [[0.2, 0.7], [0.9, 0.1]]


def f(a, b, c=1.0):
    return np.sin(2 * a) + b * c


@pytest.fixture
def study(tmp_path):
    study = Study(tmp_path)
    study.finish(f)
    return study


def test_a_widened_range_is_explored_first_and_earlier_levels_stay_as_they_were(study):
    before = study.campaign.emulator().predict(SITES, return_std=True)
    study.set(inputs={"b": [0, 1], "a": [0, 2]}, budget={"runs": 24})

    assert all(site["a"] > 1 for site in study.step(f))
    campaign = study.finish(f)

    [change] = campaign.status()["changes"]
    assert change == {"level": 1, "words": ["input a was [0, 1] and is now [0, 2]"]}
    assert campaign.status()["levels"][-1]["runs"] == 24
    np.testing.assert_array_equal(campaign.emulator(level=1).predict(SITES, True), before)
    assert campaign.emulator().predict([0.5, 1.7]) == pytest.approx(f(1.7, 0.5), abs=0.02)


def test_a_target_that_was_met_must_be_met_again_after_a_change(tmp_path):
    study = Study(tmp_path, outputs={"y": {"target": 0.2}}, budget={"runs": 60})
    assert study.finish(f).status()["stop_reason"] == "target"
    study.set(inputs={"a": [0, 4], "b": [0, 1]})
    assert study.step(f)
    assert study.campaign.status()["state"] == "waiting"


def test_an_input_is_added_with_the_value_that_it_had(study):
    study.set(inputs=study.settings["inputs"] | {"c": [0.5, 3]}, budget={"runs": 30})
    with pytest.raises(InputError, match=r"input c was added.*was"):
        study.campaign.ask()
    study.set(inputs=study.settings["inputs"] | {"c": {"range": [0.5, 3], "was": 1}})

    assert all(abs(site["c"] - 1) > 0.5 for site in study.step(f))

    assert [run.inputs["c"] for run in study.runs[:12]] == [1.0] * 12
    assert study.finish(f).emulator().predict([0.5, 0.5, 2]) == pytest.approx(f(0.5, 0.5, 2), 0.02)
    assert study.campaign.emulator(level=1).space.names == ("a", "b")


@pytest.mark.parametrize(("cliff", "trains"), [(0, True), (1e4, False)])
def test_runs_outside_a_narrowed_range_are_kept_and_train_if_they_help(tmp_path, cliff, trains):
    study = Study(tmp_path, budget={"runs": 24}, design={"initial": 24})
    study.finish(lambda a, b: f(a, b) + cliff * (a > 0.5) * np.sin(40 * b))
    study.set(inputs={"a": [0, 0.5], "b": [0, 1]})
    study.campaign.ask()
    data = study.campaign.emulator()._model.data
    assert (len(study.runs), len(data.Y)) == (24, 24 if trains else 12)


def test_runs_that_have_no_place_on_a_new_scale_or_among_new_choices_are_kept(tmp_path):
    study = Study(tmp_path, inputs={"a": [-1, 1], "b": {"choices": ["x", "y", "z"]}})
    study.finish(lambda a, b: a + ord(b))
    inputs = {"a": {"range": [0.01, 1], "scale": "log"}, "b": {"choices": ["w", "z", "x"]}}
    study.set(inputs=inputs, budget={"runs": 24})
    campaign = study.finish(lambda a, b: a + ord(b))
    assert campaign.status()["runs"]["done"] == 24
    assert campaign.emulator().predict([0.5, "w"]) == pytest.approx(0.5 + ord("w"), abs=0.1)
    assert campaign.emulator(level=1).predict([0.5, "y"]) == pytest.approx(0.5 + ord("y"), abs=0.2)


def test_an_input_in_which_the_runs_vary_cannot_be_removed(study):
    study.set(inputs={"a": [0, 1]})
    with pytest.raises(InputError, match=r"input b was removed.*narrow its range"):
        study.campaign.ask()


def test_discarded_runs_leave_the_data_and_can_be_corrected_or_brought_back(tmp_path):
    study, X = Study(tmp_path), np.random.default_rng(0).random((14, 2)).tolist()
    rows = [f"{a},{b},{1000 + 50 * f(a, b)}" for a, b in X]
    study.take_in("\n".join(["a,b,y", *rows[:3], "{},{},-1".format(*X[3]), *rows[4:]]))
    [warning] = study.campaign.status()["warnings"]
    assert warning.startswith("Run 4: y (-1) looks wrong")
    for correction in (rows[3], "{},{},failed".format(*X[3])):
        with pytest.raises(InputError, match=r"conflict.*discard` run 4"):
            study.take_in(f"a,b,y\n{correction}")

    study.campaign.discard(4)
    now = study.campaign.status()
    assert (now["discarded"], now["warnings"], now["levels"][-1]["runs"]) == (1, [], 13)
    assert study.campaign.emulator().predict(X[3]) == pytest.approx(1000 + 50 * f(*X[3]), abs=3)
    study.campaign.discard(4, undo=True)
    assert study.campaign.emulator().predict(X[3]) == pytest.approx(-1, abs=1)

    study.campaign.discard(4)
    assert [run.number for run in study.take_in("\n".join(["a,b,y", *rows]))] == [15]
    assert not study.take_in("\n".join(["a,b,y", *rows]))
    with pytest.raises(InputError, match="run 15 has taken the place of run 4"):
        study.campaign.discard(4, undo=True)
    with pytest.raises(InputError, match="run 99 does not exist"):
        study.campaign.discard(1, 99)
    assert study.runs[0].status == "done"


@pytest.mark.parametrize(("outside", "kept"), [("keep", [0.5, 1.5]), ("skip", [0.5])])
def test_import_takes_or_skips_rows_outside_and_fills_in_an_added_input(tmp_path, outside, kept):
    study = Study(tmp_path, inputs={"a": [0, 1], "c": {"range": [0, 9], "was": 3}})
    with pytest.raises(InputError, match=r"line 3.*--keep-outside or --skip-outside"):
        study.take_in("a,y\n0.5,1\n1.5,2")
    runs = study.take_in("a,y\n0.5,1\n1.5,2", outside)
    assert [run.inputs for run in runs] == [{"a": a, "c": 3} for a in kept]


@pytest.mark.parametrize("store", [None, "shared.db"])
def test_a_renamed_campaign_is_never_simulated_again(lab, store):
    lab.set(budget={"runs": 3}, design={"initial": 3}, store=store)
    lab.emuloop("run")
    lab.file = lab.file.rename(lab.home / "new.yaml")
    if not store:
        assert "rename it new.emuloop" in lab.emuloop("run", expect=2).stderr
    (lab.home / "case.emuloop").rename(lab.home / "new.emuloop")
    assert "new: finished" in lab.emuloop("run").stderr
    assert lab.calls().total() == 3


def test_a_constant_becomes_an_input_of_a_real_simulator(lab):
    lab.set(
        inputs={"y": None},
        simulator={"constants": {"y": 0.5}},
        budget={"runs": 4},
        design={"initial": 4},
    )
    lab.emuloop("run")
    lab.set(simulator={"constants": None}, inputs={"y": {"range": [0, 1], "was": 0.4}})
    assert "constant y changed" in lab.emuloop("run", expect=2).stderr
    lab.set(inputs={"y": {"range": [0, 1], "was": 0.5}}, budget={"runs": 8})
    assert "input y was added" in lab.emuloop("run").stderr
    assert sorted(y == 0.5 for _, y in lab.calls().elements()) == [False] * 4 + [True] * 4
    lab.emuloop("discard", "2")
    assert "\n2,1,discarded," in lab.emuloop("export").stdout
