import re

import numpy as np
import pytest

from orchestrator.emulator import Emulator
from orchestrator.method.failing_region import FailingRegion
from tests.method.helpers import campaign, cube, matrix, steps, through_json, wave
from tests.seeds import for_most_seeds

REGIONS = {
    "side": lambda X: X[:, 0] > 0.7,
    "corner": lambda X: (X[:, 0] > 0.5) & (X[:, 1] < 0.5),
    "oblique": lambda X: X[:, 0] + X[:, 1] > 1.25,
}


def failing_campaign(region, **choices):
    def f(**inputs):
        return np.nan if region(np.array([list(inputs.values())]))[0] else wave(**inputs)

    return campaign(steps(cube(3), 70, initial=22, batch=8, **choices), f)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["hierarchical", "paper"])
@pytest.mark.parametrize("name", REGIONS)
@for_most_seeds
def test_the_design_learns_to_avoid_a_region_and_the_emulator_knows_it(name, method, seed):
    region = REGIONS[name]
    runs, levels = failing_campaign(region, method=method, seed=seed)
    X = np.random.default_rng(0).random((2000, 3))
    emulator = Emulator.from_levels(cube(3), "y", [], through_json(levels[-1]))
    assert region(matrix(runs[30:])).mean() < 0.6 * region(X).mean()
    assert np.mean(emulator.fails(X) == region(X)) > 0.9
    assert len(np.unique(matrix(runs), axis=0)) == 70


@for_most_seeds
def test_the_region_is_put_in_words_and_left_out_of_the_estimate(seed):
    _, levels = failing_campaign(REGIONS["side"], seed=seed)
    summary = levels[-1].summary
    edge = re.fullmatch(r"x1 ≥ (\S+) \((\d+) of \2 runs there failed\)", summary["failing_region"])
    assert float(edge[1]) == pytest.approx(0.7, abs=0.06)
    assert summary["outputs"]["y"]["estimated_rmse"] < 0.02


def test_failures_that_strike_anywhere_make_no_region():
    found = 0
    for seed in range(20):
        U = np.random.default_rng(seed).random((50, 3))
        found += FailingRegion.learn(U[:8], U[8:]) is not None
    assert found <= 1


@pytest.mark.parametrize(("inputs", "runs", "failures"), [(1, 10, 5), (3, 14, 4), (10, 24, 4)])
def test_a_plain_region_is_found_from_a_handful_of_failures(inputs, runs, failures):
    U, V = (np.random.default_rng(seed).random((n, inputs)) for seed, n in enumerate((runs, 500)))
    U = U[np.argsort(U[:, -1])]
    region = FailingRegion.learn(U[:failures], U[failures:])
    edge = U[failures - 1 : failures + 1, -1].mean()
    assert np.mean((region.risk(V) > 0.5) == (V[:, -1] < edge)) > 0.97


def test_a_handful_of_failures_at_random_seldom_makes_a_region():
    samples = (np.random.default_rng(seed).random((20, 1 + seed % 6)) for seed in range(100))
    assert sum(FailingRegion.learn(U[:4], U[4:]) is not None for U in samples) <= 6
