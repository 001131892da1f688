"""The time to fit and report many outputs, on one core and on all.

    python -m tests.benchmarks.many_outputs TABLE.csv [--runs N]

The table has columns x_* and y_*. Its first rows are imported, and then the report is written.
"""

import argparse
import csv
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from tests.benchmarks.trials import markdown


def timed(cores, *arguments):
    """Seconds on the clock and, if on one core, of CPU."""
    start, used = time.monotonic(), resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"LOKY_MAX_CPU_COUNT": str(cores)}
    command = [sys.executable, "-m", "orchestrator", *map(str, arguments)]
    done = subprocess.run(command, env=environment, check=True, capture_output=True)
    now = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.monotonic() - start, sum(now[:2]) - sum(used[:2]), done.stdout


def measure(rows, cores):
    inputs = {name: [float(row[name]) for row in rows] for name in rows[0] if name[:2] == "x_"}
    campaign = {
        "inputs": {name: [min(values), max(values)] for name, values in inputs.items()},
        "outputs": [name for name in rows[0] if name[:2] == "y_"],
        "simulator": "manual",
        "budget": {"runs": 1},
    }
    with tempfile.TemporaryDirectory() as folder:
        file, table = Path(folder, "many.yaml"), Path(folder, "runs.csv")
        file.write_text(json.dumps(campaign))
        table.write_text("\n".join(map(",".join, [rows[0], *(row.values() for row in rows)])))
        fit, report = timed(cores, "import", file, table), timed(cores, "report", file)
        levels = json.loads(timed(cores, "status", file, "--json")[2])["levels"]
    return fit[0], report[0], report[1], levels


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--runs", type=int, default=200)
    arguments = parser.parse_args()
    rows = list(csv.DictReader(arguments.table.read_text().splitlines()))[: arguments.runs]
    cores = psutil.cpu_count()
    one, many = measure(rows, 1), measure(rows, cores)
    figures = [
        [what, f"{one[k]:.0f} s", f"{many[k]:.0f} s", f"{one[k] / many[k]:.2f}"]
        for k, what in enumerate(["A first level", "The report"])
    ]
    print(markdown(["", "one core", f"{cores} cores", "times as fast"], figures))
    print(f"\nThe report takes {one[2]:.0f} s of CPU. The levels are equal: {one[3] == many[3]}.")


if __name__ == "__main__":
    main()
