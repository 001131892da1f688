"""A level's fits on the workers of a real Dask cluster."""

import os
import shutil
from functools import partial
from operator import call
from pathlib import Path

import pytest
from distributed import Client

import kriging
from orchestrator.dispatch import crew
from orchestrator.dispatch.pools import RemotePool
from orchestrator.support import parallel
from tests.lab import wait_for
from tests.servers import Dask

PID = "__import__('os').getpid()"


@pytest.fixture
def dask(lab):
    return Dask(lab)


@pytest.fixture
def evaluated(dask, monkeypatch):
    """Python expressions, by a driver of one core once so many workers have come."""
    monkeypatch.setattr(parallel.loky, "cpu_count", lambda: 1)
    pool = RemotePool(dask.address, None, None)

    def evaluated(expressions, workers, free_slots=8):
        wait_for(lambda: pool.capacity(in_hand=0, longest=0) == workers)
        with parallel.helped_by(crew.Workers(lambda: pool, lambda: free_slots)):
            return list(parallel.side_by_side(call, [partial(eval, x, {}) for x in expressions]))

    yield evaluated
    pool.close(runs_in_flight=False)


def test_a_campaign_has_the_same_levels_and_sites_as_with_fits_on_the_driver(lab, dask):
    patterns = {name: {"regex": rf"{name[0]} = (\S+)"} for name in ("f", "g", "f2", "g2")}
    lab.set(outputs=list(patterns), simulator={"read": patterns}, model="auto")
    lab.set(budget={"runs": 28}, design={"initial": 26})
    lab.emuloop("run")
    on_the_driver = lab.snapshot()

    shutil.rmtree(lab.home / "case.emuloop")
    lab.set(cluster={"address": dask.address})
    dask.worker(threads=1), dask.worker(threads=1)
    dask.wait_for_workers(2)
    with Client(dask.address, set_as_default=False) as client:
        client.get_task_stream()  # which starts the record
        lab.emuloop("run")
        fits = [each for each in client.get_task_stream() if "-fit-" in each["key"]]
    assert [each["status"] for each in fits] == ["OK"] * 2 * len(patterns)
    assert lab.snapshot().runs == on_the_driver.runs
    assert lab.snapshot().levels == on_the_driver.levels


def test_only_free_slots_are_used_and_with_none_the_driver_fits(dask, evaluated):
    assert evaluated([PID] * 2, workers=0) == [os.getpid()] * 2
    workers = {dask.worker(threads=1).pid for _ in range(2)}
    assert set(evaluated([PID] * 2, workers=2)) <= workers
    assert len(set(evaluated([PID] * 6, workers=2, free_slots=1))) == 1
    assert evaluated([PID] * 2, workers=2, free_slots=0) == [os.getpid()] * 2


@pytest.mark.parametrize("signal", ["SIGKILL", "SIGSTOP"])
def test_a_worker_that_dies_or_freezes_costs_only_its_fit(dask, evaluated, monkeypatch, signal):
    monkeypatch.setattr(crew, "_SILENT", 3.0)
    workers = {dask.worker(threads=1).pid for _ in range(2)}
    blow = f"__import__('signal').raise_signal(__import__('signal').{signal})"
    fatal = f"{PID} if {PID} == {os.getpid()} else {blow}"
    first, *others = evaluated([fatal, *[PID] * 5], workers=2)
    assert first == os.getpid()
    assert set(others) < workers


def test_an_error_in_a_fit_is_raised_on_the_driver(dask, evaluated):
    dask.worker(threads=1)
    with pytest.raises(ZeroDivisionError):
        evaluated(["1", "1 / 0"], workers=1)


def test_a_worker_with_other_mathematics_gets_no_fit(lab, dask, evaluated, caplog, monkeypatch):
    monkeypatch.setattr(crew.log, "propagate", True)
    shutil.copytree(Path(kriging.__file__).parent, lab.folder / "site/kriging")
    (lab.folder / "site/kriging/newer.py").write_text("pass")
    dask.worker(threads=1, inside=["env", f"PYTHONPATH={lab.folder / 'site'}"])
    assert evaluated([PID] * 2, workers=1) == [os.getpid()] * 2
    assert "get runs but no fits" in caplog.text
