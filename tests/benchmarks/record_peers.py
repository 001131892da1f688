"""Measure other tools on the real simulators, and add their errors to simulators/peers.json.

    python -m tests.benchmarks.record_peers PEER ... [--studies NAME ...] [--seeds N]

Each figure is the geometric mean over the seeds of the RMSE over the output's sd. Emukit runs its
own loop for each output; the others fit one optimised hypercube of the whole budget.
"""

import argparse
import json
from functools import cache

import numpy as np
from scipy.stats import gmean

from tests.benchmarks import real
from tests.benchmarks.peers import LABELS, PEERS
from tests.benchmarks.trials import cached


def errors(peer, name, seed):
    (module, space), (X, truths) = real.study(name), real.held_out(name)

    @cache
    def run(*u):
        return real.simulator(module)(space.named(space.from_unit(np.array(u))))

    def error(output):
        def f(U):
            return np.array([run(*u)[output] for u in U])

        predict = PEERS[peer](f, len(space.names), module.RUNS, seed)
        misses = np.ravel(predict(space.to_unit(X))) - truths[output]
        return float(np.sqrt(np.mean(misses**2)) / truths[output].std())

    sources = ["tests/benchmarks/peers.py"]
    return cached(f"{peer}-{name}-{seed}", sources, lambda: {each: error(each) for each in truths})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peers", nargs="+", choices=LABELS)
    parser.add_argument("--studies", nargs="+", default=real.NAMES)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    path = real.FOLDER / "peers.json"
    for peer in arguments.peers:
        jobs = [(peer, name, seed) for name in arguments.studies for seed in range(arguments.seeds)]
        found = {}
        for (_, name, _), outputs in zip(jobs, real.in_processes(errors, jobs), strict=True):
            for output, error in outputs.items():
                found.setdefault(f"{name}.{output}", []).append(error)
        recorded = json.loads(path.read_text())
        for key, seeds in found.items():
            recorded["outputs"].setdefault(key, {})[LABELS[peer]] = float(f"{gmean(seeds):.4g}")
        path.write_text(json.dumps(recorded, indent=1) + "\n")


if __name__ == "__main__":
    main()
