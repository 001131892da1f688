"""dask-jobqueue's arguments: from the campaign file, else Dask's configuration, else ourselves."""

import logging
import os
import re
import shlex
import signal
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_bytes
from distributed import Security

from orchestrator.dispatch.pools import LOOPBACK
from orchestrator.errors import InputError

_CLASSES = {"moab": "MoabCluster", "htcondor": "HTCondorCluster"}  # the rest are in capitals
_WHERE_IT_LISTENS = ("host", "interface")
_PLAIN_PATH = re.compile(r"[\w./-]+", re.ASCII)  # that any queue's directives can hold
# How condor_submit is sent to a schedd, with any abbreviation, and how condor_q and condor_rm are.
_SCHEDD_OPTIONS = {
    r"--?(n[ame]*|r[emot]*)": "-name",
    r"--?po[ol]*": "-pool",
    r"--?ad[dres]*": "-addr",
}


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


@dataclass(frozen=True)
class Settings:
    kind: str
    options: Mapping[str, Any]  # as the campaign file has them
    folder: Path  # the campaign's own

    def __post_init__(self) -> None:
        cluster_class(self.kind)  # which also loads its configuration
        if self._given.get("processes", 1) != 1:
            raise InputError(
                "`cluster`: a job runs one simulation at a time, so leave `processes` out. Set "
                "`workers` to the number of jobs, and `cores` or `ranks` to what one run needs."
            )
        if type(self.ranks) is not int or self.ranks < 1:
            raise InputError(f"`cluster.{self.kind}.ranks` must be a whole number, from 1 up.")

    @property
    def ranks(self) -> int:
        return self._given.get("ranks", 1)

    @property
    def may_ask_for_ranks(self) -> bool:
        asked = " ".join([*self._list("job_extra_directives"), self._get("resource_spec") or ""])
        own = re.search(r"(?<!\S)(-n|-N|--n(tasks|odes)|-pe)|mpiprocs|ppn", asked)
        return "ranks" in self._given or bool(own)

    @property
    def logs(self) -> Path:
        return self._path("log_directory") or self.folder / "jobs"

    @property
    def shared(self) -> Path:
        """A folder that the jobs see."""
        return self._path("shared_temp_directory") or self.folder

    @property
    def submit_from(self) -> Path:
        """The logs' own folder, if its path is one that this queue's directives cannot hold."""
        is_plain = self.kind == "slurm" or _PLAIN_PATH.fullmatch(str(self.logs))
        return Path.cwd() if is_plain else self.logs

    @property
    def schedd(self) -> tuple[str, ...]:
        """The options that lead HTCondor's other commands to where the jobs are submitted."""
        return tuple(
            word
            for flag, value in pairwise(self._list("submit_command_extra"))
            for pattern, option in _SCHEDD_OPTIONS.items()
            if re.fullmatch(pattern, flag)
            for word in (option, value)
        )

    def arguments(self, security: Security | None) -> dict[str, Any]:
        given = {name: value for name, value in self._given.items() if name != "ranks"}
        name = self._given.get("job_name") or self._configured("name")
        moved = self.submit_from == self.logs
        worker = ["--nthreads", "1", "--no-dashboard", "--dashboard-address", LOOPBACK]
        arguments = given | {
            "cores": self._get("cores") or 1,
            "memory": self._get("memory") or "4GB",
            "job_name": "emuloop" if name in (None, "dask-worker") else name,
            # A job starts in the study's folder, whose scripts may be named like Python's modules.
            "python": self._get("python") or f"{shlex.quote(sys.executable)} -P",
            "log_directory": os.curdir if moved else str(self.logs),
            "job_script_prologue": [
                *[f"cd {shlex.quote(os.getcwd())}"] * moved,
                *(self._list("job_script_prologue") or self._list("env_extra")),
            ],
            "processes": 1,
            "nanny": False,  # it would end the job at once, and the simulation with it
            "security": security,
            "silence_logs": logging.CRITICAL,
            "worker_extra_args": [
                *worker,
                *(self._list("worker_extra_args") or self._list("extra")),
            ],
            "scheduler_options": self._scheduler_options(),
        }
        arguments |= self._for_logs(arguments)
        scratch = str(self._get("local_directory"))
        if os.path.isdir(scratch):  # else it may hold $VARIABLES
            arguments["local_directory"] = shlex.quote(scratch)
        return arguments | (self._for_ranks(arguments) if self.ranks > 1 else {})

    def _for_logs(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """Where dask-jobqueue's own directives would not put them in their folder."""
        name, streams = arguments["job_name"], ("out", "err")
        directives = self._list("job_extra_directives") or self._list("job_extra")
        if self.kind == "slurm":  # quoted, and with its own escapes
            folder = re.sub(r'["\\]', r"\\\g<0>", str(self.logs)).replace("%", "%%")
            logs = [f'-{to[0]} "{folder}/{name}-%j.{to}"' for to in streams]
            skipped = self._list("job_directives_skip") or self._list("header_skip")
            skipped += ["#SBATCH -e ", "#SBATCH -o "]
            return {"job_directives_skip": skipped, "job_extra_directives": logs + directives}
        if self.kind == "oar":
            folder = arguments["log_directory"]
            logs = [f"-{to[0].upper()} {folder}/{name}-%jobid%.{to}" for to in streams]
            return {"job_extra_directives": logs + directives}
        return {}

    def _for_ranks(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """`cores` is then each rank's."""
        ranks, cores = self.ranks, arguments["cores"]
        if self.kind == "slurm":
            return {
                "job_directives_skip": [*arguments["job_directives_skip"], "#SBATCH -n 1"],
                "job_extra_directives": [f"-n {ranks}", *arguments["job_extra_directives"]],
                # Some versions of srun do not take it from the job.
                "job_script_prologue": [
                    'export SRUN_CPUS_PER_TASK="$SLURM_CPUS_PER_TASK"',
                    *arguments["job_script_prologue"],
                ],
            }
        if self.kind == "sge":
            raise InputError(
                "`cluster.sge`: each site names its own parallel environment, so in place of "
                f"`ranks` write job_extra_directives: ['-pe NAME {ranks}']."
            )
        memory = f"{parse_bytes(arguments['memory']) >> 20}MB"
        chunk = {
            "pbs": f"select=1:ncpus={ranks * cores}:mpiprocs={ranks}:mem={memory}",
            "moab": f"nodes=1:ppn={ranks * cores},mem={memory}",
        }
        spec = {"resource_spec": chunk[self.kind]} if self.kind in chunk else {}
        return {"cores": ranks * cores} | ({} if self._get("resource_spec") else spec)

    def _scheduler_options(self) -> dict[str, Any]:
        def plain(options: Any) -> dict[str, Any]:
            return {name.replace("-", "_"): value for name, value in dict(options or {}).items()}

        given = plain(self._given.get("scheduler_options"))
        site = plain(self._configured("scheduler_options"))
        if "interface" in self._given or given.keys() & _WHERE_IT_LISTENS:
            site = {name: value for name, value in site.items() if name not in _WHERE_IT_LISTENS}
        return {"dashboard": False, "dashboard_address": LOOPBACK} | site | given

    @property
    def _given(self) -> dict[str, Any]:
        return {name.replace("-", "_"): x for name, x in self.options.items() if x is not None}

    def _configured(self, name: str) -> Any:
        return dask.config.get(f"jobqueue.{self._given.get('config_name', self.kind)}.{name}", None)

    def _get(self, name: str) -> Any:
        return self._given.get(name, self._configured(name))

    def _list(self, name: str) -> list[str]:
        value = self._get(name) or []
        return [value] if isinstance(value, str) else list(value)

    def _path(self, name: str) -> Path | None:
        value = self._get(name)
        return Path(os.path.expandvars(value)).expanduser().absolute() if value else None
