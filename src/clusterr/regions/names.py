"""Names for the calendar months and for places on the globe."""

from collections.abc import Iterable

MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
_FULL_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)


def month_number(name: object) -> int | None:
    """Return 1 for "Jan" or "January", and so on. Return None if the name is not a month's."""
    text = str(name).strip().lower()
    matches = (m for m, month in enumerate(_FULL_MONTHS, 1) if month.startswith(text))
    return next(matches, None) if len(text) >= 3 else None


def place_names(latitudes: Iterable[float], longitudes: Iterable[float]) -> list[str]:
    """Return a name such as "51.5N 0.5W" for each pair of a latitude and a longitude."""
    return [
        f"{abs(lat):g}{'SN'[int(lat >= 0)]} {abs(lon):g}{'WE'[int(lon >= 0)]}"
        for lat, lon in zip(latitudes, longitudes, strict=True)
    ]
