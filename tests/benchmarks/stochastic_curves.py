"""A stochastic curve beside the way round it, a scalar output for each day, on the same runs.

    python -m tests.benchmarks.stochastic_curves [--seeds N]

The true mean is that of 200 runs at each of 64 Sobol points, whose own variance is taken off.
"""

import argparse
import time

import numpy as np
from scipy.stats import gmean, qmc

from orchestrator.emulator import Emulator, in_process
from orchestrator.method import planner
from orchestrator.method.scale import Scale
from orchestrator.method.strategy import Strategy
from orchestrator.records.curves import Curve
from orchestrator.spec.space import Space
from tests.benchmarks.stochastic import judged
from tests.benchmarks.trials import markdown

SPACE = Space.from_bounds({"contact": (0.3, 1.0), "recovery": (0.1, 0.4), "infected": (10, 40)})
DAYS, PEOPLE, RUNS = tuple(map(float, range(15))), 1000, 100


def daily_cases(contact, recovery, infected, rng):
    """Every second day of a chain-binomial SIR epidemic."""
    ill, well, cases = round(infected), PEOPLE - round(infected), []
    for _ in range(2 * len(DAYS)):
        cases.append(new := rng.binomial(well, -np.expm1(-contact * ill / PEOPLE)))
        ill, well = ill + new - rng.binomial(ill, recovery), well - new
    return np.array(cases[::2], float)


def campaign(seed, as_curve, X, truth):
    rng, days = np.random.default_rng(seed), [f"day {day:g}" for day in DAYS]
    names, scales = (["cases"], {"cases": Scale(grid=DAYS)}) if as_curve else (days, {})
    strategy = Strategy(dict.fromkeys(names), RUNS, "lhs", seed, scales=scales, stochastic=True)

    def simulate(site):
        cases = daily_cases(**site.inputs, rng=rng)
        return {"cases": Curve.of(cases, DAYS)} | dict(zip(days, cases.tolist(), strict=True))

    start = time.process_time()
    [(_, level)] = in_process(planner(SPACE, strategy), simulate)
    seconds = time.process_time() - start
    emulators = [Emulator.from_levels(SPACE, name, [], level) for name in names]
    mean, sd = map(
        np.column_stack, zip(*(each.predict(X, True) for each in emulators), strict=True)
    )
    estimate = np.sqrt(np.mean([each.levels[-1].estimated_rmse ** 2 for each in emulators]))
    found = judged(mean.ravel(), sd.ravel(), truth.transpose(0, 2, 1).reshape(mean.size, -1))
    return found | {"estimate": estimate / found["error"], "seconds": seconds}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds, rng = range(parser.parse_args().seeds), np.random.default_rng(99)
    X = SPACE.from_unit(qmc.Sobol(3, seed=99).random(64))
    truth = np.array([[daily_cases(*x, rng) for _ in range(200)] for x in X])
    rows = []
    for label, as_curve in {"one curve": True, "a scalar for each day": False}.items():
        found = [campaign(seed, as_curve, X, truth) for seed in seeds]
        means = {key: float(gmean([each[key] for each in found])) for key in found[0]}
        rows.append(
            [label, means["error"], means["estimate"], f"{means['coverage']:.0%}", means["seconds"]]
        )
    print(markdown(["emulated as", "error", "estimate / error", "coverage", "CPU seconds"], rows))


if __name__ == "__main__":
    main()
