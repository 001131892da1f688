"""A finished run's curves on a new grid, where its folder cannot give them."""

from dataclasses import replace

import numpy as np

from adapters import Failure
from adapters.base import EndsEarly, Sampled
from adapters.dates import Day, are_dates, eight_digit_days
from adapters.series import values_at
from orchestrator.errors import InputError
from orchestrator.records import Run
from orchestrator.records.curves import Curve, Grid
from orchestrator.spec import Spec


def regridded(spec: Spec, run: Run) -> Run:
    """With each curve read from its stored steps, if they reach over the new grid."""
    outputs = dict(run.outputs)
    for name, curve in _outdated(spec, run).items():
        grid, (steps, values) = spec.grids[name], curve.steps.tolist()
        steps = _like(grid, steps)
        try:
            found = values_at(grid, steps, values.__getitem__, name, "position")
        except EndsEarly as early:
            if curve.is_whole or not early.curve:
                return run
            found = early.curve
        except Failure:
            return run
        else:
            if np.isnan(found).any():
                return run
        series = np.array([steps, values]) if isinstance(found, Sampled) else None
        outputs[name] = Curve.of(found, grid, series, curve.thinning if curve.series else None)
    return replace(run, outputs=outputs)


def _like(grid: Grid, stored: list[float]) -> list[float]:
    """As dates, if the grid is of dates."""
    return list(eight_digit_days(stored) or map(Day, stored)) if are_dates(grid) else stored


def refuse_relabelling(spec: Spec, run: Run, reread: Run) -> None:
    """Values without positions fit any grid of as many points, and would be put in wrong places."""
    for name, old in _outdated(spec, run).items():
        new = reread.outputs.get(name)
        if isinstance(new, Curve) and new.digest == old.digest:
            there = np.interp(
                new.positions, _like(spec.grids[name], list(old.positions)), old.values
            )
            if not np.allclose(there, new.values, 0, 0.01 * (old.high - old.low)):
                raise InputError(
                    f"{spec.path}: run {run.number} gave {name} without positions, so the new "
                    "`grid` would only rename its points. Nothing was changed. If that is meant, "
                    "`emuloop export` the runs, rename the columns, and `import` them under a new "
                    "`name`."
                )


def _outdated(spec: Spec, run: Run) -> dict[str, Curve]:
    values = {name: run.outputs.get(name) for name in spec.lacking(run) if name in spec.grids}
    return {name: value for name, value in values.items() if isinstance(value, Curve)}
