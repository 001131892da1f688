"""Deals faults at random to real campaigns, and counts the results lost, repeated and wrong.

    python -m tests.benchmarks.chaos [--faults N] [--seed N]

Campaigns alternate between a local cluster on SQLite and separate Dask processes on PostgreSQL.
The seed fixes the faults and the pauses between them; what each one hits depends on timing.

lost      a run with no result at the end, or whose stored result ever changed
repeated  a simulation begun again although no fault had destroyed the one before
wrong     an output that is not the function's value, or a site that a calm campaign does not have
"""

import argparse
import os
import random
import signal
import sqlite3
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

import psutil

from orchestrator import Campaign
from tests.lab import EMULOOP, Lab, is_running, kill, truth, wait_for
from tests.servers import Dask, Postgres

SETTINGS = {
    "budget": {"runs": 60},
    "design": {"initial": 12, "batch": 6},
    "simulator": {"timeout": 20, "retries": 5},
    "cluster": {"workers": 3},
}
# A file named `crash` or `hang` is obeyed by one simulation, which owns up in `sabotaged`.
HOOK = """
sleep 1
if rm "$LAB/crash" 2>&-; then echo "$x $y" >> "$LAB/sabotaged"; kill -SEGV $$; fi
if rm "$LAB/hang" 2>&-; then echo "$x $y" >> "$LAB/sabotaged"; setsid sleep 1000; fi
"""


class Storm:
    """One campaign and its faults, which are the methods that begin with `deal_`."""

    def __init__(self, lab, postgres):
        self.lab, self.postgres, self.dask = lab, postgres, None
        self.destroyed = set()  # the folders of attempts whose supervisors were killed
        self.seen = {}
        self.changed = 0
        lab.hook(HOOK)
        (lab.folder / "sabotaged").touch()
        if postgres:
            self.dask = Dask(lab)
            self.worker = self.dask.worker(threads=3)
            lab.set(store=postgres.new_database(), cluster={"address": self.dask.address})
        self.driver = lab.start()

    def faults(self):
        remote = {"kill_worker", "kill_scheduler", "crash_postgresql"}
        names = {name.removeprefix("deal_") for name in dir(self) if name.startswith("deal_")}
        return sorted(names - ({"lock_sqlite"} if self.dask else remote))

    def goes_on(self):
        """Bring back whatever has died, until a new simulation starts or the campaign is over."""
        starts = self.lab.calls().total()
        while self.lab.calls().total() == starts:
            if self.dask and not is_running(self.dask.scheduler):
                self.dask.start_scheduler()
            if self.dask and not is_running(self.worker):
                self.worker = self.dask.worker(threads=3)
            if not is_running(self.driver):
                if self.audit().header.state == "finished":
                    return False
                self.driver = self.lab.start()
            time.sleep(0.05)
        return True

    def audit(self):
        snapshot = self.lab.snapshot()
        done = {run.number: run for run in snapshot.runs if run.status == "done"}
        self.changed += sum(done.get(number) != run for number, run in self.seen.items())
        self.seen = done
        return snapshot

    def count(self, calm):
        snapshot = self.audit()
        sites = {run.number: tuple(run.inputs.values()) for run in snapshot.runs}
        lines = (self.lab.folder / "sabotaged").read_text().splitlines()
        excused = Counter(tuple(map(float, line.split())) for line in lines)
        for each in snapshot.attempts:
            killed = f"{each.run:04}-{each.number}" in self.destroyed
            excused[sites[each.run]] += each.status == "lost" and (
                killed or "Ctrl-C" in each.reason
            )
        return Counter(
            results=len(self.seen),
            lost=len(calm) - len(self.seen) + self.changed,
            repeated=(self.lab.calls() - excused - Counter(sites.values())).total(),
            wrong=sum(
                run.outputs["f"] != truth(**run.inputs) or run.inputs != calm[run.number - 1].inputs
                for run in self.seen.values()
            ),
        )

    def _signal(self, number):
        with suppress(ProcessLookupError):
            os.killpg(self.driver.pid, number)

    def _destroy(self, supervisors):
        for each in supervisors:
            with suppress(psutil.Error, IndexError):
                self.destroyed.add(Path(each.cmdline()[-1]).name)
        kill(supervisors)

    def deal_kill_driver(self):
        kill([self.driver])

    def deal_kill_driver_as_it_starts(self):
        kill([self.driver])
        self.driver = self.lab.start()
        time.sleep(random.uniform(0.5, 3))
        kill([self.driver])

    def deal_power_cut(self):
        kill([self.driver, *([self.worker, self.dask.scheduler] if self.dask else [])])
        self._destroy(self.lab.supervisors())
        self.lab.close()
        if self.postgres:
            self.deal_crash_postgresql()

    def deal_kill_supervisor(self):
        # Three losses of one run would rightly fail it, as one that cannot fit its job.
        first = [each for each in self.lab.supervisors() if _is_first_attempt(each)]
        self._destroy(first[:1])

    def deal_kill_worker(self):
        kill([self.worker])

    def deal_kill_scheduler(self):
        kill([self.dask.scheduler])
        self.driver.wait(120)
        kill([self.worker])

    def deal_ctrl_c(self):
        self._signal(signal.SIGINT)
        self.driver.wait(120)

    def deal_ctrl_c_twice(self):
        self._signal(signal.SIGINT)
        time.sleep(0.2)
        self.deal_ctrl_c()

    def deal_sigterm(self):
        self._signal(signal.SIGTERM)
        self.driver.wait(120)

    def deal_hang_up(self):
        self._signal(signal.SIGHUP)

    def deal_stop(self):
        self.lab.emuloop("stop")

    def deal_second_driver(self):
        self.lab.start(*EMULOOP, "run", self.lab.file).wait(300)

    def deal_suspend_and_replace(self):
        sleeper, starts = self.driver, self.lab.calls().total()
        self._signal(signal.SIGSTOP)
        self.driver = self.lab.start()
        deadline = time.monotonic() + 15  # it may have been caught holding a lock
        wait_for(lambda: self.lab.calls().total() > starts + 1 or time.monotonic() > deadline)
        with suppress(psutil.Error):
            sleeper.resume()
        wait_for(lambda: not (is_running(sleeper) and is_running(self.driver)))
        self.driver = sleeper if is_running(sleeper) else self.driver

    def deal_crash_postgresql(self):
        self.postgres.crash()
        self.postgres.start()

    def deal_lock_sqlite(self):
        with closing(sqlite3.connect(self.lab.home / "case.emuloop/store.db", timeout=60)) as db:
            db.execute("BEGIN")
            db.execute("SELECT * FROM emuloop_runs").fetchall()
            time.sleep(random.uniform(1, 4))

    def deal_simulator_crash(self):
        (self.lab.folder / "crash").touch()

    def deal_simulator_hang(self):
        (self.lab.folder / "hang").touch()


