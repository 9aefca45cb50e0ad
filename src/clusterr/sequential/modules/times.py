"""Read times from the names of experimental conditions, such as 30min, 2h or wt_15."""

import re
from collections.abc import Sequence
from typing import Any

_DAY = 86_400
# The number of seconds in each unit of time. The unit "m" is absent, as it can mean two of these.
_SECONDS = {
    **dict.fromkeys(("s", "sec", "second"), 1),
    **dict.fromkeys(("min", "minute"), 60),
    **dict.fromkeys(("h", "hr", "hour", "hpi", "hpf"), 3600),
    **dict.fromkeys(("d", "day", "dpi", "dpf"), _DAY),
    **dict.fromkeys(("w", "wk", "week"), 7 * _DAY),
    **dict.fromkeys(("mo", "month"), 30.44 * _DAY),
    **dict.fromkeys(("y", "yr", "year"), 365.25 * _DAY),
}
_NUMBER, _UNIT = r"(?:^-)?\d+(?:\.\d+)?", "|".join([*_SECONDS, "m"])
# These patterns split a name that ends in a duration, as in "wt_2h" or "wt_day2", into its parts.
_DURATIONS = (
    re.compile(rf"(?is)(?P<course>.*?)(?P<number>{_NUMBER})[ _]?(?P<unit>{_UNIT})s?"),
    re.compile(rf"(?is)(?P<course>.*?)(?<![a-z])(?P<unit>{_UNIT})s?[ _]?(?P<number>{_NUMBER})"),
    re.compile(r"(?s)(?P<course>.*?)(?<![\d.])(?P<number>0)(?P<unit>)"),  # 0 needs no unit
)
# This pattern splits a name into the text before its last number, that number, and the text after.
_LAST_NUMBER = re.compile(rf"(?s)(.*?)({_NUMBER})(\D*)")


def durations(names: Sequence[Any]) -> list[tuple[str, float]] | None:
    """Split names such as "wt_2h" into the text before the duration, and its number of seconds.

    Return None unless every name ends in a duration. The unit "m" is read as minutes if the other
    units are hours or less, and as months if they are weeks or more.
    """
    parts = []
    for name in names:
        match = next(filter(None, (pattern.fullmatch(str(name)) for pattern in _DURATIONS)), None)
        if match is None:
            return None
        parts.append((match["course"], float(match["number"]), match["unit"].lower()))
    seconds = _SECONDS | {"": 0}
    others = [_SECONDS[unit] for _, _, unit in parts if unit in _SECONDS]
    if min(others, default=0) < _DAY:
        seconds["m"] = _SECONDS["min"]
    elif max(others) > _DAY:
        seconds["m"] = _SECONDS["month"]
    if any(unit not in seconds for _, _, unit in parts):
        return None
    return [(course, number * seconds[unit]) for course, number, unit in parts]


def _last_numbers(names: Sequence[Any]) -> list[tuple[Any, float]] | None:
    """Split each name into its last number and the other text. Return None if one has no number."""
    matches = [*filter(None, (_LAST_NUMBER.fullmatch(str(name)) for name in names))]
    if len(matches) < len(names):
        return None
    return [((match[1], match[3]), float(match[2])) for match in matches]


def timed_courses(names: Sequence[Any]) -> list[list[Any]] | None:
    """Group condition names into time courses, and sort each course by time.

    The time is a duration, such as 30min or 2h, or else the last number in a name. For example,
    wt_15, ko_0, wt_0 and ko_15 give [wt_0, wt_15] and [ko_0, ko_15]. Return None unless all courses
    have the same time points.
    """
    for times in filter(None, (durations(names), _last_numbers(names))):
        series: dict[Any, dict[float, Any]] = {}
        for name, (course, time) in zip(names, times, strict=True):
            series.setdefault(course, {})[time] = name
        time_points = {tuple(sorted(course)) for course in series.values()}
        if len(time_points) == 1 and len(series) < len(names) == sum(map(len, series.values())):
            return [[course[time] for time in sorted(course)] for course in series.values()]
    return None


def time_courses(names: Sequence[Any]) -> list[list[Any]]:
    """Group condition names into time courses. Names without times form one, in the given order."""
    return timed_courses(names) or [list(names)]
