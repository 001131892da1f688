"""Sites, runs and attempts."""

import math
from dataclasses import dataclass, field
from typing import Literal

from orchestrator.records.curves import Curve

Origin = Literal["design", "validation", "imported"]
Status = Literal["pending", "done", "failed", "discarded"]
Value = float | str  # of an input. An integer input holds an int, and only a choice can be a word.
Response = float | Curve | None  # of an output. None: it is optional, and missing.
SEED = "seed"


def sd_name(output: str) -> str:
    """The key under which a run of a stochastic simulator may state an output's noise."""
    return f"{output}_sd"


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
