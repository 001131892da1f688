"""The two schedules under simulated durations: the real loop, on a clock of our own.

    python -m tests.benchmarks.schedules slots      how busy 8, 64 and 512 slots would be
    python -m tests.benchmarks.schedules error      the final error of `eager` over that of `levels`

Durations are log-normal with σ = 0.5.
"""

import argparse
import heapq
from dataclasses import replace
from functools import partial
from statistics import fmean
from types import SimpleNamespace
from unittest import mock

import numpy as np
from scipy.stats import gmean, qmc

from orchestrator import campaign
from orchestrator.driver.running.schedule import Load
from orchestrator.emulator import Emulator
from orchestrator.method import planner
from orchestrator.method.strategy import Strategy
from orchestrator.records import Level, Run, Site
from orchestrator.spec.space import Space
from tests.benchmarks.trials import OURS, SUITES, cached, problem


class Night:
    """Plays both the steps and the launcher of `campaign.hierarchical_loop`."""

    out_of_time = False

    def __init__(self, schedule, steps, simulate, slots, median, planning, seed):
        self.spec = SimpleNamespace(design=SimpleNamespace(schedule=schedule, batch=None))
        self.ledger = SimpleNamespace(runs=[], attempts=[], levels=[])
        self.planner, self.simulate, self.slots, self.planning = steps, simulate, slots, planning
        self.draw = partial(np.random.default_rng(seed).lognormal, np.log(median), 0.5)
        self.now, self.level, self.fitted = 0.0, None, 0
        self.runs, self.levels, self.spans, self.ending, self.durations = [], [], [], [], []

    def pass_through(self):
        with mock.patch.object(campaign, "time", SimpleNamespace(monotonic=lambda: self.now)):
            campaign.hierarchical_loop(self, self)
        return self

    def open(self):
        self._add(self.planner.opening(self.runs))

    def refit(self):
        if len(self.durations) > self.fitted:
            self.level = self.planner.fit(self.runs, self.level)
            self.levels.append(self.level.summary)
            self.fitted = len(self.durations)
            self._work(until=self.now + self.planning)

    def verdict(self):
        return self.planner.verdict(self.runs, self.levels)

    def propose(self, count):
        return self._add(self.planner.propose(self.runs, self.level, count))

    def wait_until(self, due):
        self._work(until=self.now)
        while not due(self._load()):
            self._work(until=self.ending[0][0])
        return self._load()

    def _add(self, sites):
        level = len(self.levels) + 1
        numbered = enumerate(sites, len(self.runs) + 1)
        self.runs += [Run(site.inputs, number=number, level=level) for number, site in numbered]
        return sites

    def _load(self):
        queued = len(self.runs) - len(self.spans)
        mean = fmean(self.durations) if self.durations else None
        return Load(queued, len(self.ending), self.slots, len(self.durations), mean)

    def _work(self, until):
        while True:
            while len(self.ending) < self.slots and len(self.spans) < len(self.runs):
                end = self.now + self.draw()
                heapq.heappush(self.ending, (end, len(self.spans)))
                self.spans.append((self.now, end))
            if not self.ending or self.ending[0][0] > until:
                self.now = until
                return
            self.now, index = heapq.heappop(self.ending)
            run = self.runs[index]
            self.runs[index] = replace(run, status="done", outputs=self.simulate(run))
            self.durations.append(self.now - self.spans[index][0])


class Counter:
    """A planner that gives the real numbers of sites, and spends no thought on where they lie."""

    def __init__(self, strategy):
        self.strategy, self.aim = strategy, planner(Space.from_bounds([(0, 1)] * 8), strategy).aim

    def opening(self, runs):
        return [Site({})] * self.aim.first_size(self.strategy.runs)

    def fit(self, runs, previous):
        return Level({}, {}, {})

    def propose(self, runs, level, count):
        budget = self.strategy.runs
        return [Site({})] * min(count or self.aim.batch_size(len(runs), budget), budget - len(runs))

    def verdict(self, runs, levels):
        return "budget" if len(runs) >= self.strategy.runs else None


def busy_share(spans, slots):
    """Of all slots' time, from the start of the first run to the start of the last."""
    starts, ends = np.transpose(spans)
    return float(np.sum(np.minimum(ends, starts.max()) - starts) / (slots * np.ptp(starts)))


def slots_table():
    print("| slots | runs | median run | planning a level | `levels` busy | `eager` busy |")
    print("|---|---|---|---|---|---|")
    for slots, runs, planning in [(8, 120, 1), (64, 640, 10), (512, 4096, 120)]:
        steps = Counter(Strategy({}, runs, workers=slots))
        for median in (4, 600, 3600):
            shares = [
                fmean(
                    busy_share(night.pass_through().spans, slots)
                    for seed in range(5)
                    for night in [Night(name, steps, lambda run: {}, slots, median, planning, seed)]
                )
                for name in ("levels", "eager")
            ]
            figures = " | ".join(f"{share:.0%}" for share in shares)
            print(f"| {slots} | {runs} | {median} s | {planning} s | {figures} |")


def final_error(schedule, name, seed):
    f, inputs, runs = problem(name)
    space = Space.from_bounds([(0, 1)] * inputs)
    steps = planner(space, Strategy({"y": None}, runs, seed=seed, workers=8))

    def simulate(run):
        return {"y": float(f(space.matrix([run.inputs]))[0])}

    night = Night(schedule, steps, simulate, 8, 4, 1, seed).pass_through()
    V = qmc.Sobol(inputs, seed=99).random(4096)
    predicted = Emulator.from_levels(space, "y", night.levels, night.level).predict(V)
    return float(np.sqrt(np.mean((predicted - f(V)) ** 2)) / f(V).std())


def error_table(seeds):
    sources, logs = [*OURS, "orchestrator/driver/running/schedule.py"], []
    for name in SUITES["reference"]:
        eager, levels = (
            [
                cached(f"{kind}-{name}-{seed}", sources, partial(final_error, kind, name, seed))
                for seed in range(seeds)
            ]
            for kind in ("eager", "levels")
        )
        logs.append(np.log(eager) - np.log(levels))
        figures = f"eager {gmean(eager):.3g}  levels {gmean(levels):.3g}"
        print(f"{name:10} {figures}  ratio {np.exp(logs[-1].mean()):.2f}", flush=True)
    doubt = 1.96 * np.sqrt(np.mean(np.var(logs, axis=1, ddof=1)) / np.size(logs))
    low, mean, high = np.exp(np.mean(logs) + np.array([-doubt, 0, doubt]))
    print(f"geometric mean of the ratios: {mean:.2f} (95% over seeds: {low:.2f} to {high:.2f})")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["slots", "error"])
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    slots_table() if arguments.table == "slots" else error_table(arguments.seeds)
