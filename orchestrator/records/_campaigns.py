"""A campaign as it is described to whatever has no campaign file, and its changes and jobs."""

from collections.abc import Container, Iterable
from typing import Any, Literal, NotRequired, TypedDict

from orchestrator.records.curves import WrittenGrid


class Observation(TypedDict):
    """A measurement. Its sds are in its output's unit."""

    output: str
    at: float | None  # on a curve
    value: float
    sd: float
    discrepancy: float  # the sd of the simulator's own departure from the real thing
    length: float | None  # of the correlation along the curve: the discrepancy's, or else the sd's
    relative: NotRequired[bool]  # the sd was given as a share of the value, and is above its floor
    side: NotRequired[Literal["below", "above"]]  # of the value, which is then only a limit
    estimated: NotRequired[str]  # the family, or output, whose one sd is unknown; `sd` is its floor


def essentials(observations: Iterable[Observation], logged: Container[str]) -> list[object]:
    """For a digest. That an sd is relative only matters to the outputs on a log scale."""
    return [
        {key: x for key, x in each.items() if key != "relative" or each["output"] in logged}
        for each in observations
    ]


class Jobs(TypedDict):
    """A driver's jobs in a batch queue."""

    queued: int
    running: int
    trouble: str | None  # a sentence on why there are fewer than wanted, such as a refusal


class Planning(TypedDict):
    """What planning is doing, and the seconds that it takes."""

    doing: str | None
    spent: float  # while drivers ran the campaign
    ahead: float  # that runs are expected to wait for it, until the budget is spent
    rate: float | None  # of the latest levels, for each run that they were fitted to
    is_eager: bool  # whether runs go on meanwhile


class OutputDescription(TypedDict):
    target: float | None
    unit: str | None
    scale: NotRequired[Literal["log"]]
    range: NotRequired[list[float | None]]
    optional: NotRequired[bool]
    grid: NotRequired[WrittenGrid]
    dated: NotRequired[bool]  # its positions, and those of its observations, are days since 1970
    axis: NotRequired[str]  # the user's label for them
    discrepancy: NotRequired[bool]  # it has one
    family: NotRequired[str]  # with which its name begins, before a colon
    formula: NotRequired[str]  # as written, if it is derived


class Change(TypedDict):
    """A break in a campaign: the levels up to it are of other inputs, scales or runs."""

    level: int  # the last before it
    run: int  # likewise
    words: list[str]
    space: dict[str, Any]  # as it was, for Space.from_dict
    of_runs: NotRequired[bool]  # only runs were discarded or brought back


class Description(TypedDict):
    """As much of the campaign file as is needed to present the campaign without it."""

    space: dict[str, Any]  # for Space.from_dict
    outputs: dict[str, OutputDescription]
    budget: dict[str, float | None]  # runs, time and cost
    costs: dict[str, float]  # by fidelity, cheapest first; empty with one simulator
    method: str
    stochastic: NotRequired[bool]
    deterministic: NotRequired[list[str]]  # the fidelities that are not stochastic, if others are
    workers: int
    observations: NotRequired[list[Observation]]
    aim: NotRequired[str]  # these two only with observations
    seed: NotRequired[int]
