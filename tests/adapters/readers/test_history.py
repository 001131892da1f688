"""Tables in logs and history files. The samples follow each code's layout, with our own numbers."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters import Failure
from adapters.base import Unfinished
from tests.adapters.readers.helpers import examine, read

FORCE = """# Force
# CofR : (0 0 0)
#
# Time\t(total_x total_y total_z)\t(viscous_x viscous_y viscous_z)
1\t(1 2 3)\t(0 0 0)
2\t(4 7.5 6)\t(0 0 0)
"""
FORCES = """# Forces
# Time       forces(pressure viscous) moment(pressure viscous)
1  \t((0 0 0) (2 0 0)) ((0 0 0) (0 0 0))
2  \t((0 0 0) (7.5 0 0)) ((0 0 0) (0 0 0))
"""
PROBES = """# Probe 0 (0 0 0)
# Probe 1 (1 0 0)
#          Probe                0                1
#           Time
               1                (0 0 0)                (0 2 0)
               2                (0 0 0)                (0 7.5 0)
"""
COEFFICIENTS = "# dragDir : (1 0 0)\n# Time  \tCd   \tCd(f)  \tCl\n1\t0\t2\t0\n2\t0\t7.5\t0\n"
SOLVER_INFO = "# Time\tp_solver\tp_initial\tp_converged\n1\tGAMG\t2\tfalse\n2\tGAMG\t7.5\ttrue\n"
FLUENT = '"q-rfile"\n"Time Step" "q etc.."\n("Time Step" "q" "flow-time")\n1 2 0.1\n2 7.5 0.2\n'
FLUENT_CONSOLE = """  iter  continuity  cd-1     time/iter
     1  1.0000e+00  2.0000e+00  0:00:09   99
 Reversed flow on 12 faces of pressure-outlet 5.
     2  1.0000e-01  7.5000e+00  0:00:07   98
!    2 solution is converged
"""
LAMMPS = """thermo_style custom step temp press
Per MPI rank memory allocation (min/avg/max) = 3.2 | 3.2 | 3.2 Mbytes
   Step          Temp          Press
WARNING: Too many neighbours (src/npair.cpp:12)
         0   1              9
         1   2              9
Loop time of 0.5 on 1 procs for 1 steps with 4 atoms

Section |  min time  |  avg time  |  max time  |%varavg| %total
---------------------------------------------------------------
Pair    | 0.1        | 0.1        | 0.1        |   0.0 | 80.00
Histogram: 1 0 0 0 0 0 0 0 0 0
   Step          Temp          Press
         1   2              9
         2   7.5            9
Loop time of 0.5 on 1 procs for 1 steps with 4 atoms
   Step          PotEng        Volume
         3   -4             100
Total wall time: 0:00:01
"""
AVERAGES = "# Time-averaged data for fix 2\n# TimeStep c_t v_p[1]\n1 0 2\n2 0 7.5\n"
SU2 = """"Inner_Iter",   "rms[Rho]"    ,       "CD"
          1,   -1,  2
          2,   -2,  7.5
"""
SU2_SCREEN = """+---------------------------------------+
|  Inner_Iter|    rms[Rho]|          CD|
+---------------------------------------+
|           1|   -1.000000|    2.000000|
+---------------------------------------+
|        File Writing Summary|  Filename|
+---------------------------------------+
|SU2 binary restart          |flow.dat  |
+---------------------------------------+
|           2|   -2.000000|    7.500000|

