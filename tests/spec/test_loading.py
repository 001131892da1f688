import dataclasses
import json
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kriging import Kriging
from orchestrator.errors import InputError
from orchestrator.spec import Tls, distribution, load
from orchestrator.spec.axes import Distribution, Input
from orchestrator.spec.document import Document
from orchestrator.spec.schema import json_schema

FULL = r"""
name: fault
seed: 1
inputs:
  throw: [0, 50]
  k_poor: {range: [1e-3, 50], scale: log, unit: µD}
  layers: {range: [2, 12], type: integer, distribution: {type: triangular, mode: 4}}
constraints: [k_poor < throw]
outputs: {oil_rate: {target: 0.5, unit: STB/d}}
simulator:
  command: flow CASE.DATA
  templates: [CASE.DATA]
  files: [include/]
  env: {OMP_NUM_THREADS: 4}
  read:
    oil_rate: {file: out.txt, regex: 'rate = (\S+)'}
  timeout: 2h
  retries: 0
  keep: failed
budget: {runs: 146, time: 10h}
design: {method: paper, initial: 22, batch: 8, validation: 5, schedule: eager, start: both}
model: {kernel: powexp, trend: quadratic, likelihood: reml, nugget: estimate}
cluster: {workers: 4}
store: postgresql+psycopg://me:${PASSWORD}@db/runs
notify: mail -s 'all done' me
"""
LEAST = {
    "inputs": "{x: [0, 1], z: [0, 1]}",
    "outputs": "[y]",
    "simulator": "manual",
    "budget": "{runs: 10}",
}
FINE = "{name: fine, cost: 10, simulator: {python: 'm.py:f', timeout: 60}}"
COARSE = "{name: coarse, cost: 1, simulator: {python: 'm.py:g'}}"
TWO = {"simulator": None, "fidelities": f"\n- {FINE}\n- {COARSE}"}


def text_of(**changes):
    """LEAST with some keys changed in place, dropped (None) or added from line 5 on."""
    return "".join(
        f"{key}: {value}\n" for key, value in (LEAST | changes).items() if value is not None
    )


@pytest.fixture
def spec_of(tmp_path):
    def spec_of(text=None, encoding="utf-8", **changes):
        path = tmp_path / "my étude.yaml"
        path.write_bytes((text_of(**changes) if text is None else text).encode(encoding))
        return load(path)

    return spec_of


def test_every_key(spec_of, tmp_path):
    spec = spec_of(FULL)
    assert (spec.name, spec.seed, spec.folder) == ("fault", 1, tmp_path / "fault.emuloop")
    assert spec.space.inputs == (
        Input("throw", 0, 50),
        Input("k_poor", 0.001, 50, log=True, unit="µD"),
        Input("layers", 2, 12, integer=True, distribution=Distribution("triangular", mode=4)),
    )
    assert spec.space.constraints == ("k_poor < throw",)
    assert spec.outputs["oil_rate"].model_dump(exclude_defaults=True) == {
        "target": 0.5,
        "unit": "STB/d",
    }
    simulator = spec.simulators[None]
    assert (simulator.timeout, simulator.retries, simulator.keep) == (7200, 0, "failed")
    assert dict(spec.budget) == {"runs": 146, "time": 36000, "cost": None}
    assert list(dict(spec.design).values()) == ["paper", 22, 8, 5, "eager", "both", None]
    assert list(spec.model.values()) == ["powexp", "quadratic", "reml", "estimate"]
    assert spec.cluster.workers == 4
    assert spec.store == "postgresql+psycopg://me:${PASSWORD}@db/runs"
    assert spec.notify == ("mail", "-s", "all done", "me")
    with pytest.raises(dataclasses.FrozenInstanceError):
        spec.seed = 2


