"""What Kriging and AutoKriging both promise: awkward data, invariance, storage, scikit-learn."""

import json
import pickle
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.base import clone, is_regressor
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_info, threadpool_limits

from kriging import AutoKriging, Kriging, restore

# A ResourceWarning comes whenever garbage is collected, and so may be another test's.
pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")

RNG = np.random.default_rng(0)
X, NEW = RNG.random((30, 2)), RNG.uniform(0.1, 0.9, (200, 2))


def response(X):
    return np.sin(4 * X[:, 0]) + X[:, 0] * X[:, 1] ** 2


Y, TRUTH = response(X), response(NEW)


def error(predicted, truth=TRUTH):
    return np.sqrt(np.mean((predicted - truth) ** 2)) / truth.std()


@pytest.fixture(params=[Kriging, AutoKriging], scope="module")
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def fitted(kind):
    return kind().fit(X, Y)


def test_it_interpolates_and_predicts(fitted):
    mean, sd = fitted.predict(X, return_std=True)
    np.testing.assert_allclose(mean, Y, atol=1e-4)
    assert sd.max() < 1e-3
    assert error(fitted.predict(NEW)) < 0.01
    assert fitted.score(NEW, TRUTH) == pytest.approx(1 - error(fitted.predict(NEW)) ** 2)


def test_mean_sd_and_covariance_agree(fitted):
    mean, sd = fitted.predict(NEW, return_std=True)
    covariance = fitted.covariance(NEW)
    np.testing.assert_array_equal(mean, fitted.predict(NEW))
    np.testing.assert_allclose(np.sqrt(covariance.diagonal()), sd, atol=0.1 * sd.mean())
    assert np.linalg.eigvalsh(covariance).min() > -0.01 * np.trace(covariance)


def test_the_gradient_is_that_of_the_response(fitted):
    a, b = NEW.T
    expected = np.column_stack([4 * np.cos(4 * a) + b**2, 2 * a * b])
    np.testing.assert_allclose(fitted.gradient(NEW)[0], expected, atol=0.1)


def test_a_stored_state_restores_every_bit(fitted):
    again = restore(json.loads(json.dumps(fitted.to_dict(), allow_nan=False)), X, Y)
    np.testing.assert_array_equal(again.predict(NEW, True), fitted.predict(NEW, True))
    np.testing.assert_array_equal(again.loo(), fitted.loo())
    assert (again.describe(), again.to_dict()) == (fitted.describe(), fitted.to_dict())


def test_a_state_that_cannot_be_used_is_refused(fitted):
    with pytest.raises(ValueError, match="upgrade emuloop"):
        restore(fitted.to_dict() | {"version": 99}, X, Y)
    with pytest.raises(ValueError, match="X has 1 inputs, but the model had 2"):
        restore(fitted.to_dict(), X[:, :1], Y)
    with pytest.raises(ValueError, match="not a stored model"):
        restore({}, X, Y)


@pytest.mark.parametrize(
    "earlier", [Kriging("powexp", nugget="estimate"), Kriging(), AutoKriging()]
)
@pytest.mark.parametrize("runs", [1, 26])
def test_any_earlier_fit_will_do_as_a_start(kind, earlier, runs):
    start = earlier.fit(X[:runs], Y[:runs]).to_dict()
    assert error(kind().fit(X, Y, start).predict(NEW)) < 0.01


def test_units_and_order_do_not_matter(kind, fitted):
    scale, shift, rows = np.array([1e-9, 1e9]), np.array([3e-9, -2e9]), RNG.permutation(len(X))
    model = kind().fit((X * scale + shift)[rows, ::-1], 1e-20 * Y[rows])
    mean, sd = model.predict((NEW * scale + shift)[:, ::-1], return_std=True)
    expected_mean, expected_sd = fitted.predict(NEW, return_std=True)
    np.testing.assert_allclose(1e20 * mean, expected_mean, atol=1e-5)
    np.testing.assert_allclose(1e20 * sd, expected_sd, atol=0.05 * expected_sd.mean())
    np.testing.assert_allclose(model.lengths_[::-1] / scale, fitted.lengths_, rtol=1e-3)
    np.testing.assert_allclose(1e20 * model.loo()[0], fitted.loo()[0][rows], atol=1e-3)


