"""A simulator that is a Python function."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import field_validator

from adapters.base import Failure, NotInstalled, Reading, Step
from adapters.functions import calls
from adapters.functions.source import code_digest, module_files, with_imports, with_packages
from adapters.hints import suggestion
from adapters.settings import Text
from adapters.simulators._common import BuiltIn
from adapters.simulators._settings import CommonSettings
from adapters.workspace import files


class PythonSettings(CommonSettings):
    """Call a Python function, with the inputs as keyword arguments."""

    python: Text
    """file.py:function or package.module:function."""

    @field_validator("python")
    @classmethod
    def _names_a_function(cls, target: str) -> str:
        where, _, function = (part.strip() for part in target.rpartition(":"))
        module = all(part.isidentifier() for part in where.split("."))
        if not function.isidentifier() or not (module or where.endswith(".py")):
            raise ValueError("must be file.py:function or package.module:function")
        return f"{os.path.normpath(where)}:{function}"


class Python(BuiltIn[PythonSettings]):
    def prepare(
        self, inputs: Mapping[str, float], folder: Path, home: Path, run: int
    ) -> list[Step]:
        values, layout = self._values(inputs), self._layout(home)
        layout.fill(folder, values, run, self._results())
        argv = self._function(home).write_call(folder, values)
        return self._steps([argv], folder, layout, self._env(values, run))

    def _outputs(self, folder: Path, home: Path) -> Reading:
        return Reading(calls.returned(folder, self.outputs))

    def _programs(self, home: Path) -> list[Path]:
        return self._code(home)

    def sources(self, home: Path) -> list[str]:
        code = with_packages(self._code(home), self._roots(home))
        return sorted({*super().sources(home), *files.within(home, code)})

    def fingerprint(self, home: Path) -> dict[str, str]:
        return {
            "python": files.digest(self.settings.python),
            **super().fingerprint(home),
            **{f"module {files.label(f, home)}": code_digest(f) for f in self._code(home)},
        }

    def check(self, home: Path) -> None:
        super().check(home)
        found = self._inspect(home)
        where, _, name = self.settings.python.rpartition(":")
        if "functions" in found:
            cure = suggestion(name, found["functions"], "functions there")
            raise Failure(f"{where} has no function {name!r}; {cure}")
        if "parameters" in found:
            self._check_signature(found["parameters"])

    def _inspect(self, home: Path) -> dict[str, Any]:
        """Import the module as a run would, and have the function described."""
        layout = self._layout(home)
        with self._scratch_folder(layout) as folder:
            argv = self._function(home).write_call(folder, {})
            if self._probe([*argv, "--check"], folder, layout) is None:
                return {}  # slow is not wrong
            try:
                return calls.result(folder)
            except Failure:
                reason = self.explain(folder) or "Python exited"
        if "FileNotFoundError" in reason:
            reason += "; runs have a folder of their own, so list what they open under `files`"
        kind = NotInstalled if re.search("ModuleNotFoundError|setup stopped", reason) else Failure
        raise kind(f"cannot import {self.settings.python.rpartition(':')[0]}: {reason}")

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

    def _function(self, home: Path) -> calls.Function:
        where, _, function = self.settings.python.rpartition(":")
        roots = self._roots(home)
        path = [str(root) for root in roots]
        if not where.endswith(".py"):
            return calls.Function(where, function, None, path)
        file = files.locate(where, home)
        if not file.is_file():
            raise files.not_found(where, home, "file")
        if file.parent == roots[0]:
            return calls.Function(file.stem, function, str(file), path)
        # A member of a package, which may use relative imports.
        module = ".".join(file.relative_to(roots[0]).with_suffix("").parts)
        return calls.Function(module, function, None, path)

    def _roots(self, home: Path) -> list[Path]:
        """Where imports are looked for: beside the file, or its package, and then in `home`."""
        home = files.locate("", home)
        where = self.settings.python.rpartition(":")[0]
        if not where.endswith(".py"):
            return [home]
        file = files.locate(where, home)
        [whole] = with_packages([file], [home])
        return list(dict.fromkeys([whole.parent, home, file.parent]))

    def _code(self, home: Path) -> list[Path]:
        """The function's file, and the user's own modules that it imports."""
        function, roots = self._function(home), self._roots(home)
        own = [Path(function.file)] if function.file else module_files(function.module, roots[0])
        return with_imports(own, roots)
