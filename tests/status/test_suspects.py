import numpy as np
import pytest

from orchestrator.status.suspects import suspects

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("low", "high", "wrong"),
    [
        (1000, 1200, [-1, -1, -1]),
        (500, 9000, [-999]),
        (1000, 1200, [0, 0]),
        (1000, 1200, [1.13]),
        (1000, 1200, [1.1e6, 1.05e6]),
        (-1, 1, [1e30]),
        (300, 400, [-1, 1e20]),
    ],
)
def test_markers_and_slips_of_units_are_named(low, high, wrong):
    values = dict(enumerate([*wrong, *np.linspace(low, high, 17).tolist()]))
    assert suspects(values) == list(range(len(wrong)))


@pytest.mark.parametrize(
    "response",
    [
        lambda x: np.exp(12 * x),
        lambda x: 1 / (x + 1e-3),
        lambda x: np.exp(-400 * (x - 0.5) ** 2),
        lambda x: np.maximum(x - 0.2, 0),
        lambda x: x + 10 * (x > 0.8),
        lambda x: np.sign(x - 0.2),
        lambda x: np.tan(3 * x - 1.5),
    ],
)
def test_tails_peaks_floors_and_jumps_are_not(response):
    samples = (response(RNG.random(count)).tolist() for count in (12, 40, 200) * 10)
    assert sum(bool(suspects(dict(enumerate(values)))) for values in samples) <= 1
