import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters import STDERR, STDOUT
from adapters.logs import blocks_from_end, tail
from adapters.registry import build


@given(st.lists(st.text("aé 1", max_size=6)), st.sampled_from(["utf-8", "utf-16"]))
def test_blocks_are_whole_lines_that_make_up_the_file(tmp_path_factory, lines, encoding):
    path = tmp_path_factory.getbasetemp() / "log"
    path.write_bytes("".join(f"{line}\r\n" for line in lines).encode(encoding) if lines else b"")
    blocks = list(blocks_from_end(path, size=40))[::-1]
    assert "".join(blocks) == "".join(f"{line}\n" for line in lines)
    assert all(block.endswith("\n") for block in blocks)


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
