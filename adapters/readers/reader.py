"""An entry of `read`: where one output is found, and which reader finds it."""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from adapters.base import STDOUT, Failure, Found, Grid, Reading, SettingsError
from adapters.dates import Day, are_dates, eight_digit_days, has_dates, parse_date
from adapters.functions.target import FunctionName, Target
from adapters.lists import curve_from, positions_from
from adapters.readers import _eclipse, _function, _pattern
from adapters.readers.history import ANY, Query, later_openfoam_files
from adapters.readers.json_values import follow, load_json
from adapters.series import Reduction, reduced, restarts, values_at
from adapters.settings import Regex, Scalar, Settings, Text, require
from adapters.tables import column_key
from adapters.workspace import files
from adapters.workspace.results import ResultName, finite, result_file

# Each way of reading, and the keys that may go with it.
_WAYS = {
    "regex": ("file", "reduce", "along"),
    "key": ("file", "reduce", "along"),
    "column": ("file", "reduce", "at", "along", "where"),
    "vector": ("file", "reduce", "at", "well", "time", "along"),
    "python": (),
}
_CLOCKS = "time", "date"


def _column(value: object) -> object:
    if not (isinstance(value, str) and value) and not (type(value) is int and value > 0):
        raise ValueError("must be a column's name, or its number counted from 1")
    return value


def _one_position(value: object) -> object:
    if not isinstance(value, dict) or len(value) != 1:
        raise ValueError("must give one column and its value, such as {time: 10}")
    return _by_column(value)


def _by_column(value: object) -> object:
    if not isinstance(value, dict):
        raise ValueError("must give columns and their values, such as {patch: wing}")
    return {int(key) if str(key).isdigit() else key: x for key, x in value.items()}  # keys are text


def _moment(value: Any) -> float:
    if has_dates([str(value)]):
        return parse_date(str(value))
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError("must be a number, or a date such as 2021-01-31")
    return float(value)


Moment = Annotated[Any, BeforeValidator(_moment), WithJsonSchema({"type": ["number", "string"]})]
Column = Annotated[Any, BeforeValidator(_column), WithJsonSchema({"type": ["string", "integer"]})]
Position = Annotated[dict[Column, Moment], BeforeValidator(_one_position), Field(max_length=1)]
Labels = Annotated[dict[Column, Scalar], BeforeValidator(_by_column)]


