import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters import Failure, SettingsError
from adapters.base import Unfinished
from adapters.registry import build
from adapters.series import values_at
from tests.adapters.readers.helpers import GRID, curve


@pytest.mark.parametrize(
    ("content", "reader"),
    [
        ("time,q\n0,5\n0.5,6\n1.5,8\n3,11\n", {"column": "q", "along": "time"}),
        ("time;q\r\n3;11\r\n0,5;6\r\n-1;3\r\n", {"column": 2, "along": 1}),
        (
            "t q\n0 5\n1 0\nRestarting\n0.5 6\n1 7\n1.5 8\n1.99999 9\n",
            {"column": "q", "along": "t"},
        ),
        ("q\n5\n7\n9\n", {"column": "q"}),
        ("q = 5\nq = 7\nq = 9\n", {"regex": r"q = (\S+)"}),
        ("t 0\nq 5\nt 4\nq 13\n", {"regex": r"q (\S+)", "along": r"t (\S+)"}),
        ({"q": [5, "7", 9]}, {"key": "q"}),
        ({"q": [5, 13], "t": [0, 4]}, {"key": "q", "along": "t"}),
        ({"q": [[0, 5], [1.5, 8], [4, 13]]}, {"key": "q"}),
    ],
)
def test_a_history_is_brought_to_the_grid(tmp_path, content, reader):
    assert curve(tmp_path, content, **reader) == pytest.approx((5, 7, 9))


@pytest.mark.parametrize(
    ("content", "reader", "kind", "words"),
    [
        ("t,q\n0,5\n1.9,6\n", {"column": "q", "along": "t"}, Unfinished, "stops at t 1.9, before"),
        ("t,q\n0.1,5\n2,6\n", {"column": "q", "along": "t"}, Failure, "begin the grid later"),
        ("t,q\n0,5\n1,nan\n2,6\n", {"column": "q", "along": "t"}, Failure, "line 3: y is nan"),
        ("t,q\n0,5\n2,6\n", {"column": "q"}, Unfinished, "2 values, and its grid 3 .*`along`"),
        ({"q": [1, 2, 3, 4]}, {"key": "q"}, Failure, "4 values"),
        ({"q": [1, None, 3]}, {"key": "q"}, Failure, "not a number"),
        ({"q": 3}, {"key": "q"}, Failure, "needs a list"),
        ({"q": [1, 2], "t": [0, 1, 2]}, {"key": "q", "along": "t"}, Failure, "3 positions and 2"),
        ({"q": [[0, 2, 1, 3, 0.5, 2], [*range(6)]]}, {"key": "q"}, Failure, "put it in order"),
    ],
)
def test_nothing_is_guessed(tmp_path, content, reader, kind, words):
    with pytest.raises(kind, match=words):
        curve(tmp_path, content, **reader)


@given(st.integers(0, 10_000))
def test_interpolation_agrees_with_numpy(seed):
    rng = np.random.default_rng(seed)
    positions = np.sort([-0.1, 1.1, *rng.random(rng.integers(0, 300))])
    values, grid = np.sin(3 * positions), tuple(np.unique(rng.random(rng.integers(2, 50))))
    found = values_at(grid, positions, values.__getitem__, "it", "time")
    np.testing.assert_allclose(found, np.interp(grid, positions, values), atol=3e-3)


def test_a_summary_starts_from_day_zero_only_where_that_is_known(tmp_path):
    resfo = pytest.importorskip("resfo")
    names = np.array([word.ljust(8) for word in ("TIME", "FOPR", "FOPT", "FPR")], "S8")
    resfo.write(tmp_path / "CASE.SMSPEC", [("KEYWORDS", names)])
    rows = np.float32([[0.5, 8, 4, 300], [2, 4, 10, 270]])
    resfo.write(tmp_path / "CASE.UNSMRY", [("PARAMS  ", row) for row in rows])
    assert curve(tmp_path, file="CASE", vector="FOPR") == (8, 4, 4)
    assert curve(tmp_path, file="CASE", vector="FOPT") == pytest.approx((0, 6, 10))
    assert curve(tmp_path, grid=(1, 2), file="CASE", vector="FPR") == pytest.approx((290, 270))
    with pytest.raises(Failure, match=r"starts at day 0\.5"):
        curve(tmp_path, file="CASE", vector="FPR")


