"""Submitting, listing and cancelling jobs with a queue's own commands.

dask-jobqueue writes the scripts. Its clusters would also manage the jobs, but they take a refusal
for a crash, never ask what became of a job, and cancel one whose worker has only fallen silent.
"""

import asyncio
import copy
import os
import re
import shlex
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from orchestrator.dispatch.batch import programs
from orchestrator.dispatch.batch.queues import PASSING, QUEUES, number_of
from orchestrator.dispatch.batch.settings import Settings, cluster_class

_SECONDS = 60  # for any one command
_NOT_INHERITED = re.compile(
    r"SLURM_(?!CONF|CLUSTERS|JWT|ACCOUNT|PARTITION|QOS)"  # the allocation of a driver in a job
    r"|SQUEUE_|SCANCEL_|PBS_QSTAT_|LSB_BJOBS_"  # filters and formats
    r"|SBATCH_(OUTPUT|ERROR|ARRAY_INX|WAIT$)"  # these would override the script
    r"|BSUB_(QUIET|STDERR|BLOCK)"  # and these keep a job's id from us
)
# Not for submissions, whose environment the simulator inherits.
_IN_ENGLISH = {"LC_ALL": "C"}


class Refusal(Exception):
    """A queue's command failed. The message has its own words, in one line."""


class Commands:
    """A job's id is as the queue gave it, with @SERVER if it takes that to find the job again."""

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
        """Raises Refusal only if it is worth asking again: some may have ended meanwhile."""
        program, *options = shlex.split(job.cancel_command)
        for server, local in self._by_server(ids).items():
            try:
                self._ask(() if set(server) & set(options) else server, program, *options, *local)
            except Refusal as refusal:
                if PASSING.search(str(refusal)):
                    raise

    def states(self, ids: list[str]) -> dict[str, str]:
        """In the queue's own words, of those that it still knows."""
        states: dict[str, str] = {}
        for server, local in self._by_server(ids).items():
            listed = self._queue.states(partial(self._ask, server), list(local))
            ours = {number_of(job): job for job in local.values()}
            states |= {
                ours[n]: state for job, state in listed.items() if (n := number_of(job)) in ours
            }
        return states

    def _by_server(self, ids: Sequence[str]) -> dict[tuple[str, ...], dict[str, str]]:
        """For the options that lead to each server, its jobs' ids by what it calls them."""
        groups: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
        for job in ids:
            if self._settings.kind == "slurm" and "@" in job:
                number, cluster = job.split("@")
                groups["-M", cluster][number] = job
            else:
                groups[self._settings.schedd][job] = job
        return groups

    def _job_class(self) -> type:
        queue, submit = self._queue, self._submit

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
                return submit(["sh", "-c", line] if shell else command, re.split("[ <]", line)[0])

            def _job_id_from_submit_output(self, answer: str) -> str:
                # dask-jobqueue takes the first number, though it be in a banner, and no server.
                taken = re.search(queue.taken, answer, re.MULTILINE)
                job = (
                    taken.expand(queue.id) if taken else super()._job_id_from_submit_output(answer)
                )
                server = re.search(queue.server, f"{answer}\n{self.job_header}", re.MULTILINE)
                return f"{job}@{server[1]}" if server and f".{server[1]}" not in job else job

        return Job

    def _submit(self, command: Sequence[str], program: str) -> str:
        answer = self._run(command, {})
        hung_after_taking_it = answer.status is None and re.search(
            self._queue.taken, answer.stdout, re.MULTILINE
        )
        if answer.status != 0 and not hung_after_taking_it:
            raise _refusal(program, answer)
        return answer.stdout

    def _ask(self, server: Sequence[str], program: str, *arguments: str) -> str:
        answer = self._run([program, *server, *arguments], _IN_ENGLISH)
        # Of several jobs, one may be long gone while another's server is down.
        are_gone = re.search(self._queue.unknown, answer.stderr + answer.stdout)
        if answer.status is None or (
            answer.status and (not are_gone or PASSING.search(answer.stderr))
        ):
            raise _refusal(program, answer)
        return answer.stdout

    def _run(self, command: Sequence[str], variables: Mapping[str, str]) -> programs.Answer:
        inherited = {name: x for name, x in os.environ.items() if not _NOT_INHERITED.match(name)}
        folder = self._settings.submit_from
        try:
            return programs.run(command, folder, {**inherited, **variables}, _SECONDS)
        except OSError as error:
            raise Refusal(f"{command[0]}: {error.strerror}") from None


def _refusal(program: str, answer: programs.Answer) -> Refusal:
    lines = filter(None, map(str.strip, (answer.stderr or answer.stdout).splitlines()))
    words = "; ".join(lines)[:500].rstrip(".")
    if answer.status is None:
        return Refusal(f"{program} timed out after {_SECONDS} s{f' ({words})' if words else ''}")
    return Refusal(words or f"{program} exited with {answer.status}")
