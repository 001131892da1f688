"""The pieces of a level, each against an independent route."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import linregress

from kriging import Kriging
from orchestrator.method.design.entropy import entropy_sites
from orchestrator.method.grid import CellGrid
from orchestrator.method.stepwise import linear_inputs, quadratic_terms
from tests.method.helpers import cube, model_of, rules_on, wave


def test_the_grid_is_the_first_of_table_8_1():
    assert CellGrid.following(np.array([13.5, 4.9]) / 16, 1, 18).shape == (2, 4)


@given(st.lists(st.floats(1e-3, 1e5), min_size=1, max_size=200), st.integers(1, 300))
def test_a_grid_is_bounded_and_finer_where_lengths_are_shorter(lengths, fewest):
    grid = CellGrid.following(np.array(lengths), fewest, 2 * fewest)
    assert fewest <= grid.size <= 2 * fewest
    assert (np.diff(np.array(grid.shape)[np.argsort(lengths, kind="stable")]) <= 0).all()
    cells = grid.sample(50, np.random.default_rng(0))
    assert len(np.unique(cells, axis=0)) == min(50, grid.size)
    assert (grid.locate(grid.point(cells, 0.5)) == cells).all()


def test_a_cell_error_is_the_largest_residual_in_the_cell():
    U = np.array([[0.1, 0.1], [0.4, 0.9], [1.0, 1.0]])
    cells, errors = CellGrid((2, 1)).errors(U, np.array([[1.0], [-3.0], [2.0]]))
    assert (cells.tolist(), errors.tolist()) == ([[0, 0], [1, 0]], [[3.0], [2.0]])


def test_the_student_test_agrees_with_scipy():
    verdicts = set()
    for seed in range(40):
        rng = np.random.default_rng(seed)
        x = rng.random(20)
        y = 2 * x + rng.normal(size=20)
        verdicts.add(significant := bool(linregress(x, y).pvalue < 0.01))
        assert linear_inputs(x[:, None], y) == [0] * significant
    assert verdicts == {True, False}


def test_stepwise_regression_finds_the_terms_of_a_quadratic():
    U = np.random.default_rng(0).random((40, 5))
    c = 2 * U - 1
    assert quadratic_terms(U, c[:, 1] + c[:, 0] * c[:, 3] - c[:, 2] ** 2) == [
        [],
        [1],
        [0, 3],
        [2, 2],
    ]


def test_the_entropy_site_maximises_the_determinant_in_its_cell():
    rng = np.random.default_rng(1)
    U = rng.random((12, 2))
    model = Kriging("powexp", lengths=0.4, power=1.7).fit(U, wave(*U.T))
    grid, cell = CellGrid((2, 2)), np.array([1, 0])
    rules = rules_on(cube(2), U, grid)
    first, second = entropy_sites(rules, [(cell, "y")], lambda _: model, 2)

    def determinant(x):
        X = np.vstack([U, x])
        return np.linalg.det(model.correlation(X, X))

    rivals = grid.point(cell, rng.uniform(0.01, 0.99, (400, 2)))
    assert (grid.locate(np.array([first, second])) == cell).all()
    assert determinant(first) >= max(map(determinant, rivals))
    assert np.linalg.norm(first - second) > 0.1


def test_errors_on_later_runs_widen_the_intervals():
    U = np.random.default_rng(3).random((30, 2))
    model, _ = model_of(U, wave(*U.T), model={})

    def sd(score):
        return replace(model, holdout=[[28, score]] * 10).predict(U[:1] + 0.05).sd

    assert sd(3.0) > 1.5 * sd(1.0)
