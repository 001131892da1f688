"""The page and its documents as one file, small enough to mail.

Every surface of every level of a large campaign would take hours and gigabytes. So documents are
taken in order of worth until the bytes or the computing allowed for them run out, and the page
says so where one is missing.
"""

import time
from collections.abc import Iterator
from itertools import combinations, takewhile
from pathlib import Path

from orchestrator.dashboard import page
from orchestrator.dashboard.documents import Documents, Missing
from orchestrator.dashboard.encoding import Document, encode
from orchestrator.dashboard.tables import fit_of
from orchestrator.errors import InputError
from orchestrator.records import Description
from orchestrator.store import Snapshot, Store
from orchestrator.support.activity import announce, announced

_BYTES = 14_000_000  # for the whole file
_LOG_BYTES = 1_500_000
_SURFACE_BYTES = 2_000_000
_CUTTING_SECONDS = 5  # of CPU, for the surfaces and slices that are not essential
_MOST_PAIRS = 190


def write_report(store: Store, path: Path, planned: Description | None = None) -> None:
    """Write a campaign's report. `planned` is as for `Documents`."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(
            f"{path}: cannot write the report here. Name a file in an existing folder."
        )
    text = page.standalone(store.name, _gather(Documents(store, planned)))
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{path}: cannot write the report ({error.strerror}). Name another place."
        ) from None


class _Parcel:
    """Documents by name, within an allowance of bytes."""

    def __init__(self, documents: Documents) -> None:
        self.texts: dict[str, str] = {}
        self.room = _BYTES - len(page.standalone("", {}).encode())
        self._documents = documents

    def add(self, name: str, text: str | None = None) -> None:
        if name not in self.texts:
            self.texts[name] = text or self._documents.get(name)
            self.room -= _size(name, self.texts[name])

    def fill(self, names: Iterator[str], allowance: float) -> None:
        """Add these in turn, until one does not fit."""
        floor = max(self.room - allowance, 0)
        for name in (name for name in names if name not in self.texts):
            text = self._documents.get(name)
            if self.room - _size(name, text) < floor:
                break
            self.add(name, text)


def _size(name: str, text: str) -> int:
    return len(text) + len(name) + 60  # with the element around it


def _gather(documents: Documents) -> dict[str, str]:
    try:
        overview = documents.overview()
    except Missing:
        raise InputError(
            f"{documents.store.database} holds no campaign called {documents.store.name}. "
            "Run it first."
        ) from None
    parcel = _Parcel(documents)
    parcel.add("overview", encode(overview | {"written": time.time()}))
    if (snapshot := documents.snapshot) is None:
        return parcel.texts

    for name in _essential(overview):
        parcel.add(name)
    fitted = sum(bool(each["level"]) for each in overview["outputs"])
    for texts in announced("analysing outputs", documents.computed(_first_views(overview)), fitted):
        for name, text in texts.items():
            parcel.add(name, text)
    announce("adding earlier levels and runs")
    parcel.fill(_troubled_runs(snapshot), _LOG_BYTES)
    levels = _spread(len(snapshot.levels))
    parcel.fill((f"level/{level}" for level in levels), parcel.room - _SURFACE_BYTES)
    kept = [level for level in levels if f"level/{level}" in parcel.texts]
    deadline = time.thread_time() + _CUTTING_SECONDS
    cuts = _further_cuts(overview, snapshot, kept)
    parcel.fill(takewhile(lambda _: time.thread_time() < deadline, cuts), parcel.room)
    parcel.fill((f"run/{run.number}" for run in snapshot.runs[::-1]), 2 * _LOG_BYTES)
    return parcel.texts


def _essential(overview: Document) -> Iterator[str]:
    yield from ("runs", "screening")
    if overview["observations"]:
        yield "calibration"
    if answer := overview["calibration"]:
        yield f"run/{answer['best_run']}"
    for position, output in enumerate(overview["outputs"]):
        yield f"history/{position}"
        if "grid" in output:
            yield f"curves/{position}"
        if level := output["level"]:
            yield f"level/{level}"


def _first_views(overview: Document) -> Iterator[str]:
    """What the page shows of each emulator before any choice is made."""
    for position, output in enumerate(overview["outputs"]):
        if level := output["level"]:
            yield from _cuts(level, position, output, 1)
            yield f"analysis/{level}/{position}"


def _troubled_runs(snapshot: Snapshot) -> Iterator[str]:
    """Failed runs, newest first, and then those that needed more than one attempt."""
    yield from (f"run/{run.number}" for run in snapshot.runs[::-1] if run.status == "failed")
    yield from (
        f"run/{each.run}" for each in snapshot.attempts if each.status in ("failed", "lost")
    )


def _spread(count: int) -> list[int]:
    """The levels, in an order of which any beginning spans the campaign: ends, halves, quarters."""
    order = [count, 1] if count else []
    for halvings in range(count.bit_length(), -1, -1):
        order += range(1, count, 2**halvings)
    return list(dict.fromkeys(order))


def _cuts(level: int, position: int, output: Document, pairs: int) -> Iterator[str]:
    """The slices, and the surfaces over so many pairs of the leading inputs; or a curve's own."""
    if "grid" in output:
        yield f"leftout/{level}/{position}"
        return
    yield f"slices/{level}/{position}"
    ranking = output["ranking"]
    ranks = sorted(combinations(range(len(ranking)), 2), key=lambda pair: pair[::-1])
    for first, second in ranks[:pairs]:
        across, up = sorted((ranking[first], ranking[second]))
        yield f"surface/{level}/{position}/{across}/{up}"


def _further_cuts(overview: Document, snapshot: Snapshot, levels: list[int]) -> Iterator[str]:
    """Alternately more pairs of inputs at the last level, and more levels."""
    last, earlier = levels[:1], levels[1:]
    for chosen, pairs in ((last, 3), (earlier, 1), (last, _MOST_PAIRS), (earlier, _MOST_PAIRS)):
        for level in chosen:
            for position, output in enumerate(overview["outputs"]):
                if not fit_of(snapshot.levels[level - 1], output["name"])["failure"]:
                    yield from _cuts(level, position, output, pairs)
