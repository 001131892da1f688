"""Observations as engineers keep them."""

import re
from datetime import date

import openpyxl
import pytest

from adapters.dates import Day
from orchestrator import InputError
from orchestrator.spec import load
from tests.study import Study

YEAR = {"from": "2021-01-01", "to": "2022-01-01", "points": 5}
OUTPUTS = {"p": {"each": ["A", "B"], "grid": YEAR, "unit": "bar"}, "q": {"grid": YEAR}, "n": {}}
FIRST, SECOND = Day.of(date(2021, 2, 1)), Day.of(date(2021, 3, 15))
EXPECTED = [("p:A", FIRST, 9, 2), ("p:A", SECOND, 8, 2), ("p:B", SECOND, 7.5, 2)]


@pytest.fixture
def observe(tmp_path):
    def observe(table, outputs=OUTPUTS, twin=None, **keys):
        (tmp_path / "seen.csv").write_text(table)
        (tmp_path / "sd.csv").write_text(twin or "")
        study = Study(tmp_path, outputs=outputs, observations={"table": "seen.csv", **keys})
        return load(study.file).observations

    return observe


def brief(observations):
    return [(each["output"], each["at"], each["value"], each["sd"]) for each in observations]


@pytest.mark.parametrize(
    "table",
    [
        "date,p:A,p:B\n2021-02-01,9,\n2021-03-15,8,7.5\n",
        "Field X\n\nwhen;P:a (bar);B:p\n01/02/2021;9;-9999\n15/03/2021;8,0;7,5\n",
        "days,date,p A,p_B\n31,20210201,9,n/a\n73,20210315,8,7.5\n",
        "date,well,p\n1 Feb 2021,A,9\n15 Mar 2021,A,8\n15 Mar 2021,B,7.5\n",
        "output,date,value\np:A,02/01/2021,9\np:A,03/15/2021,8\np:B,03/15/2021,7.5\n",
        "output,value\np:A@2021-02-01,9\np:A@2021-03-15,8\np:B@2021-03-15,7.5\n",
        "well,at,value,weight\nA,1.2.2021,9,1\nA,15.3.2021,8,1\nB,1.2.2021,1,0\nB,15.3.2021,7.5,1\n",
    ],
)
def test_any_usual_layout_reads_alike(observe, table):
    assert brief(observe(table, sd={"p": 2}, missing=-9999)) == EXPECTED


def test_a_workbook_has_dates_of_its_own(tmp_path):
    book = openpyxl.Workbook()
    for row in ["Date", "p:A", "p:B"], [date(2021, 2, 1), 9], [date(2021, 3, 15), 8, 7.5]:
        book.active.append(row)
    book.save(tmp_path / "seen.xlsx")
    study = Study(tmp_path, outputs=OUTPUTS, observations={"table": "seen.xlsx", "sd": 2})
    assert brief(load(study.file).observations) == EXPECTED


@pytest.mark.parametrize(
    ("columns", "cells", "keys", "sds"),
    [
        ("", "", {"sd": {"p": 1, "p:B": "10%", "q": 3}}, [1, 2, 3]),
        ("", "", {"sd": "10%", "floor": {"q": 5}}, [1, 2, 5]),
        ("", "", {"sd": "sd.csv", "twin": "date,q,p:B,p:A\n1 Feb 2021,3,10%,1\n"}, [1, 2, 3]),
        (",q_sd", ",4", {"sd": 1}, [1, 1, 4]),
        (",weight", ",4", {}, [0.25] * 3),
        (",weight", ",4", {"sd": 1}, [1] * 3),
    ],
)
def test_an_sd_comes_from_the_nearest_place_that_has_one(observe, columns, cells, keys, sds):
    found = observe(f"date,p:A,p:B,q{columns}\n2021-02-01,10,20,30{cells}\n", **keys)
    assert {each["output"]: each["sd"] for each in found} == dict(
        zip(["p:A", "p:B", "q"], sds, strict=True)
    )


def test_an_output_may_be_called_weight(observe):
    found = observe("weight,cost\n0,5\n", {"weight": {}, "cost": {}}, sd=1)
    assert sorted(brief(found)) == [("cost", None, 5, 1), ("weight", None, 0, 1)]


def test_limits_and_unknown_sds_are_marked(observe):
    table = "date,p:A,p:B,q\n2021-02-01,9,8,< 0.5\n2021-03-15,7,,>20\n"
    found = observe(table, sd={"p": "estimate"})
    assert [each.get("estimated") for each in found if each["output"] != "q"] == ["p"] * 3
    limits = [(each["side"], each["value"], each["sd"]) for each in found if each["output"] == "q"]
    assert limits == [("below", 0.5, 0.025), ("above", 20, 1)]


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        ("date,q\n01/02/2021,9\n", {"sd": 1}, "line 2: '01/02/2021' is ambiguous"),
        ("day,q\n31,9\n", {"sd": 1}, "the grid of q is of dates"),
        ("date,q\n2023-02-01,9\n", {"sd": 1}, "2023-02-01 is outside .* to 2022-01-01"),
        ("date,q\n2021-02-01,9\n", {}, "line 2, column q: q has no sd.*`estimate`"),
        ("date,q\n2021-02-01,9\n", {"sd": "estimate"}, "it takes 3 readings"),
        ("date,q\n2021-02-01,0\n", {"sd": "5%"}, "`floor`"),
        ("date,q\n2021-02-01,<LOD\n", {"sd": 1}, "does not say what the limit is"),
        ("date,q\n2021-02-01,9\n", {"sd": {"r": 1}}, "'r' is not an output or a family"),
        ("date,q\n2021-02-01,9\n", {"sd": "sd.csv", "twin": "date,q\n2021-02-02,1\n"}, "in sd.csv"),
        ("date,p\n2021-02-01,9\n", {"sd": 1}, "p is a family"),
        ("date,q,a\n2021-02-01,9,0.5\n", {"sd": 1}, "'a' names an input"),
        ("date,rate\n2021-02-01,9\n", {"sd": 1}, "`output,at,value,sd`.*`date,p:A,p:B,q,...`"),
        ("date,n\n2021-02-01,9\n2021-03-01,8\n", {"sd": 1}, "n is one number"),
    ],
)
def test_a_refusal_names_the_place_and_the_cure(observe, table, keys, words):
    with pytest.raises(InputError, match=words):
        observe(table, **keys)


def test_a_column_that_is_not_used_gets_a_warning(observe, caplog):
    observe("date,p:A,p:C,remark,\n2021-02-01,9,8,,\n", sd=1)
    [warning] = caplog.messages
    assert "the column 'p:C' is not used" in warning


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([9, -9999, 8], "line 3, column y: y is observed as -9999, which.* looks like a marker"),
        ([9, -1.2345, -1.2345], "line 3, column y; line 4, column y: .*missing: -1.2345"),
        ([9, 1e30, 8], "looks like a marker"),
        ([9, 5000, 8], "line 3, column y: y is observed as 5000, which is outside its `range`"),
        ([998, 999, 1000, 0], None),
    ],
)
def test_a_reading_that_may_be_none_is_named(observe, caplog, values, words):
    observe("\n".join(map(str, ["y", *values, ""])), {"y": {"range": [0, 2000]}}, sd=1)
    assert len(caplog.messages) == bool(words)
    assert not words or re.search(words, caplog.text)
