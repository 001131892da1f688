"""A simulator that is already wrapped as a Dakota analysis driver."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from pydantic import field_validator

from adapters.base import READING, Failure, Found, Reading, SettingsError, Step
from adapters.hints import shorten
from adapters.settings import Text
from adapters.simulators._common import log
from adapters.simulators._dakota_files import Results, parameters, results
from adapters.simulators._diagnosis import warn_of_files_left_behind
from adapters.simulators._external import External
from adapters.simulators._programs import split
from adapters.simulators._settings import CommonSettings
from adapters.workspace import files
from adapters.workspace.results import finite, result_file

_RUN = re.compile(r"\{\{\s*run\s*\}\}")
_NEVER_RAN = 126  # from this status on, a shell says that a program could not start, or was killed
_PARENT = re.compile(r"(?<![\w.])\.\.(?![\w.])|cwd\(\)\)?\.parent|\bpardir\b")
_IN_PARENT = re.compile(r"(?<![\w./])\.\./([\w.+-]+)")
# The ways in which drivers take the evaluation's number from a name such as params.in.7.
_READS_TAG = re.compile(
    r"\$\{\w+##\*\.\}|\$\{?\w+(\[1\])?:e\b|(\$1|argv\[1\]).*\| *(cut -[cd]|awk -F ?.?\.)"
    r"|argv\[1\]\)?\.r?split\(.\..|splitext\(sys\.argv\[1\]\)\[-?1\]"
)


class DakotaSettings(CommonSettings):
    """Run a Dakota analysis driver, unchanged."""

    dakota: Text
    """The driver's command. The names of the parameters and results files are added to it."""
    format: Literal["standard", "aprepro", "json"] = "standard"
    """The format of the parameters file."""
    parameters_file: Text = "params.in"
    """The name of the parameters file. {{ run }} in it stands for Dakota's file_tag."""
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
        if "{{" in _RUN.sub("", name):
            raise ValueError("can hold no placeholder but {{ run }}")
        return name


