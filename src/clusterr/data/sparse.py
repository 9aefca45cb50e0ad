"""A sparse matrix with names, which is never made dense unasked."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from clusterr.arrays import Floats, Ints
from clusterr.data.validation import anndata_values, is_anndata, with_gaps
from clusterr.errors import InputError
from clusterr.kernels.threads import in_parallel
from clusterr.numerics.memory import densified

MAX_DENSE_VALUES = 5 * 10**7  # 400 MB; a smaller sparse matrix is simply made dense
BLOCK_VALUES = 2 * 10**6  # stored values in a block of rows, which is converted at once


@dataclass(frozen=True)
class SparseFrame:
    """It has those members of a DataFrame that the way from a file to a fit needs."""

    matrix: Any  # a csr_array, which may share the caller's memory
    index: pd.Index
    columns: pd.Index

    @classmethod
    def of(cls, matrix: Any, rows: Any = None, columns: Any = None) -> "SparseFrame":
        if matrix.ndim != 2 or matrix.dtype.kind not in "biuf" or 0 in matrix.shape:
            raise InputError(
                f"The data must be a matrix of numbers; got {matrix.dtype} in the shape "
                f"{matrix.shape}."
            )
        if not (matrix := sparse.csr_array(matrix)).has_canonical_format:
            (matrix := matrix.copy()).sum_duplicates()
        index, names = (
            pd.RangeIndex(size) if own is None else pd.Index(own)
            for own, size in zip((rows, columns), matrix.shape, strict=True)
        )
        return cls(matrix, index, names)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.index), len(self.columns)

    def __len__(self) -> int:
        return len(self.index)

    @property
    def is_large(self) -> bool:
        return len(self.index) * len(self.columns) > MAX_DENSE_VALUES

    @property
    def T(self) -> "SparseFrame":
        return SparseFrame(self.matrix.T.tocsr(), self.columns, self.index)

    @property
    def iloc(self) -> "_Positions":
        return _Positions(self)

    def set_axis(self, names: Any, axis: int = 0) -> "SparseFrame":
        names = pd.Index(names)
        return replace(self, columns=names) if axis else replace(self, index=names)

    def with_values(self, values: Any) -> "SparseFrame":
        """In place of the stored ones."""
        parts = values, self.matrix.indices, self.matrix.indptr
        return replace(self, matrix=sparse.csr_array(parts, self.shape))

    def to_pandas(self) -> pd.DataFrame:
        return pd.DataFrame(densified(self.matrix), self.index, self.columns, copy=False)

    def blocks(self) -> list[slice]:
        size = max(1, len(self) * BLOCK_VALUES // max(1, self.matrix.nnz))
        return [slice(first, first + size) for first in range(0, len(self), size)]

    def block(self, rows: slice) -> Any:
        """One of `blocks`. Indexing would look at each value, and so take longer than a product."""
        starts = self.matrix.indptr[rows.start : rows.stop + 1]
        own = slice(starts[0], starts[-1])
        parts = self.matrix.data[own], self.matrix.indices[own], starts - starts[0]
        return sparse.csr_array(parts, (len(starts) - 1, self.shape[1]))

    def column_sums(self, term: Callable[[Any], Any]) -> Floats:
        """Of what `term` makes of each stored value, given a block of rows."""

        def of_block(rows: slice) -> Floats:
            block = self.block(rows)
            block.data = np.asarray(term(block), np.float64)
            return np.asarray(block.T @ np.ones(block.shape[0]))

        return sum(in_parallel(of_block, self.blocks()), np.zeros(self.shape[1]))

    @cached_property
    def stored_by_column(self) -> Floats:
        return self.column_sums(lambda block: np.ones(block.nnz))

    def column_moments(self) -> tuple[Floats, Floats]:
        """Means and variances."""
        n = len(self)
        means = self.column_sums(lambda block: block.data) / n
        squares = self.column_sums(lambda block: np.square(block.data - means[block.indices]))
        return means, (squares + (n - self.stored_by_column) * means**2) / max(1, n - 1)

    def group_sums(self, groups: Ints) -> Floats:
        """Groups × columns. −1 is no group."""
        rows = np.flatnonzero(groups >= 0)
        shape = groups.max() + 1, len(self)
        members = sparse.csc_array((np.ones(len(rows)), (groups[rows], rows)), shape)
        parts = in_parallel(lambda own: members[:, own].tocsr() @ self.block(own), self.blocks())
        return sum((part.toarray() for part in parts), np.zeros((shape[0], self.shape[1])))

    def rows_of(self, is_stored: Any) -> Any:
        """The row of each stored value that this mask selects."""
        return self.matrix.indptr.searchsorted(np.flatnonzero(is_stored), "right") - 1


class _Positions(NamedTuple):
    frame: SparseFrame

    def __getitem__(self, key: Any) -> SparseFrame:  # type: ignore[override]
        """Rows, or else `[:, columns]`."""
        old = self.frame
        if isinstance(key, tuple):
            return SparseFrame(old.matrix[:, key[1]], old.index, old.columns[key[1]])
        return SparseFrame(old.matrix[key], old.index[key], old.columns)


def as_sparse(data: Any) -> SparseFrame | None:
    """None if the data are dense."""
    if isinstance(data, SparseFrame):
        return data
    if sparse.issparse(data):
        return SparseFrame.of(data)
    if is_anndata(data) and (sparse.issparse(data.X) or hasattr(data.X, "to_memory")):
        return SparseFrame.of(anndata_values(data), data.obs_names, data.var_names)
    return None


def frame_of(data: Any) -> SparseFrame | pd.DataFrame:
    """Any container that a fit takes, as numbers with names. Missing values stay."""
    if (frame := as_sparse(data)) is not None:
        return frame
    matrix = with_gaps(data)
    return pd.DataFrame(matrix.values, matrix.rows, matrix.columns, copy=False)
