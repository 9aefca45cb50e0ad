"""Convert a table with columns of latitudes and longitudes to an xarray Dataset.

A long table has a line for each place and time. A wide table has a line for each place, and a
column for each month. The places may form a grid, or be scattered like weather stations.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from clusterr.errors import InputError, counted, listing
from clusterr.io.cells import words
from clusterr.regions.names import month_number
from clusterr.terms import option

# Places are taken for a grid if they fill at least this fraction of the combinations of their
# latitudes and longitudes. The fraction is low because a grid of land cells omits the sea.
GRID_FILLED = 0.05
# Places are taken for a grid only if, on average, at least this many share each latitude and each
# longitude. Scattered stations seldom share either.
GRID_SHARING = 2
# The values of a long table are arranged in an array of places × times. Beyond this many entries,
# or 2 GB, the table is refused.
MOST_ENTRIES = 250_000_000
# Matches the headings of columns that say when, or at what depth, a value was measured.
_STEP = re.compile(
    r"(?i)(valid.)?time|date(time)?|timestamp|year|yr|month(.number)?|mon|day|hour|season|week"
    r"|depth|lev(el)?|plev|band|layer"
)
# Matches a heading that is a month or a date, such as 2020-01 or, as R writes it, X2020.01.31.
_DATE = re.compile(r"X?(\d{4})[-./_](0[1-9]|1[0-2])([-./_]\d\d)?")
# Matches a heading that ends in a number or a word, such as "tas_01" or "tas_jan".
_STEM_AND_END = re.compile(r"(.*?)[\W_]?(\d+|[A-Za-z]+)")


def _coordinate(table: pd.DataFrame, pattern: re.Pattern[str], what: str) -> str:
    """Return the name of the table's column of latitudes, or of longitudes."""
    names = [name for name in table if pattern.fullmatch(name)]
    if len(names) != 1:
        raise InputError(
            f"The table must have exactly one column of {what}s, in degrees, but its columns are "
            f"{listing(list(table), 12)}. If one holds the {what}s, name it '{what}'."
        )
    if not pd.api.types.is_numeric_dtype(table[names[0]]):
        raise InputError(
            f"Column '{names[0]}' is not numeric. Write each {what} in decimal degrees, with a "
            "minus sign for south and west."
        )
    return names[0]


def _months(column: pd.Series) -> pd.Series | None:
    """Convert a column of month names or numbers to 1, ..., 12. Return None for other values."""
    numbers = column.map({value: month_number(value) or value for value in column.unique()})
    return numbers.astype(int) if numbers.isin(range(1, 13)).all() else None


def _dates(table: pd.DataFrame, keys: list[str]) -> pd.Series | None:
    """Return each line's date if the columns `keys` hold dates, and otherwise None."""
    by_unit = {{"yr": "year", "mon": "month"}.get(key.lower(), key.lower()): key for key in keys}
    if {"year", "month"} <= set(by_unit) <= {"year", "month", "day", "hour"}:
        parts = {unit: table[key] for unit, key in by_unit.items()}
        parts = {"day": 1, **parts, "month": _months(parts["month"])}
        dates = pd.to_datetime(pd.DataFrame(parts), errors="coerce")
        return dates if dates.notna().all() else None
    for key in keys:
        column = table[key]
        if pd.api.types.is_datetime64_any_dtype(column):
            return column.dt.tz_localize(None)
        distinct = pd.Series(column.unique())
        text = distinct.astype(str).str.removesuffix(".0")
        text = text.str.replace(r"^(\d{4})(0[1-9]|1[0-2])$", r"\1-\2", regex=True)
        if text.str.match(r"\d{4}[-/]\d|\d{8}$").all():
            parsed = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
            if parsed.notna().all():
                return column.map(pd.Series(parsed.dt.tz_localize(None).to_numpy(), distinct))
    return None


def _steps(table: pd.DataFrame, keys: list[str]) -> pd.Series:
    """Return the date, month, depth or other step to which each line of a long table belongs."""
    if (dates := _dates(table, keys)) is not None:
        return dates.rename("time")
    if len(keys) > 1:
        raise InputError(
            f"Cannot combine the columns {listing(keys)} into valid dates. Give one column of "
            "dates such as 2020-01-31, or the columns 'year' and 'month'."
        )
    column = table[keys[0]]
    if words.MONTH.fullmatch(keys[0]) and (months := _months(column)) is not None:
        return months
    if re.match(r"\d\d?[-/.]\d\d?[-/.]\d{2,4}", str(column.iloc[0])):
        raise InputError(
            f"Column '{keys[0]}' has dates such as '{column.iloc[0]}', in which the day and the "
            "month could be confused. Write them as year-month-day, such as 2020-01-31."
        )
    return column


