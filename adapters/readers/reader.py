"""The ways of reading one output from what a command left behind."""

import json
import re
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from pydantic import field_validator, model_validator

from adapters.base import STDOUT, Failure, Reading, SettingsError
from adapters.hints import suggestion
from adapters.logs import blocks_from_end
from adapters.readers import _eclipse
from adapters.settings import Number, Scalar, Settings, Text, require
from adapters.tables import TableError, open_table
from adapters.workspace import files
from adapters.workspace.results import finite, result_file

_WAYS = ("regex", "key", "column", "vector")
_EXPONENT = re.compile(r"[eEdD][+-]?\d+")
_LONGEST_MATCH = 1 << 16
_END_OF_LOG = 1 << 22
_AS_LATIN_1 = {0xDC00 + byte: byte for byte in range(128, 256)}


class Reader(Settings):
    """Where one output is found. Give one of regex, key, column and vector."""

    file: Text | None = None
    """The file, in the attempt's folder. Without it, standard output is read."""
    regex: Text | None = None
    """A pattern whose first group is the number. The last match counts."""
    key: Text | None = None
    """A key in a JSON file, such as results.rates[-1]."""
    column: Text | None = None
    """A column of a table. The last row counts."""
    vector: Text | None = None
    """A vector of an ECLIPSE summary, such as FOPT or WOPR."""
    well: Scalar | None = None
    """The well or group of that vector."""
    time: Number | None = None
    """The time at which that vector is read, in days."""

    @field_validator("file")
    @classmethod
    def _in_the_attempts_folder(cls, file: str) -> str:
        if not files.stays_inside(file):
            raise ValueError("must be a relative path inside the folder in which the command runs")
        return file

    @field_validator("regex")
    @classmethod
    def _compiles(cls, regex: str) -> str:
        try:
            re.compile(regex)
        except re.error as error:
            raise ValueError(f"is not a regular expression: {error}") from None
        return regex

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(getattr(self, way) is not None for way in _WAYS) != 1:
            raise ValueError(f"needs exactly one of {', '.join(_WAYS)}")
        if self.vector and (self.file is None or self.time is None):
            raise ValueError("a summary vector needs the case's `file`, and the `time` in days")
        for extra in ("well", "time"):
            if not self.vector and getattr(self, extra) is not None:
                raise SettingsError("only goes with `vector`", (extra,))
        return self

    def sources(self, home: Path) -> list[str]:
        """The user's files that reading needs, relative to `home`."""
        return []

    def fingerprint(self, home: Path) -> str:
        return files.digest(self.model_dump(exclude_none=True))

    def check(self, home: Path) -> None:
        if self.vector:
            require("resfo", extra="eclipse")

    def read(self, output: str, folder: Path, home: Path) -> Reading:
        try:
            found = self._find(folder)
        except Failure as failure:
            raise Failure(f"{output}: {failure}") from failure
        return Reading({output: finite(output, found)})

    def _find(self, folder: Path) -> object:
        if self.vector and self.file and self.time is not None:
            return _eclipse.value(folder, self.file, self.vector, self.well, self.time)
        path = result_file(folder, self.file or STDOUT)
        where = self.file or "standard output"
        if self.regex:
            return _last_match(path, where, self.regex)
        if self.key:
            return _follow(load_json(path, where), where, self.key)
        return _last_cell(path, where, str(self.column))


def _last_match(path: Path, where: str, regex: str) -> str:
    """Search from the end, so that a log of any length costs neither memory nor, usually, time."""
    pattern = re.compile(regex, re.MULTILINE)
    following = ""  # a match may run on into the block that was searched before
    for block in blocks_from_end(path):
        text = (block if regex.isascii() else block.translate(_AS_LATIN_1)) + following
        matches = (match for match in pattern.finditer(text) if match.start() < len(block))
        if last := deque(matches, maxlen=1):
            return _captured(last[0])
        following = text[:_LONGEST_MATCH]
    raise Failure(f"nothing in {where} matches '{regex}'")


def _captured(match: re.Match[str]) -> str:
    """The first group that took part, and any exponent that a pattern like [0-9.]+ cut off."""
    group = next((i for i, text in enumerate(match.groups(), 1) if text is not None), 0)
    exponent = _EXPONENT.match(match.string, match.end(group))
    return match[group] + (exponent[0] if exponent else "")


def load_json(path: Path, where: str) -> Any:
    """The file's JSON or, if it is a log, the last JSON object in it that starts a line."""
    size = _END_OF_LOG if path.name == STDOUT else path.stat().st_size
    text = next(blocks_from_end(path, size), "")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        problem = f"{where} is not JSON: {error.msg.lower()} at line {error.lineno}"
    start = text.rfind("\n{") + 1
    if text.startswith("{", start):
        with suppress(json.JSONDecodeError):
            return json.JSONDecoder().raw_decode(text, start)[0]
    raise Failure(problem)


def _follow(node: Any, where: str, key: str) -> object:
    """Walk down a.b[0].c. A key that itself holds dots or brackets is tried whole first."""
    rest = key
    while rest:
        if isinstance(node, dict) and rest in node:
            return node[rest]
        step, _, rest = rest.replace("]", "").replace("[", ".").lstrip(".").partition(".")
        try:
            node = node[int(step)] if isinstance(node, list) else node[step]
        except (LookupError, TypeError, ValueError):
            cure = f"; {suggestion(step, node, 'keys there')}" if isinstance(node, dict) else ""
            raise Failure(f"{where} has no {key!r}{cure}") from None
    return node


def _last_cell(path: Path, where: str, column: str) -> float:
    try:
        with open_table(path, required=[column], source=where) as table:
            for row in deque(table, maxlen=1):
                return row.number(column)
    except TableError as error:
        raise Failure(str(error)) from error
    raise Failure(f"{where} has no rows")
