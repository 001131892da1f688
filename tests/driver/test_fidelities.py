"""A campaign with two fidelities, through the real commands."""

import csv
import json
from collections import Counter

import pytest

CODES = """\
from math import sin

def fine(x):
    return sin(9 * x) + x

def coarse(x):
    return 0.5 * fine(x) - x
"""
CAMPAIGN = """\
inputs: {x: [0, 1]}
outputs: [f]
fidelities:
  - {name: fine, cost: 10, simulator: {python: "codes.py:fine"}}
  - {name: coarse, cost: 1, simulator: {python: "codes.py:coarse"}}
budget: {cost: %d}
design: {validation: 2, initial: 6}
cluster: {workers: 2}
"""


def test_it_runs_resumes_exports_and_predicts_the_costliest_fidelity(lab):
    (lab.home / "codes.py").write_text(CODES)
    exports = []
    for budget in (75, 90):
        lab.file.write_text(CAMPAIGN % budget)
        lab.emuloop("run")
        exports.append(list(csv.DictReader(lab.emuloop("export").stdout.splitlines())))
        runs = Counter(row["fidelity"] for row in exports[-1])
        assert 10 * runs["fine"] + runs["coarse"] == budget
    assert exports[1][: len(exports[0])] == exports[0]

    status = json.loads(lab.emuloop("status", "--json").stdout)
    assert (status["state"], status["stop_reason"]) == ("finished", "budget")
    assert {name: each["runs"]["done"] for name, each in status["fidelities"].items()} == runs
    assert status["levels"][-1]["fidelities"] == {"coarse": "used"}
    assert status["levels"][-1]["outputs"]["f"]["validation"]["rmse"] < 0.01

    (lab.home / "new.csv").write_text("x\n0.5\n")
    [row] = csv.DictReader(lab.emuloop("predict", lab.home / "new.csv").stdout.splitlines())
    assert float(row["f"]) == pytest.approx(-0.4775, abs=0.01)
