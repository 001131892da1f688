"""Pieces of the messages that tell a user what they may have meant."""

import difflib
from collections.abc import Iterable


def closest(name: object, known: Iterable[str]) -> str | None:
    by_lower = {other.lower(): other for other in known}
    close = difflib.get_close_matches(str(name)[:100].lower(), by_lower, n=1)
    return by_lower[close[0]] if close else None


def suggestion(
    name: object, known: Iterable[str], kind: str = "", others: Iterable[str] = ()
) -> str:
    """The end of a message about a name that is not among the `known` names of its `kind`.

    `others` may have been meant too, but are not listed.
    """
    known = list(dict.fromkeys(known))
    if close := closest(name, [*known, *others]):
        return f"did you mean {close!r}?"
    if not kind:
        return f"choose from {', '.join(known)}"
    return f"the {kind} are {shorten(', '.join(known), 200)}" if known else f"there are no {kind}"


def shorten(text: str, limit: int = 60) -> str:
    return text if len(text) <= limit else text[: limit - 1] + "…"
