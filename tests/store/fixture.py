"""Writes a small campaign in today's format, for every later version to open.

python -m tests.store.fixture NAME
"""

import json
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from orchestrator import Campaign

FIXTURES = Path(__file__).with_name("fixtures")
SITES = [[0.3, 2.0, 2], [0.5, 0.2, 4]]
MODEL = """\
import math


def simulate(x, k, n, error=0.0):
    if x > 0.85:
        raise ArithmeticError("diverged")
    return {"f": math.sin(4 * x) + math.log(k) / n + error * x, "g": math.exp(x * n) / k}


def history(x, k, n):
    front = [math.tanh(t - 4 * x) for t in range(9)]
    return {"f": [y + math.log(k) / n for y in front], "g": math.exp(x * n) / k}
"""
PROBLEM = """\
inputs:
  x: [0, 1]
  k: {range: [0.1, 10], scale: log, unit: mD}
  n: {range: [1, 5], type: integer}
cluster: {workers: 2}
"""
CAMPAIGNS = {
    "single": """\
outputs: {f: {target: 1e-6, unit: m}, g: {}}
simulator: {python: "model.py:simulate", retries: 0}
budget: {runs: 20}
design: {initial: 14, batch: 6, validation: 3}
""",
    "curves": """\
outputs: {f: {grid: {from: 0, to: 8, points: 9}}, g: {scale: log}}
observations: [{output: f, at: 2, value: 0.5, sd: 0.05}]
simulator: {python: "model.py:history"}
budget: {runs: 14}
design: {initial: 10, batch: 4}
""",
    "fidelities": """\
outputs: {f: {target: 1e-6, unit: m}, g: {}}
fidelities:
  - {name: rough, cost: 1, simulator: {python: "model.py:simulate", constants: {error: 0.3}}}
  - {name: fine, cost: 4, simulator: {python: "model.py:simulate"}}
budget: {cost: 50}
""",
}


def predictions(emulator):
    return [each.tolist() for each in emulator.predict(SITES, return_std=True)]


def write(target, scratch):
    target.mkdir()
    (target / "model.py").write_text(MODEL)
    for name, rest in CAMPAIGNS.items():
        (target / f"{name}.yaml").write_text(f"{PROBLEM}store: store.db\n{rest}")
    shutil.copytree(target, scratch, dirs_exist_ok=True)
    expected = {}
    for name in CAMPAIGNS:
        campaign = Campaign.open(scratch / f"{name}.yaml")
        status = campaign.run()
        expected[name] = {
            "runs": status["runs"],
            "predictions": {
                output: [
                    predictions(campaign.emulator(output, level["level"]))
                    for level in status["levels"]
                ]
                for output in "fg"
            },
        }
    Campaign.open(scratch / "single.yaml").emulator("f").save(target / "emulator.json")
    Campaign.open(scratch / "curves.yaml").emulator("f").save(target / "curve.json")
    (target / "expected.json").write_text(json.dumps(expected) + "\n")
    with closing(sqlite3.connect(scratch / "store.db")) as db:
        db.execute("UPDATE emuloop_attempts SET host = 'localhost', log = reason")
        (target / "store.sql").write_text("\n".join(db.iterdump()) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write(FIXTURES / sys.argv[1], Path(folder))
