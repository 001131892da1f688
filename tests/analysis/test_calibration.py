"""Calibration as users meet it: observations in a file, `calibrate`, and `Campaign.posterior`."""

import csv
import io
import json

import numpy as np
import pytest
from typer.testing import CliRunner

from orchestrator import InputError
from orchestrator.cli import app
from orchestrator.spec import load
from orchestrator.support.activity import watched_by
from tests.study import Study

CURVE = {"grid": [0, 1, 2]}
OBSERVED = [
    {"output": "y", "at": 0.5, "value": 0.6, "sd": "5%"},
    {"output": "n", "value": 0.4, "sd": 0.02},
]


def simulate(a, b, idle):
    return {"y": a + b * np.arange(3), "n": a, "later": 10 * b}


def calibrate(study, *options):
    return CliRunner().invoke(app, ["calibrate", str(study.file), *options], catch_exceptions=False)


@pytest.fixture(scope="module")
def emulated(tmp_path_factory):
    study = Study(
        tmp_path_factory.mktemp("calibration"),
        inputs={"a": [0, 1], "b": [0, 1], "idle": {"choices": ["up", "down"]}},
        outputs={"y": CURVE, "n": {}, "later": {}},
    )
    study.finish(simulate)
    return study


def test_observations_are_added_to_a_finished_campaign(emulated):
    emulated.set(observations=OBSERVED)
    found = json.loads(calibrate(emulated, "--json").stdout)
    a, b = found["inputs"]["a"], found["inputs"]["b"]
    assert (found["matched"], found["runs"], found["uninformed"]) == (True, 12, ["idle"])
    assert [a["mean"], b["p50"]] == pytest.approx([0.4, 0.4], abs=0.015)
    assert [a["sd"], b["sd"]] == pytest.approx([0.02, 2 * np.hypot(0.02, 0.03)], rel=0.15)
    assert found["correlations"][0]["inputs"] == ["a", "b"]
    assert found["forecasts"]["later"]["p95"] == pytest.approx(10 * b["p95"], abs=0.15)
    assert [each["output"] for each in found["observations"]] == ["y", "n"]

    def misfit(run):
        a, b, _ = run.inputs.values()
        return np.hypot((a + b / 2 - 0.6) / 0.03, (a - 0.4) / 0.02)

    assert found["best_run"] == min(emulated.runs, key=misfit).number


def test_the_command_and_the_method_give_the_same_sample(emulated):
    emulated.set(observations=OBSERVED)
    X = emulated.campaign.posterior(50)
    header, *rows = csv.reader(io.StringIO(calibrate(emulated, "--samples", "50").stdout))
    assert (header, X.shape, set(X[:, 2])) == (["a", "b", "idle"], (50, 3), {"up", "down"})
    assert rows == [list(map(str, row)) for row in X]


@pytest.mark.parametrize(
    ("more", "words", "met"),
    [
        (
            {"output": "later", "value": 30, "sd": 1},
            "later = 30 cannot be met",
            [True, True, False],
        ),
        (
            {"output": "y", "at": 0, "value": 0.7, "sd": 0.002},
            "n = 0.4 contradicts y at 0 = 0.7",
            [False, False, False],
        ),
    ],
)
def test_when_nothing_matches_there_is_no_posterior(emulated, more, words, met):
    emulated.set(observations=[*OBSERVED, more])
    found = emulated.campaign.calibration()
    assert (found["matched"], found["inputs"], found["forecasts"]) == (False, {}, {})
    assert words in " ".join(found["conflicts"])
    assert [each["met"] for each in found["observations"]][1:] == met[1:]
    with pytest.raises(InputError, match=words):
        emulated.campaign.posterior(10)


def test_ask_and_tell_calibrate_and_follow_a_change_of_the_observations(tmp_path):
    observations = [{"value": 1.5, "sd": 0.02}]
    study = Study(tmp_path, observations=observations, budget={"runs": 60}, design={"initial": 8})
    status = study.finish(lambda a, b: a + b * b).status()
    assert status["stop_reason"] == "settled"
    last = status["levels"][-1]
    assert (last["calibration"]["matched"], last["runs"] < 30) == (True, True)
    assert "where the posterior lies" in repr(study.campaign.emulator())
    assert calibrate(study).stdout.startswith("matched: true")
    study.set(observations=[{"value": 0.2, "sd": 0.02}], design={"initial": 8, "batch": 5})
    sites = study.campaign.ask()
    assert np.median([abs(site["a"] + site["b"] ** 2 - 0.2) for site in sites]) < 0.15


