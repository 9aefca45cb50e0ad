"""Compute the boundaries and areas of map cells from their latitudes and longitudes."""

import re
from typing import Any

import numpy as np

from clusterr.arrays import Floats
from clusterr.regions.variables import MapVariable, attribute, on_cells

# Two grid spacings count as equal if they differ by less than this fraction. The allowance is for
# coordinates that were rounded or stored in single precision.
SPACING_TOLERANCE = 0.02


def widest_gap(longitudes: Floats) -> tuple[float, float]:
    """Return the eastern end and the width of the widest interval that has none of the longitudes.

    The interval may cross the meridian at which the longitudes wrap around.
    """
    distinct = np.unique(longitudes % 360)
    gaps = np.diff(distinct, prepend=distinct[-1] - 360)
    return float(distinct[gaps.argmax()]), float(gaps.max())


def eastward_from(west: float, longitudes: Floats) -> Floats:
    """Add multiples of 360 to the longitudes, so that they lie between `west` and `west` + 360."""
    return longitudes - 360 * np.floor((longitudes - west) / 360 + 1e-9)


def cell_edges(centres: Floats) -> tuple[Floats, Floats]:
    """Return the lower and upper edge of each cell on one axis, halfway to the next centres.

    If whole rows or columns of an evenly spaced grid are absent, the cells beside such a gap keep
    their usual width. The centres may be in any order.
    """
    distinct, position = np.unique(centres, return_inverse=True)
    steps = np.diff(distinct) if len(distinct) > 1 else np.ones(1)
    multiples = steps / np.quantile(steps, 0.25, method="lower")
    whole = multiples.round()
    if np.allclose(multiples, whole, rtol=SPACING_TOLERANCE) and np.mean(whole == 1) > 0.5:
        # Several equally long steps in a row are a coarser part of the grid, and not gaps.
        repeated = np.diff(whole) == 0
        is_gap = (whole > 1) & ~np.r_[False, repeated] & ~np.r_[repeated, False]
        steps = np.where(is_gap, steps / whole, steps)
    below, above = np.r_[steps[0], steps][position], np.r_[steps, steps[-1]][position]
    return centres - below / 2, centres + above / 2


def unit_vectors(latitudes: Floats, longitudes: Floats) -> Floats:
    """Convert degrees to points on the unit sphere, with x, y and z along a new last axis."""
    lat, lon = np.radians(latitudes), np.radians(longitudes)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def cell_sides(latitudes: Floats, longitudes: Floats) -> tuple[Floats, Floats]:
    """Approximate two adjacent sides of each cell of a curvilinear grid, as vectors in space.

    The coordinates are two-dimensional arrays, and the sphere has radius 1.
    """
    points = unit_vectors(latitudes, longitudes)
    return np.gradient(points, axis=0), np.gradient(points, axis=1)


def _extents(dataset: Any, coordinate: Any, is_latitude: bool) -> Any:
    """Return each cell's extent in longitude, or in the sine of latitude, as an xarray Variable.

    The product of the two extents is proportional to the cell's area.
    """
    centres = coordinate.to_numpy().astype(float)
    bounds = dataset.variables.get(attribute(coordinate, "bounds"))
    if not is_latitude:
        centres = eastward_from(widest_gap(centres)[0], centres)
    if bounds is not None and bounds.shape == (len(centres), 2):
        lower, upper = bounds.to_numpy().astype(float).T
    else:
        lower, upper = cell_edges(centres)
    if is_latitude:
        lower, upper = np.sin(np.radians(np.clip([lower, upper], -90, 90)))
    extents = np.abs(upper - lower)
    extents = np.where((extents > 180) & (extents < 360), 360 - extents, extents)
    # Some global grids repeat a meridian, as both 0° and 360°. The two copies share its area.
    _, position, copies = np.unique(centres, return_inverse=True, return_counts=True)
    return coordinate.copy(data=extents / copies[position])


def cell_areas(dataset: Any, variable: MapVariable) -> tuple[Floats | None, str]:
    """Return numbers proportional to the cells' areas, and a phrase that says how they were found.

    The areas are None for a list of places, such as weather stations, that has no areas of its own.
    """
    latitude, longitude = variable.latitude, variable.longitude
    named = re.search(r"area:\s*(\S+)", attribute(variable.values, "cell_measures"))
    if named and named[1] in dataset.variables:
        areas = on_cells(dataset[named[1]], variable)
        if areas is not None:
            return areas, f"as given in the variable '{named[1]}'"
    if len(variable.map_dims) != 2:
        return None, ""
    if latitude.ndim == longitude.ndim == 1:
        heights: Any = on_cells(_extents(dataset, latitude, True), variable)
        widths = on_cells(_extents(dataset, longitude, False), variable)
        return heights * widths, "as computed from the grid's latitudes and longitudes"
    shape = [variable.values.sizes[d] for d in variable.map_dims]
    if min(shape) < 2:
        return None, ""
    coordinates: Any = [on_cells(axis, variable) for axis in (latitude, longitude)]
    sides = cell_sides(*(axis.reshape(shape) for axis in coordinates))
    areas = np.linalg.norm(np.cross(*sides), axis=-1).ravel()
    return areas, "as approximated from the distances between neighbouring cells"
