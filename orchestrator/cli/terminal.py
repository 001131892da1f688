"""Writing to a standard error that may vanish, in words that cannot steer the terminal."""

import io
import logging
import os
import re
import sys
import time
from functools import cache

from rich.console import Console

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
PATIENCE = 3.0  # seconds of work, after which it is said what is going on
_QUIET = 10.0  # the fewest seconds between two such lines


class _Stderr(io.TextIOBase):
    """A closed terminal or pipe is no reason to end a campaign."""

    def __init__(self) -> None:
        self._stream = sys.stderr

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._stream.encoding

    def isatty(self) -> bool:
        return self._stream.isatty()

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
        return len(text)


@cache
def console() -> Console:
    stream = _Stderr()
    return Console(
        file=stream,  # type: ignore[arg-type]
        force_terminal=stream.isatty(),
        markup=False,
        emoji=False,
        highlight=False,
    )


def say(text: str) -> None:
    console().print(plain(text), soft_wrap=True)


def plain(text: str) -> str:
    return _CONTROL.sub("\ufffd", text)


class Narrator:
    """Says now and then what a long command is doing."""

    def __init__(self) -> None:
        self._due: float | None = None

    def __call__(self, doing: str) -> None:
        self._due = self._due or time.monotonic() + PATIENCE
        if time.monotonic() > self._due:
            self._due = time.monotonic() + _QUIET
            say(f"{doing[:1].upper()}{doing[1:]}")


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def show_log() -> None:
    for name in ("emuloop", "adapters"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [_Handler()], False
        logger.setLevel(logging.INFO)
