"""One attempt in its folder: start it, or join it, and say what came of it."""

import errno
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import psutil

from adapters import Adapter
from adapters.base import STDERR, STDOUT, tail
from orchestrator.dispatch.outcome import Result, interpret, reason_for
from orchestrator.dispatch.supervision import supervisor
from orchestrator.dispatch.supervision.processes import end_processes
from orchestrator.dispatch.supervision.supervisor import ABORT, CLAIM, OUTCOME, beside

_SILENCE = 90.0  # seconds without a heartbeat after which a supervisor on another host is dead
_LEAST_ROOM = 64 * 1024  # bytes; with less room, a failure is blamed on the disk

# Left alone, every mpirun binds its ranks to the machine's first cores, whoever else is on them.
_UNBOUND = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",  # Open MPI up to 4
    "PRTE_MCA_hwloc_default_binding_policy": "none",  # and from 5
    "I_MPI_PIN": "off",
    "MV2_ENABLE_AFFINITY": "0",
}


@dataclass(frozen=True)
class Order:
    """What is to be run."""

    run: int
    attempt: int
    inputs: Mapping[str, float | str]
    adapter: Adapter
    timeout: float | None = None


def folder_name(run: int, attempt: int) -> str:
    return f"{run:04}-{attempt}"


def log_of(folder: Path) -> str:
    """The clean tails of what an attempt has printed."""
    out, err = tail(folder / STDOUT).rstrip(), tail(folder / STDERR).rstrip()
    return f"{out}\n--- standard error ---\n{err}" if out and err else out or err


def perform(
    order: Order,
    folder: Path,
    home: Path,
    environment: Mapping[str, str],
    give_up: Callable[[], bool] = lambda: False,
    linger: bool = False,
) -> Result | None:
    """Run the attempt unless that has been done or begun, and wait for it until `give_up()`.

    With `linger`, this process will not exit before the attempt has ended.
    """
    if not linger:  # a batch job has cores of its own
        environment = {**_UNBOUND, **environment}
    try:
        process = _start(order, folder, home, environment)
    except Exception as error:
        failure = Result("failed", reason_for(error, "prepare the run"), host=socket.gethostname())
        return _blame_disk(failure, folder.parent)
    if process:
        waiter = threading.Thread(target=process.wait, daemon=not linger)
        waiter.start()
        while waiter.is_alive():
            if give_up():
                return None
            waiter.join(0.2)
    return _join(order, folder, home, give_up)


def collect(order: Order, folder: Path, home: Path) -> Result | None:
    """The result of an attempt that has ended, or None."""
    if (outcome := _read(beside(folder, OUTCOME))) is None:
        return None
    result = _blame_disk(interpret(outcome, order.adapter, folder, home), folder)
    when = {key: outcome[key] for key in ("host", "started", "ended")}
    return replace(result, log=log_of(folder), **when)


def read_again(adapter: Adapter, folder: Path, home: Path) -> Result:
    """The result, by the adapter's present rules, of an attempt that is known to have completed."""
    outcome = _read(beside(folder, OUTCOME)) or {"end": "completed"}
    return interpret(outcome, adapter, folder, home)


def abort(folder: Path) -> None:
    """Have the attempt ended, or keep it from starting."""
    with suppress(OSError):
        if has_begun(folder) and not supervisor.claim(str(folder), {}):
            Path(beside(folder, ABORT)).touch()


def has_begun(folder: Path) -> bool:
    return folder.exists() or os.path.exists(beside(folder, CLAIM))


def has_ended(folder: Path) -> bool:
    return os.path.exists(beside(folder, OUTCOME))


