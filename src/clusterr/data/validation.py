"""Conversion of arrays, data frames and other containers to a matrix of doubles with names.

Input that cannot be clustered is refused here: text, missing values and matrices of distances.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clusterr.arrays import Floats
from clusterr.errors import InputError, counted, listing
from clusterr.numerics.memory import densified
from clusterr.options import MISSING_POLICIES, check_choice
from clusterr.terms import in_python, option, valleys_method

# A square matrix needs at least this many rows to be suspected of holding distances or
# similarities. A smaller example may be symmetric by design.
MIN_SQUARE_ROWS = 5


@dataclass
class Matrix:
    """A matrix of doubles with row and column names, and a record of the rows that were dropped."""

    values: Floats  # the rows that were kept; this may be the caller's array, so never write to it
    rows: pd.Index  # the names of all rows, including the dropped ones
    columns: pd.Index
    complete: NDArray[np.bool_] | None = None  # marks the kept rows; None if no row was dropped
    named: bool = True  # False for a plain array, whose row and column names are just positions

    @property
    def kept_rows(self) -> pd.Index:
        return self.rows if self.complete is None else self.rows[self.complete]

    @property
    def names_columns(self) -> bool:
        """Whether the columns have names. A polars frame names its columns but not its rows."""
        return self.named or not isinstance(self.columns, pd.RangeIndex)

    def only(self, kept: NDArray[np.bool_] | None) -> "Matrix":
        """Return the rows where `kept` is True. The result's `complete` mask marks these rows."""
        if kept is None or kept.all():
            return self
        return replace(self, values=self.values[kept], complete=self.for_all_rows(kept, False))

    def for_all_rows(self, values: NDArray[Any], fill: float) -> NDArray[Any]:
        """Expand an array with one entry per kept row to all rows, with `fill` for dropped rows."""
        if self.complete is None:
            return values
        expanded = np.full((len(self.rows), *values.shape[1:]), fill, values.dtype)
        expanded[self.complete] = values
        return expanded


def _frame_values(frame: pd.DataFrame) -> Floats:
    """Return the values of a DataFrame as floats, or raise an error that names the text columns."""
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in set(frame.dtypes)):
        return frame.to_numpy(np.float64)
    frame = frame.infer_objects()
    text_columns = []
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind in "biuf":
            continue
        try:
            if not pd.api.types.is_string_dtype(dtype):
                raise TypeError
            numbers = pd.to_numeric(frame.iloc[:, position])
            if any(isinstance(value, str) for value in frame.iloc[:, position]):
                raise TypeError  # reject numbers stored as text, which are usually identifiers
            frame.isetitem(position, numbers)
        except (TypeError, ValueError):
            text_columns.append(frame.columns[position])
    if text_columns:
        advice = (
            "Drop such columns, or move them to the index with set_index if they name the rows."
            if in_python()
            else f"Leave them out with {option('drop_columns')}."
        )
        raise InputError(
            f"Not numeric: {counted(len(text_columns), 'column')}, {listing(text_columns)}. "
            f"Only columns of numbers can be clustered. {advice}"
        )
    return frame.to_numpy(np.float64, na_value=np.nan)


def _array_values(data: Any) -> Floats:
    """Return array-like data as a two-dimensional numeric array. Masked entries become NaN."""
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(np.float64), np.nan)
    if type(data) is np.ndarray and data.dtype.kind in "biuf" and data.ndim == 2 and data.size:
        return data
    from sklearn.utils import check_array

    try:
        return check_array(data, ensure_all_finite=False).astype(np.float64, copy=False)
    except ValueError as error:
        raise InputError(f"The data must be a matrix of numbers. {error}") from None


def _advice_on_missing_values(complete: NDArray[np.bool_]) -> str:
    """Return the part of an error message that lists the ways to handle missing values."""
    drop = (
        f"To drop the {counted((~complete).sum(), 'row')} with such values (of {len(complete):,}), "
        f"use {option('missing', 'drop')}."
        if complete.any()
        else f"Every row has such a value, so {option('missing', 'drop')} would leave no rows."
    )
    return (
        f"{drop} To keep these rows, with Valleys or {option('explained')}, use "
        f"{option('missing', 'impute')}. To drop the columns that have many of them, "
        f"use {option('max_missing')}."
    )