def test_defaults(spec_of):
    spec = spec_of(name="", model="auto", design="")
    assert (spec.name, spec.seed, spec.model, spec.fidelities) == ("my étude", 0, None, ())
    assert dataclasses.astuple(spec.simulators[None]) == (None, None, 1, "all", 1, None, False)
    assert dataclasses.astuple(spec.cluster) == (None, None, None, None, {})
    assert list(dict(spec.design).values()) == ["hierarchical", None, None, 0, "levels", None, None]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows(spec_of, encoding, caplog):
    assert spec_of(FULL.replace("\n", "\r\n"), encoding).space == spec_of(FULL).space
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_the_encoding_that_was_assumed_is_named(spec_of, caplog):
    spec_of(FULL.replace("µD", "毫达西"), "gbk")
    assert re.search(r"yaml, line 6: this is not UTF-8.*Windows-1252.*Save the file", caplog.text)


def test_names_stay_as_they_were_typed(spec_of):
    spec = spec_of(
        name="1.10",
        inputs="{no: [0, 1], on: [0, 1], y: [0, 1], null: [0, 1]}",
        outputs="[off, true, 1e3]",
    )
    assert (spec.name, *spec.space.names) == ("1.10", "no", "on", "y", "null")
    assert list(spec.outputs) == ["off", "true", "1e3"]


def test_scalars(tmp_path):
    path = tmp_path / "c.yaml"
    path.write_text(
        "a: [1e-6, 1E3, -.5, 12, 012, 1:30:00, no, 2024-01-02, true, ~, '1']\nenv: {V: 3.10}"
    )
    assert Document(path).data == {
        "a": [1e-6, 1000.0, -0.5, 12, "012", "1:30:00", "no", "2024-01-02", True, None, "1"],
        "env": {"V": "3.10"},
    }


@pytest.mark.parametrize(
    "written", ["5400", "5.4e3", "'5400'", "90m", "1.5 h", "1h 30min", "1:30:00", "0-01:30:00"]
)
def test_durations(spec_of, written):
    assert spec_of(budget=f"\n  runs: 1_000\n  time: {written}").budget.time == 5400


def test_fidelities_are_sorted_by_cost_in_either_form(spec_of):
    mapping = """
      fine: {cost: 10, simulator: &base {python: 'm.py:f', timeout: 60}}
      coarse: {cost: 1, simulator: {<<: *base, timeout: 5}}"""
    for form, timeout in ((TWO["fidelities"], None), (mapping, 5)):
        spec = spec_of(simulator=None, fidelities=form, budget="{cost: 200}")
        assert (spec.fidelities, spec.budget.runs) == (("coarse", "fine"), None)
        assert [(s.cost, s.timeout) for s in spec.simulators.values()] == [(1, timeout), (10, 60)]


def test_a_budget_in_cost_stays_within_the_limit_on_runs(spec_of):
    assert spec_of(**TWO, budget="{cost: 1e6}").budget.runs == 5000


def test_clusters(spec_of, tmp_path):
    joined = spec_of(cluster="{address: 'tls://head:8786', tls: {ca: a, cert: b, key: /c}}").cluster
    assert joined.tls == Tls(tmp_path / "a", tmp_path / "b", Path("/c"))
    queued = spec_of(cluster="\n  tls: no\n  slurm:\n    cores: 2\n    walltime: 12:00:00").cluster
    assert (queued.kind, queued.tls) == ("slurm", False)
    assert queued.options == {"cores": 2, "walltime": "12:00:00"}
    assert spec_of(cluster="\n  pbs:").cluster.kind == "pbs"


def many(count, form):
    return ", ".join(form.format(index) for index in range(count))


def test_the_limits_themselves_are_allowed(spec_of):
    spec = spec_of(
        inputs="{" + many(200, "x{}: [0, 1]") + "}",
        outputs=f"[{many(100, 'y{}')}]",
        budget="{runs: 5000}",
        constraints=" + ".join(f"x{j}" for j in range(200)) + " < 100",
    )
    assert (len(spec.space.names), len(spec.outputs), spec.budget.runs) == (200, 100, 5000)


def believing(keys):
    return {"inputs": f"\n  x:\n    range: [0, 1]\n    distribution: {keys}"}


