from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from orchestrator.method.assessment import errors, warning
from orchestrator.method.models import Regression
from orchestrator.spec.axes import Input
from orchestrator.spec.space import Space
from tests.method.helpers import as_runs, campaign, cube, matrix, steps, through_json, wave
from tests.seeds import for_most_seeds

METHODS = ["hierarchical", "paper"]


def first_level(loop, f=wave):
    runs = as_runs(loop.opening([]), f)
    return runs, loop.fit(runs, None)


@pytest.mark.parametrize("method", [*METHODS, "lhs"])
@pytest.mark.parametrize("budget", [1, 2, 5, 23])
def test_the_budget_is_spent_exactly_on_distinct_sites(method, budget):
    loop = steps(cube(2), budget, method=method, validation=2, batch=5)
    runs, levels = campaign(loop, wave)
    assert len(np.unique(matrix(runs), axis=0)) == len(runs) == budget + 2
    assert levels[-1].summary["runs"] == budget
    assert loop.verdict(runs, []) == "budget"
    assert loop.propose(runs, through_json(levels[-1]), 5) == []


@pytest.mark.parametrize("method", METHODS)
def test_a_stored_level_gives_the_same_sites_and_the_same_next_level(method):
    def f(x1, x2, x3):
        return {"z": wave(x1, x2), "a": wave(x2, x1)}

    loop = steps(cube(3), 40, {"z": None, "a": None}, method=method, model=None, initial=14)
    runs, level = first_level(loop, f)
    sites = loop.propose(runs, level, 3)
    assert loop.propose(runs[::-1], through_json(level), 3) == sites
    runs = as_runs(sites, f, runs)
    assert loop.fit(runs[::-1], through_json(level)) == loop.fit(runs, level)


@for_most_seeds
def test_validation_runs_are_measured_and_change_nothing(seed):
    plain, _ = campaign(steps(cube(2), 20, batch=5, seed=seed), wave)
    runs, levels = campaign(steps(cube(2), 20, batch=5, validation=64, seed=seed), wave)
    assert (matrix(run for run in runs if run.origin == "design") == matrix(plain)).all()
    first, last = (levels[k].summary["outputs"]["y"]["validation"] for k in (0, -1))
    assert last["mae"] < last["rmse"] < last["max"]
    assert last["rmse"] < first["rmse"] / 2


@pytest.mark.parametrize("method", METHODS)
@for_most_seeds
def test_sites_asked_for_one_by_one_keep_clear_of_the_pending_ones(method, seed):
    loop = steps(cube(2), 40, method=method, initial=10, seed=seed)
    runs, level = first_level(loop)
    for _ in range(8):
        runs = as_runs(loop.propose(runs, level, 1), after=runs)
    assert pdist(matrix(runs[10:])).min() > 0.08


def test_a_batch_may_be_far_larger_than_the_design():
    loop = steps(cube(2), 1000, initial=10)
    assert pdist(matrix(loop.propose(*first_level(loop), 300))).min() > 1e-3


def test_without_an_emulator_sites_fill_the_space():
    loop = steps(cube(2), 40, initial=10)
    runs = as_runs(loop.opening([]))
    assert cdist(matrix(loop.propose(runs, None, 5)), matrix(runs)).min() > 0.15


@for_most_seeds
def test_runs_do_not_pile_onto_a_jump(seed):
    runs, _ = campaign(
        steps(cube(2), 40, initial=16, batch=6, seed=seed), lambda x1, x2: x1 + x2 > 0.9
    )
    assert pdist(matrix(runs)).min() > 0.015


@for_most_seeds
def test_every_output_draws_runs_to_where_it_is_hard(seed):
    def f(x1, x2):
        return {
            "a": np.exp(-40 * ((x1 - 0.2) ** 2 + (x2 - 0.2) ** 2)),
            "b": 1e6 * np.exp(-40 * ((x1 - 0.8) ** 2 + (x2 - 0.8) ** 2)),
        }

    runs, _ = campaign(
        steps(cube(2), 60, {"a": None, "b": None}, initial=20, batch=8, seed=seed), f
    )
    quadrants = (matrix(runs[20:]) > 0.5).sum(axis=1)
    assert min(np.sum(quadrants == 0), np.sum(quadrants == 2)) > np.sum(quadrants == 1)


@pytest.mark.parametrize("method", METHODS)
@for_most_seeds
def test_sites_and_the_estimate_keep_inside_the_constraints(method, seed):
    loop = steps(cube(2, ["x1 + x2 < 0.6"]), 24, method=method, validation=40, batch=6, seed=seed)
    runs, levels = campaign(loop, wave)
    assert (matrix(runs).sum(axis=1) < 0.6).all()
    output = levels[-1].summary["outputs"]["y"]
    assert output["estimated_rmse"] < 10 * output["validation"]["rmse"] < 0.1


@pytest.mark.parametrize("method", METHODS)
def test_a_small_lattice_is_exhausted(method):
    axes = Input("x1", 1, 6, integer=True, log=True), Input("x2", 0, 4, integer=True)
    loop = steps(Space(axes, ("x1 + x2 < 9",)), 100, method=method, initial=8)
    runs, _ = campaign(loop, lambda x1, x2: wave(x1 / 6, x2 / 4))
    assert len({tuple(run.inputs.values()) for run in runs}) == len(runs) == 27
    assert all(type(value) is int for run in runs for value in run.inputs.values())
    assert loop.verdict(runs, []) == "exhausted"