def test_a_huge_offset(kind):
    assert error(kind().fit(X, Y + 1e10).predict(NEW) - 1e10) < 0.01


@pytest.mark.parametrize("gap", [0, 1e-12, 1e-8])
def test_a_repeated_run_counts_once(kind, gap):
    twice = np.vstack([X, X + gap])
    model = kind().fit(twice, response(twice))
    assert error(model.predict(NEW)) < 0.01
    residuals = model.loo()[0]
    np.testing.assert_allclose(residuals[:30], residuals[30:], atol=1e-6)
    assert np.std(residuals) > 1e-6, "a twin must not vouch for its double"


@pytest.mark.parametrize("gap", [0, 1e-9, 1e-4])
def test_twins_that_disagree(gap):
    sites, y = np.vstack([X, X[3] + gap]), np.append(Y, Y[3] + 0.1)
    with pytest.warns(UserWarning, match="rows 3 and 30 are twin sites.*nugget='estimate'"):
        averaged = Kriging().fit(sites, y)
    assert averaged.predict(X[3])[0] == pytest.approx(Y[3] + 0.05, abs=1e-3)
    for model in (Kriging(nugget="estimate"), AutoKriging()):
        assert error(model.fit(sites, y).predict(NEW)) < 0.05
        assert 0.005 < model.noise_ < 0.1


def test_once_repeats_differ_the_equal_ones_count_too():
    model = Kriging(nugget="estimate")
    x, ones = np.linspace(0, 1, 5), np.array([[2], [6], [10], [14], [18]])
    sites, y = np.repeat(x, 20), 1.0 * (np.arange(20) < ones).ravel()
    assert model.fit(sites, y).predict(x) == pytest.approx(ones[:, 0] / 20, abs=0.08)
    assert restore(model.to_dict(), sites, y).predict(x) == pytest.approx(model.predict(x))


def test_a_constant_input_is_ignored(kind):
    model = kind().fit(np.column_stack([X, np.full(30, 0.1)]), Y)
    assert error(model.predict(np.column_stack([NEW, np.full(200, 7.0)]))) < 0.01
    assert model.lengths_[2] == np.inf


@pytest.mark.parametrize("level", [0.0, -3.7, 1e12])
def test_a_constant_output(kind, level):
    mean, sd = kind().fit(X, np.full(30, level)).predict(NEW, return_std=True)
    assert (mean == level).all()
    assert sd.max() <= 1e-10 * max(abs(level), 1)


@pytest.mark.parametrize("model", [Kriging(), Kriging(trend="linear"), AutoKriging()], ids=repr)
def test_an_exact_plane(model):
    mean, sd = model.fit(X, 2 + X @ [3, -1]).predict(NEW, return_std=True)
    np.testing.assert_allclose(mean, 2 + NEW @ [3, -1], atol=1e-4)
    assert sd.max() < 1e-2


@pytest.mark.parametrize("runs", [1, 2, 3])
def test_very_few_runs_leave_much_doubt(kind, runs):
    model = kind().fit(X[:runs], Y[:runs])
    np.testing.assert_allclose(model.predict(X[:runs]), Y[:runs], atol=1e-6)
    assert np.median(model.predict(NEW, return_std=True)[1]) > 0.02
    assert np.isfinite(model.loo()).all()


def test_two_inputs_that_matter_among_thirty(kind):
    sites = np.random.default_rng(1).random((260, 30))
    y = response(sites[:, [4, 21]])
    model = kind().fit(sites[:60], y[:60])
    assert error(model.predict(sites[60:]), y[60:]) < 0.01
    assert set(np.argsort(model.lengths_)[:2]) == {4, 21}


