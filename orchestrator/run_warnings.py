"""The warnings of a campaign: whatever casts doubt on its stored values, or holds it up."""

import re
from collections import defaultdict
from collections.abc import Iterator
from statistics import quantiles

from orchestrator.store import Snapshot

_SHORT = 0.5  # of the upper quartile of the rows, which holds even if most runs stopped early
_MOST_RUNS = 8  # named in one warning


def warnings(snapshot: Snapshot) -> list[str]:
    header = snapshot.header
    found = [*_of_attempts(snapshot), *_of_short_tables(snapshot)]
    if header.state == "running" and header.jobs and header.jobs["trouble"]:
        found.append(header.jobs["trouble"])
    return found


def kind_of(warning: str) -> str:
    """What warnings have in common that differ only in their runs, numbers and quotations."""
    return re.sub(r"^Runs? [^:]*:|\(.*\)|[-+]?\d[\d.e+-]*", "", warning)


def _of_attempts(snapshot: Snapshot) -> Iterator[str]:
    alike: defaultdict[str, dict[int, str]] = defaultdict(dict)
    for attempt in snapshot.attempts:
        for warning in attempt.warnings if attempt.status == "done" else ():
            alike[kind_of(warning)][attempt.run] = warning
    for by_run in alike.values():
        yield f"{_runs(list(by_run))}: {by_run[min(by_run)]}"


def _of_short_tables(snapshot: Snapshot) -> Iterator[str]:
    fidelities = {run.number: run.fidelity for run in snapshot.runs}
    tables: defaultdict[tuple[str | None, str], dict[int, int]] = defaultdict(dict)
    for attempt in snapshot.attempts:
        for output, count in attempt.rows.items() if attempt.status == "done" else ():
            tables[fidelities[attempt.run], output][attempt.run] = count
    named = []  # outputs often share a table
    for (_, output), rows in tables.items():
        usual = quantiles(rows.values(), method="inclusive")[-1] if len(rows) > 1 else 0
        short = [run for run, count in rows.items() if count < _SHORT * usual]
        if short and short not in named:
            named.append(short)
            yield (
                f"{_runs(short)}: the table of {output} is much shorter than the other runs' "
                f"(rows: {rows[min(short)]} against {usual:.0f}), so the solver may have stopped "
                "early. Say how a run ends with `success`, or read the value `at` a time, and use "
                "`emuloop reread`."
            )


def _runs(numbers: list[int]) -> str:
    words = [str(number) for number in sorted(numbers)]
    if len(words) > _MOST_RUNS:
        words[_MOST_RUNS - 1 :] = [f"{len(words) - _MOST_RUNS + 1} more"]
    return f"Runs {', '.join(words[:-1])} and {words[-1]}" if words[1:] else f"Run {words[0]}"
