"""What counts as a result: a file that the run itself wrote, and a finite number."""

import glob
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator

from adapters.base import Ambiguous, Failure
from adapters.hints import shorten, suggestion
from adapters.settings import Text
from adapters.tables import is_marker, parse_number
from adapters.workspace.files import stays_inside
from adapters.workspace.layout import made_by_the_run

NO_VALUE = "which marks no value, as for a dry cell or a probe that was not found in the mesh"


class Marked(Failure):
    """A solver's marker stands in place of a value."""


def _in_the_attempts_folder(file: str) -> str:
    if not stays_inside(file):
        raise ValueError("must be a relative path inside the folder in which the command runs")
    return file


ResultName = Annotated[Text, AfterValidator(_in_the_attempts_folder)]


def written(folder: Path, *patterns: str) -> list[Path]:
    """The files that match a name or a wildcard, less those that the run only had a copy of."""
    names = set()
    for pattern in patterns:
        exact = (folder / pattern).exists()
        names.update([pattern] if exact else glob.glob(pattern, root_dir=folder, recursive=True))
    return made_by_the_run(folder, sorted(map(os.path.normpath, names)))


def result_file(folder: Path, *patterns: str) -> Path:
    """The one file of that name which the run wrote."""
    first, *others = files = result_files(folder, *patterns)
    if others:
        raise several(folder, patterns[0], files)
    return first


def several(folder: Path, pattern: str, files: Sequence[Path]) -> Failure:
    names = ", ".join(str(file.relative_to(folder)) for file in files[:3])
    return Ambiguous(f"{pattern} matches several files ({names}); name one of them")


def result_files(folder: Path, *patterns: str) -> list[Path]:
    """Those of that name which the run wrote. There is at least one."""
    if files := written(folder, *patterns):
        return files
    others = [file.name for file in written(folder, "*") if not file.name.startswith("emuloop.")]
    cure = suggestion(patterns[0], others, "new files")
    raise Failure(f"the simulator did not write {patterns[0]}; {cure}")


def finite(output: str, value: object) -> float:
    """The number that a simulator gave for an output, as a number or as text."""
    try:
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise ValueError(value)
        number = parse_number(value.strip()) if isinstance(value, str) else float(value)
    except (ValueError, OverflowError):
        raise Failure(f"{output} is {shorten(repr(value))}, which is not a number") from None
    if not math.isfinite(number):
        raise Failure(f"{output} is {number}, which is not a finite number")
    return unmarked(output, number)


def unmarked(output: str, number: float) -> float:
    if is_marker(number):
        raise Marked(f"{output} is {number:g}, {NO_VALUE}")
    return number
