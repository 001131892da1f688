"""A YAML file as plain data that remembers its lines.

PyYAML parses, and the values are built here, by the rules of YAML 1.2 and not PyYAML's 1.1:
`1e-6` is a number, while `no`, `on` and `1:30:00` are text. Keys are always text.
"""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from adapters.tables import WINDOWS_FALLBACK, detect_encoding
from orchestrator.errors import InputError

log = logging.getLogger("emuloop")

MAX_BYTES = 1 << 20
MAX_DEPTH = 20
MAX_VALUES = 50_000  # counted with every alias expanded

Place = tuple[str | int, ...]  # the keys and indices that lead to a value

_CONSTANTS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[+-]?(0|[1-9][0-9]{0,99})")
_FLOAT = re.compile(r"[+-]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]")
_URL = re.compile(r"://[^'\"]*")
# Values directly under these keys stay as they were typed: version 3.10 is not version 3.1.
_TEXT_KEYS = {"name", "unit", "env", "command", "notify", "outputs", "store", "output"}
_TEXT_KEYS |= {"each", "axis"}
_TOO_DEEP = f"nesting is deeper than the limit of {MAX_DEPTH}; flatten it"
_QUOTE_PLACEHOLDERS = "put text that holds {{ }} or ${ } in quotes"


@dataclass(frozen=True)
class _Node:
    value: "str | list[_Node] | dict[str, _Node]"
    line: int  # of its key, if it has one
    quoted: bool = False
    count: int = 1
    depth: int = 0

    def plain(self, as_text: bool = False, key: str = "") -> Any:
        below = key in _TEXT_KEYS
        if isinstance(self.value, dict):
            return {name: node.plain(below, name) for name, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.plain(below, key) for node in self.value]
        if self.quoted or ((as_text or below) and self.value not in ("", "~", "null")):
            return self.value
        if _INTEGER.fullmatch(self.value):
            return int(self.value)
        if _FLOAT.fullmatch(self.value):
            return float(self.value)
        return _CONSTANTS.get(self.value.lower(), self.value)

    def child(self, step: str | int) -> "_Node | None":
        """By key or index; or, in a list that stands for a mapping, by name."""
        if isinstance(self.value, dict):
            return self.value.get(str(step))
        if isinstance(self.value, str):
            return None
        if isinstance(step, int):
            return self.value[step] if step < len(self.value) else None
        return next((n for n in self.value if (n.child("name") or n).value == step), None)


