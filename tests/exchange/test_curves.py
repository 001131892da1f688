"""Curves through tables, the store and the emulator, in a manual campaign."""

import csv
import io

import numpy as np
import pytest
from typer.testing import CliRunner

from orchestrator import Emulator, InputError, analyze
from orchestrator.cli import app
from tests.study import Study

T = np.linspace(0, 2, 5)
CURVE = {"grid": {"from": 0, "to": 2, "points": 5}}
HEADER = "a,b,y@0,y@0.5,y@1,y@1.5,y@2\n"


def crossing(a, b):
    """All of it is due to `a` at the start, and to `b` at the end."""
    return {"y": (2 - T) * a + T * b, "top": max(a, b)}


def emuloop(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    study = Study(
        tmp_path_factory.mktemp("curves"),
        inputs={"a": [0, 1], "b": [0, 1], "idle": [0, 1]},
        outputs={"y": CURVE | {"target": 1e-9}, "top": {}},
        budget={"runs": 16},
        design={"initial": 12, "batch": 4, "validation": 3},
    )
    study.finish(lambda a, b, idle: crossing(a, b))
    return study


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path, outputs={"y": CURVE})


def test_a_curve_has_an_error_at_each_level_and_is_screened(finished):
    levels = finished.campaign.status()["levels"]
    assert [level["runs"] for level in levels] == [12, 16]
    fit = levels[-1]["outputs"]["y"]
    assert 0 < fit["estimated_rmse"] < 0.02
    assert max(fit["validation"]["rmse"], fit["forecast_rmse"]) < 0.02
    assert fit["lengths"]["idle"] > 3 * max(fit["lengths"]["a"], fit["lengths"]["b"])


def test_an_emulator_predicts_rows_of_points_and_survives_saving(finished, tmp_path):
    emulator, X = finished.campaign.emulator("y"), [[0.2, 0.7, 0.5], [0.9, 0.1, 0.1]]
    mean, sd = emulator.predict(X, return_std=True)
    np.testing.assert_allclose(mean, [crossing(*x[:2])["y"] for x in X], atol=0.02)
    assert emulator.grid.tolist() == T.tolist()
    assert np.all(emulator.interval(X)[0] < mean)
    emulator.save(tmp_path / "y.json")
    np.testing.assert_allclose(Emulator.load(tmp_path / "y.json").predict(X, True), [mean, sd])


def test_predict_has_columns_for_each_point(finished, tmp_path):
    (tmp_path / "sites.csv").write_text("a,b,idle\n0.2,0.7,0\n")
    [row] = csv.DictReader(io.StringIO(emuloop("predict", finished.file, tmp_path / "sites.csv")))
    assert list(row)[3:7] == ["y@0", "y@0_sd", "y@0.5", "y@0.5_sd"]
    assert float(row["y@1.5"]) == pytest.approx(1.15, abs=0.02)
    assert 0 < float(row["y@1.5_sd"]) < 0.05


def test_the_analysis_agrees_with_the_formulas_along_the_curve(finished):
    found, variance = analyze(finished.campaign.emulator("y")), (2 - T) ** 2 + T**2
    np.testing.assert_allclose(found["sobol"]["b"]["total_along"], T**2 / variance, atol=0.02)
    np.testing.assert_allclose(found["sd"], np.sqrt(variance / 12), rtol=0.02)
    np.testing.assert_allclose([found["p10"][0], found["p90"][-1]], [0.2, 1.8], atol=0.02)
    assert found["sobol"]["a"]["first"] == pytest.approx(0.5, abs=0.02)
    assert "leading input" in emuloop("analyze", finished.file, "--output", "y")


def test_an_export_imports_to_the_last_digit(finished, tmp_path):
    twin = Study(tmp_path, **finished.settings | {"design": {"initial": 30}})
    twin.take_in(emuloop("export", finished.file))
    assert [run.outputs for run in twin.runs] == [r.outputs for r in finished.runs if r.trains]
    np.testing.assert_array_equal(
        twin.runs[0].outputs["y"].values, finished.runs[0].outputs["y"].values
    )


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "0.5,0.5,0,1,2,3,4\n",
        "A;B;Y @ 2,0;Y @ 0,25;Y @ 0;y@2_sd\r\n0,5;0,5;4;0,5;0;9\r\n",
        "a,b,y@-1,y@0.3,y@0.7,y@2.5,y@3\n0.5,0.5,-2,,1.4,5,\n",
    ],
)
def test_a_table_may_have_steps_of_its_own(study, text):
    [run] = study.take_in(text)
    np.testing.assert_allclose(run.outputs["y"].values, 2 * T, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b,y\n0,0,1\n", "needs a column for each point"),
        ("a,b,y@0,y@1.5\n0,0,1,1\n", "stops at position 1.5, before position 2"),
        ("a,b,y@0,y@2,y@2.0\n0,0,1,1,1\n", "columns 4 and 5 are both y@2"),
        (HEADER + "0,0,1,,1,1,1\n", "line 2: y@0.5 is blank"),
        (HEADER + "0,0,1,1,x,1,1\n", "line 2: in column y@1,"),
        (HEADER + "0,0,1,1,nan,1,1\n", "not finite at some point"),
        (HEADER + "0,0,1,1,1,1,1\n0,0,1,1,1,2,1\n", "same site with y@1.5 = 1.0, not 2.0"),
    ],
)
def test_a_bad_table_stores_nothing(study, text, words):
    with pytest.raises(InputError, match=words):
        study.take_in(text)
    assert study.campaign.status()["runs"]["done"] == 0


