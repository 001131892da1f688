"""Badly behaved simulators, under the real supervisor."""

import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest

from adapters.registry import build
from orchestrator.dispatch import attempt
from orchestrator.dispatch.attempt import Order


def perform(lab, timeout=None, **simulator):
    settings = simulator or lab.settings["simulator"]
    order = Order(1, 1, {"x": 0.5, "y": 0.25}, build(settings, ["x", "y"], ["f"]), timeout)
    return attempt.perform(order, lab.folder / "0001-1", lab.home, lab.environment)


def test_the_timeout_ends_the_whole_tree(lab):
    lab.hook(
        """
        (setsid sleep 1000 &)
        (setsid env -i LAB="$LAB" sleep 1000 &)
        sh -c 'trap "" TERM; while :; do sleep 1; done' &
        echo waiting; sleep 1000
        """
    )
    result = perform(lab, timeout=2)
    assert (result.status, result.log.split()[0]) == ("failed", "waiting")
    assert "timeout" in result.reason
    assert lab.processes() == []


def test_what_a_finished_simulator_left_running_is_ended(lab):
    lab.hook("(setsid sleep 1000 &)")
    assert perform(lab).outputs == {"f": 0.375}
    assert lab.processes() == []


def test_a_simulator_may_tidy_its_folder(lab):
    lab.hook("echo f = 3 > out.txt; find . -type f ! -name out.txt -delete")
    read = {"f": {"file": "out.txt", "regex": r"f = (\S+)"}}
    assert perform(lab, **lab.settings["simulator"] | {"read": read}).outputs == {"f": 3}


def test_a_script_that_signals_its_own_group_has_failed(lab):
    lab.hook("kill 0")
    result = perform(lab)
    assert result.status == "failed"
    assert "SIGTERM" in result.reason


def test_a_python_simulator_may_segfault(lab):
    (lab.home / "model.py").write_text("import ctypes\ndef f(x, y): ctypes.string_at(0)\n")
    result = perform(lab, python="model.py:f")
    assert result.status == "failed"
    assert "SIGSEGV" in result.reason


def test_floods_of_binary_output_leave_memory_flat_and_a_clean_tail(lab):
    lab.hook(r"head -c 300000000 /dev/zero; printf '\033[31m\377\376 red\n'")
    tracemalloc.start()
    result = perform(lab)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    (lab.folder / "0001-1" / "emuloop.stdout").unlink()
    assert result.outputs == {"f": 0.375}
    assert peak < 30e6
    assert len(result.log) < 20_000
    assert "red\nf = 0.375" in result.log
    assert result.log.replace("\n", "").isprintable()


def test_a_program_that_cannot_start_is_named(lab):
    (lab.home / "broken").write_text(f"#!{sys.executable}-gone\n")
    (lab.home / "broken").chmod(0o755)
    result = perform(lab, command="./broken", read={"f": {"regex": "(.)"}})
    assert result.status == "failed"
    assert "broken" in result.reason


@pytest.mark.parametrize("together", [True, False])
def test_an_attempt_asked_for_many_times_runs_at_most_once(lab, together):
    with ThreadPoolExecutor(6 if together else 1) as pool:
        results = list(pool.map(lambda _: perform(lab), range(6)))
    # Those who come while it is being prepared may call it off, and then all must agree on that.
    verdicts = {(result.status, result.loss, lab.calls().total()) for result in results}
    assert verdicts == {("done", None, 1)} or (together and verdicts == {("lost", "unstarted", 0)})


@pytest.mark.parametrize("claim", ["", '{"host": "elsewhere", "pid": 1, "started": 0}'])
def test_a_torn_claim_or_a_silent_far_supervisor_is_given_up(lab, monkeypatch, claim):
    monkeypatch.setattr(attempt, "_SILENCE", 0.3)
    monkeypatch.setattr(attempt.supervisor, "HEARTBEAT", 0.3)
    (lab.folder / "0001-1").mkdir()
    (lab.folder / ".0001-1.claim").write_text(claim)
    assert perform(lab).status == "lost"
    assert not lab.calls()
