"""A formula gives what numpy would, and a bad one is refused with its line and a cure."""

import re

import numpy as np
import pytest

from orchestrator import InputError
from orchestrator.records import Run
from orchestrator.records.curves import Curve
from orchestrator.records.expressions import evaluate
from orchestrator.spec import load

TIMES = np.array([0, 1, 3, 7.0])
FILE = """\
inputs:
  a: [1, 2]
  k: {range: [0.1, 10], scale: log}
  n: {range: [1, 5], type: integer}
  size: {choices: [8, 2.5, 4]}
  metal: {choices: [tin, zinc]}
outputs:
  load: {}
  peak flow: {}
  mean: {}
  power: {each: [1, 2, 3]}
  price: {each: [3, 1, 2]}
  pair: {each: [1, 2]}
  oil: {grid: [0, 1, 3, 7]}
  water: {grid: [0, 1, 3, 7]}
  WBHP: {each: [PRO-1, PRO-12], grid: [0, 1, 3, 7]}
  dated: {grid: [2021-01-01, 2021-01-11, 2021-01-31]}
%s
simulator: manual
budget: {runs: 5}
"""
LINE = 18
INPUTS = {"a": 1.5, "k": 0.3, "n": 4, "size": 2.5, "metal": "zinc"}


def spec_of(tmp_path, formula, **others):
    lines = [f"  {name}:\n    formula: {text}" for name, text in ({"y": formula} | others).items()]
    (tmp_path / "study.yaml").write_text(FILE % "\n".join(lines))
    return load(tmp_path / "study.yaml")


def a_run(spec):
    """With the same values by names that Python can use."""
    rng = np.random.default_rng(0)
    values = {
        name: rng.uniform(1, 2, len(x.positions) or None) for name, x in spec.simulated.items()
    }
    outputs = {x: Curve.of(y, spec.grids[x]) if x in spec.grids else y for x, y in values.items()}
    for family, names in spec.families.items():
        values[family] = np.array([values[name] for name in names])
    return Run(INPUTS, number=1, level=1, status="done", outputs=outputs), values | INPUTS


CASES = {
    "load - 1.2 * a^2 / k": lambda load, a, k, **_: load - 1.2 * a**2 / k,
    "n % 3 + size * load": lambda load, **_: 1 + 2.5 * load,
    "min(power)": lambda power, **_: power.min(),
    "max(load, a, mean(power), mean)": lambda load, power, mean, **_: max(
        load, 1.5, power.mean(), mean
    ),
    "sum(power * price)": lambda power, price, **_: power @ price[[1, 2, 0]],
    "sqrt(mean((power - mean(power)) ** 2))": lambda power, **_: power.std(),
    "power:2-power:1": lambda power, **_: power[1] - power[0],
    "peak flow / 2 + 'peak flow'": lambda **x: 1.5 * x["peak flow"],
    "integral(60 * oil - 5 * water)": lambda oil, water, **_: np.trapezoid(
        60 * oil - 5 * water, TIMES
    ),
    "sum(max(oil - 1.5, 0))": lambda oil, **_: np.maximum(oil - 1.5, 0).sum(),
    "at(oil, 4) + at(oil, 7) + at(oil, 0)": lambda oil, **_: np.interp([4, 7, 0], TIMES, oil).sum(),
    "at(dated, 2021-01-21)": lambda dated, **_: dated[1:].mean(),
    "at(dated, '11 Jan 2021') * at(dated, 20210101)": lambda dated, **_: dated[1] * dated[0],
    "integral(dated)": lambda dated, **_: dated @ [5, 15, 10],
    "min(WBHP)": lambda WBHP, **_: WBHP.min(),
    "max(sum(WBHP))": lambda WBHP, **_: WBHP.sum(axis=0).max(),
    "max(integral(WBHP))": lambda WBHP, **_: np.trapezoid(WBHP, TIMES).max(),
    "max(WBHP:PRO-12-WBHP:PRO-1-3)": lambda WBHP, **_: (WBHP[1] - WBHP[0] - 3).max(),
    " + ".join(["load"] * 300): lambda load, **_: 300 * load,
}


@pytest.mark.parametrize("formula", CASES, ids=lambda text: text[:40])
def test_a_formula_agrees_with_numpy(tmp_path, formula):
    spec = spec_of(tmp_path, formula)
    run, values = a_run(spec)
    expected = pytest.approx(CASES[formula](**values))
    assert spec.derivation.applied([run])[0].outputs["y"] == expected
    in_the_cube = spec.space.of_the_cube(spec.formulas["y"].rule)
    parts = {name: np.reshape(values[name], (1, -1)) for name in spec.formulas["y"].parts}
    U = spec.space.to_unit(spec.space.matrix([INPUTS]))
    assert evaluate(in_the_cube, U, parts).item() == expected


def test_a_comma_within_braces_is_a_part_of_the_formula(tmp_path):
    line = "  y: {formula: max(at(oil, 3), load, 1), unit: bar}"
    (tmp_path / "study.yaml").write_text(FILE % line)
    output = load(tmp_path / "study.yaml").outputs["y"]
    assert (output.formula, output.unit) == ("max(at(oil, 3), load, 1)", "bar")


def test_a_formula_may_use_one_that_is_written_after_it(tmp_path):
    spec = spec_of(tmp_path, "2 * z", z="min(power) + load")
    run, values = a_run(spec)
    [found] = spec.derivation.applied([run])
    assert found.outputs["y"] == pytest.approx(2 * (values["power"].min() + values["load"]))