def _column_families(names: list[str]) -> dict[str, dict[str, int]]:
    """Find the sets of columns that hold one variable at several times, such as tas_1 and tas_2.

    Return a dict from each common stem, such as "tas", to the number or month of each column.
    """
    families: dict[str, dict[str, int]] = {}
    for name in names:
        if parts := _STEM_AND_END.fullmatch(name):
            number = int(parts[2]) if parts[2].isdecimal() else month_number(parts[2])
            if number is not None:
                families.setdefault(parts[1] or "values", {})[name] = number
    return {
        stem: columns
        for stem, columns in families.items()
        if len({*columns.values()}) == len(columns) > 2
    }


def _chosen(candidates: list[str], variable: str | None) -> str:
    """Return the name of the values to cluster, or raise an InputError if that is ambiguous."""
    if variable in candidates or (variable is None and len(candidates) == 1):
        return variable or candidates[0]
    if not candidates:
        raise InputError(
            "The table has no column of numbers besides its coordinates and times. Add the values "
            "by which the map is to be divided."
        )
    problem = "several variables" if variable is None else f"no numeric variable '{variable}'"
    raise InputError(
        f"The table has {problem}. Choose one of {listing(candidates, 12)}, as with "
        f"{option('variable', candidates[0])}."
    )


def _wide_values(
    table: pd.DataFrame, numeric: list[str], variable: str | None, notes: list[str]
) -> tuple[str, pd.DataFrame]:
    """Return the variable's name and its columns, for a table that has one line per place."""
    families = _column_families(numeric)
    if variable in numeric:
        return str(variable), table[[variable]]
    dates = {name: parts for name in numeric if (parts := _DATE.fullmatch(name))}
    if len(dates) > 1 and variable is None:
        notes.append(f"Took the columns {listing(list(dates), 3)} as a time series.")
        months = pd.to_datetime([f"{parts[1]}-{parts[2]}" for parts in dates.values()])
        return "values", table[list(dates)].set_axis(months.rename("time"), axis=1)
    name = _chosen(list(families) or numeric, variable)
    if name not in families:
        return name, table[[name]]
    columns = dict(sorted(families[name].items(), key=lambda item: item[1]))
    notes.append(f"Took the columns {listing(list(columns), 12)} as each place's profile.")
    if others := [other for other in numeric if other not in columns]:
        notes.append(f"Did not use the table's other numbers: {listing(others)}.")
    are_months = all(month_number(re.split(r"[\W_]", column)[-1]) for column in columns)
    steps = pd.Index(columns.values(), name="month" if are_months else "column")
    return name, table[list(columns)].set_axis(steps, axis=1)


def _long_values(table: pd.DataFrame, name: str, place: Any, steps: pd.Series) -> pd.DataFrame:
    """Arrange a long table's column `name` with a row for each place and a column for each step.

    `place` numbers the places from 0, and has an entry for each line of the table.
    """
    is_ordered = not pd.api.types.is_string_dtype(steps.dtype)
    step, distinct = pd.factorize(steps, sort=is_ordered)
    if (repeated := pd.Index(place * len(distinct) + step).duplicated()).any():
        line = ", ".join(f"{key} = {value}" for key, value in table[repeated].iloc[0].items())
        raise InputError(
            f"The table has several lines for the same place and '{steps.name}', such as the line "
            f"with {line}. Keep one of them or average them. If they are from different years, "
            "add a column 'year'."
        )
    if (place.max() + 1) * len(distinct) > MOST_ENTRIES:
        raise InputError(
            f"The table has {place.max() + 1:,} places and {len(distinct):,} different values of "
            f"'{steps.name}', which is too many combinations. Average the values by month first."
        )
    values = np.full((place.max() + 1, len(distinct)), np.nan)
    values[place, step] = table[name].to_numpy(float, na_value=np.nan)
    return pd.DataFrame(values, columns=pd.Index(np.asarray(distinct), name=steps.name))


