"""Asking each queue what became of some jobs, in a way that a site's defaults cannot change.

Each function takes the jobs' ids, and gives the state of those that the queue still knows, in its
own words. `ask` runs a command, on the server that took those jobs, and returns what it printed.
"""

import html
import re
from collections.abc import Callable

import psutil

Ask = Callable[..., str]
States = dict[str, str]  # by a job's id, which may be cut short after its number


def slurm(ask: Ask, ids: list[str]) -> States:
    listing = ask("squeue", "-h", "-t", "all", "-o", "%i %T (%r)", "-j", ",".join(ids))
    return _found(r"^(\d+) (.+)", listing)


def pbs(ask: Ask, ids: list[str]) -> States:
    return _found(r"^(\d+)\S* .* ([A-Z]) +\S+ *$", ask("qstat", *ids))


def moab(ask: Ask, ids: list[str]) -> States:
    return _found(r"^((?:[\w-]+\.)?\d+)\S* +\S+ +([A-Z]\w+) ", ask("showq"))


def sge(ask: Ask, ids: list[str]) -> States:
    """The files sge_qstat and ~/.sge_qstat add columns to a table, and filter any listing."""
    listing = ask("qstat", "-xml", "-s", "prs", "-u", psutil.Process().username())
    states = _found(r"^ *(\d+) +\S+ +\S+ +\S+ +(\w+) ", listing)  # a wrapper may ignore -xml
    states |= {job: _element("state", text) for job, text in _sge_jobs(listing).items()}
    # Their filters by queue and resource cannot be undone, but do not apply to -j. It also says
    # why a job is in error.
    if unclear := [job for job in ids if states.get(job, "E").startswith("E")]:
        for job, text in _sge_jobs(ask("qstat", "-xml", "-j", ",".join(unclear))).items():
            if error := _element("QIM_message", text):
                states[job] = f"Eqw: {error}"
            states.setdefault(job, "r" if "<JB_ja_tasks>" in text else "qw")
    return states


def lsf(ask: Ask, ids: list[str]) -> States:
    """Without -o, the columns are those of LSB_BJOBS_FORMAT, in the environment or in lsf.conf."""
    listing = ask("bjobs", "-a", "-noheader", "-o", "jobid user stat queue", *ids)
    return _found(r"^(\d+) +\S+ +([A-Z]+) ", listing)


def oar(ask: Ask, ids: list[str]) -> States:
    listing = ask("oarstat", "-s", *(word for job in ids for word in ("-j", job)))
    return _found(r"^(\d+): (\w+)", listing)


def htcondor(ask: Ask, ids: list[str]) -> States:
    return _found(r"^(\d+)\.\d+ (\d.*)", ask("condor_q", *ids, "-af:j", "JobStatus", "HoldReason"))


def _found(line: str, listing: str) -> States:
    return dict(re.findall(line, listing, re.MULTILINE))


def _sge_jobs(xml: str) -> dict[str, str]:
    """The text that follows each job's number. Some versions' XML is not fit for a parser."""
    _, *parts = re.split(r"<JB_job_number>(\d+)<", xml)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def _element(name: str, xml: str) -> str:
    found = re.search(f"<{name}>([^<]*)<", xml)
    return html.unescape(found[1]) if found else ""
