import json

import numpy as np
import pytest

from orchestrator.emulator import Emulator, in_process
from orchestrator.method import planner
from orchestrator.method.levels.hindsight import Hindsight
from orchestrator.method.strategy import Strategy
from orchestrator.spec.space import Space

SQUARE = Space.from_bounds([(0, 1)] * 2)
PROBES = np.random.default_rng(0).random((50, 2))


def test_earlier_levels_get_the_errors_that_a_test_set_would_give_them():
    def f(X):
        return np.sin(7 * X[:, 0]) * np.exp(X[:, 1]) + 3 * X[:, 1] ** 2

    steps = planner(SQUARE, Strategy({"y": None}, 40, batch=10, model={"kernel": "gauss"}))
    passes = in_process(steps, lambda site: {"y": f(SQUARE.matrix([site.inputs])).item()})
    *earlier, last = (level for _, level in passes)
    V = np.random.default_rng(1).random((4000, 2))
    misses = [Emulator.from_levels(SQUARE, "y", [], each).predict(V) - f(V) for each in earlier]

    numbers, errors = np.transpose(last.detail["hindsight"]["y"])
    assert numbers.tolist() == [1, 2, 3]
    assert errors[:2] == pytest.approx(np.sqrt(np.mean(np.square(misses), axis=1))[:2], rel=0.3)


def test_a_long_history_is_thinned_evenly_and_survives_storage():
    hindsight = Hindsight.from_dict({}, PROBES)
    for level in range(1, 101):
        stored = json.loads(json.dumps(hindsight.succeeded(level, np.ones((50, 1))).to_dict()))
        hindsight = Hindsight.from_dict(stored, PROBES)
    levels, errors = np.transpose(hindsight.errors(0.0, np.ones(50, bool)))
    assert (len(levels), levels[0], levels[-1]) == (20, 1, 100)
    assert np.diff(levels).max() <= 10
    assert errors == pytest.approx(101 - levels)
    assert not Hindsight.from_dict(stored, PROBES / 2).departures