BOMB = "\n  a0: &a0 [1, 1]" + "".join(
    f"\n  a{i + 1}: &a{i + 1} [{many(9, f'*a{i}')}]" for i in range(12)
)
MISTAKES = [
    (
        {"inputs": "\n  x: [0, 1]\n  z: [5, 1]"},
        3,
        "inputs.z: the range [5, 1] is reversed; write [1, 5]",
    ),
    ({"inputs": "\n  x: [0, 1]\n  x: [0, 2]"}, 3, "duplicate key 'x': it is already on line 2"),
    ({"inputs": "\n  x: [0, 1]\n\tz: [0, 2]"}, 3, "a tab"),
    ({"inputs": "\n  x: [0, 1]\n  Level: [0, 2]"}, 3, "clashes with the column 'level'"),
    ({"inputs": "\n  x: [0, 1]\n  X: [0, 2]"}, 3, "clashes with the input 'x'"),
    ({"inputs": "\n  y_sd: [0, 1]"}, 2, "standard deviation of 'y'"),
    ({"inputs": "{x: [0,5, 1]}"}, 1, "two numbers in brackets, with decimal points"),
    ({"inputs": "{x: [0, 5 m]}"}, 1, "'5 m' is not a number"),
    ({"inputs": "{x: [0, 1e999]}"}, 1, "finite"),
    ({"inputs": "{x: [1, 1]}"}, 1, "single value"),
    ({"inputs": "{x: {range: [0, 1], scale: log}}"}, 1, "above zero"),
    ({"inputs": "{x: {range: [0, 1.5], type: integer}}"}, 1, "whole numbers"),
    ({"inputs": "{x: {range: [0, 1], type: int}}"}, 1, "did you mean 'integer'?"),
    ({"inputs": "{x: {rang: [0, 1]}}"}, 1, "did you mean 'range'?"),
    ({"inputs": "{}"}, 1, "inputs: is empty"),
    ({"inputs": "[x, z]"}, 1, "must be a mapping"),
    ({"inputs": "{" + many(201, "x{}: [0, 1]") + "}"}, 1, "201 are over the limit of 200"),
    (believing("normal"), 4, "{type: normal, mean: ..., sd: ...}"),
    (believing("{type: normal, mean: 0, sd: 0}"), 4, "must be greater than 0"),
    (believing("{type: normal, mean: 50, sd: 1}"), 4, "outside the range"),
    (believing("{type: lognormal, median: 1e9, sigma: 1}"), 4, "outside the range"),
    (believing("{type: triangular, mode: 2}"), 4, "the mode is outside"),
    ({"outputs": "\n- y\n- x"}, 4, "clashes with the input 'x'"),
    ({"outputs": "\n- y\n- y"}, 4, "listed twice"),
    ({"outputs": '["a\\nb"]'}, 2, "cannot be a name"),
    ({"outputs": "{y: {target: -1}}"}, 2, "outputs.y.target: must be greater than 0, not -1"),
    ({"outputs": f"[{many(101, 'y{}')}]"}, 2, "limit of 100"),
    ({"simulator": None}, 1, "'simulator' is missing"),
    ({"simulator": "./run.sh"}, 3, "{command: ./run.sh"),
    ({"simulator": "{timeout: 5}"}, 3, "says what to run"),
    ({"simulator": "\n  python: m.py:f\n  timout: 5"}, 5, "did you mean 'timeout'?"),
    ({"simulator": "\n  python: m.py:f\n  timeout: 1:30"}, 5, "1h30m or 1m30s"),
    ({"simulator": "\n  python: m.py:f\n  timeout: 2 weeks"}, 5, "not a duration"),
    ({"simulator": "\n  command: a\n  read:\n    y:\n      regex: ("}, 7, "simulator.read.y.regex"),
    ({"simulator": '\n  command: "a\\S"'}, 4, "'single quotes'"),
    ({"simulator": "{command: a {{ x }}}"}, 3, "{{ }} or ${ } in quotes"),
    ({"simulator": "\n  command: {{ x }}"}, 4, "{{ }} or ${ } in quotes"),
    ({"budget": None}, 1, "'budget' is missing"),
    ({"budget": "100"}, 4, "must be a mapping with keys such as runs"),
    ({"budget": "{time: 1h}"}, 4, "'runs' is missing"),
    ({"budget": "{runs: 5001}"}, 4, "5001 is over the limit of 5000"),
    ({"budget": "{runs: 0}"}, 4, "greater than or equal to 1"),
    ({"budget": "{runs: true}"}, 4, "not true"),
    ({"budget": "{runs: 2.5}"}, 4, "whole number"),
    ({"budget": "{runs:5}"}, 4, "space after the colon"),
    ({"budget": "{cost: 5}"}, 4, "only to fidelities"),
    ({"budget": "{runs: 5", "seed": 1}, 4, "close each bracket"),
    ({"budget": None, "budgte": "{runs: 5}"}, 4, "did you mean 'budget'?"),
    ({"timeout": "5"}, 5, "belongs under 'simulator'"),
    ({"workers": "5"}, 5, "belongs under 'cluster'"),
    ({"name": "../up"}, 5, "no slash"),
    ({"name": "a\0"}, 5, "control character"),
    ({"seed": "-1"}, 5, "greater than or equal to 0"),
    ({"seed": "!!python/object/apply:os.getpid []"}, 5, "tags"),
    ({"seed": "&a [*a]"}, 5, "no &anchor"),
    ({"seed": "[" * 100_000}, 5, "limit of 20"),
    ({"seed": BOMB}, 11, "limit of 50000 values"),
    ({"seed": "1\n---\nseed: 2"}, 7, "second document"),
    ({"constraints": "\n- x < z\n- x < w"}, 7, "'w' in 'x < w' is not an input"),
    ({"constraints": "[x > 2]"}, 5, "empty"),
    ({"constraints": "[x + z < 0.02]"}, 5, "tiny"),
    ({"model": "gauss"}, 5, "{kernel: gauss}"),
    ({"model": "{kernel: gaussian}"}, 5, "did you mean 'gauss'?"),
    ({"model": "{nugget: -1}"}, 5, "'estimate' or a number"),
    ({"cluster": "{address: a, slurm: {}}"}, 5, "keep one"),
    ({"cluster": "{tls: {ca: a, cert: b, key: c}}"}, 5, "not to this machine"),
    ({"cluster": "{address: a, tls: {ca: a}}"}, 5, "cluster.tls: 'cert' is missing"),
    ({"cluster": "{address: a, tls: true}"}, 5, "needs the scheduler's files"),
    ({"cluster": "{address: 'tcp://a', tls: {ca: a, cert: b, key: c}}"}, 5, "not be encrypted"),
    ({"notify": "echo 'a"}, 5, "unclosed quote"),
    ({"fidelities": TWO["fidelities"]}, 3, "cannot go with 'fidelities'"),
    (TWO | {"fidelities": f"[{FINE}]"}, 4, "at least two"),
    (TWO | {"fidelities": f"\n- {FINE}\n- {COARSE.replace('1', '10')}"}, 5, "same as another's"),
    (TWO | {"fidelities": f"\n- {FINE}\n- {COARSE.replace('pyt', 'pit')}"}, 6, "'python'"),
    (TWO | {"fidelities": f"\n- {FINE}\n- {{cost: 1}}"}, 6, "no name"),
    (TWO | {"fidelities": f"[{FINE}, {{name: a, cost: 1, simulator: manual}}]"}, 4, "all manual"),
    (TWO | {"budget": "{cost: 10}"}, 3, "one run of each"),
]