def test_a_history_that_stops_early_is_a_failed_run(study):
    [run] = study.take_in(HEADER + "0,0,1,1,1,,\n")
    assert (run.status, run.reason) == ("failed", "y stops at position 1, before position 2")


def test_a_marker_in_a_curve_is_suspect_and_a_plateau_not_yet_reached_is_not(study):
    study.set(design={"initial": 30}, budget={"runs": 30})
    rows = [f"{k / 20},0,0,0.{k},0.9,0.99,{1 - 1e-5 * k}\n" for k in range(1, 10)]
    study.take_in(HEADER + "".join(rows) + "1,0,0,0.1,0.2,0.3,0.4\n1,1,0,0.5,-999,0.99,1\n")
    [warning] = study.campaign.status()["warnings"]
    assert warning.startswith("Run 11: y (-999) looks wrong")


def test_tell_takes_arrays_pairs_and_columns(study):
    study.campaign.ask(6)
    with pytest.raises(InputError, match="give y as 5 numbers"):
        study.campaign.tell(1, [1, 2])
    given = [2 * T, ([0, 3], [0, 6]), [1, np.nan, 1, 1, 1], ([0, 1], [0, 2])]
    study.campaign.tell([{"run": run, "y": y} for run, y in enumerate(given, 1)])
    study.campaign.tell(5, {"y@0": 0, "y@2": 4})
    assert [run.status for run in study.runs[:5]] == ["done", "done", "failed", "failed", "done"]
    assert study.runs[0].outputs["y"].digest == study.runs[4].outputs["y"].digest


def test_scale_range_choices_and_missing_curves_go_together(tmp_path):
    def simulate(a, kind):
        decay = T * np.exp(-8 * a * T) * {"low": 1, "high": 100}[kind]
        return {"y": decay, "cut": None if a > 0.8 else np.clip(T - 2 * a, 0, 1)}

    outputs = {"y": CURVE | {"scale": "log"}, "cut": CURVE | {"range": [0, 1], "optional": True}}
    inputs = {"a": [0, 1], "kind": {"choices": ["low", "high"]}}
    study = Study(tmp_path, inputs=inputs, outputs=outputs, budget={"runs": 14})
    campaign = study.finish(simulate)
    [y] = campaign.emulator("y").predict([[0.5, "high"]])
    np.testing.assert_allclose(y, simulate(0.5, "high")["y"], rtol=0.2, atol=1e-9)
    low, high = campaign.emulator("cut").interval([[a, "low"] for a in np.linspace(0, 0.7, 9)])
    assert (low.min(), high.max()) == (0, 1)
    assert not campaign.status()["warnings"]


def test_curves_are_kept_in_postgresql(tmp_path, postgres):
    study = Study(tmp_path, outputs={"y": CURVE}, store=postgres.new_database())
    study.set(budget={"runs": 5}, design={"initial": 5})
    campaign = study.finish(crossing)
    run = study.runs[2]
    assert run.outputs["y"].values.tolist() == crossing(**run.inputs)["y"].tolist()
    assert campaign.emulator().predict([[0.5, 0.5]]).shape == (1, 5)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"outputs": {"y": {"grid": [0, 2, 1]}}}, "must rise, but 1 comes after 2"),
        ({"outputs": {"y": {"grid": [1]}}}, "at least two points"),
        ({"outputs": {"y": {"grid": {"from": 0, "to": 1}}}}, "grid: 'points' is missing"),
        ({"outputs": {"y": {"grid": {"form": 0}}}}, "did you mean 'from'"),
        ({"outputs": {"y": {"grid": CURVE["grid"] | {"points": 10**9}}}}, "limit of 5000"),
        ({"outputs": {f"y{k}": dict(CURVE) for k in range(41)}}, "y40.grid: .* 40 curves"),
        ({"outputs": {"y": CURVE, "Y@1": {}}}, "clashes with the columns of the curve 'y'"),
        ({"design": {"method": "paper"}}, "a curve cannot go with `method: paper`"),
    ],
)
def test_a_campaign_file_is_refused_with_its_line(study, sections, words):
    study.set(**sections)
    with pytest.raises(InputError, match=rf"line \d+: .*{words}"):
        study.campaign.status()