def _on_map(values: pd.DataFrame, places: pd.DataFrame, name: str) -> Any:
    """Return a Dataset on a latitude-longitude grid, or with a list of places if they form none.

    Both tables have a row for each place. `places` holds the latitude, the longitude, and then any
    descriptions such as a station's name.
    """
    import xarray

    latitude, longitude = places.columns[:2]
    step = values.columns.name or "column"
    coordinates: dict[str, Any] = {step: values.columns.to_numpy()}
    axes = {axis: np.unique(places[axis]) for axis in (latitude, longitude)}
    sizes = [len(axis) for axis in axes.values()]
    entries = values.to_numpy(float, na_value=np.nan)
    if len(places) >= max(GRID_SHARING * max(sizes), GRID_FILLED * sizes[0] * sizes[1]):
        for axis in axes:
            descends = (np.diff(places[axis]) < 0).sum() > (np.diff(places[axis]) > 0).sum()
            axes[axis] = axes[axis][::-1] if descends else axes[axis]
        grid = np.full((*sizes, entries.shape[1]), np.nan)
        grid[tuple(pd.Index(axes[axis]).get_indexer(places[axis]) for axis in axes)] = entries
        dataset = xarray.Dataset({name: ((*axes, step), grid)}, coordinates | axes)
    else:
        for heading, column in places.items():
            is_text = heading not in axes
            entry = np.array(column.astype(object).fillna(""), str) if is_text else column.values
            coordinates[re.sub(r"\W", "_", heading) if is_text else heading] = "point", entry
        dataset = xarray.Dataset({name: (("point", step), entries)}, coordinates)
    dataset[latitude].attrs = {"standard_name": "latitude", "units": "degrees_north"}
    dataset[longitude].attrs = {"standard_name": "longitude", "units": "degrees_east"}
    return dataset


def dataset_of(table: pd.DataFrame, variable: str | None, notes: list[str]) -> Any:
    """Return a Dataset that holds one variable of a long or wide table with coordinates.

    Messages on how the table was interpreted are appended to `notes`.
    """
    in_index = [name for name in table.index.names if name is not None and name not in table]
    table = (table.reset_index(in_index) if in_index else table).reset_index(drop=True)
    table = table.rename(columns=str).drop(columns="", errors="ignore")
    if not table.columns.is_unique:
        repeated = listing(list(table.columns[table.columns.duplicated()]))
        raise InputError(f"Several columns are named {repeated}. Give them distinct names.")
    axes = [
        _coordinate(table, words.LATITUDE, "latitude"),
        _coordinate(table, words.LONGITUDE, "longitude"),
    ]
    step_columns = [name for name in table if _STEP.fullmatch(name) and name != variable]
    keys = [name for name in step_columns if table[name].nunique() > 1]
    keys = keys if table.duplicated(axes).any() else []
    if not (located := table[[*axes, *keys]].notna().all(axis=1)).all():
        lacking = " or ".join(f"'{name}'" for name in (*axes, *keys))
        notes.append(f"Left out {counted((~located).sum(), 'line')} without a value of {lacking}.")
        table = table[located]
    if table.empty:
        raise InputError("The table has no line with a latitude and a longitude.")
    table = table.astype(dict.fromkeys(axes, float))
    others = [name for name in table if name not in (*axes, *step_columns)]
    numeric = [
        name
        for name in others
        if pd.api.types.is_numeric_dtype(table[name])
        and (name == variable or not words.IDENTIFIER.fullmatch(name))
    ]
    by_place = table.groupby(axes, sort=False)
    place = by_place.ngroup().to_numpy()
    fixed = [name for name in others if by_place[name].nunique().max() <= 1]
    if keys:
        varying = [name for name in numeric if name not in fixed or name == variable]
        name = _chosen(varying or numeric, variable)
        values = _long_values(table, name, place, _steps(table, keys))
    elif place.max() + 1 < len(table):
        example = " and ".join(f"{x:g}" for x in table[table.duplicated(axes)][axes].iloc[0])
        raise InputError(
            f"The table has several lines for the coordinates {example}, but no column that says "
            "when each was measured. Name such a column 'time', 'month' or 'year', or else "
            "average the lines of each place."
        )
    else:
        name, values = _wide_values(table, numeric, variable, notes)
    descriptions = [other for other in fixed if other not in numeric]
    notes.append(
        f"Took the columns {axes[0]!r} and {axes[1]!r} as coordinates, which are not clustered. "
        f"The table's {counted(len(table), 'line')} describe {counted(len(values), 'place')}."
    )
    return _on_map(values, table.drop_duplicates(axes)[[*axes, *descriptions]], name)
