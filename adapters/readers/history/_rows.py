"""A row of a solver's table, with what is known of where it stands."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from adapters.readers.history._columns import Column, Columns, places_of

# What a column counts is known only by its name.
_ITERATION = re.compile(
    r"(?<!time)(?<!time.)(?<!l)(?<!cr)iter|^(it|itn|att|attempt|newton|inner|outer|corrector)$"
)
_TIME = re.compile(
    r"time|step|totim|kstp|kper|period|zeit|temps|tiempo|^(i|inc|increment|cycle|epoch|frame)$"
)
_CALENDAR = re.compile(r"(?<![a-z])(date|(year|month|week|day|hour|minute|second)s?|yr|mon|doy)\b")
_PLAIN_TIME = re.compile(r"(?:(?i:time|totim|date)|t)(\s*[\[(/].*)?")
THING = "well|zone|node|patch|probe|station|sensor|gau?ge|layer|region|reach|set|case|species"
LEADING = 4  # columns among which the time is looked for


def is_iteration(name: str) -> bool:
    return bool(_ITERATION.search(name.casefold()))


def is_time(name: str) -> bool:
    """Whether it only goes back when the solver does. A calendar's columns wrap around."""
    return bool(_TIME.search(name.casefold()) or _PLAIN_TIME.fullmatch(name)) or is_iteration(name)


def is_thing(name: str) -> bool:
    return bool(re.fullmatch(rf"({THING})[ _]?(name|id|no\.?)?", name.casefold()))


def is_counter(name: str) -> bool:
    """Whether it says when, and not of what."""
    return is_time(name) or bool(_CALENDAR.search(name.casefold()))


class Block(NamedTuple):
    """A part of a file that is set apart: a Tecplot zone, an .xvg set, or rows under `Well P1`."""

    number: int  # from 1, if its format counts them
    title: str
    series: str  # what it is of. Blocks of one series are that thing at successive times.
    is_snapshot: bool = False  # the format says so


@dataclass(frozen=True, eq=False)
class Stretch:
    """What rows share that follow each other with nothing between."""

    source: str  # the file, as messages call it
    columns: Columns  # the value's place comes first, and then that of any axis
    above: tuple[str, ...] = ()  # the last lines before it, less its header
    has_header: bool = False
    block: Block | None = None

    def name(self, place: int) -> str:
        return self.columns.names[place] if place < len(self.columns.names) else ""

    def place(self, column: Column) -> int | None:
        if isinstance(column, int):
            return column - 1 if column <= self.columns.width else None
        return next(iter(places_of(self.columns.names, column)), None)

    @cached_property
    def clock(self) -> int:
        """The place of the column that says when a row was written; for want of one, the first."""
        value, *axis = self.columns.places
        if axis and (not self.name(axis[0]) or is_counter(self.name(axis[0]))):
            return axis[0]
        if is_counter(self.name(0)):
            return 0
        names = ((at, self.name(at)) for at in range(LEADING) if at != value)
        times = (
            at for at, x in names if _PLAIN_TIME.fullmatch(x) or _CALENDAR.fullmatch(x.lower())
        )
        return next(times, 0)

    @cached_property
    def axis(self) -> int:
        """The place of the wanted axis or, if there is none, of the clock."""
        return self.columns.places[1] if len(self.columns.places) > 1 else self.clock

    @property
    def others(self) -> list[int]:
        """The places of the columns that are not wanted."""
        return [at for at in range(self.columns.width) if at not in self.columns.places]


class Row(NamedTuple):
    line: int
    text: str
    value: str
    position: str  # its cell on the axis
    time: str  # its cell on the clock
    stretch: Stretch

    @classmethod
    def of(cls, line: int, text: str, cells: list[str], stretch: Stretch) -> "Row":
        columns = stretch.columns
        cells = cells + [""] * (columns.width - len(cells))
        value = cells[columns.places[0]]
        return cls(line, text, value, cells[stretch.axis], cells[stretch.clock], stretch)

    def cells(self, like: Stretch) -> list[str]:
        """All of them, under that stretch's header. Only the text is kept, to save memory."""
        own, wanted = self.stretch.columns, like.columns
        cells = own.cells(self.text)
        if own.names and wanted.names and own.names != wanted.names:
            by_name = dict(zip(own.names, cells, strict=False))
            cells = [by_name.get(name, "") for name in wanted.names]
        return (cells + [""] * wanted.width)[: wanted.width]

    @property
    def place(self) -> str:
        return f"{self.stretch.source}, line {self.line}"
