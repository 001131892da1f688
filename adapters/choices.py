"""Choices that remember how they were typed, since a solver's deck may depend on that."""

from typing import Self


class Flag(str):
    """An unquoted true or false. It prints as it was typed, and tests as a boolean."""

    def __bool__(self) -> bool:
        return self.lower() == "true"

    def __float__(self) -> float:
        return float(bool(self))

    def __mul__(self, factor: float) -> float:  # type: ignore[override]
        return bool(self) * factor

    __rmul__ = __mul__  # type: ignore[assignment]

    def __eq__(self, other: object) -> bool:
        return other.lower() == self.lower() if isinstance(other, str) else other == bool(self)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.lower())


class Numeral:
    """A number that prints as it was typed: version 1.10 is not version 1.1."""

    text: str

    def typed_as(self, text: str) -> Self:
        self.text = text
        return self

    def __repr__(self) -> str:
        return self.text


class _Whole(Numeral, int):
    pass


class _Real(Numeral, float):
    pass


def as_typed(value: bool | float | str, text: str) -> float | str:
    """The choice that YAML makes of `text`, which is `value`."""
    if isinstance(value, bool):
        return Flag(text)
    if isinstance(value, str):
        return value
    return (_Whole(value) if isinstance(value, int) else _Real(value)).typed_as(text)
