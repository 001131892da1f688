"""Kernels against their formulas, and every analytic derivative against finite differences."""

import numpy as np
import pytest
from scipy.special import gamma, kv
from scipy.stats import multivariate_normal

from kriging.auto.forms import BASES, FEATURES, TRANSFORMS, Candidate, Form
from kriging.auto.stack import Stack
from kriging.core.kernels import Gaussian, Matern32, Matern52, PowerExponential
from kriging.core.likelihood import Likelihood
from kriging.core.trends import Monomials, monomials

PRODUCTS = [Gaussian, PowerExponential, Matern32, Matern52]


def matern(order):
    def correlation(s):
        h = np.sqrt(2 * order) * s
        return 2 ** (1 - order) / gamma(order) * h**order * kv(order, h)

    return correlation


def sample(runs, inputs=3):
    U = np.random.default_rng(runs).random((runs, inputs))
    z = np.sin(4 * U[:, 0]) + U[:, 1] * U[:, -1]
    return U, (z - z.min()) / np.ptp(z)


def assert_gradient_matches_differences(likelihood):
    box = likelihood.parameters
    t = box.start + np.random.default_rng(1).uniform(0.05, 0.5, len(box))
    t = np.minimum(np.where(box.are("length"), t - 2, t), box.high - 0.1)
    value, gradient = likelihood(t)
    steps = 1e-5 * np.eye(len(t))
    expected = [(likelihood.deviance(t + h) - likelihood.deviance(t - h)) / 2e-5 for h in steps]
    assert value == pytest.approx(likelihood.deviance(t))
    np.testing.assert_allclose(gradient, expected, rtol=1e-4, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("kernel", "shape", "formula"),
    [
        (Gaussian, [], lambda s: np.exp(-(s**2))),
        (PowerExponential, [1.3], lambda s: np.exp(-(s**1.3))),
        (Matern32, [], matern(1.5)),
        (Matern52, [], matern(2.5)),
    ],
)
@pytest.mark.parametrize("shortest", [0.3, 0.005])
def test_a_product_kernel_is_its_textbook_formula(kernel, shape, formula, shortest):
    A, B, lengths = sample(300)[0], sample(200)[0], np.array([shortest, 1.0, 4.0])
    K = kernel(3).evaluate(np.append(np.log(lengths), shape), A, B)[0]
    expected = formula(np.abs(A[:, None] - B) / lengths).prod(axis=2)
    np.testing.assert_allclose(K, expected, rtol=1e-9, atol=1e-40)


@pytest.mark.parametrize("kernel", PRODUCTS)
@pytest.mark.parametrize("restricted", [False, True])
@pytest.mark.parametrize("nugget", [1e-6, None])
def test_the_gradient_of_the_likelihood(kernel, restricted, nugget):
    U, z = sample(25)
    F = Monomials(monomials("linear", 3))(U)
    assert_gradient_matches_differences(Likelihood(kernel(3), U, F, z, nugget, restricted))


@pytest.mark.parametrize("stated", [1e-8, 0.5], ids=["exceeded", "binding"])
def test_stated_noise_is_a_floor_in_the_normal_density_and_in_its_gradient(stated):
    (U, z), shares = sample(25), np.linspace(0.5, 2, 25)
    likelihood = Likelihood(
        Matern52(3), U, U[:, :1], z, None, False, noises=shares, least_noise=stated
    )
    t = likelihood.parameters.start
    fit, (own, nugget) = likelihood.solve(t), likelihood.split(t)
    variance = fit.variance(False)
    assert (variance * nugget == pytest.approx(stated)) == (stated == 0.5)
    K = variance * (likelihood.kernel.evaluate(own, U)[0] + nugget * np.diag(shares))
    assert fit.deviance(False) == pytest.approx(
        -2 * multivariate_normal.logpdf(z, U[:, :1] @ fit.beta, K)
    )
    assert_gradient_matches_differences(likelihood)


def test_the_gradient_when_the_blocks_are_too_many_to_keep():
    U, z = sample(460)
    assert_gradient_matches_differences(Likelihood(PowerExponential(3), U, U[:, :1], z, None))


FORMS = [
    *(Form(base) for base in BASES),
    *(Form("matern52", features=(name,), warped=True) for name in FEATURES),
    *(Form("matern32", transform=name) for name in TRANSFORMS),
    Form("anova gauss", "matern32", True, ("curved kink", "direction"), True, "power", True),
]


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_the_gradient_of_every_form(form):
    assert_gradient_matches_differences(form.likelihood(*sample(25)))


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_every_form_is_one_positive_definite_covariance(form):
    U, z = sample(25)
    kernel = form.likelihood(U, z).kernel
    t = kernel.parameters.start + np.random.default_rng(0).normal(0, 0.3, len(kernel.parameters))
    K = kernel.evaluate(t, U)[0]
    np.testing.assert_allclose(kernel.against(t, U)(U[:7]).matrix(), K[:7], atol=1e-13)
    np.testing.assert_allclose(kernel.diagonal(t, U), K.diagonal())
    assert np.linalg.eigvalsh(K).min() > -1e-12


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_the_influences_of_every_form_agree_with_its_pullback(form):
    U, z = sample(25)
    kernel, other = form.likelihood(U, z).kernel, U[:, 0]
    t = kernel.parameters.start + np.random.default_rng(0).normal(0, 0.3, len(kernel.parameters))
    expected = kernel.evaluate(t, U)[1](np.outer(other, z) + np.outer(z, other))[0] / 2
    found = other @ kernel.influence(t, U, z)
    np.testing.assert_allclose(found, expected, atol=1e-10 * np.abs(expected).max())


def test_forms_side_by_side_give_what_each_gives_alone():
    (U, z), rng = sample(25), np.random.default_rng(0)
    new, candidates, expected = rng.uniform(-0.5, 1.5, (9, U.shape[1])), [], []
    for form in FORMS:
        kernel = form.likelihood(U, z).kernel
        t = kernel.parameters.start + rng.normal(0, 0.3, len(kernel.parameters))
        candidates.append(Candidate(form, kernel.parameters.named(t)))
        expected.append(kernel.against(t, U)(new).matrix())
    stack = Stack(candidates, U)
    found = np.concatenate([covariances.matrix() for _, covariances in stack(new)])
    np.testing.assert_allclose(found, np.array(expected)[stack.order], atol=1e-12)


@pytest.mark.parametrize("transform", TRANSFORMS.values())
def test_a_transform_has_its_inverse_and_its_slope(transform):
    y, t = np.linspace(0, 1, 9), np.array([2.5, 0.4])
    z, log_slope = transform.forward(t, y)
    np.testing.assert_allclose(transform.inverse(t)(z), y, atol=1e-12)
    rise = transform.forward(t, y + 1e-7)[0] - transform.forward(t, y - 1e-7)[0]
    np.testing.assert_allclose(np.exp(log_slope), rise / 2e-7, rtol=1e-6)
    assert np.isfinite(transform.inverse(t)(np.array([-1e9, 1e9]))).all()
