"""The stored runs as a table."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from adapters.dates import Day, are_dates, eight_digit_days
from adapters.tables import point_column
from orchestrator.records import SEED, Description, Run, sd_name
from orchestrator.records.curves import Curve, Grid, grid_key, key_of
from orchestrator.records.positions import grid_of


def exported(
    description: Description, runs: Sequence[Run], validation: bool
) -> Iterator[list[Any]]:
    """The header, and then the validation runs or else the others."""
    header = ["run", "level", "status", *(["fidelity"] if description["costs"] else [])]
    header += [axis["name"] for axis in description["space"]["inputs"]]
    header += [SEED] * (SEED not in header and any(run.seed is not None for run in runs))
    grids = {}
    for name in description["outputs"]:
        grids[name] = _grid(description, runs, name)
        if any(sd_name(name) in run.outputs for run in runs):
            grids[sd_name(name)] = grids[name]
    shown = {name: _shown(description, runs, name, grid) for name, grid in grids.items()}
    points = ([point_column(name, x) for x in grid] or [name] for name, grid in shown.items())
    yield header + [column for columns in points for column in columns]
    for run in (run for run in runs if (run.origin == "validation") == validation):
        fields = vars(run) | {"run": run.number}
        ours = {name: fields[name] for name in ("run", "level", "status", "fidelity", SEED)}
        row = list(map((ours | run.inputs).get, header))
        for name, grid in grids.items():
            value = run.outputs.get(name)
            if value is None or key_of(value) != grid_key(grid):
                row += [None] * (len(shown[name]) or 1)
            else:
                values = value.at(shown[name]).tolist() if isinstance(value, Curve) else [value]
                row += [None if math.isnan(x) else x for x in values]  # as where it ended early
        yield row


def _shown(description: Description, runs: Sequence[Run], output: str, grid: Grid) -> Grid:
    """With the readings' positions if a curve ends early, or its import could not be kept."""
    seen = [each["at"] for each in description.get("observations", ()) if each["output"] == output]
    curves = (run.outputs.get(output) for run in runs)
    if not (seen and any(isinstance(each, Curve) and not each.is_whole for each in curves)):
        return grid
    return tuple(sorted({*grid, *(type(grid[0])(at) for at in seen if at is not None)}))


def _grid(description: Description, runs: Sequence[Run], output: str) -> Grid:
    """That of the finished runs, which wait for `reread` once the file's has changed."""
    described = grid_of(description["outputs"][output])
    for run in runs:
        if run.status == "done" and (value := run.outputs.get(output)) is not None:
            stored = value.positions.tolist() if isinstance(value, Curve) else ()
            is_dated = are_dates(described) and not eight_digit_days(stored)
            return tuple(map(Day if is_dated else float, stored))
    return described
