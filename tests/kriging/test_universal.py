"""Kriging against the textbook equations, solved the slow way."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from kriging import Kriging
from kriging.core._newton import descend
from kriging.core.parameters import Parameters

RNG = np.random.default_rng(0)
X, NEW = RNG.uniform([0, 10], [2, 50], (30, 2)), RNG.uniform([0, 10], [2, 50], (6, 2))
LENGTHS = [0.5, 20.0]


def response(X):
    return 5 + np.sin(4 * X[:, 0]) * np.log(X[:, 1]) + np.abs(X[:, 0] - 1.2)


def plane(X):
    return np.column_stack([np.ones(len(X)), X])


def parabola(X):
    return np.column_stack([plane(X), X**2, X[:, 0] * X[:, 1]])


def without_constant(X):
    return np.column_stack([X[:, 0], np.sqrt(X[:, 1])])


Y = response(X)
TRENDS = [
    ("constant", lambda X: np.ones((len(X), 1))),
    ("linear", plane),
    ("quadratic", parabola),
    ([[], [1]], lambda X: plane(X)[:, [0, 2]]),
    (without_constant, without_constant),
]


@pytest.mark.parametrize(("trend", "regressors"), TRENDS)
@pytest.mark.parametrize("nugget", [0.0, 0.01])
def test_predictions_solve_the_bordered_system(trend, regressors, nugget):
    model = Kriging("matern32", trend, nugget=nugget, lengths=LENGTHS).fit(X, Y)
    F = regressors(X)
    R = model.correlation(X, X) + nugget * np.eye(len(X))
    system = np.block([[R, F], [F.T, np.zeros((F.shape[1],) * 2)]])
    sides = np.vstack([model.correlation(X, NEW), regressors(NEW).T])
    solution = np.linalg.solve(system, sides)
    covariance = model.variance_ * (model.correlation(NEW, NEW) - sides.T @ solution)

    mean, sd = model.predict(NEW, return_std=True)
    np.testing.assert_allclose(mean, Y @ solution[: len(X)], rtol=1e-8)
    np.testing.assert_allclose(model.covariance(NEW, NEW), covariance, atol=1e-8)
    np.testing.assert_allclose(sd**2, covariance.diagonal() + nugget * model.variance_, atol=1e-8)
    np.testing.assert_allclose(model.covariance(NEW).diagonal(), sd**2)


@pytest.mark.parametrize("trend", ["constant", "quadratic"])
@pytest.mark.parametrize("nugget", [0.0, 0.01])
def test_leave_one_out_equals_fitting_without_each_run(trend, nugget):
    model = Kriging("matern52", trend, nugget=nugget, lengths=LENGTHS)
    residuals, sds = model.fit(X, Y).loo()
    variance = model.variance_
    for i in range(len(X)):
        model.fit(np.delete(X, i, axis=0), np.delete(Y, i))
        mean, sd = model.predict(X[i], return_std=True)
        assert residuals[i] == pytest.approx(Y[i] - mean[0], abs=1e-7)
        assert sds[i] == pytest.approx(sd[0] * np.sqrt(variance / model.variance_), rel=1e-6)


def test_hiding_an_input_equals_fitting_without_it():
    both = Kriging("matern32", "linear", nugget=0.01, lengths=LENGTHS).fit(X, Y)
    one = Kriging("matern32", "linear", nugget=0.01, lengths=LENGTHS[0]).fit(X[:, :1], Y)
    np.testing.assert_allclose(both.loo(without=[1]), one.loo())


def test_the_likelihood_and_coefficients_are_those_of_a_normal_distribution():
    box = [(-1, 1)] * 2  # on which the monomials are the inputs themselves
    model = Kriging("gauss", "linear", "ml", 0.01, box, LENGTHS).fit(X, Y)
    F, K = plane(X), model.variance_ * (model.correlation(X, X) + 0.01 * np.eye(len(X)))
    covariance = np.linalg.inv(F.T @ np.linalg.solve(K, F))
    np.testing.assert_allclose(model.beta_, covariance @ F.T @ np.linalg.solve(K, Y))
    np.testing.assert_allclose(model.beta_sd_, np.sqrt(covariance.diagonal()))
    assert model.log_likelihood_ == pytest.approx(multivariate_normal(F @ model.beta_, K).logpdf(Y))


def test_reml_is_the_likelihood_of_the_contrasts():
    contrasts = np.linalg.svd(plane(X))[0][:, 3:]

    def discrepancy(lengths):
        model = Kriging("matern32", "linear", lengths=lengths).fit(X, Y)
        K = model.variance_ * contrasts.T @ model.correlation(X, X) @ contrasts
        return model.log_likelihood_ - multivariate_normal(cov=K).logpdf(Y @ contrasts)

    assert discrepancy(LENGTHS) == pytest.approx(discrepancy([1.0, 5.0]))


@pytest.mark.parametrize("kernel", ["gauss", "matern32", "matern52"])
@pytest.mark.parametrize("likelihood", ["ml", "reml"])
def test_no_other_optimiser_finds_likelier_lengths(kernel, likelihood):
    def loss(log_lengths):
        model = Kriging(kernel, likelihood=likelihood, lengths=np.exp(log_lengths))
        return -model.fit(X, Y).log_likelihood_

    model = Kriging(kernel, likelihood=likelihood).fit(X, Y)
    best = minimize(loss, np.log(LENGTHS), method="Nelder-Mead", tol=1e-2)
    assert model.log_likelihood_ > -best.fun - 0.01


def test_the_parameters_of_a_sample_path_are_recovered():
    rng = np.random.default_rng(3)
    sites = rng.random((400, 2))
    R = np.exp(-np.sum((np.abs(sites[:, None] - sites) / [0.15, 0.5]) ** 1.5, axis=2))
    path = 3 * np.linalg.cholesky(R) @ rng.normal(size=400) + rng.normal(0, 0.2, 400)
    model = Kriging("powexp", nugget="estimate").fit(sites, path)
    assert model.power_ == pytest.approx(1.5, abs=0.25)
    np.testing.assert_allclose(model.lengths_, [0.15, 0.5], rtol=0.35)
    assert model.noise_ == pytest.approx(0.2, rel=0.25)


@pytest.mark.parametrize("kernel", ["powexp", "gauss", "matern32", "matern52"])
@pytest.mark.parametrize("trend", ["quadratic", without_constant])
def test_gradients_match_finite_differences(kernel, trend):
    model = Kriging(kernel, trend, lengths=LENGTHS).fit(X, Y)
    A, B = NEW[:4], NEW[4:]
    for function, gradient in [
        (model.predict, model.gradient(A)[0]),
        (lambda A: model.predict(A, return_std=True)[1] ** 2, model.gradient(A)[1]),
        (lambda A: model.covariance(A, B), model.covariance_gradient(A, B)),
        (lambda A: model.correlation(A, B), model.correlation_gradient(A, B)),
    ]:
        slopes = [(function(A + h) - function(A - h)) / 2e-5 for h in 1e-5 * np.eye(2)]
        np.testing.assert_allclose(gradient, np.stack(slopes, axis=-1), rtol=1e-4, atol=1e-7)


def test_a_weak_input_that_a_subsample_misses_is_found_in_the_whole():
    sites = np.random.default_rng(0).random((600, 4))
    y = np.sin(6 * sites[:, 0] * sites[:, 1] + 3 * sites[:, 2]) + 0.01 * sites[:, 3]
    model = Kriging().fit(sites, y)
    assert np.std(model.loo()[0]) < 0.95 * np.std(model.loo(without=[3])[0])


def test_the_descent_stops_at_the_bounds_of_a_badly_scaled_bowl():
    H = np.array([[1e6, 900, 0], [900, 1, 0], [0, 0, 1e-2]])
    centre = np.array([0.5, 3.0, -2.0])
    box = Parameters.of(3, 0, -5, [5, 1, 5])

    def bowl(t):
        return (t - centre) @ H @ (t - centre) / 2, H @ (t - centre)

    found = descend(bowl, lambda t: np.diag(H.diagonal()), box, box.start, 1e-12, 50).point
    np.testing.assert_allclose(found, [0.5 + 2 * 900 / 1e6, 1, -2], atol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kernel": "rbf"}, "kernel is 'rbf'.*matern52"),
        ({"trend": "cubic"}, "trend is 'cubic'.*quadratic"),
        ({"trend": [[2]]}, "numbered from 0 to 1"),
        ({"trend": [0, 1]}, "list of monomials"),
        ({"trend": lambda X: np.ones(3)}, "a row of finite numbers for each site"),
        ({"likelihood": "map"}, "'ml' or 'reml'"),
        ({"nugget": -1}, "from 0 up"),
        ({"nugget": "auto"}, "'estimate'"),
        ({"bounds": [(0, 1)]}, "2 pairs"),
        ({"lengths": [1, 0]}, "positive"),
        ({"power": 1.5}, "powexp"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Kriging(**arguments).fit(X, Y)


def test_a_trend_needs_more_runs_than_terms():
    with pytest.raises(ValueError, match="6 terms needs more than the 5 distinct sites"):
        Kriging(trend="quadratic").fit(X[:5], Y[:5])


def test_a_function_cannot_be_stored():
    with pytest.raises(ValueError, match="list its monomials"):
        Kriging(trend=plane).fit(X, Y).to_dict()
