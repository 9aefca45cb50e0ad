"""Turn data on a map into one profile per cell, and record each decision on the way."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.errors import InputError, counted, listing
from clusterr.regions.averaging import (
    OnRead,
    read_means,
    usual_steps_per_month,
    variances_of_means,
)
from clusterr.regions.cells import Cells, PlainVariable
from clusterr.regions.geometry import cell_areas, eastward_from
from clusterr.regions.names import MONTHS, place_names
from clusterr.regions.source import opened
from clusterr.regions.times import Steps, steps_of
from clusterr.regions.variables import (
    MASK,
    MapVariable,
    Validity,
    attribute,
    chosen_variable,
    marking_option,
    on_cells,
)
from clusterr.terms import option

# A mean level and an annual wave already take three dimensions. So in a profile of at most this
# many values without replicates, no direction is left in which to measure the noise.
MOST_VALUES_WITHOUT_NOISE = 3
# With fewer cells than this, there is nothing to divide: the test needs more cells than regions.
FEWEST_CELLS = 3
# The names that the results use for their own columns and variables.
_RESERVED = ("region", "cut", "row", "cluster", "area", "probability", "correlation", "poor_fit")


@dataclass
class _Record:
    """The notes for the user and the sentences for the methods paragraph, as they accumulate."""

    notes: list[str] = field(default_factory=list)
    steps: list[tuple[str, str]] = field(default_factory=list)

    def add(self, step: str, sentence: str, advice: str = "") -> None:
        """Record a step of the analysis. Any advice goes only into the note for the user."""
        self.steps.append((step, sentence))
        self.notes.append(f"{sentence} {advice}".rstrip())


def _count(flags: np.ndarray) -> int:
    return int(np.count_nonzero(flags))


def _units(variable: MapVariable) -> str:
    """Return a variable's units, with any spelling of degrees Celsius shortened to °C."""
    units = attribute(variable.values, "units")
    is_celsius = re.fullmatch(r"(?i)deg(rees?)?[ _.]?c(elsius)?|celsius", units)
    return "°C" if is_celsius else "" if units == "1" else units


def _record_variable(record: _Record, variable: MapVariable, others: list[str]) -> str:
    """Record which variable is clustered, and return its description with its units."""
    name, units = str(variable.values.name), _units(variable)
    long_name = attribute(variable.values, "long_name")
    long_name = long_name or attribute(variable.values, "standard_name").replace("_", " ")
    details = ", ".join(filter(None, [long_name, units and f"in {units}"]))
    alternatives = [other for other in others if not MASK.fullmatch(other)]
    advice = f"The option {option('variable')} can choose {listing(alternatives, 8)} instead."
    advice *= bool(alternatives)
    if "anomal" in f"{name} {long_name}".lower():
        advice += (
            " Anomalies lack the mean seasonal cycle, so their regions are not climate zones. For "
            "those, use absolute values or a climatology."
        )
    sentence = f"We used the variable '{name}'" + f" ({details})" * bool(details) + "."
    record.add("variable", sentence, advice.strip())
    return (long_name or name) + f" ({units})" * bool(units)


def _record_steps(record: _Record, steps: Steps) -> None:
    """Record how each cell's values were arranged as a profile."""
    count = len(steps.columns)
    if steps.months is None or not steps.dated:
        what = f"its {counted(count, 'monthly value')}"
        if steps.title != "Month" and steps.dims:
            what = f"its {count:,} values along '{steps.dims[0]}'"
        if steps.title == "Year":
            what = f"its {count:,} values, one for each year"
        sentence = f"Each cell's profile was {what}." if steps.dims else "Each cell had one value."
        advice = "For seasonal cycles, give it units such as 'days since 2000-01-01'."
        record.add("profile", sentence, f"{steps.problem} {advice}" * bool(steps.problem))
        return
    if usual_steps_per_month(steps) > 1:
        record.add(
            "monthly_means",
            "The time steps within each month were averaged. A month counted as missing in a cell "
            "if it had fewer than half of the usual number of values.",
        )
    first, last = (f"{MONTHS[m % 12]} {m // 12}" for m in (steps.months.min(), steps.months.max()))
    if np.ptp(steps.months) < 12:
        record.add("profile", f"Each cell's profile was its {counted(count, 'monthly value')}.")
    else:
        record.add(
            "profile",
            f"Each cell's profile was its {counted(count, 'monthly mean')} from {first} to {last}. "
            "Each month was averaged over the years in which the cell had a value for it.",
        )


