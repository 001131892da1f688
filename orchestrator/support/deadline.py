"""Calling what may never return: a server that is frozen, or behind a silent network."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")

_SLICE = 0.5  # seconds; waiting is counted in these, so that a suspension does not count


class NoAnswer(Exception):
    """The call goes on in a thread that nobody waits for."""


def call_within(seconds: Callable[[], float], work: Callable[[], T]) -> T:
    """`seconds` is asked again and again, so patience can be cut short meanwhile."""
    answer: Future[T] = Future()

    def call() -> None:
        try:
            answer.set_result(work())
        except BaseException as error:
            answer.set_exception(error)

    thread, waited = threading.Thread(target=call, daemon=True), 0.0
    thread.start()
    while waited < seconds():
        thread.join(_SLICE)
        if answer.done():
            return answer.result()
        waited += _SLICE
    raise NoAnswer(f"no answer in {waited:.0f} s")
