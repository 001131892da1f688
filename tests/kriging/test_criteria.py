"""Müller and Stehlík's examples, with their misprints corrected, and checks by brute force."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import pdist
from scipy.special import gamma, kv

from kriging import Kriging
from kriging.criteria import (
    CRITERIA,
    Field,
    covariance_information,
    efficiency,
    evaluate,
    exchange,
    first_design,
    length_errors,
    trend_information,
)
from kriging.criteria._exchange import _Search
from kriging.criteria._field import covariances

approx = pytest.approx

LINE = np.linspace(-1, 1, 41)
MEAN_ONLY = Field("exponential", trend="constant")
ALL_UNKNOWN = Field(
    "matern", [0.3, 0.6], 1.2, 0.1, 2.0, unknown=["length", "smoothness", "nugget", "variance"]
)


def phi(field, criterion, design):
    return np.exp(evaluate(field, criterion, design))


def best_spacing(objective):
    options = {"xatol": 1e-6}
    return minimize_scalar(lambda d: -objective(d), bounds=(1e-4, 2), options=options).x


@pytest.mark.slow
def test_example_2_the_best_sites_without_replication_lie_outside_a_circle():
    grid = np.array(list(product(np.linspace(-1, 1, 20), repeat=2)))
    independent = Field(nugget=1)
    design = exchange(independent, "trend", grid, 100)
    assert np.sum(design**2, axis=1).min() == approx(386 / 361)
    assert trend_information(independent, design) == approx(np.diag([100, 68, 68]), abs=1e-9)
    assert evaluate(independent, "trend", design) == approx(13.044186)


@pytest.mark.parametrize(("n", "expected"), [(2, 1.197375), (3, 1.394751), (5, 1.789501)])
def test_example_3_information_is_not_additive(n, expected):
    assert trend_information(MEAN_ONLY, 0.4 * np.arange(n)).item() == approx(expected)


@pytest.mark.parametrize(
    ("n", "plain", "blue"), [(5, 0.528909, 0.505134), (9, 0.541926, 0.501297), (801, 0.5673, 0.5)]
)
def test_example_4_more_runs_can_worsen_the_plain_mean(n, plain, blue):
    X = np.linspace(-1, 1, n)[:, None]
    assert covariances(MEAN_ONLY, X, X)[0].mean() == approx(plain, abs=1e-6 if n < 10 else 1e-4)
    assert 1 / trend_information(MEAN_ONLY, X).item() == approx(blue, abs=1e-6)


def test_example_5_three_sites_cannot_be_improved():
    extra = np.random.default_rng(0).uniform(-1, 1, 7)
    for design in ([-1, 0, 1], [-1, 0, 1, *extra]):
        assert trend_information(Field("triangular"), design) == approx(np.diag([3, 2]), abs=1e-9)


@pytest.mark.parametrize(
    ("length", "three", "four"),
    [
        (0.1, 7.62, 14.48),
        (0.25, 7.125, 12.5),
        (0.5, 6.5, 10),
        (0.75, 6.125, 7.65625),
        (1.25, 4.91071, 5.46875),
        (1.5, 4.5, 5.0625),
        (1.75, 4.24038, 4.59375),
    ],
)
def test_example_5_a_fourth_site_helps_at_other_lengths(length, three, four):
    field = Field("triangular", length)
    triple, quadruple = [-1, 1 - length, 1], [-1, length - 1, 1 - length, 1]
    assert phi(field, "trend", triple) == approx(three, abs=1e-5)
    assert phi(field, "trend", exchange(field, "trend", LINE, 3)) == approx(three, abs=1e-5)
    assert phi(field, "trend", quadruple) == approx(four)
    assert efficiency(field, "trend", triple, quadruple) ** 2 == approx(three / four, abs=1e-5)


@pytest.mark.parametrize("length", [2.1, 3, 10])
def test_example_6_a_third_site_informs_only_on_the_length(length):
    field = Field("triangular", length)
    for n in (2, 3):
        best = exchange(field, "trend", LINE, n)
        assert phi(field, "trend", best) == approx(length**2 / (length - 1))
    for middle in (-0.7, 0, 0.2):
        ratio = phi(field, "both", [-1, middle, 1]) / phi(field, "both", [-1, 1])
        assert ratio == approx(2 - 1 / (1 + (length - 1) ** 2))
    assert phi(Field("triangular", 3), "both", [-1, 1]) == approx(0.3125)


def test_example_7_the_price_of_the_wrong_covariance():
    assert efficiency(MEAN_ONLY, "covariance", [-1, 1], [0, 1e-6]) == approx(0.1548, abs=5e-5)
    gains = [efficiency(MEAN_ONLY, "trend", np.linspace(-1, 1, n), [-1, 1]) for n in (3, 4, 5)]
    assert gains == approx([1.0923, 1.1152, 1.1238], abs=5e-5)
    triangular = Field("triangular")
    assert efficiency(triangular, "covariance", [0, 1e-6], [0, 1 - 1e-6]) == approx(0.5, abs=1e-5)
    assert efficiency(triangular, "covariance", [-1, 1], [0, 0.5]) == 0


@pytest.mark.parametrize(("n", "spacing"), [(2, 0), (3, 0), (4, 0.428), (5, 0.590), (6, 0.678)])
def test_example_7_small_equidistant_designs_collapse(n, spacing):
    best = best_spacing(lambda d: evaluate(MEAN_ONLY, "both", d * np.arange(n)))
    assert best == approx(spacing, abs=1e-3)


@pytest.mark.parametrize(("d", "length"), [(0.01, 1), (0.5, 1), (2, 0.7), (1, 3)])
def test_example_8_two_sites_tell_most_when_closest(d, length):
    r = np.exp(-2 * d / length)
    field = Field("exponential", length)
    expected = d**2 * r * (1 + r) / (length**4 * (1 - r) ** 2)
    assert covariance_information(field, [0, d]).item() == approx(expected)
    assert np.ptp(exchange(field, "covariance", LINE, 2)) == approx(0.05)


def test_a_nugget_keeps_the_two_sites_apart():
    def best(alpha):
        return best_spacing(lambda d: evaluate(Field(nugget=1 - alpha), "covariance", [0, d]))

    found = [best(alpha) for alpha in (0.999, 0.99, 0.9, 0.75, 0.5, 0.25, 0.1)]
    assert found == approx([0.0446, 0.1405, 0.4454, 0.6861, 0.8851, 0.9739, 0.9959], abs=1e-4)


@pytest.mark.parametrize("order", [0.3, 0.5, 1, 1.5, 2.5, 7.2, 30])
def test_matern_is_equation_3(order):
    s = np.array([1e-3, 0.4, 3, 40])
    C, _ = covariances(Field("matern", 2, order), np.zeros((1, 1)), 2 * np.append(s, 0)[:, None])
    assert C[0] == approx([*(s**order * kv(order, s) / 2 ** (order - 1) / gamma(order)), 1])


@pytest.mark.parametrize("kind", [{"covariance": "triangular"}, {"covariance": "exponential"}, {}])
@pytest.mark.parametrize("order", [0.8, 1.5, 2.5])
@pytest.mark.parametrize("length", [[0.9], [0.5, 1.3]])
def test_slopes_match_finite_differences(kind, order, length):
    X = np.random.default_rng(1).random((6, 2))
    unknown = ["length", "nugget", "variance"]
    field = replace(ALL_UNKNOWN, length=length, smoothness=order, unknown=unknown, **kind)
    C, slopes = covariances(field, X, X)
    steps = [{"length": length + 1e-7 * unit} for unit in np.eye(len(length))]
    steps += [{"nugget": field.nugget + 1e-7}, {"variance": field.variance + 1e-7}]
    moved = np.array([covariances(replace(field, **step), X, X)[0] for step in steps])
    assert slopes == approx((moved - C) / 1e-7, abs=1e-5)


def test_predictive_criteria_match_their_definitions():
    rng = np.random.default_rng(2)
    X, region = rng.random((9, 2)), rng.random((20, 2))
    field = Field("matern", [0.3, 0.6], 1.5, nugget=0.05, variance=2)
    F, f = (np.column_stack([np.ones(len(A)), A]) for A in (X, region))

    def weights(length):
        C, c = (covariances(replace(field, length=length), X, B)[0] for B in (X, region))
        return np.linalg.solve(np.block([[C, F], [F.T, np.zeros((3, 3))]]), np.vstack([c, f.T]))[:9]

    (C, dC), (c, _) = covariances(field, X, X), covariances(field, X, region)
    w = weights(field.length)
    variance = 2 - 2 * np.sum(w * c, axis=0) + np.sum(w * (C @ w), axis=0)
    dw = np.array([weights(field.length + 1e-7 * unit) - w for unit in np.eye(2)]) / 1e-7
    B = np.linalg.solve(C, dC)
    M = np.einsum("jab,kba->jk", B, B) / 2
    correction = np.einsum("jk,jam,ab,kbm->m", np.linalg.inv(M), dw, C, dw)
    assert covariance_information(field, X) == approx(M)
    assert evaluate(field, "variance", X, region) == approx(variance.mean())
    assert evaluate(field, "empirical", X, region) == approx(max(variance + correction), rel=1e-5)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_updates_equal_fresh_evaluations(criterion):
    pool, fixed, region = np.split(np.random.default_rng(3).random((40, 2)), [20, 23])
    search = _Search(ALL_UNKNOWN, criterion, pool, fixed, region)
    rows = np.arange(8)
    fresh = [search.loss(np.append(rows, row)) for row in range(8, 20)]
    assert search.extended_losses(rows)[8:] == approx(fresh, rel=1e-6)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("size", [2, 3])
def test_exchange_finds_the_best_of_all_subsets(criterion, size):
    field, line = Field("exponential", 0.7, nugget=0.1), np.linspace(-1, 1, 9)
    found = exchange(field, criterion, line, size)
    rivals = combinations(line, size)
    assert max(efficiency(field, criterion, X, found, line) for X in rivals) == approx(1)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.slow
def test_first_designs_are_new_distinct_and_repeatable(criterion):
    candidates = np.random.default_rng(4).random((60, 3))
    twice, fixed = np.vstack([candidates, candidates]), candidates[:4]
    design = first_design(criterion, twice, 8, fixed, seed=1)
    assert design.shape == (8, 3)
    assert pdist(np.vstack([fixed, design])).min() > 0
    assert np.array_equal(design, first_design(criterion, twice, 8, fixed, seed=1))
    assert first_design(criterion, candidates, 1).shape == (1, 3)


def test_length_errors_match_the_scatter_of_estimates():
    rng = np.random.default_rng(5)
    X = rng.random((60, 2))
    truth = Kriging("matern32", lengths=[0.3, 0.6]).fit(X, X[:, 0])
    paths = np.linalg.cholesky(truth.correlation(X, X)) @ rng.standard_normal((60, 40))
    estimates = np.log([Kriging("matern32").fit(X, y).lengths_ for y in paths.T])
    assert length_errors(truth) == approx(estimates.std(axis=0), rel=0.3)


def test_lengths_that_the_data_cannot_identify():
    X = np.column_stack([np.random.default_rng(6).random((30, 2)), np.ones(30)])
    y = np.abs(X[:, 0] - 0.4)
    active, idle, constant = length_errors(Kriging(nugget=1e-6).fit(X, y))
    assert active < 0.5 < 2 < idle
    assert constant == np.inf
    assert np.isinf(length_errors(Kriging().fit(X[:2], y[:2]))).all()
    assert np.isinf(length_errors(Kriging().fit(X, np.ones(30)))).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Field("linear"), "use triangular"),
        (lambda: Field(length=0), "positive"),
        (lambda: Field(nugget=2), "from 0 to 1"),
        (lambda: Field(unknown="length"), "a list"),
        (lambda: trend_information(Field(length=[1, 2]), [0, 1]), "each of the 1 inputs"),
        (lambda: trend_information(Field(), [0, 1, 0]), "repeats a site"),
        (lambda: evaluate(Field(), "D", [0, 1]), "use one of trend"),
        (lambda: evaluate(Field(), "variance", [0, 1]), "needs a region"),
        (lambda: efficiency(Field(), "trend", [0, 1], [0.3]), "singular"),
        (lambda: exchange(Field(), "trend", [0, 1, 1, 2], 3, fixed=[0]), "from 2 distinct"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
