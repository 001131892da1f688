import os
import subprocess
import sys

import numpy as np
import pytest

from orchestrator import Campaign
from orchestrator.errors import InputError


@pytest.fixture
def fitted(desk, said):
    for _ in range(2):
        desk("tell", table=desk.solved(desk("ask")))
    said()
    return desk


def test_predictions_are_the_emulators_block_after_block(fitted, monkeypatch, said):
    monkeypatch.setattr("orchestrator.exchange.predictions._BLOCK", 2)
    X = [[0.1, 1.0], [0.2, 2.0], [0.3, 0.5], [1.0, 100.0], [0.0, 0.01]]
    table = [{"note": "a", "K": k, "x": x} for x, k in X]
    for level, flags in ((2, []), (1, ["--level", "1"])):
        rows = fitted("predict", *flags, table=table)
        assert list(rows[0]) == ["x", "k", "f", "f_sd"]
        expected = Campaign.open(fitted.file).emulator(level=level).predict(X, return_std=True)
        printed = np.array([list(row.values()) for row in rows], float)
        assert printed == pytest.approx(np.column_stack([X, *expected]), rel=1e-6)
    assert "site lies" not in said()
    assert (fitted("predict", table="x,k\n"), fitted.printed) == ([], "x,k,f,f_sd\n")


def test_sites_outside_the_domain_get_one_warning_for_each_cause(fitted, said):
    fitted.set(constraints=["x < 10 * k"])
    assert len(fitted("predict", table="x,k\n0.5,1\n2,1\n3,1\n0.5,0.02\n")) == 4
    words = said()
    assert "line 3 (and 1 more row): the site lies outside the range of x" in words
    assert "line 5: the site lies outside the constraints" in words


def test_a_failing_region_is_warned_of(desk, said):
    grid = [
        {"x": x, "k": k} for x in np.linspace(0, 1, 7).tolist() for k in (0.01, 0.1, 1, 10, 100)
    ]
    desk(
        "import",
        table=[row | {"f": "failed"} if row["x"] > 0.6 else row for row in desk.solved(grid)],
    )
    said()
    desk("predict", table="x,k\n0.1,2\n0.9,2\n")
    assert "line 3: the site lies in a region where runs fail" in said()


def test_what_cannot_be_predicted(fitted):
    for table, words in [
        ("x,k\n1,1\n1,0", "line 3: k is 0.0; .*log scale"),
        ("x,k\nnan,1", "line 2: x is nan"),
        ("x,k\n,1", "line 2: x is blank"),
        ("x\n1", "no column is called 'k'"),
    ]:
        with pytest.raises(InputError, match=words):
            fitted("predict", table=table)


@pytest.mark.slow
def test_in_a_pipeline_under_an_ascii_locale(desk):
    desk.set(inputs={"é": {"range": [1, 9], "type": "integer"}})
    desk("import", table="é,f\n" + "".join(f"{n},{n * n}\n" for n in range(1, 8)))
    (desk.folder / "sites").write_text("é\n" + "3\n" * 20_000, "utf-8")
    with (desk.folder / "sites").open() as sites:
        process = subprocess.Popen(
            [sys.executable, "-m", "orchestrator", "predict", desk.file, "-"],
            stdin=sites,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
        )
    with process:
        assert process.stdout.readline().decode() == "é,f,f_sd\n"
        assert process.stdout.readline().startswith(b"3,")
        process.stdout.close()  # as `head` does
        assert process.stderr.read() == b""
