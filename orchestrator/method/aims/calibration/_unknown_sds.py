"""An sd that was not given, from the scatter of the readings about the posterior's predictions."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from orchestrator.method.aims.calibration._observed import Observed
from orchestrator.records import Run

_LEAST = 1e-3  # of the runs' spread, so that exact readings still have an sd
_CLOSE = 1.1  # the factor within which an estimate has stopped changing


def first_guesses(observed: Observed, runs: Sequence[Run]) -> dict[str, float]:
    """The scatter about the run that is most likely, whatever the sds."""
    Z = observed.misfits_of(runs)
    squares = {
        name: np.mean(Z[:, own] ** 2, axis=1) + _least(Z[:, own]) ** 2
        for name, own in observed.groups.items()
    }
    known = np.array(["estimated" not in each for each in observed.each])
    deviance = np.sum(Z[:, known] ** 2, axis=1)
    for name, own in observed.groups.items():
        deviance += len(own) * np.log(squares[name])
    sizes = {name: np.sqrt(each[deviance.argmin()]) for name, each in squares.items()}
    return {name: _rescaled(observed, name, size) for name, size in sizes.items()}


def next_guesses(
    observed: Observed, Z: np.ndarray, runs: Sequence[Run], inputs: int
) -> dict[str, float] | None:
    """From the misfits Z under the posterior, or None if they bear the present ones out.

    σ² = ‖mean misfit‖² / (n − γ), where γ counts the directions that the inputs absorb (MacKay,
    1992). It is then widened, so that a normal's 90% interval is Student's.
    """
    found, of_runs = {}, observed.misfits_of(runs)
    for name, own in observed.groups.items():
        free = len(own) - min(Z[:, own].var(axis=0).sum(), inputs, len(own) - 1)
        size = np.linalg.norm(Z[:, own].mean(axis=0)) / np.sqrt(free)
        size *= stats.t.ppf(0.95, free) / stats.norm.ppf(0.95)
        found[name] = _rescaled(observed, name, max(size, _least(of_runs[:, own])))
    changes = np.log([found[name] / observed.estimates[name] for name in found])
    return found if np.any(np.abs(changes) > np.log(_CLOSE)) else None


def _least(Z: np.ndarray) -> float:
    return _LEAST * float(np.median(np.abs(Z - np.median(Z, axis=0))) or np.abs(Z).mean() or 1)


def _rescaled(observed: Observed, group: str, size: float) -> float:
    """The estimate that makes the group's sds `size` times what they are, with any discrepancy."""
    own = observed.groups[group]
    units = np.where(observed.in_log[own], observed.value[own], 1)
    whole, noise = (np.mean((sd[own] / units) ** 2) for sd in (observed.sd, observed.noise))
    return float(np.sqrt(max(size**2 * whole - (whole - noise), size**2 * whole / 4)))
