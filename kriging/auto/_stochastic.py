"""Heteroscedastic kriging, after Kersting and others (2007): runs scatter by more in some places.

The mean and the logarithm of the variance are fitted in turn, each given the other. Repeated sites
need no special treatment: they are runs like any other, which happen to say much of the scatter.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kriging.auto import _tuning as tuning
from kriging.auto._ensemble import Ensemble
from kriging.auto._moves import MOVES, Parent
from kriging.auto._predictor import Predictor
from kriging.auto.forms import Candidate, Form
from kriging.core.data import Data
from kriging.core.kernels import Matern52
from kriging.core.likelihood import Likelihood, subsample
from kriging.core.linalg import Array
from kriging.core.model import Fitted, NoisyModel, State
from kriging.core.numerics import quietly
from kriging.core.parameters import Name

_NOISY = Form("matern52", noisy=True)
_ROUNDS = 3
_MOST_FITTED = 400  # runs on which hyperparameters are fitted
_FEWEST_FOR_SCATTER = 15  # runs, below which it is taken to be the same everywhere
_WILDEST = 12  # times the variance, at which a squared residual is capped
_MOST_LOG_RATIO = 7  # of the variance to its geometric mean
# Each path of moves gives a model. None transforms the output, which would give its median.
_PATHS = [
    ["smooth"],
    ["smooth anova"],
    ["scale"],
    ["direction"],
    ["warp", "direction"],
    ["warp", "smooth"],
]
_TEMPERATURE = 8  # on the penalised deviance, for the weights. At 2 they would be Akaike's.
_OPTIMISM = 1.3  # the hyperparameters are taken as known


@dataclass(frozen=True)
class _Scatter:
    """log variance(x), as a kriging over the inputs and the mean, which it often follows."""

    mean: Predictor
    log_variance: Predictor

    def relative(self, U: Array) -> Array:
        """The variance is lognormal, so its expected value has half its own variance added."""
        V = np.column_stack([U, self.mean.mean(U)])
        mean, variance = self.log_variance.process.moments(V)
        return np.exp(np.clip(mean + variance / 2, -_MOST_LOG_RATIO, _MOST_LOG_RATIO))


class _MeanOnly(Ensemble):
    @property
    def noise(self) -> float:
        return 0.0


class StochasticKriging(NoisyModel):
    """`predict` gives the mean, and the sd of its error. `scatter` gives a run's own sd."""

    def __init__(self, bounds: ArrayLike | None = None) -> None:
        self.bounds = bounds

    def describe(self) -> str:
        data, learnt = self._fitted.data, self._fitted.learnt
        sd = self.scatter(data.low + data.U * data.span)
        form = Candidate.from_dict(learnt["experts"][0]).form
        return f"{self.models_} models, led by {form}; scatter {sd.min():.2g} to {sd.max():.2g}"

    @property
    def models_(self) -> int:
        return len(self._fitted.learnt["experts"])

    @quietly
    def scatter(self, X: ArrayLike) -> Array:
        data = self._fitted.data
        U = data.to_unit(X)
        relative = [self._relative(U[rows]) for rows in self._chunks(len(U))]
        return data.scale * np.sqrt(self._variance * np.concatenate([[], *relative]))

    def _tidy(self, X: ArrayLike, y: ArrayLike) -> Data:
        return Data.of(X, y, self.bounds, noisy=True)

    def _counts_repeats(self, data: Data) -> bool:
        return True

    def _learn(self, data: Data, earlier: State | None) -> dict[str, Any]:
        U, z, relative = data.U, data.z, np.ones(len(data.z))
        plain, scatter = _fit(U, z, *data.noise_shares(relative)), None
        for _ in range(_ROUNDS if len(z) >= _FEWEST_FOR_SCATTER and np.ptp(z) else 0):
            scatter = _scatter_about(plain, data, relative)
            relative = _restored(scatter, data).relative(U)
            plain = _fit(U, z, *data.noise_shares(relative), [plain])
        found = {plain.form: plain}
        for path in _PATHS if len(z) > 2 * U.shape[1] + 8 and np.ptp(z) else ():
            candidate = plain
            for move in path:
                if guesses := list(MOVES[move](Parent(candidate, U, z))):
                    candidate = _fit(U, z, *data.noise_shares(relative), guesses)
                    found.setdefault(candidate.form, candidate)
        ranked = sorted(found.values(), key=lambda candidate: candidate.score)
        ranked = ranked[: None if len(z) <= 2 * _MOST_FITTED else tuning.FEWEST_AVERAGED]
        weights = np.exp(
            (ranked[0].score - np.array([each.score for each in ranked])) / _TEMPERATURE
        )
        kept = weights >= tuning.LEAST_WEIGHT * weights.sum()
        experts = [
            candidate.to_dict() | {"weight": weight}
            for candidate, weight in zip(ranked, weights[kept] / weights[kept].sum(), strict=False)
        ]
        return {"plain": plain.to_dict(), "scatter": scatter, "experts": experts}

    def _build(self, data: Data, learnt: dict[str, Any]) -> Fitted:
        U, stored = data.U, learnt["scatter"]
        self._relative = _restored(stored, data).relative if stored else lambda U: np.ones(len(U))
        noise = data.noise_shares(self._relative(U) * _merged_shares(data))
        predictors = [
            Predictor(Candidate.from_dict(each), U, data.z, False, None, *noise)
            for each in learnt["experts"]
        ]
        weights = np.array([each["weight"] for each in learnt["experts"]])
        # With p hyperparameters fitted to them, n residuals are too small by (n − p) / n.
        load = weights @ [min(len(each.t) / len(U), 1) for each in predictors] / 2
        self._variance = weights @ [each.noise for each in predictors] / (1 - load)
        ensemble = _MeanOnly(predictors, weights, np.arange(U.shape[1]), optimism=_OPTIMISM)
        kernel = Matern52(U.shape[1])
        t = kernel.parameters.vector(Candidate.from_dict(learnt["plain"]).values)
        return Fitted(data, ensemble, kernel, t, learnt)


