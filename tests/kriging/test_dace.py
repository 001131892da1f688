"""The DACE face against the original toolbox and, where that is wrong, against calculus."""

import json
from unittest import mock

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from kriging import Kriging, dace, restore
from kriging.core import _banded

approx = pytest.approx

MODELS = ("exp", "expg", "gauss", "lin", "spherical", "cubic", "spline")
S = dace.lhsamp(16, 2, seed=0) * [10, 0.1] + [5, -3]
Y = np.column_stack([np.sin(S[:, 0]) + 9 * S[:, 1], S[:, 0] * S[:, 1] ** 2])
X = np.array([[7.7, -2.93], [12.1, -2.96], [9.4, -2.985]])


@pytest.fixture(scope="module")
def oracle(reference):
    return json.loads((reference / "dace" / "oracle.json").read_text())


def same(actual, expected, name):
    expected = np.array(expected)
    tolerance = 1e-7 * np.abs(expected).max()
    np.testing.assert_allclose(actual, expected, 1e-7, tolerance, err_msg=name, strict=True)


def fit(corr=dace.corrgauss, regr=dace.regpoly1, theta=(0.9, 1.4)):
    return dace.dacefit(S, Y, regr, corr, [*theta, 1.6] if corr == "correxpg" else theta)[0]


def test_section_6_1_of_the_manual(reference):
    data = np.loadtxt(reference / "dace" / "data1.csv", delimiter=",", skiprows=1)
    dmodel, perf = dace.dacefit(
        data[:, :2], data[:, 2], dace.regpoly0, dace.corrgauss, [10, 10], [0.1, 0.1], [20, 20]
    )
    assert perf.nv == 15
    assert perf.perf[-1].tolist() == [1, -2, 2, -2, 2, 3, 3, -3, -2, 2, -2, 2, 3, 3, -3]
    assert dmodel.theta == approx([3.535534, 2.102241])
    assert (dmodel.beta.item(), dmodel.sigma2.item()) == approx((0.0917965, 3.399456))
    results = dace.predictor([50, 50], dmodel, return_mse=True, return_gradient=True)
    printed = [38.0610, -0.0141, -0.0431, 0.7526, 0.0004, 0.0187]
    assert np.concatenate(results) == approx(printed, abs=5e-5)
    dy = dace.predictor(data[0, :2], dmodel, return_gradient=True)[1]
    assert dy == approx([0.2526, 0.1774], abs=5e-5)


def test_every_fit_of_the_toolbox(oracle):
    assert len(oracle["fits"]) > 60
    for case in oracle["fits"]:
        arguments = (case[key] for key in ("S", "Y", "regr", "corr", "theta0", "lob", "upb"))
        dmodel, perf = dace.dacefit(*arguments)
        y, dy, mse, dmse = dace.predictor(case["X"], dmodel, return_mse=True, return_gradient=True)
        found = vars(dmodel) | vars(perf) | {"y": y, "mse": mse, "dy": dy[0], "dmse": dmse[0]}
        found["psi"] = perf.perf[-2].min()
        for key, expected in case["expect"].items():
            if key != "omitted":
                same(found[key], expected, f"{case['name']}: {key}")


def test_every_grid_and_merge_of_the_toolbox(oracle):
    for case in oracle["gridsamp"]:
        same(dace.gridsamp(case["range"], case["q"]), case["expect"]["X"], str(case["q"]))
    for case in oracle["dsmerge"]:
        mS, mY = dace.dsmerge(*(case[key] for key in ("S", "Y", "ds", "nms", "wtds", "wtdy")))
        same(mS, case["expect"]["mS"], case["name"])
        same(mY, case["expect"]["mY"], case["name"])


def test_the_fields_obey_the_manuals_equations():
    dmodel = fit()
    R = dace.corrgauss(dmodel.theta, (dmodel.S[:, None] - dmodel.S).reshape(-1, 2)).reshape(16, 16)
    F = dace.regpoly1(dmodel.S)
    assert dmodel.S * dmodel.Ssc[1] + dmodel.Ssc[0] == approx(S)
    np.testing.assert_allclose(dmodel.C @ dmodel.C.T, R, atol=1e-12)
    np.testing.assert_allclose(dmodel.C @ dmodel.Ft, F, atol=1e-12)
    np.testing.assert_allclose(dmodel.G @ dmodel.G.T, dmodel.Ft.T @ dmodel.Ft)
    assert (F @ dmodel.beta + R @ dmodel.gamma) * dmodel.Ysc[1] + dmodel.Ysc[0] == approx(Y)


