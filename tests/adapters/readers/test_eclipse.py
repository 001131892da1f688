import numpy as np
import pytest

from adapters import Failure
from tests.adapters.readers.helpers import curve, read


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


@pytest.fixture
def reservoir(tmp_path):
    """On a grid of 4 x 3 x 2. Column n holds n at day 10, and 3 n at day 20."""
    resfo = pytest.importorskip("resfo")
    nobody = ":+:+:+:+"
    vectors = [("TIME", nobody, 0), ("RPR", nobody, 1), ("RPR", nobody, 2), ("BPR", nobody, 18)]
    vectors += [("COPR", "P1", 1), ("COPR", "P1", 13), ("COPR", "P2", 2), ("WWCT", "P1", 0)]
    vectors += [("ROFT", nobody, 1 + 32768 * 12), ("FPR", nobody, 0), ("FPR", nobody, 0)]
    keywords, wells, numbers = zip(*vectors, strict=True)
    header = [
        (key, np.array([word.ljust(8) for word in words], "S8"))
        for key, words in (("KEYWORDS", keywords), ("WGNAMES ", wells))
    ]
    header += [("NUMS    ", np.int32(numbers)), ("DIMENS  ", np.int32([11, 4, 3, 2, 0, 0]))]
    resfo.write(tmp_path / "CASE.SMSPEC", header)
    rows = np.float32([[10, *range(1, 10), 9], [20, *range(3, 30, 3), 27]])
    resfo.write(tmp_path / "CASE.UNSMRY", [("PARAMS  ", row) for row in rows])
    return tmp_path


@pytest.mark.parametrize(
    ("reader", "column", "is_rate"),
    [
        ({"vector": "RPR:2"}, 2, False),
        ({"vector": "BPR:2,2,2"}, 3, False),
        ({"vector": "BPR:18"}, 3, False),
        ({"vector": "COPR:P1:1,1,2"}, 5, True),
        ({"vector": "COPR:1, 1, 2", "well": "P1"}, 5, True),
        ({"vector": "COPR", "well": "P2"}, 6, True),
        ({"vector": "WWCT:P1"}, 7, True),
        ({"vector": "ROFT:1-2"}, 8, False),
        ({"vector": "FPR"}, 9, False),
    ],
)
def test_a_vector_is_chosen_by_its_owner_and_a_rate_holds_over_its_step(
    reservoir, reader, column, is_rate
):
    assert read(reservoir, file="CASE", time=15, **reader) == column * (3 if is_rate else 2)
    assert read(reservoir, file="CASE", at={"time": 10}, **reader) == column
    assert read(reservoir, file="CASE", reduce="max", **reader) == column * 3


@pytest.mark.parametrize(
    ("reader", "words"),
    [
        ({"vector": "RPR"}, "write one of RPR:1, RPR:2"),
        ({"vector": "RPR", "well": ":+:+:+:+"}, "has no RPR for"),
        ({"vector": "COPR", "well": "P1"}, "COPR:P1:1,1,1, COPR:P1:1,1,2"),
        ({"vector": "BPR:1,1,1"}, "2,2,2"),
    ],
)
def test_a_choice_is_never_made_for_the_user(reservoir, reader, words):
    with pytest.raises(Failure, match=words):
        read(reservoir, file="CASE", time=10, **reader)


def write_case(folder, name, wells, rows, restart=""):
    resfo = pytest.importorskip("resfo")
    header = {"KEYWORDS": ["TIME", *["WOPT"] * len(wells)], "WGNAMES ": ["", *wells]}
    header["RESTART "] = [restart[:8], restart[8:]]
    resfo.write(
        folder / f"{name}.SMSPEC",
        [(key, np.array([w.ljust(8) for w in words], "S8")) for key, words in header.items()],
    )
    resfo.write(folder / f"{name}.UNSMRY", [("PARAMS  ", row) for row in np.float32(rows)])


@pytest.mark.parametrize("well", ["PRODUCER", "PRODUCER_1"])
def test_names_that_were_cut_to_the_same_are_refused(tmp_path, well):
    write_case(tmp_path, "CASE", ["PRODUCER", "PRODUCER"], [[10, 0, 0], [20, 300, 50]])
    with pytest.raises(Failure, match="cuts names to 8 characters"):
        read(tmp_path, file="CASE", vector="WOPT", well=well, time=10)


def test_a_restarted_case_is_joined_to_the_one_that_it_names(tmp_path):
    write_case(tmp_path, "THE_HISTORY", ["P1"], [[10, 1], [20, 2], [30, 99]], restart="NEXT")
    write_case(tmp_path, "NEXT", ["P1", "P2"], [[30, 3, 5], [40, 4, 6]], restart="THE_HISTORY")
    assert curve(tmp_path, grid=(10, 25, 40), file="NEXT", vector="WOPT:P1") == (1, 2.5, 4)
    assert read(tmp_path, file="NEXT", vector="WOPT:P2", reduce="first") == 5
