"""Find the variable to cluster in a Dataset, with its coordinates and its range of valid values.

The attributes are interpreted according to the CF conventions for climate data.
"""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Floats
from clusterr.errors import InputError, listing
from clusterr.io.cells import words
from clusterr.terms import in_python, option

# For latitude and longitude: the pattern of the CF units, the CF axis, and the pattern of the name.
_MARKS = {
    "latitude": (re.compile(r"(?i)degrees?[_ ]?n(orth)?"), "Y", words.LATITUDE),
    "longitude": (re.compile(r"(?i)degrees?[_ ]?e(ast)?"), "X", words.LONGITUDE),
}
# These attributes name other variables that only describe a variable, such as its cell bounds.
_REFERENCES = ("bounds", "climatology", "cell_measures", "ancillary_variables", "grid_mapping")
# Matches the names of variables that say which cells are land or sea.
MASK = re.compile(r"(?i).*mask|lsm|sftlf|sftof|land_?(area_)?frac(tion)?")
# netCDF fills unwritten entries with a default value, which the file need not declare. For floats
# it is 9.96921e36, so no larger value is taken for data.
_LARGEST_FLOAT = 9.9e36
_DEFAULT_FILLS = {"int16": -32767, "int32": -2147483647}

# These numbers are widely used for missing data. The user is told if one of them is the least or
# the greatest value in the data, and was not declared.
_USUAL_CODES = (-99, -99.9, -99.99, -999, -999.9, -9999, -99999, -32768, 9999, 99999, 32767, 1e20)


class MapVariable(NamedTuple):
    """A variable with its latitudes and longitudes. All three are xarray DataArrays."""

    values: Any
    latitude: Any
    longitude: Any

    @property
    def map_dims(self) -> tuple[str, ...]:
        """The dimensions along which latitude or longitude varies, in the variable's order."""
        return tuple(d for d in self.values.dims if d in self.latitude.dims + self.longitude.dims)

    @property
    def other_dims(self) -> tuple[str, ...]:
        """The remaining dimensions, such as time, except those of length one."""
        sizes = self.values.sizes
        return tuple(d for d in sizes if d not in self.map_dims and sizes[d] != 1)


def attribute(variable: Any, name: str) -> str:
    """Return a variable's attribute as text, or "" if it has none of that name."""
    return str(variable.attrs.get(name, variable.encoding.get(name, ""))).strip()


def _evidence(name: str, variable: Any, axis: str) -> int:
    """Score how clearly a variable is marked as `axis`, which is "latitude" or "longitude".

    The score is 0 for other variables, including the axes of a rotated or projected grid.
    """
    cf_units, cf_axis, usual_name = _MARKS[axis]
    standard_name, units = attribute(variable, "standard_name"), attribute(variable, "units")
    if standard_name.startswith(("grid_", "projection_")) or variable.dtype.kind not in "iuf":
        return 0
    marks = (
        attribute(variable, "axis") == cf_axis and units.lower() in ("degree", "degrees"),
        usual_name.fullmatch(name) or attribute(variable, "long_name").lower() == axis,
        cf_units.fullmatch(units),
        standard_name == axis,
    )
    return sum(2**rank for rank, mark in enumerate(marks) if mark)


def _with_coordinates(dataset: Any, name: str) -> MapVariable | None:
    """Return a numeric variable with its latitudes and longitudes, or None if it has none."""
    values, coordinates = dataset[name], []
    for axis in _MARKS:
        scores = {
            other: _evidence(str(other), variable, axis)
            for other, variable in dataset.variables.items()
            if variable.ndim <= 2 and set(variable.dims) <= set(values.dims)
        }
        best = max(scores, key=lambda other: (scores[other], other in values.coords), default=None)
        if best is None or best == name or not scores[best]:
            return None
        coordinates.append(dataset[best])
    variable = MapVariable(values, *coordinates)
    return variable if values.dtype.kind in "biuf" and variable.map_dims else None


def _described(variable: MapVariable) -> str:
    """Return a variable's quoted name, followed by its long name in brackets if it has one."""
    long_name = attribute(variable.values, "long_name")
    return f"'{variable.values.name}'" + f" ({long_name})" * bool(long_name)


def chosen_variable(dataset: Any, name: str | None) -> tuple[MapVariable, list[str]]:
    """Return the variable to cluster, and the names of the other variables on a map.

    If `name` is None, masks and cell areas are passed over, and a variable with a profile in each
    cell is preferred to one with a single value. If several remain, an InputError asks for a name.
    """
    on_map = {
        str(key): variable
        for key in dataset.data_vars
        if (variable := _with_coordinates(dataset, key))
    }
    if not on_map:
        raise InputError(
            "No numeric variable has latitudes and longitudes. The variables are "
            f"{listing(list(dataset.variables), 12)}. Name the coordinates 'lat' and 'lon', or "
            "give them the units degrees_north and degrees_east. A rotated or projected grid "
            "needs the true latitude and longitude of each cell."
        )
    describing = {
        word
        for variable in dataset.variables.values()
        for reference in _REFERENCES
        for word in attribute(variable, reference).split()
    }
    candidates = [key for key in on_map if key not in describing] or list(on_map)
    usual = [key for key in candidates if not MASK.fullmatch(key)] or candidates
    usual = [key for key in usual if on_map[key].other_dims] or usual
    if name is None and len(usual) == 1:
        name = usual[0]
    if name not in on_map:
        problem = "several variables" if name is None else f"no variable '{name}'"
        choices = ", ".join(_described(on_map[key]) for key in usual)
        raise InputError(
            f"The data have {problem} on a map. Choose one of {choices}, as with "
            f"{option('variable', usual[0])}."
        )
    return on_map[name], [key for key in candidates if key != name]


