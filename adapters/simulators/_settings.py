"""The keys that every built-in kind of simulator has."""

import os
from typing import Annotated

from pydantic import BeforeValidator, ValidationInfo, WithJsonSchema, field_validator

from adapters.base import SettingsError
from adapters.settings import CAMPAIGN_KEYS, Constant, Scalar, Settings, Texts
from adapters.simulators._completion import Sign


def _statuses(value: object) -> object:
    listed = value if isinstance(value, list | tuple) else [value]
    if not listed or not all(type(each) is int and 0 <= each <= 255 for each in listed):
        raise ValueError("must be a list of whole numbers from 0 to 255, such as [0, 2]")
    return listed


def _sign(value: object) -> object:
    if not isinstance(value, dict | Sign):
        raise ValueError("must be a mapping, such as {regex: '^End$', file: log.solver}")
    return value


Statuses = Annotated[
    tuple[int, ...],
    BeforeValidator(_statuses),
    WithJsonSchema({"type": ["integer", "array"], "items": {"type": "integer"}}),
]


class CommonSettings(Settings):
    files: Texts = ()
    """Files and folders that are copied, as they are, into each attempt's folder."""
    links: Texts = ()
    """Files and folders that are linked, not copied. The simulator must not write to them."""
    env: dict[str, Scalar] = {}  # noqa: RUF012
    """Environment variables for the simulator."""
    setup: Texts = ()
    """Lines for a login shell, in whose environment the simulator runs."""
    constants: dict[str, Constant] = {}  # noqa: RUF012
    """Values that reach the simulator as the inputs do, but are the same in every run."""
    success: Annotated[Sign, BeforeValidator(_sign)] | None = None
    """What a finished run must have written."""
    failure: Annotated[Sign, BeforeValidator(_sign)] | None = None
    """What a finished run must not have written."""
    exit_codes: Statuses | None = None
    """The exit statuses that mean success. By default, 0."""
    wait: bool | None = None
    """Whether to wait for processes that a command leaves running. By default, while they work."""

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*cls.model_fields, *CAMPAIGN_KEYS]

    @field_validator("files", "links", "templates", check_fields=False)
    @classmethod
    def _not_the_campaign_itself(
        cls, names: tuple[str, ...], key: ValidationInfo
    ) -> tuple[str, ...]:
        # Among the templates, * matches only files, and so has always been allowed.
        whole = {".", "..", "**"} | (set() if key.field_name == "templates" else {"*"})
        for index, name in enumerate(names):
            if set(os.path.normpath(name).split(os.sep)) <= whole:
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

    @field_validator("setup")
    @classmethod
    def _the_same_for_every_run(cls, lines: tuple[str, ...]) -> tuple[str, ...]:
        for index, line in enumerate(lines):
            if "{{" in line or "\0" in line:
                raise SettingsError("can hold no placeholder; put that under `env`", (index,))
        return lines
