"""Co-kriging against the full joint covariance, refits, and Le Gratiet's fluidized bed."""

import numpy as np
import pytest

from kriging import CoKriging, Kriging

approx = pytest.approx

POINTS = np.random.default_rng(0).random((60, 2))
TRIALS = POINTS[50:]
NESTED = [POINTS[:24], POINTS[14:2:-1], POINTS[4:11]]
LOOSE = [POINTS[:24], POINTS[18:30], POINTS[[0, 19, 20, 27, 28, 35, 36]]]
LENGTHS = [[0.4, 0.6], [0.9, 0.5], [0.7, 1.2]]


def code(k, X):
    a, b = X.T
    cheap = np.sin(6 * a) * np.cos(4 * b) + 3
    middle = 1.7 * cheap + np.exp(a * b)
    return [cheap, middle, np.cos(2 * a + b) - 0.8 * middle][k]


def fitted(designs, **arguments):
    return CoKriging(**arguments).fit(designs, [code(k, X) for k, X in enumerate(designs)])


def correlation(A, B, lengths):
    h = np.sqrt(5) * np.abs(A[:, None] - B) / lengths
    return np.prod((1 + h + h * h / 3) * np.exp(-h), axis=2)


def joint(model, sets):
    """The prior mean and covariance of the values at a list of (fidelity, sites)."""
    X = np.vstack([sites for _, sites in sets])
    levels = np.concatenate([[k] * len(sites) for k, sites in sets])
    mean, covariance = 0, 0
    for j, (mu, variance) in enumerate(zip(model.mu_, model.variance_, strict=True)):
        gain = np.array([np.prod(model.rho_[j:k]) * (k >= j) for k in levels])
        mean += gain * mu
        covariance += variance * np.outer(gain, gain) * correlation(X, X, model.lengths_[j])
    return mean, covariance


def conditioned(model, observed, X, fidelity=2):
    mean, V = joint(model, [*observed, (fidelity, X)])
    y = np.concatenate([code(k, sites) for k, sites in observed])
    n = len(y)
    weights = np.linalg.solve(V[:n, :n], V[:n, n:])
    variance = np.diag(V[n:, n:] - V[n:, :n] @ weights)
    return np.array([mean[n:] + (y - mean[:n]) @ weights, np.sqrt(variance)])


@pytest.fixture(scope="module")
def bed(reference):
    data = np.genfromtxt(reference / "fluidized-bed" / "data.csv", delimiter=",", names=True)
    X = np.column_stack([data[name] for name in data.dtype.names[:6]])
    return X, [data[name] for name in ("T2", "T3", "T_exp")]


@pytest.mark.parametrize("fidelity", [0, 1, 2])
def test_the_recursion_equals_the_joint_covariance(fidelity):
    model = fitted(NESTED, lengths=LENGTHS, plug_in=True)
    expected = conditioned(model, list(enumerate(NESTED)), TRIALS, fidelity)
    assert np.array(model.predict(TRIALS, True, fidelity=fidelity)) == approx(expected)


@pytest.mark.parametrize("cheap", [0, 1])
def test_a_known_cheap_value_counts_as_one_more_run(cheap):
    model, x = fitted(NESTED, lengths=LENGTHS, plug_in=True), TRIALS[:1]
    expected = conditioned(model, [*enumerate(NESTED), (cheap, x)], x)
    known = {cheap: code(cheap, x)}
    assert np.array(model.predict(x, True, known=known)) == approx(expected)
    assert model.predict(x, known=known) == approx(expected[0])


