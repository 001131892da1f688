from collections import Counter

import numpy as np
import pytest

from orchestrator import Emulator, InputError
from orchestrator.analysis import analyze
from orchestrator.spec.axes import Input
from orchestrator.spec.space import Space
from tests.study import Study

SLOPES = {"upwind": 1.0, "central": -2.0, "weno": 1.1}
INPUTS = {"a": [0, 1], "scheme": {"choices": list(SLOPES)}, "cells": {"choices": [32, 8]}}


def f(a, scheme, cells):
    return SLOPES[scheme] * np.sin(3 * a) + 8 / cells


def test_choices_are_balanced_modelled_and_analysed(tmp_path):
    study = Study(
        tmp_path, inputs=INPUTS, model="auto", budget={"runs": 36}, design={"initial": 36}
    )
    sites = study.step(f)
    assert set(Counter(site["scheme"] for site in sites).values()) == {12}
    assert set(Counter(site["cells"] for site in sites).values()) == {18}

    study.campaign.emulator().save(tmp_path / "y.json")
    emulator = Emulator.load(tmp_path / "y.json")
    tests = [[0.4, "weno", 8], [0.7, "Central", 32.0]]
    expected = [f(0.4, "weno", 8), f(0.7, "central", 32)]
    assert emulator.predict(tests) == pytest.approx(expected, abs=0.03)
    with pytest.raises(InputError, match="cells is 1, which is not among"):
        emulator.predict([0.4, "weno", 1])

    found = analyze(emulator)
    between = np.var(list(SLOPES.values())) * ((1 - np.cos(3)) / 3) ** 2
    assert found["sobol"]["scheme"]["first"] == pytest.approx(between / found["sd"] ** 2, abs=0.03)
    assert found["main_effects"]["scheme"]["x"] == list(SLOPES)
    assert [found["minimum"]["inputs"][name] for name in ("scheme", "cells")] == ["central", 32]


def space_under(constraint):
    choices = Input.among("scheme", tuple(SLOPES)), Input.among("cells", (32, 8, 16))
    return Space(choices, (constraint,))


@pytest.mark.parametrize(
    ("constraint", "allowed"),
    [
        ("scheme != 'weno' or cells > 10", 8),
        ("scheme == upwind", 3),
        ('"weno" != scheme', 6),
        ("scheme in (upwind, 'weno') and cells not in [8]", 4),
    ],
)
def test_constraints_speak_of_choices_and_not_of_their_codes(constraint, allowed):
    assert space_under(constraint).size == allowed


@pytest.mark.parametrize(
    ("constraint", "said"), [("scheme == 'wenno'", "never 'wenno'"), ("scheme > 1", "is a word")]
)
def test_a_constraint_that_cannot_be_meant_is_refused(constraint, said):
    with pytest.raises(InputError, match=said):
        space_under(constraint).require_room()


def test_tables_name_choices_in_any_case_and_a_wrong_one_is_refused(tmp_path):
    study = Study(tmp_path, inputs=INPUTS)
    [run] = study.take_in("a,scheme,cells,y\n0.5, WENO ,8.0,1")
    assert run.inputs == {"a": 0.5, "scheme": "weno", "cells": 8}
    with pytest.raises(InputError, match="line 2"):  # eight thousand, by its decimal commas
        study.take_in("a;scheme;cells;y\n0,25;weno;8.000;1.234,5")
    with pytest.raises(InputError, match=r"line 2: scheme is 'quick', which is not among \[upwind"):
        study.take_in("a,scheme,cells,y\n0.5,quick,8,1")
