"""`setup`, shells, and the scripts that a simulator's scripts call."""

import pytest

from adapters import STDOUT, Failure
from adapters.registry import build


def command(line, **settings):
    return build({"command": line, "read": {"y": {"regex": r"y=(\S+)"}}, **settings}, ["x"], ["y"])


@pytest.fixture
def profile(bench, tmp_path, monkeypatch):
    """A login that chatters, resets the PATH, and defines `module` as sites do."""
    monkeypatch.setenv("HOME", str(tmp_path))
    bench.write("../opt/solver", "#!/bin/sh\necho y=$(($N + $(ulimit -n)))").chmod(0o755)
    bench.write(
        "../.bash_profile",
        """
        echo "y=666"; cd /; PATH=/usr/bin:/bin
        module() { [ "$2" = solver ] || { echo "no module $2" >&2; return 1; }
                   false; PATH=$HOME/opt:$PATH; export N=9; }
        """,
    )


@pytest.mark.usefixtures("profile")
def test_commands_run_as_the_setup_leaves_a_login_shell(bench):
    bench.write("site.sh", '[ $# = 0 ] || exit 1\nfalse\nulimit -n 100\necho "y=667"')
    setup = ["module load solver", "source site.sh", "[ -e /nowhere ] && exit"]
    adapter = command("solver {{ x }}", setup=setup, env={"N": "{{ run }}"})
    adapter.check(bench.home)
    assert bench.attempt(adapter, x=1.0) == {"y": 107}
    assert (bench.folder / STDOUT).read_text() == "y=107\n"
    assert "helper site.sh" in adapter.fingerprint(bench.home)


@pytest.mark.usefixtures("profile")
def test_a_python_function_is_set_up_too(bench):
    bench.write("model.py", "import os\nN = int(os.environ['N'])\ndef f(x): return N")
    adapter = build({"python": "model.py:f", "setup": "module load solver"}, ["x"], ["y"])
    adapter.check(bench.home)
    assert bench.attempt(adapter, x=1.0) == {"y": 9}


@pytest.mark.usefixtures("profile")
@pytest.mark.parametrize("setup", [["module load solvr", "true"], "module load solvr\ntrue"])
def test_a_line_that_fails_stops_the_run(bench, setup):
    adapter = command("echo y={{ x }}", setup=setup)
    with pytest.raises(Failure, match="setup"):
        adapter.check(bench.home)
    with pytest.raises(Failure, match=r"exit 126: error: setup stopped in line 1"):
        bench.attempt(adapter, x=1.0)


def test_setup_counts_as_the_simulator_but_for_what_is_incidental(bench):
    def fingerprint(*lines):
        return command("true", setup=list(lines)).fingerprint(bench.home)

    assert fingerprint("module load a/1") != fingerprint("module load a/2")
    assert fingerprint("export LM_LICENSE_FILE=27000@a") == fingerprint()


@pytest.mark.parametrize("line", ["./solver < deck", "python3 solve.py < deck | cat", "./echo y=2"])
def test_a_shell_finds_the_programs_beside_the_campaign_file(bench, caplog, line):
    bench.write("solver", "#!/bin/sh\nread x; echo y=$x").chmod(0o755)
    bench.write("solve.py", "import part")
    bench.write("part.py", "print('y=' + input())")
    (bench.home / "echo").symlink_to("/bin/echo")
    bench.write("deck", "{{ x }}")
    adapter = command(f"sh -c '{line}'", templates="deck")
    adapter.check(bench.home)
    assert not caplog.text
    assert bench.attempt(adapter, x=2.0) == {"y": 2}


@pytest.mark.parametrize(
    ("line", "settings", "words"),
    [
        ("module load solver", {}, "needs a shell; move it .* to `setup`"),
        ("conda activate lab", {}, "needs a shell"),
        ("cd case", {}, "sh -c"),
        ("sh -c true", {"env": {"PATH": "/opt/bin:$PATH"}}, r"\$PATH is not expanded"),
    ],
)
def test_check_says_what_needs_a_shell(bench, line, settings, words):
    with pytest.raises(Failure, match=words):
        command(line, **settings).check(bench.home)


@pytest.mark.parametrize(("line", "warned"), [("sbatch job", True), ("sbatch --wait job", False)])
def test_check_warns_of_a_job_that_is_not_waited_for(bench, caplog, line, warned):
    bench.write("go.sh", line)
    command("sh go.sh {{ x }}").check(bench.home)
    assert ("returns before its job" in caplog.text) == warned


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("go.sh", '"$(dirname "$0")/bin/solver" in'),
        ("go.sh", 'HERE=${0%/*}; . "$HERE"/common'),
        ("go.sh", "PATH=$(dirname $0)/bin:$PATH\nsolver"),
        ("go.sh", "for kind in er; do ${0%/*}/bin/solv$kind; done"),
        ("go.py", "import subprocess\nsubprocess.run([HERE / 'bin' / 'solver'])"),
        ("go.pl", 'system("$FindBin::Bin/bin/solver");'),
    ],
)
@pytest.mark.parametrize("copied", [False, True])
def test_whatever_a_script_runs_is_fingerprinted_and_sent(bench, name, text, copied):
    bench.write(name, f"# not plot.py\n{text}\nprint('calls.log')")
    bench.write("common", "bin/solver")
    for other in "bin/solver", "plot.py", ".venv/bin/solver":
        bench.write(other, "#!/bin/sh").chmod(0o755)
    bench.write("calls.log", "").chmod(0o755)
    adapter = command(f"env {name}", files=[name] * copied)
    before = adapter.fingerprint(bench.home)
    assert "bin/solver" in adapter.sources(bench.home)
    for other in "plot.py", "calls.log", ".venv/bin/solver":
        bench.write(other, "x = 1")
    assert adapter.fingerprint(bench.home) == before
    bench.write("bin/solver", "#!/bin/bash")
    assert dict(adapter.fingerprint(bench.home).items() - before.items()).keys() == {
        "helper bin/solver"
    }
