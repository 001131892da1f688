"""The commands as a newcomer meets them, in an empty folder."""

import json
import re
import subprocess
import sys

import pytest

from orchestrator import Campaign
from tests.lab import EMULOOP

pytestmark = pytest.mark.slow


def emuloop(folder, *arguments, expect=0):
    done = subprocess.run([*EMULOOP, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == expect, done.stderr
    assert "Traceback" not in done.stderr
    return done


def test_init_writes_a_campaign_that_check_can_try_and_overwrites_nothing(tmp_path):
    emuloop(tmp_path, "init")
    assert json.loads(emuloop(tmp_path, "status", "analytic.yaml", "--json").stdout)["levels"] == []
    assert not list(tmp_path.glob("*.emuloop"))
    assert emuloop(tmp_path, "check", "analytic.yaml", "--run").stdout == "f = 7.0\n"
    (tmp_path / "model.py").write_text("def simulate(x, y, z): raise ValueError('mine')\n")
    emuloop(tmp_path, "init", expect=2)
    assert "mine" in emuloop(tmp_path, "check", "analytic.yaml", "--run", expect=1).stderr


def test_run_gives_plain_lines_and_status_and_logs_tell_the_rest(lab):
    lab.hook(r"printf '\033]0;title\007[red]hello[/red]\n'")
    done = lab.emuloop("run")
    assert (done.stdout, "\x1b" in done.stderr) == ("", False)
    assert re.findall(r"^level (\d), (\d+) runs: f estimated error", done.stderr, re.M) == [
        ("1", "6"),
        ("2", "8"),
        ("3", "10"),
    ]
    assert "finish at" in done.stderr
    assert "runs: 10 done, 0 failed" in lab.emuloop("status").stdout
    printed = lab.emuloop("logs", "3").stdout
    assert "[red]hello[/red]" in printed
    assert "\x1b" not in printed
    assert "no run 99" in lab.emuloop("logs", "99", expect=2).stderr


@pytest.mark.parametrize("arguments", [["--help"], ["status", "case.yaml"]])
def test_help_and_status_load_neither_dask_nor_scipy(lab, arguments):
    if "status" in arguments:
        Campaign.open(lab.file).run()
    command = [sys.executable, "-X", "importtime", *EMULOOP[1:], *arguments]
    done = subprocess.run(command, cwd=lab.home, capture_output=True, text=True, check=True)
    loaded = set(re.findall(r"\| +(\w+)", done.stderr))
    assert "typer" in loaded
    assert not loaded & {"dask", "distributed", "scipy"}


@pytest.mark.parametrize(
    ("change", "command", "words"),
    [
        ({"simulator": {"command": "sh sim.sh {{ xx }}"}}, "run", "xx"),
        ({"simulator": {"files": ["gone.sh"]}}, "run", "gone.sh"),
        ({"simulator": "manual"}, "run", "emuloop ask"),
        ({"store": "${NOT_SET_ANYWHERE}"}, "status", "NOT_SET_ANYWHERE"),
        ({}, "retry", "no runs yet"),
    ],
)
def test_bad_input_gets_one_message_and_nothing_is_written(lab, change, command, words):
    lab.set(**change)
    [message] = lab.emuloop(command, expect=2).stderr.splitlines()
    assert str(lab.file) in message
    assert words in message
    assert not (lab.home / "case.emuloop").exists()


@pytest.mark.parametrize("command", [[], ["check"]])
def test_a_flag_is_not_shown_as_taking_a_value(command):
    shown = subprocess.run([*EMULOOP, *command, "--help"], capture_output=True, text=True).stdout
    assert "--help" in shown
    assert "bool" not in shown.lower()
