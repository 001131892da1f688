import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from orchestrator.method import planner
from orchestrator.method.strategy import Strategy
from orchestrator.records import Run
from orchestrator.spec.space import Space
from orchestrator.support import parallel

pytestmark = pytest.mark.slow


@pytest.fixture
def cores(monkeypatch):
    return lambda count: monkeypatch.setattr(parallel.loky, "cpu_count", lambda: count)


def test_outputs_fitted_side_by_side_make_the_same_level_as_on_one_core(cores):
    space = Space.from_bounds([(0, 1)] * 2)
    runs = [
        Run(
            space.named(x),
            number=k,
            level=1,
            status="done",
            outputs=dict(zip("abcd", y, strict=True)),
        )
        for k, x in enumerate(np.random.default_rng(0).random((26, 2)), 1)
        for y in [np.abs(np.sin(x[0] * np.arange(2, 6)) - x[1]).tolist()]
    ]
    levels = []
    for count in (1, 2):
        cores(count)
        levels.append(planner(space, Strategy(dict.fromkeys("abcd"), 40)).fit(runs, None))
    assert levels[0] == levels[1]
    assert os.getpid() not in parallel.side_by_side(lambda _: os.getpid(), range(4))


def test_the_work_of_a_killed_process_is_done_here(cores):
    cores(2)
    here = os.getpid()

    def square(number):
        if number == 3 and os.getpid() != here:
            os.kill(os.getpid(), signal.SIGKILL)
        return number**2

    assert list(parallel.side_by_side(square, range(6))) == [0, 1, 4, 9, 16, 25]


def test_processes_need_no_main_guard_ignore_ctrl_c_and_end_with_their_driver(tmp_path):
    script = tmp_path / "driver.py"
    script.write_text(
        "import os, signal, time\n"
        "from orchestrator.support import parallel\n"
        "parallel.loky.cpu_count = lambda: 2\n"
        "def work(_):\n"
        "    os.kill(os.getpid(), signal.SIGINT)\n"
        "    return os.getpid()\n"
        "print(*parallel.side_by_side(work, range(2)), flush=True)\n"
        "time.sleep(100)\n"
    )
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE) as driver:
        workers = [psutil.Process(int(pid)) for pid in driver.stdout.readline().split()]
        driver.kill()
    assert {worker.pid for worker in workers} - {driver.pid}

    def is_alive(worker):
        try:
            return worker.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 30
    while any(map(is_alive, workers)):
        assert time.monotonic() < deadline
        time.sleep(0.1)
