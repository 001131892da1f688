"""Curves and families as code gives them: in lists, pairs of lists, and mappings."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from adapters.base import Ambiguous, Failure, Grid
from adapters.dates import Day, has_dates, parse_dates
from adapters.hints import shorten, suggestion
from adapters.series import joined_at, one_to_a_point
from adapters.workspace.results import finite

Families = Mapping[str, Sequence[str]]  # the names of each one's outputs, NAME:MEMBER

_AXES = "floating", "datetime64", "date"  # of a pandas series that is by its positions


def curve_from(output: str, found: Any, grid: Grid, cure: str) -> tuple[float, ...]:
    """From a list of values, a pair of lists (positions, values), or a list of such pairs."""
    if not isinstance(found, list):
        raise Failure(f"{output} is {shorten(repr(found))}, and a curve needs a list of numbers")
    if found and all(isinstance(each, list) for each in found):
        if len(found) > 2 and {len(each) for each in found} in ({1}, {2}):
            found = [list(column) for column in zip(*found, strict=True)]
        if len(found) == 2:
            return _from_pair(output, found[0], found[1], grid)
        found = found[0] if len(found) == 1 else found
    return tuple(finite(output, found[at]) for at in one_to_a_point(grid, len(found), output, cure))


def _from_pair(output: str, at: list[Any], values: list[Any], grid: Grid) -> tuple[float, ...]:
    if len(at) != len(values) or not at:
        raise Failure(f"{output} has {len(at)} positions and {len(values)} values")
    return joined_at(grid, positions_from(output, at), lambda k: finite(output, values[k]), output)


def positions_from(output: str, items: Sequence[Any]) -> list[float]:
    """Numbers, or else dates, as they are or in words."""
    if all(isinstance(each, date) for each in items):
        return list(map(Day.of, items))
    if not has_dates(items):
        return [finite(f"{output} has a position that", each) for each in items]
    try:
        return list(parse_dates(map(str, items)))
    except ValueError as error:
        raise Ambiguous(f"{output} has a position that cannot be read: {error}") from None


def family_of(output: str, families: Families) -> str | None:
    return next((family for family, names in families.items() if output in names), None)


def member_of(found: Any, output: str, family: str, names: Sequence[str]) -> Any:
    """One output's part of what was given for its family: a mapping, or a list in their order."""
    members = [name[len(family) + 1 :] for name in names]
    if isinstance(found, Mapping):
        given, member = {str(key): x for key, x in found.items()}, members[names.index(output)]
        if member not in given and output not in given:
            raise Failure(f"{family} has no {member!r}; {suggestion(member, given, 'keys there')}")
        return given[member if member in given else output]
    # A pair (positions, a table of values) must not pass for two members.
    depths = {_depth(each) for each in found if each is not None} if isinstance(found, list) else ()
    if not isinstance(found, list) or len(found) != len(names) or len(depths) > 1:
        raise Ambiguous(
            f"{family} is {shorten(repr(found))}; give a list with an item for each of "
            f"{shorten(', '.join(members))}, or a mapping by those names"
        )
    return found[names.index(output)]


def _depth(found: Any) -> int:
    return 1 + _depth(found[0]) if isinstance(found, list) and found else 0


def as_lists(found: Any) -> Any:
    """From the arrays, series and tuples of any library."""
    if getattr(getattr(found, "dtype", None), "str", "").startswith("<M8"):  # or ns give integers
        found = found.astype("datetime64[us]")
    if getattr(getattr(found, "index", None), "inferred_type", "") in _AXES and found.ndim == 1:
        return [found.index.tolist(), found.tolist()]
    found = found.tolist() if hasattr(found, "tolist") else found
    return list(map(as_lists, found)) if isinstance(found, list | tuple) else found