def _record_invalid(record: _Record, validity: Validity) -> None:
    """Record how many values were treated as missing, apart from the declared fill values."""
    if validity.n_out_of_range:
        record.add(
            "valid_range",
            f"We treated as missing {counted(validity.n_out_of_range, 'value')} outside the "
            f"variable's declared valid range, {validity.low:g} to {validity.high:g}.",
        )
    record.notes += [
        f"The data have the extreme value {code:g}, which was used as it is. If it is a code for "
        f"missing data, mark it with {marking_option(code)}."
        for code in validity.suspected_codes()
    ]
    if validity.codes:
        codes = " or ".join(f"{code:g}" for code in validity.codes)
        record.add(
            "missing_codes",
            f"We treated as missing {counted(validity.n_coded, 'value')} equal to {codes}.",
        )


def _mask_values(dataset: Any, variable: MapVariable, name: str) -> np.ndarray | None:
    """Return whether the variable `name` is positive in each cell, or None if it is no mask."""
    values = on_cells(dataset[name], variable) if name in dataset.variables else None
    return None if values is None else values > 0


def _checked_mask(dataset: Any, variable: MapVariable, mask: str, others: list[str]) -> np.ndarray:
    """Return which cells the user's mask keeps, or raise an InputError if it cannot be used."""
    if (kept := _mask_values(dataset, variable, mask)) is None:
        usable = [name for name in others if _mask_values(dataset, variable, name) is not None]
        raise InputError(
            f"{option('mask', mask)} must name a variable of a netCDF file or Dataset that has "
            "one number for each cell. "
            + (f"Choose {listing(usable)}." if usable else "These data have none, so leave it out.")
        )
    return kept


