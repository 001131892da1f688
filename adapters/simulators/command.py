"""A simulator that is a program, or several in turn."""

from collections.abc import Mapping
from pathlib import Path

from pydantic import Field, field_validator

from adapters.base import STDERR, STDOUT, Failure, Reading, SettingsError, Step
from adapters.logs import complaints, tail
from adapters.readers.reader import Reader
from adapters.settings import Texts, refuse_unknown
from adapters.simulators._common import BuiltIn, CommonSettings
from adapters.simulators._programs import Commands, log, split
from adapters.workspace import files
from adapters.workspace.templates import TemplateFile


class CommandSettings(CommonSettings):
    """Run a program in a fresh folder, and read the outputs from what it leaves."""

    command: Texts = Field(min_length=1)
    """A command, or a list of them. Each is split into words and filled in, with no shell."""
    templates: Texts = ()
    """Files in which {{ name }} is replaced by that input's value."""
    read: dict[str, Reader] = {}  # noqa: RUF012
    """Where each output is found."""

    @field_validator("command")
    @classmethod
    def _splits(cls, commands: tuple[str, ...]) -> tuple[str, ...]:
        for command in commands:
            split(command)
        return commands


class Command(BuiltIn[CommandSettings]):
    def __post_init__(self) -> None:
        super().__post_init__()
        refuse_unknown(self.settings.read, self.outputs, "output", ("read",))
        for output in self.outputs:
            if output not in self.settings.read:
                raise SettingsError(
                    f"`read` does not say where {output} is found; add a line such as "
                    f"{output}: {{file: out.txt, regex: '{output} = (\\S+)'}}",
                    ("read",) if self.settings.read else (),
                )

    def prepare(
        self, inputs: Mapping[str, float], folder: Path, home: Path, run: int
    ) -> list[Step]:
        values, templates = self._values(inputs), self._templates(home)
        files.copy_in(self._copied(home), folder, leave_out=[*templates, *self._results()])
        for name, source in templates.items():
            target = folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(TemplateFile(source, name).encoded(values, run))
            target.chmod(source.stat().st_mode | 0o200)
        env = self._env(values, run)
        return [Step(argv, env) for argv in self._commands(home).argvs(values, run)]

    def read(self, folder: Path) -> dict[str, float]:
        return self.examine(folder, folder).outputs

    def examine(self, folder: Path, home: Path) -> Reading:
        try:
            parts = [self.settings.read[name].read(name, folder, home) for name in self.outputs]
        except Failure as failure:
            # Many programs exit with 0 whatever happened, and only say so in their log.
            said = complaints(tail(folder / STDERR)) or complaints(tail(folder / STDOUT))
            if not said:
                raise
            raise Failure(f"{failure} (the simulator said: {' | '.join(said)})") from failure
        return Reading(
            {name: x for part in parts for name, x in part.outputs.items()},
            tuple(warning for part in parts for warning in part.warnings),
            {name: count for part in parts for name, count in part.rows.items()},
        )

    def sources(self, home: Path) -> list[str]:
        templates = files.within(home, self._templates(home).values())
        readers = (name for reader in self.settings.read.values() for name in reader.sources(home))
        return sorted(
            {*super().sources(home), *templates, *readers, *self._commands(home).sources()}
        )

    def fingerprint(self, home: Path) -> dict[str, str]:
        return {
            "command": files.digest([split(command) for command in self.settings.command]),
            **super().fingerprint(home),
            **self._commands(home).fingerprint(),
            **{f"template {n}": files.file_digest(p) for n, p in self._templates(home).items()},
            **{
                f"read {output}": reader.fingerprint(home)
                for output, reader in self.settings.read.items()
            },
        }

    def check(self, home: Path) -> None:
        templates = [TemplateFile(path, name) for name, path in self._templates(home).items()]
        used = {
            name
            for template in (*templates, *self._env_templates().values())
            for name in template.check(self._trial_values())
        }
        used |= self._commands(home).check(self._trial_values())
        for reader in self.settings.read.values():
            reader.check(home)
        if unused := [name for name in self.inputs if name not in used]:
            log.warning("no template or command has a placeholder for %s", ", ".join(unused))

    def _templates(self, home: Path) -> dict[str, Path]:
        return files.find(self.settings.templates, home, "template")

    def _results(self) -> list[str]:
        return [r.file for r in self.settings.read.values() if r.file and not r.vector]

    def _commands(self, home: Path) -> Commands:
        supplied = self._templates(home) | self._copied(home)
        search_path = self.settings.env.get("PATH")
        return Commands(self.settings.command, home, supplied, self._results(), search_path)
