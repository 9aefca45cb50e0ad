"""Recognise the variables of a censored survival time: a follow-up time and an event indicator."""

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

Endpoint = tuple[Any, Any]  # the names of a variable of times and of its event indicator

# The words for an observed event and for a censored time. cBioPortal writes "1:DECEASED".
_EVENT = re.compile(
    r"(?i)1(\.0)?(:.*)?|true|yes|y|event|dead|death|died|deceased|relapsed?|progress(ed|ion)"
    r"|recurre(d|nce)|recurred/progressed"
)
_CENSORED = re.compile(
    r"(?i)0(\.0)?(:.*)?|false|no|n|censored|alive|living|(no|disease|relapse).?(event|free)"
)
# The usual names of follow-up times and of event indicators, such as OS.time and pfs_status.
_ENDPOINTS = r"os|pfs|pfi|dfs|dfi|dss|rfs|efs|dmfs|fu|surv|survival|follow.?up"
_TIME_NAME = re.compile(
    rf"(?i)(.*[\W_])?({_ENDPOINTS})(.?(time|days?|weeks?|months?|years?|yrs))?([\W_].*)?"
    r"|(time|days|weeks|months|years)(.?to.?.*)?"
)
_EVENT_NAME = re.compile(
    rf"(?i)(.*[\W_])?({_ENDPOINTS}|event|(fu)?stat(us)?|cens(or(ed)?)?|dead|death|relapse)"
)


def event_codes(column: pd.Series) -> dict[Any, bool] | None:
    """Map the values of an event indicator to True (event) or False, or return None if unclear."""
    words = {value: str(value).strip() for value in column.dropna().unique()}
    # R's survival package also accepts 1 for a censored time and 2 for an event.
    if {word.removesuffix(".0") for word in words.values()} in ({"1", "2"}, {"2"}):
        return {value: word[0] == "2" for value, word in words.items()}
    if all(_EVENT.fullmatch(word) or _CENSORED.fullmatch(word) for word in words.values()):
        return {value: bool(_EVENT.fullmatch(word)) for value, word in words.items()}
    return None


def _stem(name: Any) -> str:
    return re.split(r"[\W_]", str(name).lower())[0]


def _indicates_events(column: pd.Series) -> bool:
    """Test whether a variable has the codes of censored times and of one or two kinds of event."""
    if column.nunique() == 3:  # competing risks, such as a transplant and death
        return {*column.dropna()} == {0, 1, 2}
    return column.nunique() == 2 and bool(event_codes(column))


def apparent_endpoints(frame: pd.DataFrame) -> Iterator[Endpoint]:
    """Yield the pairs of variables whose names and values suggest censored survival times."""
    events = [
        name
        for name, column in frame.items()
        if _EVENT_NAME.fullmatch(str(name)) and _indicates_events(column)
    ]
    for name, column in frame.items() if events else ():
        is_time = column.dtype.kind == "m" or (column.dtype.kind in "iuf" and column.min() >= 0)
        if is_time and _TIME_NAME.fullmatch(str(name)) and column.nunique() > 2:
            yield name, max(events, key=lambda event: _stem(event) == _stem(name))