@pytest.mark.parametrize(("changes", "line", "words"), MISTAKES, ids=[m[2] for m in MISTAKES])
def test_a_mistake_is_named_with_its_line(spec_of, changes, line, words):
    with pytest.raises(InputError, match=rf"my étude\.yaml, line {line}: .*{re.escape(words)}"):
        spec_of(**changes)


def test_files_that_are_no_campaign(spec_of, tmp_path):
    for text, words in [
        ("# later\n", "is empty"),
        ("- a", "mapping"),
        ("#" * 2**20 + "\n", "1 MB"),
    ]:
        with pytest.raises(InputError, match=words):
            spec_of(text)
    for path in (tmp_path, tmp_path / "gone.yaml"):
        with pytest.raises(InputError, match="cannot read"):
            load(path)


@pytest.mark.parametrize(
    "form", ["store: [{}]", "store: {}: x", "store: '{}", "seed: {}", "store {}: 1", "stor: {}"]
)
def test_no_message_shows_a_password(spec_of, form):
    with pytest.raises(InputError) as refusal:
        spec_of(text_of() + form.format("postgresql://me:hunter2@db/runs"))
    assert "hunter2" not in str(refusal.value)


@settings(max_examples=150)
@given(
    st.integers(0, len(FULL)), st.integers(0, 12), st.text("[]{}:,-#&*!|>'\" \n\t1ae.", max_size=4)
)
def test_a_damaged_file_loads_or_is_refused_with_a_line(tmp_path_factory, at, cut, insert):
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_text(FULL[:at] + insert + FULL[at + cut :], "utf-8")
    try:
        outcome = f"{load(path).path}, line 1: loaded"
    except InputError as error:
        outcome = str(error)
    assert re.match(rf"{re.escape(str(path))}, line \d+: \S", outcome)


