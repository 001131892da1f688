import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import qmc

from orchestrator.method.aims.targets import estimates_meet
from orchestrator.method.levels.stated_error import Estimate, StatedError
from orchestrator.method.sampling import even_points
from orchestrator.records import no_emulator
from orchestrator.spec.space import Space
from tests.method.helpers import model_of
from tests.seeds import for_most_seeds

SQUARE = Space.from_bounds([(0, 1)] * 2)


def domain(count):
    return even_points(SQUARE, count, np.random.default_rng(0))


def fitted(U, y, **settings):
    return StatedError.fit(model_of(U, y, **settings)[0], domain, None, 0)[0]


def estimate_of(stated, last_rmse=None, last_runs=0):
    return StatedError.fit(stated.model, domain, last_rmse, last_runs)[1]


def ridge(U):
    return np.exp(-20 * (U[:, 0] - U[:, 1] ** 2) ** 2) + np.abs(U[:, 1] - 0.4)


@pytest.fixture(scope="module")
def stated():
    U = np.random.default_rng(0).random((24, 2))
    return fitted(U, ridge(U))


def test_the_estimate_is_the_root_mean_square_of_the_stated_sd(stated):
    sd = stated.predict(np.random.default_rng(1).random((20_000, 2)))[1]
    estimate = estimate_of(stated)
    assert estimate.rmse == pytest.approx(np.sqrt(np.mean(sd**2)), rel=0.05)
    assert estimate.interval[0] < estimate.rmse < estimate.interval[1]


def error_of(stated):
    V = domain(2048)
    return np.sqrt(np.mean((stated.model.mean(V)[:, 0] - ridge(V)) ** 2))


def test_a_lucky_fit_is_drawn_towards_the_last_level_unless_the_runs_have_leapt(stated):
    lucky = replace(stated, model=replace(stated.model, holdout=[[24, 0.0]] * 100))
    alone, true = estimate_of(lucky).rmse, error_of(stated)
    assert alone < true / 3
    assert alone < estimate_of(lucky, true, 20).rmse < true
    assert estimate_of(lucky, 1e6 * true, 20).rmse < true
    assert estimate_of(lucky, true, 5).rmse == pytest.approx(alone, rel=0.02)


def test_it_is_stored_exactly_and_a_state_without_it_gives_the_models_own_sd(stated):
    V, stored = domain(64), json.loads(json.dumps(stated.to_dict(), allow_nan=False))
    restored, plain = (StatedError.from_dict(data, stated.model) for data in (stored, {}))
    np.testing.assert_array_equal(restored.predict(V), stated.predict(V))
    np.testing.assert_array_equal(plain.predict(V), stated.model.predict(V))


def test_the_sd_grows_far_from_all_runs_however_well_a_form_fits_them():
    U = 0.3 * np.random.default_rng(0).random((30, 2))
    y = 3 * U[:, 0] - U[:, 1]
    near, far = fitted(U, y).predict(np.array([[0.15, 0.15], [0.95, 0.95]]))[1]
    assert near < 1e-3 * y.std()
    assert far > 0.9 * y.std()


def test_the_noise_is_not_discounted():
    rng = np.random.default_rng(0)
    U = rng.random((120, 2))
    noisy = fitted(U, np.sin(3 * U[:, 0]) + rng.normal(0, 0.1, len(U)))
    assert estimate_of(noisy).rmse == pytest.approx(0.11, rel=0.3)


@pytest.mark.parametrize("model", [None, {"kernel": "gauss"}], ids=["automatic", "chosen"])
@for_most_seeds
def test_the_interval_holds_the_true_error(model, seed):
    U = qmc.LatinHypercube(2, seed=seed).random(30)
    stated = fitted(U, ridge(U), model=model)
    low, high = estimate_of(stated).interval
    assert low < error_of(stated) < high


@pytest.mark.parametrize("misjudged", [0.1, 10.0])
def test_validation_runs_correct_an_estimate_that_is_far_out(stated, misjudged):
    true, V = error_of(stated), np.random.default_rng(5).random((64, 2))
    wrong = Estimate(misjudged * true, [0.45 * misjudged * true, 1.9 * misjudged * true], 0.0)
    misses = ridge(V) - stated.model.mean(V)[:, 0]
    scaled, estimate = stated.validated(wrong, misses)
    seen = np.sqrt(np.mean(misses**2))
    assert 0.999 * estimate.interval[0] < seen < 1.001 * estimate.rmse  # they are a floor
    assert abs(np.log(estimate.rmse / true)) < 0.8 * abs(np.log(misjudged))
    ratios = scaled.predict(V).sd / stated.predict(V).sd
    np.testing.assert_allclose(ratios, estimate.rmse / wrong.rmse)


def test_a_target_is_met_by_the_upper_end_or_by_an_estimate_that_has_none():
    def levels(**figures):
        output = no_emulator("") | {"estimated_rmse": 0.8, "has_skill": True} | figures
        return [{"runs": runs, "outputs": {"y": output}} for runs in (20, 30)]

    assert not estimates_meet({"y": 1.0}, levels(rmse_interval=[0.3, 1.4]))
    assert estimates_meet({"y": 1.5}, levels(rmse_interval=[0.3, 1.4]))
    assert estimates_meet({"y": 1.0}, levels())
