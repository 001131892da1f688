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


def fit_libkriging(U, y, seed, objective="LL"):
    from pylibkriging import Kriging

    model = Kriging(y, np.asfortranarray(U), "matern5_2", objective=objective)
    return lambda V: model.predict(np.asfortranarray(V), False, False, False)[0]


def fit_egobox(U, y, seed):
    from egobox import Gpx

    return Gpx.builder(seed=seed).fit(U, y).predict


def fit_sklearn(U, y, seed, noisy=False):
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    # From its default start and bounds the search often collapses, which would flatter us.
    kernel = ConstantKernel() * Matern(np.full(U.shape[1], 0.5), (1e-2, 1e3), nu=2.5)
    kernel = kernel + WhiteKernel(1e-4, (1e-10, 1)) if noisy else kernel
    model = GaussianProcessRegressor(
        kernel, normalize_y=True, n_restarts_optimizer=1, random_state=seed
    )
    return model.fit(U, y).predict


def fit_robust(U, y, seed):
    """libKriging with RobustGaSP's objective."""
    return fit_libkriging(U, y, seed, objective="LMP")


def fit_sklearn_log(U, y, seed):
    """With white noise, and on the logarithm of a positive output."""
    logged = y.min() > 0
    predict = fit_sklearn(U, np.log(y) if logged else y, seed, noisy=True)
    return lambda V: np.exp(predict(V)) if logged else predict(V)


def fit_autoemulate(U, y, seed):
    """Its own choice among its Gaussian processes, which it tunes and cross-validates."""
    import torch
    from autoemulate import AutoEmulate

    torch.set_num_threads(1)
    models = ["GaussianProcessRBF", "GaussianProcessMatern32"]
    search = AutoEmulate(
        U, y[:, None], models=models, n_iter=3, n_splits=3, random_seed=seed, log_level="error"
    )
    model = search.best_result().model
    return lambda V: model.predict_mean(torch.tensor(V, dtype=torch.float32)).detach().numpy()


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
    "libkriging-lmp": on_one_hypercube(fit_robust),
    "sklearn-log": on_one_hypercube(fit_sklearn_log),
    "autoemulate": on_one_hypercube(fit_autoemulate),
    "emukit": emukit,
    "quadratic": on_one_hypercube(fit_quadratic),
}
LABELS = {
    "libkriging": "libKriging",
    "libkriging-lmp": "libKriging LMP",
    "egobox": "egobox",
    "sklearn": "scikit-learn",
    "sklearn-log": "scikit-learn log",
    "smt": "SMT",
    "emukit": "Emukit",
    "autoemulate": "AutoEmulate",
}
