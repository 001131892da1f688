"""The sites that most sharpen a posterior, and a few that look for modes that it lacks."""

from dataclasses import dataclass

import numpy as np

from orchestrator.method.calibration._posterior import Calibration
from orchestrator.method.design.ranking import VarianceReduction
from orchestrator.method.design.site_rules import SiteRules

_CANDIDATES = 400
_MOST_UNSEEN = 400
_EXPLORING = {True: 0.12, False: 0.5}  # the share of the sites, by whether a match is in sight


@dataclass(frozen=True)
class _Blur:
    """What the emulator's error takes from the log likelihood, Σ log(1 + v), as a variance.

    Unlike v itself, it is not ruled by a few sites where nothing is known.
    """

    calibration: Calibration

    def covariance(self, A: np.ndarray, B: np.ndarray) -> np.ndarray:
        U, index = np.unique(np.vstack([A, B]), axis=0, return_inverse=True)
        sd = np.sqrt(np.log1p(self.calibration.likelihood.variances(U)).sum(axis=1))
        covariance = self.calibration.emulator.correlation(U) * np.outer(sd, sd)
        return covariance[np.ix_(index[: len(A)], index[len(A) :])]

    def noise(self, U: np.ndarray) -> np.ndarray:
        return 0.03 * np.sqrt(np.log1p(self.calibration.likelihood.variances(U)).sum(axis=1))


def sharpening_sites(
    calibration: Calibration, rules: SiteRules, unseen: np.ndarray, count: int
) -> np.ndarray:
    """Up to `count`, in sight of the runs that are `unseen`: pending, or failed."""
    exploring = int(_EXPLORING[calibration.is_hopeful] * count + rules.rng.random())
    U = _reducing(calibration, rules, calibration.sample, unseen, count - exploring)
    if len(U) < count:
        seen = np.vstack([unseen, U])
        U = np.vstack(
            [U, _reducing(calibration, rules, calibration.plausible(), seen, count - len(U))]
        )
    return rules.admissible(U)


def _reducing(
    calibration: Calibration, rules: SiteRules, sample: np.ndarray, unseen: np.ndarray, count: int
) -> np.ndarray:
    """Those of a sample that remove most of the blur over it, one after another."""
    reference = rules.space.snap(rules.rng.permutation(sample)[: max(_CANDIDATES, 2 * count)])
    offered, unseen = rules.admissible(reference), unseen[-_MOST_UNSEEN:]
    if not count or not len(offered):
        return offered[:0]
    candidates = np.vstack([unseen, offered])
    reduction = VarianceReduction(_Blur(calibration), candidates, reference)
    chosen = list(range(len(unseen)))
    for step in range(len(unseen) + min(count, len(offered))):
        if step >= len(unseen):
            gains = reduction.gains()
            gains[chosen] = -1
            chosen.append(int(gains.argmax()))
        reduction.observe(chosen[step])
    return candidates[chosen[len(unseen) :]]
