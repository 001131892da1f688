"""Submitting, listing and cancelling jobs with a queue's own commands.

dask-jobqueue writes the scripts. Its clusters would also manage the jobs, but they take a refusal
for a crash, never ask what became of a job, and cancel one whose worker has only fallen silent.
"""

import asyncio
import copy
import os
import re
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from orchestrator.dispatch.batch.queues import QUEUES
from orchestrator.dispatch.batch.settings import Settings, cluster_class

_SECONDS = 60  # for any one command
# A driver that is itself a job must not pass its own allocation on, nor a listing be filtered.
_NOT_INHERITED = re.compile(r"SLURM_(?!CONF|CLUSTERS|JWT|ACCOUNT|PARTITION|QOS)|SQUEUE_|SCANCEL_")


class Refusal(Exception):
    """A queue's command failed. The message has its own words, in one line."""


class Commands:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._queue = QUEUES[settings.kind]
        self.job_class = self._job_class()

    def submit(self, job: Any) -> str:
        """Returns its id."""
        try:
            asyncio.run(job.start())
        except ValueError as error:  # no id in what the command printed
            raise Refusal(" ".join(str(error).split())) from None
        return job.job_id

    def cancel(self, job: Any, ids: Sequence[str]) -> None:
        with suppress(Refusal):  # some may have ended meanwhile
            self._run([*shlex.split(job.cancel_command), *ids])

    def states(self, ids: list[str]) -> dict[str, str]:
        """In the queue's own words, of those that it still knows."""
        listing = self._run(self._queue.listing(ids), harmless=self._queue.unknown)
        return dict(re.findall(self._queue.line, listing, re.MULTILINE))

    def _job_class(self) -> type:
        run = self._run

        class Job(cluster_class(self._settings.kind).job_cls):  # type: ignore[misc]
            def __init__(self, *address: str, security: Any = None, **options: Any) -> None:
                # The keys' paths are pasted into a script as they are.
                security = copy.copy(security)
                for name in (
                    ("tls_ca_file", "tls_worker_cert", "tls_worker_key") if security else ()
                ):
                    if path := getattr(security, name):
                        setattr(security, name, shlex.quote(str(path)))
                super().__init__(*address, security=security, **options)

            @staticmethod
            async def _call(command: list[str], shell: bool = False) -> str:
                line = command[0].removesuffix(" 2> /dev/null")  # which would hide LSF's refusal
                return run(["sh", "-c", line] if shell else command)

        return Job

    def _run(self, command: Sequence[str], harmless: str = "(?!)") -> str:
        environment: Mapping[str, str] = {
            name: value for name, value in os.environ.items() if not _NOT_INHERITED.match(name)
        }
        try:
            done = subprocess.run(
                command,
                cwd=self._settings.submit_from,
                env=environment,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_SECONDS,
                start_new_session=True,  # out of reach of Ctrl-C, lest a job's id be lost
            )
        except OSError as error:
            raise Refusal(f"{command[0]}: {error.strerror}") from None
        except subprocess.TimeoutExpired:
            raise Refusal(f"{command[0]} timed out after {_SECONDS} s") from None
        if done.returncode and not re.search(harmless, done.stderr + done.stdout):
            words = "; ".join(
                filter(None, map(str.strip, (done.stderr or done.stdout).splitlines()))
            )
            raise Refusal(words[:500].rstrip(".") or f"{command[0]} exited with {done.returncode}")
        return done.stdout
