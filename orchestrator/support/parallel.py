"""Independent computations, side by side on this machine's cores.

They are processes, as small matrices spend too much time in Python to share a thread. Each runs
the same code on one thread, so the results do not depend on how many there are.
"""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from typing import TypeVar

import loky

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
    # glibc would hand each temporary array back to the system, and fetch it again page by page.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**27),
}


def side_by_side(
    work: Callable[[Item], Result], items: Sequence[Item], worthwhile: bool = True, size: int = 0
) -> Iterator[Result]:
    """Like `map`. Processes take a second or two to start, which must be `worthwhile`.

    `size` is how many values of curves an item has at most. Large ones get fewer processes.
    """
    room = min(max(_ROOM // max(size, 1), 2), _MOST_PROCESSES)
    processes = min(loky.cpu_count(), room, len(items)) if worthwhile else 1
    done = 0
    futures: list[Future[Result]] = []
    try:
        if processes > 1:
            futures = _submit(work, items, processes)
        for future in futures:
            yield future.result()
            done += 1
    except (BrokenExecutor, OSError, NotImplementedError) as error:
        # A process was killed, or this machine cannot start one. The work can still be done.
        log.debug("Going on in one process: %r", error)
    finally:
        for future in futures:
            future.cancel()
    yield from map(work, items[done:])


def _submit(
    work: Callable[[Item], Result], items: Sequence[Item], processes: int
) -> list[Future[Result]]:
    pool = loky.get_reusable_executor(
        processes,
        timeout=_IDLE_SECONDS,
        initializer=_end_with,
        initargs=(os.getpid(),),
        env=_ENVIRONMENT,
    )
    # The terminal's signals are for the driver to act on. Processes start here, with this mask.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, _TERMINAL_SIGNALS)
    try:
        return [pool.submit(work, item) for item in items]
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _end_with(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(0)

    for number in _TERMINAL_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
