import os
import signal
import subprocess
import sys
import textwrap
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


def run_script(folder, text, *flags):
    """On two cores, whatever the machine has. It must end by itself, and say nothing amiss."""
    two_cores = "import loky\nloky.cpu_count = lambda: 2\n"
    (folder / "driver.py").write_text(two_cores + textwrap.dedent(text))
    command = [sys.executable, *flags, "driver.py"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=50)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def test_an_interrupt_ends_the_work_begun_and_queued_and_later_work_goes_on(tmp_path):
    script = """
        import os, signal, time
        from orchestrator.support.parallel import side_by_side

        def work(item):
            if item == b"first":
                os.kill(os.getppid(), signal.SIGINT)
            time.sleep(3600)

        try:
            list(side_by_side(work, [b"first", *[bytes(10**7)] * 8]))
        except KeyboardInterrupt:
            print(os.getpid() not in side_by_side(lambda _: os.getpid(), range(4)))
    """
    assert run_script(tmp_path, script) == ["True"]


@pytest.mark.parametrize("pool", ["multiprocessing.Pool", "concurrent.futures.ProcessPoolExecutor"])
def test_in_a_users_process_pool_the_work_is_done_in_place(tmp_path, pool):
    script = f"""
        import concurrent.futures, multiprocessing, os
        from orchestrator.support.parallel import side_by_side

        def is_in_place(_):
            return set(side_by_side(lambda _: os.getpid(), range(4))) == {{os.getpid()}}

        if __name__ == "__main__":
            print(is_in_place(0))
            with {pool}(1) as pool:
                print(*pool.map(is_in_place, [0]))
    """
    assert run_script(tmp_path, script) == ["False", "True"]


@pytest.mark.parametrize("entry", ["", "../study"])
def test_no_process_imports_from_the_studys_folder(tmp_path, entry):
    """Though the driver has it on its path, as the working folder or from elsewhere."""
    folder = tmp_path / "work"
    for place in folder, tmp_path / "study":
        place.mkdir()
        for name in "platform", "signal", "queue", "random", "tempfile", "colorsys":
            (place / f"{name}.py").write_text("raise SystemExit('a script of the study was run')")
    (tmp_path / "study" / "case.emuloop").mkdir()
    script = f"""
        import os, sys, tempfile
        from orchestrator.support.parallel import side_by_side

        def work(_):
            import colorsys
            return os.getpid()

        sys.path.insert(0, {entry!r})
        path = list(sys.path)
        print(os.getpid() not in side_by_side(work, range(4)), sys.path == path)
        print("PYTHONSAFEPATH" not in os.environ)
    """
    assert run_script(folder, script, "-P") == ["True"] * 3