def _is_first_attempt(supervisor):
    with suppress(psutil.Error, IndexError):
        return supervisor.cmdline()[-1].endswith("-1")
    return False


def main(faults, scratch, postgres):
    with closing(Lab(scratch / "calm")) as lab:
        lab.set(**SETTINGS)
        Campaign.open(lab.file).run()
        calm = lab.snapshot().runs
    dealt, totals, campaigns = Counter(), Counter(), 0
    while dealt.total() < faults:
        campaigns += 1
        with closing(Lab(scratch / str(campaigns))) as lab:
            lab.set(**SETTINGS)
            storm = Storm(lab, None if campaigns % 2 else postgres)
            while storm.goes_on():
                time.sleep(random.uniform(0, 1.2))
                fault = random.choice(storm.faults())
                getattr(storm, f"deal_{fault}")()
                dealt[fault] += 1
                storm.audit()
            totals.update(storm.count(calm))
            totals["tracebacks"] += lab.said.count("Traceback")
        print(f"{campaigns} campaigns, {dealt.total()} faults: {dict(totals)}", flush=True)
    print(dict(sorted(dealt.items())))
    return totals["lost"] + totals["repeated"] + totals["wrong"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep the campaigns")
    arguments = parser.parse_args()
    random.seed(arguments.seed)
    with tempfile.TemporaryDirectory() as scratch, closing(Postgres()) as server:
        sys.exit(bool(main(arguments.faults, arguments.keep or Path(scratch), server)))
