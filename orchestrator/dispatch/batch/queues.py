"""What differs between batch queues: their walltimes, ids, states and refusals."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from orchestrator.dispatch.batch import listings

# A job that is stuck is in the queue, for a reason that will not clear by itself.
Phase = Literal["queued", "stuck", "running", "ended"]

_NEVER = "(?!)"


@dataclass(frozen=True)
class Queue:
    walltime: str  # a pattern for the directive
    units: Sequence[Sequence[int]]  # the seconds in each of its fields, by how many there are
    taken: str  # a pattern for the line that answers a submission, among any of the site's own
    states: Callable[[listings.Ask, list[str]], listings.States]
    running: str  # patterns for states; any other is taken as queued
    ended: str
    held: str  # queued until somebody acts
    stuck: str = _NEVER
    unknown: str = _NEVER  # what a listing says, as it fails, of a job that is long gone
    id: str = r"\1"  # in terms of `taken`
    server: str = _NEVER  # a pattern for the one that took a job, in the answer or the directives

    def phase(self, state: str) -> Phase:
        phases: tuple[Phase, ...] = ("ended", "running", "stuck")
        return next((each for each in phases if re.match(getattr(self, each), state)), "queued")


_PBS = Queue(
    r"walltime=([\d:]+)",
    [[1], [60, 1], [3600, 60, 1], [86400, 3600, 60, 1]],
    r"^(\d+(\.\S+)?) *$",
    listings.pbs,
    running="[RSBE]",  # its logs are delivered while it is exiting
    ended="[CFX]",
    held="H",
    unknown="Unknown Job Id|has finished",
    server=r"^#PBS.* -q *\S*@(\S+)",
)
QUEUES = {
    "slurm": Queue(
        r"(?:-t *|--time[= ]+)([\d:-]+)",
        [[60], [60, 1], [3600, 60, 1]],
        r"^(?:Submitted batch job )?(\d+)(;\S+| on cluster \S+)? *$",
        listings.slurm,
        running="RUNNING|SUSPENDED|STOPPED|SIGNALING|RESIZING|COMPLETING",
        ended="COMPLETED|CANCELLED|FAILED|TIMEOUT|NODE_FAIL|BOOT_FAIL|OUT_OF_MEM|PREEMPTED|DEADLINE",
        held="(?i).*(h[eo]ld|down|inactive|NotAvail)",
        stuck=r"PENDING \((Partition(TimeLimit|NodeLimit|Config)|BadConstraints|Invalid"
        r"|DependencyNever|\w*(PerJob|MaxWall|NotAllowed)|.*(failed|failure) requeued held)",
        unknown="Invalid job id",
        server=r"(?:\d on cluster |^\d+;|^#SBATCH.* (?:-M *|--clusters?[= ]+))([\w.,-]+)",
    ),
    "pbs": _PBS,
    "moab": Queue(
        _PBS.walltime,
        _PBS.units,
        r"^(([\w-]+\.)?\d+(\.\S+)?) *$",
        listings.moab,
        running="Running|Starting|Suspended",
        ended="Completed|Removed|Vacated",
        held=r"\w*Hold|Deferred|NotQueued",
    ),
    "sge": Queue(
        r"h_rt=([\d:]+)",
        [[1], [60, 1], [3600, 60, 1]],
        r"^(?:Your job |(?=\d+$))(\d+)",
        listings.sge,
        running="[hRd]*[rtsST]",
        ended="z",
        held="h",
        stuck="E",
        unknown="do not exist|<unknown_jobs",
    ),
    "lsf": Queue(
        r"-W +([\d:]+)",
        [[60], [3600, 60]],
        r"^Job <(\d+)>",
        listings.lsf,
        running="RUN|[US]SUSP|UNKWN",
        ended="DONE|EXIT|ZOMBI",
        held="PSUSP",
        unknown="is not found",
    ),
    "oar": Queue(
        _PBS.walltime,
        [[3600], [3600, 60], [3600, 60, 1]],
        r"^OAR_JOB_ID=(\d+)",
        listings.oar,
        running="Running|Launching|Suspended|Resuming|Finishing",
        ended="Terminated|Error",
        held="Hold",
    ),
    "htcondor": Queue(
        r"(?i:MaxRuntime|allowed_execute_duration) *= *(\d+)",
        [[1]],
        r"(?:submitted to cluster |^(?=\d+\.0 - ))(\d+)",
        listings.htcondor,
        running="[267]",
        ended="[34]",
        held="5",
        # It also holds a job that has failed, where other queues would end it.
        stuck=r"5(?!.*(condor_hold|\(by user|submitted on hold|Spooling input))",
        id=r"\1.0",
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


def number_of(job: str) -> str:
    """The 7 in 7.server, Moab.7, 7.0 or 7@cluster, which is all that a listing is sure to show."""
    found = re.search(r"(?:^|\.)(\d+)(?![\w-])", job)
    return found[1] if found else job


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
