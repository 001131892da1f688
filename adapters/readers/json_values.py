"""Values in JSON, alone in a file or at the end of a log."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from adapters.base import STDOUT, Failure
from adapters.hints import suggestion
from adapters.logs import blocks_from_end

_END_OF_LOG = 1 << 22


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


def follow(node: Any, where: str, key: str) -> object:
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
