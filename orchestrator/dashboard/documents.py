"""The documents that the page can ask of one campaign, by name.

    overview                     state, counts, and each output's standing
    runs, run/N                  all runs and attempts; one run with its logs
    history/O, screening         an output's figures, and the inputs' verdicts, level by level
    level/L                      cells and leave-one-out predictions
    surface/L/O/X/Y, slices/L/O  cuts through an emulator
    analysis/L/O                 what `analyze` gives

L is a level's number; O, X and Y are positions among the outputs and the inputs.
"""

import logging
import threading
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from orchestrator.dashboard import tables
from orchestrator.dashboard.encoding import encode
from orchestrator.errors import Halted, InputError
from orchestrator.records import Description
from orchestrator.spec.space import Space
from orchestrator.status import status, unstarted
from orchestrator.store import Header, Snapshot, Store

if TYPE_CHECKING:
    from orchestrator.emulator import Emulator

log = logging.getLogger("emuloop")


class Missing(LookupError):
    """There is no such document."""


class Documents:
    """Reads the store only when something has changed. Threads may share it."""

    def __init__(self, store: Store, planned: Description | None = None) -> None:
        """`planned` is the campaign file's description, if there is a file at hand.

        It is shown until the campaign begins, and its distributions replace the stored ones.
        """
        self.store = store
        self._planned = planned
        self.snapshot: Snapshot | None = None
        self._reading = threading.Lock()
        # A level never changes, so what is made from it can be kept.
        self._of_level = lru_cache(maxsize=256)(self._make_of_level)
        self._emulator = lru_cache(maxsize=2)(self._load_emulator)

    def get(self, name: str) -> str:
        """A document as JSON, as of the latest `overview`."""
        if name == "overview":
            return encode(self.overview())
        kind, *rest = name.split("/")
        snapshot = self.snapshot or self.refresh()
        if snapshot is None or not all(part.isdecimal() for part in rest):
            raise Missing(name)
        space, outputs = _axes(snapshot.header.description)
        numbers = tuple(map(int, rest))
        match kind, *numbers:
            case ["runs"]:
                return encode(tables.runs(snapshot, space))
            case ["screening"]:
                return encode(tables.screening(snapshot.levels, space))
            case ["history", int(output)] if output < len(outputs):
                return encode(tables.history(snapshot.levels, space, outputs[output]))
            case ["run", int(number)] if runs := [r for r in snapshot.runs if r.number == number]:
                return encode(tables.run(snapshot, space, runs[0], self.store.logs(number)))
            case [_, int(level), *_] if 1 <= level <= len(snapshot.levels):
                return self._of_level(kind, *numbers)
        raise Missing(name)

    def overview(self) -> tables.Document:
        if snapshot := self.refresh():
            return tables.overview(status(snapshot), snapshot.header.description, snapshot)
        if self._planned is None:
            raise Missing("overview")
        return tables.overview(unstarted(self.store.name, self._planned), self._planned, None)

    def refresh(self) -> Snapshot | None:
        with self._reading:
            header, known = self.store.header(), self.snapshot
            if header and known and _version(known.header) == _version(header):
                self.snapshot = replace(known, header=header)
                return self.snapshot
            self.snapshot = self.store.snapshot()
            if known and (header is None or _identity(header) != _identity(known.header)):
                self._of_level.cache_clear()
                self._emulator.cache_clear()
            return self.snapshot

    def _make_of_level(self, kind: str, level: int, *choice: int) -> str:
        space, outputs = _axes(self._stored.header.description)
        if kind == "level" and not choice and (detail := self.store.detail(level)):
            return encode(tables.level(detail, space, outputs))
        if not choice or choice[0] >= len(outputs):
            raise Missing(kind)
        try:
            return encode(self._compute(kind, level, outputs[choice[0]], choice[1:], space))
        except InputError as error:
            return encode({"unavailable": str(error)})
        except (Missing, Halted):
            raise
        except Exception as error:  # one broken emulator must not cost the rest of a report
            trouble = f"The {kind} of {outputs[choice[0]]} at level {level} failed: {error!r}"
            log.warning("%s", trouble)
            return encode({"unavailable": trouble})

    def _compute(
        self, kind: str, level: int, output: str, pair: tuple[int, ...], space: Space
    ) -> Any:
        # These load scipy, for which the top of the page should not have to wait.
        from orchestrator.analysis import analyze
        from orchestrator.dashboard import sections

        match kind, pair:
            case "slices", ():
                return sections.slices(self._emulator(level, output))
            case "surface", (across, up) if across < up < len(space.inputs):
                return sections.surface(self._emulator(level, output), across, up)
            case "analysis", ():
                planned = Space.from_dict(self._planned["space"]).inputs if self._planned else ()
                beliefs = {x.name: x.distribution for x in planned if x.name in space.names}
                return tables.analysis(analyze(self._emulator(level, output), beliefs))
        raise Missing(kind)

    def _load_emulator(self, number: int, output: str) -> "Emulator":
        from orchestrator.emulator import Emulator

        snapshot, level = self._stored, self.store.level(number)
        if level is None:
            raise Missing(f"level/{number}")
        space, _ = _axes(snapshot.header.description)
        summaries = [each for each in snapshot.levels if output in each["outputs"]]
        return Emulator.from_levels(space, output, summaries, level)

    @property
    def _stored(self) -> Snapshot:
        if (snapshot := self.snapshot) is None:
            raise Missing(self.store.name)
        return snapshot


def _version(header: Header) -> tuple[str, int]:
    return header.id, header.revision


def _identity(header: Header) -> tuple[str, Description]:
    """Changes when the campaign is begun anew, or goes on with other outputs or constraints."""
    return header.id, header.description


def _axes(description: Description) -> tuple[Space, list[str]]:
    return Space.from_dict(description["space"]), list(description["outputs"])
