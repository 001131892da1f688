import sys

import pytest

from adapters import Failure
from adapters.registry import build


@pytest.fixture
def tank(bench, fmu):
    bench.write("tank.fmu", fmu)

    def adapter(**changes):
        settings = {"fmu": "tank.fmu", "variables": {"inflow": "x", "level": "tank.level"}}
        return build(settings | changes, ["inflow"], ["level"])

    return adapter


def test_variables_are_mapped_and_read_at_the_stop_time(bench, tank):
    adapter = tank(stop_time=3, step=0.25, constants={"offset": 1})
    adapter.check(bench.home)
    assert bench.attempt(adapter, inflow=0.5) == {"level": 2.5}


def test_an_fmu_that_stops_early_gives_no_result(bench, tank):
    with pytest.raises(Failure, match="stopped at time"):
        bench.attempt(tank(constants={"n": 15}), inflow=0.5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"variables": {"inflow": "x"}}, "no variable 'level'; did you mean 'tank.level'"),
        ({"constants": {"total": 1}}, "does not let 'total' be set"),
        ({"fmu": "notes.txt"}, "notes.txt is not an FMU"),
    ],
)
def test_check_reads_the_model_description(bench, tank, changes, words):
    bench.write("notes.txt", "hello")
    with pytest.raises(Failure, match=words):
        tank(**changes).check(bench.home)


def test_a_missing_extra_is_named(bench, tank, monkeypatch):
    monkeypatch.setitem(sys.modules, "fmpy", None)
    with pytest.raises(Failure, match=r"`fmu` extra; run: pip install fmpy"):
        tank().check(bench.home)
