"""The process of `emuloop run`, which nobody may be watching: waiting to start, and staying on."""

import atexit
import signal
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from orchestrator.cli.common import open_campaign
from orchestrator.cli.terminal import say
from orchestrator.errors import Outage

if TYPE_CHECKING:
    from orchestrator.spec import Spec
    from orchestrator.store import Store

_PAUSE = 3.0  # seconds between two looks at what is away


class Service:
    def __init__(self, waits: bool, stays: bool) -> None:
        self._waits, self._stays = waits, stays
        self._is_signalled = False

    def run(self, file: Path, drive: Callable[["Spec", "Store"], None]) -> None:
        # For the moments before and after the loop, which has handlers of its own.
        signal.signal(signal.SIGTERM, self._interrupt)
        signal.signal(signal.SIGHUP, lambda *_: None)
        if self._stays:
            signal.signal(signal.SIGINT, self._interrupt)
            atexit.register(self._stay)  # by then it has said how it ended, and has its status
        said = None
        while True:
            try:
                return self._try(file, drive)
            except Outage as outage:
                if not self._waits or self._is_signalled:
                    raise
                if str(outage) != said:
                    say(f"waiting: {(said := str(outage))}")
            time.sleep(_PAUSE)

    def _try(self, file: Path, drive: Callable[["Spec", "Store"], None]) -> None:
        from orchestrator.driver.checking import readiness

        if self._waits:
            readiness.require_file(file)
        spec, store = open_campaign(file)
        with closing(store.database):
            try:
                if self._waits:
                    readiness.require_services(spec, store)
                drive(spec, store)
            finally:
                self._is_signalled |= store.database.is_hurried  # by the loop's handlers

    def _interrupt(self, *_: object) -> None:
        self._is_signalled = True
        raise KeyboardInterrupt

    def _stay(self) -> None:
        with suppress(KeyboardInterrupt):
            if not self._is_signalled:
                say("Staying idle. Restart this process to run the campaign again.")
            while not self._is_signalled:
                time.sleep(1)
