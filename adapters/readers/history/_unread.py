"""Values of the wanted column that stand in a file outside its table."""

import math
import re

from adapters.base import Failure
from adapters.readers.history._columns import Column, header_names, rough_number
from adapters.readers.history._rows import Row

_NUMBER = r"[-+]?\.?\d[\d.]*(?:[eEdD][-+]?\d+)?|[-+]?(?i:nan|inf)\b"
_FIGURES = re.compile(rf"[\s|\[(-]*(?:{_NUMBER})[\s,;|]+[(\[]*(?:{_NUMBER})[\s,;|)\]]")
_REACH = 3  # lines from a name to its figures
_PRINTED = 1e-3  # relative: a summary may repeat the last value with fewer digits


class Unread:
    """Is shown every line that is no row, and remembers those since the last row."""

    def __init__(self, source: str, column: Column) -> None:
        self._source, self._name = source, column if isinstance(column, str) else None
        name = re.escape(str(column))
        self._statement = re.compile(rf"""(?<![\w\[(./-]){name}["']?\s*[=:]\s*({_NUMBER})""")
        self._heading = re.compile(rf"""(?<![^\s,;|"'\[#]){name}(?![^\s,;|"'\]])""")
        self._header = ""
        self.forget()

    def forget(self) -> None:
        self._stated: tuple[int, str] | None = (
            None  # the last line like `Temp = 310`, and its value
        )
        self._named: int | None = None  # the last line that might be a header
        self._headed: int | None = None  # and the last that figures followed

    def see(self, number: int, line: str) -> None:
        if self._name and self._name in line:
            if found := self._statement.search(line):
                self._stated = number, found[1]
            elif self._heading.search(line):
                self._named, self._header = number, line
        elif self._named and number <= self._named + _REACH and _FIGURES.match(line + " "):
            self._headed = self._named

    def warnings(self, last: Row) -> list[str]:
        line = self._headed
        if self._named and last.stretch.name(0) in {*header_names(self._header)} - {self._name}:
            line = self._named
        if self._stated:
            later, read = map(rough_number, (self._stated[1], last.value))
            line = line if math.isclose(later, read, rel_tol=_PRINTED) else self._stated[0]
        words = (
            f"{self._source}, line {line}: {self._name} comes again after its table, and no "
            "value of it was read from there on. If one counts, read it with a `regex`."
        )
        return [words] if line else []

    def refuse_statements(self) -> None:
        """For a file in which no table has the column."""
        if self._stated:
            pattern = rf"{re.escape(str(self._name))}\s*[=:]\s*(\S+)"
            raise Failure(
                f"{self._source}, line {self._stated[0]}: {self._name} is stated, and is in no "
                f"table; in place of `column`, write regex: '{pattern}'"
            )
