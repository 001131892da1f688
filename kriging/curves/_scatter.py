"""How the scatter of many noisy responses varies over the inputs, by Fisher scoring.

    log vⱼ(x) = aⱼ + b log |mⱼ(x)| + gⱼ(x)

The second term is Taylor's law for counts, with the mean m. The third is a kriging.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kriging.auto.forms import Candidate
from kriging.core.linalg import Array
from kriging.curves._shared import PLAIN, Shared, components, most_likely

_FEWEST_RUNS = 12  # below which it is taken to be the same everywhere
_ROUNDS = 4
_PATTERNS = 4  # principal components of g over the responses
_WILDEST = 12  # times the variance, at which a square is capped
_SMALL_MEAN = 0.03  # of a response's typical size, which is added so that 0 has a logarithm
_MOST_POWER = 2.0  # b, for a scatter in proportion to the mean
_MOST_LOG_RATIO = 7


class Scatter:
    """`learnt` is what `learn_scatter` gave for the sites U and the responses Y."""

    def __init__(self, learnt: Mapping[str, Any], U: Array, Y: Array) -> None:
        self._levels, self._power = np.array(learnt["levels"]), learnt["power"]
        self._sizes, self._loadings, self._field = _sizes(Y), np.array(learnt["loadings"]).T, None
        if learnt["field"]:
            self._field = Shared(
                Candidate.from_dict(learnt["field"]), U, np.array(learnt["scores"])
            )

    def variance(self, A: Array, means: Array) -> Array:
        """Of a run at each site, as (sites, responses)."""
        field = self._field.mean(A) @ self._loadings if self._field else 0.0
        return self._levels * _relative(self._power * _log_size(means, self._sizes) + field)


def learn_scatter(U: Array, Y: Array, means: Array, squares: Array) -> dict[str, Any]:
    """From `squares`, whose expectation is the variance. All but U are (runs, responses)."""
    size, power = _log_size(means, _sizes(Y)), 0.0
    centred, field = size - size.mean(axis=0), np.zeros(Y.shape)
    candidate, scores, loadings = None, field[:, :0], field[:0]

    def excess() -> Array:
        """e² / v − 1, the score of log v, with each response's level at its best."""
        ratios = squares / _relative(power * size + field)
        usual = ratios.mean(axis=0)
        return np.minimum(np.divide(ratios, usual, np.ones(Y.shape), where=usual > 0), _WILDEST) - 1

    if len(U) >= _FEWEST_RUNS:
        for _ in range(2 * _ROUNDS):
            step = np.sum(centred * excess()) / (np.sum(centred**2) + _ROUNDS)
            power = float(np.clip(power + step, 0, _MOST_POWER))
        for _ in range(_ROUNDS):
            working = field + excess()
            candidate = most_likely(PLAIN, U, working, least_nugget=1.0)
            loadings = components(Shared(candidate, U, working).mean(U), _PATTERNS).round(4)
            scores = ((working - working.mean(axis=0)) @ loadings.T).round(3)
            field = Shared(candidate, U, scores).mean(U) @ loadings
    return {
        "levels": np.mean(squares / _relative(power * size + field), axis=0).tolist(),
        "power": power,
        "field": candidate.to_dict() if candidate and scores.size else None,
        "scores": scores.tolist(),
        "loadings": loadings.T.tolist(),
    }


def scatter_of_columns(learnt: Mapping[str, Any], columns: Sequence[int]) -> dict[str, Any]:
    """What was learnt of some of the responses."""
    return {**learnt, **{key: [learnt[key][j] for j in columns] for key in ("levels", "loadings")}}


def _sizes(Y: Array) -> Array:
    return np.abs(Y).mean(axis=0) + 1e-300


def _log_size(means: Array, sizes: Array) -> Array:
    return np.log(np.abs(means) / sizes + _SMALL_MEAN)


def _relative(logarithm: Array) -> Array:
    return np.exp(np.clip(logarithm, -_MOST_LOG_RATIO, _MOST_LOG_RATIO))
