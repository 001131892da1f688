"""What planning is doing, how long it has taken, and how long it will take yet."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from orchestrator.records import Planning
from orchestrator.support.activity import watched_by

_MEMORY = 0.5  # of the rate, at each level: one that searches afresh is slower than the next


class Stopwatch:
    """A level's time is taken to grow as its runs do. Any thread may `read` it."""

    def __init__(self, earlier: Planning | None, is_eager: bool, guess: float) -> None:
        """`guess` is the rate until a level has been timed."""
        self._spent, self._rate = (earlier["spent"], earlier["rate"]) if earlier else (0.0, None)
        self._is_eager, self._guess = is_eager, guess
        self._doing: str | None = None
        self._since: float | None = None
        self._is_driving = False
        self._lap = 0.0  # seconds since the last fit ended, of choosing sites and the next fit
        self._sizes: Sequence[int] = ()  # of the levels to come

    def expect(self, sizes: Sequence[int]) -> None:
        self._sizes = sizes[-1:] if self._is_eager else sizes

    @contextmanager
    def timing(self, is_driving: bool, runs: int = 0) -> Iterator[None]:
        """Of a fit to so many `runs`, or else of a choice of sites."""
        self._is_driving, self._doing, self._since = (
            is_driving,
            "preparing the data",
            time.monotonic(),
        )
        try:
            with watched_by(self._note):
                yield
        finally:
            seconds, self._doing, self._since = self._running, None, None
            self._spent += seconds * is_driving
            self._lap += seconds
        if runs:
            rate, self._lap = self._lap / runs, 0.0
            self._rate = _MEMORY * (self._rate or rate) + (1 - _MEMORY) * rate
            self._sizes = [size for size in self._sizes if size > runs]

    def read(self) -> Planning:
        times, running = [(self._rate or self._guess) * n for n in self._sizes], self._running
        return Planning(
            doing=self._doing,
            spent=self._spent + running * self._is_driving,
            ahead=sum(times) - min([running, *times[:1]]) * bool(times),
            rate=self._rate,
            is_eager=self._is_eager,
        )

    @property
    def _running(self) -> float:
        return 0.0 if (since := self._since) is None else time.monotonic() - since

    def _note(self, doing: str) -> None:
        self._doing = doing
