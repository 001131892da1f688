"""The process that runs one attempt's commands, and outlives the driver and the worker.

It is started as a script, once for every attempt, so it imports little and nothing of ours. Its job
comes on standard input, which keeps the user's environment off the disk. It speaks to the rest of
emuloop through hidden files beside the attempt's folder, where a simulator that tidies up
cannot delete them.
"""

import ctypes
import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

CLAIM = "claim"  # made once: who runs this attempt, or that nobody ever will
OUTCOME = "outcome"  # appears whole, when no process of the attempt is left
ABORT = "abort"  # asks for the attempt to be ended
MARKER = "EMULOOP_ATTEMPT"  # in the environment of every process of the attempt

HEARTBEAT = 5.0  # seconds between touches of the claim
_GRACE = 2.0  # seconds from SIGTERM to SIGKILL
_PR_SET_CHILD_SUBREAPER = 36

Record = dict[str, object]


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


def end_processes(folder: str, children_too: bool) -> None:
    """End what is left of an attempt, even processes that changed their group or their parent."""
    import psutil

    def is_marked(process: psutil.Process) -> bool:
        with suppress(psutil.Error, OSError):
            return process.environ().get(MARKER) == folder
        return False

    def is_running(process: psutil.Process) -> bool:
        with suppress(psutil.Error):
            return process.status() != psutil.STATUS_ZOMBIE
        return False

    asked: set[psutil.Process] = set()
    start = time.monotonic()
    while (waited := time.monotonic() - start) < 5 * _GRACE:
        found = {process for process in psutil.process_iter() if is_marked(process)}
        found.update(psutil.Process().children(recursive=True) if children_too else [])
        if not (left := set(filter(is_running, found))):
            return
        for process in left if waited > _GRACE else left - asked:
            with suppress(psutil.Error):
                process.send_signal(signal.SIGKILL if waited > _GRACE else signal.SIGTERM)
        asked |= left
        time.sleep(0.05)


class _Supervisor:
    def __init__(self, folder: str, job: dict) -> None:
        self.folder = folder
        self.job = job
        self.parent = os.getppid()
        self.started = time.time()
        self.deadline = time.monotonic() + (job["timeout"] or float("inf"))
        self.terminated = False
        self.touched = time.monotonic()

    def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: setattr(self, "terminated", True))
        for number in (signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2):
            signal.signal(number, lambda *_: None)
        # As a subreaper we inherit every orphan, so that none can slip out of our tree.
        reaper = sys.platform == "linux" and not ctypes.CDLL(None).prctl(
            _PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0
        )
        who: Record = {"host": os.uname().nodename, "started": self.started}
        if not claim(self.folder, who | {"pid": os.getpid()}):
            return
        draft = beside(self.folder, "draft")
        with open(draft, "wb", buffering=0) as file:
            file.write(b" " * 4096)  # room for the outcome, should the disk fill meanwhile
            outcome = self.run_steps() | who | {"ended": time.time()}
            if not reaper or _has_children():
                end_processes(self.folder, children_too=True)
            if os.getppid() != self.parent:  # nobody is about to commit the result
                _flush_to_disk(self.folder)
            file.seek(0)
            file.write(json.dumps(outcome).encode())
            os.fsync(file.fileno())
        os.replace(draft, beside(self.folder, OUTCOME))

    def run_steps(self) -> Record:
        with open(self.job["stdout"], "ab") as out, open(self.job["stderr"], "ab") as err:
            for step in self.job["steps"]:
                program = step["argv"][0]
                try:
                    child = subprocess.Popen(
                        step["argv"],
                        cwd=self.folder,
                        env=step["env"] | {MARKER: self.folder, "PWD": self.folder},
                        stdin=subprocess.DEVNULL,
                        stdout=out,
                        stderr=err,
                        process_group=0,  # a script's `kill 0` must not reach us
                    )
                except OSError as error:
                    return {"end": "unstartable", "program": program, "error": error.strerror}
                if end := self.watch(child):
                    return {"end": end, "timeout": self.job["timeout"]}
                if child.returncode != 0:
                    return {"end": "error", "program": program, "code": child.returncode}
        return {"end": "completed"}

    def watch(self, child: subprocess.Popen) -> str | None:
        """Wait for a step. Returns why it was cut short, if it was."""
        waiter = threading.Thread(target=child.wait, daemon=True)
        waiter.start()
        while True:
            waiter.join(0.25)
            if child.returncode == 0:
                return None
            if child.returncode in (-signal.SIGTERM, -signal.SIGKILL, 128 + signal.SIGTERM):
                time.sleep(1)  # a scheduler or a shutdown signals us too, but maybe later
            if self.terminated:
                return "terminated"
            if child.returncode is not None:
                return None
            if os.path.exists(beside(self.folder, ABORT)):
                return "aborted"
            if time.monotonic() > self.deadline:
                return "timeout"
            if time.monotonic() > self.touched + HEARTBEAT:
                self.touched = time.monotonic()
                with suppress(OSError):
                    os.utime(beside(self.folder, CLAIM))


def _has_children() -> bool:
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        return False
    return True


def _flush_to_disk(folder: str) -> None:
    for parent, _, names in os.walk(folder):
        for path in filter(os.path.isfile, (os.path.join(parent, name) for name in names)):
            with suppress(OSError), open(path, "rb") as file:
                os.fsync(file.fileno())


if __name__ == "__main__":
    _Supervisor(sys.argv[1], json.load(sys.stdin)).run()
