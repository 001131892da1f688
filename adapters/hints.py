"""Pieces of the messages that tell a user what they may have meant."""

import difflib
from collections.abc import Iterable


def suggestion(name: str, known: Iterable[str], kind: str) -> str:
    """The end of a message about a name that is not among the `known` names of its `kind`."""
    by_lower = {other.lower(): other for other in known}
    if close := difflib.get_close_matches(name.lower(), by_lower, n=1):
        return f"did you mean {by_lower[close[0]]!r}?"
    if not by_lower:
        return f"there are no {kind}"
    return f"the {kind} are {shorten(', '.join(by_lower.values()), 200)}"


def shorten(text: str, limit: int = 60) -> str:
    return text if len(text) <= limit else text[: limit - 1] + "…"
