"""Zeros on a log scale and erratic points, alone and with fidelities."""

import numpy as np
import pytest

from tests.study import Study

T = np.linspace(0, 1, 11)
FIDELITIES = {
    "simulator": None,
    "fidelities": {
        name: {"cost": cost, "simulator": "manual"} for name, cost in [("coarse", 1), ("fine", 10)]
    },
    "design": {},
}


def test_a_log_curve_that_starts_late_is_zero_until_then(tmp_path):
    def late(x):
        return np.where(np.less.outer(0.17 + 0.6 * x, T), np.multiply.outer(2 - x, 1 + T), 0.0)

    outputs = {"y": {"grid": T.tolist(), "scale": "log"}}
    study = Study(
        tmp_path,
        inputs={"x": [0, 1]},
        outputs=outputs,
        budget={"runs": 20},
        design={"method": "lhs"},
    )
    emulator = study.finish(late).emulator()
    run, x = np.array([run.inputs["x"] for run in study.runs]), np.linspace(0, 1, 200)
    assert emulator.predict(run) == pytest.approx(late(run))
    assert np.median(emulator.predict(x)[late(x) == 0]) < 0.02
    low, high = emulator.interval(x)
    assert np.mean((low - 1e-9 <= late(x)) & (late(x) <= high + 1e-9)) > 0.9
    assert "ln(y + 1)" in emulator.levels[-1].model


@pytest.mark.parametrize("observed", [False, True])
def test_erratic_points_are_named_and_widen_no_other_points_interval(tmp_path, observed):
    def widths(shut):
        def ratio(a, b):
            values = 70 - 3 * T + np.sin(2 * a) * (1 + T) + b * b
            values[[t for t in shut if int(1e4 * (a + t * b)) % 3 == 0]] = 0
            return values

        (folder := tmp_path / str(shut)).mkdir()
        study = Study(
            folder,
            outputs={"y": {"grid": T.tolist()}},
            observations=[{"at": 0.5, "value": 70, "sd": 0.3}] if observed else None,
            budget={"runs": 20},
            design={"initial": 20},
        )
        emulator = study.finish(ratio).emulator()
        low, high = emulator.interval(np.random.default_rng(0).random((100, 2)))
        return (high - low).mean(axis=0), emulator.levels[-1].warning

    (usual, silence), (found, warning) = widths(()), widths((3, 7))
    assert (silence, warning[:24]) == (None, "erratic at 0.3 and 0.7: ")
    assert found[[3, 7]].min() > 50
    assert np.delete(found / usual, [3, 7]).max() < 2


def test_a_cheap_run_that_has_no_logarithm_is_left_out(tmp_path):
    made = []

    def simulate(fidelity, a, b):
        made.append(fidelity)
        y = np.exp(np.sin(6 * a) + b)
        return y if fidelity == "fine" else 0.9 * y * (made.count("coarse") > 1)

    study = Study(tmp_path, outputs={"y": {"scale": "log"}}, budget={"cost": 160}, **FIDELITIES)
    emulator = study.finish(simulate).emulator()
    zero = list(study.runs[0].inputs.values())
    assert study.runs[0].outputs == {"y": 0}
    assert "on coarse" in emulator.levels[-1].model
    assert emulator.predict(zero) == pytest.approx(np.exp(np.sin(6 * zero[0]) + zero[1]), rel=0.05)


def test_choices_go_with_a_cheap_code_that_helps_only_one_output(tmp_path):
    def simulate(fidelity, x, m):
        k = "abc".index(m)
        y = np.sin(9 * x + 2 * k) + k
        return (
            {"helped": y, "not": np.cos(4 * x) * (1 + k)}
            if fidelity == "fine"
            else {"helped": 0.8 * y + 0.1 * x, "not": 0.0}
        )

    inputs = {"x": [0, 1], "m": {"choices": list("abc")}}
    study = Study(
        tmp_path, inputs=inputs, outputs=["helped", "not"], budget={"cost": 400}, **FIDELITIES
    )
    campaign, sites = study.finish(simulate), [[0.3, "a"], [0.6, "b"], [0.45, "c"]]
    for name, leans in {"helped": True, "not": False}.items():
        emulator = campaign.emulator(name)
        assert ("on coarse" in emulator.levels[-1].model) == leans
        expected = [simulate("fine", *site)[name] for site in sites]
        assert emulator.predict(sites) == pytest.approx(expected, abs=0.1)
