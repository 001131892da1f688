import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator.errors import InputError
from orchestrator.spec.axes import Distribution, Input
from orchestrator.spec.constraints import Constraint
from orchestrator.spec.space import Space

MIXED = Space(
    (
        Input("throw", 0.1, 50.3, distribution=Distribution("triangular", mode=20)),
        Input("k", 1e-3, 50, log=True, unit="mD"),
        Input("layers", 2, 12, integer=True),
        Input("cells", 1, 1000, log=True, integer=True),
    ),
    ("k < throw",),
)


def test_the_ends_are_exact_and_nothing_leaves_the_ranges():
    low, high = [0.1, 1e-3, 2, 1], [50.3, 50, 12, 1000]
    U = np.repeat([[-3], [0], [1], [7]], 4, axis=1)
    assert MIXED.from_unit(U).tolist() == [low, low, high, high]


@given(st.lists(st.floats(0, 1), min_size=4, max_size=4))
def test_a_snapped_point_survives_the_round_trip(u):
    snapped = MIXED.snap(u)
    assert MIXED.to_unit(MIXED.from_unit(u)) == pytest.approx(snapped, abs=1e-12)
    assert MIXED.from_unit(snapped).tolist() == MIXED.from_unit(u).tolist()


def test_each_integer_gets_an_equal_share_and_a_log_input_an_equal_share_a_decade():
    u = (np.arange(1100) + 0.5) / 1100
    assert set(np.unique(MIXED.inputs[2].from_unit(u), return_counts=True)[1]) == {100}
    assert Input("k", 1, 100, log=True).from_unit(np.array(0.5)) == pytest.approx(10)


def test_sites_by_name():
    site = MIXED.named([1.5, 2.0, 3.0, 4.0])
    assert json.dumps(site) == '{"throw": 1.5, "k": 2.0, "layers": 3, "cells": 4}'
    assert MIXED.matrix([site]).tolist() == [[1.5, 2, 3, 4]]
    assert MIXED.to_unit(MIXED.matrix([])).shape == (0, 4)


def test_a_space_survives_json_and_pickling():
    assert MIXED.feasible([[1, 0, 0, 0], [0, 1, 0, 0]]).tolist() == [True, False]
    assert Space.from_dict(json.loads(json.dumps(MIXED.to_dict()))) == MIXED
    assert pickle.loads(pickle.dumps(MIXED)) == MIXED


def test_size_counts_feasible_sites():
    lattice = (Input("a", 1, 4, integer=True), Input("b", 1, 4, integer=True))
    assert (MIXED.size, Space(lattice).size, Space(lattice, ("a < b",)).size) == (None, 16, 6)


def test_samples_are_uniform_over_the_feasible_part():
    space = Space.from_bounds([(0, 1), (0, 1)], ["x1 < x2"])
    U = space.sample(20_000, np.random.default_rng(1))
    assert len(U) == 20_000
    assert (U[:, 0] < U[:, 1]).all()
    assert U.mean(axis=0) == pytest.approx([1 / 3, 2 / 3], abs=0.01)


def test_sampling_an_empty_region_ends():
    with pytest.raises(InputError, match="empty"):
        Space((Input("x", 0, 1),), ("x > 2",)).sample(1, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, None),
        ({"throw": 60.0}, "throw = 60.0 is outside its range [0.1, 50.3]"),
        ({"layers": 2.5}, "layers = 2.5 is not a whole number"),
        ({"k": 20}, "the constraint 'k < throw' does not hold"),
    ],
)
def test_breach(change, words):
    assert MIXED.breach({"throw": 10, "k": 1, "layers": 2, "cells": 1} | change) == words


@pytest.mark.parametrize(
    "bounds", [[], [0, 1], [(0, 1, 2)], [(1, 0)], [(1, 1)], [(0, np.inf)], [("a", "b")], None]
)
def test_bad_bounds(bounds):
    with pytest.raises(InputError):
        Space.from_bounds(bounds)


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        (["x1 < x2", "x1 > 2"], "empty.*'x1 > 2'"),
        (["x1 < x2", "x2 < x1"], "empty.*all the constraints"),
        (["x1 + x2 < 0.02"], "tiny"),
        (["x1 > 9**9**9**9"], "empty"),
    ],
)
def test_too_little_room_is_reported(constraints, words):
    with pytest.raises(InputError, match=words):
        Space.from_bounds([(0, 1), (0, 1)], constraints)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a < b", lambda a, b: a < b),
        ("-1 <= a - b < 5e-1", lambda a, b: -1 <= a - b < 0.5),
        ("2 * a^2 + b^2 ≤ 1", lambda a, b: 2 * a**2 + b**2 <= 1),
        ("a > 0 or not (b > 0 and a < -1)", lambda a, b: a > 0 or not (b > 0 and a < -1)),
        (
            "max(a, b, 0) / 2 > abs(sin(pi * a))",
            lambda a, b: max(a, b, 0) / 2 > abs(np.sin(np.pi * a)),
        ),
        ("sqrt(a) < 1", lambda a, b: 0 <= a < 1),
    ],
)
def test_constraints_agree_with_python(text, expected):
    X = np.random.default_rng(0).uniform(-2, 2, (200, 2))
    assert Constraint(text, ["a", "b"]).holds(X).tolist() == [expected(*row) for row in X]


def test_keywords_and_dotted_names_are_inputs_like_any_other():
    constraint = Constraint("lambda < body.mass * µ", ["lambda", "body.mass", "µ"])
    assert constraint.holds(np.array([[1, 2, 3], [7, 2, 3]])).tolist() == [True, False]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "a + b",
        "a = b",
        "a < ",
        "a < 'b'",
        "a < 1j",
        "a[0] < 1",
        "(a).real < 1",
        "a < sqrt",
        "a < min(b)",
        "(a < b) + 1 < 2",
        "__import__('os').getcwd() < 1",
        "a < " + "-" * 4000 + "1",
        "a < " + "9" * 400,
        "a < b" + " " * 5000,
    ],
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(InputError):
        Constraint(text, ["a", "b"])


def test_a_misspelt_name_suggests_the_nearest():
    with pytest.raises(InputError, match="did you mean 'k_good'"):
        Constraint("k_poor < k_god", ["k_poor", "k_good"])
