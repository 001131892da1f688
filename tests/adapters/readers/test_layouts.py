"""Tables that are not plain, and values that are not in them. The samples have our own numbers."""

import pytest

from adapters import Failure
from adapters.base import Unfinished
from tests.adapters.readers.helpers import curve, examine, read

PLAIN = "   Step   Temp   Press\n   0   300   5\n   100   305   6\nLoop time of 1.0 on 1 procs\n\n"
MULTI = """------------ Step            100 ----- CPU =            0 (sec) -------------
TotEng   =        -4.0000 KinEng   =         1.0000 Temp     =       305.0000
E_coul   =         0.0000 E_long   =         0.0000 Press    =         6.0000
------------ Step            200 ----- CPU =          2.5 (sec) -------------
TotEng   =        -4.0000 KinEng   =         1.0000 Temp     =       400.0000
E_coul   =         0.0000 E_long   =         0.0000 Press    =         9.0000
Loop time of 2.5 on 1 procs
"""
YAML = """---
keywords: ['Step', 'Press', 'Temp', ]
data:
  - [100, 6, 305, ]
  - [200, 9, 400, ]
...
"""
CHUNKS = """# Chunk-averaged data for fix 2 and group all
# Timestep Number-of-chunks Total-count
# Chunk Coord1 Ncount vx
100 2 50
  1 0 25 9
  2 2 25 8
200 2 50
  1 0 25 1
  2 2 25 3
"""


@pytest.mark.parametrize("later", [MULTI, YAML])
def test_lammps_may_change_its_style_from_run_to_run(tmp_path, later):
    for content in later, PLAIN + later:
        reading = examine(tmp_path, content, column="Temp")
        assert (reading.outputs["y"], reading.warnings) == (400, ())
        assert read(tmp_path, column="Press", at={"Step": 150}) == 7.5
    assert curve(tmp_path, grid=(0, 100, 200), column="Temp", along="Step") == (300, 305, 400)


def test_a_step_that_is_cut_short_fails_the_run(tmp_path):
    with pytest.raises(Unfinished, match="line 4"):
        read(tmp_path, "".join(MULTI.splitlines(True)[:5]), column="Temp")
    with pytest.raises(Unfinished, match="the block at line 7"):
        read(tmp_path, "".join(CHUNKS.splitlines(True)[:-1]), column="vx")


def test_a_profile_comes_in_blocks(tmp_path):
    for column in "vx", 4:
        reading = examine(tmp_path, CHUNKS, column=column, reduce="max")
        assert (reading.outputs["y"], reading.warnings) == (3, ())
    assert curve(tmp_path, column="vx", along="Coord1") == (1, 2, 3)
    assert read(tmp_path, column="vx", where={"Timestep": 100}) == 8
    assert read(tmp_path, column="vx", where={"Chunk": 1}, at={"Timestep": 150}) == 5


def test_a_statement_is_no_header(tmp_path):
    with pytest.raises(Failure, match=r"line 3: q is stated.*regex: 'q"):
        read(tmp_path, "p = 1 q = 2\n1 2 3 4 5 6\np = 1 q = 3\n1 2 3 4 5 6\n", column="q")
    with pytest.raises(Failure, match="'q'"):
        read(tmp_path, "p 1 q 2\n1 2 3 4\n", column="q")


def test_rows_may_all_begin_with_one_label(tmp_path):
    assert read(tmp_path, "ETITLE: TS TEMP\nENERGY: 0 300\nENERGY: 9 310\n", column="TEMP") == 310


@pytest.mark.parametrize(
    ("later", "is_warned"),
    [
        ("Final: Temp = 400\n", True),
        ('{"Step": 200, "Temp": 400}\n', True),
        ("Step Temp\n[200, 400, 9]\n", True),
        ("Step Temp Volume\n", True),
        ("The solver was brought back\n50 400 9\n", True),
        ("Final: Temp = 305.01\n", False),
        ("Temp is in kelvin\nMaxTemp = 400\n", False),
    ],
)
def test_later_values_are_never_passed_over_in_silence(tmp_path, later, is_warned):
    reading = examine(tmp_path, PLAIN + later, column="Temp")
    assert reading.outputs["y"] == 305
    assert ["`regex`" in warning for warning in reading.warnings] == [True] * is_warned


def test_a_row_that_was_passed_over_is_named(tmp_path):
    reading = examine(tmp_path, "t r q\n1 0 2\n2 0.5-9.5\n3 0 1\n", column="q", reduce="min")
    assert ["line 3" in warning for warning in reading.warnings] == [True]


@pytest.mark.parametrize("blank", [",", ""])
def test_a_column_that_is_mostly_blank_is_read(tmp_path, blank):
    hours = [f" 01/0{day}  {hour:02}:00:00,1.5" for day in (1, 2, 3, 4) for hour in range(1, 25)]
    days = {23: ",240", 47: ",120"}
    lines = ["Date/Time,T [C](Hourly),Q [J](Daily)"]
    lines += [row + days.get(k, blank) for k, row in enumerate(hours)]

    def daily(count, **reader):
        return read(tmp_path, "\n".join(lines[:count]) + "\n", column="Q [J](Daily)", **reader)

    assert (daily(25), daily(49), daily(60), daily(49, reduce="mean")) == (240, 120, 120, 180)
    with pytest.raises(Failure, match="line 90: y is blank"):
        daily(90)
    with pytest.raises(Failure, match="line 20: y is blank"):
        daily(20)


def test_a_summary_row_is_not_the_last_time(tmp_path):
    content = "Time,q,r\n00:10:00,1,0\n00:20:00,2,0\nPeak,9,0\n"
    assert read(tmp_path, content, column="q") == read(tmp_path, column=2) == 2


@pytest.mark.parametrize(
    "marker",
    [
        "-1e+300",
        "-0.10000000000000000E+031",
        "3e30",
        "1.00000002E30",
        "9.96921e36",
        "-1e20",
        "9.99E+99",
        "-3.4028235e38",
        "1.7976931348623157e308",
    ],
)
def test_a_marker_is_no_value(tmp_path, marker):
    content = f"t q\n0 1\n1 {marker}\n2 3\n"
    for reader in {"reduce": "mean"}, {"at": {"t": 0.3}}:
        with pytest.raises(Failure, match=r"line 3: y is .*marks no value"):
            read(tmp_path, content, column="q", **reader)
    assert curve(tmp_path, grid=(0, 2), column="q", along="t") == (1, 3)
    with pytest.raises(Failure, match="marks no value"):
        read(tmp_path, regex=r"^1 (\S+)")


@pytest.mark.parametrize("value", [1e20, 6.02e23, 1e25, 1.989e30, 2e30, -4.37e31])
def test_a_large_value_is_no_marker(tmp_path, value):
    assert read(tmp_path, f"q = {value}\n", regex=r"= (\S+)") == value
