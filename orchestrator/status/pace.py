"""How far a campaign has come, when it will finish, and whether it could be quicker."""

import time
from statistics import fmean

from orchestrator.store import Snapshot
from orchestrator.support.words import duration

_IDLE = 0.5  # of the slots' time, from which it is worth a word
_SAVING = 0.25, 15.0  # the least share of the time, and the fewest seconds, that are
_EAGERLY_BUSY = 0.95


def fraction_done(snapshot: Snapshot) -> float:
    """The share of the budgeted work, validation included, that has ended."""
    description = snapshot.header.description
    budget, costs = description["budget"], description["costs"]
    ended = [run for run in snapshot.runs if run.origin != "imported" and run.status != "pending"]
    validation = sum(run.origin == "validation" for run in snapshot.runs)
    shares = [0.0]
    if budget["runs"]:
        shares.append(len(ended) / (budget["runs"] + validation))
    if budget["cost"]:
        spent = sum(costs[run.fidelity or ""] for run in ended)
        shares.append(spent / (budget["cost"] + validation * max(costs.values())))
    return min(max(shares), 1.0)


def seconds_left(snapshot: Snapshot) -> float | None:
    """When the budget will be spent, if the pace holds; a target may end the campaign sooner."""
    header, done = snapshot.header, fraction_done(snapshot)
    durations = [each.seconds or 0.0 for each in snapshot.attempts if each.status == "done"]
    if not durations or done == 0:
        return None
    # The pace so far includes idle slots. Runs in flight are part of the way there.
    now, typical = time.time(), max(fmean(durations), 1e-3)
    running = [each for each in snapshot.attempts if each.status == "running"]
    headway = sum(min((now - each.started) / typical, 0.9) for each in running)
    done = min(done * (1 + headway / len(durations)), 1.0)
    # The first design has no planning, and later levels ever more, so that is counted apart.
    planning = header.planning
    waited = planning["spent"] if planning and not planning["is_eager"] else 0.0
    left = max(header.elapsed - waited, 0.0) * (1 - done) / done
    left += planning["ahead"] if planning else 0.0
    if limit := header.description["budget"]["time"]:
        left = min(left, max(limit - header.elapsed, 0.0) + typical)
    return left


def advice(snapshot: Snapshot) -> str | None:
    """What `schedule: eager` would gain, if most slots have stood idle."""
    header, planning = snapshot.header, snapshot.header.planning
    durations = [each.seconds or 0.0 for each in snapshot.attempts]
    if not (planning and durations) or planning["is_eager"] or len(snapshot.levels) < 2:
        return None
    work = sum(durations) / header.description["workers"]
    # Runs and planning then overlap, but for the last run and the last level.
    ending = fmean(durations) + (planning["rate"] or 0.0) * snapshot.levels[-1]["runs"]
    eager = max(work / _EAGERLY_BUSY, planning["spent"]) + ending
    least = max(_SAVING[0] * header.elapsed, _SAVING[1])
    if work >= _IDLE * header.elapsed or header.elapsed - eager < least:
        return None
    return (
        f"The slots have been idle {1 - work / header.elapsed:.0%} of the time, waiting for each "
        f"level's last run and for planning. With `design: {{schedule: eager}}`, these "
        f"{duration(header.elapsed)} could have been about {duration(eager)}."
    )