@pytest.mark.parametrize("regr", ["regpoly0", "regpoly1", "regpoly2"])
@pytest.mark.parametrize("model", MODELS)
def test_gradients_match_finite_differences(model, regr):
    dmodel = fit(f"corr{model}", regr)
    _, dy, _, dmse = dace.predictor(X, dmodel, return_mse=True, return_gradient=True)
    for j, step in enumerate(np.diag([1e-6, 1e-8])):
        above, below = (np.array(dace.predictor(X + h, dmodel, True)) for h in (step, -step))
        expected = (above - below) / (2 * step[j])
        assert np.array([dy[:, j], dmse[:, j]]) == approx(expected, rel=1e-4, abs=1e-6)


def test_the_users_own_functions_with_or_without_jacobians():
    def reduced(S):
        jacobian = np.column_stack([np.zeros(2), np.eye(2), 2 * np.diag(S[0])])
        return np.column_stack([np.ones(len(S)), S, S**2]), jacobian

    def cauchy(theta, d):
        r = 1 / (1 + d**2 @ theta)[:, None]
        return r, -2 * theta * d * r**2

    exact = dace.predictor(X, fit(cauchy, reduced), True, True)
    bare = fit(lambda theta, d: cauchy(theta, d)[0], lambda S: reduced(S)[0])
    for found, expected in zip(dace.predictor(X, bare, True, True), exact, strict=True):
        assert found == approx(expected, rel=1e-6, abs=1e-8)
    assert dace.predictor(S, bare) == approx(Y)


def test_rows_columns_and_flat_vectors():
    flat, _ = dace.dacefit(S, Y[:, 0], "regpoly0", "correxp", [1, 2], 0.1, 9)
    row, _ = dace.dacefit(S, Y[:, :1].T, "regpoly0", "correxp", [[1], [2]], [[0.1, 0.1]], [9, 9])
    assert dace.predictor(X, flat).shape == (3,)
    assert dace.predictor(X, row) == approx(dace.predictor(X, flat)[:, None])
    for site in (X[0], X[:1], X[:1].T):
        y, dy = dace.predictor(site, row, return_gradient=True)
        assert (y.shape, dy.shape) == ((1, 1), (2, 1))
    line, perf = dace.dacefit([0, 1, 3], [5, 6, 4], "regpoly0", "corrgauss", 2, [], [])
    assert perf.nv == 1
    assert dace.predictor([[0, 3]], line) == approx([5, 4])
    assert dace.predictor(1, line) == approx([6])


def test_constant_columns_and_a_single_site():
    dmodel, _ = dace.dacefit(np.c_[S, [0.1] * 16], [0.7] * 16, "regpoly0", "correxp", 1, 0.1, 9)
    assert dace.predictor([7, -3, 0.1], dmodel, return_mse=True) == ([0.7], [0])
    assert dace.predictor(X, dace.dacefit(S[:1], 4, "regpoly0", "correxp", 1)[0]) == approx(4)


def test_large_problems_are_worked_in_blocks():
    sites = dace.lhsamp(400, 3, seed=1)
    dmodel, _ = dace.dacefit(sites, np.sin(sites @ [3, 2, 1]), "regpoly0", "correxp", 1)
    y, mse = dace.predictor(sites, dmodel, return_mse=True)
    assert y == approx(np.sin(sites @ [3, 2, 1]), abs=1e-9)
    assert mse == approx(0, abs=1e-9)


def test_the_search_stays_in_a_narrow_box():
    _, perf = dace.dacefit(S, Y, "regpoly0", "corrgauss", [1, 1.01], [1, 1], [1.01, 1.01])
    assert perf.perf[:2].min() >= 1
    assert perf.perf[:2].max() <= 1.01


def test_designs():
    assert dace.gridsamp([[0, 5], [1, 5]], 3).tolist() == [[0, 5], [0.5, 5], [1, 5]]
    assert dace.gridsamp([0, 1], 2.0).tolist() == [[0], [1]]
    assert (dace.lhsamp().shape, dace.lhsamp(3).shape) == ((1, 1), (3, 3))
    assert (np.arange(7) == np.sort(np.floor(7 * dace.lhsamp(7, 4)), axis=0).T).all()


@pytest.mark.parametrize("ds", [None, 0])
def test_duplicates_merge_beside_a_constant_column(ds):
    mS, mY = dace.dsmerge([[1, 4], [2, 4], [1, 4]], [3, 5, 9], ds)
    assert (mS.tolist(), mY.tolist()) == ([[2, 4], [1, 4]], [5, 6])