def test_a_run_has_no_value_where_the_formula_or_a_part_has_none(tmp_path):
    spec = spec_of(tmp_path, "log(-load)", z="2 * mean", new="min(pair)")
    run, _ = a_run(spec)
    run.outputs["mean"] = None
    del run.outputs["pair:1"]
    outputs = spec.derivation.applied([run])[0].outputs
    assert (outputs["y"], outputs["z"], "new" in outputs) == (None, None, False)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("laod + 1", "did you mean 'load'"),
        ("WBHP:PRO-2", "did you mean 'WBHP:PRO-1"),
        ("y + 1", "y needs y; break the cycle"),
        ("max(oil - dated)", "oil and dated in .* are on different grids"),
        ("sum(power * pair)", "power and pair in .* have different members"),
        ("2 * oil", "gives a curve, as oil is, and not one number; reduce it"),
        ("integral(WBHP)", "gives a family, as WBHP is"),
        ("min(load)", "is of a single number"),
        ("integral(power)", "needs a curve"),
        ("at(oil, 8)", "give a number from 0 to 7"),
        ("at(oil, a)", "needs a fixed position"),
        ("at(dated, 3)", "give a date from 2021-01-01 to 2021-01-31"),
        ("at(dated, 2021-02-30)", "no day of the calendar"),
        ("metal * 2", "metal in .* is a word"),
        ("load < 3", "is not a formula"),
        ("oil[0]", "is not a formula"),
        ("2 * pi", "names no output or input"),
        ("__import__('os').getcwd()", "is not an output, an input or a known function"),
        ("post.py:fit(oil)", "must be file.py:function"),
    ],
)
def test_a_bad_formula_is_refused(tmp_path, formula, words):
    with pytest.raises(InputError, match=f"line {LINE + 1}: outputs.y.formula: .*{words}"):
        spec_of(tmp_path, formula)


def test_a_cycle_is_named_without_what_merely_rests_on_it(tmp_path):
    with pytest.raises(InputError, match="u needs v, which needs u; break"):
        spec_of(tmp_path, "u", u="v + load", v="2 * u")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("{formula: load}", "{formula: load, grid: [0, 1]}"), "grid: cannot go with `formula`"),
        (("load: {}, ", "load: {formula: a}, "), "add one that the simulator gives"),
        (("read: {", "read: {y: {regex: '(.)'}, "), "y has a `formula`, so it is not read"),
    ],
)
def test_keys_that_do_not_go_with_a_formula(tmp_path, change, words):
    text = """\
inputs: {a: [0, 1]}
outputs: {load: {}, y: {formula: load}}
simulator: {command: "echo {{a}}", read: {load: {regex: '(.+)'}}}
budget: {runs: 5}
"""
    (tmp_path / "study.yaml").write_text(text.replace(*change))
    with pytest.raises(InputError, match=re.escape(words)):
        load(tmp_path / "study.yaml")


def test_a_scalar_that_is_read_from_a_curves_history_has_that_curve_for_its_part(tmp_path):
    (tmp_path / "study.yaml").write_text("""\
inputs: {a: [0, 1]}
outputs: {flow: {grid: [0, 2, 4]}, peak: {}, end: {}, middle: {}, late: {}, other: {}, wing: {}}
simulator:
  command: "echo {{a}}"
  read:
    flow: {file: h.csv, column: q, along: t}
    peak: {file: h.csv, column: Q, reduce: max}
    end: {file: h.csv, column: q}
    middle: {file: h.csv, column: q, at: {t: 1}}
    late: {file: h.csv, column: q, at: {t: 5}}
    other: {file: h.csv, column: p, reduce: max}
    wing: {file: h.csv, column: q, reduce: max, where: {patch: wing}}
budget: {runs: 5}
""")
    formulas = load(tmp_path / "study.yaml").formulas
    found = {
        x: each(np.zeros((1, 1)), {"flow": np.array([[1, 5, 2.0]])}) for x, each in formulas.items()
    }
    assert found == {"peak": 5, "end": 2, "middle": 3}


@pytest.mark.slow
def test_a_function_is_given_its_arguments_by_name_in_the_campaigns_folder(tmp_path):
    (tmp_path / "factor.txt").write_text("3")
    (tmp_path / "post.py").write_text("""\
FACTOR = float(open("factor.txt").read())
def f(oil, power, WBHP, load, metal, n, z, spare=7):
    oil[:] = 0 * oil + oil[1]
    assert (metal, n, type(load), WBHP.shape) == ("zinc", 4, float, (2, 4))
    return FACTOR * oil[3] + power[2] + WBHP[1, 0] + z + spare
""")
    spec = spec_of(tmp_path, "post.py:f", z="2 * load")
    run, x = a_run(spec)
    expected = 3 * x["oil"][1] + x["power"][2] + x["WBHP"][1, 0] + 2 * x["load"] + 7
    assert spec.derivation.applied([run])[0].outputs["y"] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("def g(oil): return 1", "post.py has no function 'f'"),
        ("def f(oyl): return 1", "'oyl', an argument of post.py:f.* did you mean 'oil'"),
        ("def f(oil): return 2 * oil", r"returned array.*; have it return one number"),
        ("def f(y): return y", "y needs y"),
        ("import absent_module", "cannot import post.py: ModuleNotFoundError"),
    ],
)
def test_a_bad_function_is_refused_when_it_is_checked(tmp_path, code, words):
    (tmp_path / "post.py").write_text(code)
    spec = spec_of(tmp_path, "post.py:f")
    with pytest.raises(InputError, match=f"line {LINE + 1}: outputs.y.formula: .*{words}"):
        spec.derivation.check()
