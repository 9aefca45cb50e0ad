"""Read a large variable block by block, and reduce it to a mean seasonal cycle for each cell."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.errors import InputError
from clusterr.regions.times import Steps
from clusterr.regions.variables import MapVariable, Validity

# About this many values are read at a time. In double precision they take 130 MB, and decoding them
# makes a few copies.
BLOCK_VALUES = 2**24
# If the steps are not averaged by month, all values must be held in memory, and the fit copies them
# several times. More than this many values, or 800 MB, are refused.
MOST_VALUES = 100_000_000
# The running means are updated for this many cells at a time, so that the temporary arrays fit in
# the processor's cache.
_CACHED_CELLS = 2**14

OnRead = Callable[[float], object]


def _block_shape(variable: MapVariable, steps: Steps) -> tuple[int, int]:
    """Choose how many time steps, and how many rows of the map, to read at a time.

    A compressed netCDF file is stored in chunks, each of which must be decompressed whole. A block
    therefore covers whole chunks if memory allows.
    """
    values, row_dim = variable.values, variable.map_dims[0]
    stored = values.encoding.get("preferred_chunks") or {}
    stored = {dim: max(sizes) for dim, sizes in values.chunksizes.items()} or stored
    if not steps.dims:
        return 1, values.sizes[row_dim]
    step_dim, n_rows = steps.dims[0], values.sizes[row_dim]
    per_row = values.size // (values.sizes[step_dim] * n_rows)
    # An uncompressed variable is stored with its first dimension varying slowest.
    time_is_first = values.dims.index(step_dim) < values.dims.index(row_dim)
    n_steps = stored.get(step_dim, 1 if time_is_first else values.sizes[step_dim])
    rows, chunk_rows = max(1, BLOCK_VALUES // (n_steps * per_row)), stored.get(row_dim, 1)
    if rows >= n_rows:
        return n_steps * (rows // n_rows), n_rows
    return n_steps, rows - rows % chunk_rows or rows


def _monthly_means(
    blocks: Iterable[np.ndarray], months: Ints, least: float
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each month of each year, with the mean of its time steps in every cell.

    Each block has a row for each time step and a column for each cell. The steps of a month must be
    adjacent. A mean is NaN if it rests on fewer than `least` values.
    """
    maps = zip(months.tolist(), (row for block in blocks for row in block), strict=True)
    if (np.diff(months) != 0).all():  # The data are monthly already.
        yield from maps
        return
    for month, group in groupby(maps, key=lambda pair: pair[0]):
        total, count = np.zeros(1), np.zeros(1, int)
        for _, values in group:
            present = np.isfinite(values)
            total, count = total + np.where(present, values, 0), count + present
        yield month, np.where(count >= least, total / np.maximum(count, 1), np.nan)


def _add_year(values: np.ndarray, count: Ints, mean: Floats, squares: Floats) -> None:
    """Update a running count, mean and sum of squared deviations in place (Welford's method)."""
    for first in range(0, len(values), _CACHED_CELLS):
        part = slice(first, first + _CACHED_CELLS)
        present = np.isfinite(values[part])
        count[part] += present
        deviation = np.where(present, values[part] - mean[part], 0)
        change = deviation / np.maximum(count[part], 1)
        mean[part] += change
        squares[part] += deviation * (deviation - change)


def usual_steps_per_month(steps: Steps) -> float:
    """Return the median number of time steps in a month, such as 1 or 31."""
    if steps.months is None:
        return 1
    return float(np.median(np.unique(steps.months, return_counts=True)[1]))


def read_means(
    variable: MapVariable, steps: Steps, validity: Validity, on_read: OnRead
) -> tuple[Ints, Floats, Floats]:
    """Read a variable, and average each calendar month over the years.

    Return three arrays with a row for each column of the profile and a column for each map cell:
    the number of years, their mean, and their sum of squared deviations. Steps that are not months
    are not averaged. `on_read` is called with the fraction that has been read.
    """
    values, dims, months = variable.values, variable.map_dims, steps.months
    n_cells, n_rows = math.prod(values.sizes[d] for d in dims), values.sizes[dims[0]]
    if months is None and values.size > MOST_VALUES:
        raise InputError(
            f"{steps.problem} The data have {len(steps.columns):,} values in each of {n_cells:,} "
            "cells, which is too many to cluster without averaging them by month. Use a coarser "
            "grid or fewer steps, or give dates that span at least a year.".lstrip()
        )
    block_steps, block_rows = _block_shape(variable, steps)
    order = None
    if months is not None and len(steps.dims) == 1 and (np.diff(months) < 0).any():
        order = np.argsort(months, kind="stable")
        months = months[order]
    n_steps, n_read = values.sizes[steps.dims[0]] if steps.dims else 1, 0

    def blocks(rows: slice) -> Iterator[np.ndarray]:
        """Yield the values in some rows of the map, as arrays of time steps × cells."""
        nonlocal n_read
        for start in range(0, n_steps, block_steps):
            span = slice(start, start + block_steps)
            selection = dict.fromkeys(steps.dims[:1], span if order is None else order[span])
            block = values.variable.isel({**selection, dims[0]: rows}).compute()
            block = block.transpose(*steps.dims, ..., *dims)
            width = math.prod(block.sizes[d] for d in dims)
            n_read += block.size
            on_read(n_read / values.size)
            yield validity.cleaned(block.to_numpy().reshape(-1, width))

    shape = len(steps.columns), n_cells
    counts, means, squares = np.zeros(shape, np.int32), np.zeros(shape), np.zeros(shape)
    per_row, least = n_cells // n_rows, usual_steps_per_month(steps) / 2
    for first in range(0, n_rows, block_rows):
        band = blocks(slice(first, first + block_rows))
        cells = slice(first * per_row, (first + block_rows) * per_row)
        if months is None:
            maps: Iterable[tuple[int, np.ndarray]] = enumerate(r for block in band for r in block)
        else:
            column_of = {month: j for j, month in enumerate(np.unique(months % 12))}
            maps = ((column_of[m % 12], row) for m, row in _monthly_means(band, months, least))
        for j, row in maps:
            _add_year(row, counts[j, cells], means[j, cells], squares[j, cells])
    means[counts == 0] = np.nan
    return counts, means, squares


def variances_of_means(counts: Ints, squares: Floats) -> Floats:
    """Estimate the sampling variance of each monthly mean from its variation between years.

    Both arrays have a row for each cell and a column for each month. A month with fewer than two
    years gets the pooled variance of the cell's other months, or else that of all cells.
    """
    dof = np.maximum(counts - 1, 0)
    cell_dof = dof.sum(axis=1, keepdims=True)
    pooled = squares.sum(axis=1, keepdims=True) / np.maximum(cell_dof, 1)
    pooled[cell_dof == 0] = squares.sum() / dof.sum()
    return np.where(dof > 0, squares / np.maximum(dof, 1), pooled) / np.maximum(counts, 1)
