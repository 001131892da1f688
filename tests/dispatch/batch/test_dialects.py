"""Every queue's commands, played by shell scripts, on a simulated clock."""

import os
import shlex
import shutil
from pathlib import Path

import psutil
import pytest

from orchestrator import Halted
from orchestrator.dispatch.batch import commands, programs
from orchestrator.dispatch.batch.commands import Commands, Refusal
from orchestrator.dispatch.batch.queues import QUEUES
from orchestrator.dispatch.batch.settings import Settings
from orchestrator.dispatch.batch.supply import Supply
from tests.lab import is_running, wait_for

pytest.importorskip("dask_jobqueue")

# The programs that submit, list and cancel; the answer to a submission; a line of a listing.
DIALECTS = {
    "slurm": ("sbatch squeue scancel", "Submitted batch job 7", "7 {}"),
    "pbs": ("qsub qstat qdel", "7.head1.example.org", "7.he*   emuloop  me  00:00:01 {} workq  "),
    "moab": ("msub showq canceljob", "\nmoab01.7", "moab01.7*   me   {}   1   00:29:00"),
    "sge": (
        "qsub qstat qdel",
        'Your job 7 ("emuloop") has been submitted',
        "<JB_job_number>7</JB_job_number>\n<JB_name>r</JB_name>\n<state>{}</state>",
    ),
    "lsf": ("bsub bjobs bkill", "Job <7> is submitted to queue <normal>.", "7 me {} normal"),
    "oar": ("oarsub oarstat oardel", "OAR_JOB_ID=7", "7: {}"),
    "htcondor": ("condor_submit condor_q condor_rm", "1 job(s) submitted to cluster 7.", "7.0 {}"),
}
NEEDED = {"oar": {"memory_per_core_property_name": "not_applicable"}, "htcondor": {"disk": "1GB"}}


class Site:
    """Takes every job as number 7, and lists none until it is told to."""

    def __init__(self, kind, **options):
        names, answer, self._line = DIALECTS[kind]
        self.submit, self.list, self.cancel = names.split()
        self.answers(self.submit, answer)
        self.answers(self.list, "")
        self.answers(self.cancel, "")
        self.settings = Settings(kind, NEEDED.get(kind, {}) | options, Path.cwd())
        self.commands, self.now = Commands(self.settings), 0.0
        self.supply = Supply(self.settings, self.commands, self.new_job, lambda: self.now)

    def new_job(self, name="worker"):
        options = self.settings.arguments(None)
        del options["silence_logs"], options["scheduler_options"]
        return self.commands.job_class("tcp://127.0.0.1:1", name=name, **options)

    def does(self, program, script):
        Path(program).write_text(f'#!/bin/sh\necho "$@" >> {program}.calls\n{script}\n')
        Path(program).chmod(0o755)

    def answers(self, program, text):
        self.does(program, f"printf '%s\\n' {shlex.quote(text)}")

    def lists(self, state):
        self.answers(self.list, self._line.format(state))

    def calls(self, program):
        path = Path(f"{program}.calls")
        return path.read_text().splitlines() if path.exists() else []

    def wait(self, seconds):
        for _ in range(seconds // 10):
            self.supply.step(1, [])
            self.now += 10


@pytest.fixture(autouse=True)
def in_a_folder_of_stand_ins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)


@pytest.mark.parametrize(
    ("kind", "state", "phase"),
    [
        ("slurm", "PENDING (Priority)", "queued"),
        ("slurm", "PENDING (QOSMaxJobsPerUserLimit)", "queued"),
        ("slurm", "PENDING (QOSMaxWallDurationPerJobLimit)", "stuck"),
        ("pbs", "R", "running"),
        ("pbs", "E", "running"),
        ("sge", "Eqw", "stuck"),
        ("sge", "qw", "queued"),
        ("sge", "hr", "running"),
        ("lsf", "EXIT", "ended"),
        ("oar", "Waiting", "queued"),
        ("moab", "Running", "running"),
        ("htcondor", "5 Cannot execute", "stuck"),
    ],
)
def test_a_job_is_found_in_the_listing_despite_a_banner_at_its_submission(kind, state, phase):
    site = Site(kind)
    site.answers(site.submit, f"Project 42 has 1000 hours left.\n{DIALECTS[kind][1]}")
    site.lists(state)
    job = site.commands.submit(site.new_job())
    assert site.commands.states([job]) == {job: state}
    assert QUEUES[kind].phase(state) == phase


