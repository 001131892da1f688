"""A campaign's figures as short lines of text."""

import math
import time
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from orchestrator.records import Jobs, OutputDescription, OutputSummary, Standing, Summary, Value
from orchestrator.support.words import ONLY_LOCAL

_REASONS = {
    "budget": "the budget is spent",
    "time": "the time is up",
    "target": "the target is met",
    "exhausted": "every site has been run",
    "settled": "more runs would not change the posterior",
    "unmatched": "no inputs match the observations, and more runs would not change that",
    "stop": "`emuloop stop` asked for it",
    "signal": "it was signalled",
}


def state(status: Mapping[str, Any]) -> str:
    reason = _REASONS.get(status["stop_reason"])
    return f"{status['name']}: {status['state']}" + (f", as {reason}" if reason else "")


def tally(runs: Mapping[str, int], running: int = 0) -> str:
    pending = f", {runs['pending']} pending" if runs["pending"] else ""
    among = f" ({running} running)" if running else ""
    return f"{runs['done']} done, {runs['failed']} failed{pending}{among}"


def jobs(queue: Jobs) -> str:
    return f"jobs: {queue['running']} running, {queue['queued']} queued"


def finish(when: float | None) -> str:
    if when is None:
        return "finish not yet known"
    left = max(when - time.time(), 0.0)
    clock = datetime.fromtimestamp(when).strftime("%a %H:%M" if left > 12 * 3600 else "%H:%M")
    return f"about {duration(left)} left, finish at {clock}"


def duration(seconds: float) -> str:
    if seconds < 10:
        return f"{seconds:.1f} s"
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def level(summary: Summary, outputs: Mapping[str, OutputDescription]) -> str:
    errors = [error(name, each, outputs.get(name)) for name, each in summary["outputs"].items()]
    if len(errors) > 4:
        errors[3:] = [f"{len(errors) - 3} more outputs"]
    if standing := summary.get("calibration"):
        errors[0] = f"{calibration(standing)}; where the posterior lies, {errors[0]}"
    return f"level {summary['level']}, {summary['runs']} runs: {'; '.join(errors)}"


def calibration(standing: Standing) -> str:
    best = f"run {standing['best_run']} misses by {standing['best_misfit']:.3g} sd"
    return best if standing["matched"] else f"no match, {best}"


def error(name: str, output: OutputSummary, description: OutputDescription | None) -> str:
    if output["failure"]:
        return f"{name} could not be fitted"
    if output["estimated_rmse"] is None:
        return f"{name} error not yet known"
    unit, target = (description["unit"], description["target"]) if description else (None, None)
    unit = "relative" if description and description.get("scale") else unit
    notes = [f"likely {interval(output)}"] if output.get("rmse_interval") else []
    notes += [f"validation {output['validation']['rmse']:.3g}"] if output["validation"] else []
    notes += [f"scatter {output['scatter']:.3g}"] if "scatter" in output else []
    notes += [f"target {target:.3g}"] if target else []
    figure = " ".join(filter(None, [f"{output['estimated_rmse']:.3g}", unit]))
    return f"{name} estimated error {figure}" + (f" ({', '.join(notes)})" if notes else "")


def value(of_an_input: Value, digits: int) -> str:
    return of_an_input if isinstance(of_an_input, str) else f"{of_an_input:.{digits}g}"


def amount(value: float, centre: float, sd: float) -> str:
    """With enough digits to show the spread, whatever the offset."""
    offset = abs(centre) / sd if sd else 1
    return f"{value:.{4 + int(math.log10(max(offset, 1)))}g}"


def interval(output: OutputSummary) -> str:
    ends = output.get("rmse_interval")
    return f"{ends[0]:.2g} to {ends[1]:.2g}" if ends else "-"


def cautions(summary: Summary) -> list[str]:
    """What should be known before a level's figures are trusted."""
    found = [
        f"{name}: {words}"
        for name, output in summary["outputs"].items()
        if (words := output["failure"] or output["warning"])
    ]
    found += [
        f"{name} is missing in this region: {output['missing_region']}"
        for name, output in summary["outputs"].items()
        if "missing_region" in output
    ]
    if summary["failing_region"]:
        found.append(f"Runs fail in this region: {summary['failing_region']}")
    if standing := summary.get("calibration"):
        found.append(ONLY_LOCAL)
        verdict = "shows the posterior" if standing["matched"] else "says why nothing matches"
        found.append(f"`emuloop calibrate` {verdict}.")
    return found
