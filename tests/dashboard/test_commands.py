import json
import signal
import subprocess
import sys
from urllib.request import urlopen

import pytest

from orchestrator.cli import present
from orchestrator.errors import InputError
from orchestrator.spec import load

CAMPAIGN = """
name: test
inputs:
  a: {{range: [0, 1], distribution: {}}}
  b: [0, 1]
outputs: [y]
simulator: manual
budget: {{runs: 100}}
store: store.db
"""


@pytest.fixture
def file(driver, tmp_path):
    path = tmp_path / "test.yaml"
    path.write_text(CAMPAIGN.format("uniform"))
    driver(load(path).space, {"y": {}}, lambda a, b: {"y": 3 * a + b}).start().advance()
    return path


def test_analyze_takes_distributions_from_the_file(file, capsys):
    present.analyze(file)
    assert "a      0.900" in capsys.readouterr().out
    file.write_text(CAMPAIGN.format("{type: normal, mean: 0.3, sd: 0.05}"))
    present.analyze(file, as_json=True)
    found = json.loads(capsys.readouterr().out)["outputs"]["y"]
    assert found["mean"] == pytest.approx(1.4, abs=0.01)
    assert found["sobol"]["a"]["first"] == pytest.approx(0.15**2 / (0.15**2 + 1 / 12), abs=0.01)


def test_report_writes_beside_the_file_and_never_over_the_campaign(file):
    present.report(file)
    assert "document:analysis/1/0" in file.with_suffix(".html").read_text(encoding="utf-8")
    for precious in (file, file.with_name("store.db")):
        with pytest.raises(InputError, match="would overwrite"):
            present.report(file, precious)


@pytest.mark.slow
def test_dashboard_serves_files_and_stores_until_interrupted(file):
    other = file.with_name("other.yaml")
    other.write_text(file.read_text().replace("name: test", "name: other"))
    sources = [other, file.with_name("store.db")]
    command = [sys.executable, "-m", "orchestrator", "dashboard", *sources, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            with urlopen(server.stdout.readline().strip() + "api/campaigns") as response:
                listed = {each["label"]: each["state"] for each in json.load(response)}
            server.send_signal(signal.SIGINT)
            assert server.wait(60) == 130
        finally:
            server.kill()
    assert listed == {"other": "new", "test": "running"}
