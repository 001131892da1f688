"""Calibration where it meets choices, log scales, scatter, optional outputs and fidelities."""

import numpy as np
import pytest
from typer.testing import CliRunner

from orchestrator.cli import app
from tests.study import Study


def on_a_line(folder, runs, **sections):
    return Study(
        folder,
        **{"inputs": {"x": [0, 1]}, "budget": {"runs": runs}, "design": {"method": "lhs"}}
        | sections,
    )


def test_once_every_choice_has_been_run_the_posterior_is_exact(tmp_path):
    values = dict(zip("abcdefgh", [3.0, 7, 1, 5, 9, 2, 8, 4], strict=True))
    inputs, observations = {"m": {"choices": list(values)}}, [{"value": 5, "sd": 0.05}]
    study = on_a_line(tmp_path, 20, inputs=inputs, observations=observations, design={})
    found = study.finish(lambda m: values[m]).calibration()
    assert (found["inputs"]["m"]["choices"]["d"], found["notes"]) == (1, [])


@pytest.mark.parametrize(("value", "zeros"), [(0.01, False), (0.0, False), (0.0, True)])
def test_an_observation_near_zero_bounds_an_output_on_a_log_scale(tmp_path, value, zeros):
    def plume(x):
        return 10 ** (5 * x - 3) * ((x > 0.2) | (not zeros))

    observations = [{"value": value, "sd": 0.2}]
    study = on_a_line(tmp_path, 30, outputs={"y": {"scale": "log"}}, observations=observations)
    x, grid = study.finish(plume).posterior(4000)[:, 0], np.linspace(0, 1, 10_001)
    shares = np.cumsum(np.exp(-0.5 * ((plume(grid) - value) / 0.2) ** 2))
    exact = np.interp([0.1, 0.5, 0.95], shares / shares[-1], grid)
    assert np.quantile(x, [0.1, 0.5, 0.95]) == pytest.approx(exact, abs=0.025)


def test_what_was_observed_of_a_stochastic_simulator_is_taken_for_one_run(tmp_path):
    observations = [{"value": 0.5, "sd": 0.005}]
    study = on_a_line(tmp_path, 200, simulator={"stochastic": True}, observations=observations)
    found = study.finish(lambda x, seed: np.random.default_rng(seed).normal(x, 0.1)).calibration()
    assert found["inputs"]["x"]["sd"] == pytest.approx(0.1, rel=0.15)
    assert (found["emulator_share"] < 0.05, found["notes"]) == (True, [])
    [band], forecast = found["observations"], found["forecasts"]["y"]
    assert [band["p05"], band["p95"]] == [forecast["p05"], forecast["p95"]]


def test_scatter_that_moves_a_whole_curve_is_not_averaged_away(tmp_path):
    def simulate(x, seed):
        rng = np.random.default_rng(seed)
        return np.full(8, rng.normal(x, 0.1)) + rng.normal(0, 0.01, 8)

    study = on_a_line(
        tmp_path,
        100,
        outputs={"y": {"grid": list(range(8))}},
        simulator={"stochastic": True},
        observations=[{"at": k, "value": 0.5, "sd": 0.01} for k in range(8)],
    )
    assert study.finish(simulate).posterior(2000).std() == pytest.approx(0.1, rel=0.25)


@pytest.mark.parametrize(("heat", "share"), [(0.85, 1), (0.6, 0.5), (0.3, 0)])
def test_a_forecast_leaves_out_where_its_output_is_missing(tmp_path, heat, share):
    study = on_a_line(
        tmp_path,
        40,
        outputs={"heat": {}, "delay": {"optional": True}},
        observations=[{"output": "heat", "value": heat, "sd": 0.04}],
    )
    campaign = study.finish(lambda x: {"heat": x, "delay": 1 + x if x < 0.6 else None})
    found = campaign.calibration()
    forecast = found["forecasts"]["delay"]
    assert forecast["missing"] == pytest.approx(share, abs=0.15)
    assert ("delay is missing" in " ".join(found["notes"])) == bool(share)
    if share == 1:
        assert forecast["p50"] is None
        assert "missing" in CliRunner().invoke(app, ["calibrate", str(study.file)]).stdout
    else:
        assert forecast["p95"] == pytest.approx(1 + min(heat + 0.066, 0.6), abs=0.02)


def test_an_observed_curve_has_one_emulator_and_a_level_says_what_its_error_is_for(tmp_path):
    grid = np.linspace(0, 1, 21)
    study = Study(
        tmp_path,
        outputs={"y": {"grid": grid.tolist()}},
        observations=[
            {"at": at, "value": float(np.sin(0.5 + 2 * at)), "sd": 0.02} for at in (0.1, 0.33)
        ],
        budget={"runs": 20},
        design={"initial": 12, "batch": 8},
    )
    campaign = study.finish(lambda a, b: np.sin(a + 4 * b * grid))
    forecast, X = campaign.calibration()["forecasts"]["y"], campaign.posterior(1024)
    predicted = campaign.emulator().predict(X)
    assert forecast["mean"] == pytest.approx(predicted.mean(axis=0), abs=2e-3)
    assert np.abs(predicted - np.sin(X[:, [0]] + 4 * X[:, [1]] * grid)).mean() < 0.01
    assert {level["aim"] for level in campaign.status()["levels"]} == {"calibrate"}

    study.set(design={"aim": "emulate", "batch": 8}, budget={"runs": 28})
    level = study.finish(lambda a, b: np.sin(a + 4 * b * grid)).emulator().levels[-1]
    assert (level.aim, level.is_local) == ("emulate", False)
