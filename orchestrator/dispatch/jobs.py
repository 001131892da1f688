"""Workers that are jobs of a batch scheduler, through dask-jobqueue."""

import logging
import re
import shutil
import signal
import tempfile
import time
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from distributed import Client, Security

from orchestrator.dispatch.pools import LOOPBACK, Pool
from orchestrator.errors import Halted, InputError

log = logging.getLogger("emuloop")

_CLASSES = {"moab": "MoabCluster", "htcondor": "HTCondorCluster"}  # the rest are in capitals
_IDLE = 120.0  # seconds for which a job without work is kept for the next level
_MARGIN = 1.2  # a job is given a run only if this many of the longest fit in its walltime


class JobPool(Pool):
    """As many jobs as there is work for, each running one simulation at a time."""

    lingers = True

    def __init__(
        self,
        kind: str,
        options: Mapping[str, Any],
        slots: int,
        security: Security | bool,
        folder: Path,
    ) -> None:
        self._kind = kind
        self._slots = slots
        self._walltime = walltime_seconds(kind, options.get("walltime"))
        self._arrived: dict[str, float] = {}
        self._last_busy: dict[str, float] = {}
        for stale in folder.glob("keys-*"):  # a killed driver's
            shutil.rmtree(stale, ignore_errors=True)
        # Workers must see the keys. The folder is readable by its owner alone.
        self._keys = tempfile.TemporaryDirectory(prefix="keys-", dir=folder)
        settings = _settings(options, folder, self._keys.name, security)
        try:
            self._cluster = cluster_class(kind)(**settings)
        except (TypeError, ValueError, RuntimeError) as error:
            cause = str(error).partition(" Very likely")[0].partition(", for example")[0]
            raise InputError(f"`cluster.{kind}`: {cause}. Correct its options.") from None
        self.client = Client(self._cluster, set_as_default=False)
        log.info("Submitting %s jobs. Their logs go to %s", kind, settings["log_directory"])

    def capacity(self, in_hand: int, longest: float) -> int:
        try:
            return self._cluster.sync(self._rescale, min(in_hand, self._slots), longest)
        except (OSError, RuntimeError, ValueError) as error:
            cause = str(error).rpartition("stderr:")[2].strip()
            raise Halted(
                f"Cannot submit a {self._kind} job: {cause}. Check `cluster.{self._kind}`, and run "
                "again."
            ) from None

    async def _rescale(self, wanted: int, longest: float) -> int:
        # Dask's own scaling goes by task durations, which it cannot know, and may pick busy jobs.
        cluster, now = self._cluster, time.monotonic()
        workers = {each.name: each for each in cluster.scheduler.workers.values()}
        for name, worker in workers.items():
            self._arrived.setdefault(worker.address, now)
            if worker.processing or name not in self._last_busy:
                self._last_busy[name] = now
        for name in list(cluster.worker_spec):
            surplus = len(cluster.worker_spec) > wanted
            if worker := workers.get(name):
                age = now - self._arrived[worker.address]
                expiring = age > longest / 2 and age + _MARGIN * longest > self._walltime
                unwanted = surplus and now > self._last_busy[name] + _IDLE
                over = not worker.processing and (expiring or unwanted)
            else:  # it has come and gone, or is still queued; a level's end is not worth its place
                over = name in self._last_busy and name not in cluster.workers
            if over:
                del cluster.worker_spec[name]
        while len(cluster.worker_spec) < wanted:
            cluster.worker_spec[f"emuloop-{time.time_ns():x}"] = cluster.new_spec
        await cluster._correct_state_internal()
        return min(len(workers.keys() & cluster.worker_spec.keys()), self._slots)

    def close(self, runs_in_flight: bool) -> None:
        if runs_in_flight:  # leave the jobs to finish them; each ends by itself afterwards
            for job in self._cluster.workers.values():
                job.job_id = None
        super().close(runs_in_flight)
        self._cluster.close()
        for name in ("ca_file", "cert", "key"):  # they complain if their folder goes first
            if file := getattr(self._cluster, f"_job_{name}", None):
                file.close()
        self._keys.cleanup()


@cache
def cluster_class(kind: str) -> Any:
    """Call this first in the main thread: importing dask-jobqueue takes over Ctrl-C."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        import cryptography  # noqa: F401
        import dask_jobqueue
    except ImportError:
        raise InputError(
            f"`cluster.{kind}` needs dask-jobqueue and cryptography. Install emuloop with its "
            "`jobqueue` extra."
        ) from None
    if signal.getsignal(signal.SIGINT) is not handler:
        signal.signal(signal.SIGINT, handler)
    return getattr(dask_jobqueue, _CLASSES.get(kind, f"{kind.upper()}Cluster"))


def _settings(
    options: Mapping[str, Any], folder: Path, keys: str, security: Security | bool
) -> dict[str, Any]:
    given = {name.replace("-", "_"): value for name, value in options.items()}
    if given.get("processes", 1) != 1:
        raise InputError(
            "`cluster`: a job runs one simulation at a time, so leave `processes` out. Set "
            "`workers` to the number of jobs, and `cores` to what one simulation needs."
        )
    defaults = {
        "cores": 1,
        "memory": "4GB",
        "job_name": "emuloop",
        "log_directory": str(folder / "jobs"),
        "shared_temp_directory": keys,
    }
    worker = ["--nthreads", "1", "--no-dashboard", "--dashboard-address", LOOPBACK]
    scheduler = {"dashboard": False, "dashboard_address": LOOPBACK}
    return (defaults | given) | {
        "processes": 1,
        "nanny": False,  # it would end the job at once, and the simulation with it
        "security": security or None,
        "silence_logs": logging.CRITICAL,
        "worker_extra_args": [*worker, *given.get("worker_extra_args", [])],
        "scheduler_options": scheduler | dict(given.get("scheduler_options", {})),
    }


def walltime_seconds(kind: str, walltime: object) -> float:
    """Infinite unless it is written in a form that means the same to every scheduler."""
    if walltime is None and kind in ("slurm", "pbs", "sge", "lsf", "oar", "moab"):
        return 30 * 60.0  # dask-jobqueue's default
    match = re.fullmatch(r"(?:(\d+)-)?(\d+):(\d+):(\d+)", str(walltime))
    if match is None:
        return float("inf")
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60.0 + seconds