@pytest.mark.parametrize(
    ("reader", "grids", "words"),
    [
        ({"column": "q", "reduce": "max"}, {"y": GRID}, "picks one number"),
        ({"column": "q", "along": "t"}, {}, "give y a `grid`"),
        ({"regex": "q", "along": "("}, {"y": GRID}, "not a regular expression"),
    ],
)
def test_a_reader_must_suit_its_output(reader, grids, words):
    with pytest.raises(SettingsError, match=words):
        build({"command": "sim", "read": {"y": reader}}, ["x"], ["y"], grids=grids)


def test_python_functions_give_arrays_or_pairs(bench):
    code = """
        import numpy as np
        def run(x):
            pair = np.array([0, 4]), (5, 13)
            return dict(a=np.float32([5, 7, 9]), b=pair, c=[[5], [7], [9]], n=np.array([x]))
        def read(folder):
            return [0, 4], [5, 13]
    """
    bench.write("m.py", code)
    adapter = build({"python": "m.py:run"}, ["x"], ["a", "b", "n"], grids={"a": GRID, "b": GRID})
    assert bench.attempt(adapter, x=2) == {"a": (5, 7, 9), "b": (5, 7, 9), "n": 2}
    later = build({"python": "m.py:run"}, ["x"], ["c"], grids={"c": GRID})
    assert later.read(bench.folder) == {"c": (5, 7, 9)}
    with pytest.raises(Failure, match="give that output a `grid`"):
        build({"python": "m.py:run"}, ["x"], ["c"]).read(bench.folder)
    settings = {"command": "true", "read": {"y": {"python": "m.py:read"}}}
    reading = build(settings, ["x"], ["y"], grids={"y": GRID}).examine(bench.folder, bench.home)
    assert reading.outputs == {"y": (5, 7, 9)}


def test_an_fmu_gives_its_history(bench, fmu):
    bench.write("tank.fmu", fmu)
    settings = {"fmu": "tank.fmu", "variables": {"level": "tank.level"}}
    adapter = build(settings, ["x"], ["level", "same"], grids={"level": (0, 0.75, 2)})
    assert bench.attempt(adapter, x=2.0) == {"level": (0, 1.5, 4), "same": 2}
    with pytest.raises(Failure, match="beyond the stop time, 2"):
        build(settings, ["x"], ["level"], grids={"level": (0, 3)}).check(bench.home)


@pytest.mark.parametrize(
    ("results", "words"),
    [
        ("1\n5\n7\n9\n", None),
        ("5 y_1\n9 y_3\n7 y_2\n1 n\n", None),
        ('{"functions": {"y": [5, 7, 9], "n": 1}}', None),
        ("1\n5\n7\n", "the 3 points of y, but holds 3"),
        ("1 n\n5 y_1\n7 y_2\n9 y_3\n0 y_4\n", "but holds 5"),
    ],
)
def test_a_dakota_field_is_its_numbered_functions(bench, results, words):
    bench.write("driver", '#!/bin/sh\ncp "$FROM" "$2"\n').chmod(0o755)
    settings = {"dakota": "./driver", "env": {"FROM": str(bench.write("results", results))}}
    adapter = build(settings, ["x"], ["n", "y"], grids={"y": GRID})
    if words:
        with pytest.raises(Failure, match=words):
            bench.attempt(adapter, x=1.0)
    else:
        assert bench.attempt(adapter, x=1.0) == {"n": 1, "y": (5, 7, 9)}
    assert "1 ASV_4:y_3" in (bench.folder / "params.in").read_text()


@pytest.mark.parametrize("results", ["100\n1\n2\n3\n", "1 y_1\n2 y_2\n3 y_3\n100 n\n"])
def test_dakota_has_scalars_before_fields_however_they_are_listed(bench, results):
    bench.write("driver", '#!/bin/sh\ncp "$FROM" "$2"\n').chmod(0o755)
    settings = {"dakota": "./driver", "env": {"FROM": str(bench.write("results", results))}}
    adapter = build(settings, ["x"], ["y", "n"], grids={"y": GRID})
    assert bench.attempt(adapter, x=1.0) == {"n": 100, "y": (1, 2, 3)}
    assert "ASV_1:n" in (bench.folder / "params.in").read_text()
    assert len(adapter.examine(bench.folder, bench.home).warnings) == ("n" not in results)
