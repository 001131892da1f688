"""A history that a restarted solver left in several files."""

import os

import pytest

from adapters import Failure
from tests.adapters.readers.helpers import curve, examine, read

FOAM = "# Force\n# Time\tq\n"


def write(folder, header, **parts):
    for name, rows in parts.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(header + rows)


@pytest.mark.parametrize(
    ("header", "first", "second", "wildcard"),
    [
        (FOAM, "forces/0/f.dat", "forces/10/f.dat", "forces/*/f.dat"),
        (FOAM, "forces/2/f.dat", "forces/1e+01/f.dat", "forces/*/f.dat"),
        ("Time q\n", "history.dat", "history_00010.dat", "history*.dat"),
        ("Time q\n", "stage1/h.dat", "stage2/h.dat", "stage*/h.dat"),
        ("Time q\n", "pull.dat", "pull.part0002.dat", "pull*"),
    ],
)
def test_the_parts_are_joined_in_order(tmp_path, header, first, second, wildcard):
    write(tmp_path, header, **{second: "11 2\n20 3\n", first: "3 0\n10 1\n11 99\n"})
    for file in first, wildcard:
        assert curve(tmp_path, grid=(10, 11, 20), file=file, column="q", along="Time") == (1, 2, 3)
        reading = examine(tmp_path, file=file, column="q", reduce="mean")
        assert reading.outputs["y"] == 1.5
        assert [second in warning for warning in reading.warnings] == [True] * (file == first)
    assert read(tmp_path, file=second, column="q", reduce="min") == 2
    chosen = examine(tmp_path, file=first, column="q", where={"set": 1})
    assert (chosen.outputs["y"], chosen.warnings) == (99, ())


@pytest.mark.parametrize("file", ["forces/0/f.dat", "forces/*/f.dat", "forces/0/f*.dat"])
def test_a_second_start_from_one_time_replaces_the_first(tmp_path, file):
    parts = {"forces/0/f.dat": "1 5\n2 900\n3 900\n", "forces/0/f_0.dat": "1 2\n2 1.5\n"}
    write(tmp_path, FOAM, **parts, **{"forces/2/f.dat": ""})
    assert read(tmp_path, file=file, column="q", reduce="max") == 2
    [warning] = examine(tmp_path, file="forces/0/f.dat", regex=r"^\d (\S+)").warnings
    assert "stale, as a restart wrote forces/0/f_0.dat" in warning


def test_a_restart_before_the_first_row_replaces_it(tmp_path):
    write(tmp_path, FOAM, **{"forces/0/f.dat": "10 900\n", "forces/5/f.dat": "10 1\n20 3\n"})
    assert read(tmp_path, file="forces/*/f.dat", column="q", reduce="mean") == 2


def test_a_later_time_of_an_earlier_try_is_not_joined(tmp_path):
    write(tmp_path, FOAM, **{"forces/0/f.dat": "1 5\n2 6\n", "forces/1/f.dat": "2 900\n"})
    os.utime(tmp_path / "forces/1/f.dat", (0, 0))
    with pytest.raises(Failure, match=r"left from an earlier try.*set: 1"):
        read(tmp_path, file="forces/*/f.dat", column="q")


def test_a_time_that_counts_from_the_restart_is_not_taken_for_the_historys(tmp_path):
    parts = {"h.csv": "0,0,1\n1,1,2\n2,2,3\n", "h_00003.csv": "3,1,4\n4,2,5\n5,3,6\n"}
    write(tmp_path, "Time_Iter,Cur_Time,q\n", **parts)
    assert read(tmp_path, file="h*.csv", column="q", at={"Time_Iter": 2.5}) == 3.5
    with pytest.raises(Failure, match="read along Time_Iter"):
        read(tmp_path, file="h*.csv", column="q", at={"Cur_Time": 1})


def test_files_of_different_things_are_not_joined(tmp_path):
    write(tmp_path, "x,q\n", **{"line/5/p.csv": "0,1\n1,2\n", "line/10/p.csv": "0.5,3\n1,4\n"})
    write(tmp_path, "time,q\n", **{"probe.csv": "0,1\n1,2\n", "probe_2.csv": "0.1,3\n1,4\n"})
    assert examine(tmp_path, file="line/5/p.csv", column="q").warnings == ()
    for file, names in ("line/*/p.csv", "line/5/p.csv, line/10/p.csv"), ("probe*", "probe_2"):
        with pytest.raises(Failure, match=f"matches several files .*{names}"):
            read(tmp_path, file=file, column="q")
    reading = examine(tmp_path, file="probe.csv", column="q")
    assert reading.outputs["y"] == 2
    assert ["probe_2.csv" in warning for warning in reading.warnings] == [True]
