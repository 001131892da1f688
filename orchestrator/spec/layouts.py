"""Where the readings stand in a table: one to a row, or one to a cell below its output's name."""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from adapters.dates import Order, are_dates, has_dates, order_of, parse_date
from adapters.tables import NoHeader, Row, TableError, clock_among, column_key, open_table
from orchestrator.records import sd_name
from orchestrator.spec.observations import Subjects
from orchestrator.spec.values import Mistake

UNMEASURED = {"", "na", "n/a", "#n/a", "none", "null", "-", "--", "nan"}

_OURS = "value", "sd", "output", "at", "floor"
_MEMBERS = "member", "well", "well_name", "station", "sensor", "gauge", "probe"
_MOST_ROWS = 100_000


class Cell(NamedTuple):
    """A reading, or a gap."""

    row: Row
    column: str
    output: str
    at: float | None


class Layout:
    """A table of observations, read whole. Raises TableError."""

    def __init__(self, path: Path, subjects: Subjects, inputs: Collection[str]) -> None:
        self._subjects, self._spellings = subjects, _spellings(subjects)
        sds = map(sd_name, [*subjects.outputs, *subjects.families])
        wanted = {column_key(name): name for name in (*sds, "weight", *self._spellings, *_OURS)}
        try:
            with open_table(path, [], list(wanted.values())) as table:
                self._rest = table.take_the_rest()
                self._rows = list(islice(table, _MOST_ROWS + 1))
        except NoHeader:
            raise TableError(f"{path} has no column of readings. {self.wanted}") from None
        self.source, self._columns = table.source, table.columns
        if len(self._rows) > _MOST_ROWS:
            raise TableError(f"{path} is over the limit of {_MOST_ROWS} rows; thin it")
        self.is_long = "value" in self._columns
        self._used = set[str]()
        self._refuse_inputs(inputs)

    @property
    def wanted(self) -> str:
        """In words, with the campaign's own names."""
        outputs = self._subjects.outputs
        grid = next((each.positions for each in outputs.values() if each.grid), ())
        first = ["date" if are_dates(grid) else "time"] * bool(grid)
        header = ",".join([*first, *list(outputs)[:3], *["..."] * (len(outputs) > 3)])
        return (
            f"Give a row for each reading, under `output,{'at,' * bool(grid)}value,sd`; or a "
            f"column for each output, under `{header}`, with "
            "`observations: {table: FILE, sd: ...}`."
        )

    def cells(self) -> Iterator[Cell]:
        if not self.is_long and not self._outputs:
            raise TableError(f"{self.source} has no column of readings. {self.wanted}")
        for row in self._rows:
            try:
                yield from self._long(row) if self.is_long else self._wide(row)
            except Mistake as mistake:
                raise TableError(f"{row.place}: {mistake}") from None

    def given(self, row: Row, *columns: str) -> str | None:
        """The first of these columns that is filled in the row."""
        self._used.update(columns)
        return next((name for name in columns if row.text(name).lower() not in UNMEASURED), None)

    def remark(self, row: Row, *columns: str) -> str | None:
        """As `given`, of those that are about a reading. An output may itself be a `weight`."""
        return self.given(row, *(x for x in columns if self.is_long or x not in self._outputs))

    @property
    def unused(self) -> list[str]:
        """The columns that hold something, and that have not been asked for."""
        idle = sorted(self._columns.keys() - self._used, key=self._columns.__getitem__)
        return [name for name in idle if any(row.text(name) for row in self._rows)]

    def _long(self, row: Row) -> Iterator[Cell]:
        self._used.update(("value", "output"))
        if not self.given(row, "value"):
            yield Cell(row, "value", "", None)
            return
        named = row.text("output") or None
        if named is None and len(self._subjects.families) == 1 and self._member:
            [named] = self._subjects.families
        at = self._position(row, "at") if self.given(row, "at") else None
        output, at = self._subjects.named(self._of_member(row, named), at)
        if at is None and "at" not in self._columns and self._subjects.outputs[output].grid:
            at = self._position(row, self._clock(output))
        yield Cell(row, "value", output, at)

    def _wide(self, row: Row) -> Iterator[Cell]:
        for column, named in self._outputs.items():
            if self.given(row, column):
                output, _ = self._subjects.named(self._of_member(row, named), None)
                is_curve = self._subjects.outputs[output].grid
                is_placed = is_curve or (self._is_timed and self._counts[column] > 1)
                at = self._position(row, self._clock(output)) if is_placed else None
                yield Cell(row, column, output, at)

    @cached_property
    def _outputs(self) -> dict[str, str]:
        """By column, the output or family that a wide table has there."""
        return {name: self._spellings[name] for name in self._columns if name in self._spellings}

    @cached_property
    def _counts(self) -> dict[str, int]:
        return {x: sum(bool(self.given(row, x)) for row in self._rows) for x in self._outputs}

    @cached_property
    def _is_timed(self) -> bool:
        """If not, the rows of a scalar are repeated readings of it."""
        return any(each.grid for each in self._subjects.outputs.values())

    @cached_property
    def _member(self) -> str | None:
        """The column that says which of a family a row is of."""
        return next((name for name in self._rest if column_key(name) in _MEMBERS), None)

    def _of_member(self, row: Row, named: str | None) -> str | None:
        if column_key(named or "") not in map(column_key, self._subjects.families):
            return named
        if not (self._member and self.given(row, self._member)):
            raise Mistake(f"{named} is a family; write {named}:MEMBER, or add a column `member`")
        return f"{named}:{row.text(self._member)}"

    def _clock(self, output: str) -> str | None:
        """By its name or, in a wide table, by coming first."""
        names = [*["at"] * ("at" in self._columns), *self._rest]
        first = [
            x for x in names if not self._columns[x] and x != self._member and not self.is_long
        ]
        dated = are_dates(self._subjects.outputs[output].positions)
        return clock_among(names, dated) or next(iter(first), None)

    def _position(self, row: Row, column: str | None) -> float | None:
        if not (column and self.given(row, column)):
            return None
        if not has_dates([row.text(column)]):
            return finite(row, column)
        try:
            return parse_date(row.text(column), self._orders[column])
        except ValueError as error:
            raise Mistake(str(error)) from None

    @cached_property
    def _orders(self) -> dict[str, Order | None]:
        columns = "at", *self._rest
        return {name: order_of(row.text(name) for row in self._rows) for name in columns}

    def _refuse_inputs(self, inputs: Collection[str]) -> None:
        others = [name for name in self._columns if name not in _OURS]
        for name in (name for name in others if column_key(name) in map(column_key, inputs)):
            raise TableError(
                f"{self.source}: the column {name!r} names an input, but every reading is compared "
                "with the same run. If they were made under different conditions, have the "
                "simulator give an output for each, as a family (`each`) or a curve, and take "
                f"{name} out of `inputs`. Otherwise delete the column."
            )


def finite(row: Row, column: str) -> float:
    if not math.isfinite(value := row.number(column)):
        raise Mistake(f"{column} is {value}; correct it, or delete the row")
    return value


def _spellings(subjects: Subjects) -> dict[str, str]:
    """The headers under which each output, or family, is known."""
    found: dict[str, str] = {}
    for name, output in subjects.outputs.items():
        family = subjects.group(name)
        member = name[len(family) + 1 :]
        forms: Sequence[tuple[str, str]] = [(name, name)]
        if member:
            forms = [
                *forms,
                (family, family),
                (f"{family}_{member}", name),
                (f"{member}:{family}", name),
            ]
        for form, meant in forms:
            units = [f"{form} ({output.unit})", f"{form} [{output.unit}]"] * bool(output.unit)
            found |= dict.fromkeys([form, *units], meant)
    return found | {name: name for name in subjects.outputs}
