"""A model of the `kriging` package as a `Regressor`. This is the only place that tells them apart.

It gives the model a column for each choice of an input, and keeps the scatter apart from the error.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

import kriging
from kriging import AutoKriging, CurveKriging, Kriging, criteria
from kriging.auto import BriefKriging, StochasticKriging
from kriging.core.symbolic import is_symbolic
from kriging.curves import WeightedKriging, learn_weighted
from orchestrator.method.models._paper import hide, paper_model
from orchestrator.method.models.data import Data
from orchestrator.method.models.interface import Prediction
from orchestrator.method.sampling import keys, rounded
from orchestrator.method.strategy import Strategy
from orchestrator.support.parallel import side_by_side

_MANY_RUNS = 80  # from which a search of one correlation is worth sending to another process


def indicators(U: np.ndarray, counts: Mapping[int, int]) -> np.ndarray:
    """U with a column of 0 and 1 for each choice of an input, or one for two choices.

    So the choices have no order. Each has a length of its own, which says how far it stands apart,
    and a learnt direction puts those that are alike near each other.
    """
    if not counts:
        return U
    columns = [U[:, j : j + 1] for j in range(U.shape[1])]
    for j, count in counts.items():
        codes = np.floor(np.clip(columns[j] * count, 0, count - 1))
        columns[j] = (codes == np.arange(count == 2, count)).astype(float)
    return np.concatenate(columns, axis=1)


def owners(data: Data) -> np.ndarray:
    """The input to which each column of `indicators` belongs."""
    counts = [data.counts.get(j, 1) for j in range(data.U.shape[1])]
    return np.repeat(range(len(counts)), [1 if count == 2 else count for count in counts])


@dataclass(frozen=True)
class Regression:
    model: Any
    data: Data
    hidden: Sequence[int] = ()  # inputs that the model was not shown

    @classmethod
    def fit(
        cls,
        strategy: Strategy,
        data: Data,
        start: Mapping[str, Any] | None = None,
        dropped: Sequence[int] = (),
    ) -> Self:
        """`start` is an earlier `to_dict()`. Only the paper's model ignores `dropped` inputs."""
        X, y = indicators(data.U, data.counts), data.Y[:, 0]
        bounds, is_curve = [(0, 1)] * X.shape[1], data.Y.shape[1] > 1
        if data.focus or (is_curve and data.is_stochastic):
            each = partial(side_by_side, worthwhile=len(X) >= _MANY_RUNS)
            return cls(learn_weighted(X, data.Y, data.focus, data.sd, data.erratic, each), data)
        if is_curve:
            fit = CurveKriging.fit_briefly if strategy.spares_curves else CurveKriging.fit
            return cls(fit(CurveKriging(bounds), X, data.Y, start), data)
        if data.sd is not None:
            arguments = {**(strategy.model or {}), "nugget": "estimate", "bounds": bounds}
            noisy = Kriging(**arguments) if strategy.model else StochasticKriging(bounds)
            stated = data.sd[:, 0] if np.isfinite(data.sd).any() else None
            return cls(noisy.fit_stated(X, y, stated, start), data)
        if strategy.model is not None:
            return cls(Kriging(**strategy.model, bounds=bounds).fit(X, y, start), data)
        if strategy.method == "paper":
            model, hidden = paper_model(X, y, start, dropped)
            return cls(model, data, hidden)
        return cls(AutoKriging(bounds).fit(X, y, start), data)

    @classmethod
    def fit_briefly(cls, data: Data) -> Self:
        """Of an exact scalar, as a part of a larger average."""
        X = indicators(data.U, data.counts)
        return cls(BriefKriging([(0, 1)] * X.shape[1]).fit(X, data.Y[:, 0]), data)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any], data: Data, hidden: Sequence[int] = ()) -> Self:
        X = indicators(hide(data.U, hidden), data.counts)
        return cls(kriging.restore(stored, X, data.Y), data, hidden)

    def to_dict(self) -> dict[str, Any]:
        return self.model.to_dict()

    def describe(self) -> str:
        return self.model.describe()

    @property
    def is_average(self) -> bool:
        return not isinstance(self.model, Kriging) or self.data.is_stochastic

    @property
    def encoded_lengths(self) -> np.ndarray:
        return self.model.lengths_

    def encoded_length_errors(self) -> np.ndarray:
        if isinstance(self.model, CurveKriging | WeightedKriging):
            return self.model.length_errors()
        return criteria.length_errors(self.model)

    @property
    def power(self) -> float:
        return self.model.power_

    @property
    def has_fitted_power(self) -> bool:
        return isinstance(self.model, Kriging) and self.model.kernel == "powexp"

    @property
    def erratic(self) -> list[int]:
        return getattr(self.model, "erratic_", [])

    def mean(self, U: np.ndarray) -> np.ndarray:
        mean = self._shaped(self.model.predict(self._encoded(U)))
        if not self._known:
            return mean
        if is_symbolic(U):  # which has no keys to look up
            rows = list(self._known.values())
            is_run = np.all(rounded(U)[:, None] == rounded(self.data.U[rows]), axis=2).astype(float)
            return mean * (1 - is_run.sum(axis=1, keepdims=True)) + is_run @ self.data.Y[rows]
        sites, runs = self._already_run(U)
        mean[sites] = self.data.Y[runs]
        return mean

    def predict(self, U: np.ndarray) -> Prediction:
        mean, sd = map(self._shaped, self.model.predict(self._encoded(U), return_std=True))
        if not self.data.is_stochastic:
            sites, runs = self._already_run(U)
            mean[sites], sd[sites] = self.data.Y[runs], 0
            return Prediction(mean, sd, np.zeros(mean.shape))
        scatter = self._scatter(U)
        # Even a plane through the runs is this uncertain, however flat a model finds them.
        least = scatter**2 * (1 + U.shape[1]) / self._effective_runs
        return Prediction(mean, np.sqrt(np.maximum(sd**2 - self.model.noise_**2, least)), scatter)

    def covariance(self, A: np.ndarray, B: np.ndarray) -> np.ndarray:
        if not isinstance(self.model, WeightedKriging):
            return self.model.covariance(self._encoded(A), self._encoded(B))
        U, index = np.unique(np.vstack([A, B]), axis=0, return_inverse=True)
        sd = self.predict(U).sd
        sd[:, self.erratic] = 0
        sd = self.data.size(sd)
        covariance = self.model.correlation(self._encoded(U)) * np.outer(sd, sd)
        return covariance[np.ix_(index[: len(A)], index[len(A) :])]

    def noise(self, U: np.ndarray) -> np.ndarray:
        if self.data.is_stochastic:
            return self.data.size(self._scatter(U))
        return np.full(len(U), self.model.noise_)

    def loo(self, without: list[int]) -> tuple[np.ndarray, np.ndarray]:
        columns = np.flatnonzero(np.isin(owners(self.data), without)).tolist()
        residuals, sd = self.model.loo(columns)
        return self._shaped(residuals), self._shaped(sd)

    def _encoded(self, U: np.ndarray) -> np.ndarray:
        return indicators(U, self.data.counts)

    def _shaped(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, self.data.Y.shape[1])

    def _scatter(self, U: np.ndarray) -> np.ndarray:
        if isinstance(self.model, Kriging):
            return np.full((len(U), 1), np.sqrt(self.model.variance_ * self.model.nugget_))
        return self._shaped(self.model.scatter(self._encoded(U)))

    @cached_property
    def _effective_runs(self) -> float:
        """A run that states a smaller noise than is usual at its site counts as several."""
        assert self.data.sd is not None
        stated = np.mean(self.data.sd**2, axis=1)
        if np.isnan(stated).all():
            return len(stated)
        usual = np.mean(self._scatter(self.data.U) ** 2, axis=1) + 1e-280
        return float(np.where(np.isnan(stated), 1, usual / np.maximum(stated, 1e-12 * usual)).sum())

    def _already_run(self, U: np.ndarray) -> tuple[list[int], list[int]]:
        """The rows of U at which the answer is known, and the rows of the data that give it."""
        found = enumerate(map(self._known.get, keys(U))) if self._known else ()
        pairs = [(site, run) for site, run in found if run is not None]
        return [site for site, _ in pairs], [run for _, run in pairs]

    @cached_property
    def _known(self) -> dict[bytes, int]:
        """Models of many points smooth their runs, though the simulator would repeat each one."""
        if self.data.is_stochastic or not isinstance(self.model, CurveKriging | WeightedKriging):
            return {}
        runs = Counter(sites := keys(self.data.U))
        return {site: row for row, site in enumerate(sites) if runs[site] == 1}
