"""Running one of a queue's programs, which may hang, and may start others."""

import os
import signal
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import psutil


@dataclass(frozen=True)
class Answer:
    status: int | None  # None if it ran out of time
    stdout: str
    stderr: str


def run(
    command: Sequence[str], folder: Path, environment: Mapping[str, str], seconds: float
) -> Answer:
    """After `seconds` it is ended with its children, lest one of them submit a job later."""
    if folder != Path.cwd():
        environment = {**environment, "PWD": str(folder)}  # which is what oarsub goes by
    # Not pipes, which a helper that it leaves behind would hold open.
    with _scratch_file() as stdout, _scratch_file() as stderr:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            start_new_session=True,  # out of reach of Ctrl-C, lest a job's id be lost
        )
        try:
            status = process.wait(seconds)
        except subprocess.TimeoutExpired:
            status = None
            _end(process)
        stdout.seek(0)
        stderr.seek(0)
        return Answer(status, stdout.read(), stderr.read())


def _scratch_file() -> IO[str]:
    return tempfile.TemporaryFile("w+", errors="replace")


def _end(process: subprocess.Popen[bytes]) -> None:
    """Its group holds its orphans, and its descendants include those that left the group."""
    descendants = []
    with suppress(psutil.Error):
        descendants = psutil.Process(process.pid).children(recursive=True)
    with suppress(OSError):  # a setuid program may be out of reach
        os.killpg(process.pid, signal.SIGKILL)
    for descendant in descendants:
        with suppress(psutil.Error):
            descendant.kill()
    with suppress(subprocess.TimeoutExpired):
        process.wait(1)
