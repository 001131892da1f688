"""An output with a formula is emulated through its parts too, and states the error of that."""

import numpy as np
import pytest
from scipy.stats import qmc

from orchestrator.emulator import Emulator
from orchestrator.method.aims import Emulate
from orchestrator.method.levels.state import LevelState
from orchestrator.method.scale import Scale
from orchestrator.records import Site
from orchestrator.records.curves import Curve
from orchestrator.records.formulas import Formula
from tests.method.helpers import as_runs, campaign, cube, steps, through_json
from tests.seeds import for_most_seeds

V = qmc.Sobol(2, seed=1).random(512)
P, Q = ["output", "p"], ["output", "q"]
LEAST = Formula("min(p, q)", ["minimum", P, Q], ("p", "q"), digest="least")
DIFFERENCE = Formula("p - q", ["add", P, ["negative", Q]], ("p", "q"), digest="difference")


def crossing(x1, x2):
    p, q = np.sin(3 * x1) + x2, np.cos(3 * x2) + x1
    return {"p": p, "q": q, "y": np.minimum(p, q)}


def fitted(f, formula, runs=30, seed=0, **choices):
    """The planner, and its level from random sites."""
    U = qmc.LatinHypercube(2, seed=seed).random(runs)
    made = as_runs([Site({"x1": a, "x2": b}) for a, b in U], f)
    targets = dict.fromkeys(made[0].outputs) | choices.pop("targets", {})
    loop = steps(cube(2), 60, targets, formulas={"y": formula} if formula else {}, **choices)
    return loop, loop.fit(made, None)


def judged(level, f):
    """The error, and the stated one over it."""
    emulator = Emulator.from_levels(cube(2), "y", [], level)
    error = np.sqrt(np.mean((emulator.predict(V) - [f(*x)["y"] for x in V]) ** 2))
    return error, emulator.levels[-1].estimated_rmse / error


@for_most_seeds
def test_the_least_of_smooth_parts_is_far_more_accurate_through_them(seed):
    (error, stated), (direct, _) = (
        judged(fitted(crossing, formula, seed=seed)[1], crossing) for formula in (LEAST, None)
    )
    assert error < 0.3 * direct
    assert 0.3 < stated < 4


@for_most_seeds
def test_rough_parts_of_a_smooth_output_cost_nothing(seed):
    def f(x1, x2):
        p, q = np.sin(25 * x1 * x2) + x1**2 + 3 * x2, np.sin(25 * x1 * x2) + 4 * x2
        return {"p": p, "q": q, "y": p - q}

    error, direct = (judged(fitted(f, each, seed=seed)[1], f)[0] for each in (DIFFERENCE, None))
    assert error < 1.1 * direct


def test_errors_that_go_together_cancel_in_a_difference_and_add_in_a_sum():
    def f(x1, x2):
        p = np.sin(9 * x1 * x2)
        return {"p": p, "q": 0.8 * p, "y": 0.2 * p}

    state = LevelState(fitted(f, None)[1].state)
    own = state.model("p").predict(V).sd
    for sign, factor in ((-1.0, 0.2), (1.0, 1.8)):
        stored = {
            "parts": ["p", "q"],
            "weight": 1.0,
            "expression": ["add", P, ["multiply", sign, Q]],
        }
        state.stored["outputs"]["y"]["routes"] = [stored]
        state.stored["outputs"]["y"]["data"][""]["y"][0] = 9.0  # so that no bound is in reach
        assert state.model("y").predict(V).sd == pytest.approx(factor * own, rel=0.02)


def test_a_function_is_imitated_so_closely_that_it_gains_as_its_arithmetic_does():
    def f(x1, x2):
        p, q = 4 * np.sin(3 * x1) + 5 * x2, np.cos(3 * x2 * x1)
        return {"p": p, "q": q, "y": x1 + np.sin(p) * q}

    tree = ["add", ["input", 0], ["multiply", ["sin", P], Q]]
    rules = tree, lambda X, y: X[:, :1] + np.sin(y["p"]) * y["q"]
    formulas = [Formula("", rule, ("p", "q"), (0,), "") for rule in rules]
    exact, imitated, direct = (judged(fitted(f, x)[1], f)[0] for x in (*formulas, None))
    assert imitated < 1.3 * exact < 0.5 * direct


