"""Drivers are killed, signalled, doubled and suspended. No result may be lost or bought twice."""

import os
import pty
import random
import signal
import sys
import time
from contextlib import closing

import pytest

from tests.lab import EMULOOP, Lab, kill, wait_for


def held_driver(lab, done=3):
    """A driver with `done` runs finished, and two in flight until `lab.release()`."""
    lab.hold_after(done)
    driver = lab.start()
    lab.wait_for_calls(done + 2)
    return driver


def test_a_driver_killed_again_and_again_ends_as_if_undisturbed(lab, tmp_path):
    settings = {"budget": {"runs": 14}, "model": "auto"}
    with closing(Lab(tmp_path / "calm")) as calm:
        calm.set(**settings)
        calm.emuloop("run")
        expected = calm.snapshot()
    lab.set(**settings)
    lab.hook("sleep 0.2")
    moments = random.Random(0)
    # In the first design, just as a level ends and is fitted, and within later ones.
    for count, kind in [(1, "start"), (6, "end"), (8, "end"), (11, "start"), (14, "start")]:
        driver = lab.start()
        lab.wait_for_calls(count, kind)
        time.sleep(moments.uniform(0, 0.15))
        kill([driver])
    lab.emuloop("run")
    lab.assert_whole()
    assert lab.snapshot().runs == expected.runs
    assert lab.snapshot().levels == expected.levels


def test_runs_still_in_flight_are_adopted(lab):
    kill([held_driver(lab)])
    assert lab.status()["state"] == "interrupted"
    driver = lab.start()
    wait_for(lambda: "Adopting 2 runs" in lab.said)
    time.sleep(1)
    assert lab.calls().total() == 5  # they still take up both slots
    lab.release()
    assert driver.wait() == 0
    lab.assert_whole()


def test_after_a_power_cut_only_the_runs_in_flight_are_redone(lab):
    lab.set(simulator={"retries": 0})
    held_driver(lab)
    kill(lab.processes())
    lab.release()
    lab.emuloop("run")
    lab.assert_whole(repeats=2)
    assert [each.status for each in lab.snapshot().attempts].count("lost") == 2


def test_a_simulator_whose_supervisor_is_killed_is_ended_and_redone(lab):
    lab.set(simulator={"retries": 0})
    driver = held_driver(lab)
    kill(lab.supervisors()[:1])
    lab.wait_for_calls(6)
    lab.release()
    assert driver.wait() == 0
    lab.assert_whole(repeats=1)


@pytest.mark.parametrize("how", ["ctrl-c", "sigterm", "stop"])
def test_a_gentle_stop_finishes_what_is_in_flight(lab, how):
    driver = held_driver(lab)
    if how == "stop":
        assert str(driver.pid) in lab.emuloop("stop").stderr
    else:
        os.killpg(driver.pid, signal.SIGINT if how == "ctrl-c" else signal.SIGTERM)
    wait_for(lambda: "Stopping after the 2 runs" in lab.said)
    lab.release()
    assert driver.wait() == 130
    snapshot = lab.snapshot()
    assert snapshot.header.state == "interrupted"
    assert [run.status for run in snapshot.runs] == ["done"] * 5 + ["pending"]
    assert "Traceback" not in lab.said


@pytest.mark.parametrize("step", ["fit", "propose"])
def test_ctrl_c_drops_the_planning_and_finishes_what_is_in_flight(lab, step):
    endless = (
        "import time\n"
        "from orchestrator import cli\n"
        "from orchestrator.method.algorithm import Planner\n"
        f"Planner.{step} = lambda *_: (print('planning', flush=True), time.sleep(3600))\n"
        "cli.main()"
    )
    lab.set(design={"schedule": "eager"})
    lab.hook('if mkdir "$LAB/once" 2>&-; then until [ -e "$LAB/go" ]; do sleep 0.1; done; fi')
    driver = lab.start(sys.executable, "-c", endless, "run", lab.file)
    wait_for(lambda: "planning" in lab.said)
    os.killpg(driver.pid, signal.SIGINT)
    wait_for(lambda: "Stopping after" in lab.said)
    (lab.folder / "go").touch()
    assert driver.wait(60) == 130
    assert lab.status()["runs"]["done"] == lab.calls().total()
    lab.emuloop("run")
    lab.assert_whole()


def test_a_second_ctrl_c_leaves_no_process(lab):
    driver = held_driver(lab)
    os.killpg(driver.pid, signal.SIGINT)
    wait_for(lambda: "Stopping after" in lab.said)
    time.sleep(0.2)
    os.killpg(driver.pid, signal.SIGINT)
    assert driver.wait() == 130
    wait_for(lambda: not lab.processes(), seconds=5)
    assert "Traceback" not in lab.said
    lab.release()
    lab.emuloop("run")
    lab.assert_whole(repeats=2)


def test_a_campaign_outlives_its_terminal(lab):
    lab.hold_after(3)
    lab.environment["TERM"] = "xterm"
    ours, theirs = pty.openpty()
    driver = lab.spawn(*EMULOOP, "run", lab.file, stdin=theirs, stdout=theirs, stderr=theirs)
    os.close(theirs)
    screen = b""
    while b"3 done, 0 failed, 2 running; about" not in screen:
        screen += os.read(ours, 65536)
    assert b"\x1b[" in screen  # a live bar
    os.close(ours)
    os.killpg(driver.pid, signal.SIGHUP)
    time.sleep(1)
    lab.release()
    assert driver.wait() == 0
    lab.assert_whole()


def test_a_second_driver_is_told_who_holds_the_campaign(lab):
    driver = held_driver(lab)
    assert f"process {driver.pid}" in lab.emuloop("run", expect=1).stderr
    status = lab.status()
    assert (status["state"], status["running"]) == ("running", 2)
    assert status["expected_finish"] > time.time() - 60
    lab.release()
    assert driver.wait() == 0
    lab.assert_whole()


def test_a_suspended_driver_that_was_replaced_writes_nothing_more(lab):
    sleeper = held_driver(lab)
    beat = lab.snapshot().header.heartbeat
    wait_for(lambda: lab.snapshot().header.heartbeat != beat)  # so that it holds no lock
    sleeper.suspend()
    lab.release()
    lab.emuloop("run")
    before = lab.snapshot()
    sleeper.resume()
    assert sleeper.wait() == 1
    assert "Another driver took over" in lab.said
    assert lab.snapshot() == before
    lab.assert_whole()
