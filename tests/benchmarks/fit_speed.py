"""The cost of a fit, beside libKriging and the bare factorisation, and what AutoKriging gains.

    python -m tests.benchmarks.fit_speed [speed] [growth] [large] [auto]

It prints the tables of docs/kriging.md. Times are CPU seconds on one thread. It needs the
`benchmark` extra.
"""

import resource
import sys
import time
from functools import partial

import numpy as np
import pylibkriging
from scipy.linalg import lapack
from scipy.stats import gmean, qmc
from threadpoolctl import threadpool_limits

from kriging import AutoKriging, Kriging
from tests.benchmarks.further_problems import HELD_OUT
from tests.benchmarks.trials import problem


def timed(function, *arguments):
    start = time.process_time()
    result = function(*arguments)
    return time.process_time() - start, result


def libkriging(U, y):
    model = pylibkriging.Kriging(y, U, "matern5_2")
    return lambda V: model.predict(V, False, False, False)[0].ravel()


def ours(kind, U, y):
    return kind().fit(U, y).predict


def trial(fit, name, runs, seed):
    """The time of a fit to a Latin hypercube, and its RMSE over the response's sd."""
    f, inputs, _ = problem(name)
    U, V = qmc.LatinHypercube(inputs, rng=seed).random(runs), qmc.Sobol(inputs, rng=99).random(4096)
    seconds, predict = timed(fit, U, f(U))
    return seconds, np.sqrt(np.mean((predict(V) - f(V)) ** 2)) / f(V).std()


def medians(fit, name, runs, seeds=3):
    return np.median([trial(fit, name, runs, seed) for seed in range(seeds)], axis=0)


def row(*cells):
    print("|", " | ".join(c if isinstance(c, str) else f"{c:.3g}" for c in cells), "|", flush=True)


def header(*names):
    print(f"\n| {' | '.join(names)} |\n|{'---|' * len(names)}")


def speed():
    header("1000 runs", "`Kriging`", "libKriging", "times as fast", "error over libKriging's")
    for name in ("piston", "borehole", "robot_arm", "dette_pepelyshev"):
        own, peer = (medians(fit, name, 1000) for fit in (partial(ours, Kriging), libkriging))
        row(name, own[0], peer[0], peer[0] / own[0], own[1] / peer[1])


def growth():
    def factorise(R):
        lapack.dpotri(lapack.dpotrf(R)[0])

    header("runs", "factorisation and inverse", "`Kriging`", "libKriging", "`AutoKriging`")
    for runs in (125, 250, 500, 1000, 2000):
        R = np.asfortranarray(np.eye(runs) + 0.5)
        bare = min(timed(factorise, R)[0] for _ in range(3))
        fits = (partial(ours, Kriging), libkriging, partial(ours, AutoKriging))
        row(str(runs), bare, *(trial(fit, "piston", runs, 0)[0] for fit in fits))


def large():
    header("2000 runs of 20 inputs", "seconds", "error", "peak memory so far, MB")
    fits = {
        "`Kriging`": partial(ours, Kriging),
        "`AutoKriging`": partial(ours, AutoKriging),
        "libKriging": libkriging,
    }
    for label, fit in fits.items():
        seconds, error = trial(fit, "welch", 2000, 0)
        row(label, seconds, error, str(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10))


def auto():
    header("problem", "inputs", "runs", "error over libKriging's", "coverage", "rms sd over RMSE")
    rows = []
    for name in HELD_OUT:
        f, inputs, runs = problem(name)
        V, found = qmc.Sobol(inputs, rng=99).random(4096), []
        for seed in range(3):
            U = qmc.LatinHypercube(inputs, rng=seed).random(runs)
            mean, sd = AutoKriging().fit(U, f(U)).predict(V, return_std=True)
            miss, peer = mean - f(V), libkriging(U, f(U))(V) - f(V)
            ratios = np.linalg.norm(miss) / np.linalg.norm([peer, sd], axis=1)
            found.append([ratios[0], np.mean(np.abs(miss) <= 1.96 * sd), 1 / ratios[1]])
        rows.append(np.median(found, axis=0))
        row(name, str(inputs), str(runs), *(f"{cell:.2g}" for cell in rows[-1]))
    errors, coverages, estimates = np.transpose(rows)
    print(f"\ngeometric mean {gmean(errors):.2g}, and {gmean(np.maximum(errors, 0.01)):.2g} with")
    print(f"none counted below 0.01; median coverage {np.median(coverages):.2f};")
    print(f"sd within a factor of 2 on {np.sum(np.abs(np.log2(estimates)) < 1)} of {len(rows)}")


if __name__ == "__main__":
    tables = {table.__name__: table for table in (large, speed, growth, auto)}
    if unknown := set(sys.argv[1:]) - set(tables):
        sys.exit(f"no table {', '.join(unknown)}: choose from {', '.join(tables)}")
    with threadpool_limits(1):
        for name, table in tables.items():
            if name in sys.argv[1:] or not sys.argv[1:]:
                table()
