import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from adapters import Failure, SettingsError
from adapters.registry import build, json_schemas


def reading(**reader):
    return {"command": "sim", "read": {"rate": reader}}


RATE = ("read", "rate")
GOOD = reading(regex="(.*)")


@pytest.mark.parametrize(
    ("settings", "path", "words"),
    [
        ({}, (), "needs one of the keys python, command, dakota, fmu, awk"),
        ({"comand": "sim"}, ("comand",), "did you mean 'command'"),
        ({"python": "m.py:f", "command": "sim"}, ("command",), "not both"),
        ({"python": "m.py:f", "timout": 3}, ("timout",), "did you mean 'timeout'"),
        ({"python": "model.py"}, ("python",), "file.py:function"),
        ({"python": None}, (), "'python' is missing"),
        ({"python": "m.py:f", "constants": {"x": 1}}, ("constants", "x"), "is an input"),
        ({"python": "m.py:f", "constants": {"n": [1]}}, ("constants", "n"), "must be a number"),
        ({"command": "sim"}, (), "does not say where rate is found"),
        (GOOD | {"command": []}, ("command",), "must not be empty"),
        (GOOD | {"command": ["sim", 3]}, ("command", 1), "must be text"),
        (GOOD | {"command": "sim 'a"}, ("command",), "no closing quotation"),
        (GOOD | {"command": "N=1 sim"}, ("command",), "set N under `env`"),
        (GOOD | {"files": ["a", "./"]}, ("files", 1), "the campaign itself"),
        (GOOD | {"env": ["A=1"]}, ("env",), "must be a mapping"),
        (GOOD | {"env": {"A=1": ""}}, ("env", "A=1"), "NAME: value"),
        (GOOD | {"read": {"rat": {"key": "a"}}}, ("read", "rat"), "did you mean 'rate'"),
        (reading(regexp="a"), (*RATE, "regexp"), "did you mean 'regex'"),
        (reading(regex="(a"), (*RATE, "regex"), "not a regular expression"),
        (reading(regex="a", key="b"), RATE, "exactly one of"),
        (reading(regex="a", time=3), (*RATE, "time"), "only goes with `vector`"),
        (reading(regex="a", file="../out"), (*RATE, "file"), "inside the folder"),
        (reading(vector="FOPR", file="CASE"), RATE, "the `time` in days"),
        ({"dakota": "d", "format": "xml"}, ("format",), "'standard', 'aprepro' or 'json'"),
        ({"fmu": "a.fmu", "step": 0}, ("step",), "greater than 0"),
        ({"fmu": "a.fmu", "variables": {"rat": "r"}}, ("variables", "rat"), "did you mean 'rate'"),
        ({"awk": 3}, ("awk",), "must name a file"),
        ({"awq": "a"}, ("awq",), "did you mean 'awk'"),
        ({"broken": 1}, ("broken",), "emuloop_awk:Missing failed"),
    ],
)
def test_bad_settings_are_placed_and_explained(plugin, settings, path, words):
    with pytest.raises(SettingsError) as caught:
        build(settings, ["x"], ["rate"])
    assert caught.value.path == path
    assert words in caught.value.message


def test_a_plugin_may_have_a_key_called_command(plugin):
    assert type(build({"command": "gawk", "awk": "a"}, ["x"], ["y"])).__name__ == "Awk"


def test_the_schemas_stand_alone_and_tell_good_from_bad():
    jsonschema = pytest.importorskip("jsonschema")
    schema = {"anyOf": json_schemas()}
    assert "$ref" not in json.dumps(schema)
    valid = jsonschema.Draft202012Validator(schema).is_valid
    assert valid(GOOD | {"command": ["a", "b"], "templates": "t", "env": {"N": 4}})
    assert not valid(reading(regexp="a"))


def test_building_loads_nothing_heavy():
    code = (
        "import sys; from adapters.registry import build;"
        f"build({GOOD}, ['x'], ['rate']); build({{'fmu': 'a.fmu'}}, ['x'], ['rate']);"
        "print(*{'numpy', 'jinja2', 'fmpy', 'resfo'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""


@pytest.mark.parametrize("given", [[1, 2, 3], ((0, 4), (1.0, 5.0)), np.array([1.0, 2, 3])])
def test_a_plugin_gives_a_curve_as_a_function_does(plugin, monkeypatch, tmp_path, given):
    adapter = build({"awk": "a"}, ["x"], ["y"], grids={"y": (0, 1, 2)})
    monkeypatch.setattr(type(adapter.inner), "read", lambda self, folder: {"y": given})
    assert adapter.read(tmp_path) == {"y": (1, 2, 3)}
    with pytest.raises(Failure):
        replace(adapter, grids={"y": (0, 1, 2, 9)}).read(tmp_path)
