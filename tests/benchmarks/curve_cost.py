"""What curves cost: a level's time beside that of six scalars, and a campaign of twenty long ones.

pip install -e '.[simulators]'
python -m tests.benchmarks.curve_cost [time] [size]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from orchestrator.method import planner
from orchestrator.method.algorithm import refine
from orchestrator.method.scale import Scale
from orchestrator.method.strategy import Strategy
from orchestrator.records import Run
from orchestrator.records.curves import Curve
from tests.benchmarks import curves, real
from tests.benchmarks.trials import markdown

POINTS, SCALARS = 200, 6
CURVES, LONG, RUNS = 20, 1000, 500


def stretched(Y, points):
    return np.array([np.interp(np.linspace(0, 1, points), np.linspace(0, 1, len(y)), y) for y in Y])


def seconds_for_a_level(name):
    """CPU to fit and to plan from a study's whole budget, going on from the level before."""
    (module, space), grid = real.study(name), tuple(map(float, range(POINTS)))
    U, Y = (each[: module.RUNS] for each in curves.held_out(name))
    Y = stretched(Y, POINTS)
    varying = np.flatnonzero(Y.std(axis=0) > 0.2 * Y.std(axis=0).max())
    points = varying[np.linspace(0, len(varying) - 1, SCALARS).astype(int)]

    def seconds(outputs, scales):
        runs = [
            Run(space.named(x), number=k, level=1, status="done", outputs=outputs(y))
            for k, (x, y) in enumerate(zip(space.from_unit(U), Y, strict=True), 1)
        ]
        steps = planner(space, Strategy(dict.fromkeys(runs[0].outputs), 1000, scales=scales))
        before, start = steps.fit(runs[: len(runs) * 7 // 8], None), time.process_time()
        refine(steps, runs, before)
        return time.process_time() - start

    with threadpool_limits(1):
        curve = seconds(lambda y: {"y": Curve.of(y, grid)}, {"y": Scale(grid=grid)})
        scalars = seconds(lambda y: {f"y{k}": y[k] for k in points}, {})
    return [name, module.RUNS, f"{curve:.1f} s", f"{scalars:.1f} s", curve / scalars]


def watched(*arguments):
    """Seconds, and the peak of the memory of the command and all its processes together."""
    start, peak = time.monotonic(), 0
    command = [sys.executable, "-m", "orchestrator", *map(str, arguments)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.05)
    assert not process.returncode
    return [f"`{arguments[0]}`", f"{time.monotonic() - start:.1f} s", f"{peak / 1e9:.2f} GB"]


def large_campaign(name="catchment"):
    """The curves are powers of one study's, with more points between its own."""
    space = real.study(name)[1]
    U = qmc.Halton(len(space.names), seed=0).random(RUNS)
    Y = stretched(curves.simulate(name, U), LONG)
    table = np.hstack([space.from_unit(U), *(Y**power for power in np.linspace(0.3, 1, CURVES))])
    campaign = {
        "inputs": {axis.name: [axis.low, axis.high] for axis in space.inputs},
        "outputs": {
            f"y{k}": {"grid": {"from": 1, "to": LONG, "points": LONG}} for k in range(CURVES)
        },
        "simulator": "manual",
        "budget": {"runs": 100},
    }
    header = [*space.names, *(f"y{k}@{at + 1}" for k in range(CURVES) for at in range(LONG))]
    with tempfile.TemporaryDirectory() as folder:
        file, runs = Path(folder, "large.yaml"), Path(folder, "runs.csv")
        file.write_text(json.dumps(campaign))
        np.savetxt(runs, table, "%.8g", ",", header=",".join(header), comments="")
        commands = ["import", file, runs], ["ask", file], ["status", file], ["report", file]
        rows = [watched(*command) for command in commands]
        paths = file.with_suffix(".html"), Path(folder, "large.emuloop", "store.db")
        report, store = (path.stat().st_size / 1e6 for path in paths)
    sizes = f"The report has {report:.1f} MB, and the store {store:.0f} MB."
    return f"{markdown(['command', 'time', 'memory'], rows)}\n\n{sizes}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["time", "size"])
    parts = parser.parse_args().parts
    if "size" in parts:
        print(large_campaign())
    if "time" in parts:
        rows = real.in_processes(seconds_for_a_level, [(name,) for name in curves.NAMES])
        print(markdown(["study", "runs", "one curve", "six scalars", "ratio"], rows))


if __name__ == "__main__":
    main()
