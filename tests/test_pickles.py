"""A pickle names only public classes, so that moving a module cannot break a user's file."""

import io
import pickle

import numpy as np
import pytest

from kriging import AutoKriging, CoKriging, CurveKriging, Kriging, dace
from orchestrator import Emulator
from tests.store.fixture import FIXTURES, SITES

X, NEW = np.split(np.random.default_rng(0).random((20, 2)), [12])
Y = np.sin(3 * X[:, 0]) + X[:, 1]


class OnlyPublic(pickle.Unpickler):
    def find_class(self, module, name):
        assert module in ("kriging", "kriging.dace", "orchestrator") or module.startswith("numpy")
        return super().find_class(module, name)


def copied(model):
    return OnlyPublic(io.BytesIO(pickle.dumps(model))).load()


@pytest.mark.parametrize(
    ("model", "runs"),
    [
        (Kriging("gauss", "linear"), (X, Y)),
        (AutoKriging(), (X, Y)),
        (CurveKriging(), (X, np.outer(Y, [1, 2, 3]) ** 2)),
        (CoKriging(), ([X, X[:6]], [Y, 2 * Y[:6] + X[:6, 0]])),
    ],
    ids=lambda each: type(each).__name__,
)
def test_a_model_comes_back_as_it_was(model, runs):
    assert repr(copied(model)) == repr(model)
    model.fit(*runs).set_params(bounds=[(-5, 5)] * 2)  # which is for the next fit
    again = copied(model)
    assert again.get_params() == model.get_params()
    np.testing.assert_array_equal(again.predict(NEW, True), model.predict(NEW, True))


def test_a_dace_model_comes_back_as_it_was():
    model, _ = copied(dace.dacefit(X, Y, dace.regpoly1, dace.corrgauss, 1.0))
    fitted, _ = dace.dacefit(X, Y, dace.regpoly1, dace.corrgauss, 1.0)
    np.testing.assert_equal(dace.predictor(NEW, model), dace.predictor(NEW, fitted))


@pytest.mark.parametrize(
    "name", ["fidelities-choices.f", "log-curve.f", "stochastic.g", "special.g"]
)
def test_an_emulator_comes_back_as_it_was(name):
    emulator = Emulator.load(FIXTURES / "2-studies" / f"{name}.json")
    expected, again = emulator.predict(SITES, return_std=True), copied(emulator)
    assert again.levels == emulator.levels
    np.testing.assert_array_equal(again.predict(SITES, return_std=True), expected)
