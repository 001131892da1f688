import re
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from orchestrator import Campaign
from orchestrator.campaign import store_of
from orchestrator.driver.steps import hold
from orchestrator.errors import Halted, InputError
from orchestrator.spec import load


def test_a_whole_campaign_by_hand(desk, said):
    sizes = []
    while sites := desk("ask"):
        sizes.append(len(sites))
        desk("tell", table=desk.solved(sites))
    assert (sizes, desk.printed) == ([6, 2, 2], "run,x,k\n")
    assert "case: finished, as the budget is spent" in said()
    assert [level["runs"] for level in Campaign.open(desk.file).status()["levels"]] == [6, 8, 10]


def test_pending_sites_are_respected_and_can_be_printed_again(desk):
    handed = [site for count in "2349" for site in desk("ask", "-n", count)]
    assert [site["run"] for site in handed] == [str(number) for number in range(1, 11)]
    assert len({(site["x"], site["k"]) for site in handed}) == 10
    assert handed[:6] == desk.another()("ask")
    desk("tell", table=desk.solved(handed[:3]))
    assert desk("ask", "--pending") == handed[3:]


def test_order_parts_and_repeats_change_nothing(desk):
    other = desk.another()
    results = desk.solved(desk("ask"))
    other("ask")
    desk("tell", table=results)
    for part in (results[:2:-1], results[3:], results[::-1]):
        other("tell", table=part)
    assert (other("ask"), other("export")) == (desk("ask"), desk("export"))


@pytest.mark.parametrize("style", [".2f", ".0f", ".2g", ".1E"])
def test_a_spreadsheet_may_round_the_sites_and_leave_rows_blank(desk, style, said):
    sites = desk("ask")
    rows = [
        f"{site['run']};{float(site['x']):{style}};{float(site['k']):{style}};{f}".replace(".", ",")
        for site, f in zip(sites, ["1.5", "", "2.5", "2", "1", ""], strict=True)
    ]
    desk("tell", table="\ufeffMy runs\r\nRun;X;K;F\r\n" + "\r\n".join(rows))
    assert "Stored 4 runs (2 skipped for having no result yet)" in said()
    stored = desk("export")
    assert [row["f"] for row in stored] == ["1.5", "", "2.5", "2.0", "1.0", ""]
    assert [(row["x"], row["k"]) for row in stored] == [(site["x"], site["k"]) for site in sites]


def test_an_export_can_be_filled_in_and_told(desk):
    desk("ask", "-n", "2")
    desk("tell", table=desk.solved(desk("export")))
    assert desk.statuses() == ["done", "done"]


