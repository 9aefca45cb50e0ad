"""A decorator that lets a preprocessing step take an array, a sparse matrix or an AnnData."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, NamedTuple, ParamSpec

import numpy as np
import pandas as pd
from scipy import sparse

from clusterr.data.sparse import SparseFrame, as_sparse, frame_of
from clusterr.data.validation import is_anndata, refuse_distances

More = ParamSpec("More")
_STEPS = "clusterr_steps"  # the key of `DataFrame.attrs` under which applied filters are noted


class Kept(NamedTuple):
    """The result of a filter: the positions of the rows (axis 0) or columns (axis 1) to keep."""

    positions: Any
    axis: int = 0
    # The filter's name, such as "anova". It is set only if clustering the filtered data could give
    # false clusters more often than the significance level allows.
    step: str | None = None


def recorded_steps(data: Any) -> list[str]:
    """Return the names of the row filters that were applied to a DataFrame, from its `attrs`."""
    return [*data.attrs.get(_STEPS, ())] if isinstance(data, pd.DataFrame) else []


def dense_frame(frame: SparseFrame | pd.DataFrame) -> pd.DataFrame:
    return frame.to_pandas() if isinstance(frame, SparseFrame) else frame


def _like(given: Any, result: SparseFrame | pd.DataFrame) -> Any:
    """Convert the output of a preprocessing step to the container type of its input, `given`."""
    if isinstance(result, SparseFrame) and not isinstance(given, SparseFrame):
        # Copy the index arrays. They may be shared with the caller's matrix, and scipy can change
        # them in place.
        kind = sparse.csr_array if isinstance(given, sparse.sparray) else sparse.csr_matrix
        parts = result.matrix.data, result.matrix.indices.copy(), result.matrix.indptr.copy()
        values = kind(parts, result.shape)
    else:
        values = np.array(result) if is_anndata(given) else result
    if not is_anndata(given):
        return values
    adata = given.to_memory(copy=True) if given.isbacked else given.copy()
    adata.X = values
    return adata


def _filtered(given: Any, frame: Any, kept: Kept) -> Any:
    """Return the rows or columns that a filter has kept, in the same container type as `given`."""
    key = (slice(None), kept.positions) if kept.axis else kept.positions
    if not is_anndata(given):
        return _like(given, frame.iloc[key])
    adata = given.to_memory() if given.isbacked else given
    return adata[key].copy()


def any_container(step: Callable[Concatenate[Any, More], Any]) -> Callable[..., Any]:
    """Wrap a preprocessing step so that it accepts arrays, DataFrames, sparse matrices and AnnData.

    The wrapper converts the input to a dense or sparse data frame, and calls the step. The step
    returns either a new frame or, if it is a filter, the positions to keep. If the input was a
    sparse matrix or an AnnData, the output is converted back to that type where possible.
    """

    @wraps(step)
    def wrapped(frame: Any, *more: More.args, **named: More.kwargs) -> Any:
        if is_anndata(frame) or hasattr(frame, "to_pandas"):
            converted = frame_of(frame)
        elif (converted := as_sparse(frame)) is None:
            converted = pd.DataFrame(frame)
            if converted.shape[0] == converted.shape[1] and all(
                kind.kind in "iuf" for kind in converted.dtypes
            ):
                refuse_distances(converted.to_numpy(float, na_value=np.nan))
        result = step(converted, *more, **named)
        steps = recorded_steps(frame)
        if isinstance(result, Kept):
            steps += [result.step] if result.step else []
            prepared = _filtered(frame, converted, result)
        else:
            prepared = _like(frame, result)
        if steps and isinstance(prepared, pd.DataFrame):
            prepared.attrs[_STEPS] = steps
        return prepared

    return wrapped
