"""Outputs that are optional, positive or bounded."""

import numpy as np
import pytest

from orchestrator import Emulator
from tests.study import Study

GRID = np.stack(np.meshgrid(*[np.linspace(0, 1, 21)] * 2), -1).reshape(-1, 2)


def test_a_run_without_an_optional_output_gives_the_others_and_shows_where_it_is_missing(tmp_path):
    outputs = {"peak": {}, "delay": {"optional": True}}
    study = Study(tmp_path, outputs=outputs, budget={"runs": 30}, design={"initial": 16})
    campaign = study.finish(lambda a, b: {"peak": a + b * b, "delay": b / a if a > 0.5 else None})

    level, delay = campaign.status()["levels"][-1], campaign.emulator("delay")
    assert (campaign.status()["runs"]["done"], level["failing_region"]) == (30, None)
    assert level["outputs"]["delay"]["missing_region"].startswith("a ≤ 0.")
    assert campaign.emulator("peak").predict([0.1, 0.5]) == pytest.approx(0.35, abs=0.01)
    assert delay.missing([[0.2, 0.5], [0.8, 0.5]]).tolist() == [True, False]
    mean, sd = delay.predict([[0.2, 0.5], [0.8, 0.5]], return_std=True)
    assert mean[1] == pytest.approx(0.625, abs=0.01)
    assert sd[0] > 0.2 > 10 * sd[1]
    [run] = study.take_in("a,b,peak,delay\n0.11,0.2,0.15,")
    assert run.outputs == {"peak": 0.15, "delay": None}


def test_on_a_log_scale_errors_and_intervals_are_relative(tmp_path):
    def plume(a, b):
        return np.exp(-20 * (a - 0.3) ** 2 / (0.5 + b))

    study = Study(tmp_path, outputs={"y": {"scale": "log"}}, budget={"runs": 30})
    study.finish(plume).emulator().save(tmp_path / "y.json")
    emulator = Emulator.load(tmp_path / "y.json")

    error = np.sqrt(np.mean(np.log(emulator.predict(GRID) / plume(*GRID.T)) ** 2))
    assert error < 0.1
    assert 0.2 < emulator.levels[-1].estimated_rmse / error < 5
    (low, high), truth = emulator.interval(GRID), plume(*GRID.T)
    is_faint = truth < 1e-3  # where an interval in absolute terms would say nothing
    assert np.mean((low < truth) & (truth < high)) > 0.85
    assert np.median((high / low)[is_faint]) < 1.5
    study.take_in("a,b,y\n0.99,0.01,0")
    assert "Run 31: y (0) is not above zero" in study.campaign.status()["warnings"][0]
    assert study.campaign.emulator().predict([0.99, 0.01]) == pytest.approx(plume(0.99, 0.01), 0.5)


def test_known_bounds_lower_the_error_and_the_sd(tmp_path):
    def cut(a, b):
        return np.clip(3 * (a + b) - 2.5, 0, 1)

    errors, sds = [], []
    for name, keys in {"free": {}, "bounded": {"range": [0, 1]}}.items():
        (tmp_path / name).mkdir()
        emulator = Study(tmp_path / name, outputs={"y": keys}).finish(cut).emulator()
        errors.append(np.linalg.norm(emulator.predict(GRID) - cut(*GRID.T)))
        sds.append(emulator.predict(GRID, return_std=True)[1])
    (low, high), truth = emulator.interval(GRID), cut(*GRID.T)
    assert np.mean((low <= truth) & (truth <= high)) > 0.85
    assert errors[1] < 0.9 * errors[0]
    on_a_bound = (truth == 0) | (truth == 1)
    assert sds[1][on_a_bound].mean() < 0.75 * sds[0][on_a_bound].mean()
