"""Calibration cases, each with its simulator's own posterior, in simulators/posteriors.json.

    python -m tests.benchmarks.posteriors NAME ...

Twelve points of a study's curve are observed at a hidden site, each with noise of 5% of its spread
over the box. The prior is uniform. One posterior takes some 30,000 runs, and shares no code with
the product's sampler.
"""

import argparse
import json

import numpy as np
from scipy.optimize import brentq
from scipy.stats import qmc

from tests.benchmarks import curves, real

RECORDED = real.FOLDER / "posteriors.json"
OBSERVED, NOISE, PARTICLES = 12, 0.05, 512


def observe(name, truth, rng):
    """A case without its posterior."""
    spread, grid = curves.held_out(name)[1].std(axis=0), np.array(curves.curve_of(name)[1])
    seen = np.flatnonzero(spread > 0.05 * spread.max())
    seen = seen[np.linspace(0, len(seen) - 1, OBSERVED).astype(int)]
    sd = NOISE * spread[seen]
    value = curves.simulate(name, truth[None])[0, seen] + sd * rng.normal(size=OBSERVED)
    found = {"at": grid[seen], "value": value, "sd": sd, "truth": truth}
    return {key: each.tolist() for key, each in found.items()}


def misfits(name, case, U):
    grid = np.array(curves.curve_of(name)[1])
    seen = np.abs(grid[:, None] - case["at"]).argmin(axis=0)
    return (curves.simulate(name, U)[:, seen] - case["value"]) / case["sd"]


def sample(log_likelihood, inputs, rng, n=PARTICLES):
    """Tempered sequential Monte Carlo, with differential-evolution moves."""
    P = qmc.Sobol(inputs, seed=rng).random(n)
    L, heat = log_likelihood(P), 0.0

    def move():
        step = 2.38 / np.sqrt(2 * inputs) * rng.choice([0.15, 0.4, 1], (n, 1))
        Q = P + step * (P[rng.permutation(n)] - P[rng.permutation(n)])
        Q += 1e-5 * rng.normal(size=P.shape)
        inside, M = ((Q > 0) & (Q < 1)).all(axis=1), np.full(n, -np.inf)
        M[inside] = log_likelihood(Q[inside])
        taken = np.log(rng.random(n)) < heat * (M - L)
        P[taken], L[taken] = Q[taken], M[taken]
        return P.copy()

    def weights(rise):
        w = np.exp(rise * (L - L.max()))
        return w / w.sum()

    def surplus(rise):
        return 1 / np.sum(weights(rise) ** 2) - n / 2

    while heat < 1:
        rise = 1 - heat if surplus(1 - heat) > 0 else brentq(surplus, 0, 1 - heat)
        kept = rng.choice(n, n, p=weights(rise))
        P, L, heat = P[kept], L[kept], min(1, heat + rise + 1e-12)
        for _ in range(5):
            move()
    return np.vstack([move() for _ in range(25)])


def distance(U, deciles):
    """The mean over the inputs of the total variation, on the ten bins between the deciles."""
    bins = (np.searchsorted(edges, u) for u, edges in zip(U.T, deciles, strict=True))
    shares = np.array([np.bincount(each, minlength=10) / len(U) for each in bins])
    return float(np.mean(np.abs(shares - 0.1).sum(axis=1) / 2))


def make(name):
    rng, inputs = np.random.default_rng(5), len(real.study(name)[1].names)
    case = observe(name, 0.15 + 0.7 * rng.random(inputs), rng)
    U = sample(lambda U: -0.5 * np.sum(misfits(name, case, U) ** 2, axis=1), inputs, rng)
    return case | {"deciles": np.quantile(U, np.arange(1, 10) / 10, axis=0).T.round(5).tolist()}


def load():
    return json.loads(RECORDED.read_text())


def save(cases):
    lines = (f"{json.dumps(name)}: {json.dumps(case)}" for name, case in sorted(cases.items()))
    RECORDED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=curves.NAMES)
    names = parser.parse_args().names
    save(load() | dict(zip(names, real.in_processes(make, [(n,) for n in names]), strict=True)))