def test_a_peak_between_a_curves_points_is_still_met_at_the_runs():
    grid = tuple(np.linspace(0, 1, 9))

    def f(x1, x2):
        t = np.array(grid)
        flow = np.where(t < 0.5, x1, x2) + 0.2 * np.sin(2 * np.pi * t) ** 2
        return {"flow": Curve.of(flow, grid), "y": flow.max() + 0.05 * (1 + x1)}

    peak = Formula("max(flow)", ["points", "max", ["output", "flow"]], ("flow",))
    _, level = fitted(f, peak, scales={"flow": Scale(grid=grid)})
    model = LevelState(level.state).model("y")
    assert model.weight > 0.9
    assert model.mean(model.data.U) == pytest.approx(model.data.Y, abs=1e-5)
    assert (
        judged(level, f)[0]
        < 0.3 * judged(fitted(f, None, scales={"flow": Scale(grid=grid)})[1], f)[0]
    )


def test_where_the_formula_has_no_value_or_a_pole_the_prediction_stays_sane():
    def f(x1, x2):
        p = 1e-3 + (x1 - 0.5) ** 2 * np.abs(x2 - 0.3)
        return {"p": p, "y": 1 / np.sqrt(p)}

    state = LevelState(fitted(f, None)[1].state)
    stored = {"parts": ["p"], "weight": 1.0, "expression": ["divide", 1.0, ["sqrt", P]]}
    state.stored["outputs"]["y"]["routes"] = [stored]
    U = qmc.Sobol(2, seed=1).random(4096)
    assert state.model("p").mean(U).min() < 0
    mean, sd, _ = state.model("y").predict(U)
    assert np.isfinite(sd).all()
    assert np.abs(mean).max() < 3 * state.data("y").costliest.Y.max()


@pytest.mark.parametrize(
    ("formula", "targets", "steering"),
    [
        (LEAST, {}, ["y"]),
        (LEAST, {"q": 0.1}, ["q", "y"]),
        (Formula("read", LEAST.rule, LEAST.parts), {}, ["p", "q", "y"]),
    ],
)
def test_parts_with_no_target_steer_only_through_the_derived_output(formula, targets, steering):
    loop, level = fitted(crossing, formula, runs=12, targets=targets)
    assert list(Emulate(loop.space, loop.strategy).tolerances(level)) == steering


def test_the_parts_steer_while_the_derived_output_is_constant():
    def f(x1, x2):
        return crossing(x1, x2) | {"y": 0.0}

    excess = Formula("", ["maximum", ["add", P, -9.0], 0.0], ("p",), digest="excess")
    loop, level = fitted(f, excess, runs=12)
    assert "p" in Emulate(loop.space, loop.strategy).tolerances(level)


@for_most_seeds
def test_runs_go_where_a_parts_error_reaches_the_output(seed):
    """The rough part is the least only where x1 is low."""

    def f(x1, x2):
        p, q = 6 * x1 - 2 + 0.3 * np.sin(11 * x2) * np.cos(9 * x1), 0.1 * x2
        return {"p": p, "q": q, "y": min(p, q)}

    loop = steps(
        cube(2), 36, dict.fromkeys("pqy"), formulas={"y": LEAST}, initial=20, batch=8, seed=seed
    )
    runs, _ = campaign(loop, f)
    assert np.mean([run.inputs["x1"] < 0.45 for run in runs[20:]]) > 0.75


def weir(x1, x2):
    """`spill` has a plateau that a search finds. `y` has the same edge, and no plateau."""
    spill = max(np.sin(2 * x1) + x2**2 - 0.9, 0)
    return {"other": x1 * x2, "spill": spill, "y": np.sqrt(spill + 0.01) + 0.5 * x1 - x2}


@pytest.mark.slow
@for_most_seeds
def test_an_output_with_no_formula_gains_from_the_sibling_that_shares_its_kink(seed):
    level = through_json(fitted(weir, None, seed=seed, model=None)[1])
    assert "through spill" in level.summary["outputs"]["y"]["model"]
    misses = LevelState(level.state).direct("y").mean(V)[:, 0] - [weir(*x)["y"] for x in V]
    error, stated = judged(level, weir)
    assert error < 0.8 * np.sqrt(np.mean(misses**2))
    assert 0.3 < stated < 5


def test_a_formula_does_not_cost_an_output_its_sibling():
    def f(x1, x2):
        found, p = weir(x1, x2), np.sin(30 * x1 * x2)
        return {"spill": found["spill"], "y": found["y"], "p": p, "q": p - found["y"]}

    state = LevelState(fitted(f, DIFFERENCE, model=None)[1].state)
    assert state.entry("y")["routes"][0]["parts"] == ["spill"]
