"""A campaign in a scratch folder, driven through the real command, with a simulator that tells all.

The simulator is a shell script, so that it costs next to nothing. It logs each start and end, and
obeys a `hook` that lies outside the campaign, like a licence server or the weather.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress

import psutil
import pytest
import yaml

from orchestrator.campaign import store_of
from orchestrator.spec import load

EMULOOP = [sys.executable, "-m", "orchestrator"]
SIMULATOR = """\
x=$1 y=$2
echo "start $x $y" >> "$LAB/calls"
. "$LAB/hook"
awk -v x="$x" -v y="$y" 'BEGIN { printf "f = %.17g\\ng = %.17g\\n", x * x + x * y, 1 / (1 + y) }'
echo "end $x $y" >> "$LAB/calls"
"""


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def truth(x, y):
    return x * x + x * y


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


def is_running(process):
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def kill(processes):
    """All at one moment, as in a power cut: none lives to see another die."""
    for action in (psutil.Process.suspend, psutil.Process.kill):
        for process in processes:
            with suppress(psutil.Error):
                action(process)
    wait_for(lambda: not any(map(is_running, processes)))


class Lab:
    def __init__(self, folder):
        self.folder = folder
        self.home = folder / "home"
        self.home.mkdir(parents=True)
        self.file = self.home / "case.yaml"
        self.environment = os.environ | {"LAB": str(folder)}
        (self.home / "sim.sh").write_text(SIMULATOR)
        (folder / "calls").touch()
        (folder / "said").touch()
        self.hook("")
        self.settings = {
            "inputs": {"x": [0, 1], "y": [0, 1]},
            "outputs": ["f"],
            "simulator": {
                "command": "sh sim.sh {{ x }} {{ y }}",
                "files": ["sim.sh"],
                "env": {"LAB": str(folder)},
                "read": {"f": {"regex": r"f = (\S+)"}},
            },
            "budget": {"runs": 10},
            "design": {"initial": 6, "batch": 2},
            "model": {"kernel": "matern52"},
            "cluster": {"workers": 2},
        }
        self.set()

    def set(self, **sections):
        """Merge mappings into the campaign file's sections; None removes a key."""
        for name, value in sections.items():
            if isinstance(value, dict) and isinstance(self.settings.get(name), dict):
                value = {k: v for k, v in (self.settings[name] | value).items() if v is not None}
            self.settings[name] = value
        self.file.write_text(yaml.safe_dump(self.settings, sort_keys=False))

    def hook(self, script):
        (self.folder / "hook.new").write_text(script + "\n")
        (self.folder / "hook.new").replace(self.folder / "hook")

    def hold_after(self, starts):
        """Keep every simulation after so many from ending, until `release`."""
        (self.folder / "gate").touch()
        self.hook(
            f'if [ "$(grep start "$LAB/calls" | head -n {starts} | grep -c "start $x $y")" = 0 ]\n'
            'then while [ -e "$LAB/gate" ]; do sleep 0.1; done; fi'
        )

    def release(self):
        (self.folder / "gate").unlink()

    def calls(self, kind="start"):
        lines = (line.split() for line in (self.folder / "calls").read_text().splitlines())
        return Counter((float(x), float(y)) for word, x, y in lines if word == kind)

    def wait_for_calls(self, count, kind="start"):
        wait_for(lambda: self.calls(kind).total() >= count)

    def start(self, *command, **options):
        """A driver in the background. What it says is in `said`."""
        with open(self.folder / "said", "a") as said:
            streams = {"stdin": subprocess.DEVNULL, "stdout": said, "stderr": said}
            return self.spawn(*(command or [*EMULOOP, "run", self.file]), **streams | options)

    def spawn(self, *command, **options):
        return psutil.Popen(
            list(map(str, command)), env=self.environment, start_new_session=True, **options
        )

    @property
    def said(self):
        return (self.folder / "said").read_text()

    def emuloop(self, command, *arguments, expect=0):
        done = subprocess.run(
            [*EMULOOP, command, self.file, *arguments],
            env=self.environment,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert done.returncode == expect, done.stderr
        assert "Traceback" not in done.stderr
        return done

    def status(self):
        return json.loads(self.emuloop("status", "--json").stdout)

    def store(self):
        return store_of(load(self.file))

    def snapshot(self):
        store = self.store()
        try:
            return store.snapshot()
        finally:
            store.database.close()

    def processes(self):
        """Every process that this lab has started, however far down, and that still runs."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("LAB") == str(self.folder) and is_running(process):
                    found.append(process)
        return found

    def supervisors(self):
        return [each for each in self.processes() if "supervisor.py" in _command_of(each)]

    def assert_whole(self, repeats=0):
        """The budget is spent exactly, every result is right, and so many starts were in vain."""
        snapshot = self.snapshot()
        runs, budget = snapshot.runs, self.settings["budget"]["runs"]
        assert (snapshot.header.state, snapshot.header.stop_reason) == ("finished", "budget")
        assert [run.status for run in runs] == ["done"] * budget
        assert [run.outputs["f"] for run in runs] == [truth(**run.inputs) for run in runs]
        assert self.calls("end") == Counter((run.inputs["x"], run.inputs["y"]) for run in runs)
        assert self.calls().total() == budget + repeats
        assert snapshot.levels[-1]["runs"] == budget

    def close(self):
        while left := self.processes():
            kill(left)


def _command_of(process):
    with suppress(psutil.Error):
        return " ".join(process.cmdline())
    return ""
