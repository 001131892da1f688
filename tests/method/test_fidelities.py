"""The planner of campaigns with several fidelities, driven in process."""

import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from kriging.cokriging import coupling
from kriging.curves import couplings
from orchestrator.emulator import Emulator, in_process
from orchestrator.method import planner
from orchestrator.method.models import restore
from orchestrator.method.strategy import Strategy
from orchestrator.records import Level, Run, Site
from orchestrator.spec.axes import Input
from orchestrator.spec.space import Space
from tests.method.helpers import model_of

SQUARE = Space.from_bounds([(0, 1)] * 2)
TRIALS = np.random.default_rng(0).random((500, 2))
TWO = Strategy(
    {"y": None}, None, model={"kernel": "matern52"}, costs={"coarse": 0.1, "fine": 1.0}, cost=22.0
)


def fine(a, b):
    return np.sin(7 * a) * np.cos(5 * b) + a


CODES = {
    "fine": fine,
    "coarse": lambda a, b: 0.6 * fine(a, b) + 0.3 * b * b - 2,
    "rough": lambda a, b: 0.5 * fine(a, b) + a,
    "unrelated": lambda a, b: np.cos(13 * a * b + 1),
    "constant": lambda a, b: 0.1,
    "broken": lambda a, b: np.nan,
}


def simulate(site):
    return {"y": float(CODES[site.fidelity](*site.inputs.values()))}


def campaign(strategy, simulate=simulate, space=SQUARE):
    history = list(in_process(planner(space, strategy), simulate))
    return history[-1][0], [level for _, level in history]


def as_runs(sites, first=1, level=1, done=True):
    return [
        Run(
            **vars(site),
            number=number,
            level=level,
            status="done" if done else "pending",
            outputs=simulate(site) if done else {},
        )
        for number, site in enumerate(sites, first)
    ]


def places(sites, fidelity):
    return {tuple(site.inputs.values()) for site in sites if site.fidelity == fidelity}


def cost(runs, strategy=TWO):
    return sum(strategy.costs[run.fidelity] for run in runs if run.origin == "design")


def emulator(level):
    return Emulator.from_levels(SQUARE, "y", [], level)


def error(level):
    return np.sqrt(np.mean((emulator(level).predict(TRIALS) - fine(*TRIALS.T)) ** 2))


@pytest.fixture(scope="module")
def finished():
    return campaign(replace(TWO, validation=12))


@pytest.fixture(scope="module")
def alone():
    _, levels = campaign(replace(TWO, costs={}, cost=None, runs=22), simulate_fine)
    return error(levels[-1])


def simulate_fine(site):
    return simulate(replace(site, fidelity="fine"))


def test_a_good_cheap_code_more_than_halves_the_error_at_equal_cost(finished, alone):
    runs, levels = finished
    assert cost(runs) == pytest.approx(22)
    assert error(levels[-1]) < alone / 2
    assert places(runs, "fine") - places(runs, "coarse") == {
        tuple(run.inputs.values()) for run in runs if run.origin == "validation"
    }
    assert len(runs) == len(places(runs, "fine")) + len(places(runs, "coarse"))


def test_the_level_describes_the_costliest_fidelity_honestly(finished):
    runs, levels = finished
    summary, actual = levels[-1].summary, error(levels[-1])
    assert {run.fidelity for run in runs if run.origin == "validation"} == {"fine"}
    assert summary["runs"] == len(runs) - 12
    assert summary["fidelities"] == {"coarse": "used"}
    assert "on coarse" in summary["outputs"]["y"]["model"]
    assert 1 / 3 < summary["outputs"]["y"]["estimated_rmse"] / actual < 3
    checks = [run for run in runs if run.origin == "validation"]
    predicted = emulator(levels[-1]).predict(SQUARE.matrix(run.inputs for run in checks))
    misses = predicted - [run.outputs["y"] for run in checks]
    seen = summary["outputs"]["y"]["validation"]["rmse"]
    assert seen == pytest.approx(np.sqrt(np.mean(misses**2)), rel=1e-3)


def test_a_stored_level_gives_the_same_emulator_and_sites(finished, tmp_path):
    runs, levels = finished
    stored = Level(**json.loads(json.dumps(vars(levels[1]), allow_nan=False)))
    before = [run for run in runs if run.level <= 2]
    proposed = planner(SQUARE, replace(TWO, validation=12)).propose(before, stored, None)
    assert proposed == [Site(run.inputs, fidelity=run.fidelity) for run in runs if run.level == 3]
    emulator(stored).save(tmp_path / "y.json")
    loaded = Emulator.load(tmp_path / "y.json").predict(TRIALS, return_std=True)
    assert np.array_equal(loaded, emulator(levels[1]).predict(TRIALS, return_std=True))


def test_every_first_part_of_the_first_design_is_nested_and_resumes():
    steps = planner(SQUARE, replace(TWO, costs={"rough": 0.01, **TWO.costs}, validation=3))
    whole = steps.opening([])
    assert Counter(site.fidelity for site in whole) == {"rough": 15, "coarse": 10, "fine": 12}
    for cut in (1, 2, 3, 17, 28, 31, 35, 37):
        part = [site for site in whole[:cut] if site.origin == "design"]
        assert places(part, "fine") <= places(part, "coarse") <= places(part, "rough")
        assert steps.opening(as_runs(whole[:cut], done=False)) == whole[cut:]


