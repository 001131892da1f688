"""What a planner is told, and what it answers. It is pure: the same runs, the same answer."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, Self

import numpy as np

from orchestrator.records import Observation, OutputDescription, Response, Value
from orchestrator.records.curves import Curve, Grid, grid_key, key_of, positions_of

Method = Literal["hierarchical", "paper", "lhs"]
# Exhausted: every distinct site has been run. Settled, unmatched: a calibration has its answer.
Verdict = Literal["budget", "target", "exhausted", "settled", "unmatched"]

_MOST_LOG = 700.0
_NOTHING = 1e-6  # of a curve's least positive value, at a point where it has none


class Domain(Protocol):
    """What a design needs of `spec.Space`. X is in the user's units and U in the unit cube."""

    @property
    def names(self) -> tuple[str, ...]: ...
    @property
    def choices(self) -> Mapping[int, Sequence[Value]]: ...
    @property
    def constrained(self) -> bool: ...
    @property
    def size(self) -> int | None: ...
    def to_unit(self, X: np.ndarray) -> np.ndarray: ...
    def from_unit(self, U: np.ndarray) -> np.ndarray: ...
    def snap(self, U: np.ndarray) -> np.ndarray: ...
    def feasible(self, U: np.ndarray) -> np.ndarray: ...
    def log_prior(self, U: np.ndarray) -> np.ndarray: ...
    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray: ...
    def named(self, row: Iterable[float]) -> dict[str, Value]: ...
    def matrix(self, sites: Iterable[Mapping[str, Value]]) -> np.ndarray: ...


@dataclass(frozen=True)
class Scale:
    """What is known of an output beforehand. Its model is of `forward` of its values."""

    log: bool = False
    low: float | None = None
    high: float | None = None
    optional: bool = False
    grid: Grid = ()  # of a curve

    @classmethod
    def of(cls, output: OutputDescription) -> Self:
        low, high = output.get("range", (None, None))
        grid = positions_of(output.get("grid"))
        return cls("scale" in output, low, high, output.get("optional", False), grid)

    @property
    def is_bounded(self) -> bool:
        return self.log or self.low is not None or self.high is not None

    @property
    def limits(self) -> tuple[float, float]:
        """Of what is modelled."""
        low, high = (
            -np.inf if self.low is None else self.low,
            np.inf if self.high is None else self.high,
        )
        if self.log:
            return float(np.log(low)) if low > 0 else -np.inf, float(np.log(high))
        return low, high

    def forward(self, values: Sequence[Response]) -> np.ndarray:
        """NaN for one that is missing, or has no logarithm. A curve has a row."""
        key, absent = grid_key(self.grid), np.full(len(self.grid) or (), np.nan)
        known = (None if x is None or key_of(x) != key else x for x in values)
        rows = [x.values if isinstance(x, Curve) else absent if x is None else x for x in known]
        y = np.array(rows, float).reshape(len(values), *absent.shape)
        if self.log and self.grid and (y > 0).any():  # many a curve starts from zero
            least = np.where(y > 0, y, np.inf).min(axis=0)
            y = np.maximum(y, np.where(np.isfinite(least), least, _NOTHING * least.min()))
        return np.clip(np.log(np.where(y > 0, y, np.nan)) if self.log else y, *self.limits)

    def inverse(self, z: np.ndarray) -> np.ndarray:
        y = np.exp(np.clip(z, -_MOST_LOG, _MOST_LOG)) if self.log else z
        return np.clip(y, self.low, self.high) if (self.low, self.high) != (None, None) else y

    def sd(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """On a log scale, a quarter of the width of ±2 sd once it is mapped back."""
        return (self.inverse(mean + 2 * sd) - self.inverse(mean - 2 * sd)) / 4 if self.log else sd


def are_known(y: np.ndarray) -> np.ndarray:
    """Which of the responses that `Scale.forward` gave have a value."""
    return np.isfinite(y).all(axis=tuple(range(1, y.ndim)))


@dataclass(frozen=True)
class Strategy:
    """The choices that shape a design. None stands for the default."""

    targets: Mapping[str, float | None]  # every output, in order, with its η*
    runs: int | None  # the budget; None only where `cost` is given
    method: Method = "hierarchical"
    seed: int = 0
    initial: int | None = None
    batch: int | None = None
    validation: int = 0
    workers: int = 1
    start: str | None = None  # the kind of first design, where it is not the method's own
    model: Mapping[str, Any] | None = None  # arguments of Kriging, in place of the method's own
    costs: Mapping[str, float] = field(default_factory=dict)  # by fidelity, cheapest first
    cost: float | None = None  # the budget in those costs
    scales: Mapping[str, Scale] = field(default_factory=dict)  # by output
    stochastic: bool = False
    observations: Sequence[Observation] = ()  # if any, the aim is to calibrate to them

    def scale(self, output: str) -> Scale:
        return self.scales.get(output, Scale())

    def first_size(self, inputs: int, budget: int) -> int:
        """Enough runs to fit a first model, and most of the budget left to be placed by it.

        That is a quarter of the budget, between about 5 and 10 runs an input, and at most 3/5.
        A calibration needs less of the whole domain, and takes a fifth.
        """
        if self.method == "lhs":
            return budget
        if self.initial is not None:
            return self.initial
        least = max(min(5 * inputs, budget // 3), 2 * inputs + 2)
        if self.method == "paper":
            least = 6 * inputs
        size = min(max(budget // 4, least, 10), 10 * inputs + 10)
        if self.observations:
            size = min(max(budget // 5, 2 * inputs + 2, 10), 6 * inputs + 8)
        return min(self.rounds(size), max(budget * 3 // 5, min(budget, 4)))

    def batch_size(self, inputs: int, runs: int, budget: int) -> int:
        """Levels grow with the design and the inputs, so that each refit has something to learn.

        One adds a seventh to the design, or a run an input, and small budgets get about 16.
        """
        size = max(runs // 7, min(inputs, runs // 4), min(budget // 16, 4), 1)
        if self.observations:  # each level also moves the region in which the next is placed
            size = max(runs // 10, min(budget // 14, inputs), 2)
        return self.batch or self.rounds(size)

    def random(self, *keys: int) -> np.random.Generator:
        """Random numbers that depend on the seed and the keys, and on nothing that went before."""
        return np.random.default_rng([self.seed % 2**64, len(keys), *keys])

    def rounds(self, runs: int) -> int:
        """The next number of runs that leaves no worker idle."""
        return -(-runs // self.workers) * self.workers
