"""Recognise dates that are written as text."""

import re

import pandas as pd

# Matches the start of a date, such as 2020-01-31, 31.01.2020, 31Jan2020 or Jan 31, 2020.
_DATE = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d|\d\d?[- ]?[A-Za-z]{3,9}[- ]?\d\d|[A-Za-z]{3,9} \d\d?,? \d"
)
_DAYS = (
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%d.%m.%Y",
    *(
        day + year
        for day in ("%d/%m/", "%m/%d/", "%d-%m-", "%m-%d-", "%d-%b-", "%d%b", "%d %b ", "%d %B ")
        for year in ("%Y", "%y")
    ),
    "%d.%m.%y",
    "%b %d, %Y",
    "%B %d, %Y",
)
_FORMATS = ("ISO8601", *(day + time for day in _DAYS for time in ("", " %H:%M", " %H:%M:%S")))


def looks_like_date(cell: str) -> bool:
    """Test whether a text begins like a date with a day, a month and a year."""
    return _DATE.match(cell) is not None


def date_readings(cells: pd.Series) -> list[pd.Series]:
    """Return each different way of reading all the texts in `cells` as dates of one format.

    There are two ways if the day cannot be told from the month, as in 01/02/2020, and none if some
    text is no date.
    """
    readings: list[pd.Series] = []
    for form in _FORMATS:
        try:
            dates = pd.to_datetime(cells, format=form, utc=True).dt.tz_localize(None)
        except ValueError:
            continue
        if not any(dates.equals(other) for other in readings):
            readings.append(dates)
    return readings
