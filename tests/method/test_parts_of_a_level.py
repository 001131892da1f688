"""The pieces of a level, each against an independent route."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from orchestrator.method.design.ranking import VarianceReduction
from orchestrator.method.fitting._regression import linear_inputs, quadratic_terms
from orchestrator.method.fitting.surrogate import Surrogate
from scipy.stats import linregress

from kriging import Kriging
from orchestrator.method.design.entropy import entropy_sites
from orchestrator.method.design.site_rules import SiteRules
from orchestrator.method.grid import Grid
from tests.method.helpers import cube, wave


def test_the_grid_is_the_first_of_table_8_1():
    assert Grid.following(np.array([13.5, 4.9]) / 16, 1, 18).shape == (2, 4)


@given(st.lists(st.floats(1e-3, 1e5), min_size=1, max_size=200), st.integers(1, 300))
def test_a_grid_is_bounded_and_finer_where_lengths_are_shorter(lengths, fewest):
    grid = Grid.following(np.array(lengths), fewest, 2 * fewest)
    assert fewest <= grid.size <= 2 * fewest
    assert (np.diff(np.array(grid.shape)[np.argsort(lengths, kind="stable")]) <= 0).all()
    cells = grid.sample(50, np.random.default_rng(0))
    assert len(np.unique(cells, axis=0)) == min(50, grid.size)
    assert (grid.locate(grid.point(cells, 0.5)) == cells).all()


def test_a_cell_error_is_the_largest_residual_in_the_cell():
    U = np.array([[0.1, 0.1], [0.4, 0.9], [1.0, 1.0]])
    cells, errors = Grid((2, 1)).errors(U, np.array([[1.0], [-3.0], [2.0]]))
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
    grid, cell = Grid((2, 2)), np.array([1, 0])
    rules = SiteRules(cube(2), None, grid, np.ones(2, bool), None, U, U[:0], rng)
    first, second = entropy_sites(rules, [(cell, "y")], lambda _: model, U, 2)

    def determinant(x):
        X = np.vstack([U, x])
        return np.linalg.det(model.correlation(X, X))

    rivals = grid.point(cell, rng.uniform(0.01, 0.99, (400, 2)))
    assert (grid.locate(np.array([first, second])) == cell).all()
    assert determinant(first) >= max(map(determinant, rivals))
    assert np.linalg.norm(first - second) > 0.1


def test_a_gain_is_the_variance_that_the_run_removes():
    rng = np.random.default_rng(2)
    U, candidates, reference = rng.random((10, 2)), rng.random((3, 2)), rng.random((200, 2))

    def fitted(sites):
        return Kriging(lengths=0.3, bounds=[(0, 1)] * 2).fit(sites, wave(*sites.T))

    def variance(*added):
        model = fitted(np.vstack([U, candidates[list(added)]]))
        return np.mean(model.predict(reference, return_std=True)[1] ** 2) / model.variance_

    model = fitted(U)
    reduction = VarianceReduction(
        SimpleNamespace(noise=lambda U: 0.0, covariance=model.covariance), candidates, reference
    )
    assert reduction.gains()[0] / model.variance_ == pytest.approx(
        variance() - variance(0), rel=1e-2
    )
    reduction.observe(0)
    expected = variance(0) - variance(0, 2)
    assert reduction.gains()[2] / model.variance_ == pytest.approx(expected, rel=1e-2)


def test_errors_on_later_runs_widen_the_intervals():
    U = np.random.default_rng(3).random((30, 2))
    model = Kriging().fit(U, wave(*U.T))

    def sd(score):
        return Surrogate(model, U, wave(*U.T), [[28, score]] * 10).moments(U[:1] + 0.05)[1]

    assert sd(3.0) > 1.5 * sd(1.0)
