"""Our side of a call to a Python function in a child interpreter.

A simulator that leaks, hangs or crashes the interpreter then takes only its own attempt with it.
"""

import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from adapters.base import STDERR, STDOUT, Failure, Found, Grid, NotInstalled
from adapters.functions import _script as child
from adapters.hints import shorten, suggestion
from adapters.lists import Families, curve_from, family_of, member_of
from adapters.logs import tail, telling_lines
from adapters.workspace.results import finite

# No script folder on the path, no __pycache__ among the user's files, no output held back in a
# buffer, and a traceback even from a segmentation fault.
_OPTIONS = ("-P", "-B", "-u", "-X", "faulthandler")


@dataclass(frozen=True)
class Function:
    module: str
    function: str
    file: str | None  # None for a module that is imported by its name
    path: Sequence[str]  # put at the front of sys.path

    def write_call(
        self, folder: Path, arguments: Mapping[str, Any] | str, curves: Iterable[str] = ()
    ) -> tuple[str, ...]:
        """Leave the call in `folder`, and return the command that makes it there.

        `arguments` are keywords, or else the path of a folder to work in and to be given.
        """
        call = {**asdict(self), "arguments": arguments, "curves": list(curves)}
        (folder / child.CALL).write_text(json.dumps(call))
        return (sys.executable, *_OPTIONS, child.__file__)

    @contextmanager
    def called(
        self,
        arguments: Mapping[str, Any] | str,
        seconds: float,
        *options: str,
        curves: Iterable[str] = (),
        arrays: Sequence[Any] = (),
    ) -> Iterator[tuple[Path, int]]:
        """Make the call now. Yields the scratch folder that holds its answer, and its status."""
        with tempfile.TemporaryDirectory(prefix="emuloop-") as name:
            scratch = Path(name)
            if arrays:
                import numpy as np

                np.savez(scratch / child.ARRAYS, *arrays)
            argv = *self.write_call(scratch, arguments, curves), *options
            # In a session of its own: a Ctrl-C that lets runs finish must not fail them.
            status = run_logged(argv, scratch, seconds, start_new_session=True)
            if status is None:
                raise Failure(f"{self.function} had not returned after {seconds} s")
            yield scratch, status


def run_logged(argv: Sequence[str], folder: Path, seconds: float, **options: Any) -> int | None:
    """Run a command in `folder`, which takes what it prints. Returns None if it is too slow."""
    with (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err:
        streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": err}
        try:
            return subprocess.call(argv, cwd=folder, timeout=seconds, **streams, **options)
        except subprocess.TimeoutExpired:
            return None


def result(folder: Path) -> dict[str, Any]:
    try:
        return json.loads((folder / child.RESULT).read_text())
    except (FileNotFoundError, ValueError):
        raise Failure("Python exited before the function returned, as by sys.exit()") from None


def description(folder: Path, module: str) -> dict[str, Any]:
    """What the child found when it only imported the module."""
    if (folder / child.RESULT).exists():
        return result(folder)
    reason = complaint(folder)
    if "FileNotFoundError" in reason:
        reason += "; runs have a folder of their own, so list what they open under `files`"
    kind = NotInstalled if re.search("ModuleNotFoundError|setup stopped", reason) else Failure
    raise kind(f"cannot import {module}: {reason}")


def complaint(folder: Path) -> str:
    return telling_lines(tail(folder / STDERR), tail(folder / STDOUT)) or "Python exited"


def returned(
    answer: Mapping[str, Any],
    outputs: Sequence[str],
    grids: Mapping[str, Grid],
    families: Families,
    output: str,
) -> Found:
    """One of the outputs, from the `result` of the function."""
    value = _named(answer, outputs, families, output)
    items = value.get("items") if isinstance(value, dict) else None
    if output in grids and items is not None:
        return curve_from(output, items, grids[output], "return (positions, values)")
    if output in grids or isinstance(value, dict):
        what = shorten(value["other"]) if isinstance(value, dict) else value
        need = "an array, or (positions, values)" if output in grids else "a number"
        cure = "; to emulate a curve, give that output a `grid`" * bool(items)
        raise Failure(f"the function returned {what} for {output}, not {need}{cure}")
    return finite(output, value)


def _named(
    answer: Mapping[str, Any], outputs: Sequence[str], families: Families, output: str
) -> Any:
    """As `portable` gave it. A sole output, or a sole family, needs no name."""
    keys = list(dict.fromkeys(family_of(name, families) or name for name in outputs))
    named, family = answer.get("named"), family_of(output, families)
    if named is None:
        if len(keys) > 1:
            value = answer["single"]
            what = shorten(value["other"]) if isinstance(value, dict) else "one number"
            raise Failure(f"the function returned {what}; return a mapping with {', '.join(keys)}")
        named = {keys[0]: answer["single"]}
    if output in named:
        return named[output]
    if family and (family in named or keys == [family]):
        whole = named.get(family, {"entries": named})
        parts = whole.get("entries") or whole["items"] if isinstance(whole, dict) else whole
        part = member_of(parts, output, family, families[family])
        return {"other": repr(part), "items": part} if isinstance(part, list) else part
    cure = suggestion(family or output, named, "names that it returned")
    raise Failure(f"the function returned no {family or output!r}; {cure}")
