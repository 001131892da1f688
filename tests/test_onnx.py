"""An exported emulator gives, under ONNX Runtime, what `predict` gives."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnxruntime
import pytest

from kriging import AutoKriging, CurveKriging, Kriging
from kriging.universal import KERNELS
from orchestrator import Emulator, InputError, emulate
from orchestrator.support.onnx import traced
from tests.combinations.known import Known
from tests.lab import needs
from tests.store.fixture import FIXTURES
from tests.study import Study

ROOT = Path(__file__).parents[1]
NODE_PACKAGES = ROOT / ".venv/node_modules"
U = np.random.default_rng(0).random((40, 3))


def assert_agrees(model, X, expected):
    session = onnxruntime.InferenceSession(model)
    for rows in slice(None), slice(1):
        found = session.run(None, {"X": X[rows]})[0]
        assert found.shape == expected[rows].shape
        assert np.abs(found - expected[rows]).max() < 1e-6 * expected.std(axis=0).max()


def check_emulator(emulator, folder):
    """At its runs, at new sites, and a little outside the ranges."""
    space = emulator.space
    new = space.from_unit(space.sample(200, np.random.default_rng(0)))
    outside = new[:20] * [1 if axis.integer else 1.05 for axis in space.inputs]
    X = np.vstack([new, outside, emulator._sites])
    emulator.save(folder / "y.onnx")
    assert_agrees(folder / "y.onnx", X, emulator._taking_codes().predict(X))


def check_model(model):
    X = np.vstack([U, np.random.default_rng(1).uniform(-0.1, 1.1, (200, 3))])
    assert_agrees(traced(model.predict, 3, {}), X, model.predict(X))


@pytest.mark.parametrize("kernel", KERNELS)
def test_every_kernel_with_a_trend(kernel):
    check_model(Kriging(kernel, "quadratic").fit(U, np.sin(2 * U[:, 0]) + U[:, 1] * U[:, 2] ** 2))


@pytest.mark.parametrize(
    "y",
    [
        U[:, 0] ** 3 + U[:, 1] * U[:, 2],  # whose weights are huge
        np.exp(4 * U[:, 0] * U[:, 1]) + (U[:, 0] + U[:, 2] > 1),
        np.maximum(np.abs(U @ [1, -1, 0.5]), 0.2),
    ],
    ids=["polynomial", "front", "kink-and-plateau"],
)
def test_the_forms_that_a_search_finds(y):
    check_model(AutoKriging().fit(U, y))


@pytest.mark.slow
def test_a_curve_that_is_aligned_on_its_front_and_erratic_at_its_start():
    Y = np.tanh((np.linspace(0, 1, 30) - 0.25 - 0.5 * U[:, :1] * U[:, 1:2]) * 40) * (1 + U[:, 2:])
    Y[:, 0] = np.random.default_rng(0).normal(0, 3, len(U))
    model = CurveKriging().fit(U, Y)
    assert "aligned" in model.describe()
    assert model.erratic_ == [0]
    check_model(model)


@pytest.mark.slow
@pytest.mark.parametrize(
    "features",
    [
        ("log", "bounded", "choices", "integer", "fidelities"),
        ("curve", "log", "choices", "widened"),
        ("curve", "stochastic", "fidelities"),
        ("curve", "calibrate", "bounded"),
        ("stated", "optional"),
        ("paper",),
    ],
    ids="-".join,
)
def test_the_features_of_a_study(tmp_path, features):
    check_emulator(Known(tmp_path, features, 0).finish().emulator(), tmp_path)


@pytest.mark.parametrize(
    "formula",
    [
        "max(min(p), mean(p), a * size) + sum(p * p) % 7 - abs(n) / log10(3 + p:1)",
        "integral(sqrt(exp(c))) + at(c, 0.3) * max(c) + tan(a) * sin(p:1) * cos(min(c))",
        pytest.param("post.py:f", marks=pytest.mark.slow),
    ],
    ids=["family", "curve", "function"],
)
def test_a_derived_output(tmp_path, formula):
    (tmp_path / "post.py").write_text("def f(p, c, size): return abs(p[0] - c.mean()) * size")
    inputs = {
        "a": {"range": [0.1, 1], "scale": "log"},
        "n": {"range": [1, 9], "type": "integer"},
        "size": {"choices": [2, 1, 3]},
    }
    outputs = {"p": {"each": ["1", "2"]}, "c": {"grid": [0, 0.5, 1]}}
    outputs["y"] = {"formula": formula, "scale": "log" if "tan" in formula else "linear"}
    study = Study(
        tmp_path, inputs=inputs, outputs=outputs, budget={"runs": 24}, design={"initial": 24}
    )
    study.finish(lambda a, n, size: {"p": [3 * a, n / 4], "c": [a, a + n / 9, 2 - a]})
    emulator = study.campaign.emulator("y")
    assert "through" in emulator.levels[-1].model
    check_emulator(emulator, tmp_path)


@pytest.mark.parametrize(
    "name", ["1/emulator", "2/emulator", "2-studies/fidelities-choices.g", "3/siblings.f"]
)
def test_an_emulator_of_an_earlier_release(tmp_path, name):
    check_emulator(Emulator.load(FIXTURES / f"{name}.json"), tmp_path)


def test_the_file_says_what_goes_in_and_what_comes_out(tmp_path):
    emulator = Emulator.load(FIXTURES / "2-studies/choices.f.json")
    emulator.save(tmp_path / "f.ONNX")
    session = onnxruntime.InferenceSession(tmp_path / "f.ONNX")
    [X], [mean], names = session.get_inputs(), session.get_outputs(), emulator.space.names
    assert (X.name, X.type, X.shape) == ("X", "tensor(double)", ["sites", len(names)])
    assert (mean.name, mean.shape) == ("mean", ["sites"])
    inputs = json.loads(session.get_modelmeta().custom_metadata_map["inputs"])
    assert {each["name"]: tuple(each["choices"]) for each in inputs} == {
        axis.name: axis.choices for axis in emulator.space.inputs
    }
    with pytest.raises(InputError, match="save the emulator as JSON"):
        Emulator.load(tmp_path / "f.ONNX")


def test_what_cannot_be_exported_is_refused_by_name_and_costs_no_file(tmp_path, monkeypatch):
    emulator, path = Emulator.load(FIXTURES / "1/emulator.json"), tmp_path / "y.onnx"
    path.write_text("an earlier one")
    monkeypatch.setattr(Emulator, "_mean", lambda self, U: np.median(U, axis=1))
    with pytest.raises(InputError, match=f"{emulator.output} cannot be saved .* numpy's median"):
        emulator.save(path)
    monkeypatch.setitem(sys.modules, "orchestrator.support.onnx", None)
    with pytest.raises(InputError, match=r"pip install 'emuloop\[onnx\]'"):
        emulator.save(path)
    assert path.read_text() == "an earlier one"


@pytest.mark.slow
def test_the_command_saves_either_kind_of_file(tmp_path):
    known = Known(tmp_path, ["model"], 0)
    known.study.set(outputs=["y", "z"])
    campaign = known.study.finish(lambda a, b: {"y": a, "z": a * b})

    def save(*arguments):
        line = [sys.executable, "-m", "orchestrator", "save", "study.yaml", *arguments]
        return subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)

    assert "name one of the outputs with --output: y, z" in save("z.json").stderr
    assert "would overwrite" in save("study.yaml", "--output", "z").stderr
    assert not save("z.json", "--output", "z").returncode
    assert not save("z.onnx", "--output", "z").returncode
    expected = campaign.emulator("z").predict(U[:, :2])
    np.testing.assert_array_equal(Emulator.load(tmp_path / "z.json").predict(U[:, :2]), expected)
    assert_agrees(tmp_path / "z.onnx", U[:, :2].copy(), expected)


@needs("node")
@pytest.mark.skipif(not NODE_PACKAGES.is_dir(), reason="`make test-all` installs onnxruntime-web")
@pytest.mark.slow
def test_the_manuals_javascript(tmp_path):
    def drag(x):
        return np.exp(x[0] / 10) * (1 + abs(x[1] - 0.12)) + (x[0] * x[1] > 1)

    emulator = emulate(drag, [(0, 12), (0.05, 0.2)], runs=30, initial=30)
    emulator.save(tmp_path / "drag.onnx")
    [script] = re.findall(r"```js\n(.*?)```", (ROOT / "docs/export.md").read_text(), re.DOTALL)
    (tmp_path / "drag.mjs").write_text(script)
    (tmp_path / "node_modules").symlink_to(NODE_PACKAGES)
    printed = subprocess.check_output(["node", "drag.mjs"], cwd=tmp_path)
    assert json.loads(printed) == pytest.approx(emulator.predict([[4, 0.12], [6.5, 0.1]]), abs=1e-7)
