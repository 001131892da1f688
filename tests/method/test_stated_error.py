import json

import numpy as np
import pytest
from orchestrator.method.fitting.surrogate import Surrogate

from orchestrator.method.aims.targets import estimates_meet
from orchestrator.method.levels.stated_error import Estimate, StatedError
from orchestrator.method.sampling import even_points
from orchestrator.method.strategy import Strategy
from orchestrator.records import no_emulator
from orchestrator.spec.space import Space

SQUARE = Space.from_bounds([(0, 1)] * 2)


def domain(count):
    return even_points(SQUARE, count, np.random.default_rng(0))


def fitted(U, y, **settings):
    surrogate = Surrogate.fit(Strategy({"y": None}, 50, **settings), U, y, None)
    return StatedError.fit(surrogate, domain, None, 0)[0]


def estimate_of(stated, last_rmse=None, last_runs=0):
    return StatedError.fit(stated.surrogate, domain, last_rmse, last_runs)[1]


def ridge(U):
    return np.exp(-20 * (U[:, 0] - U[:, 1] ** 2) ** 2) + np.abs(U[:, 1] - 0.4)


@pytest.fixture(scope="module")
def stated():
    U = np.random.default_rng(0).random((24, 2))
    return fitted(U, ridge(U))


def test_the_estimate_is_the_root_mean_square_of_the_stated_sd(stated):
    sd = stated.moments(np.random.default_rng(1).random((20_000, 2)))[1]
    estimate = estimate_of(stated)
    assert estimate.rmse == pytest.approx(np.sqrt(np.mean(sd**2)), rel=0.05)
    assert estimate.interval[0] < estimate.rmse < estimate.interval[1]


def test_a_sudden_fall_is_not_believed_at_once_unless_the_runs_have_leapt(stated):
    alone = estimate_of(stated).rmse
    assert 1.1 * alone < estimate_of(stated, 2 * alone, 20).rmse < 1.5 * alone
    assert estimate_of(stated, 1e6 * alone, 20).rmse < 1.5 * alone
    assert estimate_of(stated, 2 * alone, 5).rmse == alone


def test_it_is_stored_exactly_and_a_state_without_it_gives_the_surrogates_own_sd(stated):
    V, stored = domain(64), json.loads(json.dumps(stated.to_dict(), allow_nan=False))
    restored, plain = (StatedError.from_dict(data, stated.surrogate) for data in (stored, {}))
    np.testing.assert_array_equal(restored.moments(V), stated.moments(V))
    np.testing.assert_array_equal(plain.moments(V), stated.surrogate.moments(V))


def test_the_sd_grows_far_from_all_runs_however_well_a_form_fits_them():
    U = 0.3 * np.random.default_rng(0).random((30, 2))
    y = 3 * U[:, 0] - U[:, 1]
    near, far = fitted(U, y).moments(np.array([[0.15, 0.15], [0.95, 0.95]]))[1]
    assert near < 1e-3 * y.std()
    assert far > 0.9 * y.std()


def test_the_noise_is_not_discounted():
    rng = np.random.default_rng(0)
    U = rng.random((120, 2))
    noisy = fitted(U, np.sin(3 * U[:, 0]) + rng.normal(0, 0.1, len(U)))
    assert estimate_of(noisy).rmse == pytest.approx(0.11, rel=0.3)


def test_a_model_of_the_users_choice_has_a_wider_interval(stated):
    chosen = fitted(stated.surrogate.U, stated.surrogate.y, model={"kernel": "matern52"})
    wide, narrow = estimate_of(chosen), estimate_of(stated)
    assert wide.interval[1] / wide.rmse > narrow.interval[1] / narrow.rmse


@pytest.mark.parametrize("runs", [1, 10, 1000])
@pytest.mark.parametrize("seen", [0.0, 0.6, 1.0, 8.0])
def test_validation_runs_are_a_floor_and_cannot_talk_the_error_away(stated, runs, seen):
    scaled, estimate = stated.validated(Estimate(1.0, [0.4, 1.8], 1.0), np.full(runs, seen))
    low, high = estimate.interval
    assert max(seen, 0.4) <= estimate.rmse <= max(seen, 1.0)
    assert low <= seen <= estimate.rmse < high < 1.8 * estimate.rmse
    V = domain(8)
    np.testing.assert_allclose(scaled.moments(V)[1], estimate.rmse * stated.moments(V)[1])


def test_a_target_is_met_by_the_upper_end_or_by_an_estimate_that_has_none():
    def levels(**figures):
        output = no_emulator("") | {"estimated_rmse": 0.8} | figures
        return [{"runs": runs, "outputs": {"y": output}} for runs in (20, 30)]

    assert not estimates_meet({"y": 1.0}, levels(rmse_interval=[0.3, 1.4]))
    assert estimates_meet({"y": 1.5}, levels(rmse_interval=[0.3, 1.4]))
    assert estimates_meet({"y": 1.0}, levels())
