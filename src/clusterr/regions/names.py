"""Names for the calendar months and for places on the globe."""

import numpy as np

from clusterr.arrays import Floats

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


def _in_words(degrees: Floats, letters: str) -> np.ndarray:
    """Format degrees as text such as "51.5N", given the letters for negative and positive."""
    distinct, position = np.unique(degrees, return_inverse=True)
    texts = [f"{abs(value):g}{letters[value >= 0]}" for value in distinct.tolist()]
    return np.array(texts, object)[position]


def place_names(latitudes: Floats, longitudes: Floats) -> list[str]:
    """Return a name such as "51.5N 0.5W" for each pair of a latitude and a longitude."""
    return (_in_words(latitudes, "SN") + " " + _in_words(longitudes, "WE")).tolist()