@pytest.mark.slow
def test_imported_flyer_plates_are_matched_to_their_measurements(tmp_path, reference):
    tables = reference / "real" / "tables"
    text = "".join((tables / "al5083_flyer.csv").read_text().splitlines(True)[:121])
    columns = np.genfromtxt(io.StringIO(text), delimiter=",", names=True)
    names = columns.dtype.names
    study = Study(
        tmp_path,
        inputs={n: [float(columns[n].min()), float(columns[n].max())] for n in names[:11]},
        outputs={name: {"discrepancy": "3%"} for name in names[11:]},
        observations=str(tables / "al5083_flyer_observed.csv"),
        design={"aim": "emulate", "initial": 200},
        budget={"runs": 200},
    )
    study.take_in(text)
    found = study.campaign.calibration()
    assert found["matched"]
    misfits = [each["p50"] / each["value"] - 1 for each in found["observations"]]
    assert np.median(np.abs(misfits)) < 0.05
    assert found["inputs"]["x_delta3"]["p95"] < 0.5 * found["inputs"]["x_delta3"]["prior"]["p95"]


@pytest.fixture
def observe(tmp_path):
    def read(text):
        (tmp_path / "seen.csv").write_bytes(text.encode("utf-8-sig"))
        outputs = {"Oil rate": CURVE | {"discrepancy": "10%"}, "n": {}}
        return load(Study(tmp_path, outputs=outputs, observations="seen.csv").file).observations

    return read


@pytest.mark.parametrize(
    "text",
    [
        "output,at,value,sd,floor\nOil rate,1.5,20,2.5%,\nn,,-1,5%,0.25\nn,,,1,\n",
        "Field data\r\n\r\nOutput;Value;SD;Who\r\noil_rate@1,5;20;2,5 %;me\r\nN;-1;0,25;\r\n",
    ],
)
def test_a_table_of_observations_reads_as_people_save_it(observe, text):
    found = [list(each.values())[:5] for each in observe(text)]
    assert found == [["Oil rate", 1.5, 20, 0.5, 2], ["n", None, -1, 0.25, 0]]


def test_a_worksheets_percentages_are_relative(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["value", "sd"], [40, 0.05], [40, 0.05]):
        book.active.append(row)
    book.active["B2"].number_format = "0%"
    book.save(tmp_path / "seen.xlsx")
    found = load(Study(tmp_path, observations="seen.xlsx").file).observations
    assert [each["sd"] for each in found] == [2, 0.05]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("Oil rat,1,5,1", "did you mean 'Oil rate'"),
        ("Oil rate,,5,1", "say where it was measured"),
        ("Oil rate,3,5,1", "3 is outside the grid"),
        ("n,1,5,1", "has no `at`"),
        ("n,,0,5%", "`floor`"),
        ("n,,5,-1", "give one above zero"),
        ("n,,5,", "n has no sd"),
        ("n,,inf,1", "value is inf"),
    ],
)
def test_a_bad_observation_is_refused_with_its_line(observe, row, words):
    with pytest.raises(InputError, match=rf"seen\.csv, line 2: .*{words}"):
        observe(f"output,at,value,sd\n{row}\n")


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"design": {"aim": "calibrate"}}, r"line \d+: design.aim: there is nothing to calibrate"),
        ({"observations": [{"value": 1, "sd": 1}, {"value": 1}]}, r"line \d+: .*'sd' is missing"),
        ({"observations": [{"output": "z", "value": 1, "sd": 1}]}, r"line \d+: .*'z' is not an"),
        ({"observations": "gone.csv"}, r"cannot read .*gone\.csv"),
        ({"observations": [{"value": 1, "sd": 1}]}, "no runs yet"),
        ({}, "Add `observations`"),
    ],
)
def test_a_calibration_that_cannot_be_made_says_why(tmp_path, sections, words):
    with pytest.raises(InputError, match=words):
        Study(tmp_path, **sections).campaign.posterior()


def test_a_levels_posterior_is_recalled_until_the_observations_change(tmp_path):
    study = Study(tmp_path, outputs={"y": CURVE, "n": {}}, observations=OBSERVED)
    study.step(lambda a, b: {"y": a + b * np.arange(3), "n": a})

    def answer():
        with watched_by((said := []).append):
            return study.campaign.calibration()["inputs"]["a"]["mean"], said

    a, said = answer()
    assert a == pytest.approx(0.4, abs=0.01)
    assert said == ["sampling the posterior"]  # only for the check of its convergence
    study.set(observations=[OBSERVED[0], OBSERVED[1] | {"value": 0.3}])
    a, said = answer()
    assert a == pytest.approx(0.3, abs=0.01)
    assert said == ["fitting the readings", *["sampling the posterior"] * 2]
