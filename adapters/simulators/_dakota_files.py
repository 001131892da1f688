"""Dakota's parameters and results files."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from adapters.base import Failure
from adapters.hints import shorten
from adapters.logs import blocks_from_end
from adapters.readers.json_values import load_json
from adapters.tables import parse_number
from adapters.workspace.templates import Values

Results = list[tuple[Any, str | None]]  # each value with its label, if it has one


def parameters(form: str, values: Values, outputs: tuple[str, ...], run: int) -> str:
    """The parameters file that asks for the value of every output, and for no derivative."""
    continuous = {name: i for i, (name, x) in enumerate(values.items(), 1) if isinstance(x, float)}
    if form == "json":
        document = {
            "analysis_components": [],
            "derivative_variables": list(continuous.values()),
            "eval_id": str(run),
            "metadata": [],
            "responses": [{"active_set": 1, "label": name} for name in outputs],
            "variables": [{"label": name, "value": x} for name, x in values.items()],
        }
        return json.dumps(document, indent=4)

    def tag(standard: str, aprepro: str) -> str:
        return aprepro if form == "aprepro" else standard

    rows: list[tuple[str, object]] = [
        (tag("variables", "DAKOTA_VARS"), len(values)),
        *(
            (name, tag(x, f'"{x}"') if isinstance(x, str) else _digits(x))
            for name, x in values.items()
        ),
        (tag("functions", "DAKOTA_FNS"), len(outputs)),
        *((f"ASV_{i}:{name}", 1) for i, name in enumerate(outputs, 1)),
        (tag("derivative_variables", "DAKOTA_DER_VARS"), len(continuous)),
        *((f"DVV_{i}:{name}", place) for i, (name, place) in enumerate(continuous.items(), 1)),
        (tag("analysis_components", "DAKOTA_AN_COMPS"), 0),
        (tag("eval_id", "DAKOTA_EVAL_ID"), run),
        (tag("metadata", "DAKOTA_METADATA"), 0),
    ]
    layout = "{{ {0:<15} = {1:>22} }}" if form == "aprepro" else "{1:>23} {0}"
    return "".join(" " * 20 + layout.format(*row) + "\n" for row in rows)


def results(path: Path) -> Results:
    text = "".join(reversed(list(blocks_from_end(path)))).strip()
    if text.startswith("{"):
        return _json_results(load_json(path, path.name), path.name)
    return _standard_results(text, path.name)


def _digits(x: float) -> str:
    """Dakota's sixteen digits, or the seventeen that some numbers need to come back exactly."""
    if not isinstance(x, float):
        return str(x)
    return f"{x:.15e}" if float(f"{x:.15e}") == x else f"{x:.16e}"


def _standard_results(text: str, name: str) -> Results:
    """Values, each perhaps followed by a label. Derivatives, in brackets, were not asked for."""
    if text.lower().startswith("fail"):
        raise Failure(f"the driver reported a failure: {shorten(' '.join(text.split()), 200)!r}")
    found: Results = []
    for line in re.sub(r"(?<!\S)\[[^\]]*\]+", "", text).splitlines():
        for position, word in enumerate(line.split()):
            try:
                found.append((parse_number(word), None))
            except ValueError:
                # A label may stand on a line of its own, but a late word of failure is no label.
                fails = position == 0 and re.match("fail(ed|ure)?\\b", word, re.IGNORECASE)
                if not found or found[-1][1] is not None or fails:
                    raise Failure(
                        f"{name} has {shorten(word)!r} where a number should be"
                    ) from None
                found[-1] = found[-1][0], word
    return found


def _json_results(document: Mapping[str, Any], name: str) -> Results:
    if str(document.get("fail", False)).lower() in ("true", "1"):
        raise Failure("the driver reported a failure")
    functions = document.get("functions")
    if not isinstance(functions, dict):
        raise Failure(f'{name} has no "functions" that maps each output to its value')
    found: Results = []
    for label, value in functions.items():
        is_field = isinstance(value, list) and len(value) > 1
        found += (
            [(x, f"{label}_{k}") for k, x in enumerate(value, 1)] if is_field else [(value, label)]
        )
    return found
