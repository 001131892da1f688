"""The page at scale, and how right the analysis is: python -m tests.benchmarks.dashboard [PART...]

page       first view and report size at 2000 runs, 20 inputs and 10 outputs (needs a quiet machine)
ishigami   the error of the Sobol indices from 100 runs
intervals  how often their intervals, and the forecast of the error, hold on the reference problems
"""

import shutil
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from statistics import median

import numpy as np
from playwright.sync_api import sync_playwright
from scipy import stats

from orchestrator import analyze, emulate
from orchestrator.dashboard.outlook import outlook
from orchestrator.dashboard.report import write_report
from orchestrator.method import planner
from orchestrator.method.strategy import Strategy
from orchestrator.records import Attempt, Level, Run
from orchestrator.spec.space import Space
from orchestrator.store import Database, Ledger, Store
from tests.benchmarks import trials

RUNS, INPUTS, OUTPUTS, LEVELS, WORKERS = 2000, 20, 10, 25, 16
FOLDER = trials.CACHE / "dashboard"

# Timed inside the page, frame by frame, since a busy page is slow to answer questions from outside.
STOPWATCH = """
window.seconds = [];
const awaited = ["#failures .headline", "#errors .scatterlayer .trace"];
requestAnimationFrame(function frame() {
  while (awaited.length && document.querySelector(awaited[0])) {
    awaited.shift();
    window.seconds.push(performance.now() / 1000);
  }
  if (awaited.length) requestAnimationFrame(frame);
});
"""


