"""What the built-in adapters share: `files`, `env`, `constants`, and what counts as a result."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Generic, TypeVar

from pydantic import field_validator

from adapters.base import Adapter, SettingsError
from adapters.settings import CAMPAIGN_KEYS, Constant, Scalar, Settings, Texts
from adapters.workspace import files
from adapters.workspace.templates import Template, Values

# Variables that say how or where a simulator runs, not what it computes. They may change while a
# campaign lasts, and the secrets among them leave no trace in the store.
_INCIDENTAL = re.compile(
    r"^(OMP|GOMP|KMP|OMPI|I_MPI|MPICH)_|THREADS$|VISIBLE_DEVICES$|^(PATH|TMPDIR)$"
    r"|LICEN[CS]E|PASSW|SECRET|TOKEN|CREDENTIAL|_KEY$",
    re.IGNORECASE,
)


class CommonSettings(Settings):
    files: Texts = ()
    """Files and folders that are copied, as they are, into each attempt's folder."""
    env: dict[str, Scalar] = {}  # noqa: RUF012
    """Environment variables for the simulator."""
    constants: dict[str, Constant] = {}  # noqa: RUF012
    """Values that reach the simulator as the inputs do, but are the same in every run."""

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*cls.model_fields, *CAMPAIGN_KEYS]

    @field_validator("files")
    @classmethod
    def _not_the_campaign_itself(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for index, name in enumerate(names):
            if set(os.path.normpath(name).split(os.sep)) <= {".", "..", "*", "**"}:
                raise SettingsError(
                    f"{name!r} takes in the campaign itself; "
                    "list the simulator's files, or keep them in a folder of their own",
                    (index,),
                )
        return names

    @field_validator("env")
    @classmethod
    def _possible_names(cls, env: dict[str, str]) -> dict[str, str]:
        for name, value in env.items():
            if not name or "=" in name or "\0" in name + value:
                raise SettingsError("cannot be an environment variable; write NAME: value", (name,))
        return env


S = TypeVar("S", bound=CommonSettings)


@dataclass(frozen=True)
class BuiltIn(Adapter, Generic[S]):
    settings: S
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]

    def __post_init__(self) -> None:
        for name in self.settings.constants:
            if name in self.inputs:
                raise SettingsError("is an input, so it cannot be constant", ("constants", name))

    def sources(self, home: Path) -> list[str]:
        return files.within(home, self._copied(home).values())

    def fingerprint(self, home: Path) -> dict[str, str]:
        copied = {f"file {n}": files.tree_digest(path) for n, path in self._copied(home).items()}
        constants = {f"constant {n}": files.digest(x) for n, x in self.settings.constants.items()}
        env = {
            f"env {name}": files.digest(value)
            for name, value in self.settings.env.items()
            if "{{" in value or not _INCIDENTAL.search(name)
        }
        return copied | constants | env

    def check(self, home: Path) -> None:
        self._copied(home)
        for template in self._env_templates().values():
            template.check(self._trial_values())

    def _values(self, inputs: Mapping[str, float]) -> Values:
        """As Python's own numbers, which print with the digits that bring them back exactly."""
        given = ((name, inputs[name]) for name in self.inputs)
        numbers = {name: int(x) if isinstance(x, Integral) else float(x) for name, x in given}
        return {**numbers, **self.settings.constants}

    def _trial_values(self) -> Values:
        return self._values(dict.fromkeys(self.inputs, 1))

    def _copied(self, home: Path) -> dict[str, Path]:
        return files.find(self.settings.files, home, "file")

    def _env_templates(self) -> dict[str, Template]:
        return {name: Template(text, f"env {name}") for name, text in self.settings.env.items()}

    def _env(self, values: Values, run: int) -> dict[str, str]:
        return {name: text.fill(values, run) for name, text in self._env_templates().items()}
