"""Finding the function that `file.py:name` or `package.module:name` stands for."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator

from adapters.base import Failure
from adapters.functions.calls import Function
from adapters.functions.source import code_digest, module_files, with_imports, with_packages
from adapters.hints import suggestion
from adapters.settings import Text
from adapters.workspace import files


def names_a_function(target: str) -> str:
    where, _, function = (part.strip() for part in target.rpartition(":"))
    module = all(part.isidentifier() for part in where.split("."))
    if not function.isidentifier() or not (module or where.endswith(".py")):
        raise ValueError("must be file.py:function or package.module:function")
    return f"{os.path.normpath(where)}:{function}"


FunctionName = Annotated[Text, AfterValidator(names_a_function)]


@dataclass(frozen=True)
class Target:
    text: str
    home: Path

    @property
    def where(self) -> str:
        return self.text.rpartition(":")[0]

    @property
    def name(self) -> str:
        return self.text.rpartition(":")[2]

    def function(self) -> Function:
        roots = self._roots()
        path = [str(root) for root in roots]
        if not self.where.endswith(".py"):
            return Function(self.where, self.name, None, path)
        file = files.locate(self.where, self.home)
        if not file.is_file():
            raise files.not_found(self.where, self.home, "file")
        if file.parent == roots[0]:
            return Function(file.stem, self.name, str(file), path)
        # A member of a package, which may use relative imports.
        module = ".".join(file.relative_to(roots[0]).with_suffix("").parts)
        return Function(module, self.name, None, path)

    def code(self) -> list[Path]:
        """The function's file, and the user's own modules that it imports."""
        function, roots = self.function(), self._roots()
        own = [Path(function.file)] if function.file else module_files(function.module, roots[0])
        return with_imports(own, roots)

    def sources(self) -> list[str]:
        code = with_packages(self.code(), self._roots())
        if self.where.startswith((os.sep, "~")):  # then it is taken to be on every machine
            return files.within(self.home, code)
        return [os.path.relpath(path, self.home) for path in code]

    def digests(self) -> dict[str, str]:
        return {files.label(file, self.home): code_digest(file) for file in self.code()}

    def parameters(self, described: dict[str, Any]) -> list[tuple[str, str, bool]]:
        """The name, kind and necessity of each, from what the child found with --check."""
        if "functions" in described:
            cure = suggestion(self.name, described["functions"], "functions there")
            raise Failure(f"{self.where} has no function {self.name!r}; {cure}")
        return described["parameters"]

    def _roots(self) -> list[Path]:
        """Where imports are looked for: beside the file, or its package, and then in `home`."""
        home = files.locate("", self.home)
        if not self.where.endswith(".py"):
            return [home]
        file = files.locate(self.where, home)
        [whole] = with_packages([file], [home])
        return list(dict.fromkeys([whole.parent, home, file.parent]))
