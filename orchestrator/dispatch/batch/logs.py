"""Finding what a job wrote, among the logs of all the others."""

import re
from contextlib import suppress
from pathlib import Path

from adapters.logs import tail
from orchestrator.dispatch.batch.queues import number_of

_ERRORS = re.compile(r"\.(err|stderr|ER|e\d+)$")


def log_of(job: str, folder: Path) -> str:
    """By its id, as in emuloop-7.err, emuloop.e7, 7.server.ER and worker-7.0.err."""
    number = number_of(job)
    name = re.compile(rf"^{number}\.|[-._][oe]?{number}(\.0)?(\.(std)?(out|err)|\.log)?$")
    return _joined([path for path in folder.glob("*") if name.search(path.name)])


def logs_since(moment: float, folder: Path) -> str:
    """For a job whose log has another name: Moab's go by the id that Torque gave it."""
    recent = []
    for path in folder.glob("*"):
        with suppress(OSError):
            recent += [path] if path.stat().st_mtime >= moment else []
    return _joined(recent)


def _joined(paths: list[Path]) -> str:
    """Errors come last, as only the end is quoted, and LSF fills the output with its report."""
    ordered = sorted(paths, key=lambda path: (bool(_ERRORS.search(path.name)), path.name))
    return "\n".join(filter(None, (tail(path, 2000).strip() for path in ordered)))
