"""The plain records that pass between the design, the store and whatever presents them.

Values are in the user's units. Whatever is typed as a dictionary is stored as strict JSON, so a
number that is unknown or not finite is None.
"""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, NotRequired, TypedDict

from orchestrator.curves import Curve, WrittenGrid

Origin = Literal["design", "validation", "imported"]
Status = Literal["pending", "done", "failed", "discarded"]
Value = float | str  # of an input. An integer input holds an int, and only a choice can be a word.
Response = float | Curve | None  # of an output. None: it is optional, and missing.
SEED = "seed"
ANSWERED = "target", "settled", "unmatched"  # reasons to stop that leave planned runs unwanted
MUCH_DOUBT = 0.2  # of a calibration, at which more runs would change its answer
FidelityUse = Literal["used", "on trial", "useless"]


def extremes(value: float | Curve) -> tuple[float, float]:
    return (value.low, value.high) if isinstance(value, Curve) else (value, value)


def is_finite(value: Response) -> bool:
    """A missing one counts as finite."""
    return value is None or all(map(math.isfinite, extremes(value)))


@dataclass(frozen=True)
class Site:
    """A place at which a run is wanted."""

    inputs: dict[str, Value]
    origin: Origin = "design"
    fidelity: str | None = None  # None in a campaign with one simulator


@dataclass(frozen=True, kw_only=True)
class Run(Site):
    """A site with its number and, once it has ended, its outputs or the reason for having none."""

    number: int
    level: int
    status: Status = "pending"
    outputs: dict[str, Response] = field(default_factory=dict)
    reason: str | None = None
    seed: int | None = None  # of a stochastic simulator

    @property
    def arguments(self) -> dict[str, Value]:
        """What the simulator is given."""
        return self.inputs if self.seed is None else {**self.inputs, SEED: self.seed}

    @property
    def trains(self) -> bool:
        """Whether emulators are fitted to it."""
        return self.status == "done" and self.origin != "validation"


class Errors(TypedDict):
    """The paper's η1, η2 and η∞, and Q² = 1 − MSE / variance."""

    mae: float
    rmse: float
    max: float
    q2: float | None


class OutputSummary(TypedDict):
    """How good one output's emulator is at one level. On a log scale, errors are of ln y."""

    estimated_rmse: float | None  # of a stochastic simulator's mean
    scatter: NotRequired[float]  # the rms of such a simulator's own sd
    missing_region: NotRequired[str]  # where an optional output has no value, in words
    rmse_interval: NotRequired[list[float] | None]  # 90%; levels of store format 1 have none
    forecast_rmse: float | None  # of the level before, on the runs that it had not seen
    loo: Errors | None
    validation: Errors | None
    model: str  # what was fitted, in a line
    lengths: dict[str, float]  # correlation lengths, as fractions of each input's range
    length_errors: dict[str, float | None]  # standard errors of their logarithms
    unidentified: list[str]  # inputs whose length the data cannot identify
    power: float | None  # p of a power-exponential kernel
    warning: str | None  # no skill, a constant response, a useless cheap code
    failure: str | None  # why there is no emulator at this level


def no_emulator(failure: str) -> OutputSummary:
    return {
        "estimated_rmse": None,
        "rmse_interval": None,
        "forecast_rmse": None,
        "loo": None,
        "validation": None,
        "model": "none",
        "lengths": {},
        "length_errors": {},
        "unidentified": [],
        "power": None,
        "warning": None,
        "failure": failure,
    }


def error_bound(output: OutputSummary) -> float | None:
    """What must meet a target: the upper end of the interval, or the estimate if it has none."""
    interval = output.get("rmse_interval")
    return interval[1] if interval else output["estimated_rmse"]


class Screening(TypedDict):
    active: bool
    reason: str  # why the input was kept, dropped or taken back


class Observation(TypedDict):
    """A measurement. Its sds are in its output's unit."""

    output: str
    at: float | None  # on a curve
    value: float
    sd: float
    discrepancy: float  # the sd of the simulator's own departure from the real thing
    length: float | None  # over which errors are correlated along the curve, if that is known


