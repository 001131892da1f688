"""Error at equal runs on the curves of real simulators, and how honest the stated error is.

    pip install -e '.[simulators]'
    python -m tests.benchmarks.curves [NAME ...] [--seeds N] [--record]

Each study is one campaign for its curve, with the defaults. The error is the RMSE over 512 sites
and all points, over the root of the mean variance at a point. `--record` measures those peers that
simulators/peers.json lacks, on one optimised hypercube of the whole budget.
"""

import argparse
import json

import numpy as np
from scipy.stats import gmean, qmc

from orchestrator.emulator import Emulator, in_process
from orchestrator.method import planner
from orchestrator.method.scale import Scale
from orchestrator.method.strategy import Strategy
from orchestrator.records.curves import Curve
from tests.benchmarks import real
from tests.benchmarks.curve_peers import PEERS
from tests.benchmarks.peers import hypercube
from tests.benchmarks.trials import OURS, cached, markdown

GROUPS = {
    "The first eight": real.GROUPS["The first eight"],
    "Two that were not tuned on": ["battery", "canopy"],
}
NAMES = [name for group in GROUPS.values() for name in group]
RECORDED = real.FOLDER / "peers.json"


def curve_of(name):
    """Its name and its grid."""
    [(output, grid)] = real.study(name)[0].CURVES.items()
    return output, tuple(map(float, grid))


def simulate(name, U):
    (module, space), output = real.study(name), curve_of(name)[0]
    return np.array([module.simulate(**space.named(x))[output] for x in space.from_unit(U)], float)


def held_out(name):
    U = qmc.Sobol(len(real.study(name)[1].names), seed=99).random(512)
    source = [f"tests/benchmarks/simulators/{name}.py"]
    return U, np.array(cached(f"{name}-curves", source, lambda: simulate(name, U).tolist()))


def relative(misses, truth):
    return float(np.sqrt(np.mean(misses**2) / truth.var(axis=0).mean()))


def levels_of(name, seed, **choices):
    """Of a campaign, each with the runs so far."""
    (module, space), (output, grid) = real.study(name), curve_of(name)
    scales = {output: Scale(grid=grid)}
    strategy = Strategy({output: None}, module.RUNS, seed=seed, scales=scales, **choices)

    def run(site):
        return {output: Curve.of(module.simulate(**site.inputs)[output], grid)}

    return in_process(planner(space, strategy), run)


def campaign(name, seed):
    def measure():
        space, output, (U, truth) = real.study(name)[1], curve_of(name)[0], held_out(name)
        records = []
        for _, level in levels_of(name, seed):
            emulator = Emulator.from_levels(space, output, [], level)
            mean, sd = emulator.predict(space.from_unit(U), return_std=True)
            estimate = emulator.levels[-1].estimated_rmse
            records.append(
                {
                    "error": relative(mean - truth, truth),
                    "estimate": relative(np.array(estimate), truth),
                    "coverage": np.mean((np.abs(mean - truth) <= 1.96 * sd)[:, truth.std(0) > 0]),
                }
            )
        return records

    return cached(f"curve-{name}-{seed}", OURS, measure)


def peer_error(peer, name):
    (module, space), (V, truth) = real.study(name), held_out(name)

    def measure():
        U = hypercube(len(space.names), module.RUNS, 0)
        return relative(PEERS[peer](U, simulate(name, U), 0)(V) - truth, truth)

    return cached(f"curve-{peer}-{name}", ["tests/benchmarks/curve_peers.py"], measure)


def peers_of(recorded, name):
    return recorded["curves"].setdefault(f"{name}.{curve_of(name)[0]}", {})


def record(recorded, names):
    jobs = [
        (peer, name) for name in names for peer in PEERS if peer not in peers_of(recorded, name)
    ]
    for (peer, name), error in zip(jobs, real.in_processes(peer_error, jobs), strict=True):
        peers_of(recorded, name)[peer] = float(f"{error:.4g}")
    RECORDED.write_text(json.dumps(recorded, indent=1) + "\n")


def table(recorded, results):
    """`results` has each seed's levels, by study."""
    rows, ratios = [], []
    for name, seeds in results.items():
        peers, last = peers_of(recorded, name), [levels[-1] for levels in seeds]
        error, estimate = (gmean([level[key] for level in last]) for key in ("error", "estimate"))
        ratios.append(error / min(peers.values()))
        coverage = f"{np.mean([level['coverage'] for level in last]):.0%}"
        others = (peers.get(peer, "") for peer in PEERS)
        rows.append([name, *others, error, ratios[-1], estimate / error, coverage])
    rows.append(["geometric mean", *[""] * (len(PEERS) + 1), float(gmean(ratios)), "", ""])
    header = ["study", *PEERS, "emuloop", "over the best", "estimate over error", "95% cover"]
    every = [level for seeds in results.values() for levels in seeds for level in levels]
    near = np.mean([0.5 <= level["estimate"] / level["error"] <= 2 for level in every])
    return f"{markdown(header, rows)}\n\nOf {len(every)} levels, {near:.0%} are within a factor 2."


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--record", action="store_true")
    arguments = parser.parse_args()
    names, recorded = arguments.names or NAMES, json.loads(RECORDED.read_text())
    if arguments.record:
        record(recorded, names)
    jobs = [(name, seed) for seed in range(arguments.seeds) for name in names]
    results = {}
    for (name, _), levels in zip(jobs, real.in_processes(campaign, jobs), strict=True):
        results.setdefault(name, []).append(levels)
    for label, group in GROUPS.items():
        if own := {name: seeds for name, seeds in results.items() if name in group}:
            print(f"## {label}", table(recorded, own), sep="\n\n", end="\n\n")


if __name__ == "__main__":
    main()
