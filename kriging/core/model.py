"""What every fitted model offers, in the user's units."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from kriging.core.data import Data, responses, sites
from kriging.core.estimator import Estimator, NotFittedError
from kriging.core.kernels import Product
from kriging.core.linalg import Array
from kriging.core.numerics import one_quiet_thread, quietly
from kriging.core.symbolic import in_blocks

State = Mapping[str, Any]

VERSION = 1  # of stored states

_CHUNK = 250_000  # entries of a matrix of correlations between new points and the runs


class Posterior(Protocol):
    """A prediction on the unit cube. `Process` documents the methods."""

    @property
    def noise(self) -> float: ...
    def mean(self, A: Array) -> Array: ...
    def moments(self, A: Array) -> tuple[Array, Array]: ...
    def covariance(self, A: Array, B: Array) -> Array: ...
    def gradients(self, A: Array) -> tuple[Array, Array]: ...
    def covariance_gradient(self, A: Array, B: Array) -> Array: ...
    def loo(self) -> tuple[Array, Array]: ...
    def without(self, inputs: list[int]) -> "Posterior": ...


@dataclass(frozen=True)
class Fitted:
    data: Data
    posterior: Posterior
    kernel: Product  # with t, the stationary correlation that sums the model up
    t: Array
    learnt: dict[str, Any]  # plain numbers from which, with the data, all this follows


class Model(Estimator):
    """A subclass learns hyperparameters from the data, and builds a posterior from the two."""

    @abstractmethod
    def _tidy(self, X: ArrayLike, y: ArrayLike) -> Data: ...

    @abstractmethod
    def _learn(self, data: Data, earlier: State | None) -> dict[str, Any]: ...

    @abstractmethod
    def _build(self, data: Data, learnt: dict[str, Any]) -> Fitted: ...

    @abstractmethod
    def describe(self) -> str:
        """What was fitted, in a line."""

    def fit(self, X: ArrayLike, y: ArrayLike, start: State | None = None) -> Self:
        """Fit to the sites X (n, d) and their responses y (n,).

        `start`, the `to_dict()` of a fit to similar data, shortens the search.
        The state of another kind of model is ignored.
        """
        return self._fit_runs(X, y, start)

    def _fit_runs(
        self, X: ArrayLike, y: ArrayLike, start: State | None, sd: ArrayLike | None = None
    ) -> Self:
        data = self._tidy(X, y)
        of_runs: dict[str, Any] = {}
        if sd is not None:
            of_runs["sd"] = [x if np.isfinite(x) else None for x in np.array(sd, float).tolist()]
        if len(data.z) < len(data.place) and (of_runs or self._counts_repeats(data)):
            of_runs["repeats"] = True
        data = _as_stored(data, of_runs)
        kind = (VERSION, type(self).__name__, len(data.low))
        if start and (start.get("version"), start.get("model"), start.get("inputs")) != kind:
            start = None
        with one_quiet_thread():
            self._adopt(data, self._learn(data, start or None) | of_runs)
        self._keep(X, y)
        return self

    def _counts_repeats(self, data: Data) -> bool:
        """Whether equal runs at one site count as several. They do once others are seen to vary."""
        return data.has_unequal_repeats

    @overload
    def predict(self, X: ArrayLike, return_std: Literal[False] = False) -> Array: ...
    @overload
    def predict(self, X: ArrayLike, return_std: Literal[True]) -> tuple[Array, Array]: ...
    @quietly
    def predict(self, X: ArrayLike, return_std: bool = False) -> Array | tuple[Array, Array]:
        """The mean at each row of X and, if asked, the standard deviation, noise included."""
        data, posterior = self._fitted.data, self._fitted.posterior
        U, size = data.to_unit(X), self._chunk
        if not return_std:
            return data.offset + data.scale * in_blocks(posterior.mean, U, size)
        mean, variance = in_blocks(lambda A: np.stack(posterior.moments(A)), U, size, axis=1)
        return data.offset + data.scale * mean, data.scale * np.sqrt(variance + posterior.noise)

    @quietly
    def covariance(self, A: ArrayLike, B: ArrayLike | None = None) -> Array:
        """The posterior covariance (a, b). Without B it is A's own, with noise on the diagonal."""
        data, posterior = self._fitted.data, self._fitted.posterior
        U = data.to_unit(A)
        covariance = posterior.covariance(U, U if B is None else data.to_unit(B))
        if B is None:
            np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), 0) + posterior.noise)
        return data.scale**2 * covariance

    @quietly
    def gradient(self, X: ArrayLike) -> tuple[Array, Array]:
        """The gradients of the mean and of the variance at each row of X, both (m, d)."""
        data = self._fitted.data
        U = data.to_unit(X)
        mean, variance = np.empty(U.shape), np.empty(U.shape)
        for rows in self._chunks(len(U)):
            mean[rows], variance[rows] = self._fitted.posterior.gradients(U[rows])
        return data.scale * mean * data.rates, data.scale**2 * variance * data.rates

    @quietly
    def covariance_gradient(self, A: ArrayLike, B: ArrayLike) -> Array:
        """The gradient of `covariance(A, B)` in the rows of A, as (a, b, d)."""
        data = self._fitted.data
        U, V = data.to_unit(A), data.to_unit(B)
        gradient = np.empty((len(U), *V.shape))
        for rows in self._chunks(len(U)):
            gradient[rows] = self._fitted.posterior.covariance_gradient(U[rows], V)
        return data.scale**2 * gradient * data.rates

    def loo(self, without: Sequence[int] = ()) -> tuple[Array, Array]:
        """For each run, y less its prediction from the other sites, and that prediction's sd.

        `without` lists inputs to hide from the model, which shows how much they matter.
        """
        data, posterior = self._fitted.data, self._fitted.posterior
        if any(j not in range(len(data.low)) for j in without):
            raise ValueError(f"without must list inputs numbered from 0 to {len(data.low) - 1}")
        with one_quiet_thread():
            hiding = posterior.without(list(without)) if len(without) else posterior
            residuals, variances = hiding.loo()
        return (
            data.scale * (residuals[data.place] + data.excess),
            data.scale * np.sqrt(variances[data.place]),
        )

    def correlation(self, A: ArrayLike, B: ArrayLike) -> Array:
        """The stationary prior correlation (a, b) to which `lengths_` and `power_` belong."""
        fitted = self._fitted
        return fitted.kernel.evaluate(fitted.t, fitted.data.to_unit(A), fitted.data.to_unit(B))[0]

    def correlation_gradient(self, A: ArrayLike, B: ArrayLike) -> Array:
        """The gradient of `correlation(A, B)` in the rows of A, as (a, b, d)."""
        fitted, data = self._fitted, self._fitted.data
        return fitted.kernel.input_gradient(fitted.t, data.to_unit(A), data.to_unit(B)) * data.rates

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain JSON values, without the runs. `kriging.restore` reverses it."""
        fitted = self._fitted
        return stored_state(self, len(fitted.data.low), self._arguments, fitted.learnt)

    @classmethod
    def from_dict(cls, state: State, X: ArrayLike, y: ArrayLike) -> Self:
        """As `kriging.restore`."""
        model = cls(**state["arguments"])
        model._restore(state["learnt"], X, y)
        return model

    def _stored_fit(self) -> tuple[dict[str, Any], Any, Any, Any] | None:
        if not hasattr(self, "_fit"):
            return None
        return self._arguments, _plain(self._fit.learnt), *self._runs

    def _restore(self, learnt: Any, X: Any, y: Any) -> None:
        with one_quiet_thread():
            self._adopt(_as_stored(self._tidy(X, y), learnt), learnt)
        self._keep(X, y)

    def _keep(self, X: ArrayLike, y: ArrayLike) -> None:
        X = sites(X)
        self._runs = X, responses(y, len(X))

    def _adopt(self, data: Data, learnt: dict[str, Any]) -> None:
        self._fit = fitted = self._build(data, learnt)
        self._arguments = self.get_params()
        self.n_features_in_ = d = len(data.low)
        self.lengths_: Array = np.where(data.span > 0, np.exp(fitted.t[:d]) * data.span, np.inf)
        self.power_ = fitted.kernel.power(fitted.t)
        self.noise_ = data.scale * float(np.sqrt(fitted.posterior.noise))

    @property
    def _fitted(self) -> Fitted:
        if not hasattr(self, "_fit"):
            raise NotFittedError(f"this {type(self).__name__} is not fitted: call fit(X, y) first")
        return self._fit

    @property
    def _chunk(self) -> int:
        return max(_CHUNK // len(self._fitted.data.z), 256)

    def _chunks(self, count: int) -> Iterator[slice]:
        return (slice(first, first + self._chunk) for first in range(0, count, self._chunk))


class NoisyModel(Model):
    """A model whose runs may state their own noise."""

    def fit_stated(
        self, X: ArrayLike, y: ArrayLike, sd: ArrayLike | None, start: State | None = None
    ) -> Self:
        """As `fit`, with each run's sd, or NaN where it is unknown.

        The sds weigh the runs. The noise may be found to be larger than they say, but not smaller.
        """
        return self._fit_runs(X, y, start, sd)


def _as_stored(data: Data, learnt: State) -> Data:
    """The runs as the fit took them. A state without these keys merged equal repeats."""
    data = data.with_repeats() if learnt.get("repeats") else data
    return data.stating(learnt["sd"]) if "sd" in learnt else data


def stored_state(model: Estimator, inputs: int, arguments: State, learnt: State) -> dict[str, Any]:
    return {
        "version": VERSION,
        "model": type(model).__name__,
        "inputs": inputs,
        "arguments": _plain(arguments),
        "learnt": _plain(learnt),
    }


def _plain(value: Any) -> Any:
    if callable(value):
        raise ValueError("a trend that is a function cannot be stored: list its monomials instead")
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
