"""The user's own function of an attempt's folder, for formats that no other reader knows."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from adapters.base import Failure, Found, Grid
from adapters.functions import calls
from adapters.functions.target import Target

_SECONDS = 1800


def value(target: Target, output: str, grid: Grid | None, folder: Path) -> Found:
    grids = {output: grid} if grid else {}
    with _called(target, folder, grids) as (scratch, status):
        if status:
            raise Failure(f"{target.text} failed: {calls.complaint(scratch)}")
        return calls.returned(calls.result(scratch), [output], grids, {}, output)


def check(target: Target) -> None:
    with _called(target, target.home, (), "--check") as (scratch, _):
        parameters = target.parameters(calls.description(scratch, target.where))
    needed = [name for name, kind, required in parameters if required and kind[:3] != "VAR"]
    if not parameters or len(needed) > 1:
        raise Failure(f"{target.text} must take one argument, the run's folder")


@contextmanager
def _called(
    target: Target, folder: Path, curves: Iterable[str], *options: str
) -> Iterator[tuple[Path, int]]:
    """The call and its answer are kept out of the attempt's folder, which may be read again."""
    with tempfile.TemporaryDirectory(prefix="emuloop-") as name:
        scratch = Path(name)
        argv = *target.function().write_call(scratch, os.path.abspath(folder), curves), *options
        # In a session of its own: a Ctrl-C that lets runs finish must not fail them.
        status = calls.run_logged(argv, scratch, _SECONDS, start_new_session=True)
        if status is None:
            raise Failure(f"{target.text} had not returned after {_SECONDS} s")
        yield scratch, status
