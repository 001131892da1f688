"""Main effects: the output's mean when one input is held, E[Y | X_i = x]."""

from typing import TypedDict

import numpy as np

from orchestrator.analysis.sampling import Sampler
from orchestrator.analysis.sobol import Predict
from orchestrator.spec.space import Input

_POINTS = 21


class MainEffect(TypedDict):
    x: list[float]
    mean: list[float | None]  # None where the constraints rule x out


def sweep(axis: Input, points: int) -> np.ndarray:
    """Up to `points` values across an input's range, evenly spaced on its own scale."""
    return np.unique(axis.from_unit(np.linspace(0, 1, points)))


def main_effect(
    predict: Predict, sampler: Sampler, A: np.ndarray, i: int, offset: float
) -> MainEffect:
    """Average over the sites A, whose mean prediction falls short of the true one by `offset`."""
    x = sweep(sampler.space.inputs[i], _POINTS)
    X = np.tile(A, (len(x), 1))
    X[:, i] = np.repeat(x, len(A))
    allowed = np.ones(len(X), bool)
    if i in sampler.tied:
        X, allowed = sampler.redraw(X, [j for j in sampler.tied if j != i])
    means = np.ma.array(predict(X), mask=~allowed).reshape(len(x), -1).mean(axis=1)
    return MainEffect(x=x.tolist(), mean=(means + offset).tolist())
