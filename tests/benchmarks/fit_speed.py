"""The cost of a fit, beside libKriging and the bare factorisation, and what AutoKriging gains.

    python -m tests.benchmarks.fit_speed [small] [speed] [growth] [large]
    python -m tests.benchmarks.fit_speed tables CSV ...

It prints the tables of docs/kriging.md. Times are CPU seconds on one thread. It needs the
`benchmark` extra.
"""

import json
import resource
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pylibkriging
from scipy.linalg import lapack
from scipy.stats import gmean, qmc
from threadpoolctl import threadpool_limits

from kriging import AutoKriging, Kriging
from tests.benchmarks.problems import PROBLEMS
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


def small():
    """These fits take milliseconds, so each time is the least of five."""
    header("runs", "times as fast as libKriging", "least", "most", "error over libKriging's")
    fits = partial(ours, Kriging), libkriging
    for runs in (50, 100, 200):
        rounds = [
            [[medians(fit, name, runs) for fit in fits] for name in PROBLEMS] for _ in range(5)
        ]
        found = np.min(rounds, axis=0)
        speeds, errors = found[:, 1, 0] / found[:, 0, 0], found[:, 0, 1] / found[:, 1, 1]
        row(str(runs), gmean(speeds), speeds.min(), speeds.max(), gmean(errors))


def tables(paths):
    """Ten random runs an input train, from 60 to 150, and the rest test. Two seeds."""
    header("table", "inputs", "runs", "error over the best peer's")
    peers = json.loads((Path(__file__).parent / "simulators/peers.json").read_text())["tables"]
    ratios = []
    for path in map(Path, paths):
        table = np.genfromtxt(path, delimiter=",", names=True)
        X = np.column_stack([table[name] for name in table.dtype.names if name.startswith("x_")])
        runs, own = int(np.clip(10 * X.shape[1], 60, 150)), []
        for key in (key for key in peers if key.startswith(f"{path.stem}.")):
            y = table[key.partition(".")[2]]
            for seed in range(2):
                train, test = np.split(np.random.default_rng(seed).permutation(len(y)), [runs])
                misses = AutoKriging().fit(X[train], y[train]).predict(X[test]) - y[test]
                own.append(np.sqrt(np.mean(misses**2)) / y[test].std() / min(peers[key].values()))
        row(path.stem, str(X.shape[1]), str(runs), gmean(own))
        ratios += own
    row("geometric mean", "", "", gmean(ratios))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (small, large, speed, growth)}
    with threadpool_limits(1):
        if sys.argv[1:2] == ["tables"]:
            tables(sys.argv[2:])
        elif unknown := set(sys.argv[1:]) - set(parts):
            sys.exit(f"no table {', '.join(unknown)}: choose from {', '.join(parts)}")
        else:
            for name in sys.argv[1:] or parts:
                parts[name]()
