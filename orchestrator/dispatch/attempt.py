"""One attempt in its folder: start it, or join it, and say what came of it."""

import errno
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import psutil

from adapters import Adapter, Failure
from adapters.base import STDERR, STDOUT, tail
from orchestrator.dispatch import supervisor
from orchestrator.dispatch.supervisor import ABORT, CLAIM, OUTCOME, beside

_SILENCE = 90.0  # seconds without a heartbeat after which a supervisor on another host is dead
_LEAST_ROOM = 64 * 1024  # bytes; with less room, a failure is blamed on the disk


@dataclass(frozen=True)
class Order:
    """What is to be run."""

    run: int
    attempt: int
    inputs: Mapping[str, float]
    adapter: Adapter
    timeout: float | None = None


@dataclass(frozen=True)
class Result:
    status: Literal["done", "failed", "lost"]
    reason: str | None = None
    outputs: dict[str, float] = field(default_factory=dict)
    # Why it was lost: it never began; the user ended it; it was signalled; it vanished; no room.
    loss: Literal["unstarted", "aborted", "terminated", "vanished", "disk"] | None = None
    completed: bool = False
    warnings: tuple[str, ...] = ()
    rows: dict[str, int] = field(default_factory=dict)
    log: str = ""
    host: str | None = None
    started: float | None = None
    ended: float | None = None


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
    try:
        process = _start(order, folder, home, environment)
    except Exception as error:
        failure = Result("failed", _reason(error, "prepare the run"), host=socket.gethostname())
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
    result = _blame_disk(_interpret(outcome, order.adapter, folder, home), folder)
    when = {key: outcome[key] for key in ("host", "started", "ended")}
    return replace(result, log=log_of(folder), **when)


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
    job = {
        "steps": [{"argv": step.argv, "env": {**environment, **step.env}} for step in steps],
        "timeout": order.timeout,
        "stdout": str(folder / STDOUT),
        "stderr": str(folder / STDERR),
    }
    with open(folder / STDERR, "ab") as complaints:
        process = subprocess.Popen(
            [sys.executable, "-P", supervisor.__file__, str(folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=complaints,
            start_new_session=True,  # out of reach of the terminal's Ctrl-C and hang-up
        )
    assert process.stdin is not None
    with suppress(BrokenPipeError), process.stdin:
        process.stdin.write(json.dumps(job).encode())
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
    supervisor.end_processes(str(folder), children_too=False)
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


def _interpret(outcome: dict[str, Any], adapter: Adapter, folder: Path, home: Path) -> Result:
    match outcome["end"]:
        case "completed":
            try:
                return Result("done", completed=True, **vars(adapter.examine(folder, home)))
            except Exception as error:
                return Result("failed", _reason(error, "read the outputs"), completed=True)
        case "error":
            ending = f"{Path(outcome['program']).name} {_ending(outcome['code'])}"
            words = adapter.explain(folder)
            return Result("failed", f"{ending}: {words}" if words else ending)
        case "unstartable":
            return Result("failed", f"cannot start {outcome['program']}: {outcome['error']}")
        case "timeout":
            return Result(
                "failed", f"timed out: still running at the timeout of {outcome['timeout']:g} s"
            )
        case "aborted":
            return Result("lost", "ended by a second Ctrl-C", loss="aborted")
        case _:
            reason = "ended from outside, as by a walltime or a shutdown"
            return Result("lost", reason, loss="terminated")


def _ending(code: int) -> str:
    if code > 0:
        return f"exited with status {code}"
    with suppress(ValueError):
        return f"was killed by signal {signal.Signals(-code).name} ({signal.strsignal(-code)})"
    return f"was killed by signal {-code}"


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


def _reason(error: Exception, doing: str) -> str:
    """An adapter may be anybody's, so its mistakes fail the attempt and not the campaign."""
    return (
        str(error)
        if isinstance(error, Failure)
        else f"cannot {doing}: {type(error).__name__}: {error}"
    )


def _read(path: str) -> dict[str, Any] | None:
    try:
        return json.loads(Path(path).read_bytes())
    except (OSError, ValueError):
        return None
