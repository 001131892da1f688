"""Error at equal runs, and the cost of planning, beside other tools.

    python -m tests.benchmarks.accuracy [PART ...] [--rerun-peers] [--write]

It needs the `benchmark` extra. Results are cached in build/benchmarks, and measured again when
the code that gave them changes. `--write` puts the tables and the plot into docs/.
"""

import argparse
import json
import re

import numpy as np
from scipy.stats import gmean

from tests.benchmarks.paper_example import table_8_1
from tests.benchmarks.planning import planning_times
from tests.benchmarks.trials import ROOT, SUITES, markdown, problem, trial

NAMES = {
    "libkriging": "libKriging",
    "egobox": "egobox",
    "sklearn": "scikit-learn",
    "emukit": "Emukit",
    "smt": "SMT",
}


def seeds(name):
    return range(3 if name in SUITES["held-out"] else 5)


def median(tool, name, key="error", runs=None):
    return float(np.median([trial(tool, name, seed, runs)[key] for seed in seeds(name)]))


def best_peer(name, rerun):
    """Its name and error. Unless rerun, those on record stand, and slow SMT is left out."""
    if name in SUITES["reference"] and not rerun:
        errors = json.loads((ROOT / "tests/benchmarks/problems-peers.json").read_text())[name]
    else:
        errors = {peer: median(peer, name) for peer in NAMES if rerun or peer != "smt"}
    peer = min(errors, key=errors.get)
    return NAMES[peer], errors[peer]


def curve(method, name):
    """Runs, and the median error of the level that has so many."""
    return np.median([trial(method, name, seed)["curve"] for seed in seeds(name)], axis=0).T


def runs_to_reach(name, error):
    """The first level from which the median error stays at or below `error`."""
    runs, errors = curve("hierarchical", name)
    stays = np.maximum.accumulate(errors[::-1])[::-1] <= error
    return int(runs[stays][0]) if stays.any() else "never"


def comparison(suite, rerun):
    rows, ratios = [], []
    for name in SUITES[suite]:
        _, inputs, runs = problem(name)
        peer, theirs = best_peer(name, rerun)
        ours, hypercube = median("hierarchical", name), median("lhs", name)
        ratios.append([ours / theirs, hypercube / theirs, ours / hypercube])
        errors = [f"{peer} {theirs:.2g}", ours, *ratios[-1], runs_to_reach(name, theirs)]
        rows.append([name, inputs, runs, *errors])
    header = ["problem", "inputs", "runs", "best peer", "emuloop", "ratio", "model", "design"]
    rows.append(["geometric mean", "", "", "", "", *gmean(ratios), ""])
    table = markdown([*header, "runs to match"], rows)
    return f"{table}\n\nThe median ratio is {np.median(ratios, axis=0)[0]:.2g}."


def stated_errors():
    names = SUITES["reference"]
    found = [trial("hierarchical", name, seed) for name in names for seed in seeds(name)]
    estimate, coverage = np.transpose([(each["estimate"], each["coverage"]) for each in found])
    return (
        f"Of the {len(found)} campaigns on the reference problems, {np.sum(estimate < 0.5)} end "
        f"with an estimate under half the true RMSE,\nand {np.sum(estimate > 2)} with one over "
        f"twice it. The median is {np.median(estimate):.1f} times, and all lie from "
        f"{estimate.min():.2f} to {estimate.max():.1f}.\nThe 95% intervals cover "
        f"{np.median(coverage):.1%} in the median, and under 88% in {np.sum(coverage < 0.88)}."
    )


def methods(rerun):
    tools = ["hierarchical", "lhs", "paper", "quadratic"]
    names = list(SUITES["reference"])
    ratios = [[median(tool, name) / best_peer(name, rerun)[1] for tool in tools] for name in names]
    rows = [[name, *row] for name, row in zip(names, ratios, strict=True)]
    return markdown(["problem", *tools], [*rows, ["geometric mean", *gmean(ratios)]])


def plot(rerun, path):
    from matplotlib.figure import Figure

    figure = Figure((13, 5.6), layout="constrained")
    for axes, name in zip(figure.subplots(2, 5).flat, SUITES["reference"], strict=True):
        budget = problem(name)[2]
        sizes = [budget // 3, 2 * budget // 3, budget]
        peer = [median("libkriging", name, runs=runs) for runs in sizes]
        axes.semilogy(*curve("hierarchical", name), "o-", ms=3, c="#0072b2", label="hierarchical")
        axes.plot(budget, median("lhs", name), "D", c="#009e73", label="lhs")
        axes.plot(*curve("paper", name), "s-", ms=3, c="#e69f00", label="paper")
        axes.plot(sizes, peer, "^-", ms=4, c="#999999", label="libKriging on hypercubes")
        axes.axhline(best_peer(name, rerun)[1], ls="--", c="black", label="best peer, all runs")
        axes.set_title(name)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5)
    figure.supxlabel("runs")
    figure.supylabel("RMSE / standard deviation")
    figure.savefig(path, dpi=100)


PARTS = {
    "reference": lambda rerun: comparison("reference", rerun),
    "held-out": lambda rerun: comparison("held-out", rerun),
    "stated": lambda rerun: stated_errors(),
    "methods": methods,
    "table-8.1": lambda rerun: table_8_1(),
    "planning": lambda rerun: planning_times(),
}


def write(part, text):
    """Replaces what stands between a part's two marks in the docs."""
    page = ROOT / "docs" / "benchmarks.md"
    marks = re.escape(f"<!-- {part} -->\n"), re.escape(f"<!-- /{part} -->")
    pattern = re.compile("(?<={}).*?(?={})".format(*marks), re.DOTALL)
    page.write_text(pattern.sub(lambda _: f"{text}\n", page.read_text("utf-8")), "utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--rerun-peers", action="store_true", help="on every problem, SMT too")
    parser.add_argument("--write", action="store_true", help="update docs/benchmarks.md")
    arguments = parser.parse_args()
    parts = arguments.parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}: choose from {', '.join(PARTS)}")
    for part in parts:
        text = PARTS[part](arguments.rerun_peers)
        print(f"## {part}\n\n{text}\n", flush=True)
        if arguments.write:
            write(part, text)
    if arguments.write and "methods" in parts:
        plot(arguments.rerun_peers, ROOT / "docs" / "error-against-runs.png")


if __name__ == "__main__":
    main()
