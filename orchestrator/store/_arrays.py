"""Curves in the store. Runs and levels hold their digests, and one table holds their numbers."""

import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from orchestrator.errors import InputError
from orchestrator.records import Level, Run
from orchestrator.records.curves import Curve

_AT_A_TIME = 500


class StoredArrays:
    """Those of one output. Whoever wants one will want the others, so they come in batches."""

    def __init__(self, fetch: Callable[[list[str]], Iterable[tuple[str, bytes]]]) -> None:
        self._fetch = fetch
        self._known: dict[str, np.ndarray] = {}
        self._unread: dict[str, dict[str, None]] = {"digest": {}, "series": {}}
        self._reading = threading.Lock()

    def curve(self, stored: Mapping[str, Any]) -> Curve:
        with self._reading:
            for kind, unread in self._unread.items():
                if kind in stored and stored[kind] not in self._known:
                    unread[stored[kind]] = None
        return Curve(**stored, arrays=self)

    def __getitem__(self, digest: str) -> np.ndarray:
        with self._reading:
            if digest not in self._known:
                unread = self._unread["series" if digest in self._unread["series"] else "digest"]
                for each, doubles in self._fetch([digest, *islice(unread, _AT_A_TIME)]):
                    self._known[each] = np.frombuffer(doubles, "<f8")
                    unread.pop(each, None)
        if digest not in self._known:
            raise InputError("the store no longer holds a run's curve; restore it from a copy")
        return self._known[digest]


def array_rows(runs: Iterable[Run]) -> list[dict[str, Any]]:
    """Of the curves that did not come from the store, and of their grids."""
    arrays: dict[str, np.ndarray] = {}
    for value in (value for run in runs for value in run.outputs.values()):
        if isinstance(value, Curve) and not isinstance(value.arrays, StoredArrays):
            arrays |= {digest: value.arrays[digest] for digest in value.digests}
    return [
        {"digest": key, "doubles": each.astype("<f8").tobytes()} for key, each in arrays.items()
    ]


def run_with_curves(run: Run, arrays: Mapping[str, StoredArrays]) -> Run:
    stored: Mapping[str, Any] = run.outputs
    curves = {name: arrays[name].curve(x) for name, x in stored.items() if isinstance(x, dict)}
    return replace(run, outputs=run.outputs | curves) if curves else run


def level_with_curves(level: Level, arrays: Mapping[str, StoredArrays]) -> Level:
    for name, curves in level.state.get("curves", {}).items():
        curves[:] = map(arrays[name].curve, curves)
    return level
