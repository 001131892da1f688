"""Which of a table's columns says when."""

import re
from collections.abc import Sequence

from adapters.tables._table import column_key

_UNIT = r"(_?[\[(/].*)?"
_DATE = re.compile(rf"(date|dates|date_?time|time_?stamp|datum){_UNIT}")
_TIME = re.compile(rf"(at|time|t|totim|days?|years?|hours?){_UNIT}")


def clock_among(names: Sequence[str], dated: bool) -> str | None:
    """Where there is both a date and a time, `dated` chooses."""
    kinds = (_DATE, _TIME) if dated else (_TIME, _DATE)
    return next((x for kind in kinds for x in names if kind.fullmatch(column_key(x))), None)
