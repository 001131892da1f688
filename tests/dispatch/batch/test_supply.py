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
