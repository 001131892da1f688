"""Filling in {{ placeholders }}, while every other byte stays as it was."""

import math
import traceback
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from adapters.base import Failure
from adapters.hints import suggestion
from adapters.logs import wide_encoding

if TYPE_CHECKING:
    import jinja2

Values = Mapping[str, float | str]

_MATHEMATICS = {"sqrt", "exp", "log", "log10", "sin", "cos", "tan", "floor", "ceil", "pi"}
_RAW = "braces that are the file's own go between {% raw %} and {% endraw %}"

# Jinja turns every line end into a line feed. It leaves these alone and counts them as spaces, so
# one that the text does not use can stand in for carriage returns.
_STAND_INS = "\u2028\u2029\u205f\u2006\u2007"


class Template:
    """Text with placeholders. `origin` says where the user wrote it."""

    def __init__(self, text: str, origin: str) -> None:
        self._origin = origin
        self._carriage_return = next((c for c in _STAND_INS if c not in text), "\r")
        self._source = text.replace("\r", self._carriage_return)

    def fill(self, values: Values, run: int) -> str:
        try:
            return self._render(values, run)
        except Exception as error:  # a placeholder is a small program, and can raise anything
            raise self._failure(error) from error

    def check(self, trial: Values) -> set[str]:
        """Find the faults that do not depend on the trial values. Returns the names used."""
        from jinja2 import TemplateError, meta, nodes

        from adapters.workspace._arithmetic import parse

        try:
            tree = parse(_environment(), self._source)
            free = meta.find_undeclared_variables(tree)
        except TemplateError as error:
            raise self._failure(error) from error
        names = list(tree.find_all(nodes.Name))
        unknown = free - {*trial, "inputs", "run"} - {n.name for n in names if n.ctx != "load"}
        for name in names:
            if name.name in unknown:
                cure = suggestion(name.name, map(_spelling, trial), "inputs")
                raise Failure(f"{self._place(name.lineno)}: {name.name!r} is not an input; {cure}")
        try:
            self._render(trial, run=1)
        except (TemplateError, TypeError) as error:
            raise self._failure(error) from error
        except (ArithmeticError, ValueError):
            pass  # the trial values are to blame
        used = {name.name for name in names}
        return set(trial) if "inputs" in used else used

    def _render(self, values: Values, run: int) -> str:
        from adapters.workspace._arithmetic import Real, parse, with_reals

        environment = _environment()
        template = environment.from_string(
            with_reals(parse(environment, self._source), environment)
        )
        values = {name: Real(x) if type(x) is float else x for name, x in values.items()}
        text = template.render({"run": run, "inputs": values, **values})
        return text.replace(self._carriage_return, "\r")

    def _failure(self, error: Exception) -> Failure:
        from jinja2 import TemplateAssertionError, TemplateSyntaxError

        if isinstance(error, TemplateSyntaxError):
            cure = "" if isinstance(error, TemplateAssertionError) else f"; {_RAW}"
            cure = "; a power is written **" if "char '^'" in str(error) else cure
            return Failure(f"{self._place(error.lineno)}: {error.message}{cure}")
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == "<template>"]
        return Failure(f"{self._place(lines[-1] if lines else None)}: {error}")

    def _place(self, line: int | None) -> str:
        return f"{self._origin}, line {line}" if line else self._origin


class TemplateFile(Template):
    """A template that is written out in the encoding in which it was saved."""

    def __init__(self, path: Path, origin: str) -> None:
        try:
            data = path.read_bytes()
        except OSError as error:
            raise Failure(f"cannot read the template {origin}: {error.strerror}") from error
        self._encoding = wide_encoding(data) or "utf-8"
        try:
            text = data.decode(self._encoding)
        except UnicodeDecodeError:
            self._encoding = "latin-1"  # gives back every byte, whatever the code page was
            text = data.decode(self._encoding)
        super().__init__(text, origin)

    def encoded(self, values: Values, run: int) -> bytes:
        return self.fill(values, run).encode(self._encoding)


def _spelling(name: str) -> str:
    return name if name.isidentifier() else f'inputs["{name}"]'


def _single_value(value: Any) -> Any:
    """Stop an initialiser such as {{1, 2}} from being rewritten as if it were a placeholder."""
    if isinstance(value, tuple):
        raise TypeError(f"a placeholder must give a number or text; {_RAW}")
    return value


@cache
def _environment() -> "jinja2.Environment":
    from jinja2 import StrictUndefined
    from jinja2.sandbox import SandboxedEnvironment

    environment = SandboxedEnvironment(
        undefined=StrictUndefined,
        keep_trailing_newline=True,
        finalize=_single_value,
        comment_start_string="\ud800",  # never in a text, so that a shell's ${#x} is no comment
    )
    environment.globals = {name: getattr(math, name) for name in _MATHEMATICS} | {
        "abs": abs,
        "min": min,
        "max": max,
        "range": environment.globals["range"],
        "namespace": environment.globals["namespace"],
    }
    return environment
