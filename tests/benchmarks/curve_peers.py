"""Other tools' emulators of a curve. Each is fitted to runs (U, Y), and returns its predictor."""

from functools import partial

import numpy as np

from tests.benchmarks.peers import fit_robust, fit_sklearn

KEPT_VARIANCE, MOST_COMPONENTS = 0.9999, 20


def components(Y):
    _, sizes, directions = np.linalg.svd(Y - Y.mean(axis=0), full_matrices=False)
    count = 1 + np.searchsorted(np.cumsum(sizes**2) / np.sum(sizes**2), KEPT_VARIANCE)
    return directions[: min(count, MOST_COMPONENTS)]


def on_components(fit):
    def emulate(U, Y, seed):
        centre, basis = Y.mean(axis=0), components(Y)
        models = [fit(U, scores, seed) for scores in basis @ (Y - centre).T]
        return lambda V: centre + np.column_stack([np.ravel(each(V)) for each in models]) @ basis

    return emulate


def surmise_emulator(U, Y, seed):
    import surmise

    surmise.set_RNG(np.random.default_rng(seed))
    points = np.arange(Y.shape[1])[:, None]
    return surmise.emulator(x=points, theta=U, f=Y.T, method="PCGP"), points


def fit_surmise(U, Y, seed):
    varies = np.ptp(Y, axis=0) > 0
    model, points = surmise_emulator(U, Y[:, varies], seed)

    def predict(V):
        mean = np.tile(Y[0], (len(V), 1))
        mean[:, varies] = model.predict(points, V).mean().T
        return mean

    return predict


def fit_podi(U, Y, seed):
    from smt.applications import PODI

    model, centre = PODI(), Y.mean(axis=0)
    model.compute_pod((Y - centre).T, n_modes=len(components(Y)), seed=seed)
    model.set_training_values(U)
    model.train()
    return lambda V: centre + model.predict_values(V).T


PEERS = {
    "scikit-learn": on_components(partial(fit_sklearn, noisy=True)),
    "libKriging LMP": on_components(fit_robust),
    "surmise PCGP": fit_surmise,
    "SMT PODI": fit_podi,
}
