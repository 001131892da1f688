import shutil

import pytest

from adapters import STDOUT, Failure
from adapters.registry import build


def function(target="model.py:f", outputs=("y",), **settings):
    return build({"python": target, **settings}, ["x"], outputs)


def returning(bench, expression):
    numpy = "import numpy as np" if "np." in expression else ""
    bench.write("model.py", f"import ctypes, sys\n{numpy}\ndef f(x):\n    return {expression}\n")


@pytest.mark.parametrize(
    "expression", ["2", "np.float32(x)", "np.array([x])", "{'y': x, 'note': 'ok', 3: None}"]
)
def test_numbers_of_any_kind_are_taken(bench, expression):
    returning(bench, expression)
    assert bench.attempt(function(), x=2.0) == {"y": 2}


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("None", "returned None for y"),
        ("True", "returned True"),
        ("'2'", "returned '2'"),
        ("np.sqrt(-x + 0j)", "not a number"),
        ("np.ones(2)", r"returned array\(\[1., 1.\]\)"),
        ("{'Y': x}", "no 'y'; did you mean 'Y'"),
        ("x / 0", r"ZeroDivisionError: .* \(model.py, line 4\)"),
        ("sys.exit(0)", "exited before the function returned"),
        ("sys.exit('no licence')", "no licence"),
        ("ctypes.string_at(0)", "Segmentation fault"),
    ],
)
def test_anything_else_is_a_failure(bench, expression, words):
    returning(bench, expression)
    with pytest.raises(Failure, match=words):
        bench.attempt(function(), x=2.0)


def test_several_outputs_need_names(bench):
    returning(bench, "x, x")
    with pytest.raises(Failure, match=r"returned \(1.0, 1.0\); return a mapping with a, b"):
        bench.attempt(function(outputs=["a", "b"]), x=1.0)


def test_it_may_print_read_files_change_folder_and_start_processes(bench):
    bench.write("factor.txt", "3")
    source = """
        from __future__ import annotations
        import dataclasses, multiprocessing, os, sys
        FACTOR = float(open("factor.txt").read())

        @dataclasses.dataclass
        class Job:
            x: float

        def scale(job):
            return FACTOR * job.x

        def f(x, method):
            print(*{"adapters", "numpy", "pydantic"} & set(sys.modules), "hello")
            with multiprocessing.get_context(method).Pool(1) as pool:
                [y] = pool.map(scale, [Job(x)])
            os.chdir("/")
            return y
    """
    bench.write("my model.py", source)
    for method in "fork", "spawn":
        adapter = function("my model.py:f", files="factor.txt", constants={"method": method})
        adapter.check(bench.home)
        assert bench.attempt(adapter, x=2.0) == {"y": 6}
    assert (bench.folder / STDOUT).read_text() == "hello\n"
    assert not list(bench.home.rglob("__pycache__"))


@pytest.mark.parametrize("target", ["src/model.py:f", "adapters.core:f", "adapters/core.py:f"])
def test_local_modules_are_imported_shipped_and_fingerprinted(bench, tmp_path, target):
    bench.write("src/model.py", "from sibling import f")
    bench.write("src/sibling.py", "from adapters.core import f")
    bench.write("adapters/__init__.py", "")
    bench.write("adapters/core.py", "def f(x):\n    from . import units\n    return x * units.FT")
    bench.write("adapters/units.py", "from lengths import FT")
    bench.write("lengths.py", "FT = 12")
    bench.write("plots.py", "")
    adapter, worker = function(target), tmp_path / "worker"
    for name in adapter.sources(bench.home):
        (worker / name).parent.mkdir(parents=True, exist_ok=True)
        copy = shutil.copytree if (bench.home / name).is_dir() else shutil.copy
        copy(bench.home / name, worker / name)
    assert not (worker / "plots.py").exists()
    assert bench.attempt(adapter, worker, x=2.0) == {"y": 24}
    bench.write("lengths.py", "FT = 13")
    changed = adapter.fingerprint(bench.home).items() ^ adapter.fingerprint(worker).items()
    assert {name for name, _ in changed} == {"module lengths.py"}


def test_an_installed_module_is_imported_by_name(bench):
    adapter = build({"python": "fractions:Fraction"}, ["numerator", "denominator"], ["y"])
    adapter.check(bench.home)
    assert bench.attempt(adapter, numerator=1, denominator=4) == {"y": 0.25}


def test_only_the_meaning_of_the_code_is_fingerprinted(bench):
    def fingerprint(source):
        bench.write("model.py", source)
        return function().fingerprint(bench.home)["module model.py"]

    plain = fingerprint("def f(x):\n    print(f'{x:.{3}f}')\n    return x - 0.0\n")
    tidied = (
        b'"""Caf\xc3\xa9."""\r\ndef f(\r\n\tx,\r\n):\r\n\t"""Doc."""\r\n\tprint(f"{x:.{3}f}")\r\n'
        b'\treturn (x-0.)  # why\r\nif __name__ == "__main__":\r\n\tf(1)\r\n'
    )
    assert fingerprint(tidied) == plain
    for other in "x + 0.0", "0.0 - x", "x - 0", "x - 0.1":
        assert fingerprint(f"def f(x):\n    print(f'{{x:.{{3}}f}}')\n    return {other}\n") != plain
    # Stored campaigns hold such digests, so no release of emuloop or Python may change this one.
    assert plain.startswith("05979a74caccece7")


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("def ff(x): ...", "model.py has no function 'f'; did you mean 'ff'"),
        ("def f(X): ...", "no parameter 'x' .* did you mean 'X'"),
        ("def f(x, /): ...", "keyword argument"),
        ("def f(x, k): ...", "needs 'k', which is not an input"),
        ("\ndef f(x) ...", r"cannot import model.py: SyntaxError.*\(model.py, line 2\)"),
        ("import no_such_thing", "No module named 'no_such_thing'"),
        ("open('table.csv')", "list what they open under `files`"),
    ],
)
def test_check_finds_a_function_that_does_not_fit(bench, source, words):
    bench.write("model.py", source)
    with pytest.raises(Failure, match=words):
        function().check(bench.home)


@pytest.mark.parametrize("signature", ["**inputs", "*, x, k=1", "x, *rest"])
def test_check_does_not_call_a_function_that_fits(bench, signature):
    bench.write("model.py", f"def f({signature}): open({str(bench.home / 'called')!r}, 'w')")
    function().check(bench.home)
    assert not (bench.home / "called").exists()
