"""Error at equal runs on real simulators, and how honest the stated error is at every level.

    pip install -e '.[simulators]'
    python -m tests.benchmarks.real [NAME ...] [--seeds N]

Each study is one campaign for both of its outputs, with the defaults. The peers' errors are
recorded, for one optimised hypercube of the whole budget. Results are cached as for `accuracy`.
"""

import argparse
import importlib
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.stats import gmean, qmc

from orchestrator.emulator import Emulator, in_process
from orchestrator.method import planner
from orchestrator.method.strategy import Strategy
from orchestrator.spec.space import Input, Space
from tests.benchmarks.trials import OURS, cached, markdown

FOLDER = Path(__file__).with_name("simulators")
NAMES = sorted(path.stem for path in FOLDER.glob("*.py"))


def study(name):
    """Its module, and its inputs."""
    module = importlib.import_module(f"tests.benchmarks.simulators.{name}")
    inputs = (Input(key, low, high, bool(log)) for key, (low, high, *log) in module.INPUTS.items())
    return module, Space(tuple(inputs))


def simulator(module):
    def simulate(inputs):
        results = module.simulate(**inputs)
        return {output: float(results[output]) for output in module.OUTPUTS}

    return simulate


def held_out(name):
    """512 scrambled Sobol points, and the simulator's outputs there."""
    module, space = study(name)
    X = space.from_unit(qmc.Sobol(len(space.names), seed=99).random(512))
    source = [f"tests/benchmarks/simulators/{name}.py"]
    runs = cached(name, source, lambda: [simulator(module)(space.named(x)) for x in X])
    return X, {output: np.array([run[output] for run in runs]) for output in module.OUTPUTS}


def levels_of(name, seed):
    module, space = study(name)
    strategy = Strategy(dict.fromkeys(module.OUTPUTS), module.RUNS, seed=seed)
    passes = in_process(planner(space, strategy), lambda site: simulator(module)(site.inputs))
    return [level for _, level in passes]


def campaign(name, seed):
    """By output, a record of each level. Errors are in units of the output's sd."""

    def measure():
        (X, truths), levels = held_out(name), levels_of(name, seed)
        summaries, records = [level.summary for level in levels], {}
        for output, truth in truths.items():
            for level in levels:
                emulator = Emulator.from_levels(study(name)[1], output, summaries, level)
                mean, sd = emulator.predict(X, return_std=True)
                stated = level.summary["outputs"][output]
                records.setdefault(output, []).append(
                    {
                        "runs": level.summary["runs"],
                        "error": np.sqrt(np.mean((mean - truth) ** 2)) / truth.std(),
                        "estimate": stated["estimated_rmse"] / truth.std(),
                        "coverage": np.mean(np.abs(mean - truth) <= 1.96 * sd),
                    }
                )
        return records

    return cached(f"{name}-{seed}", OURS, measure)


def best_peer(name, output):
    return min(
        json.loads((FOLDER / "peers.json").read_text())["outputs"][f"{name}.{output}"].values()
    )


def tables(results):
    """`results` has a list of each seed's levels, by study and output."""
    rows = []
    for (name, output), seeds in results.items():
        error, peer = gmean([levels[-1]["error"] for levels in seeds]), best_peer(name, output)
        rows.append([name, output, seeds[0][-1]["runs"], peer, error, error / peer])
    campaigns = [levels for seeds in results.values() for levels in seeds]
    ratios = np.array([each["estimate"] / each["error"] for levels in campaigns for each in levels])
    coverages = np.array([levels[-1]["coverage"] for levels in campaigns])
    within = abs(np.log2(ratios)) <= 1
    figures = {
        "Error over the best peer's, geometric mean": float(gmean([row[-1] for row in rows])),
        "The worst output": max(row[-1] for row in rows),
        "Levels whose estimate is under half the true RMSE": f"{np.mean(ratios < 0.5):.1%}",
        "Levels whose estimate is within a factor of 2": f"{np.mean(within):.1%}",
        "Last levels whose 95% intervals cover under 88%": f"{np.mean(coverages < 0.88):.1%}",
        "Their median coverage": f"{np.median(coverages):.1%}",
    }
    header = ["study", "output", "runs", "best peer", "emuloop", "ratio"]
    overall = [f"over {len(ratios)} levels of {len(campaigns)} emulators", "measured"]
    return f"{markdown(header, rows)}\n\n{markdown(overall, figures.items())}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    jobs = [(name, seed) for seed in range(arguments.seeds) for name in arguments.names or NAMES]
    results = {}
    # Some of the codes keep global state, so each campaign has a process of its own.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(mp_context=context, max_tasks_per_child=1) as pool:
        for (name, _), outputs in zip(
            jobs, pool.map(campaign, *zip(*jobs, strict=True)), strict=True
        ):
            for output, levels in outputs.items():
                results.setdefault((name, output), []).append(levels)
    print(tables(results))


if __name__ == "__main__":
    main()
