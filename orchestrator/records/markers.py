"""Outputs in which a solver's marker for "no value", such as 1e30, stands for a number."""

from collections.abc import Iterable, Mapping

from adapters.tables import is_marker
from orchestrator.records import Response, Run, extremes

# These may also be true values, so they are only ever warned of.
USUAL_MARKERS = {-1, -9, -99, -999, -9999, -99999, -999.25, 999, 9999, 99999, 1e9, 1e10, 1e20, 1e30}


def has_marker(outputs: Mapping[str, Response]) -> bool:
    return any(is_marker(end) for y in outputs.values() if y is not None for end in extremes(y))


def finished_with_markers(runs: Iterable[Run]) -> list[int]:
    """A marker fails a new run, but a store may hold older ones in which it passed for a value."""
    return [run.number for run in runs if run.status == "done" and has_marker(run.outputs)]