def large_store():
    """One Matérn fit to 100 runs lends its hyperparameters to every output and level.

    So the emulators have their true size and cost, but the errors shown are made up.
    """
    store = Store(Database(FOLDER / "store.db"), "large")
    if store.header():
        return store
    rng = np.random.default_rng(0)
    space, outputs = Space.from_bounds([(0, 1)] * INPUTS), [f"y{k + 1}" for k in range(OUTPUTS)]
    U = rng.random((RUNS, INPUTS))
    y = np.sin(4 * U[:, 0]) * U[:, 1] + np.cos(3 * U) @ (0.7 ** np.arange(INPUTS))
    runs = [
        Run(space.named(u), number=k + 1, level=1 + k * LEVELS // RUNS, status="done")
        for k, u in enumerate(U)
    ]
    runs = [replace(run, outputs=dict.fromkeys(outputs, y[run.number - 1])) for run in runs]
    strategy = Strategy({"y1": None}, RUNS, model={"kernel": "matern52"})
    first = planner(space, strategy).fit(runs[:100], None)
    description = {
        "space": space.to_dict(),
        "outputs": {name: {"target": 1e-3, "unit": "m"} for name in outputs},
        "budget": {"runs": RUNS, "time": None, "cost": None},
        "costs": {},
        "method": "hierarchical",
        "workers": WORKERS,
    }
    with Ledger(store, description) as ledger:
        attempts = []
        for run in runs:
            turn, slot = divmod(run.number - 1, WORKERS)
            start = time.time() - 40_000 + 300 * turn
            attempts.append(Attempt(run.number, 1, slot + 1, start, "done", start + 280))
        ledger.record(runs, attempts, log="a line of the simulator's log\n" * 250)
        for number in range(1, LEVELS + 1):
            count = number * RUNS // LEVELS
            ledger.add_level(stretched(first, number, U[:count], y[:count], outputs, rng), "", 0.0)
        ledger.set_state("finished", "budget")
    return store


def stretched(level, number, U, y, outputs, rng):
    """A level like `level` for more runs and outputs, with one run in each cell."""
    error, grid = 10 / len(y), list(level.summary["grid"].values())
    fit = level.summary["outputs"]["y1"] | {"estimated_rmse": error}
    summary = {"level": number, "runs": len(y), "outputs": dict.fromkeys(outputs, fit)}
    residuals = error * rng.normal(size=len(y))
    loo = {
        "runs": list(range(1, len(y) + 1)),
        "actual": y.tolist(),
        "predicted": (y - residuals).tolist(),
        "sd": (error * rng.uniform(0.8, 1.2, len(y))).tolist(),
    }
    cells = [
        {"index": index, "errors": dict.fromkeys(outputs, abs(residual))}
        for index, residual in zip((U * grid).astype(int).tolist(), residuals, strict=True)
    ]
    model = level.state["outputs"]["y1"] | {"y": y.tolist()}
    state = level.state | {"sites": U.tolist(), "outputs": dict.fromkeys(outputs, model)}
    return Level(
        level.summary | summary, {"cells": cells, "loo": dict.fromkeys(outputs, loo)}, state
    )


def first_view(browser, address):
    """Seconds until the four answers are shown, and until the error plot is."""
    with browser.new_context(viewport={"width": 1366, "height": 800}) as context:
        tab = context.new_page()
        tab.add_init_script(STOPWATCH)
        tab.goto(address, wait_until="commit")
        return tab.wait_for_function("window.seconds.length === 2 && window.seconds").json_value()


def first_live_view(browser):
    """From a server that has only just started, and so has nothing cached."""
    command = [sys.executable, "-m", "orchestrator", "dashboard", FOLDER / "store.db", "--port=0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            return first_view(browser, server.stdout.readline().decode().strip())
        finally:
            server.terminate()


def page():
    store, report = large_store(), FOLDER / "report.html"
    start = time.process_time()
    write_report(store, report)
    seconds = time.process_time() - start
    print(f"report: {report.stat().st_size / 1e6:.1f} MB, written in {seconds:.0f} s of CPU")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        views = {"live": first_live_view, "report": partial(first_view, address=report.as_uri())}
        for name, view in views.items():
            summary, plot = map(median, zip(*(view(browser) for _ in range(3)), strict=True))
            print(f"{name}: the summary after {summary:.2f} s, the error plot after {plot:.2f} s")


def ishigami():
    def f(x):
        return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2

    v1, v2, v13 = (1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 8 * np.pi**8 / 22500
    truth = np.array([[v1, v2, 0], [v1 + v13, v2, v13]]) / (v1 + v2 + v13)
    for seed in range(5):
        found = analyze(emulate(f, [(-np.pi, np.pi)] * 3, runs=100, seed=seed))
        print(f"seed {seed}: largest error {np.abs(table(found) - truth).max():.4f}")


def table(found, suffix=""):
    each = found["sobol"].values()
    return np.array([[indices[key + suffix] for indices in each] for key in ("first", "total")])


def judged(name):
    """At an early, a middle and the last level: each index's error, and its interval's verdict."""
    f, inputs, runs = trials.problem(name)
    exact = stats.sobol_indices(
        func=lambda U: f(U.T), n=2**17, dists=[stats.uniform()] * inputs, rng=0
    )
    truth = np.clip([exact.first_order, exact.total_order], 0, 1)
    strategy = Strategy({"y": None}, runs, initial=runs // 4, batch=-(-runs // 12))
    levels, _ = trials.emulators(f, Space.from_bounds([(0, 1)] * inputs), strategy)
    rows = []
    for level in (levels[0], levels[3], levels[-1]):
        found = analyze(level)
        low, high = np.moveaxis(table(found, "_interval"), -1, 0)
        held = (low - 5e-4 <= truth) & (truth <= high + 5e-4)
        matter = np.maximum(table(found), truth) > 0.01  # the others would flatter the count
        rows.append([a[matter].tolist() for a in (held, abs(table(found) - truth), high - low)])

    fits = [(each.runs, vars(each)) for each in levels[-1].levels]
    (half, _), (whole, last) = fits[3], fits[-1]
    ahead = outlook(fits[:4], None)
    promised = "doubling" in ahead and (1 - ahead["doubling"][1]) ** np.log2(whole / half)
    kept = bool(last["rmse_interval"][1] <= promised * ahead["error"]) if promised else None
    return {"levels": rows, "forecast": kept}


def intervals():
    sources = (*trials.OURS, "orchestrator/analysis/*.py", "orchestrator/dashboard/outlook.py")
    results = [
        trials.cached(f"intervals-{name}", sources, partial(judged, name))
        for name in trials.SUITES["reference"]
    ]
    for k, stage in enumerate(("a quarter", "half", "all")):
        held, error, width = np.hstack([result["levels"][k] for result in results])
        print(
            f"{stage} of the runs: {held.mean():.0%} of {len(held)} intervals hold; "
            f"mean error {error.mean():.3f}, mean width {width.mean():.3f}"
        )
    kept = [result["forecast"] for result in results if result["forecast"] is not None]
    print(f"the cautious forecast from half the runs was met {sum(kept)} times of {len(kept)}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (page, ishigami, intervals)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
