"""What any release has stored opens whole, predicts the same, and can be resumed."""

import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from orchestrator import Campaign, Emulator
from tests.store.fixture import FIXTURES, predictions

# The first fixtures have these saved emulators, and later ones have CAMPAIGN.OUTPUT.json.
SAVED = {("single", "f"): "emulator.json", ("curves", "f"): "curve.json"}
CAMPAIGNS = sorted(FIXTURES.glob("*/*.yaml"))


@pytest.fixture(params=CAMPAIGNS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def file(request, tmp_path):
    shutil.copytree(request.param.parent, tmp_path, dirs_exist_ok=True)
    with closing(sqlite3.connect(tmp_path / "store.db")) as db:
        db.executescript((tmp_path / "store.sql").read_text())
    return tmp_path / request.param.name


def assert_same(now, mean, sd):
    """Processors round differently, and a tiny variance is a difference of large numbers."""
    np.testing.assert_allclose(now[0], mean, rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(now[1], sd, rtol=0.05, atol=2e-4 * np.max(np.abs(mean)))


def test_every_level_predicts_as_it_did(file):
    then = json.loads(file.with_name("expected.json").read_text())[file.stem]
    campaign = Campaign.open(file)
    assert campaign.status()["runs"] == then["runs"]
    for output, levels in then["predictions"].items():
        for level, (mean, sd) in enumerate(levels, 1):
            assert_same(predictions(campaign.emulator(output, level)), mean, sd)
        names = f"{file.stem}.{output}.json", SAVED.get((file.stem, output), "none")
        for saved in filter(Path.exists, map(file.with_name, names)):
            assert_same(predictions(Emulator.load(saved)), *levels[-1])


@pytest.mark.slow
def test_it_resumes_with_its_simulator_unchanged(file):
    before = Campaign.open(file).status()
    [(kind, budget)] = re.findall(r"budget: {(\w+): (\d+)}", file.read_text())
    more = int(budget) + (2 if kind == "runs" else 6)
    file.write_text(file.read_text().replace(f"{kind}: {budget}", f"{kind}: {more}"))
    after = Campaign.open(file).run()
    assert before["spent"][kind] < after["spent"][kind] <= more
    assert after["levels"][: len(before["levels"])] == before["levels"]
    assert after["levels"][-1]["runs"] > before["levels"][-1]["runs"]
    assert not any(each["failure"] for each in after["levels"][-1]["outputs"].values())
