"""The paper's model (sections 3 and 8.2): a power-exponential kernel, and a chosen trend."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import chi2

from kriging import Kriging
from orchestrator.method.stepwise import quadratic_terms

_RETURN = 1e-4  # the significance at which dropped inputs return: strict, as every level asks
_SMALL = 80  # runs

_CROWDED = 1e-3  # the distance between two sites that may make a smooth kernel singular
_WORTH_A_TREND = 0.9  # of a constant's error


def hide(U: np.ndarray, inputs: Sequence[int]) -> np.ndarray:
    """U with some inputs held constant, which makes a model without bounds ignore them."""
    return np.where(np.isin(np.arange(U.shape[1]), inputs), 0.5, U)


def paper_model(
    U: np.ndarray, y: np.ndarray, start: Mapping[str, Any] | None, dropped: Sequence[int]
) -> tuple[Kriging, Sequence[int]]:
    """The model, and the inputs hidden from it: those dropped, unless the runs now need them."""
    model = _most_likely(U, y, start)
    if dropped and _has_twins(hide(U, dropped)):
        dropped = ()  # their runs would be averaged, and the likelihoods could not be compared
    if dropped:
        reduced = _most_likely(hide(U, dropped), y, start)
        ratio = 2 * (model.log_likelihood_ - reduced.log_likelihood_)
        if ratio > chi2.isf(_RETURN, len(dropped)):
            dropped = ()
        else:
            model, U = reduced, hide(U, dropped)
    return _with_trend(model, U, y), dropped


def _has_twins(U: np.ndarray) -> bool:
    return bool(KDTree(U).query(U, k=2)[0][:, 1].min() < _CROWDED)


def _most_likely(U: np.ndarray, y: np.ndarray, start: Mapping[str, Any] | None) -> Kriging:
    """(3.9) has many peaks on a small design. At p = 1 it has fewer, which gives a second start."""
    starts = [start]
    if len(y) < _SMALL:
        starts.append(Kriging("powexp", likelihood="ml", power=1.0).fit(U, y).to_dict())
    fits = (Kriging("powexp", likelihood="ml").fit(U, y, state) for state in starts)
    return max(fits, key=lambda model: model.log_likelihood_)


def _with_trend(constant: Kriging, U: np.ndarray, y: np.ndarray) -> Kriging:
    """Section 8.2: the significant quadratic terms, with REML, if they predict better."""
    terms = quadratic_terms(U, y)
    if len(terms) == 1:
        return constant
    model = Kriging("powexp", terms, "reml").fit(U, y, constant.to_dict())
    errors = [np.linalg.norm(candidate.loo()[0]) for candidate in (model, constant)]
    return model if errors[0] < _WORTH_A_TREND * errors[1] else constant
