"""What a planner is told, and what it answers. All of it is pure: the same runs, the same answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from orchestrator.records import Level, Run, Site, Summary

Method = Literal["hierarchical", "paper", "lhs"]
Verdict = Literal["budget", "target", "exhausted"]  # exhausted: every distinct site has been run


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


class Planner(Protocol):
    """The steps of the loop. `runs` is always every run so far, of any status and origin."""

    def opening(self, runs: Sequence[Run]) -> list[Site]:
        """The sites still missing from the first design and then from the validation set."""

    def fit(self, runs: Sequence[Run], previous: Level | None) -> Level:
        """The next level, from at least one finished run. One output's failure does not raise."""

    def propose(self, runs: Sequence[Run], level: Level | None, count: int | None) -> list[Site]:
        """Up to `count` (default: a batch) new sites within the budget, clear of all `runs`.

        Without a level, or without any emulator in it, they fill the space.
        """

    def verdict(self, runs: Sequence[Run], levels: Sequence[Summary]) -> Verdict | None:
        """Why no more runs should be planned, if there is a reason. Pending runs count as spent."""
