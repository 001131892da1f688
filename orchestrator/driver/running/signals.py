"""Ctrl-C, SIGTERM and a closed terminal."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_ECHO = 0.05  # seconds within which a second SIGINT is the first one, passed on by a wrapper


@contextmanager
def stopping_gently(stop: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C and SIGTERM call `stop`; a second Ctrl-C interrupts; a hang-up changes nothing."""
    presses: list[float] = []

    def on_ctrl_c(*_: object) -> None:
        if presses and time.monotonic() < presses[-1] + _ECHO:
            return
        presses.append(time.monotonic())
        if len(presses) == 2:  # a third must not cut short the clearing up
            raise KeyboardInterrupt
        stop()

    handlers = {
        signal.SIGINT: on_ctrl_c,
        signal.SIGTERM: lambda *_: stop(),
        signal.SIGHUP: lambda *_: None,
    }
    if threading.current_thread() is not threading.main_thread():
        handlers = {}
    previous = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
