import json

import numpy as np
import pytest

from kriging import restore
from kriging.auto import StochasticKriging
from orchestrator import InputError
from tests.seeds import for_most_seeds
from tests.study import Study

LINE = np.linspace(0.02, 0.98, 49)[:, None]


def mean(x):
    return np.sin(5 * x)


def scatter(x):
    return 0.03 + 0.4 * x**2


@for_most_seeds
def test_the_model_tells_the_mean_from_a_scatter_that_varies(seed):
    rng = np.random.default_rng(seed)
    x = np.repeat(rng.random(60), 3)
    y = rng.normal(mean(x), scatter(x))
    model = StochasticKriging([(0, 1)]).fit(x, y)

    found, sd = model.predict(LINE, return_std=True)
    assert np.abs(np.log(model.scatter(LINE) / scatter(LINE[:, 0]))).mean() < 0.25
    assert 0.3 < np.sqrt(np.mean(((found - mean(LINE[:, 0])) / sd) ** 2)) < 1.6
    again = restore(json.loads(json.dumps(model.to_dict())), x, y)
    np.testing.assert_array_equal(again.scatter(LINE), model.scatter(LINE))


def test_a_campaign_repeats_sites_and_meets_a_target_below_the_scatter(tmp_path):
    study = Study(
        tmp_path,
        inputs={"x": [0, 1]},
        outputs={"y": {"target": 0.12}},
        simulator={"stochastic": True},
        model="auto",
        budget={"runs": 400},
        design={"initial": 30, "batch": 30},
    )
    campaign = study.finish(lambda x, seed: np.random.default_rng(seed).normal(mean(x), scatter(x)))

    now, emulator, runs = campaign.status(), campaign.emulator(), study.runs
    assert now["stop_reason"] == "target"
    assert now["levels"][-1]["outputs"]["y"]["scatter"] == pytest.approx(0.2, rel=0.35)
    assert np.std(emulator.predict(LINE) - mean(LINE[:, 0])) < 0.12
    assert len({run.inputs["x"] for run in runs}) < len({run.seed for run in runs}) == len(runs)
    new = np.random.default_rng(0).normal(mean(LINE), scatter(LINE), (len(LINE), 200))
    low, high = emulator.interval(LINE)
    assert 0.88 < np.mean((low[:, None] < new) & (new < high[:, None])) < 0.995


def test_repeated_rows_are_data_and_are_not_taken_twice(tmp_path):
    study = Study(tmp_path, inputs={"x": [0, 1]}, simulator={"stochastic": True})
    unseeded, seeded = "x,y\n0.1,3\n0.1,3\n0.1,4", "x,seed,y\n0.5,1,7\n0.5,2,7"
    assert [len(study.take_in(table)) for table in (unseeded, seeded) * 2] == [3, 2, 0, 0]
    with pytest.raises(InputError, match="conflict"):
        study.take_in("x,seed,y\n0.5,2,8")


def test_a_simulator_gets_its_seed_and_choice_and_a_retry_keeps_them(lab):
    (lab.home / "sim.sh").write_text(
        'echo "$2 $3" >> "$LAB/given"; mkdir "$LAB/$2" && exit 1\n'
        'echo "f = $(($2 % 100))"; [ "$3" = "a b" ] && echo "g = $1"; true\n'
    )
    lab.set(
        inputs={"y": {"choices": ["a b", "$c"]}},
        outputs={"f": {}, "g": {"optional": True}},
        simulator={
            "command": "sh sim.sh {{ x }} {{ seed }} {{ y }}",
            "read": {name: {"regex": rf"{name} = (\S+)"} for name in "fg"},
            "stochastic": True,
        },
        budget={"runs": 6},
    )
    lab.emuloop("check")
    lab.emuloop("run")
    header, *rows = (line.split(",") for line in lab.emuloop("export").stdout.splitlines())
    assert header == ["run", "level", "status", "x", "y", "seed", "f", "g"]
    given = sorted((lab.folder / "given").read_text().splitlines())
    assert given == sorted(f"{row[5]} {row[4]}" for row in rows * 2)
    assert {(row[2], row[4], bool(row[7])) for row in rows} == {
        ("done", "a b", True),
        ("done", "$c", False),
    }
    (lab.home / "new.csv").write_text("x,y\n0.5,$c\n")
    printed = lab.emuloop("predict", lab.home / "new.csv").stdout
    assert printed.startswith("x,y,f,f_sd,f_scatter,g,g_sd,g_scatter,g_missing\n0.5,$c,")
