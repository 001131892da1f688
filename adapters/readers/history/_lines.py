"""The lines of a history file, as they pass from its dialect to the search for its tables."""

import re
from collections.abc import Iterable, Iterator

from adapters.readers.history._rows import Block

Lines = Iterator[tuple[int, str]]  # each with its number in the file
Marked = Iterator[tuple[int, str | Block]]  # the same, with the start of each block

DATA = re.compile(r"\s*([-+.]*\d|[-+]?(nan|inf)\b|\*)", re.IGNORECASE)


def header(names: Iterable[str]) -> str:
    return " ".join(f'"{name}"' for name in names) + "\n"
