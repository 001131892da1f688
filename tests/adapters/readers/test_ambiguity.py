"""Files that can be read in more than one way. The samples have our own numbers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters import Failure, SettingsError
from adapters.base import Unfinished
from adapters.registry import build
from tests.adapters.readers.helpers import curve, examine, read

PATCHES = """# y+ ()
# Time   \tpatch   \tmin\tq
10       \twing\t0.5\t1
10       \tground\t50\t100
20       \twing\t0.5\t3
20       \tground\t50\t300
"""
FIELDS = """# Time\tfield\tq\tlocation(q)
10\tmag(U)\t1\t(0 0 0)
10\tp\t100\t(1 0 0)
20\tmag(U)\t3\t(0 1 0)
20\tp\t300\t(1 0 0)
"""
ZONES = "totim,kstp,kper,zone,q\n10.,1,1,1,1\n10.,1,1,2,100\n20.,2,1,1,3\n20.,2,1,2,300\n"
TIDY = "id,time,flux,q,well\n1,10,0.3,1,P1\n2,10,0.4,100,P2\n3,20,0.5,3,P1\n4,20,0.6,300,P2\n"
DEPTHS = "time depth q\n10 0.5 1\n10 1.5 100\n20 0.5 3\n20 1.5 300\n"
SORTED = "well,time,q\nP1,10,1\nP1,20,3\nP2,10,100\nP2,20,300\n"
LATE_WELL = "t,well,q\n0,P1,1\n5,P1,1\n8,P1,1\n10,P1,1\n20,P1,3\n20,P2,300\n"
TECPLOT = """VARIABLES = "x", "q"
ZONE T="upper side", I=2, F=POINT
10 1
20 3
ZONE T="lower", I=2, F=POINT
11 100
20 300
"""
GRACE = '@ xaxis label "t"\n@ yaxis label "q"\n10 1\n20 3\n&\n10 100\n20 300\n&\n'
TITLED = "Well P1 at time 3\nx q\n10 1\n20 3\nWell P2 at time 3\nx q\n10 100\n20 300\n"
GNUPLOT = "# t q\n10 1\n20 3\n\n\n10 100\n20 300\n"


@pytest.mark.parametrize(
    ("content", "axis", "where", "named"),
    [
        (PATCHES, "Time", {"patch": "wing"}, "patch: wing"),
        (PATCHES, 1, {2: "Wing"}, "patch: wing"),
        (FIELDS, "Time", {"field": "mag(U)"}, r"field: 'mag\(U\)'"),
        (ZONES, "totim", {"zone": 1}, "zone: 1"),
        (TIDY, "time", {"well": "P1"}, "well: P1"),
        (DEPTHS, "time", {"depth": "5e-1"}, "depth: 0.5"),
        (SORTED.replace("time", "year"), "year", {"well": "P1"}, "well: P1"),
        (PATCHES.replace("Time", "age"), "age", {"patch": "wing"}, "patch: wing"),
        (ZONES.replace("totim,kstp,kper,zone", "age,a,b,zone"), "age", {"zone": 1}, "zone: 1"),
        ("t,well,iters,q\n10,A,2,1\n10,B,5,100\n20,A,3,3\n20,B,4,300\n", "t", {2: "A"}, "well: A"),
        (SORTED, "time", {"well": "P1"}, "well: P1"),
        (LATE_WELL, "t", {"well": "P1"}, "well: P1"),
    ],
    ids=range(12),
)
def test_rows_of_different_things_are_chosen_and_never_mixed(tmp_path, content, axis, where, named):
    last = examine(tmp_path, content, column="q")
    assert last.outputs["y"] == 300
    assert ["where: {" in warning for warning in last.warnings] == [True]
    for reader in {"at": {axis: 15}}, {"reduce": "mean"}, {"reduce": "max"}:
        with pytest.raises(Failure, match=f"where: {{{named}}}"):
            read(tmp_path, column="q", **reader)
    chosen = examine(tmp_path, column="q", at={axis: 15}, where=where)
    assert (chosen.outputs["y"], chosen.warnings) == (2, ())
    assert curve(tmp_path, grid=(10, 15, 20), column="q", along=axis, where=where) == (1, 2, 3)
    assert read(tmp_path, column="q", reduce="max", where=where) == 3
    assert read(tmp_path, column="q", reduce="min", where=dict.fromkeys(where, "*")) == 1


@pytest.mark.parametrize(
    ("content", "axis", "where"),
    [
        (TECPLOT, "x", {"zone": "upper side"}),
        (TECPLOT, "x", {"zone": 1}),
        (TECPLOT.replace("11 100\n20", "21 100\n30"), "x", {"set": 1}),
        (GRACE, "t", {"set": 1}),
        (TITLED, "x", {"set": 1}),
        ("Well A\nt q\n10 1\n20 3\nWell B\nt q\n30 100\n40 300\n", "t", {"zone": "A"}),
        ("# t q\n# probe A\n10 1\n20 3\n# probe B\n11 100\n20 300\n", "t", {"set": "A"}),
    ],
    ids=range(7),
)
def test_of_several_sets_the_last_counts_with_a_warning(tmp_path, content, axis, where):
    last = examine(tmp_path, content, column="q", reduce="mean")
    assert last.outputs["y"] == 200
    assert ["2 sets" in warning and "where: {" in warning for warning in last.warnings] == [True]
    chosen = examine(tmp_path, column="q", at={axis: 15}, where=where)
    assert (chosen.outputs["y"], chosen.warnings) == (2, ())
    assert not examine(tmp_path, column="q", where={"set": -1}).warnings
    assert read(tmp_path, column="q", reduce="mean", where={"set": "*"}) == 101


def test_sets_with_nothing_to_show_for_them_are_not_reduced(tmp_path):
    assert examine(tmp_path, GNUPLOT, column="q", at={"t": 15}).warnings
    with pytest.raises(Failure, match=r"where: \{set: -1\}"):
        read(tmp_path, column="q", reduce="max")
    assert read(tmp_path, column="q", reduce="max", where={"set": 1}) == 3
    assert examine(tmp_path, GNUPLOT.replace("\n\n\n", "\nSecond well:\n"), column="q").warnings


def test_legends_go_on_counting_from_set_to_set(tmp_path):
    content = GRACE.replace('@ yaxis label "q"', '@ s0 legend "a"\n@ s1 legend "b"')
    readings = [examine(tmp_path, content, column=name) for name in "ab"]
    assert [(each.outputs["y"], each.warnings) for each in readings] == [(3, ()), (300, ())]


@pytest.mark.parametrize(
    ("reader", "words"),
    [
        ({"where": {"patch": "wings"}}, "no row of .* has patch wings; did you mean 'wing'"),
        ({"where": {"pach": "wing"}}, "`where` names 'pach'.*did you mean 'patch'"),
        ({"where": {"patch": "wing", "set": 2}}, "has no set 2; count from 1 to 1"),
    ],
)
def test_a_choice_of_rows_that_are_not_there_fails(tmp_path, reader, words):
    with pytest.raises(Failure, match=words):
        read(tmp_path, PATCHES, column="q", **reader)


@pytest.mark.parametrize(
    ("reader", "words"),
    [
        ({"regex": "q", "where": {"a": 1}}, "only goes with `column`"),
        ({"column": "q", "where": "wing"}, "such as {patch: wing}"),
        ({"column": "q", "where": {"a": "*"}, "at": {"t": 1}}, "pools rows for `reduce`"),
    ],
)
def test_a_choice_of_rows_is_checked_before_any_run(tmp_path, reader, words):
    with pytest.raises(SettingsError, match=words):
        read(tmp_path, **reader)


def test_an_optional_output_is_not_left_out_for_being_in_doubt(tmp_path):
    (tmp_path / "out").write_text(PATCHES)
    settings = {"command": "sim", "read": {"y": {"file": "out", "column": "q", "reduce": "max"}}}
    with pytest.raises(Failure, match="where"):
        build(settings, ["x"], ["y"], ["y"]).read(tmp_path)


@pytest.mark.parametrize("counter", ["Inner_Iter", "newton", "ITER"])
@pytest.mark.parametrize("is_repeated", [False, True])
def test_of_inner_iterations_the_last_counts(tmp_path, counter, is_repeated):
    header = f"Time_Iter,{counter},Cur_Time,converged,q\n"
    steps = "0,0,0,no,9\n0,1,0,no,-9\n0,2,0,yes,1\n", "1,0,2,no,9\n1,1,2,yes,3\n"
    content = header + (header * is_repeated).join(steps)
    reading = examine(tmp_path, content, column="q", at={"Cur_Time": 1})
    assert (reading.outputs["y"], reading.warnings) == (2, ())
    assert curve(tmp_path, column="q", along="Cur_Time") == (1, 2, 3)
    assert [read(tmp_path, column="q", reduce=how) for how in ("min", "mean")] == [1, 2]


@pytest.mark.parametrize(
    ("content", "mean"),
    [
        ("Time_Iter,Inner_Iter,q\n0,0,1\n0,1,2\n0,2,6\n", 3),  # a steady run
        ("year,doy,q\n2020,365,1\n2020,366,2\n2021,1,3\n2021,2,6\n", 3),
        ("day,month,q\n30,1,1\n31,1,2\n1,2,3\n2,2,6\n", 3),
        ("doy,q\n364,1\n365,2\n1,3\n2,6\n", 3),
        ("STEP INC q\n1 1 1\n1 2 2\n2 1 3\n2 2 6\n", 3),
        ("x y q\n0 0 1\n0 1 2\n1 0 3\n1 1 6\n", 3),
        ("x q\n5 1\n7 2\n1 3\n2 6\n", 3),
        ("q r\n5 0\nq r\n3 0\nq r\n1 0\n", 3),
        ("t mode q\n0 1 1\n1 1 2\n1 2 3\n2 2 6\n3 2 3\n", 3),  # an event
        ("Time = 1\nx q\n0 9\n1 9\nTime = 2\nx q\n0.5 2\n1 4\n", 3),  # the last snapshot
        ("Step q\n0 9\n5 9\nLoop time of 1\nStep q\n0 2\n5 4\n", 3),
        ("t dt q\n1 1 1\n2 1 9\n3 1 9\n1.5 0.5 3\n2 0.5 5\n", 3),  # a restart
    ],
)
def test_one_series_is_not_taken_for_several(tmp_path, content, mean):
    reading = examine(tmp_path, content, column="q", reduce="mean")
    assert (reading.outputs["y"], reading.warnings) == (mean, ())
    assert not examine(tmp_path, column="q").warnings


def test_rows_at_one_time_that_nothing_explains_get_a_warning(tmp_path):
    held = examine(tmp_path, "t q\n0 1\n1 1\n1 2\n2 2\n2 3\n", column="q", at={"t": 1.5})
    assert (held.outputs["y"], held.warnings) == (2, ())
    assert examine(tmp_path, "t q\n1 5\n1 1\n2 7\n2 2\n", column="q", at={"t": 1.5}).warnings


@pytest.mark.parametrize("between", ["", "time depth q\n"])
def test_a_profile_is_that_of_the_last_time_unless_another_is_chosen(tmp_path, between):
    reading = examine(
        tmp_path, DEPTHS.replace("20 0.5", f"{between}20 0.5"), column="q", at={"depth": 1}
    )
    assert (reading.outputs["y"], reading.warnings) == (151.5, ())
    assert read(tmp_path, column="q", at={"depth": 1}, where={"time": 10}) == 50.5


@pytest.mark.parametrize("way_back", [[1.6, 1.2, 0.8], [0.8], [0.8, 1.9, 2.5]])
def test_an_axis_that_turns_back_is_no_restart(tmp_path, way_back):
    rows = [(x, 10 * x) for x in (0, 0.5, 1.5, 2)] + [(x, 30 * x - 40) for x in way_back]
    content = "step,disp,q\n" + "".join(f"{k},{x},{y}\n" for k, (x, y) in enumerate(rows))
    with pytest.raises(Failure, match=r"turns back, and has both -10 and 10 at disp 1; .*branch"):
        curve(tmp_path, content, column="q", along="disp")
    assert curve(tmp_path, column="q", along="disp", where={"branch": 1}) == (0, 10, 20)
    assert read(tmp_path, column="q", at={"disp": 1}, where={"branch": 2}) == pytest.approx(-10)
    assert read(tmp_path, column="q", at={"disp": 0.25}) == 2.5  # which only one branch reaches


def test_a_pair_of_lists_may_restart_but_not_walk_back(tmp_path):
    assert curve(tmp_path, {"q": [[0, 1, 2, 1, 2], [0, 9, 9, 1, 2]]}, key="q") == (0, 1, 2)
    with pytest.raises(Failure, match="turns back"):
        curve(tmp_path, {"q": [[0, 1, 2, 1, 0], [0, 9, 9, 1, 0]]}, key="q")
    with pytest.raises(Failure, match="turns back"):
        curve(tmp_path, {"q": [[0, 1, 2, 0, 1, 2], [1, 1, 1, 5, 5, 5]]}, key="q")


def test_a_log_may_start_over_but_not_alternate(tmp_path):
    reader = {"regex": r"q=(\S+)", "along": r"t=(\S+)"}
    assert curve(tmp_path, "t=0 q=9\nt=1 q=9\nt=0 q=0\nt=2 q=2\n", **reader) == (0, 1, 2)
    with pytest.raises(Failure, match="several things' values at each position"):
        curve(tmp_path, "t=0 q=1\nt=0 q=9\nt=2 q=2\nt=2 q=9\n", **reader)


def test_an_axis_with_no_name_is_only_assumed_to_be_a_time(tmp_path):
    reading = examine(tmp_path, "0 0\n1 10\n2 20\n1.5 0\n2.5 2\n", column=2, at={1: 2})
    assert reading.outputs["y"] == 1
    assert ["branch" in warning for warning in reading.warnings] == [True]
    assert read(tmp_path, column=2, at={1: 2}, where={"branch": 1}) == 20


def test_tables_that_take_turns_are_gathered_by_their_title(tmp_path):
    tables = (f"Zone {z}\niter q\n{k} {k + 10 * z}\n" for k in range(3) for z in (1, 2))
    assert examine(tmp_path, "".join(tables), column="q").warnings
    assert curve(tmp_path, column="q", along="iter", where={"zone": 1}) == (10, 11, 12)


@pytest.mark.parametrize(
    ("content", "where"),
    [
        ("iter time q\n1 0 9\n2 0 1\n1 1 9\n2 1 2\n1 2 9\n2 2 3\n", {}),
        ("time iter q\n0 1 1\n1 1 9\n1 2 2\n2 1 3\n", {}),
        ("time k q\n0 1 9\n0 2 1\n1 1 9\n1 2 2\n2 1 9\n2 2 3\n", {"k": "last"}),
    ],
)
def test_iterations_may_come_first_or_seldom_or_by_any_name(tmp_path, content, where):
    assert read(tmp_path, content, column="q", reduce="mean", where=where) == 2
    assert read(tmp_path, column="q", at={"time": 0.5}, where=where) == 1.5


def test_what_a_restart_did_not_reach_is_not_filled_from_before(tmp_path):
    with pytest.raises(Unfinished, match=r"stops at t 1\.5"):
        curve(tmp_path, "t q\n0 0\n1 9\n2 9\nt q\n1 1\n1.5 2\n", column="q", along="t")


@given(st.integers(0, 10_000))
def test_a_restarted_history_of_several_things_agrees_with_numpy(tmp_path_factory, seed):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.getbasetemp()
    times = np.cumsum(10 ** rng.uniform(-3, 1, 30))
    values = rng.normal(size=(30, 3))
    back, crash = np.sort(rng.choice(range(1, 30), 2, replace=False))
    rows = [
        (t, v if k < back else v + 99) for k, (t, v) in enumerate(zip(times, values, strict=True))
    ]
    rows = [*rows[: crash + 1], *zip(times[back:], values[back:], strict=True)]
    content = "time,zone,q\n" + "".join(f"{t},{z},{v[z]}\n" for t, v in rows for z in range(3))
    grid = tuple(np.sort(rng.uniform(times[0], times[-1], 3)).tolist())
    reader = {"column": "q", "where": {"zone": 1}}
    found = curve(folder, content, grid, along="time", **reader)
    if back < 29:  # or else nothing shows that the restart went on
        np.testing.assert_allclose(found, np.interp(grid, times, values[:, 1]), atol=5e-3)
        assert read(folder, reduce="mean", **reader) == pytest.approx(values[:, 1].mean())
    assert found == tuple(read(folder, at={"time": x}, **reader) for x in grid)


def test_a_curve_is_interpolated_between_fine_steps(tmp_path):
    content = "t,q\n0,0\n999.6,0\n1000.6,10\n2000,10\n"
    assert curve(tmp_path, content, (1000, 2000), column="q", along="t") == pytest.approx((4, 10))