def discard(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    for kind in (OUTCOME, ABORT, CLAIM):
        Path(beside(folder, kind)).unlink(missing_ok=True)


def _start(
    order: Order, folder: Path, home: Path, environment: Mapping[str, str]
) -> subprocess.Popen[bytes] | None:
    """The attempt's supervisor, unless somebody else has made its folder."""
    try:
        folder.mkdir(parents=True)
    except FileExistsError:
        return None
    steps = order.adapter.prepare(order.inputs, folder, home, order.run)
    supervision = order.adapter.supervision(home)
    job = {
        "steps": [
            {
                "argv": step.argv,
                "env": {**environment, **step.env},
                "name": step.name or step.argv[0],
            }
            for step in steps
        ],
        "accepted": [code for code in range(256) if order.adapter.judge_exit(code) != "failure"],
        **vars(supervision),
        "home": home,
        "timeout": order.timeout,
        "stdout": folder / STDOUT,
        "stderr": folder / STDERR,
    }
    packages = str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")
    with open(folder / STDERR, "ab") as complaints:
        process = subprocess.Popen(
            [sys.executable, "-P", supervisor.__file__, str(folder)],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, packages))},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=complaints,
            start_new_session=True,  # out of reach of the terminal's Ctrl-C and hang-up
        )
    assert process.stdin is not None
    with suppress(BrokenPipeError), process.stdin:
        process.stdin.write(json.dumps(job, default=os.fspath).encode())
    return process


def _join(order: Order, folder: Path, home: Path, give_up: Callable[[], bool]) -> Result | None:
    # Claiming it for nobody fences a starter that is slow rather than dead.
    with suppress(OSError):
        if folder.exists():  # else it has been collected and discarded meanwhile
            supervisor.claim(str(folder), {})
    watch = _Watch(folder)
    while not give_up():
        alive = watch.supervisor_is_alive()  # first, lest it finish between the two looks
        if result := collect(order, folder, home):
            return result
        if not alive:
            return _blame_disk(_without_outcome(folder), folder)
        time.sleep(0.2)
    return None


class _Watch:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._stamp: float | None = None
        self._changed = time.monotonic()

    def supervisor_is_alive(self) -> bool:
        try:
            # Opening makes a network file system fetch the time stamp afresh.
            with open(beside(self._folder, CLAIM), "rb") as file:
                stamp = os.fstat(file.fileno()).st_mtime
        except OSError:
            return False
        if stamp != self._stamp:  # hosts' clocks differ, so only a change is evidence
            self._stamp, self._changed = stamp, time.monotonic()
        silence = time.monotonic() - self._changed
        claimant = _read(beside(self._folder, CLAIM))
        if claimant is None:  # being written, or torn by a power cut
            return silence < supervisor.HEARTBEAT
        if claimant and claimant["host"] != socket.gethostname():
            return silence < _SILENCE
        with suppress(psutil.Error, KeyError):
            # The folder is its last argument, which tells it from a later process with its id.
            return "".join(psutil.Process(claimant["pid"]).cmdline()).endswith(self._folder.name)
        return False


def _without_outcome(folder: Path) -> Result:
    claimant = _read(beside(folder, CLAIM))
    if not claimant:
        return Result("lost", "interrupted before it began", loss="unstarted", log=log_of(folder))
    end_processes(str(folder), children_too=False)
    with suppress(OSError):
        claimant["ended"] = Path(beside(folder, CLAIM)).stat().st_mtime
    return Result(
        "lost",
        "its machine or its job went down",
        loss="vanished",
        log=log_of(folder),
        host=claimant["host"],
        started=claimant["started"],
        ended=max(claimant.get("ended", 0.0), claimant["started"]),
    )


def _blame_disk(result: Result, folder: Path) -> Result:
    if result.status == "done":
        return result
    try:  # unlike asking for the free space, writing finds a full quota too
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(_LEAST_ROOM))
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            reason = f"the disk of {folder} is full"
            return replace(result, status="lost", loss="disk", reason=reason)
    return result


def _read(path: str) -> dict[str, Any] | None:
    try:
        return json.loads(Path(path).read_bytes())
    except (OSError, ValueError):
        return None
