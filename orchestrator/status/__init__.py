"""Where a campaign stands, as `status --json`, the progress display and the dashboard tell it."""

import time
from collections import Counter
from collections.abc import Iterable
from typing import Any

from orchestrator.records import Description, Run
from orchestrator.status.pace import advice, seconds_left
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
        "planning": header.planning["doing"] if header.planning and header.holder else None,
        "advice": advice(snapshot),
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
        "planning": None,
        "advice": None,
        "expected_finish": None,
        "outputs": description["outputs"],
        "levels": [],
    }


def _tally(runs: Iterable[Run]) -> dict[str, int]:
    counts = Counter(run.status for run in runs)
    return {"done": counts["done"], "failed": counts["failed"], "pending": counts["pending"]}


def _cost(snapshot: Snapshot, runs: Iterable[Run]) -> float | None:
    costs = snapshot.header.description["costs"]
    if not costs:
        return None
    return sum(costs[run.fidelity or ""] for run in runs if run.origin == "design")
