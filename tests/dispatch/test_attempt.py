"""Badly behaved simulators, under the real supervisor."""

import os
import shutil
import signal
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest

from adapters import Adapter, Step
from adapters.registry import build
from orchestrator.dispatch import attempt
from orchestrator.dispatch.attempt import Order
from tests.lab import is_running, wait_for
from tests.servers import moved_to_namespace

pytestmark = pytest.mark.slow


def perform(lab, number=1, timeout=None, **changes):
    settings = changes if "python" in changes else lab.settings["simulator"] | changes
    order = Order(1, number, {"x": 0.5, "y": 0.25}, build(settings, ["x", "y"], ["f"]), timeout)
    return attempt.perform(order, lab.folder / f"0001-{number}", lab.home, lab.environment)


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
    result = perform(lab)
    assert result.outputs == {"f": 0.375}
    assert "left sleep running" in result.warnings[0]
    assert perform(lab, 2, wait=False).warnings == ()
    assert lab.processes() == []


@pytest.mark.parametrize(
    ("solver", "settings"),
    [
        ("for f in 1 2 3; do echo f = $f > out; sleep 2.2; done; echo f = 4 > out", {}),
        ("echo f = 1 > out; sleep 6; echo f = 4 > out", {"wait": True}),
    ],
)
def test_a_solver_that_its_launcher_left_working_is_waited_for(lab, solver, settings):
    lab.hook(f"(setsid sh -c '{solver}' &); exit")
    commands = ["sh sim.sh", "cp out final"]
    read = {"f": {"file": "out", "regex": r"f = (\S+)"}}
    result = perform(lab, command=commands, read=read, **settings)
    assert (result.outputs, result.warnings) == ({"f": 4}, ())
    assert (lab.folder / "0001-1" / "final").read_text() == "f = 4\n"


def test_a_solver_that_dies_in_the_background_is_not_read_in_silence(lab):
    lab.hook("(sleep 1; exit 3) &")
    assert "left running exited with status 3" in perform(lab).warnings[0]


def test_exit_codes_hold_for_every_command(lab):
    commands = ["sh -c 'exit 2'", "sh sim.sh 0.5 0.25"]
    assert perform(lab, command=commands, exit_codes=[0, 2]).outputs == {"f": 0.375}
    result = perform(lab, 2, command=commands)
    assert (result.reason, result.completed) == ("sh exited with status 2", False)


def test_a_dakota_drivers_status_is_only_a_doubt(lab):
    (lab.home / "driver.sh").write_text("echo 1.5 > $2; exit 1")
    adapters = [
        build({"dakota": "sh driver.sh"} | more, ["x"], ["f"]) for more in ({}, {"exit_codes": 0})
    ]
    lenient, strict = (
        attempt.perform(
            Order(1, n, {"x": 0.5}, adapter), lab.folder / f"{n}", lab.home, lab.environment
        )
        for n, adapter in enumerate(adapters)
    )
    assert (lenient.outputs, strict.status) == ({"f": 1.5}, "failed")
    assert "status 1, which Dakota ignores" in lenient.warnings[0]


@pytest.mark.parametrize("name", ["TERM", "USR1", "USR2", "XCPU", "HUP"])
@pytest.mark.parametrize("solver_first", [True, False])
def test_a_solver_that_saves_and_exits_with_0_on_a_signal_is_lost(lab, name, solver_first):
    lab.hook(
        f"trap 'echo f = 3; exit 0' {name}; sleep 0.6; touch ready; while :; do sleep 0.1; done"
    )
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(perform, lab)
        wait_for((lab.folder / "0001-1" / "ready").exists)
        [solver] = [each for each in lab.processes() if each.name() == "sh"][:1]
        supervisor = solver.parent()
        for process in (solver, supervisor) if solver_first else (supervisor, solver):
            with suppress(psutil.NoSuchProcess):
                process.send_signal(signal.Signals[f"SIG{name}"])
            wait_for(lambda: not is_running(solver))
    assert (result.result().status, result.result().loss) == ("lost", "terminated")


def test_the_heartbeat_goes_on_while_the_supervisor_clears_up(lab):
    lab.hook("""sh -c 'trap "" TERM; while :; do sleep 0.1; done' & sleep 3.5""")
    result = perform(lab, wait=False)
    assert (lab.folder / ".0001-1.claim").stat().st_mtime > result.started + 4


def test_a_run_that_writes_to_a_linked_file_has_failed(lab):
    (lab.home / "mesh").mkdir()
    (lab.home / "mesh/points").write_text("1")
    lab.hook("cat mesh/points")
    assert perform(lab, links="mesh").warnings == ()
    lab.hook("echo 22 > mesh/points")
    assert "mesh/points changed during the run" in perform(lab, 2, links="mesh").reason


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ('here=${0%/*}\ncd "$here"; echo 22 > inlet; sleep 1', "wrote inlet"),
        ('cd "${0%/*}"; echo 1 > new', "wrote new"),
        ('here=${0%/*}\ncd "$here"; touch scratch; sleep 1; rm scratch', "wrote scratch"),
        ('echo 22 > "${0%/*}/inlet"', "inlet in the study's own folder was changed"),
        ('cd "${0%/*}"; cat inlet; echo more >> inlet; sleep 0.3', None),
        ('for each in "${0%/*}"/*-tool; do "$each" 1; done', "ran odd-tool"),
    ],
)
def test_what_a_script_does_in_the_studys_folder_is_seen(lab, script, words):
    (lab.home / "inlet").write_text("1\n")
    shutil.copy("/bin/sleep", lab.home / "odd-tool")
    (lab.home / "Allrun").write_text(f"#!/bin/sh\n{script}\necho f = 1")
    (lab.home / "Allrun").chmod(0o755)
    result = perform(lab, command="./Allrun")
    assert [words in warning for warning in result.warnings] == ([True] if words else [])
    assert result.shared_files == ("wrote" in (words or ""))


@pytest.mark.skipif(not shutil.which("mpirun"), reason="Open MPI is not installed")
def test_mpirun_leaves_its_ranks_free_to_use_any_core(lab, request):
    if moved_to_namespace(request):  # it listens on every interface
        return
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    line = "mpirun --allow-run-as-root --mca oob_tcp_if_include lo -n 1 nproc"
    result = perform(
        lab, command=line, read={"f": {"regex": r"^(\d+)$"}}, env={"OMP_NUM_THREADS": ""}
    )
    assert result.outputs == {"f": len(os.sched_getaffinity(0))}


def test_a_simulator_may_tidy_its_folder(lab):
    lab.hook("echo f = 3 > out.txt; find . -type f ! -name out.txt -delete")
    read = {"f": {"file": "out.txt", "regex": r"f = (\S+)"}}
    assert perform(lab, read=read).outputs == {"f": 3}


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


class Dry(Adapter):
    """Another package's, which knows nothing of markers."""

    def prepare(self, inputs, folder, home, run):
        return [Step(("true",))]

    def read(self, folder):
        return {"head": -1e30}

    def fingerprint(self, home):
        return {}


def test_a_marker_is_no_result_whatever_the_adapter(lab):
    order = Order(1, 1, {}, Dry(), None)
    result = attempt.perform(order, lab.folder / "0001-1", lab.home, lab.environment)
    assert result.status == "failed"
    assert "head is -1e+30, which marks no value" in result.reason
