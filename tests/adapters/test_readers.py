import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters import STDERR, STDOUT, Failure
from adapters.base import tail
from adapters.logs import blocks_from_end
from adapters.registry import build

RATE = r"rate = (\S+)"


def read(folder, content=None, **reader):
    if content is not None:
        data = content if isinstance(content, bytes) else content.encode()
        (folder / reader.get("file", STDOUT)).write_bytes(data)
    return build({"command": "sim", "read": {"y": reader}}, ["x"], ["y"]).read(folder)["y"]


@pytest.mark.parametrize(
    ("content", "reader"),
    [
        ("rate = 1\nrate = 1500\nbye", {"regex": RATE}),
        ("rate = 1.5D+03\r\n", {"regex": r"^rate = (.*)$", "file": "out"}),
        ("RATE\r\n 1500\r\n", {"regex": r"RATE\n\s*(\S+)"}),
        ("rate = 1.5D+03 STB/d", {"regex": r"rate = ([-+.\deE]+)"}),
        ("1\n1500\n", {"regex": r"\d+"}),
        ("rate = 1500\n".encode("utf-16"), {"regex": "^" + RATE}),
        ("T (°C) 1500".encode("latin-1"), {"regex": r"°C\) (\S+)"}),
        (b"\xff\xfe" + bytes(range(256)) + b"\nrate = 1500\n", {"regex": RATE}),
        ('{"a": {"b": [1, 1500]}}', {"key": "a.b[-1]", "file": "out"}),
        ('\ufeff{"a": [{"t.max": "1.5D3"}]}', {"key": "a.0.t.max", "file": "out"}),
        ('starting\n{"y": 1}\n{\n "y": 1500\n}\nbye\n', {"key": "y"}),
        ("t,rate\n1,2\n2,1500\n\n", {"column": "rate", "file": "out"}),
        ("My run\r\nt; Rate\r\n0,5;1500,0\r\n", {"column": "rate"}),
    ],
)
def test_a_number_is_found(tmp_path, content, reader):
    assert read(tmp_path, content, **reader) == 1500


@pytest.mark.parametrize(
    ("content", "reader", "words"),
    [
        ("rate = 1\nrate = NaN", {"regex": RATE}, "y is nan"),
        ("rate = 1\nrate = ******", {"regex": RATE}, r"'\*+', which is not a number"),
        ("rate = 1e999", {"regex": RATE}, "y is inf"),
        ("rate = 1,234", {"regex": RATE}, "not a number"),
        ("Error: no licence", {"regex": RATE}, "nothing in standard output .* no licence"),
        (None, {"regex": RATE, "file": "out"}, "did not write out"),
        ('{"y": true}', {"key": "y"}, "not a number"),
        ('{"y": null}', {"key": "y"}, "not a number"),
        ('{"rates": 1}', {"key": "rate"}, "did you mean 'rates'"),
        ('{"y": 1', {"key": "y", "file": "out"}, "out is not JSON"),
        ("t,rate\n", {"column": "rate", "file": "out"}, "out has no rows"),
        ("t,rate\n1,2\n2,\n", {"column": "rate", "file": "out"}, "out, line 3"),
    ],
)
def test_anything_else_is_a_failure_with_its_reason(tmp_path, content, reader, words):
    with pytest.raises(Failure, match=words):
        read(tmp_path, content, **reader)


def test_a_wildcard_must_match_one_file(tmp_path):
    (tmp_path / "run-1.out").write_text("rate = 2")
    assert read(tmp_path, file="*.out", regex=RATE) == 2
    (tmp_path / "run-2.out").write_text("rate = 3")
    with pytest.raises(Failure, match="several files"):
        read(tmp_path, file="*.out", regex=RATE)


@given(st.lists(st.text("aé 1", max_size=6)), st.sampled_from(["utf-8", "utf-16"]))
def test_blocks_are_whole_lines_that_make_up_the_file(tmp_path_factory, lines, encoding):
    path = tmp_path_factory.getbasetemp() / "log"
    path.write_bytes("".join(f"{line}\r\n" for line in lines).encode(encoding) if lines else b"")
    blocks = list(blocks_from_end(path, size=40))[::-1]
    assert "".join(blocks) == "".join(f"{line}\n" for line in lines)
    assert all(block.endswith("\n") for block in blocks)