class Marginal(TypedDict):
    """Of one input. That of an input with choices is of their places in its list, from 0."""

    mean: float
    sd: float
    p05: float
    p50: float
    p95: float


class Standing(TypedDict):
    """Where a calibration stands at one level."""

    observations: str  # a digest of them, and of the priors
    matched: bool
    doubt: float  # the share of the errors' variance that is the emulator's, under the posterior
    best_run: int
    best_misfit: float  # its root mean square, in sds
    inputs: dict[str, Marginal]


class Summary(TypedDict):
    """A level as `status` shows it."""

    level: int
    runs: int  # how many it was trained on
    active_inputs: list[str]
    screening: dict[str, Screening]
    grid: dict[str, int]  # cells along each input
    failing_region: str | None  # where runs fail, in words
    outputs: dict[str, OutputSummary]
    fidelities: NotRequired[dict[str, FidelityUse]]  # the cheaper ones, if there are any
    calibration: NotRequired[Standing]  # if so, errors are averaged over the posterior


class Cell(TypedDict):
    """A grid cell that holds at least one run."""

    index: list[int]  # its place along each input
    errors: dict[str, float]  # η_ω of each output


class LeaveOneOut(TypedDict):
    """Of a curve, `actual` is the rms error along it, `predicted` is 0, and `sd` is an rms."""

    runs: list[int]
    actual: list[float]
    predicted: list[float]
    sd: list[float]


class Detail(TypedDict):
    """What the plots of a level need."""

    cells: list[Cell]
    loo: dict[str, LeaveOneOut]  # by output
    hindsight: NotRequired[dict[str, list[list[Any]]]]  # by output: [earlier level, its RMSE]


@dataclass(frozen=True)
class Level:
    """One refit: what it found, and the numbers that bring its emulators back exactly."""

    summary: Summary
    detail: Detail
    state: dict[str, Any]  # versioned, self-contained, and read by `design` alone

    @property
    def number(self) -> int:
        return self.summary["level"]


@dataclass(frozen=True)
class Attempt:
    """One try at a run. A lost attempt was cut short by something other than the simulator."""

    run: int
    number: int
    slot: int  # which of the driver's parallel slots it took, from 1
    started: float  # seconds since the epoch
    status: Literal["running", "done", "failed", "lost"] = "running"
    ended: float | None = None
    host: str | None = None
    reason: str | None = None
    completed: bool = False  # every step exited with 0, so its folder can be read again
    counts: bool = True  # against the run's allowance of failures, or of losses
    warnings: list[str] = field(default_factory=list)  # what casts doubt on its outputs
    rows: dict[str, int] = field(default_factory=dict)  # by output, of the table that it came from

    @property
    def seconds(self) -> float | None:
        return None if self.ended is None else self.ended - self.started


class Jobs(TypedDict):
    """A driver's jobs in a batch queue."""

    queued: int
    running: int
    trouble: str | None  # a sentence on why there are fewer than wanted, such as a refusal


class OutputDescription(TypedDict):
    target: float | None
    unit: str | None
    scale: NotRequired[Literal["log"]]
    range: NotRequired[list[float | None]]
    optional: NotRequired[bool]
    grid: NotRequired[WrittenGrid]


class Change(TypedDict):
    """A break in a campaign: the levels up to it are of other inputs, scales or runs."""

    level: int  # the last before it
    run: int  # likewise
    words: list[str]
    space: dict[str, Any]  # as it was, for Space.from_dict


class Description(TypedDict):
    """As much of the campaign file as is needed to present the campaign without it."""

    space: dict[str, Any]  # for Space.from_dict
    outputs: dict[str, OutputDescription]
    budget: dict[str, float | None]  # runs, time and cost
    costs: dict[str, float]  # by fidelity, cheapest first; empty with one simulator
    method: str
    stochastic: NotRequired[bool]
    workers: int
    observations: NotRequired[list[Observation]]
    aim: NotRequired[str]  # these two only with observations
    seed: NotRequired[int]
