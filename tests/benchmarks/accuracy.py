"""Error at equal runs, and the cost of planning, beside other tools.

    python -m tests.benchmarks.accuracy [PART ...] [--seeds N] [--rerun-peers] [--write]

It needs the `benchmark` extra. Results are cached in build/benchmarks, and measured again when
the code that gave them changes. `--write` puts the tables into docs/.
"""

import argparse
import json
import re

import numpy as np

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


def median(tool, name, seeds, key="error"):
    return float(np.median([trial(tool, name, seed)[key] for seed in range(seeds)]))


def best_peer(name, seeds, rerun):
    """Its name and error. Unless rerun, those on record stand, and slow SMT is left out."""
    if name in SUITES["reference"] and not rerun:
        errors = json.loads((ROOT / "tests/benchmarks/problems-peers.json").read_text())[name]
    else:
        errors = {peer: median(peer, name, seeds) for peer in NAMES if rerun or peer != "smt"}
    peer = min(errors, key=errors.get)
    return NAMES[peer], errors[peer]


def comparison(suite, seeds, rerun):
    rows = []
    for name in SUITES[suite]:
        (peer, theirs), (_, inputs, runs) = best_peer(name, seeds, rerun), problem(name)
        keys = "error", "estimate", "coverage"
        error, estimate, coverage = (median("hierarchical", name, seeds, key) for key in keys)
        best, covered = f"{peer} {theirs:.2g}", f"{coverage:.1%}"
        rows.append([name, inputs, runs, best, error, error / theirs, estimate, covered])
    header = "inputs", "runs", "best peer", "emuloop", "ratio", "estimate / error", "coverage"
    return markdown(["problem", *header], rows)


PARTS = {
    "reference": lambda *options: comparison("reference", *options),
    "held-out": lambda *options: comparison("held-out", *options),
    "table-8.1": lambda *_: table_8_1(),
    "planning": lambda *_: planning_times(),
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
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--rerun-peers", action="store_true", help="on every problem, SMT too")
    parser.add_argument("--write", action="store_true", help="update docs/benchmarks.md")
    arguments = parser.parse_args()
    parts = arguments.parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}: choose from {', '.join(PARTS)}")
    for part in parts:
        text = PARTS[part](arguments.seeds, arguments.rerun_peers)
        print(f"## {part}\n\n{text}\n", flush=True)
        if arguments.write:
            write(part, text)


if __name__ == "__main__":
    main()
