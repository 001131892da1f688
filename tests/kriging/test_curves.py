import json

import numpy as np
import pytest
from scipy.stats import qmc

import kriging
from kriging import CurveKriging
from kriging.curves import Focus, erratic_points, learn_weighted, of_columns
from kriging.curves._shared import Shared, form, most_likely, shared_deviance

T = np.linspace(0, 1, 60)
BOX = [(0, 1)] * 2


def front(U):
    """Flat at first, whatever the inputs."""
    rise = (1 + U[:, [1]]) / (1 + np.exp(-(T - 0.3 - 0.5 * U[:, [0]] ** 2) / 0.015))
    return np.where(T < 0.1, 0, rise) + 7


def sites(count, seed=0):
    return qmc.LatinHypercube(2, seed=seed).random(count)


@pytest.fixture(scope="module")
def fitted():
    return CurveKriging(BOX).fit(sites(24), front(sites(24)))


def test_a_moving_front_is_emulated_far_better_than_point_by_point(fitted):
    U, V = sites(24), sites(200, 1)
    pointwise = Shared(most_likely(form(), U, front(U)), U, front(U)).mean(V)
    mean, sd = fitted.predict(V, return_std=True)
    misses = mean - front(V)
    assert np.linalg.norm(misses) < 0.3 * np.linalg.norm(pointwise - front(V))
    assert "aligned" in fitted.describe()
    assert 0.3 < np.linalg.norm(sd) / np.linalg.norm(misses) < 3
    assert np.mean(np.abs(misses) <= 1.96 * sd) > 0.85
    assert fitted.score(V, front(V)) > 0.98
    np.testing.assert_allclose(fitted.predict(V), mean)


def test_points_that_never_vary_are_exact(fitted):
    mean, sd = fitted.predict(sites(5, 2), return_std=True)
    assert np.all(mean[:, T < 0.1] == 7)
    assert not sd[:, T < 0.1].any()
    constant = CurveKriging().fit(sites(9), np.tile(T, (9, 1)))
    np.testing.assert_array_equal(constant.predict([[0.5, 0.5]], return_std=True), [[T], [0 * T]])


def test_a_stored_model_predicts_the_same_from_its_runs_in_any_order(fitted):
    U, V = sites(24)[::-1], sites(7, 3)
    restored = kriging.restore(json.loads(json.dumps(fitted.to_dict())), U, front(U))
    np.testing.assert_allclose(restored.predict(V, True), fitted.predict(V, True), atol=1e-9)
    np.testing.assert_allclose(restored.loo()[0][::-1], fitted.loo()[0], atol=1e-9)


def test_the_covariance_has_the_mean_variance_and_no_negative_direction(fitted):
    V = sites(30, 4)
    covariance, sd = fitted.covariance(V), fitted.predict(V, return_std=True)[1]
    np.testing.assert_allclose(covariance.diagonal(), np.mean(sd**2, axis=1), rtol=1e-3)
    assert np.linalg.eigvalsh(covariance).min() > -0.01 * covariance.max()  # from rounding
    np.testing.assert_allclose(fitted.covariance(V[:3], V[2:]), covariance[:3, 2:], atol=1e-7)


def test_the_sd_holds_what_no_few_components_could_explain():
    U, rng = sites(30), np.random.default_rng(0)
    model = CurveKriging(BOX).fit(U, 5 * U[:, [0]] * T + rng.normal(0, 0.1, (30, len(T))))
    assert 0.08 < model.predict(sites(50, 1), return_std=True)[1].mean() < 0.17


@pytest.mark.parametrize(("runs", "points"), [(1, 5), (2, 1), (3, 2), (9, 3)])
def test_the_smallest_data_are_fitted(runs, points):
    U = sites(runs)
    Y = 1e-12 * np.exp(U.sum(axis=1, keepdims=True) * np.arange(1, points + 1))
    mean, sd = CurveKriging(BOX).fit(U, Y).predict(U, return_std=True)
    np.testing.assert_allclose(mean, Y, atol=0.3 * np.ptp(Y))
    assert np.isfinite(sd).all()


