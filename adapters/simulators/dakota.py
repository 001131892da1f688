"""A simulator that is already wrapped as a Dakota analysis driver."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import field_validator

from adapters.base import Failure, SettingsError, Step
from adapters.hints import shorten
from adapters.logs import blocks_from_end
from adapters.readers.reader import load_json
from adapters.settings import Text
from adapters.simulators._common import BuiltIn, CommonSettings
from adapters.simulators._programs import Commands, split
from adapters.tables import parse_number
from adapters.workspace import files
from adapters.workspace.results import finite, result_file
from adapters.workspace.templates import Values


class DakotaSettings(CommonSettings):
    """Run a Dakota analysis driver, unchanged."""

    dakota: Text
    """The driver's command. The names of the parameters and results files are added to it."""
    format: Literal["standard", "aprepro", "json"] = "standard"
    """The format of the parameters file."""
    parameters_file: Text = "params.in"
    """The name of the parameters file."""
    results_file: Text = "results.out"
    """The name of the results file."""

    @field_validator("dakota")
    @classmethod
    def _splits(cls, driver: str) -> str:
        split(driver)
        return driver

    @field_validator("parameters_file", "results_file")
    @classmethod
    def _a_plain_name(cls, name: str) -> str:
        if os.sep in name or name in (".", ".."):
            raise ValueError("must be a file name with no folder, since each run has its own")
        return name


class Dakota(BuiltIn[DakotaSettings]):
    def __post_init__(self) -> None:
        super().__post_init__()
        for name in (*self.inputs, *self.settings.constants, *self.outputs):
            if len(name.split()) > 1:
                raise SettingsError(
                    f"Dakota's files cannot hold the name {name!r}; write it without spaces",
                    ("dakota",),
                )

    def prepare(
        self, inputs: Mapping[str, float], folder: Path, home: Path, run: int
    ) -> list[Step]:
        files.copy_in(self._copied(home), folder, leave_out=self._names)
        values = self._values(inputs)
        text = parameters(self.settings.format, values, self.outputs, run)
        (folder / self.settings.parameters_file).write_text(text, encoding="utf-8")
        # Dakota lets a driver call by name whatever lies in its folder or beside the study.
        env = self._env(values, run)
        inherited = env.get("PATH", os.environ.get("PATH", os.defpath))
        env["PATH"] = os.pathsep.join([os.curdir, os.path.abspath(home), inherited])
        [argv] = self._commands(home).argvs(values, run)
        return [Step((*argv, *self._names), env)]

    def read(self, folder: Path) -> dict[str, float]:
        name = self.settings.results_file
        path = result_file(folder, name)
        text = "".join(reversed(list(blocks_from_end(path)))).strip()
        if text.startswith("{"):
            results = _json_results(load_json(path, name), name)
        else:
            results = _standard_results(text, name)
        return {output: finite(output, value) for output, value in self._match(results).items()}

    def sources(self, home: Path) -> list[str]:
        return sorted({*super().sources(home), *self._commands(home).sources()})

    def fingerprint(self, home: Path) -> dict[str, str]:
        return {
            "dakota": files.digest(split(self.settings.dakota)),
            # Many drivers go by position, so a new order would give the runs a new meaning.
            "order of the inputs": files.digest([*self.inputs, *self.settings.constants]),
            "read order of the outputs": files.digest(self.outputs),
            **super().fingerprint(home),
            **self._commands(home).fingerprint(),
        }

    def check(self, home: Path) -> None:
        super().check(home)
        commands = self._commands(home)
        commands.check(self._trial_values())
        commands.warn_of_files_left_behind()

    @property
    def _names(self) -> tuple[str, str]:
        return self.settings.parameters_file, self.settings.results_file

    def _commands(self, home: Path) -> Commands:
        search_path = self.settings.env.get("PATH")
        return Commands([self.settings.dakota], home, self._copied(home), self._names, search_path)

    def _match(self, results: list[tuple[Any, str | None]]) -> dict[str, Any]:
        """By label if the labels name every output, and otherwise by position, as Dakota does."""
        name, labels = self.settings.results_file, [label for _, label in results]
        if all(labels.count(output) == 1 for output in self.outputs):
            return {output: results[labels.index(output)][0] for output in self.outputs}
        if len(results) != len(self.outputs):
            raise Failure(
                f"{name} should hold one value for each of {', '.join(self.outputs)}, "
                f"but holds {len(results)}"
            )
        for output, label in zip(self.outputs, labels, strict=True):
            if label != output and label in self.outputs:
                raise Failure(f"{name} has {label} where {output} should be; label every value")
        return {output: value for output, (value, _) in zip(self.outputs, results, strict=True)}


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
        *((name, _digits(x)) for name, x in values.items()),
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


def _digits(x: float | str) -> str:
    """Dakota's sixteen digits, or the seventeen that some numbers need to come back exactly."""
    if not isinstance(x, float):
        return str(x)
    return f"{x:.15e}" if float(f"{x:.15e}") == x else f"{x:.16e}"


def _standard_results(text: str, name: str) -> list[tuple[Any, str | None]]:
    """Values, each perhaps followed by a label. Derivatives, in brackets, were not asked for."""
    if text.lower().startswith("fail"):
        raise Failure(f"the driver reported a failure: {shorten(' '.join(text.split()), 200)!r}")
    results: list[tuple[Any, str | None]] = []
    for line in re.sub(r"(?<!\S)\[[^\]]*\]+", "", text).splitlines():
        for position, word in enumerate(line.split()):
            try:
                results.append((parse_number(word), None))
            except ValueError:
                if position == 0 or results[-1][1] is not None:
                    raise Failure(
                        f"{name} has {shorten(word)!r} where a number should be"
                    ) from None
                results[-1] = results[-1][0], word
    return results


def _json_results(document: Mapping[str, Any], name: str) -> list[tuple[Any, str | None]]:
    if str(document.get("fail", False)).lower() in ("true", "1"):
        raise Failure("the driver reported a failure")
    functions = document.get("functions")
    if not isinstance(functions, dict):
        raise Failure(f'{name} has no "functions" that maps each output to its value')
    return [(value, label) for label, value in functions.items()]
