"""Recognise tables of values on a map, whose coordinates should not be clustered as data."""

import pandas as pd

from clusterr.errors import InputError
from clusterr.io.cells import words
from clusterr.io.spec import Reading
from clusterr.terms import finder, option

# Coordinates are sought only among this many columns at each end of a table, to save time.
_EDGE = 12
# To check that a column holds degrees, only this many of its first cells are examined.
_CELLS_SAMPLED = 2000
# A map in long format has at most this many columns: lat, lon, year, month and the value.
_LONG_MAP_COLUMNS = 5


def coordinate_columns(table: pd.DataFrame) -> list[str]:
    """Return the names of a table's columns of latitude and longitude, or [] if it lacks either."""
    names, coordinates = [*table.columns[:_EDGE], *table.columns[_EDGE:][-_EDGE:]], []
    for pattern, limit in ((words.LATITUDE, 90), (words.LONGITUDE, 360)):
        matches = [name for name in names if pattern.fullmatch(str(name))]
        if len(matches) != 1 or table[matches].shape[1] != 1:
            return []
        cells = table[matches[0]].iloc[:_CELLS_SAMPLED].astype(str).str.replace(",", ".")
        degrees = pd.to_numeric(cells, errors="coerce").dropna()
        if degrees.empty or degrees.abs().max() > limit:
            return []
        coordinates += matches
    return coordinates


def pivots_to_map(reading: Reading) -> bool:
    """Test whether the user pivots a long table to one row for each latitude and longitude."""
    row_keys = reading.pivot[:-2]
    return all(any(map(axis.fullmatch, row_keys)) for axis in (words.LATITUDE, words.LONGITUDE))


def check_for_map(table: pd.DataFrame, reading: Reading, notes: list[str]) -> None:
    """Point the user to `clusterr regions` if a table has values at latitudes and longitudes.

    If the table is a grid or a long series of places, and `reading.ask` is True, the advice is
    raised as an InputError. Otherwise it is appended to `notes`. Scattered points with several
    unrelated variables, such as earthquakes, are no map, and only get a note that the coordinates
    were clustered. Nothing is said if the table has only coordinates, or if the user has chosen
    columns.
    """
    coordinates = coordinate_columns(table)
    named_by_user = {reading.row_names, *reading.keep_columns, *reading.drop_columns}
    if not coordinates or reading.columns or named_by_user & {*coordinates} or table.shape[1] < 3:
        return
    latitude, longitude = coordinates
    message = (
        f"The columns '{latitude}' and '{longitude}' look like the coordinates of a map. To divide "
        f"the map into regions with similar values, use `{finder('regions')}`."
    )
    recur = (2 * table[coordinates].nunique() <= len(table)).all()
    has_months = sum(bool(words.MONTH_NAME.fullmatch(str(name))) for name in table.columns) > 1
    if not (recur or has_months or table.shape[1] == 3):
        notes.append(
            f"The columns '{latitude}' and '{longitude}' look like coordinates, and were clustered "
            f"as data. To leave them out, use {option('drop_columns', coordinates)}."
        )
        return
    if not (reading.ask and recur and table.shape[1] <= _LONG_MAP_COLUMNS):
        notes.append(f"{message} Here the coordinates were clustered as data.")
        return
    if not table.duplicated(coordinates).any():
        message += (
            " To cluster the table's lines without their coordinates, use --drop-column "
            f"'{latitude}' --drop-column '{longitude}'."
        )
    raise InputError(f"{message} To cluster the coordinates too, use --keep-column '{latitude}'.")
