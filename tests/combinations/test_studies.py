"""Changes to a study, where they meet its constraints, its integers and its stated error."""

import numpy as np
import pytest

from orchestrator import InputError
from tests.study import Study

SITES = np.random.default_rng(0).random((2000, 2))


def rising(a, b):
    return np.sin(2 * a) + b + 30 * np.maximum(a - 0.7, 0) ** 2


def rough(a, b):
    return np.abs(a + b - 1) ** 0.5 + (a > 0.8) * b


def error_of(campaign, f):
    return np.sqrt(np.mean((campaign.emulator().predict(SITES) - f(*SITES.T)) ** 2))


def estimate_of(campaign):
    return campaign.emulator().levels[-1].estimated_rmse


@pytest.mark.parametrize("constraints", [[], ["a < 0.99"]])
def test_what_a_lifted_constraint_allows_is_explored_and_the_target_met_anew(tmp_path, constraints):
    study = Study(
        tmp_path, constraints=["a < 0.7"], outputs={"y": {"target": 0.05}}, budget={"runs": 90}
    )
    assert study.finish(rising).status()["stop_reason"] == "target"
    study.set(constraints=["a<0.7"])
    assert (study.campaign.ask(), study.campaign.status()["changes"]) == ([], [])

    study.set(constraints=constraints)
    assert min(site["a"] for site in study.step(rising)) >= 0.7
    campaign = study.finish(rising)
    [change] = campaign.status()["changes"]
    assert change["words"][0] == "the constraint 'a<0.7' was removed"
    assert campaign.status()["stop_reason"] == "target"
    assert error_of(campaign, rising) < 0.05
    assert campaign.emulator(level=1).space.constraints == (*constraints, "a<0.7")


def test_a_new_part_that_no_budget_is_left_for_is_said_to_be_unknown(tmp_path):
    study = Study(tmp_path, constraints=["a < 0.7"])
    study.finish(rising)
    study.set(constraints=[])
    assert study.campaign.ask() == []
    assert "no run lies in the 30% of the domain" in study.campaign.emulator().levels[-1].warning
    study.set(budget={"runs": 24})
    assert study.finish(rising).emulator().levels[-1].warning is None


@pytest.mark.parametrize("stochastic", [False, True])
def test_an_input_that_becomes_an_integer_is_run_at_whole_numbers(tmp_path, stochastic):
    simulator = {"stochastic": True} if stochastic else "manual"
    study = Study(tmp_path, inputs={"n": [1, 10]}, simulator=simulator)
    study.finish(lambda n, seed=0: np.sin(n) + seed % 3 / 100)
    study.set(inputs={"n": {"range": [1, 10], "type": "integer"}}, budget={"runs": 30})
    status = study.finish(lambda n, seed=0: np.sin(n) + seed % 3 / 100).status()
    later = [run.inputs["n"] for run in study.runs[12:]]
    if stochastic:
        assert (status["stop_reason"], {type(n) for n in later}) == ("budget", {int})
    else:
        assert (status["stop_reason"], sorted(later)) == ("exhausted", [*range(1, 11)])


def test_an_integer_that_becomes_real_is_explored_between_its_values(tmp_path):
    study = Study(tmp_path, inputs={"n": {"range": [0, 5], "type": "integer"}})
    study.finish(lambda n: n + np.sin(np.pi * n))
    study.set(inputs={"n": [0, 5]}, budget={"runs": 30})
    emulator = study.finish(lambda n: n + np.sin(np.pi * n)).emulator()
    assert emulator.predict([[0.5], [3.5]]) == pytest.approx([1.5, 2.5], abs=0.05)


@pytest.fixture
def optimistic(tmp_path):
    """Its model is too smooth, as its earlier levels have found."""
    design = {"initial": 16, "batch": 6}
    study = Study(tmp_path, seed=1, model={"kernel": "gauss"}, budget={"runs": 40}, design=design)
    study.finish(rough)
    return study


def test_a_discard_that_is_undone_leaves_the_stated_error_as_it_was(optimistic):
    campaign = optimistic.campaign
    before, holdout = estimate_of(campaign), campaign.emulator()._model.holdout
    campaign.discard(1)
    assert campaign.emulator().levels[-1].runs == 39
    assert campaign.emulator()._model.holdout == holdout != []
    campaign.discard(1, undo=True)
    assert (estimate_of(campaign), campaign.emulator().levels[-1].runs) == (before, 40)


def test_the_wide_intervals_that_a_wrong_run_caused_do_not_flatter_those_after_it(tmp_path):
    study = Study(tmp_path, budget={"runs": 36}, design={"initial": 12, "batch": 6})
    first, *rest = ({"run": s["run"], "y": rising(s["a"], s["b"])} for s in study.campaign.ask())
    study.campaign.tell([first | {"y": -999}, *rest])
    campaign = study.finish(rising)
    campaign.discard(1)
    assert error_of(campaign, rising) < min(0.1, campaign.emulator().levels[-1].rmse_interval[1])
    assert campaign.emulator()._model._correction >= 1


@pytest.mark.parametrize("is_near", [True, False])
def test_a_renamed_file_with_a_store_of_its_own_never_starts_again_in_silence(
    tmp_path, caplog, is_near
):
    (home := tmp_path / "home").mkdir()
    study = Study(home, store=str((home if is_near else tmp_path) / "all.db"))
    study.finish(rising)
    for folder in home.glob("*.emuloop"):
        folder.rmdir()
    study.file = study.file.rename(home / "renamed.yaml")
    if is_near:
        with pytest.raises(InputError, match="add `name: study` to this file"):
            study.campaign.ask()
    else:
        study.campaign.ask()
        assert "add `name: study` to this file" in caplog.text
    study.set(name="study")
    assert (study.campaign.ask(), len(study.runs)) == ([], 12)
