"""Families, one file for all the outputs, and dates."""

import json

import numpy as np
import pytest

from adapters import Failure, SettingsError
from adapters.base import Unfinished
from adapters.dates import parse_dates
from adapters.registry import build
from tests.adapters.readers.helpers import GRID, curve, read

FAMILIES = {"p": ("p:A", "p:B")}
OUTPUTS = "p:A", "p:B", "total"
DATES = tuple(parse_dates(["2020-12-30", "2020-12-31", "2021-01-01"]))
EXPECTED = {"p:A": (5, 7, 9), "p:B": (1, 1, 1), "total": 8}


def adapter(grid=GRID, **settings):
    grids = dict.fromkeys(FAMILIES["p"], grid)
    return build({"command": "sim", **settings}, ["x"], OUTPUTS, grids=grids, families=FAMILIES)


@pytest.mark.parametrize(
    ("file", "content", "grid"),
    [
        ("out.csv", "step,time,p:A,p:B,total\n1,0,5,1,0\n2,4,13,1,8\n", GRID),
        ("out.dat", "freq p:B total p:A\n0 1 0 5\n4 1 8 13\n", GRID),
        ("out.csv", "p:A;p:B;total\n5;1;0\n7;1;0\n9;1;8\n", GRID),
        ("out.csv", "time,date,p:A,p:B,total\n0,30/12/2020,5,1,0\n4,03/01/2021,13,1,8\n", DATES),
        ("out.json", {"time": [0, 4], "p": [[5, 13], [1, 1]], "total": 8}, GRID),
        ("out.json", {"p": {"B": [1, 1, 1], "A": [[0, 4], [5, 13]]}, "total": 8}, GRID),
        (
            "out.json",
            {"date": [20201230, 20210103], "p:A": [5, 13], "p:B": [1, 1], "total": 8},
            DATES,
        ),
    ],
)
def test_an_output_is_found_under_its_own_name(tmp_path, file, content, grid):
    (tmp_path / file).write_text(content if isinstance(content, str) else json.dumps(content))
    assert adapter(grid, read_from=file).read(tmp_path) == EXPECTED


def test_a_family_has_one_entry_which_a_member_may_override(tmp_path):
    (tmp_path / "out").write_text("t well q\n0 A 5\n0 B 1\n4 A 13\n4 B 1\n")
    entries = {
        "p": {"column": "q", "along": "t", "where": {"well": "{{ member }}"}},
        "total": {"column": "t", "reduce": "max", "where": {"well": "A"}},
    }
    assert adapter(read_from="out", read=entries).read(tmp_path) == EXPECTED | {"total": 4}
    entries["p:B"] = entries["p"] | {"where": {"well": "A"}}
    assert adapter(read_from="out", read=entries).read(tmp_path)["p:B"] == (5, 7, 9)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"read": {"file": "out.csv"}}, "write `read_from: out.csv`"),
        ({"read_from": "out", "read": {"p": {"column": "q"}}}, "put {{ member }} in it"),
        ({}, "where p:A is found.*`read_from`"),
    ],
)
def test_a_wrong_entry_gets_its_cure(settings, words):
    with pytest.raises(SettingsError, match=words):
        adapter(**settings)


@pytest.mark.parametrize("success", [None, {"regex": "total", "file": "out"}])
def test_the_last_row_of_a_run_that_ends_early_needs_vouching_for(tmp_path, success):
    (tmp_path / "out").write_text("t,p:A,p:B,total\n0,5,1,0\n1.5,8,1,3\n")
    short = adapter(read_from="out", success=success)
    reading = short.examine(tmp_path, tmp_path)
    assert "stops at t 1.5" in reading.shortfall
    assert reading.outputs.get("total") == (3 if success else None)
    np.testing.assert_equal(reading.outputs["p:A"], [5, 7, np.nan])
    with pytest.raises(Unfinished):
        short.read(tmp_path)


@pytest.mark.parametrize(
    "days",
    [
        ("2020-12-30", "2021-01-03"),
        ("20201230", "20210103"),
        ("30.12.2020", "03.01.2021"),
        ("12/30/2020", "01/03/2021"),
        ("30-DEC-2020", "3-JAN-2021"),
        ("2020-12-30 00:00:00", "2021-01-03 00:00:00"),
        ('"Dec 30, 2020"', '"Jan 3, 2021"'),
    ],
)
def test_a_history_is_read_along_its_dates(tmp_path, days):
    table = "day,q\n{},5\n{},13\n".format(*days)
    assert curve(tmp_path, table, DATES, column="q", along="day") == (5, 7, 9)
    assert read(tmp_path, column="q", at={"day": "2021-01-01"}) == 9
    log = "on {}: q = 5\non {}: q = 13\n".format(*days).replace('"', "")
    assert curve(tmp_path, log, DATES, regex=r"q = (\S+)", along="on (.+): q") == (5, 7, 9)


