"""Dates as positions on a curve, and as people and programs spell them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import Literal, Self

Order = Literal["day first", "month first"]

_EPOCH, _DAY = datetime(1970, 1, 1), timedelta(days=1)
_EIGHT_DIGIT_YEARS = range(1800, 2300)  # outside them, such a number is taken for a number
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = (
    {"jly": 7, "sept": 9}  # JLY is ECLIPSE's
    | {
        spelling: number
        for number, name in enumerate(_MONTHS.split(), 1)
        for spelling in (name, name[:3])
    }
)
_CLOCK = re.compile(
    r"(?:T|,?\s+)(\d{1,2})(:\d\d(?::\d\d(?:\.\d+)?)?)\s*([AP]M)?\s*(Z|UTC|[+-]\d\d(?::?\d\d)?)?$",
    re.I,
)
_PART = r"'?([a-z]{3,9}|\d{1,4})(?:st|nd|rd|th)?'?"
_THREE_PARTS = re.compile(rf"{_PART}([-/.]|[.,]?\s+){_PART}(?:\2|[.,]?\s+){_PART}", re.I)
_RUN_TOGETHER = re.compile(r"(\d{1,2})([a-z]{3})(\d{4})|(\d{4})(\d\d)(\d\d)(?:\.0*)?", re.I)


class NotADate(ValueError):
    """It does not even look like one."""


class AmbiguousDate(ValueError):
    """It might be more than one day."""


class Day(float):
    """A date, as days since 1970. It is a number to arithmetic, and a date in any text."""

    @classmethod
    def of(cls, moment: date) -> Self:
        """A time with a zone is taken to UTC."""
        if not isinstance(moment, datetime):
            moment = datetime.combine(moment, time())
        if moment.tzinfo:
            moment = moment.astimezone(UTC).replace(tzinfo=None)
        return cls((moment - _EPOCH) / _DAY)

    def __str__(self) -> str:
        """ISO 8601, with no time at midnight."""
        moment = _EPOCH + timedelta(milliseconds=round(self * 86_400_000))
        return moment.isoformat().removesuffix("T00:00:00")

    def __format__(self, spec: str) -> str:
        return str(self)


def are_dates(positions: Sequence[float]) -> bool:
    return len(positions) > 0 and isinstance(positions[0], Day)


def has_dates(items: Iterable[object]) -> bool:
    """Whether the first looks like one, though it may be ambiguous or impossible."""
    first = next(iter(items), None)
    if not isinstance(first, str) or first.strip().replace(".", "", 1).isdigit():
        return False
    try:
        parse_date(first)
    except ValueError as error:
        return not isinstance(error, NotADate)
    return True


def plain(position: float) -> float | str:
    """For JSON."""
    return str(position) if isinstance(position, Day) else position


def eight_digit_days(numbers: Iterable[float]) -> list[Day] | None:
    """The dates, if every one of the numbers spells one as 20210131 does."""
    with suppress(ValueError):
        return [parse_date(f"{number:.15g}") for number in numbers] or None
    return None


def parse_dates(texts: Iterable[str]) -> list[Day]:
    """A column, in which 31/01/2021 settles how 01/02/2021 is meant."""
    texts = list(texts)
    order = order_of(texts)
    return [parse_date(text, order) for text in texts]


def order_of(texts: Iterable[str]) -> Order | None:
    """By those that can be read only one way, if they agree."""
    orders = set[Order]()
    for text in texts:
        if found := re.match(r"\s*(\d{1,2})[-/. ](\d{1,2})[-/. ]\d{4}", text):
            first, second = map(int, found.groups())
            if (first > 12) != (second > 12):
                orders.add("day first" if first > 12 else "month first")
    return orders.pop() if len(orders) == 1 else None


def parse_date(text: str, order: Order | None = None) -> Day:
    """Raises NotADate, AmbiguousDate, or ValueError for a day that no calendar has."""
    text = text.strip()
    clock = _CLOCK.search(text)
    year, month, day = _calendar(text[: clock.start()] if clock else text, order)
    try:
        return Day.of(datetime.combine(date(year, month, day), time()) + _since_midnight(clock))
    except (ValueError, OverflowError):
        raise ValueError(f"{text!r} is no day of the calendar; write it as 2021-01-31") from None


def _calendar(text: str, order: Order | None) -> tuple[int, int, int]:
    """The year, the month and the day."""
    stranger = NotADate(f"{text[:60]!r} is not a date; write it as 2021-01-31")
    if found := _THREE_PARTS.fullmatch(text):
        first, mark, second, third = found.groups()
    elif (found := _RUN_TOGETHER.fullmatch(text)) and (
        found[1] or int(found[4]) in _EIGHT_DIGIT_YEARS
    ):
        mark, (first, second, third) = "", filter(None, found.groups())
    else:
        raise stranger
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif third.isdigit() and len(third) == 4:
        is_month_first = first.isalpha() or (
            second.isdigit() and _order(text, int(first), int(second), mark, order) == "month first"
        )
        year, (month, day) = third, (first, second) if is_month_first else (second, first)
    else:
        raise AmbiguousDate(f"{text!r} has no year of four digits; write it as 2021-01-31")
    if not day.isdigit() or not (month.isdigit() or month.lower() in _MONTH_NUMBERS):
        raise stranger
    return int(year), _MONTH_NUMBERS.get(month.lower()) or int(month), int(day)


def _order(text: str, first: int, second: int, mark: str, known: Order | None) -> Order:
    if known:
        return known
    if second > 12:
        return "month first"
    if (
        first > 12 or first == second or mark[0] == "."
    ):  # no country has points, and the month first
        return "day first"
    both = f"{text[-4:]}-{second:02}-{first:02} or {text[-4:]}-{first:02}-{second:02}"
    raise AmbiguousDate(f"{text!r} is ambiguous; write {both}")


def _since_midnight(clock: re.Match[str] | None) -> timedelta:
    """In UTC, if it names a zone."""
    if not clock:
        return timedelta()
    hour, rest, half, zone = int(clock[1]), clock[2], (clock[3] or "").upper(), clock[4] or "Z"
    hour = hour % 12 + 12 * (half == "PM") if half else hour
    is_next_day = hour == 24  # as the end of a day is written in schedules
    offset = zone if zone[0] in "+-" else "Z"
    moment = datetime.fromisoformat(f"1970-01-01T{0 if is_next_day else hour:02}{rest}{offset}")
    return moment - _EPOCH.replace(tzinfo=UTC) + is_next_day * _DAY
