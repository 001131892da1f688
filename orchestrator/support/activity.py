"""Long work says what it is doing, to whoever is watching this thread."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

_watchers: ContextVar[tuple[Callable[[str], None], ...]] = ContextVar("watchers", default=())


@contextmanager
def watched_by(watcher: Callable[[str], None], alone: bool = False) -> Iterator[None]:
    """It must be quick, and must not raise."""
    token = _watchers.set((watcher,) if alone else (*_watchers.get(), watcher))
    try:
        yield
    finally:
        _watchers.reset(token)


def announce(doing: str) -> None:
    for watcher in _watchers.get():
        watcher(doing)


def announced(doing: str, results: Iterable[T], total: int) -> Iterator[T]:
    """The results, with a word of how many have come."""
    announce(f"{doing}: 0 of {total}")
    for count, result in enumerate(results, 1):
        announce(f"{doing}: {count} of {total}")
        yield result
