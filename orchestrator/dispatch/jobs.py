"""Workers that are jobs of a batch queue."""

import logging
import shutil
import tempfile
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Security

from orchestrator.dispatch.batch.commands import Commands
from orchestrator.dispatch.batch.queues import walltime_of, walltime_seconds
from orchestrator.dispatch.batch.settings import Settings, cluster_class
from orchestrator.dispatch.batch.supply import Supply
from orchestrator.dispatch.pools import Pool, security_from_files
from orchestrator.errors import Halted, InputError
from orchestrator.records import Jobs

__all__ = ["JobPool", "walltime_seconds"]

log = logging.getLogger("emuloop")

_IDLE = 120.0  # seconds for which a job without work is kept for the next level
_MARGIN = 1.2  # a job is given a run only if this many of the longest fit in its walltime


class JobPool(Pool):
    """As many jobs as there is work for, each running one simulation at a time.

    A thread of its own talks to the queue, so that a slow controller holds up no result.
    """

    lingers = True

    def __init__(
        self,
        kind: str,
        options: Mapping[str, Any],
        slots: int,
        security: Security | bool,
        folder: Path,
    ) -> None:
        super().__init__()
        settings, self._slots = Settings(kind, options, folder), slots
        commands = Commands(settings)
        for stale in folder.glob("keys-*"):  # a killed driver's
            shutil.rmtree(stale, ignore_errors=True)
        try:
            settings.logs.mkdir(parents=True, exist_ok=True)
            # Workers must see the keys. The folder is readable by its owner alone.
            self._keys = tempfile.TemporaryDirectory(prefix="keys-", dir=settings.shared)
            arguments = settings.arguments(_security(security, Path(self._keys.name)))
            # A driver that was suspended has heard from no worker. The queue knows which are dead.
            with dask.config.set({"distributed.scheduler.worker-ttl": None}):
                self._cluster = cluster_class(kind)(job_cls=commands.job_class, **arguments)
        except InputError:
            raise
        except Exception as error:  # the options reach dask-jobqueue unchecked
            cause = str(error).partition(" Very likely")[0].partition(", for example")[0]
            raise InputError(
                f"`cluster.{kind}`: {cause.rstrip('.')}. Correct its options."
            ) from None
        self.client = Client(self._cluster, set_as_default=False)
        self._walltime = walltime_of(kind, self._cluster.job_script())
        self._supply = Supply(settings, commands, self._new_job)
        self._arrived: dict[str, float] = {}  # by address
        self._last_busy: dict[str, float] = {}
        self._wanted = 0
        self._retired: set[str] = set()
        self._halt: Halted | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_supplied, name="jobs", daemon=True)
        self._thread.start()
        log.info("Submitting %s jobs. Their logs go to %s", kind, settings.logs)

    def capacity(self, in_hand: int, longest: float) -> int:
        if self._halt:
            raise self._halt
        self._wanted = min(in_hand, self._slots)
        self._cluster.sync(self._retire, longest)
        return min(self.fit_threads(dict.fromkeys(self._workers().values(), 1)), self._slots)

    def jobs(self) -> Jobs:
        return self._supply.report()

    def close(self, runs_in_flight: bool) -> None:
        self._closing.set()
        self._thread.join()
        self._supply.close(spare=self._workers() if runs_in_flight else None)
        super().close(runs_in_flight)
        self._cluster.close()
        self._keys.cleanup()

    def _keep_supplied(self) -> None:
        try:
            while not self._closing.wait(0.25):
                self._supply.cancel(self._retired.copy())
                workers = self._workers()
                for name in workers.keys() & self._supply.step(self._wanted, workers):
                    remove = self._cluster.scheduler.remove_worker  # its node went down in silence
                    self._cluster.sync(remove, address=workers[name], stimulus_id="job-ended")
        except Halted as halt:
            self._halt = halt
        except Exception as error:
            self._halt = Halted(f"The jobs cannot be managed: {error!r}. Run again.")

    async def _retire(self, longest: float) -> None:
        # Dask's own scaling goes by task durations, which it cannot know, and may pick busy jobs.
        scheduler, now = self._cluster.scheduler, time.monotonic()
        for address, worker in list(scheduler.workers.items()):
            age = now - self._arrived.setdefault(address, now)
            if worker.processing or address not in self._last_busy:
                self._last_busy[address] = now
            expiring = age > longest / 2 and age + _MARGIN * longest > self._walltime
            surplus = (
                len(scheduler.workers) > self._wanted and now > self._last_busy[address] + _IDLE
            )
            if not worker.processing and (expiring or surplus):
                await scheduler.retire_workers([address], close_workers=True, remove=True)
                self._retired.add(worker.name)

    def _workers(self) -> dict[str, str]:
        """The address of each connected worker, by its name."""

        async def listed() -> dict[str, str]:
            return {each.name: each.address for each in self._cluster.scheduler.workers.values()}

        return self._cluster.sync(listed)

    def _new_job(self, name: str) -> Any:
        spec = self._cluster.new_spec
        address = self._cluster.scheduler.contact_address or self._cluster.scheduler.address
        return spec["cls"](address, name=name, **spec["options"])


def _security(security: Security | bool, folder: Path) -> Security | None:
    """True asks for encryption: with the keys in Dask's configuration, or else with fresh ones."""
    if security is not True:
        return security or None
    if dask.config.get("distributed.comm.tls.ca-file", None):
        return Security(require_encryption=True)
    fresh, cert, key = Security.temporary(), folder / "cert.pem", folder / "key.pem"
    cert.write_text(fresh.tls_ca_file)
    key.write_text(fresh.tls_client_key)
    return security_from_files(cert, cert, key)