def test_one_failed_fit_leaves_the_other_outputs_going(monkeypatch):
    fit = Regression.fit

    def fragile(strategy, data, *rest):
        if data.Y.min() > 50:
            raise np.linalg.LinAlgError("not positive definite")
        return fit(strategy, data, *rest)

    monkeypatch.setattr(Regression, "fit", fragile)
    loop = steps(cube(2), 20, {"bad": 1e9, "good": 1e9}, batch=5)
    runs, levels = campaign(loop, lambda x1, x2: {"bad": 99 + x1, "good": wave(x1, x2)})
    outputs = through_json(levels[-1]).summary["outputs"]
    assert len(runs) == 20
    assert outputs["bad"]["failure"] == "not positive definite"
    assert outputs["good"]["estimated_rmse"] < 0.1


def test_a_level_from_other_settings_can_be_built_on():
    runs, level = first_level(steps(cube(2), 30, method="paper", model=None))
    loop = steps(cube(2, ["x1 < 0.7"]), 30, seed=5)
    sites = loop.propose(runs, level, 4)
    assert matrix(sites)[:, 0].max() < 0.7
    assert loop.fit(as_runs(sites, wave, runs), level).summary["outputs"]["y"]["failure"] is None


class TestTarget:
    @pytest.mark.parametrize("method", METHODS)
    @for_most_seeds
    def test_a_campaign_stops_once_it_is_really_met(self, method, seed):
        loop = steps(
            cube(2), 100, {"y": 0.02}, method=method, initial=10, validation=128, seed=seed
        )
        runs, levels = campaign(loop, wave)
        assert loop.verdict(runs, [level.summary for level in levels]) == "target"
        assert levels[-1].summary["runs"] < 80
        assert levels[-1].summary["outputs"]["y"]["validation"]["rmse"] < 0.02

    def test_one_lucky_level_is_not_enough_nor_two_a_run_apart(self):
        loop = steps(cube(2), 100, {"y": 10.0}, initial=30)
        runs, level = first_level(loop)
        assert loop.verdict(runs, [level.summary]) is None
        assert loop.verdict(runs, [level.summary, level.summary | {"runs": 31}]) is None
        assert loop.verdict(runs, [level.summary, level.summary | {"runs": 35}]) == "target"

    def test_after_a_surprise_it_must_hold_for_longer(self):
        loop = steps(cube(2), 100, {"y": 10.0}, initial=30)
        runs, first = first_level(loop)
        sites = loop.propose(runs, first, 5)
        second = loop.fit(as_runs(sites, wave, runs), first).summary
        output = second["outputs"]["y"]
        assert first.summary["outputs"]["y"]["forecast_rmse"] is None
        assert 0 < output["forecast_rmse"] < 20
        assert loop.verdict(runs, [first.summary, second]) == "target"
        output["forecast_rmse"] = 21.0
        assert loop.verdict(runs, [first.summary, second]) is None
        assert loop.verdict(runs, [first.summary, second | {"runs": 45}]) == "target"

    @pytest.mark.parametrize(
        ("f", "warning"),
        [
            (lambda x1, x2: 7.0, "constant"),
            (lambda x1, x2: np.sin(1e6 * x1 * x2), "no skill"),
        ],
    )
    def test_no_success_is_claimed_without_skill(self, f, warning):
        runs, levels = campaign(steps(cube(2), 40, {"y": 10.0}, initial=20, batch=10), f)
        assert len(runs) == 40
        assert warning in levels[-1].summary["outputs"]["y"]["warning"]
        assert levels[-1].summary["active_inputs"] == ["x1", "x2"]

    def test_a_flattering_q2_is_checked_against_forecasts(self):
        y, luck = np.random.default_rng(0).normal(size=(2, 30))
        loo = errors(y / 2, y)
        assert warning(y, loo, np.column_stack([y + luck / 2, y]).tolist()) is None
        assert "no skill" in warning(y, loo, np.column_stack([luck, y]).tolist())


class TestScreening:
    @for_most_seeds
    def test_an_unused_input_is_dropped_but_still_varied(self, seed):
        runs, levels = campaign(steps(cube(3), 45, initial=25, batch=10, seed=seed), wave)
        summary = levels[-1].summary
        assert summary["active_inputs"] == ["x1", "x2"]
        assert summary["grid"]["x3"] == 1
        assert summary["outputs"]["y"]["unidentified"] == ["x3"]
        assert np.diff(np.sort(matrix(runs)[:, 2])).max() < 0.06

    @for_most_seeds
    def test_a_weak_linear_input_stays_though_its_length_is_long(self, seed):
        _, level = first_level(
            steps(cube(3), 90, initial=60, seed=seed), lambda x1, x2, x3: wave(x1, x2) + 0.1 * x3
        )
        assert level.summary["outputs"]["y"]["lengths"]["x3"] > 10
        assert "leave-one-out" in level.summary["screening"]["x3"]["reason"]
        assert level.summary["screening"]["x3"]["active"]

    def test_any_output_keeps_an_input(self):
        loop = steps(cube(4), 60, {"a": None, "b": None}, initial=40)
        _, level = first_level(loop, lambda x1, x2, x3, x4: {"a": wave(x1, x2), "b": x3**2})
        assert level.summary["active_inputs"] == ["x1", "x2", "x3"]

    @pytest.mark.parametrize("choices", [{}, {"method": "paper", "model": None}])
    def test_a_dropped_input_is_taken_back(self, choices):
        loop = steps(cube(3), 60, initial=30, **choices)
        runs, level = first_level(loop)
        assert "x3" not in level.summary["active_inputs"]
        runs = [replace(run, outputs={"y": run.outputs["y"] + run.inputs["x3"]}) for run in runs]
        assert loop.fit(runs, level).summary["screening"]["x3"]["reason"].startswith("taken back")


def test_two_hundred_inputs():
    loop = steps(cube(200), 60, initial=20)
    runs, level = first_level(loop)
    assert len(loop.propose(runs, through_json(level), 4)) == 4
