"""What differs between batch queues: how they write a walltime, list jobs and refuse one."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

# A job that is stuck is in the queue, for a reason that will not clear by itself.
Phase = Literal["queued", "stuck", "running", "ended"]


@dataclass(frozen=True)
class Queue:
    walltime: str  # a pattern for the directive
    units: Sequence[Sequence[int]]  # the seconds in each of its fields, by how many there are
    listing: Callable[[list[str]], list[str]]  # the command that lists these jobs
    line: str  # a pattern for a job's id and its state in that listing
    running: str  # patterns for states; any other is taken as queued
    ended: str
    stuck: str = "(?!)"
    unknown: str = "(?!)"  # what the command says, as it fails, of a job that is long gone

    def phase(self, state: str) -> Phase:
        phases: tuple[Phase, ...] = ("ended", "running", "stuck")
        return next((each for each in phases if re.match(getattr(self, each), state)), "queued")


_PBS = Queue(
    r"walltime=([\d:]+)",
    [[1], [60, 1], [3600, 60, 1], [86400, 3600, 60, 1]],
    lambda ids: ["qstat", *ids],
    r"^(\d+)\S* .* ([A-Z]) +\S+ *$",
    running="[RSB]",
    ended="[CEFX]",
    unknown="Unknown Job Id|has finished",
)
QUEUES = {
    "slurm": Queue(
        r"(?:-t *|--time[= ]+)([\d:-]+)",
        [[60], [60, 1], [3600, 60, 1]],
        lambda ids: ["squeue", "-h", "-t", "all", "-o", "%i %T (%r)", "-j", ",".join(ids)],
        r"^(\d+) (.+)",
        running="RUNNING|SUSPENDED|STOPPED|SIGNALING|RESIZING|COMPLETING",
        ended="COMPLETED|CANCELLED|FAILED|TIMEOUT|NODE_FAIL|BOOT_FAIL|OUT_OF_MEM|PREEMPTED|DEADLINE",
        stuck=r"PENDING \((Partition(TimeLimit|NodeLimit|Config)|BadConstraints|Invalid"
        r"|DependencyNever|\w*(PerJob|MaxWall|NotAllowed)|.*(failed|failure) requeued held)",
        unknown="Invalid job id",
    ),
    "pbs": _PBS,
    "moab": Queue(
        _PBS.walltime,
        _PBS.units,
        lambda _: ["showq"],
        r"^(?:\w+\.)?(\d+)\S* +\S+ +([A-Z]\w+) ",
        running="Running|Starting|Suspended",
        ended="Completed|Removed|Vacated",
    ),
    "sge": Queue(
        r"h_rt=([\d:]+)",
        [[1], [60, 1], [3600, 60, 1]],
        lambda _: ["qstat"],
        r"^ *(\d+) +\S+ +\S+ +\S+ +(\w+) ",
        running="[hRd]?[rtsST]",
        ended="z",
        stuck="E",
    ),
    "lsf": Queue(
        r"-W +([\d:]+)",
        [[60], [3600, 60]],
        lambda ids: ["bjobs", "-a", *ids],
        r"^(\d+) +\S+ +([A-Z]+) ",
        running="RUN|[US]SUSP|UNKWN",
        ended="DONE|EXIT|ZOMBI",
        unknown="is not found",
    ),
    "oar": Queue(
        _PBS.walltime,
        [[3600], [3600, 60], [3600, 60, 1]],
        lambda ids: ["oarstat", "-s", *(word for each in ids for word in ("-j", each))],
        r"^(\d+): (\w+)",
        running="Running|Launching|Suspended|Resuming|Finishing",
        ended="Terminated|Error",
    ),
    "htcondor": Queue(
        r"(?i:MaxRuntime|allowed_execute_duration) *= *(\d+)",
        [[1]],
        lambda ids: ["condor_q", *ids, "-af:j", "JobStatus", "HoldReason"],
        r"^(\d+\.\d+) (\d.*)",
        running="[267]",
        ended="[34]",
        stuck="5",
    ),
}

# Refusals, in the queues' own words. One that is neither is tried a few times.
LASTING = re.compile(
    r"invalid|unknown queue|no such|not found|unrecognized|PerJob|MaxWall|not be satisfied"
    r"|configuration is not available|permission denied|not permitted",
    re.IGNORECASE,
)
PASSING = re.compile(
    r"submit ?(job)? ?limit|MaxSubmit|too many|would exceed|threshold|maximum number|only \d+ jobs"
    r"|temporar|timed? ?out|try again|(unable to|cannot) (contact|connect)|connection refused"
    r"|not responding|is down",
    re.IGNORECASE,
)


def walltime_seconds(kind: str, walltime: object) -> float:
    """In that queue's own notation. Infinite if there is none, or if it is zero."""
    days, _, clock = str(walltime).rpartition("-")
    fields, units = clock.split(":"), QUEUES[kind].units
    if not re.fullmatch(r"(\d+-)?\d*(:\d*)*", str(walltime)) or len(fields) > len(units):
        return math.inf
    seconds = (3600, 60, 1) if days else units[len(fields) - 1]  # after days, hours come first
    within_a_day = sum(int(field or 0) * unit for field, unit in zip(fields, seconds, strict=False))
    return float(86400 * int(days or 0) + within_a_day) or math.inf


def walltime_of(kind: str, header: str) -> float:
    """Of a job script's directives, whoever wrote them. The last one counts."""
    found = re.findall(rf"(?<![\w-])(?:{QUEUES[kind].walltime})", header)
    return walltime_seconds(kind, found[-1] if found else None)
