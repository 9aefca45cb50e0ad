"""Resample region labels from any map to an evenly spaced grid, which can be drawn as an image."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from clusterr.arrays import Floats, Ints
from clusterr.regions.cells import Cells
from clusterr.regions.geometry import (
    cell_edges,
    cell_sides,
    eastward_from,
    unit_vectors,
    widest_gap,
)

# The image of a map has at most this many pixels along each axis, which is 0.5° for the globe.
# Placing the region numbers takes time in proportion to the number of pixels.
PIXELS = 720
# A map is drawn as part of the globe if its data leave at least this many degrees of longitude
# empty. A narrower gap, such as the Atlantic on a map of the land, does not move the map's edge.
OPEN_DEGREES = 45
# A station is drawn as a disc. Its radius is between these fractions of the map's longer side, so
# that it is visible and yet does not suggest data far from the station.
DISC_RADII = 0.004, 0.015


def _western_edge(longitudes: Floats, first: float) -> float:
    """Choose the longitude at which a map starts, so that its edge cuts through few cells.

    `longitudes` has an entry for each cell with data. A global map starts either at 180°W or at
    `first`, the input's own first longitude.
    """
    west, gap = widest_gap(longitudes)
    if gap >= OPEN_DEGREES:
        return float(eastward_from(-180, np.array(west)))
    nearby = [np.count_nonzero((longitudes - edge + 5) % 360 < 10) for edge in (-180, first)]
    return -180.0 if nearby[0] <= nearby[1] else float(eastward_from(-180, np.array(first)))


def _even_axis(centres: Floats, has_data: Any) -> tuple[Floats, Ints]:
    """Cover the part of a grid's axis that has data with evenly spaced pixels.

    Return the centre of each pixel, and the index of the grid cell under it, or −1 if none is.
    """
    lower, upper = cell_edges(centres)
    start, stop, widths = lower[has_data].min(), upper[has_data].max(), (upper - lower)[has_data]
    is_even = np.ptp(widths) < 0.02 * widths.min()
    count = min(PIXELS, round((stop - start) / widths.mean())) if is_even else PIXELS
    pixels = start + (np.arange(count) + 0.5) * (stop - start) / count
    order = np.argsort(centres, kind="stable")
    cell = order[np.maximum(np.searchsorted(lower[order], pixels, "right") - 1, 0)]
    return pixels, np.where(pixels <= upper[cell] + 0.02 * widths.min(), cell, -1)


def _from_nearest(
    labels: Ints, latitudes: Floats, longitudes: Floats
) -> tuple[Ints, Floats, Floats]:
    """Give each pixel the label of the nearest station, or cell of a curvilinear grid.

    The three arrays have the shape of the map. A pixel that is far from every cell gets −1.
    """
    located, shown = np.isfinite(latitudes + longitudes), labels >= 0
    tree = KDTree(unit_vectors(latitudes[located], longitudes[located]))
    spans = np.ptp(latitudes[shown]), np.ptp(longitudes[shown])
    shrink = max(np.cos(np.radians(latitudes[shown].mean())), 0.1)
    side = np.radians(max(spans[0], spans[1] * shrink, 0.01))
    if labels.ndim == 2 and min(labels.shape) > 1:
        diagonals = np.linalg.norm(cell_sides(latitudes, longitudes), axis=(0, -1))[located]
        reach = 0.55 * np.nan_to_num(diagonals, nan=np.nanmedian(diagonals))
    else:
        spacing = np.median(tree.query(tree.data, 2)[0][:, 1])
        reach = np.full(tree.n, np.clip(0.75 * spacing, *(side * r for r in DISC_RADII)))
    margin = np.degrees(1.5 * np.median(reach))
    south, north = np.clip(
        [latitudes[shown].min() - margin, latitudes[shown].max() + margin], -90, 90
    )
    beside = min(margin / shrink, (360 - spans[1]) / 2)
    west, east = longitudes[shown].min() - beside, longitudes[shown].max() + beside
    step = max(north - south, east - west) / PIXELS
    rows, columns = np.arange(south + step / 2, north, step), np.arange(west + step / 2, east, step)
    pixels = unit_vectors(*np.meshgrid(rows, columns, indexing="ij"))
    distance, nearest = tree.query(pixels, distance_upper_bound=reach.max())
    nearest = np.minimum(nearest, tree.n - 1)
    return np.where(distance <= reach[nearest], labels[located][nearest], -1), rows, columns


def raster(cells: Cells, labels: Ints) -> tuple[Ints, Floats, Floats]:
    """Return an image of the regions, with the latitude of each row and longitude of each column.

    The image covers the part of the map that has data. Pixels without data hold −1.
    """
    grid = cells.spread(labels)
    latitudes, longitudes = (
        cells.coordinate(name).astype(float) for name in (cells.latitude, cells.longitude)
    )
    west = _western_edge(longitudes[grid >= 0], float(np.nanmin(longitudes)))
    latitude_dims, longitude_dims = (
        cells.coordinates[name][0] for name in (cells.latitude, cells.longitude)
    )
    if not (grid.ndim == 2 and len(latitude_dims) == len(longitude_dims) == 1):
        return _from_nearest(grid, latitudes, eastward_from(west, longitudes))
    if latitude_dims[0] != next(iter(cells.sizes)):
        grid, latitudes, longitudes = grid.T, latitudes.T, longitudes.T
    rows, i = _even_axis(latitudes[:, 0], (grid >= 0).any(axis=1))
    columns, j = _even_axis(eastward_from(west, longitudes[0]), (grid >= 0).any(axis=0))
    return np.pad(grid, (0, 1), constant_values=-1)[np.ix_(i, j)], rows, columns
