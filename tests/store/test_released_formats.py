"""What any release has stored opens whole, predicts the same, and can be resumed."""

import json
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from orchestrator import Campaign, Emulator
from tests.store.fixture import FIXTURES, predictions

SAVED = {"single": "emulator.json", "curves": "curve.json"}


@pytest.fixture(params=sorted(path.name for path in FIXTURES.iterdir()))
def folder(request, tmp_path):
    shutil.copytree(FIXTURES / request.param, tmp_path, dirs_exist_ok=True)
    with closing(sqlite3.connect(tmp_path / "store.db")) as db:
        db.executescript((tmp_path / "store.sql").read_text())
    return tmp_path


def assert_same(now, mean, sd):
    """Processors round differently, and a tiny variance is a difference of large numbers."""
    np.testing.assert_allclose(now[0], mean, rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(now[1], sd, rtol=0.05, atol=2e-4 * np.max(np.abs(mean)))


def test_every_level_predicts_as_it_did(folder):
    expected = json.loads((folder / "expected.json").read_text())
    for name, then in expected.items():
        campaign = Campaign.open(folder / f"{name}.yaml")
        assert campaign.status()["runs"] == then["runs"]
        for output, levels in then["predictions"].items():
            for level, (mean, sd) in enumerate(levels, 1):
                now = predictions(campaign.emulator(output, level))
                assert_same(now, mean, sd)
    for name in expected.keys() & SAVED.keys():
        saved = predictions(Emulator.load(folder / SAVED[name]))
        assert_same(saved, *expected[name]["predictions"]["f"][-1])


def test_it_resumes_with_its_simulator_unchanged(folder):
    file = folder / "single.yaml"
    before = Campaign.open(file).status()["levels"]
    file.write_text(file.read_text().replace("runs: 20", "runs: 22"))
    after = Campaign.open(file).run()
    assert after["spent"]["runs"] == 22
    assert after["levels"][:-1] == before