def test_a_restart_is_joined_by_its_dates(tmp_path):
    days = "2020-12-30,5\n2020-12-31,0\n2021-01-01,0\n2020-12-31,7\n2021-01-02,11\n"
    assert curve(tmp_path, f"date,q\n{days}", DATES, column="q", along="date") == (5, 7, 9)


@pytest.mark.parametrize(
    ("days", "grid", "words"),
    [
        (("01/12/2020", "03/01/2021"), DATES, "line 2: '01/12/2020' is ambiguous"),
        (("0", "4"), DATES, "dates are wanted"),
        (("2020-12-30", "2021-01-03"), GRID, "has dates, such as 2020-12-30"),
        (("2020-12-30", "2020-12-31"), DATES, "stops at day 2020-12-31, before day 2021-01-01"),
    ],
)
def test_a_date_is_never_guessed(tmp_path, days, grid, words):
    with pytest.raises(Failure, match=words):
        curve(tmp_path, "day,q\n{},5\n{},13\n".format(*days), grid, column="q", along="day")


def test_a_summary_brings_its_start_date(tmp_path):
    resfo, nobody = pytest.importorskip("resfo"), ":+:+:+:+"
    names = {"KEYWORDS": ["TIME", "WOPR", "WOPR", "FOPT"], "WGNAMES ": [nobody, "A", "B", nobody]}
    header = [(key, np.array([x.ljust(8) for x in words], "S8")) for key, words in names.items()]
    resfo.write(tmp_path / "C.SMSPEC", [*header, ("STARTDAT", np.int32([30, 12, 2020]))])
    rows = np.float32([[0.5, 1, 2, 10], [1, 0, 4, 10], [4, 5, 6, 70]])
    resfo.write(tmp_path / "C.UNSMRY", [("PARAMS  ", row) for row in rows])
    wells = {"WOPR": ("WOPR:A", "WOPR:B")}
    settings = {"command": "flow", "read_from": "C.SMSPEC"}
    grids = dict.fromkeys(wells["WOPR"], DATES)
    found = build(settings, ["x"], [*grids, "FOPT"], grids=grids, families=wells).read(tmp_path)
    assert found == {"WOPR:A": (1, 0, 5), "WOPR:B": (2, 4, 6), "FOPT": 70}
    assert np.interp(DATES[0] + 0.4, *found["WOPR:A"].steps) == 1  # a rate holds over its step
    assert read(tmp_path, file="C", vector="FOPT", time="1 Jan 2021") == 30


@pytest.mark.parametrize(
    "family",
    [
        "[(t, [5, 13]), (t, [1, 1])]",
        "{'B': np.ones(3), 'A': (np.array(t, 'datetime64[ns]'), [5, 13])}",
        "{'A': ([str(x) for x in t], [5, 13]), 'p:B': [1, 1, 1]}",
        "np.array([[5, 7, 9], [1, 1, 1]])",
    ],
)
def test_a_function_gives_a_family_as_one(bench, family):
    code = "import datetime as d, numpy as np\nt = [d.date(2020, 12, 30), d.date(2021, 1, 3)]\n"
    bench.write("model.py", f"{code}def f(x):\n    return {{'p': {family}, 'total': 8}}\n")
    grids = dict.fromkeys(FAMILIES["p"], DATES)
    function = build({"python": "model.py:f"}, ["x"], OUTPUTS, grids=grids, families=FAMILIES)
    assert bench.attempt(function, x=1) == EXPECTED


@pytest.mark.parametrize(
    ("value", "outcome"),
    [
        ("[3, 4]", {"p:A": 3, "p:B": 4}),
        ("{'B': 4, 'A': 3}", {"p:A": 3, "p:B": 4}),
        ("[3, 4, 5]", "an item for each of A, B"),
        ("{'p': {'A': 3}}", "p has no 'B'"),
        ("([0, 1], [[3, 3], [4, 4]])", "an item for each of A, B"),
    ],
)
def test_a_sole_family_needs_no_name(bench, value, outcome):
    bench.write("model.py", f"def f(x):\n    return {value}\n")
    function = build({"python": "model.py:f"}, ["x"], FAMILIES["p"], families=FAMILIES)
    if isinstance(outcome, dict):
        assert bench.attempt(function, x=1) == outcome
    else:
        with pytest.raises(Failure, match=outcome):
            bench.attempt(function, x=1)
