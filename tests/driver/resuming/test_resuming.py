"""What stops a campaign, and what may change before it goes on."""

import json
import shutil

import numpy as np
import pytest

import orchestrator
from orchestrator import Campaign, InputError
from orchestrator.driver.steps import Steps
from tests.lab import truth, wait_for


def run(lab, **options):
    return Campaign.open(lab.file).run(**options)


def test_a_finished_campaign_runs_nothing_until_its_budget_is_raised(lab):
    first = run(lab)
    assert run(lab)["levels"] == first["levels"]
    lab.assert_whole()
    lab.set(
        budget={"runs": 15},
        cluster={"workers": 3},
        simulator={"timeout": "1h"},
        outputs={"f": {"target": 1e-12}},
    )
    assert run(lab)["levels"][:3] == first["levels"]
    lab.assert_whole()


def test_every_level_has_its_emulator_and_validation_runs_never_train(lab):
    lab.set(design={"validation": 5})
    status = run(lab)
    assert json.loads(json.dumps(status, allow_nan=False))["runs"]["done"] == 10
    assert [level["runs"] for level in status["levels"]] == [6, 8, 10]
    held = [each for each in lab.snapshot().runs if each.origin == "validation"]
    X, y = [list(each.inputs.values()) for each in held], [each.outputs["f"] for each in held]
    for level in status["levels"]:
        errors = abs(Campaign.open(lab.file).emulator("f", level["level"]).predict(X) - y)
        stated = level["outputs"]["f"]["validation"]
        expected = errors.mean(), np.sqrt(np.mean(errors**2)), errors.max()
        assert (stated["mae"], stated["rmse"], stated["max"]) == pytest.approx(expected)


def test_emulate_is_the_same_loop(lab):
    lab.set(cluster={"workers": 1}, model="auto", design={"initial": None, "batch": None})
    lab.set(budget={"runs": 14})
    run(lab)
    sites = []
    orchestrator.emulate(lambda x: sites.append(list(x)) or truth(*x), [(0, 1)] * 2, runs=14)
    assert sites == [list(each.inputs.values()) for each in lab.snapshot().runs]


def test_the_target_stops_it(lab):
    lab.set(budget={"runs": 60}, design={"initial": 12}, outputs={"f": {"target": 0.02}})
    status = run(lab)
    assert status["stop_reason"] == "target"
    assert status["runs"]["done"] < 40
    lab.set(cluster={"workers": 36}, design={"initial": None})
    assert run(lab)["runs"] == status["runs"]


def test_a_new_constraint_holds_for_runs_already_planned(lab):
    assert any(site["x"] > 0.5 for site in Campaign.open(lab.file).ask())
    lab.set(constraints=["x < 0.5"])
    run(lab)
    lab.assert_whole()
    assert all(x < 0.5 for x, _ in lab.calls())


def test_a_campaign_without_any_emulator_is_not_called_finished(lab):
    lab.set(budget={"runs": 3}, model={"trend": "quadratic"})
    with pytest.raises(orchestrator.Halted, match="No emulator could be fitted"):
        run(lab)
    lab.set(model={"trend": "constant"})
    run(lab)
    lab.assert_whole()


def test_the_time_budget_stops_it_after_the_runs_in_flight(lab):
    lab.set(budget={"time": 8})
    lab.hold_after(2)
    driver = lab.start()
    lab.wait_for_calls(4)
    wait_for(lambda: lab.snapshot().header.elapsed > 8)
    lab.release()
    assert driver.wait() == 0
    status = run(lab)
    assert (status["stop_reason"], status["runs"]["done"]) == ("time", 4)
    assert (status["runs"]["pending"], status["levels"][-1]["runs"]) == (0, 4)
    lab.set(budget={"time": "1h"})
    run(lab)
    lab.assert_whole()


def test_a_small_space_of_integers_is_exhausted(lab):
    axis = {"range": [0, 2], "type": "integer"}
    lab.set(inputs={"x": axis, "y": axis}, budget={"runs": 30})
    assert run(lab)["stop_reason"] == "exhausted"
    assert list(lab.calls().values()) == [1] * 9


def test_an_eager_schedule_plans_around_pending_runs(lab):
    lab.set(budget={"runs": 16}, design={"schedule": "eager"})
    # The first run ends only once runs of later levels have.
    lab.hook(
        'if mkdir "$LAB/first" 2>&-; then\n'
        'until [ "$(grep -c end "$LAB/calls")" -ge 12 ]; do sleep 0.1; done; fi'
    )
    run(lab)
    lab.assert_whole()


def test_results_are_recorded_while_a_level_is_being_fitted(lab, monkeypatch):
    refit = Steps.refit

    def slow_refit(steps):
        if not steps.ledger.levels:
            assert any(each.status == "pending" for each in lab.snapshot().runs)
            lab.release()
            wait_for(lambda: all(each.status == "done" for each in lab.snapshot().runs))
        refit(steps)

    monkeypatch.setattr(Steps, "refit", slow_refit)
    # With every run in the first design, no later one can fill the queue and put the fit off.
    lab.set(design={"schedule": "eager", "initial": 10})
    lab.hold_after(8)
    run(lab)
    lab.assert_whole()


def test_changes_of_meaning_are_refused_by_name(lab):
    run(lab)
    original, before = lab.settings.copy(), lab.snapshot().runs
    changes = [
        ({"inputs": {"x": None}, "simulator": {"constants": {"x": 1}}}, "input x was removed"),
        ({"inputs": {"z": [0, 1]}}, "input z was added"),
        ({"simulator": {"command": "sh sim.sh {{ y }} {{ x }}"}}, "command changed"),
        ({"simulator": {"read": {"f": {"regex": r"g = (\S+)"}}}}, "emuloop reread"),
    ]
    for change, words in changes:
        lab.settings = original.copy()
        lab.set(budget={"runs": 12}, **change)
        with pytest.raises(InputError, match=words):
            run(lab)
        assert lab.snapshot().runs == before
        assert lab.snapshot().header.description["budget"]["runs"] == 10
        assert Campaign.open(lab.file).emulator().predict([[1, 0.5]]) == pytest.approx(1.5, abs=0.2)
    with pytest.raises(InputError, match="emuloop reread"):
        run(lab, accept_changes=True)
    lab.settings = original
    lab.set(budget={"runs": 12})
    with open(lab.home / "sim.sh", "a") as script:
        script.write("true\n")
    assert "sim.sh" in lab.emuloop("check", expect=2).stderr
    with pytest.raises(InputError, match=r"sim\.sh"):
        run(lab)
    run(lab, accept_changes=True)
    lab.assert_whole()


def test_a_simulator_edited_in_mid_campaign_makes_no_further_run(lab):
    lab.set(cluster={"workers": 1})
    lab.hook('echo "# edited" >> "$LAB/home/sim.sh"')
    with pytest.raises(orchestrator.Halted, match=r"sim\.sh changed while"):
        run(lab)
    assert lab.calls().total() == 1


def test_folders_left_by_a_deleted_store_are_not_taken_for_results(lab):
    run(lab)
    (lab.home / "case.emuloop" / "store.db").unlink()
    (lab.folder / "calls").write_text("")
    lab.set(seed=1)
    run(lab)
    lab.assert_whole()


def test_a_campaign_can_move_to_a_path_with_spaces_and_accents(lab):
    run(lab)
    lab.file = shutil.move(lab.home, lab.folder / "étude 100% n°2?") / lab.file.name
    lab.set(budget={"runs": 12})
    run(lab)
    lab.assert_whole()