class Reader(Settings):
    """Where one output is found. Give one of regex, key, column, vector and python."""

    file: ResultName | None = None
    """The file, in the attempt's folder. Without it, standard output is read."""
    regex: Regex | None = None
    """A pattern whose first group is the number."""
    key: Text | None = None
    """A key in a JSON file, such as results.rates[-1]."""
    column: Column | None = None
    """A column of a table, by name or counted from 1."""
    vector: Text | None = None
    """A vector of an ECLIPSE summary, such as FOPT, RPR:2 or BPR:1,1,3."""
    well: Scalar | None = None
    """The well or group of that vector."""
    time: Moment | None = None
    """The time at which that vector is read: in days, or as a date."""
    python: FunctionName | None = None
    """file.py:function, which is given the attempt's folder and returns the output."""
    reduce: Reduction | None = None
    """Which of the rows, matches or steps counts. By default, the last."""
    at: Position | None = None
    """Where the column is read, by the value of another: {time: 10}."""
    along: Column | None = None
    """For a curve, the column, key or pattern that holds its positions."""
    where: Labels | None = None
    """Which rows of a table count, by the values of other columns: {patch: wing}."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        given = self.model_dump(exclude_none=True)
        ways = [way for way in _WAYS if way in given]
        if len(ways) != 1:
            raise ValueError(f"needs exactly one of {', '.join(_WAYS)}")
        for extra in (key for key in given if key not in (*ways, *_WAYS[ways[0]])):
            fitting = " or ".join(f"`{way}`" for way, keys in _WAYS.items() if extra in keys)
            cure = "; for a column, write at: {time: 10}" if extra == "time" else ""
            raise SettingsError(f"only goes with {fitting}{cure}", (extra,))
        if len(choices := self._choices) > 1:
            raise SettingsError(f"cannot go with `{choices[0]}`; keep one of them", (choices[1],))
        if (self.at or self.along) and ANY in (self.where or {}).values():
            raise SettingsError(f"'{ANY}' pools rows for `reduce`; choose one value", ("where",))
        if self.vector and self.file is None:
            raise ValueError("a summary vector needs the case's `file`")
        if self.vector and str(self.along or "time").lower() not in _CLOCKS:
            raise SettingsError("a summary is read along its own time; delete it", ("along",))
        if self.regex and self.along:
            try:
                re.compile(str(self.along))
            except re.error as error:
                raise SettingsError(f"is not a regular expression: {error}", ("along",)) from None
        if self.vector and self.at and str(*self.at).lower() not in _CLOCKS:
            raise SettingsError("a summary is read by time; write {time: DAYS}", ("at",))
        return self

    @property
    def _choices(self) -> list[str]:
        """The keys that say which part of a series is wanted."""
        return [key for key in ("time", "at", "reduce", "along") if getattr(self, key) is not None]

    @property
    def is_by_position(self) -> bool:
        """Whether what it reads of a scalar is the same, however soon after that the run stops."""
        return self.at is not None or self.time is not None or self.reduce == "first"

    @property
    def history(self) -> str:
        """What two entries share if they read the same series."""
        vector = self.vector and ":".join(str(x) for x in (self.vector, self.well) if x).upper()
        file = self.file and (os.path.splitext(self.file)[0] if vector else self.file)
        column = self.column and column_key(str(self.column))
        where = sorted(map(str, (self.where or {}).items()))
        return repr([file, self.regex, self.key, column, vector, where])

    @property
    def wanted(self) -> str | float:
        """Which number of that series a scalar is: a reduction, or a position."""
        position = next(iter(self.at.values())) if self.at else self.time
        return (self.reduce or "last") if position is None else position

    def require_fit(self, output: str, is_curve: bool) -> None:
        """Raise SettingsError if it reads a number for a curve, or the reverse."""
        for key in self._choices:
            if is_curve and key != "along":
                problem = f"picks one number, and {output} is a curve; delete it, or the `grid`"
                raise SettingsError(problem, ("read", output, key))
            if key == "along" and not is_curve:
                problem = f"reads a curve; give {output} a `grid` under `outputs`"
                raise SettingsError(problem, ("read", output, key))
        if self.vector and not (is_curve or self._choices):
            problem = "a summary vector needs the `time` in days, unless the output has a `grid`"
            raise SettingsError(problem, ("read", output))

    def sources(self, home: Path) -> list[str]:
        """The user's files that reading needs, relative to `home`."""
        return Target(self.python, home).sources() if self.python else []

    def fingerprint(self, home: Path) -> str:
        code = {"code": Target(self.python, home).digests()} if self.python else {}
        return files.digest(self.model_dump(exclude_none=True) | code)

    def check(self, home: Path) -> None:
        if self.vector:
            require("resfo", extra="eclipse")
        if self.python:
            _function.check(Target(self.python, home))

    def read(self, output: str, folder: Path, home: Path, grid: Grid | None = None) -> Reading:
        """With a `grid`, the output is a curve."""
        try:
            if self.python:
                target = Target(self.python, home)
                return Reading({output: _function.value(target, output, grid, folder)})
            if self.vector:
                return self._from_summary(output, grid, folder)
            if self.column:
                return self._from_table(output, self.column, grid, folder)
            path, source = result_file(folder, self.file or STDOUT), self.file or "standard output"
            if self.key:
                return Reading({output: self._from_json(output, grid, path, source)})
            stale = [
                f"{source} may be stale, as a restart wrote {later.relative_to(folder)}. Read it "
                "by `column`, which joins them."
                for later in later_openfoam_files(folder, path)[-1:]
            ]
            reading = self._from_text(output, grid, path, source)
            return replace(reading, warnings=(*stale, *reading.warnings))
        except Failure as failure:
            named = str(failure).startswith(f"{output} ")
            raise failure.reworded(str(failure) if named else f"{output}: {failure}") from failure

    def _from_text(self, output: str, grid: Grid | None, path: Path, source: str) -> Reading:
        def from_end(regex: object) -> Iterator[str]:
            matches = _pattern.values_from_end(path, source, str(regex))
            return (_pattern.whole_number(match, str(regex)) for match in matches)

        if not grid and self.reduce in (None, "last"):
            return Reading({output: finite(output, next(from_end(self.regex)))})
        texts = list(from_end(self.regex))[::-1]
        if not grid:
            return Reading({output: reduced(texts, self.reduce, partial(finite, output))})
        cure = "give the pattern of its positions as `along`"
        if not self.along:
            return Reading({output: curve_from(output, texts, grid, cure)})
        cells = list(from_end(self.along))[::-1]
        positions = positions_from(output, cells)
        start = max((k for k in restarts(positions) if positions[k] <= positions[0]), default=0)
        warning = (
            f"{output} starts over in {source}, and its last passage was read. If that is not a "
            "second try, narrow the patterns, or use a `python` reader."
        )
        found = [cells[start:], texts[start:]]
        return Reading({output: curve_from(output, found, grid, cure)}, (warning,) * bool(start))

    def _from_json(self, output: str, grid: Grid | None, path: Path, source: str) -> Found:
        document = load_json(path, source)
        found = follow(document, source, str(self.key))
        if grid:
            if self.along:
                found = pair = [follow(document, source, str(self.along)), found]
                if not all(isinstance(each, list) for each in pair):
                    raise Failure(
                        f"in {source}, {self.along!r} and {self.key!r} must both be lists"
                    )
            return curve_from(output, found, grid, "give the key of its positions as `along`")
        items = found if self.reduce and isinstance(found, list) and found else [found]
        return reduced(items, self.reduce, lambda item: finite(output, item))

    def _from_table(self, output: str, column: Column, grid: Grid | None, folder: Path) -> Reading:
        [(axis, at)] = self.at.items() if self.at else [(self.along, None)]
        query = Query(output, column, self.where or {}, self.reduce, axis, grid, at)
        return query.read(folder, self.file)

    def _from_summary(self, output: str, grid: Grid | None, folder: Path) -> Reading:
        vector = _eclipse.read_vector(folder, str(self.file), str(self.vector), self.well)
        vector = vector.from_day_zero() if grid else vector

        def number(at: int) -> float:
            return finite(output, vector.values[at])

        day = next(iter(self.at.values())) if self.at else self.time
        if not (days := grid if day is None else (day,)):
            steps = range(len(vector.days))
            return Reading({output: reduced(steps, self.reduce, number)}, rows={output: len(steps)})
        is_dated = are_dates(days) or eight_digit_days(days)
        times = [Day(vector.start_date() + x) for x in vector.days] if is_dated else vector.days
        values = values_at(days, times, number, "the summary", "day", vector.is_rate)
        return Reading({output: values if grid else values[0]})
