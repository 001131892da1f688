"""Other tools, each as (f on the unit cube, inputs, runs, seed) -> predictor.

All but Emukit have no design of their own, and get one optimised hypercube of the whole budget.
Each is imported when it is first used, so that its cached results need no installation.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy.stats import qmc


def hypercube(inputs, runs, seed):
    return qmc.LatinHypercube(inputs, optimization="random-cd", seed=seed).random(runs)


def on_one_hypercube(fit):
    def emulate(f, inputs, runs, seed):
        U = hypercube(inputs, runs, seed)
        return fit(U, f(U), seed)

    return emulate


def fit_smt(U, y, seed):
    from smt.surrogate_models import KRG

    model = KRG(print_global=False, seed=seed)
    model.set_training_values(U, y)
    model.train()
    return model.predict_values


def fit_libkriging(U, y, seed):
    from pylibkriging import Kriging

    model = Kriging(y, np.asfortranarray(U), "matern5_2")
    return lambda V: model.predict(np.asfortranarray(V), False, False, False)[0]


def fit_egobox(U, y, seed):
    from egobox import Gpx

    return Gpx.builder(seed=seed).fit(U, y).predict


def fit_sklearn(U, y, seed):
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern

    # From its default start and bounds the search often collapses, which would flatter us.
    kernel = ConstantKernel() * Matern(np.full(U.shape[1], 0.5), (1e-2, 1e3), nu=2.5)
    model = GaussianProcessRegressor(
        kernel, normalize_y=True, n_restarts_optimizer=1, random_state=seed
    )
    return model.fit(U, y).predict


def fit_quadratic(U, y, seed):
    """The response surface with which the paper compares itself, by least squares."""
    pairs = np.array(list(combinations_with_replacement(range(U.shape[1] + 1), 2)))

    def terms(V):
        return np.column_stack([np.ones(len(V)), 2 * V - 1])[:, pairs].prod(axis=2)

    beta = np.linalg.lstsq(terms(U), y)[0]
    return lambda V: terms(V) @ beta


def emukit(f, inputs, runs, seed):
    """Its loop of largest variance, one run at a time from a third of the budget."""
    import GPy
    from emukit.core import ContinuousParameter, ParameterSpace
    from emukit.experimental_design import ExperimentalDesignLoop
    from emukit.model_wrappers import GPyModelWrapper

    np.random.seed(seed)
    U = hypercube(inputs, runs // 3, seed)
    kernel = GPy.kern.Matern52(inputs, ARD=True)
    process = GPy.models.GPRegression(U, f(U)[:, None], kernel, normalizer=True, noise_var=1e-8)
    process.Gaussian_noise.fix()
    model = GPyModelWrapper(process)
    space = ParameterSpace([ContinuousParameter(f"x{j}", 0, 1) for j in range(inputs)])
    ExperimentalDesignLoop(space, model).run_loop(lambda V: f(V)[:, None], runs - len(U))
    return lambda V: model.predict(V)[0]


PEERS = {
    "libkriging": on_one_hypercube(fit_libkriging),
    "egobox": on_one_hypercube(fit_egobox),
    "sklearn": on_one_hypercube(fit_sklearn),
    "smt": on_one_hypercube(fit_smt),
    "emukit": emukit,
    "quadratic": on_one_hypercube(fit_quadratic),
}
