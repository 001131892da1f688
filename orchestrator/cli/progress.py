"""What `run` shows: a live bar on a terminal, plain lines elsewhere, and a line for each level."""

import threading
import time
from typing import Self

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from orchestrator.cli import wording
from orchestrator.cli.terminal import PATIENCE, console, say
from orchestrator.status import status
from orchestrator.status.pace import fraction_done
from orchestrator.status.warnings import kind_of
from orchestrator.store import Snapshot

_QUIET = 30.0  # the fewest seconds between two plain lines of progress


class Display:
    def __init__(self) -> None:
        self._bar = Progress(
            BarColumn(bar_width=16),
            TaskProgressColumn(),
            TextColumn("{task.description}", markup=False),
            console=console(),
            transient=True,
            refresh_per_second=2,
            redirect_stdout=False,
            redirect_stderr=False,
            disable=not console().is_terminal,
        )
        self._task = self._bar.add_task("starting", total=1)
        self._showing = threading.Lock()
        self._levels: int | None = None
        self._news: tuple[float, str | None] = (0.0, None)  # as last said in a plain line
        self._planning_since = time.monotonic()
        self._warned: set[str] = set()
        self._said = float("-inf")

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def show(self, snapshot: Snapshot) -> None:
        with self._showing:
            if self._levels is None:  # those of earlier drivers have been shown by them
                self._levels, self._news = len(snapshot.levels), (fraction_done(snapshot), None)
            for summary in snapshot.levels[self._levels :]:
                say(wording.level(summary, snapshot.header.description["outputs"]))
                self._levels += 1
            if snapshot.header.state == "running":
                self._show_runs(snapshot)

    def _show_runs(self, snapshot: Snapshot) -> None:
        now, done = status(snapshot), fraction_done(snapshot)
        for warning in filter(None, [*now["warnings"], now["message"]]):
            if kind_of(warning) not in self._warned:
                self._warned.add(kind_of(warning))
                say(f"warning: {warning}")
        if now["advice"] and "advice" not in self._warned:
            self._warned.add("advice")
            say(now["advice"])
        ended = {key: now["runs"][key] + now["validation_runs"][key] for key in ("done", "failed")}
        line = (
            f"{ended['done']} done, {ended['failed']} failed, {now['running']} running; "
            f"{wording.finish(now['expected_finish'])}"
        )
        line += f"; {now['planning']}" if now["planning"] else ""
        line += f"; {wording.jobs(now['jobs'])}" if now["jobs"] else ""
        self._bar.update(self._task, completed=done, description=line)
        if not now["planning"]:
            self._planning_since = time.monotonic()
        is_slow = time.monotonic() > self._planning_since + PATIENCE
        news = (done, now["planning"] if is_slow else None)
        if self._bar.disable and news != self._news:
            is_first = is_slow and self._said < self._planning_since
            if is_first or time.monotonic() > self._said + _QUIET:
                self._news, self._said = news, time.monotonic()
                say(line)
