"""Steps (6b) and (6c) of the paper: a level's grid, and the error in each of its cells."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from orchestrator.method.grid import CellGrid
from orchestrator.method.levels.fitter import Fitter
from orchestrator.method.levels.outputs import Fit
from orchestrator.records import Cell, Screening

_CELLS_PER_RUN = 2, 4  # the fewest and the most, where each cell only proposes a site


def adaptive_grid(
    fitter: Fitter, fits: Mapping[str, Fit], screening: Mapping[str, Screening]
) -> CellGrid:
    """Each active input is cut as finely as the output that varies fastest along it needs."""
    strategy, runs = fitter.strategy, len(fitter.sites(fitter.strategy.costliest))
    known = [
        fit.summary["lengths"] for fit in fits.values() if fit.loo and fit.objections is not None
    ]
    lengths = np.array(
        [
            min((each[name] for each in known), default=1.0) if verdict["active"] else np.inf
            for name, verdict in screening.items()
        ]
    )
    if strategy.method == "paper":
        return CellGrid.following(lengths, max(runs // 2, strategy.batch or strategy.workers), runs)
    return CellGrid.following(lengths, *(runs * cells for cells in _CELLS_PER_RUN))


def judge_cells(grid: CellGrid, fitter: Fitter, fits: Mapping[str, Fit]) -> list[Cell]:
    errors: dict[tuple[int, ...], dict[str, float]] = defaultdict(dict)
    for name, fit in fits.items():
        if fit.loo and fit.sites is not None:
            residuals = np.subtract(fit.loo["actual"], fit.loo["predicted"])
            cells, worst = grid.errors(fit.sites, residuals[:, None])
            for index, (error,) in zip(cells.tolist(), worst.tolist(), strict=True):
                errors[tuple(index)][name] = error
    occupied = np.unique(grid.locate(fitter.sites(fitter.strategy.costliest)), axis=0).tolist()
    return [{"index": index, "errors": errors[tuple(index)]} for index in occupied]
