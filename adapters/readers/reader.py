"""An entry of `read`: where one output is found, and which reader finds it."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from adapters.base import STDOUT, Failure, Reading, SettingsError, Unfinished
from adapters.functions.target import FunctionName, Target
from adapters.readers import _eclipse, _function, _pattern
from adapters.readers._history import Row, read_history
from adapters.readers._series import Reduction, reduced, value_at
from adapters.readers.json_values import follow, load_json
from adapters.settings import Number, Regex, Scalar, Settings, Text, require
from adapters.workspace import files
from adapters.workspace.results import ResultName, finite, result_file

# Each way of reading, and the keys that may go with it.
_WAYS = {
    "regex": ("file", "reduce"),
    "key": ("file", "reduce"),
    "column": ("file", "reduce", "at"),
    "vector": ("file", "reduce", "at", "well", "time"),
    "python": (),
}


def _column(value: object) -> object:
    if not (isinstance(value, str) and value) and not (type(value) is int and value > 0):
        raise ValueError("must be a column's name, or its number counted from 1")
    return value


def _one_position(value: object) -> object:
    if not isinstance(value, dict) or len(value) != 1:
        raise ValueError("must give one column and its value, such as {time: 10}")
    return {int(key) if str(key).isdigit() else key: x for key, x in value.items()}  # keys are text


Column = Annotated[Any, BeforeValidator(_column), WithJsonSchema({"type": ["string", "integer"]})]
Position = Annotated[dict[Column, Number], BeforeValidator(_one_position), Field(max_length=1)]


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
    time: Number | None = None
    """The time at which that vector is read, in days."""
    python: FunctionName | None = None
    """file.py:function, which is given the attempt's folder and returns the number."""
    reduce: Reduction | None = None
    """Which of the rows, matches or steps counts. By default, the last."""
    at: Position | None = None
    """Where the column is read, by the value of another: {time: 10}."""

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
        choices = [key for key in ("time", "at", "reduce") if key in given]
        if len(choices) > 1:
            raise SettingsError(f"cannot go with `{choices[0]}`; keep one of them", (choices[1],))
        if self.vector and (self.file is None or not choices):
            raise ValueError("a summary vector needs the case's `file`, and the `time` in days")
        if self.vector and self.at and str(*self.at).lower() != "time":
            raise SettingsError("a summary is read by time; write {time: DAYS}", ("at",))
        return self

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

    def read(self, output: str, folder: Path, home: Path) -> Reading:
        try:
            if self.python:
                return Reading({output: _function.value(Target(self.python, home), output, folder)})
            if self.vector:
                return self._from_summary(output, folder)
            path, where = result_file(folder, self.file or STDOUT), self.file or "standard output"
            if self.column:
                return self._from_table(output, path, where)
            if self.regex:
                return Reading({output: self._from_text(output, path, where, self.regex)})
            return Reading({output: self._from_json(output, path, where)})
        except Failure as failure:
            named = str(failure).startswith(f"{output} ")
            raise type(failure)(str(failure) if named else f"{output}: {failure}") from failure

    def _from_text(self, output: str, path: Path, where: str, regex: str) -> float:
        matches = _pattern.values_from_end(path, where, regex)
        texts = (_pattern.whole_number(match, regex) for match in matches)
        wanted = [next(texts)] if self.reduce in (None, "last") else list(texts)[::-1]
        return reduced(wanted, self.reduce, lambda text: finite(output, text))

    def _from_json(self, output: str, path: Path, where: str) -> float:
        found = follow(load_json(path, where), where, str(self.key))
        items = found if self.reduce and isinstance(found, list) and found else [found]
        return reduced(items, self.reduce, lambda item: finite(output, item))

    def _from_table(self, output: str, path: Path, where: str) -> Reading:
        last_only = not self.at and self.reduce in (None, "last")
        wanted: list[Any] = [self.column, *(self.at or ())]
        history = read_history(path, where, wanted, last_only)
        rows, notation = list(history.rows), history.notation()

        def number(row: Row, place: int = 0) -> float:
            try:
                cell = row.cells[place]
                return finite(output, notation.parse(cell) if cell else cell)
            except (ValueError, Failure) as error:
                problem = str(error).removesuffix("; correct it or delete the row")
                raise Failure(f"{where}, line {row.line}: {problem}") from None

        if self.at:
            [(axis, position)] = self.at.items()
            positions = [number(row, 1) for row in rows]
            axis = axis if isinstance(axis, str) else f"column {axis} ="
            value = value_at(position, positions, lambda at: number(rows[at]), where, axis)
            return Reading({output: value}, tuple(history.warnings))
        if history.ragged and self.reduce != "first":
            raise Unfinished(
                f"{where}, line {history.ragged}: the last row does not have the table's "
                f"{history.columns.width} cells, so it was cut short or its numbers ran together"
            )
        count = {} if self.reduce == "first" else {output: history.count}
        return Reading({output: reduced(rows, self.reduce, number)}, tuple(history.warnings), count)

    def _from_summary(self, output: str, folder: Path) -> Reading:
        vector = _eclipse.read_vector(folder, str(self.file), str(self.vector), self.well)

        def number(at: int) -> float:
            return finite(output, vector.values[at])

        day = next(iter(self.at.values())) if self.at else self.time
        if day is None:
            steps = range(len(vector.days))
            return Reading({output: reduced(steps, self.reduce, number)}, rows={output: len(steps)})
        value = value_at(day, vector.days, number, "the summary", "day", stepwise=vector.is_rate)
        return Reading({output: value})
