"""Letting a step that is written for named rows and columns take any container."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec

import numpy as np
import pandas as pd
from scipy import sparse

from clusterr.core.sparse import SparseFrame, as_sparse, frame_of
from clusterr.core.validation import is_anndata

More = ParamSpec("More")


def dense_frame(frame: SparseFrame | pd.DataFrame) -> pd.DataFrame:
    return frame.to_pandas() if isinstance(frame, SparseFrame) else frame


def _annotation(table: pd.DataFrame, names: pd.Index) -> pd.DataFrame:
    if table.index.equals(names):
        return table.copy()
    return table.loc[names] if table.index.is_unique else pd.DataFrame(index=names)


def _like(given: Any, result: SparseFrame | pd.DataFrame) -> Any:
    if isinstance(result, SparseFrame) and not isinstance(given, SparseFrame):
        # The result may share its indices with the caller's matrix, which scipy changes in place.
        kind = sparse.csr_array if isinstance(given, sparse.sparray) else sparse.csr_matrix
        parts = result.matrix.data, result.matrix.indices.copy(), result.matrix.indptr.copy()
        values = kind(parts, result.shape)
    else:
        values = np.array(result) if is_anndata(given) else result
    if not is_anndata(given):
        return values
    obs, var = _annotation(given.obs, result.index), _annotation(given.var, result.columns)
    return type(given)(values, obs=obs, var=var)


def any_container(step: Callable[Concatenate[Any, More], Any]) -> Callable[..., Any]:
    """The step is given a DataFrame or a SparseFrame, and returns either."""

    @wraps(step)
    def wrapped(frame: Any, *more: More.args, **named: More.kwargs) -> Any:
        if is_anndata(frame) or hasattr(frame, "to_pandas"):
            own = frame_of(frame)
        elif (own := as_sparse(frame)) is None:
            own = pd.DataFrame(frame)
        return _like(frame, step(own, *more, **named))

    return wrapped