class Document:
    """The one document in a file. Whatever is wrong with it raises InputError."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._anchors: dict[str, _Node] = {}
        self._count = 0
        self._root = self._parse(self._read())
        self.data = self._root.plain()

    def line(self, place: Place) -> int:
        """The line of a value or, if it is not there, of the nearest thing around it."""
        return self._nearest(place).line

    def typed(self, place: Place) -> list[tuple[Any, str]]:
        """The items of a list, each with its text."""
        items = self._nearest(place).value
        return [(node.plain(), str(node.value)) for node in items if isinstance(node, _Node)]

    def is_quoted(self, place: Place) -> bool:
        return self._nearest(place).quoted

    def _nearest(self, place: Place) -> _Node:
        node = self._root
        for step in place:
            if (child := node.child(step)) is None:
                break
            node = child
        return node

    def error(self, place: Place, problem: str) -> InputError:
        keys = ".".join(repr(step[:60])[1:-1] for step in place if isinstance(step, str))
        return self._error(self.line(place), f"{keys}: {problem}" if keys else problem)

    def _error(self, line: int, problem: str) -> InputError:
        # A URL may hold a password, and may have been typed anywhere.
        return InputError(f"{self._path}, line {line}: {_URL.sub('://...', problem)}")

    def _read(self) -> str:
        try:
            with self._path.open("rb") as file:
                content = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(
                f"cannot read {self._path}: {error.strerror}; give the path of a campaign file, "
                "or write one with `emuloop init`"
            ) from None
        if len(content) > MAX_BYTES:
            raise InputError(
                f"{self._path} is over the limit of 1 MB for a campaign file; "
                "keep data in files of its own"
            )
        text = self._decoded(content)
        text = re.sub(r"\r\n?", "\n", text).replace("\xa0", " ")
        if control := _CONTROL.search(text):
            line = text.count("\n", 0, control.start()) + 1
            problem = f"control character {control[0]!r}; delete it, or save the file as plain text"
            raise self._error(line, problem)
        return text

    def _decoded(self, content: bytes) -> str:
        encoding = detect_encoding(content)
        try:
            return content.decode(encoding)
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
        text = content.decode(encoding, WINDOWS_FALLBACK)
        log.warning(
            "%s, line %d: this is not UTF-8, so the encoding Windows-1252 (Western) was assumed, "
            "which gives %r. Save the file as UTF-8.",
            *(self._path, line, "".join(re.findall(r"[^\x00-\x7f]+", text)[:1])[:20]),
        )
        return text

    def _parse(self, text: str) -> _Node:
        events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        roots: list[_Node] = []
        try:
            for event in events:
                if isinstance(event, yaml.NodeEvent):
                    roots.append(self._node(event, events, 0))
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error, text.split("\n")) from None
        roots = [root for root in roots if root.value != ""]
        if not roots:
            raise InputError(f"{self._path} is empty; `emuloop init` writes a file to start from")
        if len(roots) > 1:
            raise self._error(roots[1].line, "a second document; delete the --- above this line")
        return roots[0]

    def _node(self, event: Any, events: Iterator[Any], depth: int) -> _Node:
        line, before = event.start_mark.line + 1, self._count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(line, "* refers to no &anchor above it; put the text in quotes")
            node = self._anchors[str(event.anchor)]
            self._admit(line, node.count, depth + node.depth)
            return node
        self._admit(line, 1, depth)
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise self._error(line, "tags (!) are not read; delete it, or put the text in quotes")
        if isinstance(event, yaml.ScalarEvent):
            node = _Node(event.value, line, quoted=bool(event.style or event.tag))
        else:
            items = []
            while not isinstance(inner := next(events), yaml.CollectionEndEvent):
                items.append(self._node(inner, events, depth + 1))
            value = self._mapping(items) if isinstance(event, yaml.MappingStartEvent) else items
            below = max((item.depth for item in items), default=0)
            node = _Node(value, line, count=self._count - before, depth=below + 1)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _admit(self, line: int, count: int, depth: int) -> None:
        self._count += count
        if depth > MAX_DEPTH:
            raise self._error(line, _TOO_DEEP)
        if self._count > MAX_VALUES:
            problem = f"over the limit of {MAX_VALUES} values, with aliases expanded; use fewer"
            raise self._error(line, problem)

    def _mapping(self, items: Sequence[_Node]) -> dict[str, _Node]:
        own: dict[str, _Node] = {}
        for key, node in zip(items[::2], items[1::2], strict=True):
            if not isinstance(key.value, str):
                raise self._error(key.line, f"a key must be text; {_QUOTE_PLACEHOLDERS}")
            if key.value in own:
                first = f"it is already on line {own[key.value].line}"
                raise self._error(key.line, f"duplicate key {key.value!r}: {first}; delete one")
            own[key.value] = _Node(node.value, key.line, node.quoted)
        if merge := own.pop("<<", None):
            for base in merge.value if isinstance(merge.value, list) else [merge]:
                if not isinstance(base.value, dict):
                    raise self._error(merge.line, "<< takes a mapping, as in `<<: *anchor`")
                own = base.value | own
        return own

    def _syntax_error(self, error: yaml.MarkedYAMLError, lines: list[str]) -> InputError:
        """The parser's words without its excerpt, which might show a password."""
        marks = [mark.line for mark in (error.context_mark, error.problem_mark) if mark]
        start, end = marks[0], min(marks[-1], len(lines) - 1)
        words = f"{error.problem} {error.context or ''}".strip()
        if re.match(r" *\t", lines[end]) or "\\t" in words:
            return self._error(end + 1, "a tab, which YAML does not allow here; use spaces")
        if lines[end].startswith("```"):
            return self._error(end + 1, "a Markdown code fence; delete it, and the one at the end")
        if "nesting" in words:  # the parser looks ahead, and may reach its own limit first
            return self._error(start + 1, _TOO_DEEP)
        if "escape" in words or "hex" in words:
            cure = "put text with backslashes in 'single quotes'"
        elif "flow" in words and re.search(r"\{\{|\$\{", lines[end]):
            cure = _QUOTE_PLACEHOLDERS
        elif "flow" in words or "quoted" in words:
            end, cure = start, "close each bracket and quote, and put commas between items"
        elif "simple key" in words:
            end, cure = start, "write `key: value`, with a space after the colon"
        else:
            cure = "check the indentation, and put text that holds ': ', {, # or * in quotes"
        return self._error(end + 1, f"not valid YAML ({words}); {cure}")
