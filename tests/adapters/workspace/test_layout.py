"""Copies, links and folders of templates."""

import os

import pytest

from adapters import Failure
from adapters.registry import build
from orchestrator.dispatch.parcel import Parcel


def command(line, file=None, **settings):
    read = {"y": {"regex": r"y=(\S+)", "file": file}}
    return build({"command": line, "read": read, **settings}, ["x"], ["y"])


@pytest.fixture
def case(bench):
    bench.write("case/params", "y={{ x }}")
    bench.write("mesh/points", "1 2 3")
    (bench.home / "case/fluid").mkdir()
    links = {
        "fluid/params": "../params",
        "fluid/absolute": bench.home / "case/params",
        "fluid/grid": "../built",
        "fluid/up": "..",
        "mesh": "../mesh",
    }
    for name, target in links.items():
        (bench.home / "case" / name).symlink_to(target)


@pytest.mark.usefixtures("case")
@pytest.mark.parametrize("link", ["params", "absolute", "up/params", "grid"])
@pytest.mark.parametrize(
    "keys", [{"files": "case", "templates": "case/params"}, {"templates": "case/"}]
)
@pytest.mark.parametrize("far", [False, True])
def test_a_link_inside_the_case_leads_to_the_runs_own_file(bench, tmp_path, link, keys, far):
    adapter = command(["cp case/params case/built", f"cat case/fluid/{link}"], **keys)
    home = bench.home
    if far:
        home = Parcel.pack(home, adapter.sources(home)).unpack(tmp_path / "far")
    assert bench.attempt(adapter, home, x=2.5) == {"y": 2.5}
    assert (bench.folder / "case/fluid/params").is_symlink()
    assert (bench.folder / "case/mesh").is_symlink() != far
    assert (bench.folder / "case/mesh/points").read_text() == "1 2 3"


def test_nothing_is_written_through_a_link(bench):
    bench.write("case/deck", "y={{ x }}")
    bench.write("case/out", "y=99")
    points = bench.write("case/points", "1 2 3")
    adapter = command("cp case/deck case/out", "case/out", links="case", templates="case/deck")
    assert bench.attempt(adapter, x=2.0) == {"y": 2}
    assert (bench.folder / "case/points").readlink() == points
    assert [(bench.home / "case" / n).read_text() for n in ("deck", "out")] == ["y={{ x }}", "y=99"]


@pytest.mark.parametrize("key", ["files", "links"])
def test_an_old_result_is_not_read_through_a_link_or_a_wildcard(bench, key):
    bench.write("case/old.out", "y=99")
    (bench.home / "case/latest.out").symlink_to("old.out")
    with pytest.raises(Failure, match="did not write"):
        bench.attempt(command("true", "case/*.out", **{key: "case"}), x=1.0)


def test_a_linked_file_counts_as_a_copied_one_does(bench):
    bench.write("mesh/points", "1")
    linked = command("true", links="mesh/")
    before = linked.fingerprint(bench.home)
    assert command("true", files="mesh/").fingerprint(bench.home) == before
    bench.write("mesh/points", "2")
    assert linked.fingerprint(bench.home) != before


@pytest.mark.parametrize("entry", ["case", "case/", "case/**", "case/*"])
def test_in_a_folder_of_templates_only_files_with_a_placeholder_are_filled(bench, entry):
    untouched = {
        "0/own": b"int a[1][2] = {{1, 2e3}};\r\n",
        "0/mesh": b"\0\1{{ x }}",
        "0/empty": b"",
    }
    for name, content in untouched.items():
        bench.write(f"case/{name}", content)
    bench.write("case/0/U", "y={{ 2 * x }}")
    bench.write("case/0/wide", "{{ x }}".encode("utf-16"))
    adapter = command("cat case/0/U", templates=entry)
    adapter.check(bench.home)
    assert bench.attempt(adapter, x=1.5) == {"y": 3}
    assert {name: (bench.folder / "case" / name).read_bytes() for name in untouched} == untouched
    assert (bench.folder / "case/0/wide").read_text("utf-16") == "1.5"
    bench.write("case/0/p", "{{ X }}")
    with pytest.raises(Failure, match="case/0/p, line 1: 'X' is not an input"):
        adapter.check(bench.home)


def test_check_points_out_a_placeholder_that_nothing_fills(bench, caplog):
    bench.write("case/deck", "{{ x }}")
    command("echo {{ x }}", files="case").check(bench.home)
    assert "case/deck holds {{ x }}, but is not under `templates`" in caplog.text


@pytest.mark.parametrize("form", ["../common/grid.inc", "{top}/common/*.inc", "~/common/grid.inc"])
@pytest.mark.parametrize("key", ["files", "templates"])
def test_files_from_elsewhere_reach_a_distant_worker(bench, tmp_path, monkeypatch, form, key):
    monkeypatch.setenv("HOME", str(tmp_path))
    bench.write("../common/grid.inc", "y=1.5")
    bench.write("../tools/show.sh", "cat grid.inc")
    adapter = command("sh ../tools/show.sh", **{key: form.format(top=tmp_path)})
    home = Parcel.pack(bench.home, adapter.sources(bench.home)).unpack(tmp_path / "far")
    for name in "common", "tools":
        os.rename(tmp_path / name, tmp_path / f"no {name}")
    assert bench.attempt(adapter, home, x=0.0) == {"y": 1.5}
