import pytest

from orchestrator.dispatch.outcome import Result
from orchestrator.driver.running.retries import Retries
from orchestrator.records import Attempt
from orchestrator.spec import Simulator

WORKED = [Attempt(1, 1, 1, 0.0, "done")]
DOWN = Result("failed", "solver exited with status 1", log="FLEXlm error -15")


def simulator(retries=1, delay=None):
    return Simulator(None, None, retries, "all", 1.0, delay)


@pytest.mark.parametrize(
    ("log", "excused"),
    [
        ("Cannot connect to license server system", True),
        ("Licensed number of users already reached.", True),
        ("ERROR: no licence available", True),
        ("Feature cfd_base: checkout failed", True),
        ("Licensed to Example Ltd\nthe solution diverged", False),
        ("syntax error: unexpected token", False),
    ],
)
def test_the_words_of_an_outage(log, excused):
    assert Retries().excuses(2, Result("failed", "", log=log), simulator(), WORKED, 0) == excused


def test_an_outage_is_waited_out_for_an_hour_with_few_attempts():
    retries, now, attempts = Retries(), 10.0, 0
    while retries.excuses(2, DOWN, simulator(), WORKED, now):
        attempts += 1
        assert not retries.is_due(3, now)
        while not retries.is_due(2, now):
            now += 1
    assert 3600 < now < 4000
    assert attempts < 40
    holder = Attempt(4, 1, 2, 5.0)
    assert retries.excuses(2, DOWN, simulator(), [*WORKED, holder], now)
    retries.succeeded()
    assert retries.is_due(3, now)


@pytest.mark.parametrize(
    ("given", "attempts"), [(simulator(), []), (simulator(0), WORKED), (simulator(1, 0.0), WORKED)]
)
def test_it_is_not_waited_for_before_any_success_or_against_the_users_wish(given, attempts):
    assert not Retries().excuses(2, DOWN, given, attempts, 0)


def test_a_delay_holds_back_only_the_run_that_failed():
    retries = Retries()
    retries.excuses(2, Result("failed", "diverged"), simulator(1, 300.0), WORKED, 0)
    assert [retries.is_due(*case) for case in [(2, 299), (2, 300), (3, 0)]] == [False, True, True]
