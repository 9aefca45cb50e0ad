"""Cells so large that nothing else can be seen beside them, such as netCDF's fill value."""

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


def extreme_cells(values: Any, bound: float) -> np.ndarray:
    """Cells × (row, column), of an array or a CSR matrix."""
    if sparse.issparse(values):
        at = extreme_cells(values.data[:, None], bound)[:, 0] if values.nnz else np.empty(0, int)
        return np.c_[values.indptr.searchsorted(at, "right") - 1, values.indices[at]]
    if not (np.fmax.reduce(values, None) > bound or np.fmin.reduce(values, None) < -bound):
        return np.empty((0, 2), np.int64)
    return np.argwhere((np.abs(values) > bound) & np.isfinite(values))


def _is_a_cluster(distinct: Floats, rows: int) -> bool:
    return len(distinct) > max(2, MAX_OUTLIER_SHARE * rows)


def find_extremes(values: Floats) -> tuple[float, np.ndarray]:
    """The bound and the cells beyond it. Many different values there are a far cluster."""
    bound = extreme_bound(values)
    cells = extreme_cells(values, bound)
    if _is_a_cluster(np.unique(values[*cells.T]), len(values)):
        return math.inf, cells[:0]
    return bound, cells


def bound_of(frame: SparseFrame | pd.DataFrame) -> float:
    """That of `find_extremes`, for dense or sparse data."""
    if not isinstance(frame, SparseFrame):
        return find_extremes(frame.to_numpy())[0]
    if not frame.matrix.nnz:
        return math.inf
    # The zero gives a spread to stored values that are all equal.
    sample = np.r_[0.0, thinned(frame.matrix.data, PROBES - 1)]
    bound = extreme_bound(sample[:, None])
    stored = frame.matrix.data[:, None]
    beyond = np.unique(stored[*extreme_cells(stored, bound).T])
    return math.inf if _is_a_cluster(beyond, len(frame)) else bound


def described(data: Matrix, cells: np.ndarray) -> str:
    i, j = cells[0]
    more = f" So {'is' if len(cells) == 2 else 'are'} {counted(len(cells) - 1, 'more value')}."
    return (
        f"The value {data.values[i, j]:.3g} in row {listing([data.kept_rows[i]])}, column "
        f"{listing([data.columns[j]])} is so large that it would hide all else. It may be a fill "
        f"value.{more * (len(cells) > 1)}"
    )
