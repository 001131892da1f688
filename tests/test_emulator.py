import json

import numpy as np
import pytest

from orchestrator.emulator import Emulator, emulate
from orchestrator.errors import Halted, InputError
from orchestrator.spec.axes import Input
from orchestrator.spec.space import Space
from tests.method.helpers import campaign, steps, wave

BOUNDS = {"depth": (1000, 3000), "rate": (-1e-6, 1e-6)}


def simulator(x):
    return 1e4 + wave((x[..., 0] - 1000) / 2000, x[..., 1] / 2e-6 + 0.5)


@pytest.fixture(scope="module")
def emulator():
    return emulate(simulator, BOUNDS, runs=30, batch=5)


@pytest.fixture(scope="module")
def X():
    return np.random.default_rng(0).uniform(*np.transpose(list(BOUNDS.values())), (1000, 2))


@pytest.mark.slow
def test_it_is_accurate_in_the_users_units_and_knows_its_error(emulator, X):
    others = [emulate(simulator, BOUNDS, runs=30, batch=5, seed=seed) for seed in range(1, 7)]
    ratios, coverages = [], []
    for fit in emulator, *others:
        mean, sd = fit.predict(X, return_std=True)
        errors, estimate = mean - simulator(X), fit.levels[-1].estimated_rmse
        rmse = np.sqrt(np.mean(errors**2))
        assert max(rmse, estimate) < 0.01
        assert np.sqrt(np.mean(sd**2)) == pytest.approx(estimate, rel=0.25)
        ratios.append(estimate / rmse)
        coverages.append(np.mean(np.abs(errors) < 1.96 * sd))
    # Rounding decides between forms, so one campaign is one draw.
    assert np.median(ratios) > 0.5
    assert np.median(coverages) > 0.8
    assert [level.runs for level in emulator.levels] == [10, 15, 20, 25, 30]
    assert not emulator.fails(X).any()


@pytest.mark.slow
def test_the_estimate_and_the_intervals_hold_on_an_adaptive_design():
    X = np.random.default_rng(0).random((2000, 3))

    def rough(x):
        return np.sqrt(np.abs(np.sin(4 * x[..., 0] * x[..., 1]) - x[..., 2]))

    ratios, coverages = [], []
    for seed in range(3):
        fit = emulate(rough, [(0, 1)] * 3, runs=45, seed=seed, initial=25, batch=10)
        mean, sd = fit.predict(X, return_std=True)
        ratios.append(fit.levels[-1].estimated_rmse / np.sqrt(np.mean((mean - rough(X)) ** 2)))
        coverages.append(np.mean(np.abs(mean - rough(X)) < 1.96 * sd))
    assert 0.5 < np.median(ratios) < 2
    assert 0.8 < np.median(coverages) < 0.995


def test_a_saved_emulator_is_the_same_emulator(emulator, X, tmp_path):
    emulator.save(tmp_path / "é.json")
    loaded = Emulator.load(tmp_path / "é.json")
    assert np.array_equal(loaded.predict(X, return_std=True), emulator.predict(X, return_std=True))
    assert (loaded.levels, loaded.space, loaded.output) == (emulator.levels, emulator.space, "y")
    assert [path.name for path in tmp_path.iterdir()] == ["é.json"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-40], "damaged"),
        (lambda text: "[1, 2]", "not a saved emulator"),
        (lambda text: json.dumps(json.loads(text) | {"version": 99}), "upgrade"),
        (lambda text: json.dumps(json.loads(text) | {"output": "other"}), "damaged"),
    ],
)
def test_a_bad_file_is_named(emulator, tmp_path, damage, message):
    emulator.save(path := tmp_path / "saved.json")
    path.write_text(damage(path.read_text()))
    with pytest.raises(InputError, match=f"saved.json.*{message}"):
        Emulator.load(path)


def test_a_missing_file_or_folder_is_named(emulator, tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        Emulator.load(tmp_path / "nothing.json")
    with pytest.raises(InputError, match="cannot be written"):
        emulator.save(tmp_path / "nowhere" / "saved.json")


def test_shapes_of_sites(emulator):
    assert emulator.predict([2000, 0]).shape == (1,)
    assert emulator.predict(np.empty((0, 2)), return_std=True)[1].shape == (0,)
    line = emulate(lambda x: x**2, [(0, 1)], runs=8, method="lhs")
    assert line.predict([0.2, 0.5]) == pytest.approx([0.04, 0.25], abs=0.01)


@pytest.mark.parametrize(
    ("sites", "message"),
    [([[1, 2, 3]], "needs 2 values"), ([[1, np.nan]], "rate = nan"), ([["a", 1]], "numbers")],
)
def test_bad_sites_are_named(emulator, sites, message):
    with pytest.raises(InputError, match=message):
        emulator.predict(sites)


def test_a_logarithmic_input_is_modelled_on_its_own_scale():
    space = Space((Input("k", 1e-6, 1, log=True),))
    _, levels = campaign(steps(space, 12), lambda k: np.sin(np.log10(k)))
    emulator = Emulator.from_levels(space, "y", [level.summary for level in levels], levels[-1])
    assert emulator.predict([1e-5, 1e-2]) == pytest.approx(np.sin([-5, -2]), abs=0.02)
    with pytest.raises(InputError, match="above zero"):
        emulator.predict([0.0])


@pytest.mark.parametrize(
    "arguments",
    [{"runs": 0}, {"runs": 2.5}, {"runs": None}, {"method": "best"}, {"target": -1}, {"batch": 0}],
)
def test_bad_arguments_are_named_before_any_run(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        emulate(pytest.fail, [(0, 1)], **{"runs": 10} | arguments)


def test_failed_runs_are_reported_and_a_broken_function_halts():
    with pytest.warns(UserWarning, match="runs failed.*ZeroDivisionError"):
        emulate(lambda x: 1 / 0 if x[0] > 0.7 else x[0], [(0, 1)], runs=10, method="lhs")
    with pytest.raises(Halted, match="IndexError"):
        emulate(lambda x: x[5], [(0, 1)], runs=50)


@pytest.mark.slow
def test_table_8_1():
    def f(x):
        radius = np.hypot(x[0], x[1])
        return 7 * (np.sin(radius) + 1e-7) / radius + 3 * np.sqrt(abs(x[0] - x[1])) + 0.01 * x[2]

    axis = np.linspace(-8, 8, 64)
    grid = np.reshape(np.meshgrid(axis, axis, 0), (3, -1))
    fits = [emulate(f, [(-8, 8)] * 3, 33, seed, "paper") for seed in range(10)]
    assert np.median([np.sqrt(np.mean((e.predict(grid.T) - f(grid)) ** 2)) for e in fits]) <= 1.2
    assert sum(e.levels[-1].active_inputs == ["x1", "x2"] for e in fits) >= 9
