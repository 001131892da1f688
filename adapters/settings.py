"""Checking a `simulator:` mapping, with errors that say where the fault is and what to write."""

import importlib.util
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from adapters.base import Failure, SettingsError
from adapters.hints import suggestion

# Keys that the campaign takes out of the mapping before an adapter sees it.
CAMPAIGN_KEYS = ("timeout", "retries", "retry_delay", "keep", "stochastic")

_EXPECTED = {
    "string_type": "must be text; put it in quotes",
    "string_too_short": "must not be empty",
    "too_short": "must not be empty",
    "tuple_type": "must be text, or a list of texts",
    "dict_type": "must be a mapping, such as {name: value}",
    "model_type": "must be a mapping, such as {name: value}",
}


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _as_text(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, int | float) else value


def _constant(value: object) -> object:
    if not isinstance(value, str | int | float):
        raise ValueError("must be a number, text, true or false")
    return value


def _compiles(regex: str) -> str:
    try:
        re.compile(regex)
    except re.error as error:
        raise ValueError(f"is not a regular expression: {error}") from None
    return regex


_SCALAR_SCHEMA = WithJsonSchema({"type": ["string", "number", "boolean"]})

Text = Annotated[str, StringConstraints(min_length=1)]
Regex = Annotated[Text, AfterValidator(_compiles)]
Texts = Annotated[
    tuple[Text, ...],
    BeforeValidator(_as_list),
    WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}}),
]
Scalar = Annotated[str, BeforeValidator(_as_text), _SCALAR_SCHEMA]
Constant = Annotated[Any, BeforeValidator(_constant), _SCALAR_SCHEMA]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]


class Settings(BaseModel):
    """A mapping in the campaign file. A key with no value counts as absent."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    @classmethod
    def known_keys(cls) -> list[str]:
        return list(cls.model_fields)

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        refuse_unknown(given, cls.known_keys(), "key")
        return {key: value for key, value in given.items() if value is not None}


def refuse_unknown(
    given: Iterable[Any], known: Iterable[str], noun: str, path: tuple[str, ...] = ()
) -> None:
    known = list(known)
    for key in given:
        if key not in known:
            cure = suggestion(str(key), known, f"{noun}s")
            raise SettingsError(f"unknown {noun} {key!r}; {cure}", (*path, key))


S = TypeVar("S", bound=Settings)


def parse(model: type[S], given: Mapping[str, Any]) -> S:
    """The settings, or a SettingsError about the first thing that is wrong with them."""
    try:
        return model.model_validate(given)
    except ValidationError as invalid:
        error = invalid.errors()[0]
    path = error["loc"]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, SettingsError):
        raise SettingsError(cause.message, (*path, *cause.path))
    if error["type"] == "missing":
        raise SettingsError(f"the key {path[-1]!r} is missing", path[:-1])
    plain = str(cause or error["msg"].replace("Input should", "must"))
    raise SettingsError(_EXPECTED.get(error["type"], plain), path)


def require(module: str, extra: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise Failure(f"this simulator needs the `{extra}` extra; run: pip install {module}")
