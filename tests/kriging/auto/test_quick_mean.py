"""The mean of an average, from a few of its models side by side."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from kriging.auto import _kernels
from kriging.auto._ensemble import Ensemble, sparse_weights
from kriging.auto._predictor import Predictor
from kriging.auto.forms import BASES, FEATURES, TRANSFORMS, Candidate, Form


def random_predictor(rng, U, z):
    form = Form(
        rng.choice([name for name in BASES if "local" not in name]),
        rng.choice(["", "", "local matern32"]),
        warped=rng.random() < 0.5,
        features=tuple(rng.choice(list(FEATURES), rng.integers(4))),
        scaled=rng.random() < 0.5,
        transform=rng.choice(list(TRANSFORMS)),
        noisy=True,
    )
    box = form.likelihood(U, z).parameters
    t = np.clip(box.start + rng.normal(0, 0.3, len(box)), box.low, box.high)
    return Predictor(Candidate(form, box.named(t)), U, z, censored=False)


@pytest.mark.parametrize("seed", range(8))
def test_any_forms_side_by_side_predict_as_each_does_alone(seed):
    rng = np.random.default_rng(seed)
    U, new = rng.random((30, 3)), rng.uniform(-0.2, 1.2, (50, 3))
    z = np.sin(U @ [3, 1, -2])
    predictors = [random_predictor(rng, U, (z - z.min()) / np.ptp(z)) for _ in range(6)]
    weights = rng.dirichlet(np.ones(6))
    alone = weights @ [predictor.mean(new) for predictor in predictors]
    together = Ensemble(predictors, weights, np.arange(3)).mean(new)
    np.testing.assert_allclose(together, alone, atol=1e-8)


def test_of_models_that_err_alike_the_cheapest_stands_for_all():
    kinds = np.random.default_rng(0).normal(size=(3, 400))
    means, weights = np.repeat(kinds, 4, axis=0), np.arange(1, 13) / 78
    sparse = sparse_weights(means, weights, costs=np.tile([3, 1, 3, 3], 3))
    assert np.flatnonzero(sparse).tolist() == [1, 5, 9]
    np.testing.assert_allclose(sparse @ means, weights @ means, atol=1e-9)


def test_models_that_err_independently_are_all_kept():
    means, weights = np.random.default_rng(0).normal(size=(5, 400)), np.full(5, 0.2)
    np.testing.assert_allclose(sparse_weights(means, weights, np.ones(5)), weights)


@pytest.mark.parametrize("length", [1e-3, 1, 1e5])
def test_many_distances_are_right_to_rounding_and_zero_from_a_site_to_itself(length):
    Z = np.random.default_rng(0).random((120, 12)) / length
    found, exact = _kernels._squared_distances(Z), cdist(Z, Z, "sqeuclidean")
    np.testing.assert_allclose(found, exact, rtol=1e-13)
