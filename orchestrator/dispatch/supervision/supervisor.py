"""The process that runs one attempt's commands, and outlives the driver and the worker.

It is started as a script, once for every attempt, so it imports little. Its job comes on standard
input, which keeps the user's environment off the disk. It speaks to the rest of emuloop through
hidden files beside the attempt's folder, where a simulator that tidies up cannot delete them. It
only records what happened: `outcome.py` says what that means.
"""

import ctypes
import glob
import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, BinaryIO

from orchestrator.dispatch.supervision import processes
from orchestrator.dispatch.supervision.footprint import Footprint
from orchestrator.dispatch.supervision.processes import ENDING_SIGNALS, MARKER

CLAIM = "claim"  # made once: who runs this attempt, or that nobody ever will
OUTCOME = "outcome"  # appears whole, when no process of the attempt is left
ABORT = "abort"  # asks for the attempt to be ended

HEARTBEAT = 5.0  # seconds between touches of the claim
_IDLE = 5.0  # seconds without work after which what a step left running is not waited for
_WORKING = 0.25  # of one core: a solver uses more, a daemon or a monitor less
_STRAGGLING = 2.0  # seconds by which a queue's signal may reach us later than the simulator
_AFFORDABLE = 0.01  # of its duration: how long any attempt waits for such a signal
_MOST_NAMES = 3  # of each kind in an outcome
_PR_SET_CHILD_SUBREAPER = 36

Record = dict[str, Any]


def beside(folder: str | os.PathLike[str], kind: str) -> str:
    parent, name = os.path.split(folder)
    return os.path.join(parent, f".{name}.{kind}")


def claim(folder: str, claimant: Record) -> bool:
    """Whether this caller was the first, and so decides what becomes of the attempt."""
    try:
        with open(beside(folder, CLAIM), "x") as file:
            json.dump(claimant, file)
    except FileExistsError:
        return False
    return True


class _CutShort(Exception):
    """Its argument says how: terminated, aborted or timeout."""


