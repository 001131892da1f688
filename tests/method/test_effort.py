"""Work that a level may leave out, since it would change nothing that matters."""

from dataclasses import replace

import numpy as np
import pytest

from orchestrator.emulator import Emulator
from orchestrator.method.assessment import spread
from orchestrator.method.models import Regression
from orchestrator.method.scale import Scale
from orchestrator.method.strategy import Strategy
from orchestrator.records import Site
from orchestrator.records.curves import Curve
from tests.method.helpers import as_runs, cube, data_of, steps, through_json, wave

SPACE = cube(2)
SITES = [Site(SPACE.named(x)) for x in np.random.default_rng(0).random((36, 2))]
NEW = np.random.default_rng(1).random((500, 2))


@pytest.fixture
def searched(monkeypatch):
    """The first value of each response for which a model has been searched."""
    fit, firsts = Regression.fit, []

    def counted(strategy, data, *others):
        firsts.append(data.Y[0, 0])
        return fit(strategy, data, *others)

    monkeypatch.setattr(Regression, "fit", counted)
    return firsts


def test_only_an_output_whose_values_changed_is_fitted_again(searched):
    loop = steps(SPACE, 36, {"y": None, "z": None})
    runs = as_runs(SITES, lambda x1, x2: {"y": wave(x1, x2), "z": x1})
    first = through_json(loop.fit(runs, None))
    searched.clear()
    reread = [replace(run, outputs=run.outputs | {"z": run.inputs["x2"]}) for run in runs]
    second = loop.fit(reread, first)
    assert searched == [reread[0].outputs["z"]]
    y, same = (Emulator.from_levels(SPACE, "y", [], each).predict(NEW) for each in (first, second))
    np.testing.assert_array_equal(y, same)
    z = Emulator.from_levels(SPACE, "z", [], second).predict(NEW)
    np.testing.assert_allclose(z, NEW[:, 1], atol=0.01)


@pytest.mark.parametrize("grid", [(), (1.0, 2.0, 3.0)], ids=["scalar", "curve"])
def test_an_output_far_below_its_target_takes_in_new_runs_with_no_search(searched, grid):
    def f(x1, x2):
        return {"y": Curve.of(np.multiply(grid, x1) + x2**2, grid) if grid else x1 + x2**2}

    loop = steps(SPACE, 36, {"y": 0.5}, model=None, scales={"y": Scale(grid=grid)})
    first = loop.fit(as_runs(SITES[:24], f), None)
    searched.clear()
    second = loop.fit(as_runs(SITES, f), first)
    assert not searched
    emulator = Emulator.from_levels(SPACE, "y", [], second)
    truth = np.outer(NEW[:, 0], grid or 1) + NEW[:, [1]] ** 2
    assert len(emulator._sites) == len(SITES)
    assert np.std(emulator.predict(NEW) - truth.squeeze()) < 0.01


@pytest.mark.parametrize(
    ("target", "surprise", "model"),
    [(1e-9, 0, None), (None, 0, None), (2, 3, None), (2, 0, {"kernel": "exp"})],
    ids=["above-its-target", "no-target", "surprised", "another-model"],
)
def test_any_other_output_is_searched_for(searched, target, surprise, model):
    runs = as_runs(SITES[:24], wave)
    first = steps(SPACE, 36, {"y": target}, model=model).fit(runs, None)
    searched.clear()
    runs = as_runs(SITES[24:], lambda x1, x2: wave(x1, x2) + surprise * x2, runs)
    steps(SPACE, 36, {"y": target}, model=None).fit(runs, first)
    assert len(searched) == 1


@pytest.mark.parametrize(
    ("curves", "target", "guide"),
    [(4, None, "AutoKriging"), (5, None, "BriefKriging"), (5, 0.01, "AutoKriging")],
)
def test_many_curves_without_a_target_get_a_brief_search(curves, target, guide):
    grid, U = np.linspace(0, 1, 20), NEW[:20]
    targets = {f"y{k}": target if k == 1 else None for k in range(curves)}
    strategy = Strategy(targets, 20, scales=dict.fromkeys(targets, Scale(grid=tuple(grid))))

    def fronts(U):
        return np.tanh((grid - 0.3 - 0.4 * U[:, :1] * U[:, 1:]) / 0.05)

    model = Regression.fit(strategy, data_of(U, fronts(U)))
    members = model.to_dict()["learnt"]["members"]
    assert {each["model"] for member in members for each in member["guides"]} == {guide}
    assert np.std(model.mean(NEW) - fronts(NEW)) < 0.25 * spread(fronts(NEW))
