"""A normal likelihood, with the emulator's error added to the observations' own.

This is the modular form of Kennedy and O'Hagan (2001): the observations do not train the emulator.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orchestrator.method.aims.calibration._errors import ErrorCovariance
from orchestrator.method.aims.calibration._misfits import Misfits, PredictedMisfits

_UNFORESEEN = 0.15  # of the emulator's variance, spread over all directions


@dataclass(frozen=True)
class MisfitLikelihood:
    """Misfits are normal with the covariance T (widening × Σ + size × EᵀE / mean T²) T.

    Σ includes any usual scatter, and the diagonal T brings each variance to that of the site's own
    scatter. Σ and EᵀE are diagonal in one basis, so no site needs a factorisation.
    """

    misfits: Misfits
    errors: ErrorCovariance
    widening: float = 1.0

    def log(self, U: np.ndarray) -> np.ndarray:
        squares, log_determinant = self.terms(self.misfits.predict(U))
        return -0.5 * (squares + log_determinant)

    def plausibility(self, U: np.ndarray) -> np.ndarray:
        """As `log`, but a site does not lose by being unknown: only one that is ruled out does."""
        return -0.5 * self.terms(self.misfits.predict(U))[0]

    def terms(self, found: PredictedMisfits) -> tuple[np.ndarray, np.ndarray]:
        """χ², and the log of the covariance's determinant."""
        (basis, variances, floor), (T, size) = self._basis, self._scales(found)
        Z = self.errors.whitened(found.Z / T)
        along = (Z @ basis.T) ** 2
        rest = np.maximum(np.sum(Z**2, axis=1) - along.sum(axis=1), 0)
        added = np.outer(size, variances + floor)
        squares = np.sum(along / (1 + added), axis=1) + rest / (1 + size * floor)
        log_determinant = np.log1p(added).sum(axis=1) + 2 * np.log(T).sum(axis=1)
        log_determinant += (Z.shape[1] - len(basis)) * np.log1p(size * floor)
        return squares / self.widening, log_determinant

    def variances(self, found: PredictedMisfits) -> np.ndarray:
        """The emulator's, over the observations' own, in each direction in which it errs."""
        return np.outer(self._scales(found)[1], self._basis[1])

    def sway(self, found: PredictedMisfits) -> np.ndarray:
        """The square of how far the emulator's error at each site would move a posterior, in sds.

        `found` is over that posterior. An error e moves it by eᵀ C e, where C is the covariance of
        the misfits there, so errors that the inputs cannot absorb do not add up. But one along
        the residual changes how well they match.
        """
        T, size = self._scales(found)
        Z = self.errors.whitened(found.Z / T)
        residual = Z.mean(axis=0)
        _, spreads, directions = np.linalg.svd(Z - residual, full_matrices=False)
        # Along the emulator's own errors a posterior is wider than the observations would make it.
        weights = np.minimum(spreads / np.sqrt(len(Z) * self.widening), 1)
        felt = [*(weights[:, None] * directions), residual / (np.linalg.norm(residual) + 1e-300)]
        basis, variances, _ = self._basis
        shares = np.minimum(np.sum((basis @ np.transpose(felt)) ** 2, axis=1), 1)
        return size * (variances @ shares)

    def _scales(self, found: PredictedMisfits) -> tuple[np.ndarray, np.ndarray]:
        """T, and the factor on EᵀE."""
        T = np.sqrt((1 + found.scatter) / (1 + self.errors.scatter))
        return T, found.size / self.widening / np.mean(T**2, axis=1)

    @cached_property
    def _basis(self) -> tuple[np.ndarray, np.ndarray, float]:
        shape = self.errors.whitened(self.misfits.shape)
        _, sizes, basis = np.linalg.svd(shape, full_matrices=False)
        return basis, sizes**2, _UNFORESEEN * np.sum(sizes**2) / shape.shape[1]
