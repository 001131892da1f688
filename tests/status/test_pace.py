"""The expected finish, and the advice on the schedule, on a clock of the test's own."""

from types import SimpleNamespace

import pytest

from orchestrator.driver import stopwatch
from orchestrator.driver.stopwatch import Stopwatch
from orchestrator.records import Attempt, Run
from orchestrator.status.pace import advice, seconds_left
from orchestrator.store import Snapshot
from orchestrator.support.activity import announce
from orchestrator.support.words import duration

SIZES = [20, 30, 40, 50, 60]


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(stopwatch, "time", clock)
    return clock


def night(clock, run_seconds, planning_per_run, slowest=1, is_eager=False):
    """After each level on ten slots, which wait for its `slowest` run and then its planning."""
    watch = Stopwatch(None, is_eager, guess=0.0)
    watch.expect(SIZES)
    for count, size in enumerate(SIZES, 1):
        clock.now += slowest * run_seconds * (size - [0, *SIZES][count - 1]) / 10
        with watch.timing(is_driving=True, runs=size):
            clock.now += planning_per_run * size
        budget = {"runs": SIZES[-1], "cost": None, "time": None}
        description = {"budget": budget, "costs": {}, "workers": 10}
        header = SimpleNamespace(description=description, elapsed=clock.now, planning=watch.read())
        runs = [Run({}, number=n, level=1, status="done") for n in range(size)]
        attempts = [Attempt(n, 1, 1, 0.0, "done", ended=run_seconds) for n in range(size)]
        yield Snapshot(header, runs, attempts, [{"runs": n} for n in SIZES[:count]])


@pytest.mark.parametrize("planning_per_run", [0, 0.1, 5])
def test_the_expected_finish_counts_planning_that_grows_with_the_runs(clock, planning_per_run):
    ends = [clock.now + seconds_left(each) for each in night(clock, 10, planning_per_run)]
    assert ends == pytest.approx([clock.now] * len(SIZES))


def test_a_fit_under_way_is_named_and_counted_and_a_resumed_driver_knows_the_pace(clock):
    earlier = next(night(clock, 10, 2)).header.planning
    watch = Stopwatch(earlier, is_eager=False, guess=0.0)
    watch.expect([30, 40])
    with watch.timing(is_driving=True, runs=30):
        announce("fitting outputs: 1 of 3")
        clock.now += 25
        during = watch.read()
    assert (during["doing"], during["spent"]) == ("fitting outputs: 1 of 3", 40 + 25)
    assert during["ahead"] == 2 * (30 + 40) - 25
    assert watch.read()["doing"] is None


@pytest.mark.parametrize(
    ("planning_per_run", "slowest", "is_eager"),
    [(0, 4, True), (1, 1, False), (1000, 1, False)],
    ids=["already-eager", "busy", "all-planning"],
)
def test_eager_is_not_advised_where_it_would_gain_little(
    clock, planning_per_run, slowest, is_eager
):
    *_, last = night(clock, 1000, planning_per_run, slowest, is_eager)
    assert advice(last) is None


def test_slots_that_wait_for_slow_runs_are_told_what_eager_would_gain(clock):
    *_, last = night(clock, 600, 0, slowest=4)
    assert "idle 75% of the time" in advice(last)
    assert f"{duration(4 * 3600)} could have been about {duration(3600 / 0.95 + 600)}" in advice(
        last
    )
