"""The integrated variance over a posterior, as far as the log likelihood feels it."""

from dataclasses import dataclass

import numpy as np

from orchestrator.method.aims.calibration._likelihood import MisfitLikelihood
from orchestrator.method.design.integrated_variance import IntegratedVariance, Term
from orchestrator.method.design.site_rules import SiteRules
from orchestrator.method.models import Part

_CANDIDATES = 400
_LEAST_NOISE = 0.03  # of the sd, which one run is not trusted to remove


@dataclass(frozen=True)
class LikelihoodLoss:
    """One part's errors, scaled so that all the parts' variances sum to Σ log(1 + v).

    That is what the emulator's variances v take from the log likelihood. Unlike v itself, it is
    not ruled by a few sites where nothing is known.
    """

    likelihood: MisfitLikelihood
    part: Part

    def covariance(self, A: np.ndarray, B: np.ndarray) -> np.ndarray:
        return self.part.model.covariance(A, B) * np.outer(self._factor(A), self._factor(B))

    def noise(self, U: np.ndarray) -> np.ndarray:
        model = self.part.model
        return self._factor(U) * np.hypot(model.noise(U), _LEAST_NOISE * model.error_size(U))

    def _factor(self, U: np.ndarray) -> np.ndarray:
        misfits, (_, model, slope) = self.likelihood.misfits, self.part
        predicted = misfits.predict(U)
        loss = np.log1p(self.likelihood.variances(predicted)).sum(axis=1)
        share = misfits.size(slope * model.predict(U).sd) / (predicted.size + 1e-300)
        return np.sqrt(loss * share) / (model.error_size(U) + 1e-300)


def over_sample(
    likelihood: MisfitLikelihood, sample: np.ndarray, rules: SiteRules, count: int
) -> IntegratedVariance:
    """The sample gives both the candidates and the points over which they are judged."""
    reference = rules.space.snap(rules.rng.permutation(sample)[: max(_CANDIDATES, 2 * count)])
    terms = {
        part.fidelity or rules.costliest: [Term(LikelihoodLoss(likelihood, part), 1.0, reference)]
        for part in likelihood.misfits.model.parts()
    }
    return IntegratedVariance(rules, rules.admissible(reference), terms, spaced={})