@pytest.mark.parametrize(
    ("kind", "state"),
    [
        ("slurm", "PENDING (JobHeldUser)"),
        ("slurm", "REQUEUE_HOLD (None)"),
        ("pbs", "H"),
        ("moab", "BatchHold"),
        ("moab", "Deferred"),
        ("sge", "hqw"),
        ("sge", "hRwq"),
        ("lsf", "PSUSP"),
        ("oar", "Hold"),
        ("htcondor", "5 via condor_hold (by user root)"),
        ("htcondor", "5 Spooling input data files"),
    ],
)
def test_a_held_job_is_a_warning_and_keeps_its_place(kind, state):
    site = Site(kind)
    site.lists(state)
    site.wait(100)
    assert f"held up by the queue ({state})" in site.supply.report()["trouble"]
    assert (site.supply.report()["queued"], site.calls(site.cancel)) == (1, [])


@pytest.mark.parametrize(
    ("kind", "errors", "output"),
    [
        ("slurm", "emuloop-7.err", "emuloop-7.out"),
        ("pbs", "7.head1.example.org.ER", "7.head1.example.org.OU"),
        ("pbs", "emuloop.e7", "emuloop.o7"),
        ("moab", "emuloop.e9001", "emuloop.o9001"),
        ("sge", "emuloop.o7", "emuloop.e8"),
        ("lsf", "emuloop-0a1b-7.err", "emuloop-0a1b-7.out"),
        ("oar", "emuloop-7.err", "emuloop-7.out"),
        ("htcondor", "worker-7.0.err", "worker-7.log"),
    ],
)
def test_jobs_that_vanish_are_cancelled_and_the_halt_quotes_their_errors(kind, errors, output):
    site = Site(kind)
    site.wait(10)
    logs = site.settings.logs
    for other in "emuloop-a7f-3.err", "3.head-7.ER", "emuloop.e17", "worker-17.0.err":
        (logs / other).write_text("of another job\n")
        os.utime(logs / other, (0, 0))
    site.wait(10)
    (logs / output).write_text("a line of the queue's report\n" * 40)
    (logs / errors).write_text("No module named distributed\n")
    with pytest.raises(Halted, match=r"\| No module named distributed") as halt:
        site.wait(600)
    assert "another" not in str(halt.value)
    assert len(site.calls(site.cancel)) == 3


@pytest.mark.parametrize("home", ["plain", "c++ étude"])
def test_oar_is_told_where_to_write_its_logs(tmp_path, home):
    site = Site("oar", log_directory=str(tmp_path / home))
    (tmp_path / home).mkdir()
    site.does("oarsub", 'while [ "$1" != -E ]; do shift; done; : > "$2"; echo OAR_JOB_ID=7')
    site.commands.submit(site.new_job())
    assert (tmp_path / home / "emuloop-%jobid%.err").exists()


@pytest.mark.parametrize(
    ("kind", "options", "answer", "words"),
    [
        (
            "slurm",
            {"job_extra_directives": ["-M a,b"]},
            "Submitted batch job 7 on cluster b",
            "-M b",
        ),
        ("slurm", {"job_extra_directives": ["--parsable"]}, "7;b", "-M b"),
        ("pbs", {"queue": "long@other"}, "7.other.example.org", "7.other.example.org"),
        ("pbs", {"queue": "long@other:15001"}, "7", "7@other:15001"),
        ("htcondor", {"submit_command_extra": ["-remote", "s", "-po", "p"]}, "", "-name s -pool p"),
        (
            "htcondor",
            {"submit_command_extra": ["-name", "s"], "cancel_command_extra": ["-name", "s"]},
            "",
            "-name s",
        ),
    ],
)
def test_a_job_is_listed_and_cancelled_where_it_was_taken(kind, options, answer, words):
    site = Site(kind, **options)
    site.answers(site.submit, answer or DIALECTS[kind][1])
    site.lists({"slurm": "PENDING (None)", "pbs": "Q", "htcondor": "1 undefined"}[kind])
    site.wait(100)
    site.supply.close(spare=None)
    [cancelled] = site.calls(site.cancel)
    assert [call.count(words) for call in (site.calls(site.list)[-1], cancelled)] == [1, 1]
    assert len(site.calls(site.submit)) == 1


