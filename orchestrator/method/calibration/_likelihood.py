"""The likelihood of a site, with the emulator's error added to the observations' own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orchestrator.method.calibration._errors import Errors
from orchestrator.method.calibration._misfits import MisfitEmulator

_UNFORESEEN = 0.15  # of the emulator's variance, spread over all directions


@dataclass(frozen=True)
class Likelihood:
    """Misfits are normal with the covariance widening × Σ + doubt × EᵀE.

    Both matrices are diagonal in one basis, so no site needs a factorisation.
    """

    emulator: MisfitEmulator
    errors: Errors
    widening: float = 1.0

    def log(self, U: np.ndarray) -> np.ndarray:
        squares, log_determinant = self.terms(*self.emulator.predict(U))
        return -0.5 * (squares + log_determinant)

    def plausibility(self, U: np.ndarray) -> np.ndarray:
        """As `log`, but a site does not lose by being unknown: only one that is ruled out does."""
        return -0.5 * self.terms(*self.emulator.predict(U))[0]

    def terms(self, Z: np.ndarray, doubt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of predicted misfits: χ², and the log of the covariance's determinant."""
        Z, (basis, variances, floor) = self.errors.whitened(Z), self._basis
        scale, along = doubt / self.widening, (Z @ basis.T) ** 2
        rest = np.maximum(np.sum(Z**2, axis=1) - along.sum(axis=1), 0)
        added = np.outer(scale, variances + floor)
        squares = np.sum(along / (1 + added), axis=1) + rest / (1 + scale * floor)
        others = Z.shape[1] - len(basis)
        return squares / self.widening, np.log1p(added).sum(axis=1) + others * np.log1p(
            scale * floor
        )

    def variances(self, U: np.ndarray) -> np.ndarray:
        """The emulator's, over the observations' own, in each direction in which it errs."""
        return np.outer(self.emulator.predict(U)[1] / self.widening, self._basis[1])

    @cached_property
    def _basis(self) -> tuple[np.ndarray, np.ndarray, float]:
        misses = self.errors.whitened(self.emulator.misses)
        _, sizes, basis = np.linalg.svd(misses, full_matrices=False)
        return basis, sizes**2, _UNFORESEEN * np.sum(sizes**2) / misses.shape[1]
