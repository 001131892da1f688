"""What the kinds that run the user's own command lines share."""

from abc import abstractmethod
from pathlib import Path

from adapters.base import STDOUT, NotInstalled
from adapters.simulators._common import BuiltIn, S
from adapters.simulators._diagnosis import check_commands, check_installed
from adapters.simulators._programs import Commands, split
from adapters.workspace.templates import Template


class External(BuiltIn[S]):
    @property
    @abstractmethod
    def _lines(self) -> tuple[str, ...]:
        """The commands, as they are written."""

    def sources(self, home: Path) -> list[str]:
        return sorted({*super().sources(home), *self._commands(home).sources()})

    def fingerprint(self, home: Path) -> dict[str, str]:
        return super().fingerprint(home) | self._commands(home).fingerprint()

    def _check_commands(self, commands: Commands) -> None:
        check_commands(commands)
        check_installed(commands, self._search_path(commands))

    def _command_templates(self) -> list[Template]:
        return [Template(word, "the command") for line in self._lines for word in split(line)]

    def _search_path(self, commands: Commands) -> str | None:
        """The PATH, once `setup` has run."""
        if not self.settings.setup:
            return commands.search_path
        with self._scratch_folder(commands.layout) as folder:
            if self._probe(["/bin/sh", "-c", 'printf %s "$PATH"'], folder, commands.layout):
                raise NotInstalled(f"`setup` does not work here: {self.explain(folder)}")
            # Folders of the attempt's own are gone by the time that they are searched.
            path = (folder / STDOUT).read_text(errors="replace")
        return path.replace(str(folder), str(commands.home)) or commands.search_path

    def _programs(self, home: Path) -> list[Path]:
        return self._commands(home).programs()

    def _in_place(self, home: Path) -> list[Path]:
        return list(dict.fromkeys(self._commands(home).local.values()))

    def _command_lines(self) -> list[str]:
        return [*super()._command_lines(), *self._lines]

    def _commands(self, home: Path) -> Commands:
        search_path, is_set_up = self.settings.env.get("PATH"), bool(self.settings.setup)
        return Commands(self._lines, self._layout(home), self._results(), search_path, is_set_up)
