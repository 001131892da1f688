import json
import sys

import pytest

from adapters import STDOUT, Failure
from adapters.registry import build


def command(line, file=None, **settings):
    read = {"y": {"regex": r"y=(\S+)", "file": file}}
    return build({"command": line, "read": read, **settings}, ["x"], ["y"])


def test_words_are_split_then_filled_and_no_shell_sees_them(bench, caplog):
    bench.script("sim", "import json, sys; print('y=0', json.dumps(sys.argv[1:]))")
    line = """./sim --x={{ x }} {{ "%5.1f" | format(x) }} 'a {{ run }}' {{ c }} $HOME * > out"""
    adapter = command(line, constants={"c": "a; b"})
    adapter.check(bench.home)
    assert "not given to a shell" in caplog.text
    bench.attempt(adapter, x=0.25)
    words = json.loads((bench.folder / STDOUT).read_text()[4:])
    assert words == ["--x=0.25", "  0.2", "a 7", "a; b", "$HOME", "*", ">", "out"]


@pytest.mark.parametrize("files", [[], ["sim", "bin"]])
@pytest.mark.parametrize("program", ["./sim", "sim", "bin/sim.sh", "sh bin/sim.sh", "env ./sim"])
def test_programs_beside_the_campaign_file_are_found(bench, program, files):
    for name in "sim", "bin/sim.sh":
        bench.write(name, "#!/bin/sh\necho y=$1 > out").chmod(0o755)
    adapter = command(program + " {{ x }}", file="out", files=files)
    adapter.check(bench.home)
    assert bench.attempt(adapter, x=2.0) == {"y": 2}
    assert not (bench.home / "out").exists()


def test_python_means_ours_where_the_path_has_none(bench):
    adapter = command("python -V", env={"PATH": "/nowhere"})
    [step] = adapter.prepare({"x": 1.0}, bench.fresh_folder(), bench.home, 1)
    assert step.argv == (sys.executable, "-V")


def test_a_program_that_an_earlier_step_makes_is_not_taken_from_home(bench):
    bench.write("sim", "#!/bin/sh\necho y=-1").chmod(0o755)
    bench.write("source", "#!/bin/sh\necho y={{ x }}").chmod(0o755)
    adapter = command(["cp source sim", "./sim"], templates="source")
    adapter.check(bench.home)
    assert bench.attempt(adapter, x=3.0) == {"y": 3}


def test_files_keep_their_places_and_templates_win(bench):
    bench.write("case/deck", "y={{ x }}")
    bench.write("case/raw", "{{ x }}").chmod(0o444)
    bench.write("a.inc", "")
    bench.write("../shared/grid", "")
    (bench.home / "case/results").mkdir()
    files = ["case/", "*.inc", "../shared/grid"]
    adapter = command("cat case/deck a.inc grid", templates=["case/deck"], files=files)
    assert bench.attempt(adapter, x=1.0) == {"y": 1}
    assert (bench.folder / "case/raw").read_text() == "{{ x }}"
    assert (bench.folder / "case/raw").stat().st_mode & 0o200
    assert (bench.folder / "case/results").is_dir()
    assert adapter.sources(bench.home) == ["../shared/grid", "a.inc", "case", "case/deck"]


def test_env_is_filled_in(bench):
    adapter = command("sh -c 'echo y=$X$N'", env={"X": "{{ x }}", "N": 5})
    assert bench.attempt(adapter, x=1.5) == {"y": 1.55}


def test_a_stale_output_is_never_a_result(bench):
    bench.write("case/out", "y=99\n")
    with pytest.raises(Failure, match="did not write case/out"):
        bench.attempt(command("true", file="case/out", files=["case"]), x=1.0)
    with pytest.raises(Failure, match="nothing in case/out matches"):
        bench.attempt(command("sh -c 'echo >> case/out'", file="case/out", files=["case"]), x=1.0)


def test_nor_is_it_when_read_again_with_a_corrected_name(bench):
    bench.write("case/out", "y=99\n")
    with pytest.raises(Failure):
        bench.attempt(command("true", file="case/typo", files=["case"]), x=1.0)
    with pytest.raises(Failure, match="did not write case/out"):
        command("true", file="case/out", files=["case"]).read(bench.folder)


@pytest.mark.parametrize(
    ("line", "settings", "words"),
    [
        ("no-such-solver", {}, "'no-such-solver' is not on the PATH"),
        ("./solvr", {}, "no program './solvr' .* did you mean 'solver'"),
        ("/no/such/solver", {}, "no program"),
        ("./solver", {}, "chmod"),
        ("./windows.sh", {}, "Windows line ends"),
        ("./bare.py", {}, "#! line"),
        ("python modle.py", {}, "no script 'modle.py'"),
        (["true", "-b"], {}, "a whole command"),
        ("true {{ xx }}", {}, "the command, line 1: 'xx' is not an input"),
        ("true", {"env": {"A": "{{ z }}"}}, "env A, line 1"),
        ("true", {"templates": "solver"}, "solver, line 2: 'X' is not an input; did you mean 'x'"),
        ("true", {"templates": "deck"}, "no template 'deck'"),
        ("true", {"files": "*.inc"}, r"no file '\*.inc'"),
    ],
)
def test_check_finds_what_cannot_run(bench, line, settings, words):
    bench.write("solver", "a\n{{ X }}")
    bench.write("windows.sh", b"#!/bin/sh\r\n").chmod(0o755)
    bench.write("bare.py", "print(1)").chmod(0o755)
    with pytest.raises(Failure, match=words):
        command(line, **settings).check(bench.home)


def test_check_warns_of_a_file_left_behind_and_an_unused_input(bench, caplog):
    bench.write("deck", "{{ x }}")
    command("cat deck", templates="deck").check(bench.home)
    assert not caplog.text
    command("cat deck").check(bench.home)
    assert "list it under `files`" in caplog.text
    assert "placeholder for x" in caplog.text


def test_the_fingerprint_names_what_changed(bench):
    def fingerprint(line="cat deck", **changes):
        settings = {"templates": "deck", "files": "data", "env": {"MODE": 1}} | changes
        return command(line, **settings).fingerprint(bench.home)

    def changed(**changes):
        return {name for name, _ in fingerprint(**changes).items() ^ before.items()}

    bench.write("deck", "{{ x }}")
    bench.write("data/table", "1")
    before = fingerprint()
    incidental = {"OMP_NUM_THREADS": 8, "JULIA_NUM_THREADS": 2, "LM_LICENSE_FILE": "27000@server"}
    assert changed(line="cat  'deck'", env={"MODE": "1", **incidental}) == set()
    assert changed(env={"MODE": 1, "THREAD_PITCH": 2}) == {"env THREAD_PITCH"}
    assert changed(line="tac deck", constants={"n": 1}) == {"command", "constant n"}
    assert changed(file="data/table") == {"read y"}
    bench.write("deck", "{{ x }} 2")
    bench.write("data/table", "2")
    assert changed() == {"template deck", "file data"}


def test_a_script_elsewhere_is_fingerprinted_but_not_shipped(bench):
    adapter = command(f"{sys.executable} '{bench.write('../sim.py', 'print(1)')}'")
    assert set(adapter.fingerprint(bench.home)) == {"command", "program sim.py", "read y"}
    assert adapter.sources(bench.home) == []


def test_check_warns_of_a_negative_value_before_a_power(bench, caplog):
    bench.write("deck", "a = {{ x }}**2")
    for low in 0.0, -1.0:
        command("true", templates="deck").check_inputs(bench.home, [{"x": low}, {"x": 1.0}])
    assert ["brackets" in message for message in caplog.messages] == [True]