@pytest.mark.parametrize("model", [Kriging(nugget="estimate"), AutoKriging()], ids=repr)
def test_noise_is_measured_and_smoothed_away(model):
    rng = np.random.default_rng(2)
    sites = rng.random((100, 2))
    mean, sd = model.fit(sites, response(sites) + rng.normal(0, 0.1, 100)).predict(NEW, True)
    assert model.noise_ == pytest.approx(0.1, rel=0.3)
    assert np.std(mean - TRUTH) < 0.05
    assert 0.88 <= np.mean(np.abs(TRUTH + rng.normal(0, 0.1, 200) - mean) < 1.96 * sd) <= 0.995
    assert "noise" in model.describe()


@pytest.mark.parametrize(
    ("sites", "y", "message"),
    [
        (X, np.where(np.arange(30) == 7, np.nan, Y), r"y\[7\] is NaN"),
        (np.where(X[4, 1] == X, np.inf, X), Y, r"X\[4, 1\] is infinite"),
        (X, Y[:-1], "each of the 30 rows"),
        (X, np.column_stack([Y, Y]), "one model per output"),
        (X[:0], Y[:0], "at least one run"),
        ([["a", "b"]], [1], "array of numbers"),
        (X + 1j, Y, "must be real"),
        (X[None], Y, "a row per site"),
    ],
)
def test_bad_data_is_named(kind, sites, y, message):
    with pytest.raises(ValueError, match=message):
        kind().fit(sites, y)


def test_bad_questions_are_named(kind, fitted):
    with pytest.raises(ValueError, match="not fitted"):
        kind().predict(X)
    with pytest.raises(ValueError, match="X has 3 inputs, but the model was fitted to 2"):
        fitted.predict(np.ones((4, 3)))
    with pytest.raises(ValueError, match="inputs numbered from 0 to 1"):
        fitted.loo(without=[2])
    assert fitted.predict(np.empty((0, 2)), return_std=True)[1].shape == (0,)


@settings(max_examples=20)
@given(arrays(int, st.tuples(st.integers(1, 24), st.integers(2, 4)), elements=st.integers(0, 4)))
def test_any_table_of_few_values_gives_finite_answers(kind, table):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "rows .* are twin sites")
        model = kind().fit(table[:, 1:], table[:, 0])
    far = np.vstack([table[:, 1:] + 0.5, 1e3 * table[:, 1:] - 500])
    assert np.isfinite(model.predict(far, return_std=True)).all()
    assert np.isfinite(model.loo()).all()
    json.dumps(model.to_dict(), allow_nan=False)


def test_many_points_are_predicted_in_bounded_memory(fitted):
    many = np.tile(NEW, (1000, 1))
    tracemalloc.start()
    mean, _ = fitted.predict(many, return_std=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(many) * len(X), "as much as one matrix of all the correlations"
    np.testing.assert_allclose(mean[-200:], mean[:200], atol=1e-6)


def test_it_works_in_scikit_learn(kind, fitted):
    assert is_regressor(fitted)
    assert not hasattr(clone(fitted), "lengths_")
    assert cross_val_score(make_pipeline(StandardScaler(), kind()), X, Y, cv=3).min() > 0.99
    copy = pickle.loads(pickle.dumps(fitted))  # as scikit-learn's parallel jobs do
    np.testing.assert_array_equal(copy.predict(NEW), fitted.predict(NEW))


def test_a_grid_search_sets_the_arguments():
    search = GridSearchCV(Kriging(), {"kernel": ["matern32", "gauss"]}, cv=3).fit(X, Y)
    assert repr(search.best_estimator_) == "Kriging(kernel='gauss')"


def test_a_fit_uses_one_thread_and_then_gives_the_others_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen = []

    def trend(X):
        seen.append(threads())
        return np.ones(len(X))

    with threadpool_limits(2, user_api="blas"):
        before = threads()
        Kriging(trend=trend).fit(X[:8], Y[:8])
        assert (seen[-1], threads()) == ({1}, before)
