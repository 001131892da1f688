"""What the built-in kinds share: the folder and environment of a run, and whether it finished."""

import logging
import os
import re
import tempfile
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

from adapters.base import (
    COMPLETION,
    GRID,
    HELPER,
    Adapter,
    Failure,
    Found,
    Grid,
    Reading,
    SettingsError,
    Step,
    Supervision,
)
from adapters.choices import Flag, Numeral
from adapters.functions.calls import run_logged
from adapters.gathering import gathered
from adapters.lists import Families
from adapters.simulators import _completion, _scripts
from adapters.simulators._settings import CommonSettings
from adapters.simulators._setup import after_setup
from adapters.workspace import files
from adapters.workspace.layout import Layout
from adapters.workspace.templates import Template, Values

log = logging.getLogger("adapters")

# Variables that say how or where a simulator runs, not what it computes. They may change while a
# campaign lasts, and the secrets among them leave no trace in the store.
_INCIDENTAL = re.compile(
    r"^(OMP|GOMP|KMP|OMPI|I_MPI|MPICH)_|THREADS$|VISIBLE_DEVICES$|^(PATH|TMPDIR)$"
    r"|LICEN[CS]E|PASSW|SECRET|TOKEN|CREDENTIAL|_KEY$",
    re.IGNORECASE,
)
_EXPORT = re.compile(r"\s*export (\w+)=[^\s;&|]*\s*")
_PROBE_SECONDS = 120

S = TypeVar("S", bound=CommonSettings)