def test_a_site_between_two_clusters_is_counted_once():
    sites = np.array([0, 1, 2, 3, 4, 40])
    mS, mY = dace.dsmerge(sites, [0, 0, 30, 0, 0, 7], ds=1.1 / sites.std(ddof=1))
    assert (mS.tolist(), mY.tolist()) == ([40, 1, 3.5], [7, 10, 0])


def test_no_twins_are_left_after_merging():
    sites = dace.lhsamp(200, 2, seed=2)
    mS, _ = dace.dsmerge(sites, sites, ds=0.3)
    assert pdist(mS / mS.std(axis=0, ddof=1)).min() >= 0.3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dace.dacefit(S[[0, 1, 0]], Y[:3], "regpoly0", "correxp", 1), "0 and 2.*dsmerge"),
        (lambda: dace.dacefit(S, Y[1:], "regpoly0", "correxp", 1), "16 rows and Y has 15"),
        (lambda: dace.dacefit(S[:4], Y[:4], "regpoly2", "correxp", 1), "underdetermined"),
        (lambda: dace.dacefit(S[:, [0, 0]], Y, "regpoly1", "correxp", 1), "linearly dependent"),
        (lambda: dace.dacefit(S, Y, "regpoly0", "correxp", 1, 0.1), "both lob and upb"),
        (lambda: dace.dacefit(S, Y, "regpoly0", "correxp", 1, 2, 1), "0 < lob <= upb"),
        (lambda: dace.dacefit(S, Y, "regpoly0", "correxp", 1, [1, 1], 2), "same length"),
        (lambda: dace.dacefit(S, Y, "regpoly0", "correxpg", [1, 1], 0.1, 3), "at most 2"),
        (lambda: dace.dacefit(S, Y * np.nan, "regpoly0", "correxp", 1), "NaN"),
        (lambda: dace.dacefit(range(30), range(30), "regpoly0", "corrcubic", 1), "not positive"),
        (lambda: fit(theta=[1, 2, 3]), "each of the 2 inputs"),
        (lambda: fit(theta=0), "positive"),
        (lambda: fit("gauss"), "one of correxp"),
        (lambda: fit(lambda theta, d: d), "a finite number for each row"),
        (lambda: dace.correxpg([1, 2.5], X), "exponent"),
        (lambda: dace.predictor(X.T, fit()), "a row of 2 inputs"),
        (lambda: dace.predictor(X, (fit(), None)), "first of dacefit's two results"),
        (lambda: dace.gridsamp([[1], [0]], 3), "lower limits"),
        (lambda: dace.lhsamp(2.5), "whole numbers"),
        (lambda: dace.dsmerge(S, Y, wtds=4), "wtds must be"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("model", MODELS)
def test_kriging_with_a_dace_kernel_is_the_same_model(model):
    dmodel = fit(f"corr{model}")
    power = {"expg": 1.6, "gauss": 2}.get(model, 1)
    lengths = dmodel.Ssc[1] * dmodel.theta[:2] ** (-1 / power)
    kriging = Kriging(
        model, "linear", "ml", lengths=lengths, power=1.6 if model == "expg" else None
    )
    mean, sd = kriging.fit(S, Y[:, 0]).predict(X, return_std=True)
    expected = [part[..., 0] for part in dace.predictor(X, dmodel, True, True)]
    dmean, dvariance = kriging.gradient(X)
    for found, wanted in zip((mean, dmean, sd**2, dvariance), expected, strict=True):
        assert found == approx(wanted)


@pytest.mark.parametrize("model", MODELS)
def test_kriging_estimates_the_lengths_of_a_dace_kernel(model):
    sites, trials = dace.lhsamp(40, 2, seed=3), dace.lhsamp(200, 2, seed=4)
    y, truth = (np.sin(5 * A[:, 0]) + A[:, 1] for A in (sites, trials))
    kriging = Kriging(model).fit(sites, y)
    assert kriging.score(trials, truth) > 0.9
    assert np.array_equal(restore(kriging.to_dict(), sites, y).predict(X), kriging.predict(X))


def test_a_short_support_is_factorised_as_a_band_with_the_same_result(monkeypatch):
    sites = dace.lhsamp(500, 2, seed=5)

    def results():
        kriging = Kriging("spherical", lengths=[0.9, 0.1]).fit(sites, np.sin(sites @ [2, 9]))
        return np.array([*kriging.predict(sites + 0.01, return_std=True), *kriging.loo()])

    with mock.patch.object(_banded, "_banded", wraps=_banded._banded) as band:
        sparse = results()
    assert band.called
    monkeypatch.setattr(_banded, "_FEWEST_RUNS", np.inf)
    assert sparse == approx(results(), abs=1e-9)