def test_the_closed_forms_and_the_restricted_likelihood():
    X, model = NESTED[1], fitted(NESTED[:2], kernel="matern52")
    H, y = np.column_stack([np.ones(len(X)), code(0, X)]), code(1, X)

    def estimates(lengths):
        R = correlation(X, X, lengths)
        M = H.T @ np.linalg.solve(R, H)
        beta = np.linalg.solve(M, H.T @ np.linalg.solve(R, y))
        variance = (y - H @ beta) @ np.linalg.solve(R, y - H @ beta) / (len(X) - 2)
        deviance = np.linalg.slogdet(R)[1] + np.linalg.slogdet(M)[1] + 10 * np.log(variance)
        return [*beta, variance, np.sqrt(variance * np.linalg.inv(M)[1, 1]), deviance]

    *closed, least = estimates(model.lengths_[1])
    found = [model.mu_[1], model.rho_[0], model.variance_[1], model.rho_sd_[0]]
    assert found == approx(closed, rel=1e-4)
    for factor in ([1.2, 1], [0.8, 1], [1, 1.2], [1, 0.8]):
        assert estimates(model.lengths_[1] * factor)[-1] > least


@pytest.mark.parametrize("keep_cheap", [False, True])
def test_leave_one_out_equals_brute_force(keep_cheap):
    papers, ours = (fitted(NESTED, lengths=LENGTHS, plug_in=flag) for flag in (True, False))
    held, refitted = papers.loo(keep_cheap), ours.loo(keep_cheap)
    y = code(2, NESTED[2])
    for i, x in enumerate(NESTED[2][:, None]):
        rest = [
            X if keep_cheap and k < 2 else X[np.any(x != X, axis=1)] for k, X in enumerate(NESTED)
        ]
        mean, sd = conditioned(papers, list(enumerate(rest)), x)[:, 0]
        assert (held.residuals[i], held.sd[i]) == approx((y[i] - mean, sd))
        assert refitted.residuals[i] == approx(y[i] - fitted(rest, lengths=LENGTHS).predict(x)[0])
    assert held.rmse == approx(np.sqrt(np.mean(held.residuals**2)))
    assert held.q2 == approx(1 - held.rmse**2 / y.var())
    assert held.max_error == np.abs(held.residuals).max()


def test_on_loose_designs_the_variance_is_that_of_the_predictor_used():
    model = fitted(LOOSE, lengths=LENGTHS, plug_in=True)
    mean, V = joint(model, [*enumerate(LOOSE), (2, TRIALS)])
    rows = np.split(np.eye(len(V)), np.cumsum([len(X) for X in LOOSE]))

    def predictor(k, X):  # as weights on the centred values
        weights = correlation(X, LOOSE[k], LENGTHS[k])
        weights = weights @ np.linalg.inv(correlation(LOOSE[k], LOOSE[k], LENGTHS[k]))
        if not k:
            return weights @ rows[0]
        below = predictor(k - 1, X) - weights @ predictor(k - 1, LOOSE[k])
        return weights @ rows[k] + model.rho_[k - 1] * below

    weights = predictor(2, TRIALS)
    values = np.concatenate([code(k, X) for k, X in [*enumerate(LOOSE), (2, TRIALS)]])
    error = rows[3] - weights
    expected = [rows[3] @ mean + weights @ (values - mean), np.diag(error @ V @ error.T) ** 0.5]
    assert np.array(model.predict(TRIALS, True)) == approx(np.array(expected))


@pytest.mark.parametrize("designs", [NESTED, LOOSE])
def test_the_costliest_runs_are_interpolated(designs):
    model = fitted(designs)
    mean, sd = model.predict(designs[2], return_std=True)
    assert mean == approx(code(2, designs[2]), abs=1e-5)
    assert sd == approx(0, abs=1e-3)
    assert np.all(model.loo().sd > 1e-3)


def test_forresters_pair_needs_only_four_costly_runs():
    def costly(x):
        return (6 * x - 2) ** 2 * np.sin(12 * x - 4)

    many, few, x = np.linspace(0, 1, 11), np.array([0, 0.4, 0.6, 1]), np.linspace(0, 1, 101)
    model = CoKriging().fit([many, few], [costly(many) / 2 + 10 * many - 10, costly(few)])
    assert model.rho_ == approx([2], rel=0.02)
    assert (
        model.score(x, costly(x)) > 0.99 > 0.3 > Kriging().fit(few, costly(few)).score(x, costly(x))
    )