@pytest.mark.parametrize("cheap", ["unrelated", "constant", "broken"])
def test_a_useless_cheap_code_is_named_and_no_longer_paid_for(cheap):
    def sloped(site):  # so that there is no other warning
        return {"y": simulate(site)["y"] + 9 * site.inputs["x1"] * (site.fidelity == "fine")}

    strategy = replace(TWO, costs={cheap: 0.1, "fine": 1.0})
    runs, levels = campaign(strategy, sloped)
    assert len(places(runs, "fine")) == 21
    assert levels[-1].summary["fidelities"] == {cheap: "useless"}
    assert f"useless cheap code: {cheap}" in levels[-1].summary["outputs"]["y"]["warning"]
    summaries = [{**levels[-1].summary, "runs": count} for count in (20, 30)]
    assert planner(SQUARE, strategy).verdict(runs, summaries) == "budget"
    assert planner(SQUARE, replace(strategy, targets={"y": 9})).verdict(runs, summaries) == "target"
    assert planner(SQUARE, replace(strategy, cost=60.0)).opening(runs) == []


def test_sharing_the_broad_shape_does_not_make_a_code_useful():
    U = TRIALS[:30]
    y = 20 * U[:, 0] + fine(*U.T)
    assert coupling(U, 20 * U[:, 0] + CODES["unrelated"](*U.T), y)[1] == 1
    rho, gain = coupling(U, CODES["coarse"](*U.T), y)
    assert rho == pytest.approx(1 / 0.6, rel=1e-3)
    assert gain > 30


def test_each_point_of_a_curve_has_a_slope_of_its_own_on_the_cheap_code():
    U, rho, alike = TRIALS[:30], np.array([0.5, 1.0, 2.0]), np.ones(3)
    M = np.column_stack([fine(*(U + shift).T) for shift in (0, 0.1, 0.2)])
    Y = rho * M + 20 * U[:, [0]]
    found, gain = couplings(U, M, Y, np.ones(30), alike)
    assert found == pytest.approx(rho, abs=0.06)
    assert gain > 10
    unrelated = 20 * U[:, [0]] + CODES["unrelated"](*U.T)[:, None] * alike
    assert couplings(U, unrelated, Y, np.ones(30), alike)[1] == 1


@pytest.mark.parametrize(
    ("middle", "use"), [("coarse", "used"), ("unrelated", "useless")], ids=["chained", "skipped"]
)
def test_three_fidelities(middle, use, alone):
    _, levels = campaign(replace(TWO, costs={"rough": 0.05, middle: 0.2, "fine": 1.0}))
    assert levels[-1].summary["fidelities"] == {"rough": "used", middle: use}
    assert error(levels[-1]) < alone / 2


@pytest.mark.parametrize(
    "changes",
    [
        {"cost": 1.1},
        {"cost": 3.0},
        {"cost": 9.75, "initial": 50},
        {"cost": 12.0, "workers": 8, "batch": 40},
        {"cost": 12.0, "runs": 25},
        {"cost": None, "runs": 30},
        {"cost": 9.0, "method": "lhs"},
        {"cost": 9.0, "method": "paper", "model": None},
        {"cost": 9.0, "model": None},
    ],
    ids=str,
)
def test_the_budget_is_spent_and_never_exceeded(changes):
    strategy = replace(TWO, **changes)
    runs, levels = campaign(strategy)
    money = strategy.cost and round(strategy.cost - cost(runs), 9)
    left = [(money, 1.0), (strategy.runs and strategy.runs - len(runs), 1)]
    shares = [amount / of_one_run for amount, of_one_run in left if amount is not None]
    assert 0 <= min(shares) < 1
    assert levels[-1].summary["outputs"]["y"]["failure"] is None
    assert planner(SQUARE, strategy).verdict(runs, [levels[-1].summary]) == "budget"


def test_imported_runs_are_free_and_get_their_cheap_twins():
    imported = as_runs([Site(SQUARE.named(row), "imported", "fine") for row in TRIALS[:14]])
    steps = planner(SQUARE, replace(TWO, cost=30.0))
    runs = imported + as_runs(steps.opening(imported), 15)
    assert places(runs, "fine") == places(imported, "fine")
    runs += as_runs(steps.propose(runs, steps.fit(runs, None), None), len(runs) + 1, 2)
    assert places(imported, "fine") <= places(runs, "coarse")


@pytest.mark.parametrize("count", [1, 5])
def test_sites_asked_for_a_few_at_a_time_respect_those_pending(count):
    steps = planner(SQUARE, replace(TWO, cost=14.0))
    runs = as_runs(steps.opening([]))
    level = steps.fit(runs, None)
    for _ in range(4):
        sites = steps.propose(runs, level, count)
        assert len(sites) == count or cost(runs + sites) == pytest.approx(14)
        runs += as_runs(sites, len(runs) + 1, 2, done=False)
    assert len(runs) == len(places(runs, "fine")) + len(places(runs, "coarse"))


