"""The time of a mean from the default model, beside that of libKriging on the same runs.

    pip install -e '.[simulators]' pylibkriging
    python -m tests.benchmarks.prediction_speed [NAME ...]

Each real study's two outputs are fitted to its budget of Sobol points. Ours is `Emulator.predict`,
in the inputs' own units. Times are the least of several, on one thread.
"""

import argparse
import timeit
from functools import partial

import numpy as np
import pylibkriging
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

from orchestrator.emulator import Emulator
from orchestrator.method import planner
from orchestrator.method.strategy import Strategy
from orchestrator.records import Run
from tests.benchmarks import real
from tests.benchmarks.trials import markdown

CALLS = {1: 200, 1000: 3}  # by the number of sites


def seconds(predict, X):
    return min(timeit.repeat(partial(predict, X), number=CALLS[len(X)], repeat=15)) / CALLS[len(X)]


def times(name):
    """By output and by the number of sites: ours, and libKriging's."""
    (module, space), (X, truths) = real.study(name), real.held_out(name)
    X = X[: module.RUNS]
    runs = [
        Run(space.named(x), number=k + 1, level=1, status="done", outputs=outputs)
        for k, x in enumerate(X)
        for outputs in [{output: float(y[k]) for output, y in truths.items()}]
    ]
    level = planner(space, Strategy(dict.fromkeys(truths), len(runs))).fit(runs, None)
    U = np.random.default_rng(0).random((1000, len(space.names)))
    for output, y in truths.items():
        ours = Emulator.from_levels(space, output, [], level).predict
        peer = pylibkriging.Kriging(y[: len(X)], space.to_unit(X), "matern5_2")

        def theirs(U, peer=peer):
            return peer.predict(U, False, False, False)

        yield [(seconds(ours, space.from_unit(U[:n])), seconds(theirs, U[:n])) for n in CALLS]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=real.NAMES, metavar="NAME")
    with threadpool_limits(1):
        found = np.array([each for name in parser.parse_args().names for each in times(name)])
    rows = []
    for count, (ours, theirs) in zip(CALLS, found.transpose(1, 2, 0), strict=True):
        ratios = ours / theirs
        spans = (f"{1e3 * gmean(each):.2g} ms" for each in (ours, theirs))
        rows.append([count, *spans, gmean(ratios), ratios.min(), ratios.max()])
    print(markdown(["sites", "emuloop", "libKriging", "ratio", "least", "most"], rows))


if __name__ == "__main__":
    main()
