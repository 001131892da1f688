"""Campaigns on real Dask clusters: our own, and somebody else's."""

import sys

import psutil
import pytest

from tests.lab import is_running, kill, truth, wait_for
from tests.servers import Dask, free_port, require_namespaces

pytestmark = pytest.mark.slow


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
    dask.wait_for_workers(2)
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


@pytest.mark.parametrize("how", ["missing", "other"])
def test_workers_without_this_emuloop_are_named_and_left_alive(lab, how):
    dask = joined(lab)
    worker = dask.unfit_worker(how)
    dask.wait_for_workers(1)
    for command in ("run",), ("check", "--run"):
        assert "workers at tcp://127.0.0.1" in lab.emuloop(*command, expect=1).stderr
    assert is_running(worker)
    assert not lab.calls()


def test_an_unfit_worker_that_joins_later_is_passed_over(lab):
    dask = joined(lab)
    first = dask.worker()
    lab.hold_after(3)
    driver = lab.start()
    lab.wait_for_calls(5)
    unfit = dask.unfit_worker()
    wait_for(lambda: "Going on without" in lab.said)
    dask.worker()
    dask.wait_for_workers(3)
    kill([first])
    lab.release()
    assert driver.wait() == 0
    lab.assert_whole()
    assert is_running(unfit)


def test_check_tries_its_run_on_a_worker_which_alone_has_the_program(lab):
    (lab.folder / "solver").write_text("#!/bin/sh\necho f = $1")
    (lab.folder / "solver").chmod(0o755)
    joined(lab).worker(inside=["env", f"PATH={lab.folder}:{lab.environment['PATH']}"])
    lab.set(simulator={"command": "solver {{ x }} {{ y }}"})
    assert lab.emuloop("check", "--run").stdout == "f = 0.5\n"