@pytest.mark.parametrize(
    ("Y", "words"), [(np.ones(4), "a column for each point"), (np.full((4, 2), np.nan), "Y")]
)
def test_bad_curves_are_refused(Y, words):
    with pytest.raises(ValueError, match=words):
        CurveKriging().fit(sites(4), Y)


def test_the_shared_deviance_has_the_gradient_of_finite_differences():
    U, rng = sites(14), np.random.default_rng(1)
    likelihood = form(directions=1).likelihood(U, np.zeros(len(U)))
    t = likelihood.parameters.start + rng.normal(0, 0.2, len(likelihood.parameters.start))
    t[-1] = -4
    given = likelihood, front(U)[:, 25:40:5], np.array([1, 0.5, 0.2]), 1 + rng.random(len(U))
    slopes = [
        (shared_deviance(t + step, *given)[0] - shared_deviance(t - step, *given)[0]) / 2e-5
        for step in 1e-5 * np.eye(len(t))
    ]
    np.testing.assert_allclose(shared_deviance(t, *given)[1], slopes, rtol=1e-4, atol=1e-4)


def test_leaving_one_out_agrees_with_refitting():
    U, moved = sites(12), sites(12, 5)
    Y = front(U)[:, 20:50:10]
    model = Shared(most_likely(form(), U, Y), U, Y)
    for k in range(len(U)):
        rest = Shared(model.candidate, np.delete(U, k, 0), np.delete(Y, k, 0))
        np.testing.assert_allclose(model.loo().mean[k], rest.mean(U[[k]])[0], atol=1e-5)
        np.testing.assert_allclose(model.loo(moved).mean[k], rest.mean(moved[[k]])[0], atol=1e-5)


def test_wild_runs_far_away_do_not_spoil_a_local_model():
    def misfits(U):
        return np.column_stack([10 * (U[:, 0] - 0.3), 10 * U[:, 1] ** 2]) + 1e4 * (U[:, [0]] > 0.7)

    U, V = sites(40), sites(50, 1) * [0.4, 0.5]
    squares = np.sum(misfits(U) ** 2, axis=1)
    model = learn_weighted(
        U, misfits(U), Focus(squares / np.quantile(squares, 0.3), np.ones(misfits(U).shape[1]))
    )
    assert np.abs(model.predict(V) - misfits(V)).mean() < 0.3
    last = kriging.restore(of_columns(model.to_dict(), [1]), U, misfits(U)[:, [1]])
    np.testing.assert_allclose(
        last.predict(V, True), np.array(model.predict(V, True))[..., [1]], atol=1e-3
    )


@pytest.mark.parametrize("seed", range(4))
def test_only_points_that_jump_by_themselves_are_erratic(seed):
    U, t = sites(30, seed), np.linspace(0, 1, 40)
    smooth = np.sin(3 * U[:, [0]] + 4 * t) + U[:, [1]] * t
    front = smooth + 5 * (t > 0.4 + 0.2 * U[:, [0]])
    assert erratic_points(U, smooth) == erratic_points(U, front) == []
    once, noisy = smooth.copy(), smooth.copy()
    once[3, 17] = -50
    noisy[:, 30:35] += 10 * np.random.default_rng(seed).normal(size=(30, 5))
    assert (erratic_points(U, once), erratic_points(U, noisy)) == ([17], [*range(30, 35)])


def test_a_wavy_response_is_not_taken_for_noise():
    U, V = np.random.default_rng(0).random((26, 1)), np.linspace(0.1, 0.9, 50)[:, None]
    model = Shared(most_likely(form("gauss"), U, np.sin(20 * U)), U, np.sin(20 * U))
    np.testing.assert_allclose(model.mean(V), np.sin(20 * V), atol=0.1)
