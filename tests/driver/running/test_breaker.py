from orchestrator.driver.running.breaker import Breaker
from orchestrator.records import Attempt, Run


def tripped(history, now=0, since=0):
    """One letter a run, in order of start, a second apart: done, failed in a second, or running."""
    states = [{"d": "done", "f": "failed", "r": "running"}[letter] for letter in history]
    runs = [
        Run({}, number=n, level=1, status=state.replace("running", "pending"))
        for n, state in enumerate(states)
    ]
    attempts = [
        Attempt(n, 1, 1, n, state, ended=None if state == "running" else n + 1)
        for n, state in enumerate(states)
    ]
    return len(Breaker(since).tripped(runs, attempts, len(history) + now))


def test_it_is_more_patient_once_the_simulator_has_worked():
    assert (tripped("ffff"), tripped("fffff")) == (0, 5)
    assert (tripped("d" + "f" * 7), tripped("d" + "f" * 8)) == (0, 8)
    assert tripped("fffffffdfffffff") == 0


def test_slow_successes_among_quick_failures_release_it():
    assert tripped("frffrff") == 5
    assert tripped("frffrff", now=60) == 0


def test_runs_begun_before_an_outage_do_not_hide_it():
    assert tripped("rrfffff", now=3600) == 5


def test_a_new_driver_may_try_again():
    assert tripped("fffff", since=5) == 0
    assert tripped("ffffff", since=5) == 6
