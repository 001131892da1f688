"""The scripts that would be submitted. Nothing is."""

import math
from contextlib import contextmanager

import dask
import pytest

from orchestrator import InputError
from orchestrator.dispatch.batch.queues import walltime_seconds
from orchestrator.dispatch.batch.settings import cluster_class
from orchestrator.dispatch.jobs import JobPool

pytest.importorskip("dask_jobqueue")


@contextmanager
def pool(folder, kind="slurm", site=None, **options):
    cluster_class(kind)
    site = {"scheduler-options": {"host": "127.0.0.1"}} | (site or {})
    with dask.config.set({f"jobqueue.{kind}.{key}": value for key, value in site.items()}):
        opened = JobPool(kind, options, 1, True, folder)
        try:
            yield opened
        finally:
            opened.close(runs_in_flight=False)


def test_the_campaign_comes_before_the_site_and_the_site_before_us(tmp_path):
    site = {"cores": 16, "memory": "64GB", "walltime": "1-0", "name": "lab"}
    site["worker-extra-args"] = ["--resources", "a=1"]
    options = {"memory": "2GiB", "scheduler_options": {"idle_timeout": "1d"}}
    with pool(tmp_path, site=site, **options) as opened:
        script = opened._cluster.job_script()
        assert opened._cluster.scheduler.listener.listen_address.startswith("tls://127.0.0.1:")
        assert opened._walltime == 86400
    for words in "--cpus-per-task=16", "--mem=2G", "-J lab", "--resources a=1", "--no-nanny":
        assert words in script


@pytest.mark.parametrize(
    ("kind", "options", "words", "seconds"),
    [
        ("slurm", {"job_extra_directives": ["--time=90"]}, "#SBATCH -n 3", 5400),
        ("pbs", {"walltime": "02:00:00"}, "ncpus=6:mpiprocs=3", 7200),
        ("moab", {}, "ppn=6", 1800),
        ("lsf", {"walltime": "4:00", "lsf_units": "mb"}, "#BSUB -n 6", 14400),
        ("oar", {"walltime": "2:30"}, "core=6", 9000),
        ("htcondor", {"disk": "1GB"}, "DaskWorkerCores = 6", math.inf),
    ],
)
def test_each_queue_is_asked_for_ranks_and_gives_its_walltime(
    tmp_path, kind, options, words, seconds
):
    with pool(tmp_path, kind, ranks=3, cores=2, **options) as opened:
        assert words in opened._cluster.job_script()
        assert opened._walltime == seconds


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        ("sge", {"ranks": 2}, "parallel environment"),
        ("slurm", {"ranks": "two"}, "whole number"),
        ("slurm", {"qeue": "a"}, "qeue"),
        ("slurm", {"memory": "lots"}, "cluster.slurm"),
        ("slurm", {"interface": "nosuch0"}, "nosuch0"),
    ],
)
def test_bad_options(tmp_path, kind, options, words):
    with pytest.raises(InputError, match=words), pool(tmp_path, kind, **options):
        pass


@pytest.mark.parametrize(
    ("kind", "walltime", "seconds"),
    [
        ("slurm", 90, 5400),
        ("slurm", "4:30", 270),
        ("slurm", "01:30:00", 5400),
        ("slurm", "1-2", 93600),
        ("slurm", "1-2:03", 93780),
        ("slurm", "1-00:00:10", 86410),
        ("slurm", "UNLIMITED", math.inf),
        ("slurm", 0, math.inf),
        ("lsf", 90, 5400),
        ("lsf", "4:00", 14400),
        ("pbs", "4:00", 240),
        ("sge", 3600, 3600),
        ("sge", "2::", 7200),
        ("oar", 2, 7200),
    ],
)
def test_walltimes(kind, walltime, seconds):
    assert walltime_seconds(kind, walltime) == seconds