def test_a_program_is_told_its_folder_as_a_shell_would(tmp_path):
    answer = programs.run(["printenv", "PWD"], tmp_path.parent, os.environ, 60)
    assert answer.stdout == f"{tmp_path.parent}\n"


def test_lsf_is_asked_for_its_columns():
    site = Site("lsf")
    site.does(
        "bjobs", 'case "$*" in *"-o jobid user stat"*) echo 7 me RUN q;; *) echo 7 RUN;; esac'
    )
    assert site.commands.states(["7"]) == {"7": "RUN"}


def test_grid_engine_is_asked_by_id_for_what_its_defaults_hide_and_for_errors():
    site = Site("sge")
    details = (
        "<JB_job_number>7</JB_job_number><JB_job_number>8</JB_job_number><JB_ja_tasks>"
        "<JB_job_number>9</JB_job_number><JB_ja_tasks><QIM_message>can&apos;t chdir</QIM_message>"
    )
    site.does("qstat", f'case "$*" in *"-j 7,8,9,10") echo "{details}";; esac')
    assert site.commands.states(["7", "8", "9", "10"]) == {
        "7": "qw",
        "8": "r",
        "9": "Eqw: can't chdir",
    }


def test_a_table_from_a_wrapper_of_grid_engines_qstat_is_read():
    site = Site("sge")
    site.answers("qstat", "      7 0.55500 emuloop    me     hqw   01/01/2026 10:00:00")
    assert site.commands.states(["7"]) == {"7": "hqw"}


def test_a_job_that_is_long_gone_does_not_hide_a_server_that_is_down():
    site = Site("pbs")
    site.does("qstat", "echo 'qstat: Unknown Job Id 6.head' >&2; exit 153")
    assert site.commands.states(["6.head"]) == {}
    site.does("qstat", "echo 'Unknown Job Id 6.head; cannot connect to server other' >&2; exit 1")
    with pytest.raises(Refusal, match="cannot connect"):
        site.commands.states(["6.head", "7.other"])


def test_no_variable_changes_an_answer_and_jobs_keep_the_users_locale(monkeypatch):
    harmful = ["SQUEUE_STATES", "SBATCH_OUTPUT", "SBATCH_WAIT", "PBS_QSTAT_EXECONLY", "BSUB_QUIET"]
    for name in [*harmful, "SBATCH_ACCOUNT"]:
        monkeypatch.setenv(name, "1")
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    site = Site("slurm")
    site.does("sbatch", "env > submitted; echo 7")
    site.does("squeue", "env > listed")
    site.wait(20)
    submitted, listed = (set(Path(name).read_text().split()) for name in ("submitted", "listed"))
    assert not {f"{name}=1" for name in harmful} & (submitted | listed)
    assert {"LC_ALL=C.UTF-8", "SBATCH_ACCOUNT=1"} <= submitted
    assert "LC_ALL=C" in listed


@pytest.mark.skipif(not shutil.which("setsid"), reason="setsid is not installed")
def test_a_command_that_times_out_is_ended_with_all_that_it_started(monkeypatch):
    monkeypatch.setattr(commands, "_SECONDS", 1)
    site = Site("lsf")
    site.does(
        "bsub",
        "echo 'Pending job threshold reached' >&2; echo $$ > pids\n"
        "(sleep 600 & echo $! >> pids); setsid sleep 600 & echo $! >> pids; wait",
    )
    with pytest.raises(Refusal, match=r"bsub timed out after 1 s \(Pending job threshold"):
        site.commands.submit(site.new_job())
    pids = set(map(int, Path("pids").read_text().split()))
    assert len(pids) == 3
    wait_for(lambda: not any(p.pid in pids and is_running(p) for p in psutil.process_iter()), 30)


def test_a_submission_that_hangs_after_it_has_named_the_job_was_taken(monkeypatch):
    monkeypatch.setattr(commands, "_SECONDS", 1)
    site = Site("slurm")
    site.does("sbatch", "echo Submitted batch job 7; sleep 600")
    assert site.commands.submit(site.new_job()) == "7"


def test_a_jobs_worker_does_not_import_from_the_folder_that_it_starts_in():
    assert " -P -m distributed" in Site("pbs").new_job().job_script()
