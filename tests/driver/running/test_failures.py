"""Simulators that fail: always, somewhere, once, or for want of the right pattern."""

import signal
from contextlib import suppress

import psutil
import pytest

from orchestrator import Campaign, Halted
from tests.lab import wait_for


def test_when_every_run_fails_it_halts_early_and_retry_mends_it(lab):
    lab.set(budget={"runs": 24}, design={"initial": 20}, notify="sh -c 'cat >> told'")
    lab.hook('echo "no licence from server" >&2; exit 3')
    assert "no licence from server" in lab.emuloop("run", expect=1).stderr
    status = lab.status()
    assert status["state"] == "halted"
    assert 5 <= status["runs"]["failed"] <= 7
    assert "no licence" in lab.emuloop("logs", "1").stdout
    assert "halted: The last" in (lab.home / "told").read_text()
    in_vain = lab.calls().total()
    lab.hook("")
    lab.emuloop("retry")
    lab.emuloop("run")
    lab.assert_whole(repeats=in_vain)
    assert (lab.home / "told").read_text().endswith("finished: budget\n")


def test_an_outage_in_mid_campaign_spends_little(lab):
    lab.set(budget={"runs": 60}, design={"batch": 3}, simulator={"retries": 0})
    lab.hook('[ "$(grep -c end "$LAB/calls")" -lt 6 ] || exit 1')
    with pytest.raises(Halted, match="all failed"):
        Campaign.open(lab.file).run()
    assert lab.calls().total() <= 6 + 10


def test_a_simulator_repaired_before_any_success_gets_its_runs_back(lab):
    working = (lab.home / "sim.sh").read_text()
    (lab.home / "sim.sh").write_text("exit 1")
    with pytest.raises(Halted):
        Campaign.open(lab.file).run()
    (lab.home / "sim.sh").write_text(working)
    Campaign.open(lab.file).run()
    lab.assert_whole()


def test_reread_mends_a_wrong_pattern_with_no_new_simulation(lab):
    lab.set(simulator={"retries": 0, "read": {"f": {"regex": r"F: (\S+)"}}})
    assert "emuloop reread" in lab.emuloop("run", expect=1).stderr
    simulated = lab.calls().total()
    lab.set(simulator={"read": {"f": {"regex": r"f = (\S+)"}}})
    lab.emuloop("reread")
    assert [run.status for run in lab.snapshot().runs].count("done") == simulated
    assert lab.calls().total() == simulated
    Campaign.open(lab.file).run()
    lab.assert_whole()


def test_reread_adds_an_output_but_spoils_no_finished_run(lab):
    Campaign.open(lab.file).run()
    before = lab.snapshot().runs
    read = lab.settings["simulator"]["read"]
    lab.set(outputs=["f", "g"], simulator={"read": read | {"g": {"regex": r"h = (\S+)"}}})
    assert "output g was added" in lab.emuloop("run", expect=2).stderr
    assert "Nothing was changed" in lab.emuloop("reread", expect=2).stderr
    assert lab.snapshot().runs == before
    lab.set(simulator={"read": read | {"g": {"regex": r"g = (\S+)"}}})
    lab.emuloop("reread")
    campaign = Campaign.open(lab.file)
    assert campaign.emulator("g").predict([[0.5, 0.5]]) == pytest.approx([1 / 1.5], abs=0.02)
    assert campaign.run()["state"] == "finished"
    assert lab.calls().total() == 10


def test_reread_leaves_alone_a_result_that_was_told(lab):
    lab.set(simulator={"retries": 0})
    lab.hook('mkdir "$LAB/once" 2>&- && exit 0')
    campaign = Campaign.open(lab.file)
    campaign.run()
    [silent] = [run for run in lab.snapshot().runs if run.status == "failed"]
    campaign.tell(silent.number, 0.5)
    lab.emuloop("reread")
    assert campaign.status()["runs"] == {"done": 10, "failed": 0, "pending": 0}


def test_a_passing_failure_is_tried_again_in_a_fresh_folder(lab):
    lab.hook('[ ! -e litter ] || exit 9; touch litter; mkdir "$LAB/$x-$y" 2>&- && exit 1')
    Campaign.open(lab.file).run()
    lab.assert_whole(repeats=10)


