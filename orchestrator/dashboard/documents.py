"""The documents that the page can ask of one campaign, by name.

    overview                     state, counts, and each output's standing
    runs, run/N                  all runs and attempts; one run with its logs
    history/O, screening         an output's figures, and the inputs' verdicts, level by level
    level/L                      cells and leave-one-out predictions
    surface/L/O/X/Y, slices/L/O  cuts through an emulator
    analysis/L/O                 what `analyze` gives
    curves/O, leftout/L/O[/ROW]  the runs' curves; their leave-one-out predictions
    calibration                  what `calibrate` gives, as of the last level
    prediction/L/O/S/S/...       at a site, with each input's slider S from 0 to 1000

L is a level's number; O, X and Y are positions among the outputs and the inputs.
"""

import logging
import operator
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING

from orchestrator.dashboard import curves, tables
from orchestrator.dashboard.encoding import Document, encode
from orchestrator.driver.resuming.changes import of_inputs
from orchestrator.errors import InputError
from orchestrator.records import Description
from orchestrator.records.curves import positions_of
from orchestrator.spec.space import Space
from orchestrator.status import status, unstarted
from orchestrator.store import Header, Snapshot, Store

if TYPE_CHECKING:
    from orchestrator.emulator import Emulator

log = logging.getLogger("emuloop")

_SLIDING_OUTPUTS = 8  # that the page predicts as its sliders move

