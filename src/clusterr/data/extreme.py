"""Detection of values so large that they swamp all distances, such as netCDF's fill value."""

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from clusterr.arrays import Floats, thinned
from clusterr.data.outliers import MAX_OUTLIER_SHARE, PROBES
from clusterr.data.sparse import SparseFrame
from clusterr.data.validation import Matrix
from clusterr.errors import counted, listing

# A value is extreme if it exceeds this multiple of the data's spread. The square of 1e8 exhausts
# the precision of a double, so next to such a value all other distances are lost in rounding.
EXTREME_FACTOR = 1e8


def extreme_bound(values: Floats) -> float:
    """Return the magnitude above which a value is treated as an error or a missing-data marker.

    The threshold is infinite if the data have no spread.
    """
    sample = thinned(values, PROBES)
    with warnings.catch_warnings(action="ignore"):  # numpy warns about columns without any value
        sample = np.where(np.isfinite(sample), sample, np.nan)
        ordered = np.sort(sample, axis=0)  # missing values come last
        last = np.maximum(np.isfinite(sample).sum(axis=0) - 1, 0)
        ranks = np.array([(last + 1) // 4, last // 2, 3 * last // 4])
        low, middle, high = np.take_along_axis(ordered, ranks, axis=0)
        away = np.abs(sample - middle)
        # Measure the data's spread by the largest interquartile range of any column. That is 0 for
        # data that are mostly zero. So the median of the non-zero absolute deviations from the
        # column medians is used instead, if it is larger.
        spread = np.nanmax([np.nanmax(high - low), np.median(away[away > 0])])
        bound = float(np.nanmax(np.abs(middle)) + EXTREME_FACTOR * spread)
        return bound if spread > 0 else math.inf


def extreme_cells(values: Any, bound: float) -> np.ndarray:
    """Return the (row, column) position of each finite value whose size exceeds `bound`.

    `values` is an array or a CSR matrix.
    """
    if sparse.issparse(values):
        at = extreme_cells(values.data[:, None], bound)[:, 0] if values.nnz else np.empty(0, int)
        return np.c_[values.indptr.searchsorted(at, "right") - 1, values.indices[at]]
    if not (np.fmax.reduce(values, None) > bound or np.fmin.reduce(values, None) < -bound):
        return np.empty((0, 2), np.int64)
    return np.argwhere((np.abs(values) > bound) & np.isfinite(values))


def _extremes(values: Floats, sample: Floats, n_rows: int) -> tuple[float, np.ndarray]:
    """Return a threshold for implausibly large values, and the positions of the values beyond it.

    The threshold is estimated from `sample`. If many different values exceed it, they are taken to
    be a distant cluster rather than codes for missing data, and the threshold becomes infinite.
    """
    bound = extreme_bound(sample)
    cells = extreme_cells(values, bound)
    if len(np.unique(values[*cells.T])) > max(2, MAX_OUTLIER_SHARE * n_rows):
        return math.inf, cells[:0]
    return bound, cells


def find_extremes(values: Floats) -> tuple[float, np.ndarray]:
    """Find implausibly large values, and return the threshold used and their positions."""
    return _extremes(values, values, len(values))


def bound_of(frame: SparseFrame | pd.DataFrame) -> float:
    """Return the magnitude above which a value is taken for an error or a missing-data code."""
    if not isinstance(frame, SparseFrame):
        return find_extremes(frame.to_numpy())[0]
    if not frame.matrix.nnz:
        return math.inf
    # The sparse matrix stores only its non-zero values. Add one of its zeros to the sample, so that
    # the sample has a spread even if all non-zero values are equal.
    sample = np.r_[0.0, thinned(frame.matrix.data, PROBES - 1)]
    return _extremes(frame.matrix.data[:, None], sample[:, None], len(frame))[0]


def described(data: Matrix, cells: np.ndarray) -> str:
    """Return the sentences that tell the user about implausibly large values in the data.

    `cells` holds the (row, column) positions of these values. The text names the first of them.
    """
    i, j = cells[0]
    more = f" The data have {counted(len(cells) - 1, 'more value')} of this kind."
    return (
        f"The value {data.values[i, j]:.3g} in row {listing([data.kept_rows[i]])}, column "
        f"{listing([data.columns[j]])} is so large that it would swamp all other values. It may be "
        f"a fill value that stands for missing data.{more * (len(cells) > 1)}"
    )
