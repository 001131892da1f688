"""Campaigns on a real Slurm, in a network of its own."""

import shutil
import signal
import sys
import time
from pathlib import Path

import pytest

from tests.lab import EMULOOP, kill, wait_for
from tests.servers import moved_to_namespace, start_slurm

pytestmark = pytest.mark.slow

DEPLOY = Path(__file__).parents[2] / "deploy"
OPTIONS = {"memory": "1GB", "walltime": "00:10:00", "scheduler_options": {"host": "127.0.0.1"}}


def on_slurm(lab, runs=4, **options):
    design = {"method": "lhs", "initial": None, "batch": None}
    lab.set(cluster={"slurm": OPTIONS | options}, simulator={"retries": 0})
    lab.set(budget={"runs": runs}, design=design)


@pytest.fixture
def slurm(lab, request):
    if not shutil.which("slurmctld"):
        pytest.skip("Slurm is not installed")
    return None if moved_to_namespace(request) else start_slurm(lab)


def test_on_slurm_runs_survive_a_cancelled_job_and_a_dead_driver(lab, slurm):
    if slurm is None:
        return
    on_slurm(lab, runs=6)
    lab.hold_after(3)
    lab.hook("trap 'echo f = -1; exit 0' TERM\n" + (lab.folder / "hook").read_text())
    driver = lab.start()
    lab.wait_for_calls(5)
    jobs = slurm("squeue", "-ho", "%i")
    assert len(jobs) == 2
    assert "jobs: 2 running, 0 queued" in lab.emuloop("status").stdout
    assert any("tls://127.0.0.1" in " ".join(each.cmdline()) for each in lab.processes())
    slurm("scancel", jobs[0])  # the same signals as at its walltime
    lab.wait_for_calls(6)
    kill([driver])
    logs = list((lab.home / "case.emuloop" / "jobs").glob("*.err"))
    wait_for(lambda: all("End worker" in log.read_text() for log in logs))
    time.sleep(3)  # a job that did not linger would be gone by now
    lab.release()
    lab.emuloop("run")
    lab.assert_whole(repeats=1)
    wait_for(lambda: not slurm("squeue", "-h"))


def test_the_slurm_job_requeues_itself(lab, slurm):
    if slurm is None:
        return
    lab.environment["PATH"] = f"{Path(sys.executable).parent}:{lab.environment['PATH']}"
    lab.hold_after(3)
    [job] = slurm("sbatch", "--parsable", "-D", lab.folder, DEPLOY / "emuloop.sbatch", lab.file)
    lab.wait_for_calls(5)
    slurm("scancel", "--batch", "--signal=USR1", job)  # the warning before its walltime
    wait_for(lambda: "Stopping after" in (lab.folder / f"emuloop-{job}.log").read_text())
    lab.release()
    wait_for(lambda: slurm("squeue", "-ho", "%T") == ["PENDING"])
    time.sleep(5)  # a job restarted within a moment of its end is taken for the one that ended
    slurm("scontrol", "update", f"job={job}", "StartTime=now")  # Slurm would wait two minutes
    wait_for(lambda: not slurm("squeue", "-h"), seconds=200)
    print((lab.folder / f"emuloop-{job}.log").read_text(), (lab.folder / "slurm/log").read_text())
    lab.assert_whole()


def test_it_goes_on_with_the_jobs_that_the_queue_took_and_replaces_a_dead_one(lab, slurm):
    if slurm is None:
        return
    (lab.folder / "sbatch").write_text(
        '#!/bin/sh\n[ -z "$(squeue -h)" ] || { echo QOSMaxSubmitJobPerUserLimit >&2; exit 1; }\n'
        f'exec {shutil.which("sbatch")} "$@"'
    )
    (lab.folder / "sbatch").chmod(0o755)
    lab.environment["PATH"] = f"{lab.folder}:{lab.environment['PATH']}"
    on_slurm(lab, job_script_prologue=['if mkdir "$LAB/once"; then exit 1; fi'])
    lab.hold_after(1)
    driver = lab.start()
    lab.wait_for_calls(2)
    wait_for(lambda: "QOSMaxSubmit" in " ".join(lab.status()["warnings"]))
    lab.release()
    assert driver.wait() == 0
    lab.assert_whole()
    wait_for(lambda: not slurm("squeue", "-h"))


def test_what_cannot_pass_halts_it_with_the_queues_words_or_the_jobs_log(lab, slurm):
    if slurm is None:
        return
    on_slurm(lab, queue="nosuch")
    for command in ("run",), ("check", "--run"):
        last = lab.emuloop(*command, expect=1).stderr.splitlines()[-1]
        assert last.startswith(
            "halted: Cannot submit a slurm job: sbatch: error: invalid partition"
        )
    slurm("scontrol", "update", "partition=main", "MaxTime=5")
    on_slurm(lab)
    assert "PartitionTimeLimit" in lab.emuloop("run", expect=1).stderr
    on_slurm(lab, walltime=4, job_script_prologue=["echo no module opm >&2", "exit 1"])
    assert "  | no module opm" in lab.emuloop("run", expect=1).stderr
    assert not slurm("squeue", "-h")


@pytest.mark.skipif(not shutil.which("mpirun"), reason="Open MPI is not installed")
def test_ranks_let_mpirun_and_srun_work_under_any_path(lab, slurm):
    if slurm is None:
        return
    lab.home = lab.home.rename(lab.folder / "l'étude 100%j $HOME")
    lab.file = lab.home / "case.yaml"
    lab.hook(
        "mpirun --allow-run-as-root --mca oob_tcp_if_include lo -n 2 --bind-to none echo rank &&\n"
        "srun echo rank || exit 1"
    )
    (lab.home / "sim.sh").write_text((lab.home / "sim.sh").read_text() + ": mpirun")
    on_slurm(lab, cores=2)
    assert "with `ranks`" in lab.emuloop("check").stderr
    on_slurm(lab, ranks=2)
    assert lab.emuloop("check", "--run").stdout == "f = 0.5\n"
    [log] = lab.home.glob("case.emuloop/check-*/*/emuloop.stdout")
    assert log.read_text().count("rank") == 4
    assert list(lab.home.glob("case.emuloop/check-*/jobs/*.err"))


def test_ctrl_c_takes_a_checks_job_out_of_the_queue(lab, slurm):
    if slurm is None:
        return
    on_slurm(lab, job_extra_directives=["--hold"])
    check = lab.start(*EMULOOP, "check", "--run", lab.file)
    wait_for(lambda: "JobHeld" in lab.said)
    check.send_signal(signal.SIGINT)
    assert check.wait() == 130
    assert not slurm("squeue", "-h")
    assert "Traceback" not in lab.said


def test_a_suspended_driver_cancels_no_simulation(lab, slurm):
    if slurm is None:
        return
    lab.environment["DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL"] = "2s"
    on_slurm(lab, runs=2)
    lab.hold_after(0)
    driver = lab.start()
    lab.wait_for_calls(2)
    driver.suspend()
    time.sleep(6)
    driver.resume()
    time.sleep(6)
    lab.release()
    assert driver.wait() == 0
    lab.assert_whole()
