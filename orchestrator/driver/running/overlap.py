"""Attempts that were in flight together, and what they should not have had in common."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from orchestrator.dispatch.outcome import Result

Key = tuple[int, int]  # a run's number and its attempt's

_CLEAN_STREAK = 3  # attempts that keep to their folders, after which they may overlap again


class Overlap:
    def __init__(self) -> None:
        self._beside: defaultdict[Key, set[Key]] = defaultdict(set)
        self._cores: dict[Key, set[tuple[str | None, int]]] = {}  # of those that bound themselves
        self._clean = _CLEAN_STREAK

    @property
    def is_allowed(self) -> bool:
        return self._clean >= _CLEAN_STREAK

    def note(self, in_flight: Iterable[Key]) -> None:
        keys = set(in_flight)
        for key in keys:
            self._beside[key] |= keys - {key}

    def judge(self, key: Key, result: Result) -> Result:
        """An attempt that wrote in the study's folder is believed only if it ran alone."""
        others = self._beside.pop(key, set())
        if result.shared_files:
            self._clean = 0
            if others:
                reason = "it wrote in the study's own folder while other runs did"
                when = {name: getattr(result, name) for name in ("log", "host", "started", "ended")}
                return Result("lost", reason, loss="overlapped", warnings=result.warnings, **when)
        elif result.status == "done" and not others:
            self._clean += 1
        if result.cores:
            cores = self._cores[key] = {(result.host, core) for core in result.cores}
            if any(cores == self._cores.get(other) for other in others):
                warning = (
                    "it was bound to the same cores as a run beside it, so that both were slow. "
                    "Give mpirun `--bind-to none`, and leave out taskset and OMP_PROC_BIND."
                )
                return replace(result, warnings=(*result.warnings, warning))
        return result