def _fit(
    U: Array, z: Array, noises: Array, least: float, guesses: list[Candidate] | None = None
) -> Candidate:
    """The best of some guesses after a descent, scored by its deviance and its parameters."""
    rows = subsample(len(z), _MOST_FITTED)

    def likelihood(form: Form) -> Likelihood:
        return replace(form.likelihood(U[rows], z[rows]), noises=noises[rows], least_noise=least)

    plain = likelihood(_NOISY)
    if len(z) < 3 or plain.explained_by_trend():
        return Candidate(_NOISY, plain.parameters.named(plain.parameters.start), 0.0)
    starts = [(likelihood(each.form), each.form, each.values) for each in guesses or ()]
    starts += [
        (plain, _NOISY, plain.parameters.named(t) | {Name("nugget"): nugget})
        for t in (plain.probes() if not guesses or guesses[0].form == _NOISY else ())
        for nugget in (-4.0, -1.0)
    ]
    best, form, values = min(starts, key=lambda s: s[0].deviance(s[0].parameters.vector(s[2])))
    t, deviance, _ = best.descend(
        best.parameters.vector(values), tuning.TOLERANCE, tuning.REFIT_STEPS
    )
    return Candidate(
        form, best.parameters.named(t), deviance + tuning.PRICE_OF_A_PARAMETER * len(t)
    )


def _scatter_about(plain: Candidate, data: Data, relative: Array) -> dict[str, Any]:
    """One step of Fisher scoring for log v: the working response is log v + (e²/v − 1).

    Unlike log e², it is unbiased, and its noise is the same everywhere. e²/v comes from
    leave-one-out, which allows for the error of the mean, or from what the run states.
    """
    noises, least = data.noise_shares(relative)
    mean = Predictor(plain, data.U, data.z, False, None, noises, least)
    residuals, variances = mean.process.loo()
    squares = residuals**2 / variances
    if data.stated is not None:
        squares = np.where(np.isnan(data.stated), squares, noises / relative)
    working = np.log(relative) + np.minimum(squares, _WILDEST) - 1
    working -= working.mean()
    V = np.column_stack([mean.U, mean.mean(mean.U)])
    return {
        "mean": mean.candidate.to_dict(),
        "noises": noises,
        "working": working,
        "log_variance": _fit(V, working, np.ones(len(V)), 0.0).to_dict(),
    }


def _restored(stored: dict[str, Any], data: Data) -> _Scatter:
    U, noises = data.U, np.array(stored["noises"])
    mean = Predictor(Candidate.from_dict(stored["mean"]), U, data.z, False, noises=noises)
    V, working = np.column_stack([U, mean.mean(U)]), np.array(stored["working"])
    form, noises = Candidate.from_dict(stored["log_variance"]), _merged_shares(data)
    return _Scatter(mean, Predictor(form, V, working, censored=False, noises=noises))


def _merged_shares(data: Data) -> Array:
    """All 1, except in a model from store format 2, which merged equal repeats."""
    return 1 / np.bincount(data.place)
