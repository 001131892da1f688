"""Which runs matter to a calibration: those that come near the observations."""

import numpy as np

from orchestrator.method.aims.calibration._observed import Observed
from orchestrator.method.levels.joint import Remoteness, Tolerances
from orchestrator.method.models import Data, TrainingData
from orchestrator.method.sampling import twin_rows

_CORE = 0.3  # of the runs: those with the least misfit, near which the emulator must be good
_REMOTEST = 1e6
_FEWEST_PAIRS = 4


def focus(observed: Observed, data: TrainingData) -> tuple[Tolerances, Remoteness]:
    """The arguments of `Fitter.focus`, from the data of the readings.

    A cheap run goes by the costly value that it suggests.
    """
    costly, tolerances = data.costliest, observed.tolerances()
    found: dict[str | None, np.ndarray] = {None: _remoteness(observed, costly, costly.Y)}
    for name, cheap in data.cheaper.items():
        found[name] = _remoteness(observed, cheap, _corrected(cheap, costly, found[None]))
    if costly.is_stochastic:  # an error that is small beside the scatter does not matter either
        spreads = iter(costly.Y.std(axis=0))
        for own in tolerances.values():
            own.update({at: np.hypot(x, next(spreads)) for at, x in own.items()})
    remoteness = {name: np.full(len(data.of(name).used), _REMOTEST) for name in found}
    for fidelity, of_runs in remoteness.items():
        of_runs[data.of(fidelity).used] = found[fidelity]
    return tolerances, remoteness


def _remoteness(observed: Observed, data: Data, Y: np.ndarray) -> np.ndarray:
    """Nothing for a stochastic simulator: favouring its lucky runs would bias the mean."""
    if data.is_stochastic or not len(Y):
        return np.zeros(len(Y))
    Z, stretch = observed.misfits(Y)
    squares = np.sum((Z / np.maximum(stretch, 1)) ** 2, axis=1)
    return np.minimum(squares / (np.quantile(squares, _CORE) + 1), _REMOTEST)


def _corrected(cheap: Data, costly: Data, remoteness: np.ndarray) -> np.ndarray:
    """By a straight line at each point, through the pairs of runs, of which the near count most."""
    twins = twin_rows(costly.U, cheap.U)
    if (is_paired := twins >= 0).sum() < _FEWEST_PAIRS:
        return cheap.Y
    weights = 1 / (1 + remoteness[is_paired]) ** 2
    pairs = cheap.Y[twins[is_paired]], costly.Y[is_paired]
    centres = [np.average(each, axis=0, weights=weights) for each in pairs]
    m, y = (each - centre for each, centre in zip(pairs, centres, strict=True))
    return centres[1] + (cheap.Y - centres[0]) * (weights @ (m * y)) / (weights @ m**2 + 1e-300)
