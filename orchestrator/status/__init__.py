"""Where a campaign stands, as `status --json`, the progress display and the dashboard tell it."""

import time
from collections import Counter
from collections.abc import Iterable
from statistics import fmean
from typing import Any

from orchestrator.records import Description, Run
from orchestrator.status.warnings import warnings
from orchestrator.store import Snapshot


def status(snapshot: Snapshot) -> dict[str, Any]:
    """Plain JSON. `runs` leaves out the validation runs, and `running` are among the pending."""
    header = snapshot.header
    training = [run for run in snapshot.runs if run.origin != "validation"]
    left = seconds_left(snapshot) if header.state == "running" else None
    return unstarted(header.name, header.description) | {
        "state": header.state,
        "stop_reason": header.stop_reason,
        "message": header.message,
        "warnings": warnings(snapshot),
        "driver": str(header.holder) if header.holder else None,
        "runs": _tally(training),
        "discarded": sum(run.status == "discarded" for run in snapshot.runs),
        "changes": [{"level": each["level"], "words": each["words"]} for each in header.changes],
        "running": sum(attempt.status == "running" for attempt in snapshot.attempts),
        "jobs": header.jobs if header.state == "running" else None,
        "imported": sum(run.origin == "imported" for run in training),
        "validation_runs": _tally(run for run in snapshot.runs if run.origin == "validation"),
        "fidelities": {
            name: {"cost": cost, "runs": _tally(run for run in training if run.fidelity == name)}
            for name, cost in header.description["costs"].items()
        },
        "spent": {
            "runs": sum(run.origin == "design" and run.status != "pending" for run in training),
            "time": header.elapsed,
            "cost": _cost(snapshot, (run for run in training if run.status != "pending")),
        },
        "expected_finish": None if left is None else time.time() + left,
        "levels": snapshot.levels,
    }


def unstarted(name: str, description: Description) -> dict[str, Any]:
    """The status of a campaign of which nothing is stored yet."""
    return {
        "name": name,
        "state": "new",
        "stop_reason": None,
        "message": None,
        "warnings": [],
        "driver": None,
        "runs": _tally([]),
        "discarded": 0,
        "changes": [],
        "running": 0,
        "jobs": None,
        "imported": 0,
        "validation_runs": _tally([]),
        "fidelities": {},
        "budget": description["budget"],
        "spent": {"runs": 0, "time": 0.0, "cost": None},
        "expected_finish": None,
        "outputs": description["outputs"],
        "levels": [],
    }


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
    # The pace so far includes planning and idle slots. Runs in flight are part of the way there.
    now, typical = time.time(), max(fmean(durations), 1e-3)
    running = [each for each in snapshot.attempts if each.status == "running"]
    headway = sum(min((now - each.started) / typical, 0.9) for each in running)
    done = min(done * (1 + headway / len(durations)), 1.0)
    left = header.elapsed * (1 - done) / done
    if limit := header.description["budget"]["time"]:
        left = min(left, max(limit - header.elapsed, 0.0) + typical)
    return left


def _tally(runs: Iterable[Run]) -> dict[str, int]:
    counts = Counter(run.status for run in runs)
    return {"done": counts["done"], "failed": counts["failed"], "pending": counts["pending"]}


def _cost(snapshot: Snapshot, runs: Iterable[Run]) -> float | None:
    costs = snapshot.header.description["costs"]
    if not costs:
        return None
    return sum(costs[run.fidelity or ""] for run in runs if run.origin == "design")