class _Supervisor:
    def __init__(self, folder: str, job: Record) -> None:
        self.folder = folder
        self.job = job
        self.parent = os.getppid()
        self.started = time.time()
        self.began = time.monotonic()
        self.signalled = False
        self.seen = processes.Observations()
        self.seen.folders.update(job["visited"])
        self.outcome: Record = {"statuses": []}

    def run(self) -> None:
        for number in ENDING_SIGNALS:
            signal.signal(number, lambda *_: setattr(self, "signalled", True))
        # As a subreaper we inherit every orphan, so that none can slip out of our tree.
        reaper = sys.platform == "linux" and not ctypes.CDLL(None).prctl(
            _PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0
        )
        who: Record = {"host": os.uname().nodename, "started": self.started}
        if not claim(self.folder, who | {"pid": os.getpid()}):
            return
        threading.Thread(target=self.beat, daemon=True).start()
        self.footprint = Footprint(self.folder, self.job["home"], self.job["programs"] or ())
        draft = beside(self.folder, "draft")
        with open(draft, "wb", buffering=0) as file:
            file.write(b" " * 4096)  # room for the outcome, should the disk fill meanwhile
            try:
                self.run_steps()
            except _CutShort as cut:
                self.outcome |= {"end": str(cut), "timeout": self.job["timeout"]}
            self.outcome |= who | {"ended": time.time()}
            if not reaper or processes.reap()[1]:
                processes.end_processes(self.folder, children_too=True)
            self.note_footprint()
            if os.getppid() != self.parent:  # nobody is about to commit the result
                _flush_to_disk(self.folder)
            file.seek(0)
            file.write(json.dumps(self.outcome).encode())
            os.fsync(file.fileno())
        os.replace(draft, beside(self.folder, OUTCOME))

    def beat(self) -> None:
        while True:
            time.sleep(HEARTBEAT)
            with suppress(OSError):
                os.utime(beside(self.folder, CLAIM))

    def run_steps(self) -> None:
        steps = self.job["steps"]
        with open(self.job["stdout"], "ab") as out, open(self.job["stderr"], "ab") as err:
            for step in steps:
                try:
                    status = self.run_step(step, out, err)
                except OSError as error:
                    cause = {"program": step["name"], "error": error.strerror}
                    self.outcome |= {"end": "unstartable", **cause}
                    return
                self.outcome["statuses"].append([step["name"], status])
                if status not in self.job["accepted"]:
                    whole = step is steps[-1] and not processes.reap()[1]
                    self.outcome["end"] = "completed" if whole else "error"
                    break
                self.wait_for_leftovers()
            else:
                self.outcome["end"] = "completed"
        self.wait_for_a_late_signal()

    def run_step(self, step: Record, out: BinaryIO, err: BinaryIO) -> int:
        self.heed()
        child = subprocess.Popen(
            step["argv"],
            cwd=self.folder,
            env=step["env"] | {MARKER: self.folder, "PWD": self.folder},
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=err,
            process_group=0,  # a script's `kill 0` must not reach us
        )
        waiter = threading.Thread(target=child.wait, daemon=True)
        waiter.start()
        while True:
            self.pause(waiter.join)
            if child.returncode is not None:
                return child.returncode
            self.look()

    def wait_for_leftovers(self) -> None:
        """A launcher may return while its solver works on, and a solver may leave a daemon."""
        wait, left = self.job["wait"], processes.reap()[1]
        if not left or wait is False:
            return
        self.look()
        progress, since = self.progress(), time.monotonic()
        while left:
            names = self.look()
            if not wait and names and time.monotonic() > since + _IDLE:
                (cpu, files), progress, since = progress, self.progress(), time.monotonic()
                if files == progress[1] and progress[0] - cpu < _WORKING * _IDLE:
                    self.outcome["left_running"] = list(dict.fromkeys(names))[:_MOST_NAMES]
                    return
            self.pause(time.sleep)
            statuses, left = processes.reap()
            if failed := [status for status in statuses if status not in self.job["accepted"]]:
                self.outcome["background_status"] = failed[-1]

    def progress(self) -> tuple[float, list[tuple[int, int]]]:
        """The processor time used so far, and the state of the files that will be read."""
        stamps = []
        for pattern in self.job["results"]:
            for name in {pattern, *glob.glob(pattern, root_dir=self.folder, recursive=True)}:
                with suppress(OSError):
                    status = os.stat(os.path.join(self.folder, name))
                    stamps.append((status.st_size, status.st_mtime_ns))
        return self.seen.cpu_seconds, sorted(stamps)

    def wait_for_a_late_signal(self) -> None:
        """A queue signals a job's processes in no set order, and a solver may then exit with 0."""
        _, status = self.outcome["statuses"][-1]
        number = -status if status < 0 else status - 128  # as a shell reports a signal
        suspect = self.seen.catches_signals or number in (*ENDING_SIGNALS, signal.SIGKILL)
        affordable = _AFFORDABLE * (time.monotonic() - self.began)
        time.sleep(_STRAGGLING if suspect else min(affordable, _STRAGGLING))
        if self.signalled:
            raise _CutShort("terminated")

    def pause(self, sleep: Callable[[float], object]) -> None:
        """Briefly at first, so that even a quick script is seen at work."""
        sleep(min(max((time.monotonic() - self.began) / 4, 0.03), 0.5))

    def look(self) -> list[str]:
        self.heed()
        names = self.seen.look()
        self.footprint.look(self.seen.folders)
        return names

    def heed(self) -> None:
        if self.signalled:
            raise _CutShort("terminated")
        if os.path.exists(beside(self.folder, ABORT)):
            raise _CutShort("aborted")
        if time.monotonic() - self.began > (self.job["timeout"] or float("inf")):
            raise _CutShort("timeout")

    def note_footprint(self) -> None:
        paths = self.footprint.changes(self.seen.folders)
        if self.job["programs"] is not None:
            paths["unlisted"] = self.footprint.unlisted(self.seen.programs)
        home = os.path.realpath(self.job["home"])
        for kind, found in paths.items():
            self.outcome[kind] = [os.path.relpath(path, home) for path in found[:_MOST_NAMES]]
        self.outcome["cores"] = sorted(self.seen.cores)


def _flush_to_disk(folder: str) -> None:
    for parent, _, names in os.walk(folder):
        for path in filter(os.path.isfile, (os.path.join(parent, name) for name in names)):
            with suppress(OSError), open(path, "rb") as file:
                os.fsync(file.fileno())


if __name__ == "__main__":
    _Supervisor(sys.argv[1], json.load(sys.stdin)).run()
