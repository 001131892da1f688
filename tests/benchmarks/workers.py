"""What fitting on Dask workers gains: measured on two, and worked out for more.

    python -m tests.benchmarks.workers CAMPAIGN.yaml ...

Each campaign must have run, as those of `driver_cost` have. Its runs are fitted as a first level.
The time for many workers is the driver's own part, plus that of the measured tasks when each goes
to the next free worker.
"""

import argparse
import heapq
import os
import pickle
import tempfile
import time
from contextlib import closing
from pathlib import Path

from orchestrator.campaign import store_of
from orchestrator.dispatch import task
from orchestrator.dispatch.crew import Workers
from orchestrator.dispatch.pools import RemotePool
from orchestrator.driver.steps import hold
from orchestrator.spec import load
from orchestrator.support.parallel import helped_by
from tests.benchmarks.trials import markdown
from tests.lab import Lab, wait_for
from tests.servers import Dask

MANY = 64, 512


class Timekeeper:
    """A crew of one, in this process. It notes the seconds of each task, stage by stage."""

    def __init__(self):
        self.stages = []

    def do(self, work, items, fewest):
        self.stages.append(seconds := [])
        for place, item in enumerate(items):
            call, start = task.sealed(task.compute, work, item), time.monotonic()
            answer = pickle.loads(call)
            seconds.append(time.monotonic() - start)
            yield place, pickle.loads(answer)


def makespan(seconds, workers):
    ends = [0.0] * workers
    for each in seconds:
        heapq.heapreplace(ends, ends[0] + each)
    return max(ends)


def row(file, workers):
    spec = load(file)
    with hold(spec, store_of(spec)) as steps:

        def fitted(crew):
            start, used = time.monotonic(), time.process_time()
            with helped_by(crew):
                level = steps.planner.fit(steps.ledger.runs, None)
            return level, time.monotonic() - start, time.process_time() - used

        level, alone, _ = fitted(timekeeper := Timekeeper())
        twin, on_two, of_the_driver = fitted(workers)
    assert twin == level
    own = alone - sum(map(sum, timekeeper.stages))
    more = (own + sum(makespan(stage, count) for stage in timekeeper.stages) for count in MANY)
    return [file.parent.name, *(f"{x:.1f} s" for x in (alone, on_two, of_the_driver, *more))]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    files, os.environ["LOKY_MAX_CPU_COUNT"] = parser.parse_args().files, "1"
    with tempfile.TemporaryDirectory() as folder, closing(Lab(Path(folder))) as lab:
        dask = Dask(lab)
        dask.worker(threads=1), dask.worker(threads=1)
        pool = RemotePool(dask.address, None, None)
        wait_for(lambda: pool.capacity(in_hand=0, longest=0) == 2)
        rows = [row(file, Workers(lambda: pool, lambda: 2)) for file in files]
        pool.close(runs_in_flight=False)
    header = ["campaign", "the driver alone", "2 workers", "the driver's CPU then"]
    print(markdown([*header, *(f"{count}, worked out" for count in MANY)], rows))


if __name__ == "__main__":
    main()