def test_a_region_that_always_fails_is_named_avoided_and_warned_of(lab):
    lab.set(budget={"runs": 48}, design={"initial": 16, "batch": 4}, simulator={"retries": 0})
    lab.hook("""awk -v x="$x" 'BEGIN { exit x > 0.7 }' || exit 1""")
    status = Campaign.open(lab.file).run()
    later = [run for run in lab.snapshot().runs if run.level > 1]
    assert sum(run.status == "failed" for run in later) <= 0.15 * len(later)  # by chance, 30%
    assert max(lab.calls().values()) == 1
    assert "x" in status["levels"][-1]["failing_region"]
    for site, warned in [("0.95,0.5", True), ("0.2,0.5", False)]:
        (lab.folder / "sites.csv").write_text(f"x,y\n{site}\n")
        assert ("fail" in lab.emuloop("predict", lab.folder / "sites.csv").stderr) == warned


def test_retrying_sites_that_always_fail_is_no_outage(lab):
    lab.set(budget={"runs": 30}, design={"initial": 30}, simulator={"retries": 0})
    lab.hook('case " $(cat "$LAB/bad") " in *" $x "*) exit 1; esac')
    sites = Campaign.open(lab.file).ask()
    (lab.folder / "bad").write_text(" ".join(repr(site["x"]) for site in sites[1::2]))
    first = Campaign.open(lab.file).run()
    lab.emuloop("retry")
    again = Campaign.open(lab.file).run()
    assert first["runs"] == again["runs"] == {"done": 15, "failed": 15, "pending": 0}
    assert lab.calls().total() == 45


def test_a_run_that_never_fits_its_walltime_is_reported(lab):
    lab.set(cluster={"workers": 1})
    lab.hold_after(0)
    driver = lab.start()
    for starts in (1, 2, 3):
        lab.wait_for_calls(starts)
        for process in lab.processes():  # as a batch scheduler ends a job
            with suppress(psutil.NoSuchProcess):  # it may have ended since it was listed
                if process.pid != driver.pid and process.name() != "sleep":
                    process.send_signal(signal.SIGTERM)
    assert driver.wait() == 1
    assert "walltime" in lab.said
    assert list(lab.calls().values()) == [3]
    wait_for(lambda: not lab.processes())


def test_one_failed_fit_leaves_the_other_outputs_going(lab, monkeypatch, caplog):
    from kriging import Kriging

    fit = Kriging.fit

    def fit_all_but_g(self, X, y, *more, **options):
        if min(y) >= 0.5:  # f comes nearer to 0
            raise FloatingPointError("overflow in the likelihood")
        return fit(self, X, y, *more, **options)

    monkeypatch.setattr(Kriging, "fit", fit_all_but_g)
    read = lab.settings["simulator"]["read"] | {"g": {"regex": r"g = (\S+)"}}
    lab.set(outputs=["f", "g"], simulator={"read": read})
    outputs = Campaign.open(lab.file).run()["levels"][-1]["outputs"]
    lab.assert_whole()
    assert "overflow" in outputs["g"]["failure"]
    assert "the fit of g failed" in caplog.text
    assert outputs["f"]["estimated_rmse"] > 0
    (lab.folder / "sites.csv").write_text("x,y\n0.5,0.5\n")
    predicted = lab.emuloop("predict", lab.folder / "sites.csv")
    assert predicted.stdout.startswith("x,y,f,f_sd")
    assert "the fit of g failed" in predicted.stderr


@pytest.mark.parametrize(("keep", "kept"), [("all", 11), ("failed", 1), ("none", 0)])
def test_which_folders_are_kept(lab, keep, kept):
    lab.set(simulator={"keep": keep})
    lab.hook('mkdir "$LAB/once" 2>&- && echo hiccup && exit 1')
    Campaign.open(lab.file).run()
    assert len(list((lab.home / "case.emuloop" / "runs").glob("0*-?"))) == kept
    [failure] = [each for each in lab.snapshot().attempts if each.status == "failed"]
    assert lab.store().logs(failure.run)[1] == "hiccup"
