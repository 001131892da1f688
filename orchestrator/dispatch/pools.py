"""Where the workers are: in this process, behind a running scheduler, or in a batch queue."""

import logging
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from typing import Any

import dask
import psutil
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security
from distributed.comm import inproc

from orchestrator.errors import Halted, InputError

log = logging.getLogger("emuloop")

LOOPBACK = "127.0.0.1:0"  # Dask serves HTTP whether or not it is wanted, by default to the world
_DESERTED = 300.0  # seconds without any worker after which a scheduler is given up


class Pool(ABC):
    client: Client
    is_local = False
    lingers = False  # whether a worker's exit would take its simulation down with it

    @abstractmethod
    def capacity(self, in_hand: int, longest: float) -> int:
        """How many attempts can run now, given the work in hand and the longest run so far."""

    def close(self, runs_in_flight: bool) -> None:
        with suppress(OSError):
            self.client.close()


class LocalPool(Pool):
    """Threads of the driver, since each only waits for a supervisor.

    So no worker is left behind by a killed driver, no script needs a `__main__` guard, and there is
    no port through which another user of the machine could have code run.
    """

    is_local = True

    def __init__(self, slots: int) -> None:
        self._slots = slots
        inproc.global_manager._ip = "127.0.0.1"  # a mere label; Dask would look for a route out
        quiet = {
            "distributed.scheduler.worker-ttl": None,  # a laptop that slept has lost no worker
            "distributed.worker.profile.enabled": False,
            "distributed.admin.tick.interval": "500ms",
            "distributed.admin.system-monitor.gil.enabled": False,
        }
        with dask.config.set(quiet):
            self._cluster = LocalCluster(
                processes=False,
                n_workers=1,
                threads_per_worker=slots,
                memory_limit=None,
                silence_logs=logging.CRITICAL,
                dashboard_address=LOOPBACK,
                worker_dashboard_address=LOOPBACK,
                scheduler_kwargs={"dashboard": False, "http_prefix": "/"},
            )
            self.client = Client(self._cluster, set_as_default=False)

    def capacity(self, in_hand: int, longest: float) -> int:
        return self._slots

    def close(self, runs_in_flight: bool) -> None:
        super().close(runs_in_flight)
        self._cluster.close()


class RemotePool(Pool):
    """A scheduler that somebody else runs."""

    def __init__(self, address: str, slots: int | None, security: Security | None) -> None:
        self._address = address
        self._slots = slots
        self._threads = 0
        self._counted = 0.0
        self._staffed = time.monotonic()
        self._complained = False
        try:
            self.client = Client(address, security=security, timeout=15, set_as_default=False)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise Halted(
                f"Cannot join the Dask scheduler at {address}: {error.__cause__ or error}. Check "
                "that it is running, and `cluster.address` and `cluster.tls`; then run again."
            ) from None

    def capacity(self, in_hand: int, longest: float) -> int:
        now = time.monotonic()
        if now > self._counted + 1:
            self._counted, self._threads = now, sum(self.client.nthreads().values())
        if self._threads or not in_hand:
            self._staffed, self._complained = now, False
        elif now > self._staffed + _DESERTED:
            raise Halted(
                f"The scheduler at {self._address} has had no worker for {_DESERTED / 60:.0f} "
                "minutes. Start some, and run again."
            )
        elif not self._complained:
            self._complained = True
            log.warning("The scheduler at %s has no workers. Waiting for some.", self._address)
        return min(self._threads, self._slots or self._threads)


def cores() -> int:
    """The physical cores that this process may use."""
    return min(psutil.cpu_count(logical=False) or CPU_COUNT, CPU_COUNT)


def security_from(tls: Any) -> Security | None:
    """One certificate serves every role that this process plays or hands out."""
    if not tls:
        return None
    for path in (tls.ca, tls.cert, tls.key):
        if not Path(path).is_file():
            raise InputError(f"{path}: no such file. Correct `cluster.tls`.")
    files = {
        f"tls_{role}_{part}": str(getattr(tls, part))
        for role in ("client", "scheduler", "worker")
        for part in ("cert", "key")
    }
    return Security(require_encryption=True, tls_ca_file=str(tls.ca), **files)
