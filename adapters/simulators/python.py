"""A simulator that is a Python function."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from adapters.base import Failure, Reading, Step
from adapters.choices import Flag
from adapters.functions import calls
from adapters.functions.target import FunctionName, Target
from adapters.hints import suggestion
from adapters.simulators._common import BuiltIn
from adapters.simulators._settings import CommonSettings
from adapters.workspace import files


class PythonSettings(CommonSettings):
    """Call a Python function, with the inputs as keyword arguments."""

    python: FunctionName
    """file.py:function or package.module:function."""


class Python(BuiltIn[PythonSettings]):
    def prepare(self, inputs: Mapping[str, Any], folder: Path, home: Path, run: int) -> list[Step]:
        values, layout = self._values(inputs), self._layout(home)
        layout.fill(folder, values, run, self._results())
        arguments = {name: bool(x) if isinstance(x, Flag) else x for name, x in values.items()}
        argv = self._target(home).function().write_call(folder, arguments, self._arrays)
        return self._steps([argv], folder, layout, self._env(values, run))

    def sources(self, home: Path) -> list[str]:
        return sorted({*super().sources(home), *self._target(home).sources()})

    def fingerprint(self, home: Path) -> dict[str, str]:
        return {
            "python": files.digest(self.settings.python),
            **super().fingerprint(home),
            **{f"module {name}": digest for name, digest in self._target(home).digests().items()},
        }

    def check(self, home: Path) -> None:
        """Imports the module as a run would."""
        super().check(home)
        target, layout = self._target(home), self._layout(home)
        with self._scratch_folder(layout) as folder:
            argv = target.function().write_call(folder, {})
            if self._probe([*argv, "--check"], folder, layout) is None:
                return  # slow is not wrong
            described = calls.description(folder, target.where)
        self._check_signature(target.parameters(described))

    def _outputs(self, folder: Path, home: Path) -> Reading:
        answer = calls.result(folder)
        read = partial(calls.returned, answer, self.outputs, self.grids, self.families)
        reading = self._each(read)
        outputs, warnings = dict(reading.outputs), []
        for name in (name for name in self.stated if name in answer.get("named", ())):
            try:
                outputs[name] = read(name)
            except Failure as failure:
                if name.removesuffix("_sd") in outputs:
                    warnings.append(f"{failure}, so {name} was not used. Correct it, or omit it.")
        return replace(reading, outputs=outputs, warnings=tuple(warnings))

    @property
    def _arrays(self) -> list[str]:
        """The names under which the function may return any amount of numbers."""
        return [*self.grids, *self.families]

    def _tells_from_text(self, flag: str, home: Path) -> bool:
        return True

    def _programs(self, home: Path) -> list[Path]:
        return self._target(home).code()

    def _target(self, home: Path) -> Target:
        return Target(self.settings.python, home)

    def _check_signature(self, parameters: list[tuple[str, str, bool]]) -> None:
        target = self.settings.python
        rule = "the function is called with each input as a keyword argument"
        named = [n for n, kind, _ in parameters if kind.endswith(("OR_KEYWORD", "KEYWORD_ONLY"))]
        takes_any = any(kind == "VAR_KEYWORD" for _, kind, _ in parameters)
        given = self._trial_values()
        for name in given:
            if name not in named and not takes_any:
                cure = suggestion(name, named, "keyword parameters")
                raise Failure(f"{target} has no parameter {name!r} ({rule}); {cure}")
        for name, kind, required in parameters:
            if required and not kind.startswith("VAR") and name not in given.keys() & named:
                raise Failure(
                    f"{target} needs {name!r}, which is not an input ({rule}); "
                    "add it to `inputs`, or give it a default"
                )