@dataclass(frozen=True)
class BuiltIn(Adapter, Generic[S]):
    """A kind supplies `prepare` and `_outputs`, and says what it runs through `_programs`."""

    settings: S
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    optional: tuple[str, ...] = ()
    examples: Values = field(default_factory=dict)  # for trials, of inputs that cannot be 1
    grids: Mapping[str, Grid] = field(default_factory=dict)  # of the outputs that are curves
    stated: tuple[str, ...] = ()  # further values that a run may give
    families: Families = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in self.settings.constants:
            if name in self.inputs:
                raise SettingsError("is an input, so it cannot be constant", ("constants", name))

    def read(self, folder: Path) -> Mapping[str, Found]:
        return self.examine(folder, folder).whole()

    def examine(self, folder: Path, home: Path) -> Reading:
        success, failure = self.settings.success, self.settings.failure
        warnings = list(_completion.refuse_failure(failure, folder)) if failure else []
        if success:
            _completion.require_success(success, folder)
        elif not failure:
            warnings += _completion.final_errors(folder, self._results())
        reading = self._outputs(folder, home)
        rows = {} if success else reading.rows  # a short table is then no cause for doubt
        return replace(reading, warnings=(*warnings, *reading.warnings), rows=rows)

    def judge_exit(self, status: int) -> Literal["success", "doubtful", "failure"]:
        return "success" if status in (self.settings.exit_codes or [0]) else "failure"

    def supervision(self, home: Path) -> Supervision:
        programs = self._with_helpers(home)
        visited = tuple(program.parent.resolve() for program in self._leaving(home))
        return Supervision(self.settings.wait, tuple(self._results()), programs, visited)

    def launches_mpi(self, home: Path) -> bool:
        return bool(re.search(r"\b(mpirun|mpiexec|srun|runParallel)\b", self._code(home)))

    def sources(self, home: Path) -> list[str]:
        # What is linked from an absolute path is large, and taken to be on every machine.
        near = [name for name in self.settings.links if not name.startswith((os.sep, "~"))]
        entries = files.matches([*self.settings.files, *near], home, "file")
        helpers = self._helpers(home, self._programs(home))
        return sorted({*map(os.path.normpath, entries), *files.within(home, helpers)})

    def fingerprint(self, home: Path) -> dict[str, str]:
        settings = self.settings
        supplied = files.find([*settings.files, *settings.links], home, "file")
        layout = self._layout(home)
        helpers = {
            files.label(path, home): path for path in self._helpers(home, self._programs(home))
        }
        content: dict[str, object] = {
            **{f"constant {name}": value for name, value in settings.constants.items()},
            **{GRID + name: grid for name, grid in self.grids.items()},
            **{
                f"env {name}": value
                for name, value in settings.env.items()
                if "{{" in value or not _INCIDENTAL.search(name)
            },
            **{
                COMPLETION + key: value
                for key, value in settings.model_dump(exclude_none=True).items()
                if key in ("success", "failure", "exit_codes")
            },
        }
        if lines := [line for line in settings.setup if not _is_incidental(line)]:
            content["setup"] = lines
        # Runs may be stored that were given the text "false", which tests as true.
        flags = (name for name, value in self.examples.items() if isinstance(value, Flag))
        content |= {
            f"{name} (a boolean, which was text, as it still is in quotes)": True
            for name in flags
            if self._tells_from_text(name, home)
        }
        return {
            **{f"file {name}": files.tree_digest(path) for name, path in supplied.items()},
            **{name: files.digest(value) for name, value in content.items()},
            **{
                HELPER + name: _scripts.program_digest(path)
                for name, path in helpers.items()
                if not layout.original(name)
            },
        }

    def check(self, home: Path) -> None:
        self._layout(home)
        for template in self._env_templates().values():
            template.check(self._trial_values())
        for name, value in self.settings.env.items():
            if (found := re.search(r"\$\{?(\w+)", value)) and found[1] in (name, *os.environ):
                log.warning(
                    "`env` does not expand $%s; if it should, move %s to `setup` as an `export`",
                    *(found[1], name),
                )
        for program in self._leaving(home):
            log.warning(
                "%s goes to its own folder, which all runs share. If it writes there, list it and "
                "what it needs under `files`, so that each run has its own copy",
                files.label(program, home),
            )

    @abstractmethod
    def _outputs(self, folder: Path, home: Path) -> Reading:
        """Of a run that has finished."""

    def _each(self, read: Callable[[str], Found]) -> Reading:
        return gathered(self.outputs, self.optional, read)

    def _results(self) -> list[str]:
        """The files that are read afterwards, or wildcards for them."""
        signs = self.settings.success, self.settings.failure
        return [sign.file for sign in signs if sign and sign.file]

    def _tells_from_text(self, flag: str, home: Path) -> bool:
        """Whether it may matter that this input is a boolean, and not the word for one."""
        return False

    def _programs(self, home: Path) -> list[Path]:
        """The user's own that the steps name."""
        return []

    def _in_place(self, home: Path) -> list[Path]:
        """Those that run from where they are."""
        return self._programs(home)

    def _leaving(self, home: Path) -> list[Path]:
        """Those that make that their working folder."""
        return list(filter(_scripts.goes_to_its_own_folder, self._in_place(home)))

    def _command_lines(self) -> list[str]:
        return [*self.settings.setup, *self.settings.env.values()]

    def _helpers(self, home: Path, programs: Iterable[Path]) -> list[Path]:
        return _scripts.helpers(home, "\n".join(self._command_lines()), programs)

    def _with_helpers(self, home: Path) -> tuple[Path, ...]:
        programs = self._programs(home)
        return *programs, *self._helpers(home, programs)

    def _code(self, home: Path) -> str:
        """The text of all the commands and scripts."""
        return "\n".join([*self._command_lines(), *map(_scripts.code_of, self._with_helpers(home))])

    def _layout(self, home: Path) -> Layout:
        return Layout.of(home, self.settings.files, self.settings.links)

    def _steps(
        self,
        argvs: Iterable[Sequence[str]],
        folder: Path,
        layout: Layout,
        env: Mapping[str, str],
    ) -> list[Step]:
        steps, lines = [Step(tuple(argv), env) for argv in argvs], self.settings.setup
        return [after_setup(step, lines, folder, layout) if lines else step for step in steps]

    @contextmanager
    def _scratch_folder(self, layout: Layout) -> Iterator[Path]:
        """Filled like an attempt's, for `_probe`."""
        with tempfile.TemporaryDirectory(prefix="emuloop-") as name:
            with suppress(Failure):  # the trial values may be to blame
                layout.fill(Path(name), self._trial_values(), run=0)
            yield Path(name)

    def _probe(self, argv: Sequence[str], folder: Path, layout: Layout) -> int | None:
        """Run something harmless as a step would be run. Returns None if it is slow."""
        env = {name: text for name, text in self.settings.env.items() if "{{" not in text}
        [step] = self._steps([argv], folder, layout, env)
        return run_logged(step.argv, folder, _PROBE_SECONDS, env={**os.environ, **step.env})

    def _values(self, inputs: Mapping[str, Any]) -> Values:
        """As Python's own numbers, which print with the digits that bring them back exactly."""
        return {**{name: _native(inputs[name]) for name in self.inputs}, **self.settings.constants}

    def _trial_values(self) -> Values:
        return self._values({**dict.fromkeys(self.inputs, 1), **self.examples})

    def _env_templates(self) -> dict[str, Template]:
        return {name: Template(text, f"env {name}") for name, text in self.settings.env.items()}

    def _env(self, values: Values, run: int) -> dict[str, str]:
        return {name: text.fill(values, run) for name, text in self._env_templates().items()}


def _native(value: Any) -> Any:
    if isinstance(value, str | Numeral):
        return value
    return int(value) if isinstance(value, Integral) else float(value)


def _is_incidental(line: str) -> bool:
    export = _EXPORT.fullmatch(line)
    return bool(export and _INCIDENTAL.search(export[1]))
