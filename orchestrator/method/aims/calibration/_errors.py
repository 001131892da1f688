"""How the observations' errors go together along a curve: as declared, or as the residuals show.

Two hundred readings whose errors drift together say little more than ten. Taken as independent,
they would give a posterior that is far too narrow.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import null_space, solve_triangular

from orchestrator.method.aims.calibration._observed import Observed

_INDEPENDENT = 0.01  # of a declared error's variance, so that two readings may share a position
_JITTER = 1e-10
_DISCREPANCY_LENGTH = 0.25  # of the observed span, where none is declared
_FEWEST, _MOST = 16, 200  # readings from which a correlation is estimated
_LEAST_RESIDUAL = 0.08  # a mean square below which the data are as good as exact
_MOST_EMULATOR = 0.5  # of that mean square, for the residuals to be the data's own
_EVIDENCE = 9.0  # in the deviance, which independent errors reach about once in a hundred
_LENGTHS = np.geomspace(0.7, 60, 10)  # in typical steps between readings
_SHARES = 0.2, 0.4, 0.6, 0.8, 0.93, 0.98
_LARGEST = 2.0  # times the stated variance; more than that is a failure to match


@dataclass(frozen=True)
class Drift:
    """Misfits with the covariance size × ((1 − share) I + share exp(−(|Δ| / length)^power))."""

    length: float
    share: float
    power: int = 1
    size: float = 1.0

    def covariance(self, at: np.ndarray) -> np.ndarray:
        shared = np.exp(-((np.abs(at[:, None] - at) / self.length) ** self.power))
        return self.size * ((1 - self.share) * np.eye(len(at)) + self.share * shared)


class ErrorCovariance:
    """The covariance Σ of the misfits at the true inputs.

    It includes a stochastic simulator's `scatter`, as what was observed is taken for one run.
    """

    def __init__(
        self, observed: Observed, found: Mapping[str, Drift], scatter: np.ndarray | None = None
    ) -> None:
        self.found, count = dict(found), len(observed.each)
        self.scatter = np.zeros(count) if scatter is None else scatter.diagonal()
        blocks = [
            (columns, covariance)
            for name, columns in observed.columns.items()
            if (covariance := _covariance(observed, columns, self.found.get(name))) is not None
        ]
        if scatter is not None:  # which ties the outputs together
            whole = np.eye(count)
            for columns, covariance in blocks:
                whole[np.ix_(columns, columns)] = covariance
            blocks = [(np.arange(count), whole + scatter + _JITTER * np.diag(self.scatter))]
        self.sds, self._whiteners = np.ones(count), []
        for columns, covariance in blocks:
            self.sds[columns], root = np.sqrt(covariance.diagonal()), np.linalg.cholesky(covariance)
            self._whiteners.append(
                (columns, solve_triangular(root, np.eye(len(root)), lower=True).T)
            )

    def whitened(self, Z: np.ndarray) -> np.ndarray:
        """Z Σ^−½, whose rows have independent errors of sd 1."""
        Z = Z.copy()
        for columns, whitener in self._whiteners:
            Z[:, columns] = Z[:, columns] @ whitener
        return Z


def drifts(observed: Observed, Z: np.ndarray, variances: np.ndarray) -> dict[str, Drift]:
    """For the curves that declare none, from misfits Z under the posterior of independent errors.

    `variances` are the emulator's own there, with any scatter.
    """
    found = {}
    for name, columns in observed.columns.items():
        is_declared = any(
            observed.each[k]["length"] or observed.each[k]["discrepancy"] for k in columns
        )
        if is_declared or len(np.unique(observed.at[columns])) < _FEWEST:
            continue
        if len(columns) > _MOST:  # pairs of neighbours show both short and long correlations
            starts = np.linspace(0, len(columns) - 2, _MOST // 2).astype(int)
            columns = columns[np.unique([starts, starts + 1])]
        if drift := _drift(observed.at[columns], Z[:, columns], variances[columns].mean()):
            found[name] = drift
    return found


def _drift(at: np.ndarray, Z: np.ndarray, emulator: float) -> Drift | None:
    """By restricted likelihood: only what the inputs cannot absorb is evidence."""
    _, sizes, directions = np.linalg.svd(Z - Z.mean(axis=0), full_matrices=False)
    absorbed = directions[sizes**2 > 0.25 * len(Z)][: len(at) // 2]
    free = null_space(absorbed) if len(absorbed) else np.eye(len(at))
    residual = Z.mean(axis=0) @ free
    if (square := np.mean(residual**2)) < max(_LEAST_RESIDUAL, emulator / _MOST_EMULATOR):
        return None
    step = np.median(np.diff(np.unique(at)))
    lengths = [*(step * _LENGTHS[step * _LENGTHS < np.ptp(at) / 3]), np.ptp(at) / 3]
    best, least = None, len(residual) * (1 + np.log(square)) - _EVIDENCE
    for length, power in product(lengths, (1, 2)):
        values, vectors = np.linalg.eigh(free.T @ Drift(length, 1, power).covariance(at) @ free)
        for share in _SHARES:
            variances = 1 - share + share * values
            size = np.mean((residual @ vectors) ** 2 / variances)
            deviance = len(residual) * (1 + np.log(size)) + np.log(variances).sum()
            if deviance < least:
                best = Drift(float(length), share, power, float(np.clip(size, 1, _LARGEST)))
                least = deviance
    return best


def _covariance(observed: Observed, columns: np.ndarray, found: Drift | None) -> np.ndarray | None:
    """None for the identity. All the readings of a scalar share one discrepancy."""
    at, length = observed.at[columns], observed.each[columns[0]]["length"]
    if found or length:
        return (found or Drift(length or 0.0, 1 - _INDEPENDENT)).covariance(at)
    shared = np.array([observed.each[k]["discrepancy"] for k in columns]) / observed.sd[columns]
    if not shared.any():
        return None
    drift = Drift(_DISCREPANCY_LENGTH * np.ptp(at) or 1.0, 1 - 1e-9)
    return np.diag(1 - shared**2) + np.outer(shared, shared) * drift.covariance(at)
