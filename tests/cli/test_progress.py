"""Long planning says what it is doing."""

import sys
from types import SimpleNamespace

import numpy as np

from orchestrator.campaign import store_of
from orchestrator.cli import terminal
from orchestrator.dashboard.report import write_report
from orchestrator.spec import load
from orchestrator.support.activity import watched_by
from tests.lab import wait_for
from tests.study import Study


def test_an_import_and_a_report_count_their_outputs(tmp_path):
    study, said = Study(tmp_path, outputs=["y", "z"]), []
    rows = (f"{a},{b},{a + b},{a * b}" for a, b in np.random.default_rng(0).random((12, 2)))
    with watched_by(said.append):
        study.take_in("\n".join(["a,b,y,z", *rows]))
        write_report(store_of(load(study.file)), tmp_path / "report.html")
    assert [words for words in said if "outputs" in words] == [
        f"{doing} outputs: {count} of 2" for doing in ("fitting", "analysing") for count in range(3)
    ]


def test_quick_work_passes_in_silence_and_long_work_gets_a_line_now_and_then(monkeypatch, capsys):
    clock = SimpleNamespace(now=100, monotonic=lambda: clock.now)
    monkeypatch.setattr(terminal, "time", clock)
    narrator = terminal.Narrator()
    for second in range(20):
        clock.now = 100 + second
        narrator(f"second {second}")
    assert capsys.readouterr().err.splitlines() == ["Second 4", "Second 15"]


def test_a_slow_fit_shows_in_run_and_in_status(lab):
    endless = (
        "import time\n"
        "from orchestrator import cli\n"
        "from orchestrator.method.levels.fitter import Fitter\n"
        "Fitter.model = lambda *_: time.sleep(3600)\n"
        "cli.main()"
    )
    lab.start(sys.executable, "-c", endless, "run", lab.file)
    wait_for(lambda: "6 done, 0 failed, 0 running" in lab.said and "outputs: 0 of 1" in lab.said)
    wait_for(lambda: lab.status()["planning"] == "fitting outputs: 0 of 1")
    assert "planning: fitting outputs: 0 of 1" in lab.emuloop("status").stdout