def test_a_distribution_given_in_python():
    axis = Input("k", 0, 5)
    assert distribution(axis, {"type": "normal", "mean": 1, "sd": 2}) == Distribution(
        "normal", 1, 2
    )
    with pytest.raises(InputError, match="of k: sd: must be greater than 0"):
        distribution(axis, {"type": "normal", "mean": 1, "sd": -2})
    with pytest.raises(InputError, match="of k: the mode is outside"):
        distribution(axis, {"type": "triangular", "mode": 9})


def test_imports_are_light(tmp_path):
    (tmp_path / "c.yaml").write_text(FULL, "utf-8")
    script = """
import sys, orchestrator.spec.space
assert not {"pydantic", "yaml"} & sys.modules.keys()
orchestrator.spec.load("c.yaml")
assert not {"scipy", "dask", "sqlalchemy"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_the_published_schema_is_current():
    published = Path(__file__).parents[2] / "docs" / "campaign.schema.json"
    assert json.loads(published.read_text()) == json_schema()
    jsonschema.Draft202012Validator.check_schema(json_schema())


@pytest.mark.parametrize(
    ("text", "valid"),
    [
        (FULL, True),
        (text_of(), True),
        (text_of(**TWO, budget="{cost: 50, time: 60}"), True),
        (text_of(outputs="{y: }", model="auto", notify="[a, b]", **believing("uniform")), True),
        (text_of(simulator="{plugin: a}", cluster="{slurm: {cores: 1}, tls: false}"), True),
        (text_of(simulator="{python: 'm.py:f', timout: 1}"), False),
        (text_of(simulator=None), False),
        (text_of(inputs="{x: [0]}"), False),
        (text_of(budget="{runs: 5001}"), False),
        (text_of(budget="{time: 1h}"), False),
        (text_of(desing="{}"), False),
    ],
    ids=range(11),
)
def test_the_schema_judges_as_the_loader_does(tmp_path, text, valid):
    (tmp_path / "c.yaml").write_text(text, "utf-8")
    validator = jsonschema.Draft202012Validator(json_schema())
    assert validator.is_valid(Document(tmp_path / "c.yaml").data) == valid


def test_colons_need_no_quotes_in_braces(spec_of):
    spec = spec_of(simulator="{python: model.py:simulate, timeout: 1:30:00}")
    assert spec.simulators[None].timeout == 5400


def test_every_choice_of_model_is_one_that_kriging_knows(spec_of):
    X = np.linspace(0, 1, 6)[:, None]
    keys = json_schema()["$defs"]["ModelKeys"]["properties"]
    for key in ("kernel", "trend", "likelihood"):
        for choice in keys[key]["enum"]:
            model = Kriging(**spec_of(model=f"{{{key}: {choice}}}").model).fit(
                X, np.sin(3 * X[:, 0])
            )
            assert model.predict(X[2:3]) == pytest.approx(np.sin(1.2), abs=1e-3)