@pytest.mark.parametrize(
    "table",
    [
        "run,f\n1,failed",
        "run,f\n1,NaN",
        "run,f\n1,inf",
        "run,status\n1,FAIL",
        "run,status,f\n1,failed,3",
    ],
)
def test_a_failure_can_be_told_and_later_mended(desk, table):
    desk("ask", "-n", "2")
    desk("tell", table=table)
    assert [(row["status"], row["f"]) for row in desk("export")] == [
        ("failed", ""),
        ("pending", ""),
    ]
    desk("tell", table="run,f\n1,3")
    assert desk.statuses() == ["done", "pending"]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("9,,1,2,", "run 9 was never handed out"),
        ("2.5,,1,2,", "2.5 is no run's number"),
        ("3,7.125,1,2,", "run 3 has x = "),
        ("3,,1,,", "g is blank"),
        ("3,,,,done", "f is blank"),
        ("1,,1,2.5,", "stored run 1 is the same site with g = 2.0, not 2.5"),
        ("1,,,,failed", "a result, not a failure"),
        ("2,,1,3,", "line 2 is the same site"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_stored(desk, row, words):
    desk.set(outputs=["f", "g"])
    desk("ask", "-n", "3")
    desk("tell", table="run,f,g\n1,1,2")
    with pytest.raises(InputError, match=rf"t\.csv, line 3: .*{re.escape(words)}"):
        desk("tell", table=f"run,x,f,g,status\n2,,1,2,\n{row}")
    assert desk.statuses() == ["done", "pending", "pending"]


def test_refusals_of_the_whole_request(desk):
    for table, words in [
        ("run,f\n1,1", "no sites have been handed out"),
        ("x,k,f\n1,1,1", "no column is called 'run'"),
        ("run,x,k\n1,1,1", "no column is called 'f'"),
        ("run,f\n", "no rows"),
    ]:
        with pytest.raises(InputError, match=words):
            desk("tell", table=table)
    with pytest.raises(InputError, match="from 1 up"):
        desk("ask", "-n", "0")


def test_validation_runs_are_handed_out_and_exported_apart(desk):
    desk.set(design={"initial": 6, "validation": 3})
    desk("tell", table=desk.solved(desk("ask")))
    assert (len(desk("export")), len(desk("export", "--validation"))) == (6, 3)
    assert Campaign.open(desk.file).status()["levels"][0]["outputs"]["f"]["validation"]["rmse"] > 0


def test_fidelities_by_hand(desk):
    costs = {"coarse": 1, "fine": 5}
    fidelities = {name: {"cost": cost, "simulator": "manual"} for name, cost in costs.items()}
    desk.set(simulator=None, fidelities=fidelities, budget={"cost": 40}, design={})
    first = desk.solved(desk("ask"))
    swapped = first[0] | {"fidelity": "fine" if first[0]["fidelity"] == "coarse" else "coarse"}
    with pytest.raises(InputError, match="line 2: run 1 is of fidelity"):
        desk("tell", table=[swapped])
    desk("tell", table=first)
    desk("tell", table=desk.solved(desk("ask", "-n", "99")))
    assert desk("ask") == []
    rows = desk("export")
    assert 35 < sum(costs[row["fidelity"]] for row in rows) <= 40
    new = desk.another()
    new("import", table=rows)
    fine = [row for row in rows if row["fidelity"] == "fine"]
    predicted = [float(row["f"]) for row in new("predict", table=fine)]
    assert predicted == pytest.approx([float(row["f"]) for row in fine], abs=1e-2)


def test_a_run_in_flight_cannot_be_told(lab):
    lab.hold_after(0)
    driver = lab.start()
    lab.wait_for_calls(2)
    with pytest.raises(Halted, match="held by"):
        Campaign.open(lab.file).tell(1, 1.0)
    driver.kill()
    driver.wait()
    with pytest.raises(InputError, match="run 1 is still being simulated"):
        Campaign.open(lab.file).tell(1, 1.0)


def test_tell_waits_for_another_command(desk):
    campaign, spec = Campaign.open(desk.file), load(desk.file)
    campaign.ask(2)
    teller = threading.Thread(target=campaign.tell, args=(1, 1.0))
    with hold(spec, store_of(spec)):
        teller.start()
        time.sleep(0.5)
        assert desk.statuses() == ["pending", "pending"]
    teller.join()
    assert desk.statuses() == ["done", "pending"]


def test_every_form_in_python(desk):
    campaign = Campaign.open(desk.file)
    sites = campaign.ask(np.int64(8))
    assert list(sites[0]) == ["run", "x", "k"]
    campaign.tell(1, 0.1)
    campaign.tell(np.int64(2), {"f": np.float64(0.2)})
    campaign.tell(sites[2], 0.3)
    campaign.tell(sites[3] | {"f": 0.4})
    campaign.tell(site | {"f": f} for site, f in zip(sites[4:6], [0.5, None], strict=True))
    campaign.tell(7, None)
    campaign.tell(sites[7], None)
    assert [row["f"] for row in desk("export")] == ["0.1", "0.2", "0.3", "0.4", "0.5", "", "", ""]
    assert desk.statuses()[5:] == ["failed"] * 3


def test_mistakes_in_python(desk):
    desk.set(outputs=["f", "g"])
    campaign = Campaign.open(desk.file)
    sites = campaign.ask(1)
    for arguments in [
        (1,),
        (1, 2.0),
        (1, {"F": 1}),
        (1, {"f": 1, "g": "a"}),
        ([1],),
        (sites,),
        (sites, [1]),
    ]:
        with pytest.raises(InputError):
            campaign.tell(*arguments)
    assert desk.statuses() == ["pending"]


@pytest.mark.slow
def test_no_dask_is_loaded(desk):
    script = f"""
import sys, orchestrator
campaign = orchestrator.Campaign.open({str(desk.file)!r})
campaign.tell([site | {{"f": site["x"]}} for site in campaign.ask()])
assert campaign.ask() and not {{"dask", "distributed"}} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True)
