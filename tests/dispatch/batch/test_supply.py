"""What takes hours on a real queue, on a simulated clock."""

from types import SimpleNamespace

import pytest

from orchestrator import Halted
from orchestrator.dispatch.batch.commands import Refusal
from orchestrator.dispatch.batch.supply import Supply


class Site:
    def __init__(self, folder):
        self.now, self.refusal, self.silent = 0.0, None, False
        self.jobs, self.cancelled, self.submissions = {}, [], 0
        settings = SimpleNamespace(kind="slurm", logs=folder)
        self.supply = Supply(settings, self, new_job=lambda name: name, clock=lambda: self.now)

    def submit(self, name):
        self.submissions += 1
        if self.refusal:
            raise Refusal(self.refusal)
        self.jobs[name] = "PENDING (Priority)"
        return name

    def cancel(self, _, ids):
        if self.silent:
            raise Refusal("Unable to contact slurm controller")
        self.cancelled += ids

    def states(self, ids):
        if self.silent:
            raise Refusal("Unable to contact slurm controller")
        return self.jobs

    def wait(self, seconds, wanted=2, connected=()):
        ended = []
        for _ in range(seconds):
            self.now += 1
            ended += self.supply.step(wanted, connected)
        return ended

    def set(self, state):
        self.jobs = dict.fromkeys(self.jobs, state)


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def test_a_refusal_that_may_pass_is_waited_out_politely_for_an_hour(site):
    site.refusal = "Batch job submission failed: Unable to contact slurm controller"
    site.wait(3500)
    assert site.refusal in site.supply.report()["trouble"]
    assert site.submissions < 40
    with pytest.raises(Halted, match="Unable to contact"):
        site.wait(300)


def test_a_refusal_in_unknown_words_is_tried_three_times(site):
    site.refusal = "the site's filter says no"
    with pytest.raises(Halted, match="says no"):
        site.wait(60)
    assert site.submissions == 3


def test_a_long_wait_in_the_queue_and_a_silent_controller_cost_no_job(site):
    site.wait(8000)
    site.silent = True
    site.wait(100)
    report = site.supply.report()
    assert (report["queued"], site.submissions, site.cancelled) == (2, 2, [])
    assert "Unable to contact" in report["trouble"]


def test_a_job_that_runs_but_never_connects_is_replaced(site):
    site.wait(5)
    site.set("RUNNING (None)")
    mute = list(site.jobs)
    site.wait(1000)
    assert (site.cancelled, site.submissions) == (mute, 3)


def test_a_job_whose_worker_has_gone_is_left_to_its_run(site):
    site.wait(5, wanted=1)
    site.set("RUNNING (None)")
    site.wait(5, wanted=1, connected=list(site.jobs))
    site.wait(2000, wanted=1)
    assert (site.cancelled, site.submissions) == ([], 2)
    site.supply.close(spare=())
    assert site.cancelled == list(site.jobs)[1:]


def test_a_worker_whose_node_failed_is_reported(site):
    site.wait(5, wanted=1)
    site.set("NODE_FAIL (NodeDown)")
    names = list(site.jobs)
    assert site.wait(60, wanted=1, connected=names) == names


def test_jobs_that_died_while_the_driver_slept_are_not_held_against_the_queue(site):
    for _ in range(5):
        site.wait(2)
        site.now += 600
        site.set("FAILED (NonZeroExitCode)")
    site.wait(2)
    assert site.supply.report() == {"queued": 2, "running": 0, "trouble": None}


def test_a_job_that_is_no_longer_listed_is_cancelled_before_it_is_replaced(site):
    site.wait(5, wanted=1)
    unlisted, site.jobs = list(site.jobs), {}
    site.wait(40, wanted=1)
    assert (site.cancelled, site.submissions) == (unlisted, 2)


def test_a_job_that_one_listing_leaves_out_keeps_its_place(site):
    site.wait(1000, wanted=1)
    listed, answers = site.states, iter([{}])
    site.states = lambda ids: next(answers, listed(ids))
    site.wait(100, wanted=1)
    assert (site.cancelled, site.submissions) == ([], 1)


def test_an_unlisted_job_that_has_had_a_worker_is_left_to_its_run(site):
    site.wait(5, wanted=1)
    site.set("RUNNING (None)")
    site.wait(5, wanted=1, connected=list(site.jobs))
    site.jobs = {}
    site.wait(100, wanted=0)
    assert (site.cancelled, site.supply.report()["running"]) == ([], 0)


def test_a_cancellation_that_the_queue_did_not_hear_is_repeated(site):
    site.wait(5)
    site.silent = True
    site.supply.cancel(list(site.jobs))
    site.wait(100, wanted=0)
    site.silent = False
    site.wait(100, wanted=0)
    assert site.cancelled == list(site.jobs)


def test_workers_from_submissions_that_timed_out_keep_it_from_halting(site):
    site.refusal = "sbatch timed out after 60 s"
    site.wait(5000, connected=["taken-after-all"])
    assert site.refusal in site.supply.report()["trouble"]


def test_a_held_job_is_named_beside_other_trouble(site):
    site.wait(2, wanted=1)
    site.refusal = "QOSMaxSubmitJobPerUserLimit"
    site.set("PENDING (JobHeldAdmin)")
    site.wait(60)
    trouble = site.supply.report()["trouble"]
    assert site.refusal in trouble
    assert "JobHeldAdmin" in trouble
