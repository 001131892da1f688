"""The positions along a described output, as users know them: numbers, or dates."""

from adapters.dates import Day
from orchestrator.records._campaigns import OutputDescription
from orchestrator.records.curves import Grid, positions_of


def position_on(output: OutputDescription, position: float) -> float:
    return Day(position) if output.get("dated") else position


def grid_of(output: OutputDescription) -> Grid:
    return tuple(position_on(output, x) for x in positions_of(output.get("grid")))
