"""Whether more runs ever make an emulator worse, on every output of the real simulators.

    python -m tests.benchmarks.growth [NAME ...] [--seeds N]

`AutoKriging` is fitted to 70 and to 256 of a study's 512 test runs, and tested on the other 256.
The first seed takes them in their order, and later ones shuffle them. It fails if one is worse.
"""

import argparse
import sys

import numpy as np
from scipy.stats import gmean

from kriging import AutoKriging
from tests.benchmarks import real
from tests.benchmarks.trials import cached, markdown

FEW, MANY = 70, 256
WORSE = 1.1  # a ratio of errors that is beyond chance


def errors(U, y):
    """From the few and from the many, over the output's sd."""
    models = (AutoKriging([(0, 1)] * U.shape[1]).fit(U[:n], y[:n]) for n in (FEW, MANY))
    return [np.sqrt(np.mean((x.predict(U[MANY:]) - y[MANY:]) ** 2)) / y.std() for x in models]


def trial(name, seed):
    def measure():
        X, truths = real.held_out(name)
        rows = np.random.default_rng(seed).permutation(len(X)) if seed else slice(None)
        U = real.study(name)[1].to_unit(X)[rows]
        return {output: errors(U, y[rows]) for output, y in truths.items()}

    return cached(f"growth-{name}-{seed}", ["kriging/**/*.py"], measure)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(real.NAMES))
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    rows = []
    for key, seeds in real.by_output(trial, arguments.names or real.NAMES, arguments.seeds).items():
        few, many = gmean(seeds)
        rows.append([*key, few, many, many / few, max(b / a for a, b in seeds)])
    print(markdown(["study", "output", f"{FEW} runs", f"{MANY} runs", "ratio", "its worst"], rows))
    sys.exit(any(row[-2] > WORSE for row in rows))


if __name__ == "__main__":
    main()
