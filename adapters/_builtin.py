"""What the built-in adapters share: `files`, `env`, and the rule for what counts as a result."""

import importlib.util
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from pydantic import field_validator

from adapters import _files
from adapters._numbers import parse_number
from adapters._settings import CAMPAIGN_KEYS, Scalar, Settings, Texts
from adapters._templates import Template
from adapters._text import shorten
from adapters.base import Adapter, Failure, SettingsError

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

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*cls.model_fields, *CAMPAIGN_KEYS]

    @field_validator("files")
    @classmethod
    def _not_the_campaign_itself(cls, files: tuple[str, ...]) -> tuple[str, ...]:
        for index, name in enumerate(files):
            if set(os.path.normpath(name).split(os.sep)) <= {".", "..", "*", "**"}:
                raise SettingsError(
                    f"{name!r} takes in the campaign itself; "
                    "list the simulator's files, or keep them in a folder of their own",
                    (index,),
                )
        return files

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

    def sources(self, home: Path) -> list[str]:
        return _files.within(home, self._copied(home).values())

    def fingerprint(self, home: Path) -> dict[str, str]:
        files = {f"file {n}": _files.tree_digest(path) for n, path in self._copied(home).items()}
        return files | {
            f"env {name}": _files.digest(value)
            for name, value in self.settings.env.items()
            if "{{" in value or not _INCIDENTAL.search(name)
        }

    def check(self, home: Path) -> None:
        self._copied(home)
        for template in self._env_templates().values():
            template.check(self.inputs)

    def _copied(self, home: Path) -> dict[str, Path]:
        return _files.find(self.settings.files, home, "file")

    def _env_templates(self) -> dict[str, Template]:
        return {name: Template(text, f"env {name}") for name, text in self.settings.env.items()}

    def _env(self, inputs: Mapping[str, float], run: int) -> dict[str, str]:
        return {name: value.fill(inputs, run) for name, value in self._env_templates().items()}


def finite(output: str, value: object) -> float:
    """The number that a simulator gave for an output, as a number or as text."""
    try:
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise ValueError(value)
        number = parse_number(value.strip()) if isinstance(value, str) else float(value)
    except (ValueError, OverflowError):
        raise Failure(f"{output} is {shorten(repr(value))}, which is not a number") from None
    if not math.isfinite(number):
        raise Failure(f"{output} is {number}, which is not a finite number")
    return number


def require(module: str, extra: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise Failure(f"this simulator needs {module}; run: pip install 'emuloop[{extra}]'")
