"""The user's own function of an attempt's folder, for formats that no other reader knows."""

import os
from pathlib import Path

from adapters.base import Failure, Found, Grid
from adapters.functions import calls
from adapters.functions.target import Target

_SECONDS = 1800


def value(target: Target, output: str, grid: Grid | None, folder: Path) -> Found:
    grids = {output: grid} if grid else {}
    call = target.function().called(os.path.abspath(folder), _SECONDS, curves=grids)
    with call as (scratch, status):
        if status:
            raise Failure(f"{target.text} failed: {calls.complaint(scratch)}")
        return calls.returned(calls.result(scratch), [output], grids, {}, output)


def check(target: Target) -> None:
    with target.function().called({}, _SECONDS, "--check") as (scratch, _):
        parameters = target.parameters(calls.description(scratch, target.where))
    needed = [name for name, kind, required in parameters if required and kind[:3] != "VAR"]
    if not parameters or len(needed) > 1:
        raise Failure(f"{target.text} must take one argument, the run's folder")