def on_cells(other: Any, variable: MapVariable) -> Floats | None:
    """Return the value of the DataArray `other` in each cell of the variable's map, as a vector.

    Return None if `other` has further dimensions, such as time.
    """
    extra = [d for d in other.dims if d not in variable.map_dims]
    if other.dtype.kind not in "biuf" or any(other.sizes[d] != 1 for d in extra):
        return None
    sizes = {d: variable.values.sizes[d] for d in variable.map_dims}
    return other.variable.squeeze(extra).set_dims(sizes).to_numpy().astype(float).ravel()


def _valid_limits(values: Any) -> tuple[float, float]:
    """Return the least and greatest valid value of a variable, in its unpacked units.

    xarray ignores the attributes valid_range, valid_min and valid_max. For packed data, they should
    be packed integers too. Some files give unpacked floats instead, which are used as they are.
    """
    attributes, encoding = values.attrs, values.encoding
    given: Any = np.ravel(attributes.get("valid_range", []))
    if len(given) != 2:
        given = [attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)]
    scale, offset = (
        float(np.ravel(encoding.get(name, default))[0])
        for name, default in (("scale_factor", 1), ("add_offset", 0))
    )
    is_packed = "scale_factor" in encoding or "add_offset" in encoding
    stored = np.dtype(encoding.get("dtype", values.dtype))
    limits = [-np.inf, np.inf]
    for side, entry in enumerate(given):
        limit = np.ravel(entry)[0]
        if limit.dtype.kind not in "iuf" or not np.isfinite(limit):
            continue
        if limit.dtype.kind == "i" and attribute(values, "_Unsigned") == "true":
            limit = limit.view(f"u{limit.itemsize}")
        if is_packed and (limit.dtype.kind != "f" or stored.kind == "f"):
            # Widen the range by half a packing step, so that rounding cannot exclude its ends.
            margin = (side - 0.5) * (stored.kind != "f")
            limits[side if scale > 0 else 1 - side] = (float(limit) + margin) * scale + offset
        elif limit.dtype.kind == "f" or limit.itemsize > 2 or stored.kind != "f":
            # A limit of one or two bytes is ignored for floats. Such a limit is left over from
            # packed data, whose scale factor xarray forgets after arithmetic.
            limits[side] = float(limit)
    return limits[0], limits[1]


def marking_option(code: float | None = None) -> str:
    """Spell the option that declares a code for missing data, as the user would type it."""
    if not in_python():
        return option("missing_values", code)
    return "missing_values" if code is None else f"missing_values={code}"


class Validity:
    """A filter that replaces invalid values by NaN, and counts them."""

    def __init__(self, values: Any, missing_values: Sequence[float]) -> None:
        self.low, self.high = _valid_limits(values)
        self.codes = list(missing_values)
        self.n_out_of_range = self.n_coded = 0
        self.least, self.greatest = np.inf, -np.inf
        encoding = values.encoding
        fill = _DEFAULT_FILLS.get(np.dtype(encoding.get("dtype", float)).name)
        self._default_fill = None
        if fill and not {"_FillValue", "missing_value", "_Unsigned"} & set(encoding):
            scale = float(np.ravel(encoding.get("scale_factor", 1))[0])
            offset = float(np.ravel(encoding.get("add_offset", 0))[0])
            self._default_fill = fill * scale + offset, abs(scale) / 2

    def cleaned(self, block: np.ndarray) -> np.ndarray:
        """Return a block of values as floats, with NaN for those that are not valid."""
        block = block.astype(np.result_type(block, np.float32), copy=False)
        unusable = np.abs(block) > _LARGEST_FLOAT
        if self._default_fill:
            unusable |= np.abs(block - self._default_fill[0]) < self._default_fill[1]
        for code in self.codes:
            coded = np.isclose(block, code, rtol=1e-6, atol=0)  # allows for single precision
            self.n_coded += int(coded.sum())
            unusable |= coded
        if np.isfinite([self.low, self.high]).any():
            outside = ((block < self.low) | (block > self.high)) & ~unusable
            self.n_out_of_range += int(outside.sum())
            unusable |= outside
        block = np.where(unusable, np.nan, block) if unusable.any() else block
        self.least = np.fmin(self.least, np.fmin.reduce(block, None))
        self.greatest = np.fmax(self.greatest, np.fmax.reduce(block, None))
        return block

    def suspected_codes(self) -> list[float]:
        """Return the usual codes for missing data that equal the least or greatest value read."""
        extremes = self.least, self.greatest
        return [float(c) for c in _USUAL_CODES if np.isclose(extremes, c, 1e-6, 0).any()]