def test_a_match_may_span_two_blocks(tmp_path):
    after = "1500\n" + "." * ((1 << 20) - 7)
    assert read(tmp_path, "junk\n" * 9 + "RATE\n" + after, regex=r"RATE\n(\d+)") == 1500


def test_memory_stays_flat_under_a_huge_binary_log(tmp_path):
    with (tmp_path / STDOUT).open("wb") as log:
        log.write(b"rate = 4\n" + np.random.default_rng(0).bytes(1 << 21))
        log.truncate(200 << 20)
    tracemalloc.start()
    try:
        assert read(tmp_path, regex=RATE) == 4
        assert tracemalloc.get_traced_memory()[1] < 40 << 20
    finally:
        tracemalloc.stop()


def test_a_tail_is_short_and_clean(tmp_path):
    (tmp_path / "log").write_bytes(b"early\n" * 9999 + b"\0\xff\x07\x1b[31mr\xc3\xa9d\x1b[0m\r\n")
    text = tail(tmp_path / "log", limit=100)
    assert text.endswith("early\n\ufffdréd\n")
    assert len(text) <= 100
    assert tail(tmp_path / "none") == ""


@pytest.mark.parametrize(
    ("stderr", "stdout", "words"),
    [
        ("", "", None),
        ("licence server is down\n", "step 1\n", "licence server is down"),
        ("", "Error: bad keyword\n" + "tidying\n" * 9 + "0 errors\n", "Error: bad keyword"),
        ("Fatal error:\n\n  no mesh\n=====\nbye\n", "", "Fatal error: | no mesh"),
        ("Assertion `k > 0' failed.\nlibc(abort+0xd3)[0x7f9472]", "", "Assertion `k > 0' failed."),
        ("", "a\nb\nc\n\x00\x01a\x02\n", "b | c"),
    ],
)
def test_the_most_telling_lines_explain_an_exit(tmp_path, stderr, stdout, words):
    (tmp_path / STDERR).write_text(stderr)
    (tmp_path / STDOUT).write_text(stdout)
    assert build({"dakota": "d"}, ["x"], ["y"]).explain(tmp_path) == words


@pytest.fixture
def summary(tmp_path):
    resfo = pytest.importorskip("resfo")
    header = {
        "KEYWORDS": ["TIME", "WOPR", "WOPR", "FOPT"],
        "WGNAMES ": [":+:+:+:+", "P1", "P2", ":+:+:+:+"],
    }
    resfo.write(
        tmp_path / "CASE.SMSPEC",
        [(key, np.array([w.ljust(8) for w in words], "S8")) for key, words in header.items()],
    )
    rows = np.float32([[0.1, 1, 2, 0], [10, 3, 4, 100], [20, 5, 6, 300]])
    resfo.write(tmp_path / "CASE.UNSMRY", [("PARAMS  ", row) for row in rows])
    return tmp_path


@pytest.mark.parametrize(
    ("reader", "expected"),
    [
        ({"file": "CASE.SMSPEC", "vector": "WOPR", "well": "P2", "time": 10}, 4),
        ({"file": "case.data", "vector": "WOPR:P1", "time": 0.1}, 1),
        ({"file": "CASE", "vector": "FOPT", "time": 12.5}, 150),
    ],
)
def test_a_summary_is_read_by_time(summary, reader, expected):
    assert read(summary, **reader) == expected


@pytest.mark.parametrize(
    ("reader", "words"),
    [
        ({"vector": "FOPT", "time": 20.01}, "stops at day 20, before day 20.01"),
        ({"vector": "FOPT", "time": 0}, "starts at day 0.1"),
        ({"vector": "FOPR", "time": 10}, "no vector FOPR; did you mean"),
        ({"vector": "WOPR", "time": 10}, r"give the `well` \(P1, P2\)"),
        ({"vector": "WOPR", "well": "X", "time": 10}, "the wells are P1, P2"),
    ],
)
def test_a_summary_that_lacks_the_value_is_a_failure(summary, reader, words):
    with pytest.raises(Failure, match=words):
        read(summary, file="CASE", **reader)


@pytest.mark.parametrize("lost", [2, 5, 12, 30, 1000])
def test_a_summary_cut_short_is_a_failure(summary, lost):
    data = summary / "CASE.UNSMRY"
    data.write_bytes(data.read_bytes()[:-lost])
    with pytest.raises(Failure, match=r"cut short|stops at day 10|is empty"):
        read(summary, file="CASE", vector="FOPT", time=20)