def _cells_with_data(record: _Record, present: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Choose the cells that have at least half of their profile, among those marked `inside`.

    `present` says which values exist. It has a row for each column of the profile.
    """
    n_values, p = present.sum(axis=0), len(present)
    kept = inside & (2 * n_values >= p)
    if n_empty := _count(inside & (n_values == 0)):
        sentence = f"We left out {counted(n_empty, 'cell')} without data, of {len(kept):,} in all."
        record.add("empty_cells", sentence)
    if n_sparse := _count(inside & (n_values > 0) & ~kept):
        sentence = (
            f"We left out {counted(n_sparse, 'cell')} with fewer than half of the {p} values."
        )
        record.add("sparse_cells", sentence)
    if n_incomplete := _count(kept & (n_values < p)):
        record.add(
            "incomplete_cells",
            f"In {counted(n_incomplete, 'cell')}, the missing part of the profile was imputed.",
        )
    return kept


def _noise(record: _Record, counts: Ints, squares: Floats) -> Floats | None:
    """Return the sampling variance of each value in the profiles, or None if the fit must find it.

    `counts` holds the number of years behind each value, and `squares` their sum of squared
    deviations. The years are used if at least half of the values rest on two or more.
    """
    if 2 * _count(counts > 1) >= _count(counts):
        record.add(
            "noise",
            f"The years, up to {counts.max():,} for each month, were the replicates: the noise in "
            "each monthly mean was estimated from its variation between years.",
        )
        return variances_of_means(counts, squares)
    lacking = "There were too few years to serve as replicates"
    lacking = lacking if counts.max() > 1 else "There were no replicate years"
    if counts.shape[1] > MOST_VALUES_WITHOUT_NOISE:
        record.add(
            "noise",
            f"{lacking}, so the noise was estimated from the directions in which the profiles "
            "vary least.",
        )
        return None
    record.add(
        "noise",
        f"{lacking}, and too few values per cell to estimate the noise, so all variation counted "
        "as signal.",
    )
    return np.zeros(counts.shape)


def _record_level(record: _Record, center: bool, n_columns: int) -> None:
    """Record whether each cell's mean level takes part in the clustering."""
    if center and n_columns == 1:
        raise InputError(
            "Each cell has only one value, so subtracting its mean would leave nothing to "
            f"cluster. Leave out {option('center', True)}."
        )
    if center:
        sentence = "Each cell's mean was subtracted, so only the shapes of the profiles counted."
        record.add("level", sentence)
    elif n_columns > 1:
        record.add(
            "level",
            "Each cell's mean level was kept, so regions can differ in level as well as in shape.",
            f"To compare shapes only, use {option('center', True)}.",
        )


def _area_fractions(record: _Record, areas: Floats | None, source: str) -> Floats | None:
    """Return each cell's fraction of the total area. An unknown area is replaced by the median."""
    if areas is None or not (known := areas > 0).any():
        record.add("weights", "The places were not on a grid, so all had the same weight.")
        return None
    sentence = f"Each cell was weighted by its area, {source}."
    if not known.all():
        sentence += f" We gave the median area to {counted((~known).sum(), 'cell')} without one."
    record.add("weights", sentence)
    areas = np.where(known, areas, np.median(areas[known]))
    return areas / areas.sum()


def _grid_description(
    dataset: Any, variable: MapVariable
) -> tuple[dict[str, PlainVariable], dict[str, PlainVariable]]:
    """Copy the coordinates of a variable's map, and the variables for its bounds and projection."""

    def plain(array: Any) -> PlainVariable:
        return array.dims, array.to_numpy(), dict(array.attrs)

    coordinates = {
        f"input_{name}" if name in _RESERVED and name not in array.dims else str(name): plain(array)
        for name, array in variable.values.coords.items()
        if array.dims
        and set(array.dims) <= set(variable.map_dims)
        and not (name in array.dims and isinstance(array.to_index(), pd.MultiIndex))
    }
    for axis, array, units in (
        ("latitude", variable.latitude, "degrees_north"),
        ("longitude", variable.longitude, "degrees_east"),
    ):
        dims, values, attributes = plain(array)
        coordinates[array.name] = dims, values, {"standard_name": axis, "units": units} | attributes
    described = [attribute(variable.values, "grid_mapping")]
    for _, _, attributes in coordinates.values():
        if attributes.get("bounds") in dataset.variables:
            described.append(attributes["bounds"])
        else:
            attributes.pop("bounds", None)
    return coordinates, {name: plain(dataset[name]) for name in described if name in dataset}


def _coordinates(variable: MapVariable) -> tuple[Floats, Floats]:
    """Return each cell's latitude and longitude. Raise an InputError if they are not degrees."""
    axes: Any = [on_cells(axis, variable) for axis in (variable.latitude, variable.longitude)]
    for array, values, limit in zip(variable[1:], axes, (90.01, 720), strict=True):
        if (beyond := np.abs(values) > limit).any():
            raise InputError(
                f"The coordinate '{array.name}' has the value {values[beyond][0]:g}, which is out "
                "of range. Give latitudes and longitudes in degrees, and check that they are not "
                "swapped."
            )
    return axes[0], axes[1]


def _check_profiles(profiles: Floats, name: str, validity: Validity) -> None:
    """Raise an InputError if there are too few cells with data, or if all are the same."""
    if len(profiles) < FEWEST_CELLS:
        advice = "Check the variable, and any mask."
        if validity.n_out_of_range:
            advice = (
                f"Values outside its declared valid range, {validity.low:g} to {validity.high:g}, "
                "count as missing. If that range is wrong, delete the attributes valid_range, "
                "valid_min and valid_max."
            )
        raise InputError(
            f"The variable '{name}' has enough data in {counted(len(profiles), 'cell')}, but at "
            f"least {FEWEST_CELLS} are needed. {advice}"
        )
    if not (np.fmax.reduce(profiles) > np.fmin.reduce(profiles)).any():
        raise InputError(
            f"The variable '{name}' is the same in every cell, so there are no regions to find. "
            "Choose a variable that varies over the map."
        )


def read_cells(
    data: Any,
    variable: str | None = None,
    mask: str | None = None,
    missing_values: Sequence[float] = (),
    center: bool = False,
    on_read: OnRead = lambda fraction: None,
) -> Cells:
    """Read data on a map, and return the profile, area and position of each cell that has data.

    The arguments are those of `find_regions`. `on_read` is called with the fraction read so far.
    """
    record = _Record()
    with opened(data, variable, record.notes) as dataset:
        chosen, others = chosen_variable(dataset, variable)
        name, steps = str(chosen.values.name), steps_of(dataset, chosen)
        latitudes, longitudes = _coordinates(chosen)
        unmasked = None if mask is None else _checked_mask(dataset, chosen, mask, others)
        validity = Validity(chosen.values, missing_values)
        counts, means, squares = read_means(chosen, steps, validity, on_read)

        label = _record_variable(record, chosen, others)
        _record_invalid(record, validity)
        _record_steps(record, steps)
        inside = np.isfinite(latitudes + longitudes)
        if n_lost := _count(~inside & counts.any(axis=0)):
            record.add("unlocated", f"We left out {counted(n_lost, 'cell')} without coordinates.")
        if unmasked is not None:
            outside = counted(_count(inside & ~unmasked), "cell")
            record.add("mask", f"We left out {outside} in which '{mask}' is not positive.")
            inside &= unmasked
        columns, used = pd.Index(steps.columns), (counts > 0)[:, inside].any(axis=1)
        if used.any() and not used.all():
            empty = listing(list(columns[~used]))
            record.add("empty_columns", f"No cell had data for {empty}, which we left out.")
            counts, means, squares, columns = (
                counts[used],
                means[used],
                squares[used],
                columns[used],
            )
        kept = _cells_with_data(record, counts > 0, inside)
        counts, means, squares = (array.T[kept] for array in (counts, means, squares))
        _check_profiles(means, name, validity)
        for other in filter(MASK.fullmatch, others if mask is None else ()):
            positive = _mask_values(dataset, chosen, other)
            if positive is not None and (n_outside := _count(kept & ~positive)):
                record.notes.append(
                    f"The variable '{other}' was not applied. {option('mask', other)} would leave "
                    f"out {counted(n_outside, 'more cell')}, in which it is not positive."
                )
        _record_level(record, center, len(columns))
        variances = _noise(record, counts, squares)
        areas, source = cell_areas(dataset, chosen)
        areas = _area_fractions(record, None if areas is None else areas[kept], source)
        coordinates, grid_variables = _grid_description(dataset, chosen)
    places = place_names(latitudes[kept], eastward_from(-180, longitudes[kept]))
    return Cells(
        title=" ".join(attribute(dataset, "title").split()),
        variable=name,
        label=label,
        units=_units(chosen),
        column_title=steps.title,
        profiles=pd.DataFrame(means, pd.Index(places, name="cell"), columns, copy=False),
        variances=variances,
        n_years=int(counts.max()),
        areas=areas,
        positions=np.flatnonzero(kept),
        sizes={dim: chosen.values.sizes[dim] for dim in chosen.map_dims},
        coordinates=coordinates,
        grid_variables=grid_variables,
        latitude=chosen.latitude.name,
        longitude=chosen.longitude.name,
        steps=record.steps,
        notes=record.notes,
    )
