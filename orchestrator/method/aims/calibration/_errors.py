"""How the observations' errors go together along a curve: as declared, or as the residuals show.

Two hundred readings whose errors drift together say little more than ten. Taken as independent,
they would give a posterior that is far too narrow.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.linalg import null_space, solve_triangular

from orchestrator.method.aims.calibration._observed import Observed

_DECLARED = 0.99  # the share that a declared length correlates: two readings may share a position
_BENEFIT = 4.0  # of the doubt, in the deviance, that such a declaration is given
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

    @property
    def is_as_declared(self) -> bool:
        return self == Drift(self.length, _DECLARED)

    def covariance(self, at: np.ndarray) -> np.ndarray:
        shared = np.exp(-((np.abs(at[:, None] - at) / self.length) ** self.power))
        return self.size * ((1 - self.share) * np.eye(len(at)) + self.share * shared)


class ErrorCovariance:
    """The covariance Σ of the misfits at the true inputs.

    It includes a stochastic simulator's `scatter`, as what was observed is taken for its runs.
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
    """For the curves with no discrepancy, from misfits Z under the posterior of independent errors.

    `variances` are the emulator's own there, with any scatter.
    """
    found = {}
    for name, columns in observed.columns.items():
        columns = columns[~observed.are_limits[columns]]
        if not len(columns) or any(observed.each[k]["discrepancy"] for k in columns):
            continue
        length, count = observed.each[columns[0]]["length"], len(np.unique(observed.at[columns]))
        if len(columns) > _MOST:  # pairs of neighbours show both short and long correlations
            starts = np.linspace(0, len(columns) - 2, _MOST // 2).astype(int)
            columns = columns[np.unique([starts, starts + 1])]
        if length or count >= _FEWEST:
            residuals = _Residuals(observed.at[columns], Z[:, columns], variances[columns].mean())
            if drift := residuals.drift_over(length) if length else residuals.drift():
                found[name] = drift
    return found


class _Residuals:
    """For restricted likelihood: only what the inputs cannot absorb is evidence."""

    def __init__(self, at: np.ndarray, Z: np.ndarray, emulator: float) -> None:
        _, sizes, directions = np.linalg.svd(Z - Z.mean(axis=0), full_matrices=False)
        absorbed = directions[sizes**2 > 0.25 * len(Z)][: len(at) // 2]
        self._free = null_space(absorbed) if len(absorbed) else np.eye(len(at))
        self._at, self._emulator, self._residual = at, emulator, Z.mean(axis=0) @ self._free

    def drift(self) -> Drift | None:
        """The likeliest, if it is clearly likelier than none."""
        at, count, square = self._at, len(self._residual), np.mean(self._residual**2)
        if square < max(_LEAST_RESIDUAL, self._emulator / _MOST_EMULATOR):
            return None
        step = np.median(np.diff(np.unique(at)))
        lengths = [*(step * _LENGTHS[step * _LENGTHS < np.ptp(at) / 3]), np.ptp(at) / 3]
        best, least = None, count * (1 + np.log(square)) - _EVIDENCE
        for drift, squares, variances in self._candidates(lengths, _SHARES):
            size = np.mean(squares / variances)
            if (deviance := count * (1 + np.log(size)) + np.log(variances).sum()) < least:
                best, least = replace(drift, size=float(np.clip(size, 1, _LARGEST))), deviance
        return best

    def drift_over(self, length: float) -> Drift:
        """As it was declared, unless the residuals clearly hold independent noise too."""
        deviances = {}
        for drift, squares, variances in self._candidates([length], (_DECLARED, 0, *_SHARES)):
            if drift.is_as_declared and np.mean(squares / (variances + self._emulator)) <= 1:
                return drift
            size = float(np.clip(np.mean(squares / variances), 1, _LARGEST))
            drift = drift if drift.is_as_declared else replace(drift, size=size)
            whole = drift.size * variances + self._emulator
            deviance = np.sum(squares / whole + np.log(whole))
            deviances[drift] = deviance - _BENEFIT * drift.is_as_declared
        return min(deviances, key=deviances.__getitem__)

    def _candidates(
        self, lengths: Sequence[float], shares: Sequence[float]
    ) -> Iterator[tuple[Drift, np.ndarray, np.ndarray]]:
        """Each with the squares of the residuals, and their variances, in a basis of its own."""
        for length, power in product(lengths, (1, 2)):
            covariance = self._free.T @ Drift(length, 1, power).covariance(self._at) @ self._free
            values, vectors = np.linalg.eigh(covariance)
            squares = (self._residual @ vectors) ** 2
            for share in shares:
                yield Drift(float(length), share, power), squares, 1 - share + share * values


def _covariance(observed: Observed, columns: np.ndarray, found: Drift | None) -> np.ndarray | None:
    """None for the identity. All the readings of a scalar share one discrepancy."""
    at, length = observed.at[columns], observed.each[columns[0]]["length"]
    shared = np.array([observed.each[k]["discrepancy"] for k in columns]) / observed.sd[columns]
    if found:
        covariance = found.covariance(at)
    elif shared.any():
        drift = Drift(length or _DISCREPANCY_LENGTH * np.ptp(at) or 1.0, 1 - 1e-9)
        covariance = np.diag(1 - shared**2) + np.outer(shared, shared) * drift.covariance(at)
    else:
        return None
    # The misfit to a limit is 0 on one side, and then says nothing of its neighbours'.
    are_readings = ~observed.are_limits[columns]
    return np.where(np.outer(are_readings, are_readings), covariance, np.eye(len(at)))
