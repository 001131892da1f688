"""Independent computations, side by side: on idle workers of a cluster, or on this machine's cores.

They are processes, as small matrices spend too much time in Python to share a thread. Each runs
the same code on one thread, so the results do not depend on where or how many they are.
"""

import logging
import multiprocessing.resource_tracker
import multiprocessing.util
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Protocol, TypeVar

import loky
from loky.backend.context import LokyContext
from loky.backend.process import LokyProcess
from loky.process_executor import ShutdownExecutorError

from orchestrator.support.memory import keep_freed_memory

log = logging.getLogger("emuloop")
Item = TypeVar("Item")
Result = TypeVar("Result")

MANY_OUTPUTS = 4  # from which it is worth starting processes to analyse them
_MOST_PROCESSES = 8  # a driver often shares a login node
_ROOM = 1_500_000  # values of curves in all the processes together, which take about 1.2 GB
_IDLE_SECONDS = 60  # after which they end, and give their memory back
_TERMINAL_SIGNALS = signal.SIGINT, signal.SIGHUP
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "PYTHONSAFEPATH": "1",  # or `python -m` would look in the working folder first
}
_OUR_HOME = Path(__file__).resolve().parents[2]
_STARTING = threading.RLock()


class Crew(Protocol):
    """Workers elsewhere."""

    def do(
        self, work: Callable[[Item], Result], items: Sequence[Item], fewest: int
    ) -> Iterator[tuple[int, Result]]:
        """Results with their places, as they come. Some may never come; none does unless
        `fewest` workers are idle.
        """


_crew: ContextVar[Crew | None] = ContextVar("crew", default=None)
_is_inner: ContextVar[bool] = ContextVar("is_inner", default=False)


@contextmanager
def helped_by(crew: Crew) -> Iterator[None]:
    token = _crew.set(crew)
    try:
        yield
    finally:
        _crew.reset(token)


def in_place(work: Callable[[Item], Result], item: Item) -> Result:
    """For one item of several, whose siblings have the other cores."""
    token = _is_inner.set(True)
    try:
        return work(item)
    finally:
        _is_inner.reset(token)


def side_by_side(
    work: Callable[[Item], Result], items: Sequence[Item], worthwhile: bool = True, size: int = 0
) -> Iterator[Result]:
    """Like `map`. Processes take a second or two to start, which must be `worthwhile`.

    `size` is how many values of curves an item has at most. Large ones get fewer processes.
    """
    if not worthwhile or _is_inner.get() or _is_in_a_pool():
        yield from map(work, items)
        return
    room = min(max(_ROOM // max(size, 1), 2), _MOST_PROCESSES)
    processes, given = min(loky.cpu_count(), room, len(items)), 0
    early: dict[int, Result] = {}
    # A few workers would take far longer than this machine's cores, while the rest wait.
    for place, result in crew.do(work, items, -(-processes // 2)) if (crew := _crew.get()) else ():
        early[place] = result
        while given in early:
            yield early.pop(given)
            given += 1
    places = range(given, len(items))
    rest = [items[place] for place in places if place not in early]
    with closing(_here(work, rest, min(processes, len(rest)))) as results:
        yield from (early.pop(place) if place in early else next(results) for place in places)


def _here(
    work: Callable[[Item], Result], items: Sequence[Item], processes: int
) -> Generator[Result, None, None]:
    done, pool = 0, None
    try:
        if processes > 1:
            pool = _pool(processes)
            for future in [pool.submit(work, item) for item in items]:
                result = future.result()
                done += 1
                yield result
    except (BrokenExecutor, ShutdownExecutorError, OSError, NotImplementedError) as error:
        # A process was killed, or this machine cannot start one. The work can still be done.
        log.debug("Going on in one process: %r", error)
    finally:
        if pool and done < len(items):  # as after Ctrl-C: Python would wait for them at its exit
            pool.shutdown(kill_workers=True)
    yield from map(work, items[done:])


def _is_in_a_pool() -> bool:
    """Its siblings have the other cores. It may also have no children, or wait for them to end."""
    return multiprocessing.current_process().daemon or multiprocessing.parent_process() is not None


def _pool(processes: int) -> Any:
    with _starting():
        # Left to loky, this would unblock Ctrl-C just before the first worker starts.
        multiprocessing.resource_tracker.ensure_running()
        return loky.get_reusable_executor(
            processes,
            context=_CONTEXT,
            timeout=_IDLE_SECONDS,
            initializer=_end_with,
            initargs=(os.getpid(),),
            env=_ENVIRONMENT,
        )


class _Process(LokyProcess):
    def start(self) -> None:
        self.daemon = True  # one whose start was interrupted is in no pool, but ends at our exit
        with _starting():  # in any thread, since loky replaces one that has grown
            super().start()


class _Context(LokyContext):
    Process = _Process


_CONTEXT = _Context()


@contextmanager
def _starting() -> Iterator[None]:
    """Processes that start in here neither hear the terminal nor import from the study's folder.

    A script there may be called platform.py or random.py. Workers are handed `sys.path`, and
    resource trackers the interpreter's flags. `os.environ` is no way to reach those, since another
    thread may be starting a simulator.
    """
    util: Any = multiprocessing.util
    with _STARTING:
        path, flags = sys.path, util._args_from_interpreter_flags
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _TERMINAL_SIGNALS)
        try:
            sys.path = [entry for entry in path if not _is_a_study(Path(entry).resolve())]
            util._args_from_interpreter_flags = lambda: [*flags(), "-P"]
            yield
        finally:
            sys.path, util._args_from_interpreter_flags = path, flags
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _is_a_study(folder: Path) -> bool:
    """The working folder, that of the user's script, and any that holds a campaign."""
    script = getattr(sys.modules["__main__"], "__file__", None)
    own = Path.cwd(), script and Path(script).resolve().parent
    return folder != _OUR_HOME and (folder in own or any(folder.glob("*.emuloop")))


def _end_with(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(0)

    keep_freed_memory()
    for number in _TERMINAL_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
