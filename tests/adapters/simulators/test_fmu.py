import io
import math
import re
import sys
import zipfile

import pytest

from adapters import Failure
from adapters.registry import build
from adapters.simulators import _fmu_script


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


def edited(bench, old, new):
    """Change the model description, as other exporters would write it."""
    with zipfile.ZipFile(io.BytesIO((bench.home / "tank.fmu").read_bytes())) as original:
        parts = {name: original.read(name) for name in original.namelist()}
    parts["modelDescription.xml"] = re.sub(old, new, parts["modelDescription.xml"].decode())
    with zipfile.ZipFile(bench.home / "tank.fmu", "w") as copy:
        for name, content in parts.items():
            copy.writestr(name, content)


X = r'(name="x"[^>]*?)causality="parameter" variability="tunable"'


@pytest.mark.parametrize(
    ("variable", "edit", "words"),
    [
        ("n", None, "takes only whole numbers"),
        ("x", (X, r'\1causality="calculatedParameter" initial="calculated"'), "does not let 'x'"),
        ("x", (X, r'\1causality="local" initial="approx"'), "does not let 'x'"),
        ("x", (r'(name="x"[^>]*>\s*<Real)', r'\1 max="2"'), "cannot take 2.5"),
    ],
)
def test_a_variable_that_cannot_take_the_input_is_refused(bench, tank, variable, edit, words):
    adapter = tank(variables={"inflow": variable, "level": "tank.level"})
    adapter.check_inputs(bench.home, [{"inflow": 1}, {"inflow": 3}])
    if edit:
        edited(bench, *edit)
    with pytest.raises(Failure, match=words):
        adapter.check_inputs(bench.home, [{"inflow": 1.0}, {"inflow": 2.5}])
    with pytest.raises(Failure, match=words):
        bench.attempt(adapter, inflow=2.5)


def test_a_value_that_the_fmu_did_not_take_fails_the_run(bench, tank):
    with pytest.raises(Failure, match=r"started with x = 0, not -1"):
        bench.attempt(tank(constants={"n": 16}), inflow=-1.0)


def test_a_step_that_is_always_discarded_fails_the_run(bench, tank, monkeypatch):
    from fmpy import fmi2
    from fmpy.fmi1 import FMICallException

    def discard(*_, **__):
        raise FMICallException("fmi2DoStep", fmi2.fmi2Discard)

    # PythonFMU cannot discard a step without also asking to terminate.
    monkeypatch.setattr(fmi2.FMU2Slave, "doStep", discard)
    monkeypatch.setattr(fmi2.FMU2Slave, "getBooleanStatus", lambda *_: False)
    monkeypatch.setattr(sys, "path", sys.path[:])
    with pytest.raises(SystemExit, match="discards every step from time 0"):
        _fmu_script.simulate(str(bench.home / "tank.fmu"), {}, {"y": "total"}, None, None)


def test_it_is_recorded_on_the_grid_and_a_discrete_variable_is_held(bench, tank):
    def adapter(*grid):
        grids = dict.fromkeys(["fading", "mode"], grid)
        return build({"fmu": "tank.fmu"}, ["x"], list(grids), grids=grids)

    found = bench.attempt(adapter(0.1, 0.15, 2), x=1.0)
    assert found["fading"] == pytest.approx([math.exp(-1), math.exp(-1.5), math.exp(-20)])
    assert found["mode"] == (1, 1, 2)
    assert adapter(0.1, 0.15, 2).examine(bench.folder, bench.home).warnings == ()
    later = adapter(0.3, 0.4, 0.5).examine(bench.folder, bench.home)
    assert later.outputs["mode"] == (1, 1, 2)
    assert "finer than its steps" in later.warnings[0]


def test_a_fixed_step_that_is_too_long_for_the_grid_gets_a_warning(bench, tank):
    edited(bench, 'StepSize="true"', 'StepSize="false"')
    adapter = build({"fmu": "tank.fmu"}, ["x"], ["fading"], grids={"fading": (0.1, 0.2, 2)})
    bench.attempt(adapter, x=1.0)
    assert "smaller `step`" in adapter.examine(bench.folder, bench.home).warnings[0]
