"""Turning what users pass into a finite matrix of doubles, with its names."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clusterr.arrays import Floats
from clusterr.data.distances import refuse_distances
from clusterr.errors import InputError, counted, listing
from clusterr.numerics.memory import densified
from clusterr.options import MISSING_POLICIES, check_choice
from clusterr.terms import in_python, option, valleys_method


@dataclass
class Matrix:
    values: Floats  # the complete rows; may be the caller's own array, so never write to it
    rows: pd.Index  # the names of all rows, complete or not
    columns: pd.Index
    complete: NDArray[np.bool_] | None = None  # None if no row was dropped
    named: bool = True  # False for an array, whose rows and columns are only counted

    @property
    def kept_rows(self) -> pd.Index:
        return self.rows if self.complete is None else self.rows[self.complete]

    @property
    def names_columns(self) -> bool:
        """Some containers, such as those of polars, name their columns but not their rows."""
        return self.named or not isinstance(self.columns, pd.RangeIndex)

    def only(self, kept: NDArray[np.bool_] | None) -> "Matrix":
        """Without the rows of `values` that are not `kept`."""
        if kept is None or kept.all():
            return self
        return replace(self, values=self.values[kept], complete=self.for_all_rows(kept, False))

    def for_all_rows(self, values: NDArray[Any], fill: float) -> NDArray[Any]:
        """Spread one value per complete row over all rows."""
        if self.complete is None:
            return values
        spread = np.full((len(self.rows), *values.shape[1:]), fill, values.dtype)
        spread[self.complete] = values
        return spread


def _frame_values(frame: pd.DataFrame) -> Floats:
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in set(frame.dtypes)):
        return frame.to_numpy(np.float64)
    frame = frame.infer_objects()
    text = []
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind in "biuf":
            continue
        try:
            if not pd.api.types.is_string_dtype(dtype):
                raise TypeError
            numbers = pd.to_numeric(frame.iloc[:, position])
            if any(isinstance(value, str) for value in frame.iloc[:, position]):
                raise TypeError  # digits held as text are usually identifiers
            frame.isetitem(position, numbers)
        except (TypeError, ValueError):
            text.append(frame.columns[position])
    if text:
        advice = (
            "Drop such columns, or move them to the index with set_index if they name the rows."
            if in_python()
            else f"Leave them out with {option('drop_columns')}."
        )
        raise InputError(f"Not numeric: {counted(len(text), 'column')}, {listing(text)}. {advice}")
    return frame.to_numpy(np.float64, na_value=np.nan)


def _array_values(data: Any) -> Floats:
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(np.float64), np.nan)
    if type(data) is np.ndarray and data.dtype.kind in "biuf" and data.ndim == 2 and data.size:
        return data
    from sklearn.utils import check_array

    try:
        return check_array(data, ensure_all_finite=False).astype(np.float64, copy=False)
    except ValueError as error:
        raise InputError(f"The data must be a matrix of numbers. {error}") from None


def _choices_for_gaps(complete: NDArray[np.bool_]) -> str:
    drop = (
        f"Drop the {counted((~complete).sum(), 'row')} with such values, of {len(complete):,}, "
        f"with {option('missing', 'drop')}; or let"
        if complete.any()
        else f"Every row has one, so {option('missing', 'drop')} leaves none. Let"
    )
    return (
        f"{drop} Valleys impute them with {option('missing', 'impute')}; or drop the columns that "
        f"have many with {option('max_missing')}."
    )


def complete_rows(values: Floats, rows: pd.Index, columns: pd.Index, missing: str) -> Any:
    """Which rows are finite throughout, or None if all are. Refuses unless missing is "drop"."""
    if isinstance(missing, str) and missing == "impute":
        raise InputError(
            f"Only {valleys_method()} takes {option('missing', 'impute')}. The paper's test needs "
            f"the noise as it was measured; for it, use {option('missing', 'drop')}."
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
        f"{_choices_for_gaps(complete)}"  # type: ignore[arg-type]
    )


def is_anndata(data: Any) -> bool:
    return not isinstance(data, pd.DataFrame) and hasattr(data, "obs_names") and hasattr(data, "X")


def has_names(data: Any) -> bool:
    """Whether the container has an index of its rows, which an array has not."""
    return (
        is_anndata(data)
        or isinstance(getattr(data, "index", None), pd.Index)
        or hasattr(data, "coords")
    )


def anndata_values(data: Any) -> Any:
    """Its X as an array or a sparse matrix, also if that is still in a file."""
    if (X := data.X) is None:
        raise InputError("This AnnData has no X. Pass a layer: adata.to_df(layer=...).")
    if hasattr(X, "to_memory"):
        return X.to_memory()
    return X if hasattr(X, "toarray") else np.asarray(X)


def _unwrapped(data: Any) -> Any:
    """The array or DataFrame within the containers that analysts have."""
    if isinstance(data, pd.DataFrame):
        return data
    if is_anndata(data):
        values = _unwrapped(anndata_values(data))
        return pd.DataFrame(values, data.obs_names, data.var_names, copy=False)
    if hasattr(data, "toarray"):  # a sparse matrix
        return densified(data)
    if getattr(data, "ndim", 0) == 3 and 1 in data.shape[1:]:  # series of one channel
        return np.reshape(np.asanyarray(data), (len(data), -1))
    return data.to_pandas() if hasattr(data, "to_pandas") else data


def with_gaps(data: Any) -> Matrix:
    """Like `as_matrix`, but missing and infinite values stay where they are."""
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
    """An array, nested lists, a DataFrame, a sparse matrix or an AnnData. Rows are clustered."""
    matrix = with_gaps(data)
    return matrix.only(complete_rows(matrix.values, matrix.rows, matrix.columns, missing))