def test_with_only_cheap_runs_there_is_no_emulator_and_costly_ones_come_next():
    steps = planner(SQUARE, TWO)
    runs = as_runs([Site(SQUARE.named(row), "imported", "coarse") for row in TRIALS[:9]])
    level = steps.fit(runs, None)
    assert level.summary["outputs"]["y"]["failure"] == "no run of fine has finished"
    assert places(steps.propose(runs, level, None), "fine")


@pytest.mark.parametrize("failing", [("coarse", "fine"), ("coarse",)])
def test_failed_runs_are_paid_for_and_their_region_is_avoided(failing):
    def crashing(site):
        if site.fidelity in failing and site.inputs["x1"] > 0.7:
            raise RuntimeError("diverged")
        return simulate(site)

    runs, levels = campaign(TWO, crashing)
    assert cost(runs) == pytest.approx(22)
    assert np.mean([run.status == "failed" for run in runs if run.level > 2]) < 0.2  # of 0.3
    assert emulator(levels[-1]).fails([[0.95, 0.5]]).item() == ("fine" in failing)


def test_a_small_discrete_space_is_exhausted_without_repeats():
    space = Space((Input("a", 0, 3, integer=True), Input("b", 0, 2, integer=True)))
    runs, levels = campaign(TWO, space=space)
    assert len(places(runs, "fine")) == 12
    assert len(runs) == 12 + len(places(runs, "coarse"))
    assert planner(space, TWO).verdict(runs, [levels[-1].summary]) == "exhausted"


def bridged(costly):
    """The emulator of `costly(m, U)`, from 14 runs of it and 40 of a positive cheap code m."""
    U = TRIALS[:40]
    m = 3 + fine(*U.T)
    return model_of(U[:14], costly(m, U)[:14], {"coarse": (U, m)}, costs=TWO.costs)


@pytest.mark.parametrize(
    ("kind", "costly"),
    [("ratio", lambda m, U: m * (1 + U[:, 0] / 4)), ("curve", lambda m, U: m + np.sin(m) / 3)],
)
def test_the_bridge_finds_how_the_codes_are_related(kind, costly):
    model, data = bridged(costly)
    assert model.bridge.members[0][0].kind == kind
    m, A = model.below.mean(TRIALS)[:, 0], TRIALS[100:120]
    assert model.mean(TRIALS)[:, 0] == pytest.approx(costly(m, TRIALS), abs=0.01)
    slope = (costly(m + 1e-6, TRIALS) - costly(m, TRIALS)) / 1e-6
    assert model.bridge.slope(TRIALS)[:, 0] == pytest.approx(slope, abs=0.02)

    restored = restore(json.loads(json.dumps(model.to_dict(), allow_nan=False)), data)
    assert np.array_equal(restored.predict(A), model.predict(A))
    assert np.array_equal(restored.own.covariance(A, A), model.own.covariance(A, A))


def test_a_link_that_trails_on_few_runs_adds_doubt_but_does_not_move_the_mean():
    bridge = bridged(lambda m, U: m + np.sin(5 * U.sum(axis=1)) / 5)[0].bridge
    leading = bridge.weights > 0
    assert not leading.all()
    members = [member for member, leads in zip(bridge.members, leading, strict=True) if leads]
    weights = bridge.weights[leading]
    leaders = replace(bridge, members=members, weights=weights, credences=weights)
    A = TRIALS[100:200]
    mean, sd, _ = bridge.predict(A)
    assert mean == pytest.approx(leaders.mean(A))
    assert np.array(bridge.loo([])) == pytest.approx(np.array(leaders.loo([])))
    assert sd.mean() > 1.2 * leaders.predict(A).sd.mean()
    assert np.sqrt(bridge.covariance(A, A).diagonal()).mean() == pytest.approx(sd.mean(), rel=0.05)


def test_outputs_use_a_cheap_code_each_as_far_as_it_helps():
    def three(site):
        other = replace(site, fidelity=site.fidelity.replace("coarse", "unrelated"))
        return {**simulate(site), "z": simulate(other)["y"], "flat": 4.0}

    strategy = replace(TWO, targets=dict.fromkeys(["y", "z", "flat"]), cost=14.0)
    _, levels = campaign(strategy, three)
    outputs = levels[-1].summary["outputs"]
    assert [name for name, output in outputs.items() if "coarse" in output["model"]] == ["y"]
    assert not any(output["failure"] for output in outputs.values())
    assert levels[-1].summary["fidelities"] == {"coarse": "used"}


@pytest.mark.parametrize("factor", [1, -1e9])
def test_a_cheap_code_that_is_exact_gets_all_the_later_runs(factor):
    def same(site):
        return {"y": simulate_fine(site)["y"] * (factor if site.fidelity == "coarse" else 1)}

    runs, levels = campaign(replace(TWO, model=None, cost=8.0, initial=5), same)
    assert Counter(run.fidelity for run in runs) == {"fine": 5, "coarse": 30}
    assert error(levels[-1]) < 0.1