class Dakota(External[DakotaSettings]):
    def __post_init__(self) -> None:
        super().__post_init__()
        for name in (*self.inputs, *self.settings.constants, *self.outputs):
            if len(name.split()) > 1:
                raise SettingsError(
                    f"Dakota's files cannot hold the name {name!r}; write it without spaces",
                    ("dakota",),
                )

    def prepare(self, inputs: Mapping[str, Any], folder: Path, home: Path, run: int) -> list[Step]:
        values, commands = self._values(inputs), self._commands(home)
        given, wanted = (_RUN.sub(str(run), name) for name in self._names)
        commands.layout.fill(folder, values, run, [given, wanted, *self._results()])
        text = parameters(self.settings.format, values, self._functions(self.outputs), run)
        (folder / given).write_text(text, encoding="utf-8")
        if _PARENT.search(self._code(home)):
            _mirror(home, folder.parent)
        # Dakota lets a driver call by name whatever lies in its folder or beside the study.
        env = self._env(values, run)
        inherited = env.get("PATH", os.environ.get("PATH", os.defpath))
        env["PATH"] = os.pathsep.join([os.curdir, os.path.abspath(home), inherited])
        env |= {"DAKOTA_PARAMETERS_FILE": given, "DAKOTA_RESULTS_FILE": wanted}
        [argv] = commands.argvs(values, run)
        words = (word.replace("{PARAMETERS}", given).replace("{RESULTS}", wanted) for word in argv)
        return self._steps([(*words, given, wanted)], folder, commands.layout, env)

    def judge_exit(self, status: int) -> Literal["success", "doubtful", "failure"]:
        if self.settings.exit_codes is None and 0 < status < _NEVER_RAN:
            return "doubtful"  # Dakota goes by the results file alone
        return super().judge_exit(status)

    def sources(self, home: Path) -> list[str]:
        named = (name for name in _IN_PARENT.findall(self._code(home)) if files.stays_inside(name))
        return sorted({*super().sources(home), *(n for n in named if os.path.exists(home / n))})

    def fingerprint(self, home: Path) -> dict[str, str]:
        return {
            "dakota": files.digest(split(self.settings.dakota)),
            # Many drivers go by position, so a new order would give the runs a new meaning.
            "order of the inputs": files.digest([*self.inputs, *self.settings.constants]),
            f"{READING}order of the outputs": files.digest(self.outputs),
            **super().fingerprint(home),
        }

    def check(self, home: Path) -> None:
        super().check(home)
        for template in self._command_templates():
            template.check(self._trial_values())
        commands = self._commands(home)
        warn_of_files_left_behind(commands, only_explicit=False)
        if _READS_TAG.search(self._code(home)) and not _RUN.search(self.settings.parameters_file):
            log.warning(
                "the driver seems to take a number from its file's name, as under Dakota's "
                "file_tag; for that, write parameters_file: 'params.in.{{ run }}'"
            )
        self._check_commands(commands)

    @property
    def _lines(self) -> tuple[str, ...]:
        return (self.settings.dakota,)

    @property
    def _names(self) -> tuple[str, str]:
        return self.settings.parameters_file, self.settings.results_file

    def _results(self) -> list[str]:
        return [*super()._results(), *(_RUN.sub("[0-9]*", name) for name in self._names)]

    def _outputs(self, folder: Path, home: Path) -> Reading:
        path = result_file(folder, self._results()[-1])
        found = results(path)
        matched = self._match(found, path.name)
        is_by_position = not matched.keys() <= {label for _, label in found}
        warnings = []
        if is_by_position and self._ordered(self.outputs) != self.outputs:
            warnings.append(
                f"{path.name} does not label its values, so scalars were taken to come before "
                "curves, as in Dakota. To confirm that, list them in that order under `outputs`."
            )

        def value(output: str) -> Found:
            values = tuple(finite(output, matched.get(each)) for each in self._functions([output]))
            return values if output in self.grids else values[0]

        return replace(self._each(value), warnings=tuple(warnings))

    def _functions(self, outputs: Iterable[str]) -> tuple[str, ...]:
        """Dakota's labels, in its order: scalars, and then the fields' elements, from 1."""
        labels = []
        for name in self._ordered(outputs):
            points = range(1, len(self.grids.get(name, ())) + 1)
            labels += [f"{name}_{point}" for point in points] or [name]
        return tuple(labels)

    def _ordered(self, outputs: Iterable[str]) -> tuple[str, ...]:
        return tuple(sorted(outputs, key=self.grids.__contains__))

    def _match(self, results: Results, name: str) -> dict[str, Any]:
        """By label if the labels name every function, and otherwise by position, as Dakota does."""
        functions, labels = self._functions(self.outputs), Counter(label for _, label in results)
        may_lack = len(results) < len(functions) and None not in labels
        absent = {each for each in self._functions(self.optional) if may_lack and not labels[each]}
        is_whole = len(results) == len(functions) or not self._is_overlong(labels)
        if is_whole and all(labels[each] == 1 for each in functions if each not in absent):
            return {label: value for value, label in results if label}
        if len(results) != len(functions):
            wanted = ", ".join(
                f"the {len(self.grids[each])} points of {each}" if each in self.grids else each
                for each in self._ordered(self.outputs)
            )
            raise Failure(
                f"{name} should hold one value for each of {shorten(wanted, 500)}, "
                f"but holds {len(results)}"
            )
        known = set(functions)
        for function, (_, label) in zip(functions, results, strict=True):
            if label != function and label in known:
                raise Failure(f"{name} has {label} where {function} should be; label every value")
        return {function: value for function, (value, _) in zip(functions, results, strict=True)}

    def _is_overlong(self, labels: Counter[str | None]) -> bool:
        """Whether a field goes on beyond its grid."""
        return any(labels[f"{name}_{len(grid) + 1}"] for name, grid in self.grids.items())


def _mirror(home: Path, parent: Path) -> None:
    """Under Dakota's work_directory, `..` is the study's folder. Links make it so here."""
    for source in files.children(files.locate("", home)):
        link = parent / source.name
        with suppress(FileExistsError, FileNotFoundError):  # other attempts do the same
            if link.is_symlink() and link.readlink() != source:  # the study has been moved
                link.unlink()
            link.symlink_to(source)