def test_awkward_cheap_codes():
    X, y = NESTED[0], code(0, NESTED[0])
    alone = Kriging().fit(X, y).predict(TRIALS)
    assert CoKriging().fit([X], [y]).predict(TRIALS) == approx(alone, abs=1e-3)
    constant = CoKriging().fit([X, X], [np.full(24, 0.1), y])
    assert constant.rho_ == [0]
    assert constant.predict(TRIALS) == approx(alone, abs=1e-3)
    exact = CoKriging().fit([1e-9 * X, 1e-9 * X[:3]], [1e6 + y, -1e9 * y[:3]])
    assert exact.predict(1e-9 * TRIALS) == approx(-1e9 * alone, rel=1e-3)


def test_the_fluidized_bed_with_the_papers_lengths(bed):
    X, codes = bed
    X = (X - X.mean(axis=0)) / X.std(axis=0, ddof=1)
    rows = [
        np.arange(28),
        np.delete(np.arange(28), np.array([4, 15, 17, 21, 23, 25, 26, 28]) - 1),
        np.array([1, 3, 8, 10, 12, 14, 18, 19, 20, 27]) - 1,
    ]
    lengths = [  # Table 1, whose first and last rows are exchanged in print
        [1.790, 3.988, 1.218, 1.790, 3.595, 0.722],
        [1.810, 1.842, 2.008, 1.036, 0.001, 0.345],
        [0.890, 0.721, 2.008, 2.952, 1.790, 0.241],
    ]
    model = CoKriging(lengths=lengths, plug_in=True)
    model.fit([X[own] for own in rows], [y[own] for y, own in zip(codes, rows, strict=True)])
    assert model.rho_ == approx([0.9691, 0.9530], abs=5e-5)
    assert model.mu_ == approx([46.915, -0.1775, 1.9371], rel=3e-4)
    assert model.variance_ == approx([38.510, 0.2856, 1.0481], rel=2e-4)
    for keep_cheap, expected in (
        (False, [0.8584, 1.759, 4.782, 2.045, 1.794, 4.599]),
        (True, [0.9725, 0.776, 1.501, 0.752, 0.720, 1.024]),
    ):
        loo = model.loo(keep_cheap)
        found = [loo.q2, loo.rmse, loo.max_error, loo.sd.mean(), np.median(loo.sd), loo.sd.max()]
        assert found == approx(expected, abs=5e-4)


def test_the_fluidized_bed_on_random_nested_subsets(bed):
    X, (T2, T3, measured) = bed
    errors = []
    for seed in range(50):
        order = np.random.default_rng(seed).permutation(28)
        ten, twenty, rest = order[:10], order[:20], order[10:]
        together = CoKriging().fit([X, X[twenty], X[ten]], [T2, T3[twenty], measured[ten]])
        alone = Kriging().fit(X[ten], measured[ten])
        errors.append([model.predict(X[rest]) - measured[rest] for model in (together, alone)])
    together, alone = np.median(np.sqrt(np.mean(np.square(errors), axis=2)), axis=0)
    print(f"median RMSE: co-kriging {together:.2f}, kriging {alone:.2f}")
    assert together <= 1.1
    assert alone > 2 * together


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CoKriging().fit(POINTS, POINTS[:, 0]), "an array for each fidelity"),
        (lambda: CoKriging().fit([POINTS, TRIALS], [POINTS[:, 0]] * 2), "fidelity 1: y has shape"),
        (lambda: CoKriging().fit([TRIALS, TRIALS[:, 0]], [TRIALS[:, 0]] * 2), "1 inputs, unlike"),
        (lambda: fitted([POINTS, POINTS[:2]]), "at least 3 runs"),
        (lambda: fitted(NESTED, lengths=[1, 2]), "each of the 3 fidelities"),
        (lambda: fitted(NESTED, trend="cubic"), "use one of constant"),
        (lambda: CoKriging().predict(TRIALS), "not fitted"),
        (lambda: fitted(NESTED).predict(TRIALS, fidelity=3), "use 0 to 2"),
        (lambda: fitted(NESTED).predict(TRIALS, known={2: TRIALS[:, 0]}), "below 2"),
        (lambda: fitted(NESTED).predict(TRIALS, known={0: [1]}), "each of the 10 rows"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
