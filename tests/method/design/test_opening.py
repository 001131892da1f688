import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist
from scipy.stats import qmc

from orchestrator.records import Site
from orchestrator.spec.axes import Input
from orchestrator.spec.space import Space
from tests.method.helpers import as_runs, cube, matrix, steps, wave


def is_latin(U):
    return all(sorted(column) == list(range(len(U))) for column in (U * len(U)).astype(int).T)


def test_the_optimised_hypercube_is_latin_and_better_spread_than_chance():
    U = matrix(steps(cube(4), 100, initial=30).opening([]))
    assert is_latin(U)
    chance = [pdist(qmc.LatinHypercube(4, seed=seed).random(30)).min() for seed in range(50)]
    assert pdist(U).min() > 1.3 * max(chance)


@pytest.mark.parametrize("seed", range(12))
def test_the_discrete_hypercube_takes_each_value_once_and_avoids_the_centre(seed):
    U = matrix(steps(cube(2), 20, method="paper", initial=3, seed=seed).opening([]))
    assert (np.sort(U, axis=0) == [[0], [0.5], [1]]).all()
    assert not (U == 0.5).all(axis=1).any()


@pytest.mark.parametrize("start", ["optimised", "discrete", "trend", "covariance", "variance"])
def test_every_kind_of_first_design_is_distinct_and_feasible(start):
    X = matrix(steps(cube(2, ["x1 < x2"]), 30, initial=8, start=start).opening([]))
    assert len(np.unique(X, axis=0)) == 8
    assert (X[:, 0] < X[:, 1]).all()


def test_an_opening_handed_out_in_parts_is_the_same_opening():
    loop = steps(cube(3), 40, initial=12, validation=5)
    runs = []
    while sites := loop.opening(runs):
        runs = as_runs(sites[:5], after=runs)
    assert runs == as_runs(loop.opening([]))
    assert [run.origin for run in runs] == ["design"] * 12 + ["validation"] * 5


def test_imported_runs_count_towards_the_first_design_but_not_the_budget():
    old = [Site({"x1": x, "x2": 0.3 - x}, "imported") for x in np.linspace(0, 0.3, 6)]
    runs = as_runs(old, wave)
    loop = steps(cube(2), 5, initial=10)
    sites = loop.opening(runs)
    assert len(sites) == 4
    assert cdist(matrix(sites), matrix(old)).min() > 0.25
    runs = as_runs(sites, wave, runs)
    assert len(loop.propose(runs, loop.fit(runs, None), 10)) == 1
    assert steps(cube(2), 5, initial=6).opening(runs[:6]) == []


def test_a_raised_budget_adds_to_the_hypercube():
    runs = as_runs(steps(cube(3), 10, method="lhs").opening([]), wave)
    assert is_latin(matrix(runs + steps(cube(3), 20, method="lhs").opening(runs)))


def test_the_first_design_never_exceeds_the_budget_or_the_space():
    assert len(steps(cube(2), 3, initial=50).opening([])) == 3
    lattice = Space((Input("a", 0, 2, integer=True), Input("b", 0, 1, integer=True)))
    assert len(np.unique(matrix(steps(lattice, 40, validation=3).opening([])), axis=0)) == 6


@given(st.integers(1, 200), st.integers(1, 5000), st.integers(1, 512))
def test_defaults_leave_runs_to_adapt_with_and_fill_the_workers(inputs, budget, workers):
    aim = steps(cube(inputs), budget, workers=workers).aim
    first = aim.first_size(budget)
    assert 1 <= first <= max(0.6 * budget, min(budget, 4))
    assert aim.batch_size(first, budget) % workers == 0
