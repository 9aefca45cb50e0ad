"""Find the year and month of each time step, and decide which steps form a cell's profile."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.errors import InputError, listing
from clusterr.io.cells import words
from clusterr.regions.names import MONTHS, month_number
from clusterr.regions.variables import MapVariable, attribute

_YEAR = re.compile(r"(?i)y(ea)?rs?( a\.?d\.?| c\.?e\.?)?")
_MONTHS_SINCE = re.compile(r"(?i)(month|year)s? since (\d+)-(\d+)")
# A time in fractional months or years is often rounded, so that the start of February may be
# written 1850.083. This fraction of a month is added before the month is determined.
_ROUNDING = 0.02


class Steps(NamedTuple):
    """The time steps of a variable, or the steps along another dimension such as depth."""

    dims: tuple[str, ...]  # the dimensions of the steps: none, one, or those of year and month
    title: str  # what the columns of a profile are, such as "Month"
    columns: list[Any]  # the name of each column of a profile
    # Each step's month, counted from January of the year 0. It is None unless the steps are to be
    # averaged by calendar month.
    months: Ints | None = None
    dated: bool = False  # whether the years of the steps are known
    problem: str = ""  # a sentence on why a time axis could not be decoded


def _centres(dataset: Any, time: Any) -> np.ndarray:
    """Return the middle of each time step's interval if it has bounds, and otherwise its time.

    Some climate models stamp a monthly mean with the first instant of the following month.
    """
    bounds = dataset.variables.get(attribute(time, "bounds"))
    if bounds is None or bounds.shape != (time.size, 2) or bounds.dtype.kind != time.dtype.kind:
        return time.to_numpy()
    start, end = bounds.to_numpy().T
    # The bounds of a climatology span many years, so their middle does not show the month.
    overlap = (end[:-1] > start[1:]) & (start[:-1] < end[1:])
    return time.to_numpy() if overlap.all() else start + (end - start) / 2


def _whole_months(months: Floats) -> Ints:
    """Round fractional months down, allowing for rounding error in monthly or annual data."""
    is_daily = len(months) > 1 and np.median(np.abs(np.diff(months))) < 0.5
    return np.floor(months + (1e-6 if is_daily else _ROUNDING)).astype(int)


def _decoded_months(dataset: Any, time: Any) -> Ints | None:
    """Return each time step's month, counted from January of the year 0, or None if unknown."""
    import cftime

    values, units = _centres(dataset, time), attribute(time, "units")
    if values.dtype.kind == "M":
        months = values.astype("datetime64[M]").astype(int) + 12 * 1970
        return None if np.isnat(values).any() else months
    if values.dtype.kind in "iuf" and np.isfinite(values).all():
        values = values.astype(float)
        if since := _MONTHS_SINCE.match(units):
            elapsed = values * (12 if since[1].lower() == "year" else 1)
            return _whole_months(elapsed + 12 * int(since[2]) + int(since[3]) - 1)
        if units.startswith("day as %Y%m%d"):
            return (12 * (values // 10_000) + values // 100 % 100 - 1).astype(int)
        is_year = _YEAR.fullmatch(units) or (not units and _YEAR.fullmatch(str(time.name)))
        looks_like_years = not units and time.name == "time" and 1500 < min(values) < 2500
        if is_year or (looks_like_years and max(values) < 2500):
            return _whole_months(12 * values)
        calendar = attribute(time, "calendar").lower() or "standard"
        # Climatologies are often dated in the year 0, which the standard calendar lacks.
        if re.search(r"since 0+-", units) and calendar in ("standard", "gregorian"):
            calendar = "proleptic_gregorian"
        with suppress(ValueError, OverflowError, TypeError):
            values = cftime.num2date(values, units, calendar)
    if all(hasattr(date, "month") for date in values):
        return np.array([12 * date.year + date.month - 1 for date in values])
    return None


def _calendar_months(coordinate: Any) -> Ints | None:
    """Return the months, from 0 to 11, if a coordinate lists calendar months without years."""
    values = [month_number(value) or value for value in coordinate.to_numpy().tolist()]
    is_named = coordinate.dtype.kind not in "iuf" or words.MONTH.fullmatch(str(coordinate.name))
    if not is_named or "since" in attribute(coordinate, "units"):
        return None
    if values == list(range(12)):
        return np.arange(12)
    return np.array(values, int) - 1 if set(values) <= set(range(1, 13)) else None


def _by_month(dims: tuple[str, ...], months: Ints, dated: bool) -> Steps:
    """Return steps that are to be averaged by calendar month."""
    return Steps(dims, "Month", [MONTHS[m] for m in np.unique(months % 12)], months, dated)


def _along(dataset: Any, dim: str) -> Steps:
    """Interpret the steps along one dimension as months, dates or plain positions."""
    coordinate = dataset[dim]
    if (months := _calendar_months(coordinate)) is not None:
        return _by_month((dim,), months, dated=False)
    auxiliary = [
        dataset[name]
        for name, other in dataset.variables.items()
        if other.dims == (dim,)
        and (attribute(other, "standard_name") == "time" or str(name).lower() == "time")
    ]
    for time in (coordinate, *auxiliary):
        if (months := _decoded_months(dataset, time)) is None:
            continue
        if len(np.unique(months // 12)) == len(months):
            return Steps((dim,), "Year", (months // 12).tolist())
        if np.ptp(months) >= 11:
            return _by_month((dim,), months, dated=True)
        if len(np.unique(months)) == len(months):
            return Steps((dim,), "Month", [MONTHS[m % 12] for m in months])
        return Steps((dim,), "Time step", list(range(1, len(months) + 1)))
    units, problem = attribute(coordinate, "units"), ""
    if "time" in dim.lower() or attribute(coordinate, "axis") == "T" or "since" in units:
        reason = f"its units are '{units}'" if units else "it has no units"
        problem = f"The dimension '{dim}' could not be read as dates ({reason})."
    names = [f"{v:g}" if isinstance(v, float) else str(v) for v in coordinate.to_numpy().tolist()]
    names = names if len(set(names)) == len(names) else [*map(str, range(1, len(names) + 1))]
    return Steps((dim,), dim + f" ({units})" * bool(units and not problem), names, problem=problem)


def steps_of(dataset: Any, variable: MapVariable) -> Steps:
    """Decide which values form each cell's profile.

    Dates that span at least a year are averaged by calendar month. Otherwise each step, such as a
    year or a depth, is a column of the profile.
    """
    dims, name = variable.other_dims, variable.values.name
    if not variable.values.size:
        raise InputError(f"The variable '{name}' is empty: one of its dimensions has length 0.")
    if not dims:
        return Steps((), "", [str(name)])
    if len(dims) == 1:
        return _along(dataset, dims[0])
    for year, month in (dims, dims[::-1]) if len(dims) == 2 else ():
        months = _calendar_months(dataset[month])
        if months is not None and _YEAR.fullmatch(year) and dataset[year].dtype.kind in "iuf":
            years = dataset[year].to_numpy().astype(int)
            return _by_month((year, month), np.add.outer(12 * years, months).ravel(), dated=True)
    extra = next((dim for dim in dims if "time" not in dim.lower()), dims[-1])
    raise InputError(
        f"Besides latitude and longitude, '{name}' has the dimensions {listing(dims)}, but a "
        "profile can run along only one. Select a position on the others, for example with "
        f"data.isel({extra}=0) in xarray, or with: ncks -d {extra},0 in.nc out.nc"
    )
