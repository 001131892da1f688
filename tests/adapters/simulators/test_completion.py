"""Telling a finished run from one that gave up."""

import pytest

from adapters import SettingsError
from adapters.base import Unfinished
from adapters.logs import final_error
from adapters.registry import build


def examined(bench, script, **settings):
    bench.write("sim.sh", f"echo y=1; {script}")
    adapter = build(
        {"command": "sh sim.sh", "read": {"y": {"regex": "y=(.)"}}, **settings}, [], ["y"]
    )
    bench.attempt(adapter)
    return adapter.examine(bench.folder, bench.home)


END = {"regex": "^End$", "file": "log.*"}


@pytest.mark.parametrize(
    ("script", "settings", "words"),
    [
        ("echo Ending", {"success": {"regex": "^End$"}}, "ends with: Ending"),
        ("true", {"success": END}, r"did not write log\.\*"),
        ("echo End > log.a; echo > log.b", {"success": END}, r"nothing in log\.b"),
        (
            "echo it diverged at 2; seq 300000",
            {"failure": {"regex": "diverged"}},
            "it diverged at 2",
        ),
        ("echo diverged >&2", {"failure": {"regex": "diverged"}}, "standard error"),
        (
            "echo >> log.old",
            {"success": {"regex": "End", "file": "log.old"}, "files": "log.old"},
            "log",
        ),
    ],
)
def test_a_run_without_its_signs_is_unfinished(bench, script, settings, words):
    bench.write("log.old", "End")
    with pytest.raises(Unfinished, match=words):
        examined(bench, script, **settings)


def test_the_signs_overrule_the_look_of_a_log(bench):
    script = r"printf 'ERROR: no display\r\nEnd\r\n' > log.solver"
    assert "log.solver ends in an error (ERROR: no display)" in examined(bench, script).warnings[0]
    assert examined(bench, script, success=END).warnings == ()


def test_a_failure_that_cannot_be_looked_for_is_pointed_out(bench):
    [warning] = examined(bench, "true", failure={"regex": "x", "file": "case.err"}).warnings
    assert "wrote no case.err" in warning
    assert examined(bench, "true", failure={"regex": "x", "file": "case.err*"}).warnings == ()


@pytest.mark.parametrize(
    "line",
    [
        "ERROR: solution diverged at t = 2, aborting",
        "--> FOAM FATAL IO ERROR:",
        "ERROR on proc 0: Bond atoms 12 13 missing",
        " *ERROR in e_c3d: nonpositive jacobian",
        "Error: Divergence detected in AMG solver",
        "Error in solve.default(a) : system is singular",
        "ZeroDivisionError: float division by zero",
        "Solve Did NOT Converge!",
        "THE ANALYSIS HAS NOT BEEN COMPLETED",
        "Abaqus/Analysis exited with errors",
        "run.sh: line 3:  4242 Killed",
        "run.sh: 2: solver: not found",
        "forrtl: severe (174): SIGSEGV",
        "ERROR 42: negative density",
    ],
)
def test_a_log_that_ends_in_an_error(line):
    frames = "".join(f"#{n}  Foam::solve() at ??:?\n" for n in range(20))
    assert final_error(f"step 1\n{line}\n{frames}CPU time 3 s\n") == line.strip()
    assert final_error(line + "\nstep" * 30) is None


@pytest.mark.parametrize(
    "line",
    [
        "L2 error = 1.2e-06",
        "error: 0.003",
        "MAX ERROR = 2.5E-03",
        "Error in energy: 1e-9",
        "time step continuity errors : sum local = 1e-09, global = -2e-10",
        "0 ERROR MESSAGES",
        "NUMBER OF ERROR MESSAGES ENCOUNTERED=          0",
        "Finished with no errors",
        "Errors            0",
        "diverged = false",
        "max divergence 1e-12",
        "trapFpe: Floating point exception trapping enabled (FOAM_SIGFPE).",
        "iter  error  residual",
        "ITER  ERROR  RESIDUAL",
    ],
)
def test_a_sound_log_that_speaks_of_errors(line):
    assert final_error(line) is None


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"success": "End"}, "must be a mapping"),
        ({"failure": {"regex": "("}}, "not a regular expression"),
        ({"success": {"regex": "a", "file": "../log"}}, "inside the folder"),
        ({"exit_codes": []}, "whole numbers"),
        ({"exit_codes": [0, 256]}, "whole numbers"),
        ({"setup": ["module load {{ x }}"]}, "no placeholder"),
        ({"templates": {"a.tpl": "a"}}, "keeps its name"),
        ({"links": ["."]}, "the campaign itself"),
    ],
)
def test_bad_settings(settings, words):
    with pytest.raises(SettingsError, match=words):
        build({"command": "true", "read": {"y": {"regex": "."}}, **settings}, ["x"], ["y"])
