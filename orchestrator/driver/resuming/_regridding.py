"""A finished run's curves on a new grid, where its folder cannot give them."""

from dataclasses import replace

import numpy as np

from adapters import Failure
from adapters.series import values_at
from orchestrator.errors import InputError
from orchestrator.records import Run
from orchestrator.records.curves import Curve
from orchestrator.spec import Spec


def regridded(spec: Spec, run: Run) -> Run:
    """With each curve interpolated from its stored points, if they reach over the new grid."""
    outputs = dict(run.outputs)
    for name, curve in _outdated(spec, run).items():
        grid, values = spec.grids[name], curve.values.tolist()
        try:
            found = values_at(grid, curve.positions.tolist(), values.__getitem__, name, "position")
        except Failure:
            return run
        outputs[name] = Curve.of(found, grid)
    return replace(run, outputs=outputs)


def refuse_relabelling(spec: Spec, run: Run, reread: Run) -> None:
    """Values without positions fit any grid of as many points, and would be put in wrong places."""
    for name, old in _outdated(spec, run).items():
        new = reread.outputs.get(name)
        if isinstance(new, Curve) and new.digest == old.digest:
            there = np.interp(new.positions, old.positions, old.values)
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
