"""The user's function of outputs and inputs, called for many sites in one child interpreter.

It is imported and called in the campaign's folder, where its own data files are.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from adapters.base import Failure
from adapters.functions import calls
from adapters.functions.target import Target
from adapters.hints import shorten

_SECONDS = 600


class Table(NamedTuple):
    values: np.ndarray  # with NaN where the function raised, or returned no number
    error: str | None  # the first exception
    oddity: str | None  # the first result that was no number


def parameters(target: Target) -> list[tuple[str, str, bool]]:
    """As `Target.parameters`."""
    arguments = {"folder": str(target.home)}
    with target.function().called(arguments, _SECONDS, "--table", "--check") as (scratch, _):
        return target.parameters(calls.description(scratch, target.where))


def tabulate(
    target: Target, rows: Sequence[Mapping[str, Any]], arrays: Mapping[str, np.ndarray]
) -> Table:
    """Each call is given one of `rows`, and its row of each array."""
    arguments = {"folder": str(target.home), "rows": rows, "arrays": list(arrays)}
    call = target.function().called(arguments, _SECONDS, "--table", arrays=list(arrays.values()))
    with call as (scratch, status):
        if status:
            raise Failure(f"{target.text} failed: {calls.complaint(scratch)}")
        result = calls.result(scratch)
    error, oddity = (x and shorten(" ".join(x.split()), 200) for x in result["troubles"])
    return Table(np.array(result["values"], float), error, oddity)
