import re

import numpy as np
import pytest

from orchestrator import Campaign
from orchestrator.errors import InputError

TWO = "x,k,f\n0.25,1,3.5\n0.75,10,4.5\n"
FIDELITIES = {
    "simulator": None,
    "fidelities": {
        "coarse": {"cost": 1, "simulator": "manual"},
        "fine": {"cost": 10, "simulator": "manual"},
    },
}


def past_runs(desk, count):
    sites = np.random.default_rng(0).uniform([0, 0.01], [1, 100], (count, 2)).tolist()
    return desk.solved([{"x": x, "k": k} for x, k in sites])


def test_imported_runs_count_towards_the_first_design_and_not_the_budget(desk):
    desk("import", table=TWO)
    first = desk("ask")
    assert len(first) == 4
    assert len(desk("ask", "-n", "99")) == 6
    assert len({(row["x"], row["k"]) for row in desk("export")}) == 12


def test_importing_twice_changes_nothing_even_after_rounding(desk, said):
    runs = past_runs(desk, 7)
    desk("import", table=runs)
    before = desk("export"), Campaign.open(desk.file).status()["levels"]
    desk("import", table=runs)
    desk("import", table=[{name: f"{value:.8g}" for name, value in run.items()} for run in runs])
    assert said().count("Imported 0 runs (7 already known)") == 2
    assert (desk("export"), Campaign.open(desk.file).status()["levels"]) == before


def test_close_sites_in_one_table_stay_apart(desk):
    desk("import", table="x,k,f\n0.5000001,1,1\n0.5,1,2\n0.5,1,2\n")
    desk("import", table="x,k,f\n0.5,1,2\n")
    assert [row["f"] for row in desk("export")] == ["1.0", "2.0"]


def test_an_export_imports_into_a_new_campaign(desk):
    sites = desk.solved(desk("ask"))
    desk("tell", table=[*sites[:4], sites[4] | {"f": "failed"}])
    rows = desk("export")
    assert desk.printed.startswith("run,level,status,x,k,f\n1,1,done,")
    new = desk.another()
    new("import", table=desk.printed)
    assert new("export") == rows[:5]
    assert new.statuses() == ["done"] * 4 + ["failed"]


def test_export_follows_the_store_when_the_file_has_changed(desk):
    desk("import", table=TWO)
    rows = desk("export")
    desk.set(inputs={"z": [0, 1]})
    assert desk("export") == rows
    with pytest.raises(InputError, match="input x was removed"):
        desk("import", table="z,f\n0.5,1\n")


def test_a_row_at_a_pending_site_completes_that_run(desk):
    sites = desk.solved(desk("ask", "-n", "2"))
    desk("import", table=[{name: sites[1][name] for name in ("f", "k", "x")}])
    assert desk.statuses() == ["pending", "done"]


def test_enough_runs_give_an_emulator_at_once(desk):
    desk.set(design={"method": "lhs"})
    runs = past_runs(desk, 8)
    desk("import", table=runs)
    predicted = [float(row["f"]) for row in desk("predict", table=runs)]
    assert predicted == pytest.approx([run["f"] for run in runs], abs=1e-3)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("1.5,2,1", "x = 1.5 is outside its range [0, 1]"),
        ("nan,2,1", "x is nan; correct it"),
        ("0.5,0,1", "k = 0.0 is outside its range"),
        ("0.5,0.1,1", "the constraint 'x < k' does not hold"),
        ("0.5,2,", "f is blank"),
        (",2,1", "x is blank"),
        ("0.5,2,nan", "f is nan; write `failed`"),
        ('0.5,2,"1,234"', "'1,234' is ambiguous"),
        ("0.25,1,3.6", "the stored run 1 is the same site with f = 3.5, not 3.6"),
        ("0.25,1,4", "the stored run 1 is the same site with f = 3.5, not 4.0"),
        ("0.1,5,2", "t.csv, line 2 is the same site with f = 1.0, not 2.0"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_stored(desk, row, words):
    desk.set(constraints=["x < k"])
    desk("import", table=TWO)
    with pytest.raises(InputError, match=rf"t\.csv, line 4: .*{re.escape(words)}"):
        desk("import", table=f"x,k,f\n0.1,5,1\n\n{row}\n")
    assert len(desk("export")) == 2


def test_several_bad_rows_are_named_at_once(desk):
    with pytest.raises(InputError, match=r"(?s)line 2:.*line 11:.*and 2 more rows"):
        desk("import", table="x,k,f\n" + "2,1,1\n" * 12)
    assert desk("export") == []
    assert not (desk.folder / "case.emuloop").exists()


def test_integers_and_the_printed_end_of_a_range(desk):
    desk.set(inputs={"x": [0, 2 / 3], "k": {"range": [1, 9], "type": "integer"}})
    desk("import", table="x,k,f\n0.6666666667,3.0,1\n")
    assert [(row["x"], row["k"]) for row in desk("export")] == [(repr(2 / 3), "3")]
    with pytest.raises(InputError, match="not a whole number"):
        desk("import", table="x,k,f\n0.5,3.5,1\n")


def test_the_limit_on_runs(desk, monkeypatch):
    with pytest.raises(InputError, match="limit of 5000"):
        desk("import", table="x,k,f\n" + "1,1,1\n" * 5001)
    monkeypatch.setattr("orchestrator.exchange.manual.MAX_RUNS", 2)
    desk("import", table=TWO)
    with pytest.raises(InputError, match="3 imported runs"):
        desk("import", table="x,k,f\n1,1,1\n")


def test_a_status_of_someone_elses_is_pointed_out(desk, said):
    desk("import", table="x,k,f,Status\n0.1,1,1,checked\n0.2,1,1,FAILED\n0.2,1,2,\n0.2,1,,failed\n")
    assert "line 2: the status 'checked' means nothing here" in said()
    assert desk.statuses() == ["done", "done"]


def test_dakota_tabular(desk, reference):
    desk.set(
        inputs={"throw": [0, 50], "k_good": [100, 200], "k_poor": [0, 50]}, outputs=["oil_rate"]
    )
    desk("import", str(reference / "dakota" / "tabular.dat"))
    assert desk("export")[2]["oil_rate"] == "8515.398198"


def test_fidelities_have_a_column(desk):
    table = "x,k,f,fidelity\n0.5,1,1,coarse\n0.5,1,2, Fine\n"
    with pytest.raises(InputError, match="mixes fidelities"):
        desk("import", table=table)
    desk.set(**FIDELITIES)
    with pytest.raises(InputError, match="no column is called 'fidelity'"):
        desk("import", table=TWO)
    with pytest.raises(InputError, match=r"line 2: .*choose from coarse, fine"):
        desk("import", table=table.replace("coarse", "rough"))
    desk("import", table=table)
    assert [(row["fidelity"], row["f"]) for row in desk("export")] == [
        ("coarse", "1.0"),
        ("fine", "2.0"),
    ]


def test_names_are_exported_as_text_and_found_again(desk):
    desk.set(inputs={"=1+1": [-1, 1], "%é": [0, 1]}, outputs=["@f"])
    desk("import", table="%é,=1+1,@f\n1,-0.5,-2\n")
    rows = desk("export")
    assert desk.printed == "run,level,status,'=1+1,%é,'@f\n1,1,done,-0.5,1.0,-2.0\n"
    new = desk.another()
    new("import", table=desk.printed)
    assert new("export") == rows
