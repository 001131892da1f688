"""Other tools' posteriors, each as (misfits, inputs, runs, seed) -> a sample of the unit cube.

`misfits` takes sites to (simulated − observed) / sd. The prior is uniform.
"""

import numpy as np
from scipy.special import ndtr

from tests.benchmarks.curve_peers import surmise_emulator
from tests.benchmarks.peers import hypercube

ASSIMILATIONS = 4


def es_mda(misfits, inputs, runs, seed):
    """On normal scores, as in ERT. The last ensemble is not run, so it costs nothing."""
    from iterative_ensemble_smoother import ESMDA

    X = np.random.default_rng(seed).normal(size=(inputs, runs // ASSIMILATIONS))
    smoother = None
    for _ in range(ASSIMILATIONS):
        Y = misfits(ndtr(X.T)).T
        smoother = smoother or ESMDA(np.ones(len(Y)), np.zeros(len(Y)), ASSIMILATIONS, seed)
        smoother.prepare_assimilation(Y=Y)
        X = smoother.assimilate_batch(X=X)
    return ndtr(X.T)


def surmise(misfits, inputs, runs, seed):
    """PCGP on one hypercube, with its own likelihood and its parallel tempering."""
    from surmise import calibrator

    U, rng = hypercube(inputs, runs, seed), np.random.default_rng(seed)
    emulator, points = surmise_emulator(U, misfits(U), seed)

    class Prior:
        @staticmethod
        def lpdf(V):
            return np.where(np.all((V >= 0) & (V <= 1), axis=1), 0.0, -np.inf)[:, None]

        @staticmethod
        def rnd(count):
            return rng.random((count, inputs))

    sampling = {"sampler": "PTLMC", "expertMode": False, "theta0": None, "nSamples": 4000}
    sampling |= {"nTemperatures": 32, "nChains": 16, "samplesPerChain": 400, "maxTemperature": 30}
    found = calibrator(
        x=points,
        y=np.zeros(len(points)),
        yvar=np.ones(len(points)),
        thetaprior=Prior,
        args=sampling | {"verbose": False},
        emu=emulator,
        method="directbayeswoodbury",
    )
    return found.theta.rnd(4000)


def pyvbmc(misfits, inputs, runs, seed):
    """It may stop before its runs are spent, when it holds that it has converged."""
    from pyvbmc import VBMC

    np.random.seed(seed)

    def log_posterior(u):
        return -0.5 * float(np.sum(misfits(np.reshape(u, (1, -1))) ** 2))

    start, *bounds = (np.full((1, inputs), each) for each in (0.5, 0, 1, 0.1, 0.9))
    options = {"max_fun_evals": runs, "display": "off"}
    return VBMC(log_posterior, start, *bounds, options=options).optimize()[0].sample(4000)[0]


PEERS = {"surmise": surmise, "PyVBMC": pyvbmc, "ES-MDA": es_mda}
