from datetime import UTC, date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.dates import AmbiguousDate, Day, NotADate, eight_digit_days, parse_date, parse_dates

SPELLINGS = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y%m%d",
    "%d.%m.%Y",
    "%d-%b-%Y",
    "%d%b%Y",
    "%d '%b' %Y",
    "%d %B %Y",
    "%b %d, %Y",
    "%Y-%m-%d 00:00:00",
    "%Y-%m-%dT00:00:00.000Z",
]


@given(st.dates(date(1800, 1, 1), date(2299, 1, 1)))
def test_the_usual_spellings_give_one_day(day):
    for spelling in SPELLINGS:
        found = parse_date(day.strftime(spelling))
        assert found == (day - date(1970, 1, 1)).days
        assert f"{found:g}" == day.isoformat()


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("1 'JLY' 1967", datetime(1967, 7, 1)),
        ("1/31/2021 1:30 PM", datetime(2021, 1, 31, 13, 30)),
        ("1/31/2021 12:00:30 AM", datetime(2021, 1, 31, 0, 0, 30)),
        ("2021-01-31 24:00:00", datetime(2021, 2, 1)),
        ("2021-01-31T06:00+02:00", datetime(2021, 1, 31, 4, tzinfo=UTC)),
    ],
)
def test_times_of_day(text, meant):
    assert parse_date(text) == Day.of(meant)
    assert parse_date(str(Day.of(meant))) == Day.of(meant)


def test_a_column_settles_the_order_or_is_refused():
    assert str(parse_dates(["01/02/2021", "13/02/2021"])[0]) == "2021-02-01"
    assert str(parse_dates(["01/02/2021", "01/13/2021"])[0]) == "2021-01-02"
    for column in (["01/02/2021", "01/03/2021"], ["01/02/2021", "13/02/2021", "02/14/2021"]):
        with pytest.raises(AmbiguousDate, match="write 2021-02-01 or 2021-01-02"):
            parse_dates(column)
    with pytest.raises(AmbiguousDate, match="four digits"):
        parse_date("31/01/21")


def test_what_is_no_date():
    for text in ("12.5", "", "1e5", "well one two", "10000000"):
        with pytest.raises((NotADate, AmbiguousDate)):
            parse_date(text)
    with pytest.raises(ValueError, match="no day of the calendar"):
        parse_date("2021-02-30")
    assert eight_digit_days([20210131, 20000000]) is None
    assert list(map(str, eight_digit_days([20201231.0, 20210101]))) == ["2020-12-31", "2021-01-01"]
