"""What is kept of a series reads anywhere as the reader itself would."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.base import EndsEarly
from adapters.polyline import thinned
from adapters.series import values_at
from orchestrator.records.curves import Curve

STEPS = st.lists(st.tuples(st.sampled_from([0, 1, 1, 2, 7]), st.integers(-9, 9)), min_size=2)


@given(STEPS, st.booleans(), st.booleans(), st.data())
def test_it_gives_what_the_reader_does_with_jumps_and_held_values(steps, stepwise, falls, data):
    positions = np.cumsum([0, *(gap for gap, _ in steps), 1, 1]) + 3.0
    positions = (-positions if falls and not stepwise else positions).tolist()
    values, (low, high) = (
        [0, *(y for _, y in steps), 4, 2],
        sorted(positions[:: len(positions) - 1]),
    )

    def read(grid):
        return values_at(grid, positions, values.__getitem__, "it", "time", stepwise)

    at = data.draw(st.integers(4 * int(low), 4 * int(high))) / 4
    assert np.interp(at, *read((low, high)).steps) == pytest.approx(read((at,))[0], abs=0.02)


def test_a_spoilt_value_off_the_grid_is_a_gap_and_no_more():
    steps = values_at((0, 4), range(5), [1, 2, np.nan, 4, 5].__getitem__, "it", "time").steps
    found = np.interp([0.5, 1, 1.5, 3, 3.5], *steps)
    np.testing.assert_allclose(found, [1.5, 2, np.nan, 4, 4.5])


def test_a_series_that_ends_early_comes_as_far_as_it_got():
    with pytest.raises(EndsEarly) as early:
        values_at((0, 1, 2), [0, 0.5, 1.5], [0, 1, 5].__getitem__, "it", "time")
    curve = Curve.of(early.value.curve, (0, 1, 2), early.value.curve.steps)
    np.testing.assert_allclose(curve.at([0.25, 1, 1.5, 1.6, 2]), [0.5, 3, 5, np.nan, np.nan])
    assert (curve.low, curve.high, curve.is_whole) == (0, 3, False)


@pytest.mark.parametrize("noise", [0, 1])
def test_thinning_is_exact_where_it_is_wanted_and_states_its_error_elsewhere(noise):
    x, wanted = np.linspace(0, 1, 50_001), [0.123456, 0.9]
    y = np.tanh(300 * (x - 0.4)) + noise * np.random.default_rng(0).normal(size=len(x))
    kept, error = thinned(np.array([x, y]), 500, wanted)
    assert len(kept[0]) <= 505
    np.testing.assert_allclose(np.interp(wanted, *kept), np.interp(wanted, x, y), rtol=1e-12)
    assert error == pytest.approx(np.abs(np.interp(x, *kept) - y).max())
    assert noise or error < 1e-4
    curve = Curve.of(y[[0, -1]], (0.0, 1.0), kept, error)
    assert curve.doubt_at([0.123456, 0.1234, 1]).tolist() == [0, error, 0]
