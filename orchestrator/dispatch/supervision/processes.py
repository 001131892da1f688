"""The processes of an attempt: what they do while it lasts, and ending them."""

import os
import signal
import time
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from psutil import Process  # otherwise imported late: the quickest attempts never need it

MARKER = "EMULOOP_ATTEMPT"  # in the environment of every process of the attempt

# What queues and shutdowns send before they kill: Slurm and PBS TERM, LSF USR2 and INT, Grid
# Engine USR1 and XCPU, systemd HUP.
ENDING_SIGNALS = (
    signal.SIGTERM,
    signal.SIGINT,
    signal.SIGHUP,
    signal.SIGQUIT,
    signal.SIGUSR1,
    signal.SIGUSR2,
    signal.SIGXCPU,
)
# Every shell and interpreter catches SIGINT, so that says nothing of the simulator.
_TELLING = sum(1 << (number - 1) for number in ENDING_SIGNALS if number != signal.SIGINT)
_GRACE = 2.0  # seconds from SIGTERM to SIGKILL


class Observations:
    """What was seen of this process's descendants, over any number of looks."""

    def __init__(self) -> None:
        self.folders: set[str] = set()  # in which one worked
        self.programs: set[str] = set()  # that one executed or interpreted, by absolute path
        self.cores: set[int] = set()  # to which one was bound
        self.catches_signals = False  # so that it may exit with 0 when told to end
        self._cpu: dict[int, float] = {}
        self._bound: dict[int, list[int]] = {}

    @property
    def cpu_seconds(self) -> float:
        return sum(self._cpu.values())

    def look(self) -> list[str]:
        """Returns the names of those that are running now."""
        import psutil

        names = []
        for process in filter(_is_running, psutil.Process().children(recursive=True)):
            with suppress(psutil.Error, OSError), process.oneshot():
                names.append(process.name())
                self._cpu[process.pid] = sum(process.cpu_times()[:2])
                self.folders.add(process.cwd())
                self.programs.update(_programs(process))
                self.catches_signals |= bool(_caught_signals(process.pid) & _TELLING)
                self._note_binding(process)
        return names

    def _note_binding(self, process: "Process") -> None:
        if not hasattr(os, "sched_getaffinity"):
            return
        cores = process.cpu_affinity()
        # Twice running, since MPI binds itself to each core in turn to learn the topology.
        if len(cores) < len(os.sched_getaffinity(0)) and cores == self._bound.get(process.pid):
            self.cores.update(cores)
        self._bound[process.pid] = cores


def end_processes(folder: str, children_too: bool) -> None:
    """End what is left of an attempt, even processes that changed their group or their parent."""
    import psutil

    def is_marked(process: psutil.Process) -> bool:
        with suppress(psutil.Error, OSError):
            return process.environ().get(MARKER) == folder
        return False

    asked: set[psutil.Process] = set()
    start = time.monotonic()
    while (waited := time.monotonic() - start) < 5 * _GRACE:
        found = {process for process in psutil.process_iter() if is_marked(process)}
        found.update(psutil.Process().children(recursive=True) if children_too else [])
        if not (left := set(filter(_is_running, found))):
            return
        for process in left if waited > _GRACE else left - asked:
            with suppress(psutil.Error):
                process.send_signal(signal.SIGKILL if waited > _GRACE else signal.SIGTERM)
        asked |= left
        time.sleep(0.05)


def reap() -> tuple[list[int], bool]:
    """The statuses of this process's children that have ended, and whether any is left."""
    statuses = []
    try:
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            statuses.append(os.waitstatus_to_exitcode(ended[1]))
    except ChildProcessError:
        return statuses, False
    return statuses, True


def _is_running(process: "Process") -> bool:
    import psutil

    with suppress(psutil.Error):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def _programs(process: "Process") -> list[str]:
    """Its executable, and its script if it was started through a #! line."""
    words = process.cmdline()[1:3]
    scripts = [word for word in words if os.path.basename(word)[:15] == process.name()[:15]]
    return [process.exe(), *(os.path.realpath(os.path.join(process.cwd(), s)) for s in scripts)]


def _caught_signals(pid: int) -> int:
    with suppress(FileNotFoundError), open(f"/proc/{pid}/status", "rb") as status:
        return next((int(line[7:], 16) for line in status if line.startswith(b"SigCgt:")), 0)
    return 0
