"""A sparse matrix with row and column names, which is made dense only on request."""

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

# A sparse matrix with up to this many cells (400 MB) is simply converted to a dense one.
MAX_DENSE_VALUES = 5 * 10**7
# To bound memory, rows are processed in blocks of about this many stored values.
BLOCK_VALUES = 2 * 10**6


@dataclass(frozen=True)
class SparseFrame:
    """A sparse matrix that imitates the parts of a DataFrame needed to read and fit data."""

    matrix: Any  # a csr_array, which may share the caller's memory
    index: pd.Index
    columns: pd.Index

    @classmethod
    def of(cls, matrix: Any, rows: Any = None, columns: Any = None) -> "SparseFrame":
        """Validate and wrap a scipy sparse matrix. Row and column names default to positions."""
        if matrix.ndim != 2 or matrix.dtype.kind not in "biuf" or 0 in matrix.shape:
            raise InputError(
                f"The data must be a matrix of numbers; got {matrix.dtype} in the shape "
                f"{matrix.shape}."
            )
        if not (matrix := sparse.csr_array(matrix)).has_canonical_format:
            (matrix := matrix.copy()).sum_duplicates()
        index, names = (
            pd.RangeIndex(size) if given is None else pd.Index(given)
            for given, size in zip((rows, columns), matrix.shape, strict=True)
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
        """Return a frame with the same sparsity pattern, and `values` as its stored values."""
        parts = values, self.matrix.indices, self.matrix.indptr
        return replace(self, matrix=sparse.csr_array(parts, self.shape))

    def to_pandas(self) -> pd.DataFrame:
        return pd.DataFrame(densified(self.matrix), self.index, self.columns, copy=False)

    def blocks(self) -> list[slice]:
        """Split the rows into slices that hold about `BLOCK_VALUES` stored values each."""
        size = max(1, len(self) * BLOCK_VALUES // max(1, self.matrix.nnz))
        return [slice(first, first + size) for first in range(0, len(self), size)]

    def block(self, rows: slice) -> Any:
        """Return a slice of consecutive rows as a CSR array.

        Scipy's own slicing inspects every value, and takes longer than the matrix product for which
        the rows are needed.
        """
        starts = self.matrix.indptr[rows.start : rows.stop + 1]
        stored = slice(starts[0], starts[-1])
        parts = self.matrix.data[stored], self.matrix.indices[stored], starts - starts[0]
        return sparse.csr_array(parts, (len(starts) - 1, self.shape[1]))

    def column_sums(self, term: Callable[[Any], Any]) -> Floats:
        """Sum a function of the stored values over each column.

        `term` receives a block of rows, and returns one number for each of its stored values.
        """

        def of_block(rows: slice) -> Floats:
            block = self.block(rows)
            block.data = np.asarray(term(block), np.float64)
            return np.asarray(block.T @ np.ones(block.shape[0]))

        return sum(in_parallel(of_block, self.blocks()), np.zeros(self.shape[1]))

    @cached_property
    def stored_by_column(self) -> Floats:
        return self.column_sums(lambda block: np.ones(block.nnz))

    def column_moments(self) -> tuple[Floats, Floats]:
        """Return the mean and the variance of each column."""
        n = len(self)
        means = self.column_sums(lambda block: block.data) / n
        squares = self.column_sums(lambda block: np.square(block.data - means[block.indices]))
        return means, (squares + (n - self.stored_by_column) * means**2) / max(1, n - 1)

    def group_sums(self, groups: Ints) -> Floats:
        """Return the column sums within each group of rows, ignoring rows whose group is −1."""
        rows = np.flatnonzero(groups >= 0)
        shape = groups.max() + 1, len(self)
        members = sparse.csc_array((np.ones(len(rows)), (groups[rows], rows)), shape)
        parts = in_parallel(lambda span: members[:, span].tocsr() @ self.block(span), self.blocks())
        return sum((part.toarray() for part in parts), np.zeros((shape[0], self.shape[1])))

    def rows_of(self, is_stored: Any) -> Any:
        """Return the row numbers of selected entries of the sparse matrix.

        `is_stored` is a boolean mask with one element for each stored entry.
        """
        return self.matrix.indptr.searchsorted(np.flatnonzero(is_stored), "right") - 1


class _Positions(NamedTuple):
    """A helper that selects rows or columns of a sparse matrix by position, like pandas' `iloc`."""

    frame: SparseFrame

    def __getitem__(self, key: Any) -> SparseFrame:  # type: ignore[override]
        """Select rows by `[rows]`, or columns by `[:, columns]`."""
        old = self.frame
        if isinstance(key, tuple):
            return SparseFrame(old.matrix[:, key[1]], old.index, old.columns[key[1]])
        return SparseFrame(old.matrix[key], old.index[key], old.columns)


def as_sparse(data: Any) -> SparseFrame | None:
    """Return sparse data as a SparseFrame, or None if the data are dense."""
    if isinstance(data, SparseFrame):
        return data
    if sparse.issparse(data):
        return SparseFrame.of(data)
    if is_anndata(data) and (sparse.issparse(data.X) or hasattr(data.X, "to_memory")):
        return SparseFrame.of(anndata_values(data), data.obs_names, data.var_names)
    return None


def frame_of(data: Any) -> SparseFrame | pd.DataFrame:
    """Convert any supported container to a SparseFrame or DataFrame, keeping missing values."""
    if (frame := as_sparse(data)) is not None:
        return frame
    matrix = with_gaps(data)
    return pd.DataFrame(matrix.values, matrix.rows, matrix.columns, copy=False)
