"""Where the workers are: in this process, behind a running scheduler, or in a batch queue."""

import logging
import pickle
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import dask
import psutil
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security
from distributed.comm import inproc

from adapters import Adapter
from adapters.hints import shorten
from orchestrator.dispatch import task
from orchestrator.errors import Halted, InputError, Outage
from orchestrator.records import Jobs
from orchestrator.support.deadline import NoAnswer, call_within

log = logging.getLogger("emuloop")

LOOPBACK = "127.0.0.1:0"  # Dask serves HTTP whether or not it is wanted, by default to the world
_DESERTED = 300.0  # seconds without any worker after which a scheduler is given up
_SILENT = 120.0  # seconds without an answer, likewise
_FAREWELL = 10.0

T = TypeVar("T")


class Pool(ABC):
    client: Client
    is_local = False
    lingers = False  # whether a worker's exit would take its simulation down with it

    def __init__(self) -> None:
        self.adapters: Sequence[Adapter] = ()  # that a worker must be able to load
        self._objections: dict[str, str | None] = {}  # to each worker that is there, by address

    @abstractmethod
    def capacity(self, in_hand: int, longest: float) -> int:
        """How many attempts can run now, given the work in hand and the longest run so far."""

    def jobs(self) -> Jobs | None:
        return None

    def fit(self) -> set[str]:
        return {address for address, objection in self._objections.items() if not objection}

    @property
    def has_unfit(self) -> bool:
        return any(self._objections.values())

    def fit_threads(self, threads: Mapping[str, int]) -> int:
        """Of these workers, once each has shown that it has this emuloop."""
        known = {address: x for address, x in self._objections.items() if address in threads}
        if new := [address for address in threads if address not in known]:
            question = task.sealed(task.prove, task.build(), self.adapters)
            ask = partial(self.client.run, pickle.loads, question, workers=new, on_error="return")
            # One that cannot be reached is asked again, if it is still there.
            for address, answer in answered(ask).items():
                if not isinstance(answer, OSError):
                    known[address] = answer and f"{type(answer).__name__}: {answer}"
        self._objections, unfit = known, [address for address in known if known[address]]
        if unfit and (len(unfit) == len(threads) or set(unfit) & set(new)):
            words = (
                f"{shorten(', '.join(unfit), 300)} cannot run this campaign ({known[unfit[0]]}). "
                "Workers need the same emuloop as the driver, with the same plug-ins"
            )
            if len(unfit) == len(threads):
                raise Halted(f"The workers at {words}. Install it there, and run again.")
            log.warning("Going on without some workers: %s.", words)
        return sum(threads[address] for address in known if not known[address])

    def close(self, runs_in_flight: bool) -> None:
        with suppress(OSError, NoAnswer):
            call_within(lambda: _FAREWELL, self.client.close)


class LocalPool(Pool):
    """Threads of the driver, since each only waits for a supervisor.

    So no worker is left behind by a killed driver, no script needs a `__main__` guard, and there is
    no port through which another user of the machine could have code run.
    """

    is_local = True

    def __init__(self, slots: int) -> None:
        super().__init__()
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
        super().__init__()
        self._address = address
        self._slots = slots
        self._staffed = time.monotonic()
        self._complained = False
        try:
            self.client = Client(address, security=security, timeout=15, set_as_default=False)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise Outage(
                f"Cannot join the Dask scheduler at {address}: {error.__cause__ or error}. Check "
                "that it is running, and `cluster.address` and `cluster.tls`; then run again."
            ) from None

    def capacity(self, in_hand: int, longest: float) -> int:
        now = time.monotonic()
        threads = self.fit_threads(answered(self.client.nthreads))
        if threads or not in_hand:
            self._staffed, self._complained = now, False
        elif now > self._staffed + _DESERTED:
            raise Outage(
                f"The scheduler at {self._address} has had no worker for {_DESERTED / 60:.0f} "
                "minutes. Start some, and run again."
            )
        elif not self._complained:
            self._complained = True
            log.warning("The scheduler at %s has no workers. Waiting for some.", self._address)
        return min(threads, self._slots or threads)


def require_workers(address: str, security: Security | None) -> None:
    """Raises Outage unless that scheduler is up, and has a worker."""
    pool, threads = RemotePool(address, None, security), {}
    with suppress(OSError, NoAnswer):
        threads = answered(pool.client.nthreads)
    pool.close(runs_in_flight=False)
    if not threads:
        raise Outage(f"The scheduler at {address} has no workers.")


def answered(question: Callable[[], T]) -> T:
    """Raises NoAnswer if the scheduler, or a worker that it asks, is frozen."""
    return call_within(lambda: _SILENT, question)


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
    return security_from_files(tls.ca, tls.cert, tls.key)


def security_from_files(ca: Path, cert: Path, key: Path) -> Security:
    files = {
        f"tls_{role}_{part}": str(path)
        for role in ("client", "scheduler", "worker")
        for part, path in (("cert", cert), ("key", key))
    }
    return Security(require_encryption=True, tls_ca_file=str(ca), **files)
