"""The models that a derived output rests on: how they err together, and what each one adds."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from kriging.core.symbolic import in_blocks
from orchestrator.method.assessment import by_site
from orchestrator.method.models import CrossValidated, Data, OutputModel, Part

Values = Sequence[np.ndarray]  # (sites, points) of each model, on its own scale

_DRAWS, _DRAWS_OF_ONE = 32, 6  # runs whose errors are tried: in all the models, and in one curve
_WORST_SCORE = 3.0  # in sds
_MOST_STEERING, _LEAST_SHARE = 6, 0.02  # models that guide a design; their share of the variance
_LEAST_GAIN = 0.03  # of the largest, so that a run anywhere still tells of a part
_CELLS = 2_000_000  # values that are worked on at a time


class Unseen(NamedTuple):
    """At the derived output's runs, each predicted without it."""

    means: Values
    sds: Values
    truths: Values  # NaN where a model was not fitted to that run


@dataclass(frozen=True)
class Sources:
    models: Sequence[OutputModel]  # the direct one first
    blend: Callable[[np.ndarray, Values], np.ndarray]  # from sites and values to the output's
    _known_gains: dict[bytes, np.ndarray] = field(default_factory=dict)

    @cached_property
    def block(self) -> int:
        """How many sites to work on at a time."""
        return max(_CELLS // sum(model.data.Y.shape[1] for model in self.models), 64)

    def predict(self, U: np.ndarray) -> tuple[Values, Values]:
        found = [model.predict(U) for model in self.models]
        return [each.mean for each in found], [each.sd for each in found]

    @cached_property
    def unseen(self) -> Unseen:
        found = (_left_out(model, self.models[0].data) for model in self.models)
        return Unseen(*zip(*found, strict=True))

    @cached_property
    def scores(self) -> Values:
        """Each model's errors at some of the runs, in sds, scaled to a mean square of 1."""
        runs = len(self.models[0].data.U)
        rows = np.unique(np.linspace(0, runs - 1, _DRAWS).round().astype(int))
        ratios = ((y - mean) / (sd + 1e-150) for mean, sd, y in zip(*self.unseen, strict=True))
        scores = (_normalised(np.nan_to_num(each[rows])) for each in ratios)
        return [_normalised(np.clip(each, -_WORST_SCORE, _WORST_SCORE)) for each in scores]

    def draws(self, means: Values, sds: Values) -> Iterator[Values]:
        """In each, every model errs as it did at one run."""
        for scores in zip(*self.scores, strict=True):
            yield [mean + sd * z for mean, sd, z in zip(means, sds, scores, strict=True)]

    def variances(self, U: np.ndarray) -> np.ndarray:
        """The mean variance that each model alone would give the output."""
        sizes = np.array([by_site(sd) for sd in self.predict(U)[1]])
        return np.mean((self._gains(U) * sizes) ** 2, axis=1)

    def parts(self, shares: np.ndarray) -> list[Part]:
        """`shares` are the `variances` over the output's own. The few are scaled to make it up."""
        kept = np.argsort(-shares, kind="stable")[:_MOST_STEERING]
        kept = kept[shares[kept] >= _LEAST_SHARE * shares.sum()]
        whole = np.sqrt(1 / (shares[kept].sum() or 1))
        return [
            Part(fidelity, _Passed.of(model, partial(self._gain, k)), whole * slope)
            for k in kept.tolist()
            for fidelity, model, slope in self.models[k].parts()
        ]

    def _gain(self, model: int, U: np.ndarray) -> np.ndarray:
        gains = self._gains(U)[model]
        return np.maximum(gains, _LEAST_GAIN * gains.max(initial=0))

    def _gains(self, U: np.ndarray) -> np.ndarray:
        """By model and site, the error that it alone causes in the output, over its own."""

        def gains(U: np.ndarray) -> np.ndarray:
            (means, sds), found = self.predict(U), []
            mean = self.blend(U, means)
            for k, (sd, scores) in enumerate(zip(sds, self.scores, strict=True)):
                errors = [sd * z for z in (scores[:_DRAWS_OF_ONE] if sd.shape[1] > 1 else (-1, 1))]
                moved = [self.blend(U, [*means[:k], means[k] + e, *means[k + 1 :]]) for e in errors]
                own = by_site(np.hstack(errors))
                found.append(by_site(np.hstack(moved) - mean) / np.where(own > 0, own, np.inf))
            return np.array(found)

        if (key := U.tobytes()) not in self._known_gains:  # a design asks for each model in turn
            self._known_gains[key] = in_blocks(gains, U, self.block, axis=1)
        return self._known_gains[key]


@dataclass(frozen=True, kw_only=True)
class _Passed(CrossValidated):
    """For a design: another model's errors, times a gain that varies with the site."""

    inner: CrossValidated
    gain: Callable[[np.ndarray], np.ndarray]

    @classmethod
    def of(cls, inner: CrossValidated, gain: Callable[[np.ndarray], np.ndarray]) -> "_Passed":
        return cls(inner.regressor, inner.data, inner.holdout, inner=inner, gain=gain)

    def error_size(self, U: np.ndarray) -> np.ndarray:
        return self.gain(U) * self.inner.error_size(U)

    def covariance(self, A: np.ndarray, B: np.ndarray) -> np.ndarray:
        return self.inner.covariance(A, B) * np.outer(self.gain(A), self.gain(B))

    def noise(self, U: np.ndarray) -> np.ndarray:
        return self.gain(U) * self.inner.noise(U)


def _left_out(model: OutputModel, data: Data) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One model's share of `Unseen`, at the runs of `data`."""
    own = model.data
    is_shared, rows = own.used[data.used], data.used[own.used]
    mean, sd, truth = np.full((3, len(data.U), own.Y.shape[1]), np.nan)
    residuals, sd[is_shared] = (each[rows] for each in model.loo)
    truth[is_shared] = own.Y[rows]
    mean[is_shared] = own.Y[rows] - residuals
    if not is_shared.all():
        mean[~is_shared], sd[~is_shared], _ = model.predict(data.U[~is_shared])
    return mean, sd, truth


def _normalised(Z: np.ndarray) -> np.ndarray:
    """Each column with a mean square of 1. One of zeros becomes one of ones."""
    size = by_site(Z.T)
    return np.where(size > 0, Z / np.where(size > 0, size, 1), 1.0)
