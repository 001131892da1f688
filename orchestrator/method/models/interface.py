"""The one kind of prediction, and what the rest of the method may ask of an output's model.

Sites U are rows in the unit cube. Responses are on the modelled scale, as (sites, points).
"""

from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from orchestrator.method.models.data import Data

if TYPE_CHECKING:
    from orchestrator.method.models._cross_validated import CrossValidated


class Prediction(NamedTuple):
    mean: np.ndarray
    sd: np.ndarray  # of the mean's error; for a deterministic simulator, with any solver's noise
    scatter: np.ndarray  # the sd of a stochastic simulator's run about the mean; otherwise 0

    @property
    def run_sd(self) -> np.ndarray:
        """How far a new run may be from the mean."""
        return np.hypot(self.sd, self.scatter)


class Part(NamedTuple):
    """The share of a model that the runs of one fidelity improve."""

    fidelity: str | None  # None for the costliest
    model: "CrossValidated"
    slope: np.ndarray  # at each point, by how much its error passes into the whole model's


class OutputModel(Protocol):
    @property
    def data(self) -> Data:
        """Of the costliest fidelity."""

    @property
    def loo(self) -> tuple[np.ndarray, np.ndarray]:
        """Each run less its prediction from the others, and that difference's sd."""

    def mean(self, U: np.ndarray) -> np.ndarray: ...

    def predict(self, U: np.ndarray) -> Prediction: ...

    def parts(self) -> list[Part]:
        """One for each fidelity that it rests on, cheapest first. Their errors are independent."""

    def describe(self) -> str: ...

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON without the data. `restore` reverses it."""


class Regressor(Protocol):
    """A model as it comes from a fit, before its sd is checked against its errors."""

    @property
    def encoded_lengths(self) -> np.ndarray:
        """The correlation length along each column of `indicators`."""

    @property
    def power(self) -> float: ...

    @property
    def is_average(self) -> bool:
        """Whether its sd allows for doubt about the form of the model."""

    @property
    def erratic(self) -> list[int]:
        """The points of a curve that no run tells anything of at another site."""

    def mean(self, U: np.ndarray) -> np.ndarray: ...

    def predict(self, U: np.ndarray) -> Prediction: ...

    def covariance(self, A: np.ndarray, B: np.ndarray) -> np.ndarray:
        """Of the mean's errors, (a, b), averaged over the points by their importance."""

    def noise(self, U: np.ndarray) -> np.ndarray:
        """The sd of a run at each site that `covariance` leaves out."""

    def loo(self, without: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """With some inputs hidden."""

    def describe(self) -> str: ...

    def to_dict(self) -> dict[str, Any]: ...
