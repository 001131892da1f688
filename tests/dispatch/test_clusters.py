"""Campaigns on real Dask clusters: our own, somebody else's, and Slurm's."""

import shutil
import sys
import time
from pathlib import Path

import psutil
import pytest

from orchestrator.dispatch.jobs import walltime_seconds
from tests.lab import kill, truth, wait_for
from tests.servers import Dask, free_port, moved_to_namespace, require_namespaces, start_slurm

DEPLOY = Path(__file__).parents[2] / "deploy"


def joined(lab, **options):
    dask = Dask(lab, **options)
    lab.set(cluster={"address": dask.address, **options}, simulator={"retries": 0})
    return dask


def test_a_script_without_a_guard_works_and_listens_on_loopback_only(lab):
    script = lab.folder / "script.py"
    script.write_text(f"import orchestrator\norchestrator.Campaign.open({str(lab.file)!r}).run()")
    lab.hold_after(1)
    driver = lab.start(sys.executable, script)
    lab.wait_for_calls(3)
    sockets = [each for each in driver.net_connections() if each.status == psutil.CONN_LISTEN]
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
    lab.release()
    assert driver.wait() == 0
    lab.assert_whole()
    assert lab.said == ""


def test_a_dead_worker_is_not_the_simulators_failure(lab):
    dask = joined(lab)
    worker = dask.worker()
    lab.hold_after(3)
    driver = lab.start()
    lab.wait_for_calls(5)
    kill([worker])
    dask.worker()
    wait_for(lambda: (lab.folder / "dask.log").read_text().count("Registered to") == 2)
    lab.release()
    assert driver.wait() == 0
    lab.assert_whole()


def test_a_dead_scheduler_halts_it_ready_to_resume(lab):
    dask = joined(lab)
    dask.worker()
    lab.hold_after(3)
    driver = lab.start()
    lab.wait_for_calls(5)
    kill([dask.scheduler])
    assert driver.wait() == 1
    assert "scheduler was lost" in lab.said
    assert "Traceback" not in lab.said
    lab.release()
    lab.set(cluster={"address": None})
    lab.emuloop("run")
    lab.assert_whole()


def test_a_scheduler_that_is_not_there_is_named(lab):
    address = f"tcp://127.0.0.1:{free_port()}"
    lab.set(cluster={"address": address})
    assert address in lab.emuloop("run", expect=1).stderr


def test_over_tls_and_under_a_nanny_simulators_get_the_users_threads(lab):
    from distributed import Security

    keys = Security.temporary()
    (lab.folder / "cert.pem").write_text(keys.tls_ca_file)
    (lab.folder / "key.pem").write_text(keys.tls_client_key)
    files = {"ca": "cert.pem", "cert": "cert.pem", "key": "key.pem"}
    lab.environment = {k: v for k, v in lab.environment.items() if not k.endswith("_NUM_THREADS")}
    joined(lab, tls={name: str(lab.folder / file) for name, file in files.items()}).worker(
        nanny=True
    )
    lab.set(cluster={"workers": None})
    lab.environment["OMP_NUM_THREADS"] = "3"
    lab.hook('echo "threads: $OMP_NUM_THREADS ${MKL_NUM_THREADS-unset}"')
    lab.emuloop("run")
    lab.assert_whole()
    assert "threads: 3 unset" in lab.store().logs(1)[1]


@pytest.mark.parametrize("kind", ["command", "python"])
def test_files_reach_a_worker_that_shares_no_disk(lab, kind):
    require_namespaces()
    dask = joined(lab)
    hide = f'mount -t tmpfs none "{lab.home}" && exec "$@"'
    dask.worker(inside=["unshare", "-m", "sh", "-c", hide, "-"])
    if kind == "python":
        (lab.home / "physics.py").write_text("def f(x, y): return x * x + x * y\n")
        (lab.home / "model.py").write_text("from physics import f\n")
        lab.settings["simulator"] = {"python": "model.py:f", "keep": "none"}
        lab.set(budget={"runs": 6})
        lab.emuloop("run")
        assert all(run.outputs["f"] == truth(**run.inputs) for run in lab.snapshot().runs)
        assert not list((lab.folder / "scratch").rglob("0*-1"))
    else:  # and runs that finish there with no driver are still adopted
        lab.hold_after(3)
        driver = lab.start()
        lab.wait_for_calls(5)
        kill([driver])
        lab.release()
        lab.emuloop("run")
        lab.assert_whole()
    assert not list(lab.home.rglob("0*-1"))


@pytest.fixture
def slurm(lab, request):
    if not shutil.which("slurmctld"):
        pytest.skip("Slurm is not installed")
    return None if moved_to_namespace(request) else start_slurm(lab)


def test_on_slurm_runs_survive_a_cancelled_job_and_a_dead_driver(lab, slurm):
    if slurm is None:
        return
    options = {"memory": "1GB", "walltime": "00:10:00", "scheduler_options": {"host": "127.0.0.1"}}
    lab.set(cluster={"slurm": options}, simulator={"retries": 0})
    lab.hold_after(3)
    driver = lab.start()
    lab.wait_for_calls(5)
    jobs = slurm("squeue", "-ho", "%i")
    assert len(jobs) == 2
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


@pytest.mark.parametrize(
    ("walltime", "seconds"), [("01:30:00", 5400), ("1-00:00:10", 86410), ("90", float("inf"))]
)
def test_walltimes(walltime, seconds):
    assert walltime_seconds("slurm", walltime) == seconds