Wanted = tuple[str, tuple[int, ...]]  # a kind of document, and the inputs that it is along
Made = list[tuple[str, str | None]]  # documents, each with any fault that it met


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
        self._first_seen: Description | None = None
        self._reading = threading.Lock()
        # A level never changes, so what is made from it can be kept.
        self._of_level = lru_cache(maxsize=256)(self._make_of_level)
        self._hindsight_at = lru_cache(maxsize=1)(self._load_hindsight)
        self._calibration = lru_cache(maxsize=1)(self._make_calibration)
        self._level = lru_cache(maxsize=2)(store.level)
        self._emulator = lru_cache(maxsize=_SLIDING_OUTPUTS)(self._load_emulator)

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
            case ["calibration"] if self._observed():
                return self._calibration(len(snapshot.levels))
            case ["screening"]:
                return encode(tables.screening(snapshot.levels, space))
            case ["history", int(output)] if output < len(outputs):
                name = outputs[output]
                return encode(
                    tables.history(snapshot.levels, space, name, self._hindsight().get(name, {}))
                )
            case ["run", int(number)] if runs := [r for r in snapshot.runs if r.number == number]:
                return encode(tables.run(snapshot, space, runs[0], self.store.logs(number)))
            case ["curves", int(output)] if output < len(outputs):
                description = snapshot.header.description
                return encode(curves.of_runs(snapshot.runs, description, outputs[output]))
            case ["prediction", int(level), *_] if 1 <= level <= len(snapshot.levels):
                return self._make_of_level(kind, *numbers)  # no site is asked for twice
            case [_, int(level), *_] if 1 <= level <= len(snapshot.levels):
                return self._of_level(kind, *numbers)
        raise Missing(name)

    def computed(self, names: Iterable[str]) -> Iterator[dict[str, str]]:
        """Cuts and analyses by name, emulator after emulator, made side by side."""
        from orchestrator.support.parallel import (  # only a report needs it
            MANY_OUTPUTS,
            side_by_side,
        )

        _, outputs = _axes(self._stored.header.description)
        groups: dict[tuple[int, str], dict[str, Wanted]] = defaultdict(dict)
        for name in names:
            kind, *numbers = name.split("/")
            level, output, *pair = map(int, numbers)
            groups[level, outputs[output]][name] = kind, tuple(pair)
        tasks = [self._task(*key, list(group.values())) for key, group in groups.items()]
        described = self._stored.header.description["outputs"].values()
        size = len(self._stored.runs) * max(
            len(positions_of(each.get("grid"))) for each in described
        )
        results = side_by_side(operator.call, tasks, len(tasks) >= MANY_OUTPUTS, size)
        for group, made in zip(groups.values(), results, strict=True):
            yield dict(zip(group, _reported(made), strict=True))

    def overview(self) -> Document:
        if snapshot := self.refresh():
            description = snapshot.header.description
            found = tables.overview(status(snapshot), description, snapshot, self._hindsight())
            observed = self._observed()
            return found | {"observations": len(observed["observations"]) if observed else 0}
        if self._planned is None:
            raise Missing("overview")
        return tables.overview(unstarted(self.store.name, self._planned), self._planned, None, {})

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
                self._level.cache_clear()
                self._calibration.cache_clear()
                self._hindsight_at.cache_clear()
            return self.snapshot

    def _make_of_level(self, kind: str, level: int, *choice: int) -> str:
        space, outputs = _axes(self._stored.header.description)
        if kind == "level" and not choice and (detail := self.store.detail(level)):
            return encode(tables.level(detail, space, outputs, not self._moved(level)))
        if not choice or choice[0] >= len(outputs):
            raise Missing(kind)
        [text] = _reported(self._task(level, outputs[choice[0]], [(kind, choice[1:])])())
        return text

    def _task(self, level: int, output: str, wanted: Sequence[Wanted]) -> Callable[[], Made]:
        """What makes some documents of one emulator, in this process or in another."""
        from orchestrator.dashboard.computed import compute  # the page need not wait for scipy

        space, _ = _axes(self._stored.header.description)
        for kind, choice in wanted:
            is_valid = {
                "surface": len(choice) == 2 and choice[0] < choice[1] < len(space.inputs),
                "slices": not choice,
                "analysis": not choice,
                "leftout": len(choice) <= 1,
                "prediction": len(choice) == len(space.inputs),
            }
            if not is_valid.get(kind):
                raise Missing(kind)
        planned = Space.from_dict(self._planned["space"]).inputs if self._planned else ()
        beliefs = {x.name: x.distribution for x in planned if x.name in space.names}
        try:
            then = self._space_at(level)
            if then.axes != space.axes:
                raise InputError(
                    f"Level {level} was fitted before the inputs changed. `emuloop predict --level "
                    f"{level}` still uses it."
                )
            drawn = curves.drawn_runs(self._stored.header.description)
            return partial(compute, self._emulator(level, output), beliefs, drawn, wanted)
        except InputError as error:
            return partial(list, [(encode({"unavailable": str(error)}), None)] * len(wanted))

    def _observed(self) -> Description | None:
        """With the file's own observations and priors, if they are of the stored problem.

        Whatever a driver has stored since the file was read is newer.
        """
        stored, planned = self._stored.header.description, self._planned
        self._first_seen = self._first_seen or stored
        if (
            planned
            and stored == self._first_seen
            and _axes(planned)[0].axes == _axes(stored)[0].axes
        ):
            stored = planned if _axes(planned)[1] == _axes(stored)[1] else stored
        return stored if "observations" in stored else None

    def _make_calibration(self, level: int) -> str:
        from orchestrator.dashboard.calibration import calibration

        snapshot, description = self._stored, self._observed()
        assert description is not None
        levels = snapshot.levels[snapshot.header.outdated :]
        outputs = levels[-1]["outputs"] if levels else {}
        fitted = (self._emulator(level, name) for name in outputs if not outputs[name]["failure"])
        is_current = levels and description["space"] == snapshot.header.description["space"]
        last = self._level(level) if is_current else None
        return encode(calibration(description, snapshot.runs, levels, last, fitted))

    def _space_at(self, level: int) -> Space:
        return Space.from_dict(self._stored.header.space_at(level))

    def _moved(self, level: int) -> bool:
        """Whether the inputs have changed since a level."""
        return bool(of_inputs(self._space_at(level), _axes(self._stored.header.description)[0]))

    def _hindsight(self) -> tables.Hindsight:
        return self._hindsight_at(len(self._stored.levels))

    def _load_hindsight(self, level: int) -> tables.Hindsight:
        detail = self.store.detail(level)
        found = detail.get("hindsight", {}) if detail else {}
        return {output: dict(pairs) for output, pairs in found.items()}

    def _load_emulator(self, number: int, output: str) -> "Emulator":
        from orchestrator.emulator import Emulator

        snapshot, level = self._stored, self._level(number)
        if level is None:
            raise Missing(f"level/{number}")
        space = self._space_at(number)
        summaries = [each for each in snapshot.levels if output in each["outputs"]]
        return Emulator.from_levels(space, output, summaries, level)

    @property
    def _stored(self) -> Snapshot:
        if (snapshot := self.snapshot) is None:
            raise Missing(self.store.name)
        return snapshot


def _reported(made: Made) -> list[str]:
    for _, fault in made:
        if fault:
            log.warning("%s", fault)
    return [text for text, _ in made]


def _version(header: Header) -> tuple[str, int]:
    return header.id, header.revision


def _identity(header: Header) -> tuple[str, Description]:
    """Changes when the campaign is begun anew, or goes on with other outputs or constraints."""
    return header.id, header.description


def _axes(description: Description) -> tuple[Space, list[str]]:
    return Space.from_dict(description["space"]), list(description["outputs"])
