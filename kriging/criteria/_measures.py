"""The criteria, and the efficiency of one design against another."""

import numpy as np
from numpy.typing import ArrayLike

from kriging.core.data import sites
from kriging.core.linalg import Array
from kriging.criteria._experiment import Experiment
from kriging.criteria._field import Field

CRITERIA = ("trend", "covariance", "both", "variance", "empirical")
PREDICTIVE = ("variance", "empirical")


def trend_information(field: Field, design: ArrayLike) -> Array:
    """M_β = FᵀC⁻¹F, for a design with a row for each site (or a vector, with one input)."""
    return _experiment(field, design).trend_information


def covariance_information(field: Field, design: ArrayLike) -> Array:
    """M_θ = ½ tr(C⁻¹ ∂ⱼC C⁻¹ ∂ₗC), for the parameters in `field.unknown`."""
    return _experiment(field, design).covariance_information


def evaluate(
    field: Field, criterion: str, design: ArrayLike, region: ArrayLike | None = None
) -> float:
    """A design's value by one of these criteria:

    "trend", "covariance", "both": log det of M_β, of M_θ or of both. More is better.
    "variance": the kriging variance, averaged over the points of `region` (7). Less is better.
    "empirical": the largest Var[ŷ] + tr(M_θ⁻¹ Var[∂ŷ/∂θ]) over them (9). Less is better.

    A design that cannot determine what is asked gets the worst value, −∞ or ∞.
    """
    check(criterion)
    experiment = _experiment(field, design)
    if criterion not in PREDICTIVE:
        return -loss(experiment, criterion, experiment.X)
    if region is None:
        raise ValueError(f"the criterion {criterion!r} needs a region: the points to be predicted")
    return loss(experiment, criterion, sites(region, experiment.X.shape[1]))


def efficiency(
    field: Field,
    criterion: str,
    design: ArrayLike,
    reference: ArrayLike,
    region: ArrayLike | None = None,
) -> float:
    """How good `design` is beside `reference`: below 1 it is the worse of the two.

    For p parameters this is (det M / det M_reference)^(1/p); otherwise the ratio of the variances.
    """
    own, other = (evaluate(field, criterion, X, region) for X in (design, reference))
    if not np.isfinite(other):
        raise ValueError(f"the reference design is singular by the criterion {criterion!r}")
    if criterion in PREDICTIVE:
        return other / own if own else (np.inf if other else 1.0)
    experiment = _experiment(field, design)
    p, k = experiment.F.shape[1], len(experiment.slopes)
    return float(np.exp((own - other) / {"trend": p, "covariance": k, "both": p + k}[criterion]))


def check(criterion: str) -> None:
    if criterion not in CRITERIA:
        raise ValueError(f"criterion is {criterion!r}: use one of {', '.join(CRITERIA)}")


def loss(experiment: Experiment, criterion: str, region: Array) -> float:
    """The criterion, with its sign such that less is better."""
    if criterion not in PREDICTIVE:
        matrices = experiment.trend_information, experiment.covariance_information
        return float(determinant_loss(criterion, *matrices))
    try:
        predictor = experiment.predictor(region)
    except np.linalg.LinAlgError:
        return np.inf
    if criterion == "variance":
        return float(predictor.variance.mean())
    if log_det(experiment.covariance_information) == -np.inf:
        return np.inf
    inverse = np.linalg.inv(experiment.covariance_information)
    return float(np.max(predictor.variance + np.sum(inverse * predictor.drift_variance(), (1, 2))))


def determinant_loss(criterion: str, M_beta: Array, M_theta: Array) -> Array:
    """−log Φ of a D-criterion, for one pair of matrices or for stacks of them."""
    if criterion == "both":
        return -log_det(M_beta) - log_det(M_theta)
    return -log_det(M_beta if criterion == "trend" else M_theta)


def log_det(M: Array) -> Array:
    """−∞ for a matrix that is singular within rounding, whatever the units of its parameters."""
    diagonal = np.diagonal(M, axis1=-2, axis2=-1)
    scale = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    sign, shape = np.linalg.slogdet(M / scale[..., None] / scale[..., None, :])
    regular = (sign > 0) & (shape > np.log(1e-14) * max(M.shape[-1] / 4, 1))
    return np.where(regular, shape + 2 * np.log(scale).sum(axis=-1), -np.inf)


def _experiment(field: Field, design: ArrayLike) -> Experiment:
    X = sites(design)
    if not len(X):
        raise ValueError("the design is empty")
    if len(np.unique(X, axis=0)) < len(X):
        raise ValueError("the design repeats a site, which tells nothing new: drop the repeat")
    return Experiment(field, X)
