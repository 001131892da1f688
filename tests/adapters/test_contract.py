"""What every adapter promises. Each wraps the same simulator, which gives x and x + n, but gives
up when n is 13 and gives NaN when n is 14."""

import pickle
import shutil

import numpy as np
import pytest

from adapters import Failure
from adapters.registry import BUILT_IN, build

MODEL = """
def simulate(x, n):
    if n == 13:
        raise RuntimeError("the mesh is tangled")
    return {"same": x, "total": float("nan") if n == 14 else x + n}
"""
SHARED = "import sys\nfrom model import simulate\n"


def python(bench, request):
    return {"python": "model.py:simulate"}, bench.write("model.py", MODEL)


def command(bench, request):
    bench.write("case.in", "{{ x }}\n")
    bench.write(
        "main.py", SHARED + "print(simulate(float(open('case.in').read()), int(sys.argv[1])))"
    )
    settings = {
        "command": "python main.py {{ n }}",
        "templates": ["case.in"],
        "read": {name: {"regex": f"'{name}': ([^,}}]+)"} for name in ("same", "total")},
    }
    bench.write("model.py", MODEL)
    return settings, bench.home / "main.py"


def dakota(bench, request):
    bench.write("model.py", MODEL)
    driver = """
x, n = (line.split()[0] for line in open(sys.argv[1]).readlines()[1:3])
print(*simulate(float(x), int(n)).values(), file=open(sys.argv[2], "w"))
"""
    bench.script("driver.py", SHARED + driver)
    return {"dakota": "./driver.py"}, bench.home / "driver.py"


def fmu(bench, request):
    return {"fmu": "tank.fmu"}, bench.write("tank.fmu", request.getfixturevalue("fmu"))


def entry_point(bench, request):
    request.getfixturevalue("plugin")
    program = """BEGIN {
        if (n == 13) { print "error: the mesh is tangled"; exit 1 }
        if (n == 14) print x, "nan"; else printf "%.17g %.17g", x, x + n
    }"""
    return {"awk": "model.awk"}, bench.write("model.awk", program)


KINDS = [python, command, dakota, fmu, entry_point]


@pytest.fixture(params=KINDS)
def simulator(bench, request):
    """The settings, and the file that matters most."""
    return request.param(bench, request)


@pytest.fixture
def adapter(simulator):
    return pickle.loads(pickle.dumps(build(simulator[0], ["x", "n"], ["same", "total"])))


def test_every_built_in_kind_is_held_to_the_contract():
    assert set(BUILT_IN) <= {kind.__name__ for kind in KINDS}


def test_values_go_in_and_come_out_to_the_last_digit(bench, adapter):
    before = sorted(bench.home.rglob("*.*"))
    adapter.check(bench.home)
    x = 0.1 + 0.2
    outputs = bench.attempt(adapter, x=np.float64(x), n=np.int64(3))
    assert outputs == {"same": x, "total": x + 3}
    assert {type(value) for value in outputs.values()} == {float}
    assert [p for p in sorted(bench.home.rglob("*.*")) if p.suffix != ".pyc"] == before

    shutil.rmtree(bench.home)
    assert adapter.read(bench.folder) == outputs


def test_a_failure_comes_with_the_simulators_own_words(bench, adapter):
    with pytest.raises(Failure, match="the mesh is tangled"):
        bench.attempt(adapter, x=1.0, n=13)


def test_nan_is_never_a_datum(bench, adapter):
    with pytest.raises(Failure, match="nan"):
        bench.attempt(adapter, x=1.0, n=14)


def test_a_folder_in_which_nothing_ran_gives_no_result(bench, adapter):
    adapter.prepare({"x": 1.0, "n": 1}, bench.fresh_folder(), bench.home, 1)
    with pytest.raises(Failure):
        adapter.read(bench.folder)


def test_its_sources_are_all_that_another_machine_needs(bench, adapter, tmp_path):
    fingerprint, elsewhere = adapter.fingerprint(bench.home), tmp_path / "worker"
    elsewhere.mkdir()
    for name in adapter.sources(bench.home):
        shutil.copy(bench.home / name, elsewhere / name)
    shutil.rmtree(bench.home)
    assert adapter.fingerprint(elsewhere) == fingerprint
    assert bench.attempt(adapter, elsewhere, x=1e-300, n=2) == {"same": 1e-300, "total": 2}


def test_a_changed_simulator_has_another_fingerprint(bench, simulator, adapter):
    before = adapter.fingerprint(bench.home)
    with simulator[1].open("a") as file:
        file.write("\nn = 1\n")
    assert adapter.fingerprint(bench.home) != before


def test_a_missing_file_is_found_by_check_and_not_by_build(bench, simulator):
    settings, file = simulator
    file.unlink()
    adapter = build(settings, ["x", "n"], ["same", "total"])
    with pytest.raises(Failure, match=file.name):
        adapter.check(bench.home)
