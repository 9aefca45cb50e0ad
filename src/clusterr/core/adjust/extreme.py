"""Cells so large that nothing else can be seen beside them, such as netCDF's fill value."""

import math
import warnings

import numpy as np

from clusterr.arrays import Floats, thinned
from clusterr.core.validation import Matrix
from clusterr.core.valleys.projection import OUTLIER_SHARE, PROBES
from clusterr.errors import counted, listing

# Squared, this is the precision of a float, so beside such a value all other distances are lost.
EXTREME_FACTOR = 1e8


def extreme_bound(values: Floats) -> float:
    """The size beyond which a value is taken for a fill value or an error, or else inf."""
    sample = thinned(values, PROBES)
    with warnings.catch_warnings(action="ignore"):  # about columns that are all missing
        sample = np.where(np.isfinite(sample), sample, np.nan)
        ordered = np.sort(sample, axis=0)  # missing values come last
        last = np.maximum(np.isfinite(sample).sum(axis=0) - 1, 0)
        ranks = np.array([(last + 1) // 4, last // 2, 3 * last // 4])
        low, middle, high = np.take_along_axis(ordered, ranks, axis=0)
        away = np.abs(sample - middle)
        # Sparse columns have no interquartile range.
        spread = np.nanmax([np.nanmax(high - low), np.median(away[away > 0])])
        bound = float(np.nanmax(np.abs(middle)) + EXTREME_FACTOR * spread)
        return bound if spread > 0 else math.inf


def extreme_cells(values: Floats, bound: float) -> np.ndarray:
    """Cells × (row, column)."""
    if not (np.fmax.reduce(values, None) > bound or np.fmin.reduce(values, None) < -bound):
        return np.empty((0, 2), np.int64)
    return np.argwhere((np.abs(values) > bound) & np.isfinite(values))


def find_extremes(values: Floats) -> tuple[float, np.ndarray]:
    """The bound and the cells beyond it. Many different values there are a far cluster."""
    cells = extreme_cells(values, bound := extreme_bound(values))
    if np.unique(values[*cells.T]).size > max(2, OUTLIER_SHARE * len(values)):
        return math.inf, cells[:0]
    return bound, cells


def described(data: Matrix, cells: np.ndarray) -> str:
    i, j = cells[0]
    more = f" So {'is' if len(cells) == 2 else 'are'} {counted(len(cells) - 1, 'more value')}."
    return (
        f"The value {data.values[i, j]:.3g} in row {listing([data.kept_rows[i]])}, column "
        f"{listing([data.columns[j]])} is so large that it would hide all else. It may be a fill "
        f"value.{more * (len(cells) > 1)}"
    )