def complete_rows(values: Floats, rows: pd.Index, columns: pd.Index, missing: str) -> Any:
    """Return a mask of the rows whose values are all finite, or None if every value is finite.

    A missing or infinite value raises an InputError, unless `missing` is "drop" and some complete
    rows remain.
    """
    if isinstance(missing, str) and missing == "impute":
        raise InputError(
            f"Only {valleys_method()} and {option('explained')} take "
            f"{option('missing', 'impute')}. Imputed values would distort the paper's test, so use "
            f"{option('missing', 'drop')}."
        )
    check_choice("missing", missing, MISSING_POLICIES)
    if np.isfinite(values.max()) and np.isfinite(values.min()):
        return None
    complete = np.isfinite(values).all(axis=1)
    if missing == "drop" and complete.any():
        return complete
    i = int(complete.argmin())
    j = int(np.isfinite(values[i]).argmin())
    kind = "A missing value (NaN)" if np.isnan(values[i, j]) else "An infinite value (inf)"
    raise InputError(
        f"{kind} is in row {listing([rows[i]])}, column {listing([columns[j]])}. "
        f"{_advice_on_missing_values(complete)}"  # type: ignore[arg-type]
    )


def is_anndata(data: Any) -> bool:
    return not isinstance(data, pd.DataFrame) and hasattr(data, "obs_names") and hasattr(data, "X")


def has_names(data: Any) -> bool:
    """Test whether the container has row names, as a DataFrame does and an array does not."""
    return (
        is_anndata(data)
        or isinstance(getattr(data, "index", None), pd.Index)
        or hasattr(data, "coords")
    )


def anndata_values(data: Any) -> Any:
    """Return `X` of an AnnData as an array or sparse matrix, loading it from its file if needed."""
    if (X := data.X) is None:
        raise InputError("This AnnData has no X. Pass a layer: adata.to_df(layer=...).")
    if hasattr(X, "to_memory"):
        return X.to_memory()
    return X if hasattr(X, "toarray") else np.asarray(X)


def _unwrapped(data: Any) -> Any:
    """Extract an array or DataFrame from an AnnData, a sparse matrix or another container."""
    if isinstance(data, pd.DataFrame):
        return data
    if is_anndata(data):
        values = _unwrapped(anndata_values(data))
        return pd.DataFrame(values, data.obs_names, data.var_names, copy=False)
    if hasattr(data, "toarray"):  # a sparse matrix
        return densified(data)
    if getattr(data, "ndim", 0) == 3 and 1 in data.shape[1:]:  # time series with a single channel
        return np.reshape(np.asanyarray(data), (len(data), -1))
    return data.to_pandas() if hasattr(data, "to_pandas") else data


def with_gaps(data: Any) -> Matrix:
    """Convert an array, DataFrame or other container to a matrix of floats, keeping NaN and inf."""
    named, data = has_names(data), _unwrapped(data)
    if isinstance(data, pd.DataFrame):
        values, rows, columns = _array_values(_frame_values(data)), data.index, data.columns
    else:
        values = _array_values(data)
        rows, columns = pd.RangeIndex(values.shape[0]), pd.RangeIndex(values.shape[1])
    values = np.ascontiguousarray(values, np.float64)
    refuse_distances(values)
    return Matrix(values, rows, columns, named=named)


def as_matrix(data: Any, missing: str = "error") -> Matrix:
    """Convert an array, nested lists, a DataFrame, a sparse matrix or an AnnData to a `Matrix`.

    A missing or infinite value raises an InputError, or drops its row if `missing` is "drop".
    """
    matrix = with_gaps(data)
    return matrix.only(complete_rows(matrix.values, matrix.rows, matrix.columns, missing))


def _is_symmetric(values: Floats) -> bool:
    """Test whether a square matrix is symmetric, up to the rounding error of single precision.

    The first row and column are compared first, which rules out most data quickly.
    """
    return np.allclose(values[0], values[:, 0], 1e-5, 0, equal_nan=True) and np.allclose(
        values, values.T, 1e-5, 0, equal_nan=True
    )


def refuse_distances(values: Floats) -> None:
    """Raise an InputError if the matrix looks like pairwise distances rather than data.

    A point's distances to all others are a non-linear function of the point. If they are clustered
    as data, even a single population appears to have several modes.
    """
    n, p = values.shape
    if n != p or n < MIN_SQUARE_ROWS:
        return
    largest = np.fmax.reduce(values, None)
    # Distances that were computed from dot products are only close to 0 on the diagonal.
    rounding = 1e-6 * largest
    if (
        not largest > 0
        or (np.abs(values.diagonal()) > rounding).any()
        or (values < -rounding).any()
    ):
        return
    filled = values > rounding
    is_triangle = not np.triu(filled).any() or not np.tril(filled).any()
    if (is_triangle and filled.sum() > n * (n - 1) / 4) or _is_symmetric(values):
        raise InputError(
            f"This {n:,} × {n:,} matrix looks like distances between the rows: it is symmetric or "
            "triangular, with zeros on its diagonal. Clustering it as data would give false "
            "clusters. Give the data that the distances came from."
        )


def holds_similarities(values: Floats) -> bool:
    """Test whether the matrix is symmetric and not constant, as a correlation matrix is."""
    n, p = values.shape
    return n == p >= MIN_SQUARE_ROWS and bool(np.ptp(values) > 0) and _is_symmetric(values)