----------- Solver Exit -----------
|      Convergence Field     |     Value    |   Criterion  |
|                  Cauchy[CD]|   1.0e-07|       < 1e-06|
"""
MOOSE = """Postprocessor Values:
+----------------+----------------+
| time           | peak           |
+----------------+----------------+
|   0.000000e+00 |   9.000000e-01 |
|   1.000000e+00 |   2.000000e+00 |
+----------------+----------------+
Time Step 2, time = 2, dt = 1
 0 Nonlinear |R| = \x1b[32m1.9e+00\x1b[39m
+----------------+----------------+
| time           | peak           |
+----------------+----------------+
:                :                :
|   1.000000e+00 |   2.000000e+00 |
|   2.000000e+00 |   7.500000e+00 |
+----------------+----------------+
"""
XVG = """# gmx energy
@    xaxis  label "Time (ps)"
@    yaxis  label "(kJ/mol)"
@TYPE xy
@ s0 legend "Potential"
@ s1 legend "Kinetic En."
    1.000000  -5  2
    2.000000  -6  7.5
"""
POINT = """TITLE = "a ZONE"
VARIABLES = "t"
"p" "heat flux"
ZONE T="1", I=2
 F=POINT
1 0
2
2 0 7.5
"""
BLOCK = "VARIABLES = t, p, q\nZONE I=2, DATAPACKING=BLOCK\n1 2 2*0\n2 7.5\n"


@pytest.mark.parametrize(
    ("content", "column", "axis"),
    [
        (FORCE, "total_y", "time"),
        (FORCE, 3, "1"),
        (FORCES, "forces_viscous_x", "Time"),
        (PROBES, "1_y", "Time"),
        (PROBES, 6, 1),
        ("# Time\tareaAverage(U)\n1\t(0 2 0)\n2\t(0 7.5 0)\n", "areaAverage(U)_y", "Time"),
        (COEFFICIENTS, "Cd(f)", "Time"),
        (SOLVER_INFO, "p_initial", "Time"),
        (FLUENT, "q", "Time Step"),
        (FLUENT_CONSOLE, "cd-1", "iter"),
        (LAMMPS, "Temp", "Step"),
        (AVERAGES, "v_p[1]", "TimeStep"),
        (SU2, "CD", "Inner_Iter"),
        (SU2_SCREEN, "CD", "Inner_Iter"),
        (MOOSE, "peak", "time"),
        (XVG, "Kinetic En.", "time"),
        (XVG, 3, "time"),
        (POINT, "heat flux", "t"),
        (BLOCK, "q", "t"),
        ("i r q\n1 0 2\n2 0 7.5\nCPU time: 12.7\n", "q", "i"),
        ("i r q\n1 0 2\n2 0 7.5\nCPU time: 12.7\n", 3, 1),
        ("i r q\n1 0 2\n2 0 7.5\n\nnode u v\n3 1 99\n4 1 99\n", "q", "i"),
        ("i r q\n1 0 2\n2 0 7.5\nSeconds by rank:\n0 1 99\n1 1 99\n", "q", "i"),
        ("i r q\n1 0 2\nWARNING: step halved\n2 0 7.5\nFinal q\nTime 12.7\n", "q", "i"),
        ("i r q\n1 0 2\n2 0 7.5 converged\n", "q", "i"),
        ("i q\n1 2\n2 7.5\n12.7 seconds\n", "q", "i"),
        ("t T\ns K\n1 2\n2 7.5\n", "T", "t"),
        ("t [s]  heat flux [W]\n1  2\n2  7.5\n", "heat flux", "t"),
        ("t;q\r\n[s];[W]\r\n1,0;2,0\r\n2,0;7,5\r\n".encode("utf-16"), "q", "t"),
        ("t,1,2\n1,0,2\n2,0,7.5\n", "2", "t"),
        ("t,1,2\n1,0,2\n2,0,7.5\n", 3, 1),
        ("2\n1 0 2\n2 0 7.5\n", 3, 1),
        ("a long log\n" * 5000 + "t q\n1 2\n2 7.5\n", "q", "t"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_history_is_read_whole(tmp_path, content, column, axis):
    reading = examine(tmp_path, content, column=column)
    assert (reading.outputs, reading.warnings) == ({"y": 7.5}, ())
    assert read(tmp_path, column=column, at={axis: 1.5}) == 4.75
    assert read(tmp_path, column=column, reduce="max") == 7.5


def test_rows_that_are_printed_again_count_once(tmp_path):
    assert read(tmp_path, MOOSE, column="peak", reduce="mean") == pytest.approx(10.4 / 3)
    assert read(tmp_path, "t q\n0 9\n1 9\nt q\n0 1\n1 2\n", column="q", reduce="max") == 2
    assert read(tmp_path, "t q\n0 0\n2 9\n1 1\n2 3\n", column="q", at={"t": 1.5}) == 2


@pytest.mark.parametrize(
    ("content", "reader", "kind", "words"),
    [
        ("t r q\n1 0 2\n2 0", {}, Unfinished, "line 3: the last row"),
        ("t r q\n1 0 2\n2 0.5-7.5\n", {}, Unfinished, "line 3"),
        ("t,q,r\n1,2,0\n2,7", {}, Unfinished, "line 3"),
        ("t,q\n1,2\n2,1,234\n", {}, Unfinished, "line 3"),
        ("t q\n1 2\n2 -nan\n", {}, Failure, "line 3: y is nan"),
        ("t q\n1 2\n2 *******\n", {}, Failure, "line 3"),
        ("t q\n1 2\n2 FAILED\n", {}, Failure, "line 3"),
        ("t r q\n1 0 2\n2 - -\n", {}, Failure, "line 3"),
        ("t,r,q\n1,0,2\n2,stopped\n", {}, Failure, "line 3"),
        ("t q\n1 nan\n2 1\n", {"reduce": "max"}, Failure, "line 2"),
        ("t q\n1 2\n2 3\n", {"at": {"t": 10}}, Unfinished, "stops at t 2, before t 10"),
        ("t q\n1 2\n2 3\n", {"at": {"t": 0}}, Failure, "starts at t 1"),
        ("t q\n1 2\n2 3\n", {"at": {"time": 1}}, Failure, "no column is called 'time'"),
        ("t Qs\n1 2\n", {}, Failure, "did you mean 'Qs'"),
        ("t q q\n1 2 3\n", {}, Failure, "both called"),
        ("2 1.5\n4 2.5\n", {"column": "2"}, Failure, "without quotes"),
        ("2 1.5\n4 2.5\n", {"column": 3}, Failure, "no table with 3 columns"),
        (BLOCK[:-4], {}, Unfinished, "cut short"),
    ],
)
def test_an_earlier_row_never_stands_in_for_a_bad_one(tmp_path, content, reader, kind, words):
    with pytest.raises(Failure, match=words) as caught:
        read(tmp_path, content, **{"column": "q"} | reader)
    assert isinstance(caught.value, Unfinished) == (kind is Unfinished)
    assert isinstance(caught.value, kind)


@pytest.mark.parametrize(
    ("content", "column"),
    [("t r q\n1 0 2\nnode u v\n2 0 3\n", "q"), ("a b\n1 2\n2 3\n\nc d e\n1 2 3\n2 3 4\n", 2)],
)
def test_a_guess_comes_with_a_warning(tmp_path, content, column):
    assert examine(tmp_path, content, column=column).warnings


PROSE = st.sampled_from(["", "WARNING: q is large", "wrote file 3 of 7", "CPU time: 12.7", "-----"])


@given(
    st.lists(st.tuples(st.floats(-1e9, 1e9), st.lists(PROSE)), min_size=1), st.sampled_from(" ,\t|")
)
def test_text_among_the_rows_changes_nothing(tmp_path_factory, rows, separator):
    lines = [separator.join("trq")]
    for step, (value, prose) in enumerate(rows):
        lines += [separator.join(map(repr, (step, 0.5, value))), *prose]
    reading = examine(tmp_path_factory.getbasetemp(), "\n".join(lines) + "\n", column="q")
    assert (reading.outputs["y"], reading.rows["y"]) == (rows[-1][0], len(rows))
