"""A sparse matrix with names, and its principal components, without ever making it dense."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from clusterr.arrays import Floats
from clusterr.core.memory import densified
from clusterr.core.validation import anndata_values, is_anndata, with_gaps
from clusterr.errors import InputError
from clusterr.kernels.threads import in_parallel

MAX_DENSE_VALUES = 5 * 10**7  # 400 MB; a smaller sparse matrix is simply made dense
BLOCK_VALUES = 2 * 10**6  # stored values in a block of rows, which is converted at once
# Of the subspace iteration (Halko, Martinsson and Tropp, 2011), as in scikit-learn at this size.
SPARE_AXES, ITERATIONS = 15, 5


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

    def column_moments(self) -> tuple[Floats, Floats]:
        """Means and variances."""
        n, p = self.shape
        sums, squares, stored = np.zeros((3, p))
        for rows in self.blocks():
            block = self.matrix[rows]
            sums += np.bincount(block.indices, block.data, p)
            stored += np.bincount(block.indices, minlength=p)
        means = sums / n
        for rows in self.blocks():
            block = self.matrix[rows]
            squares += np.bincount(block.indices, np.square(block.data - means[block.indices]), p)
        return means, (squares + (n - stored) * means**2) / max(1, n - 1)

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


class Components(NamedTuple):
    mean: Floats
    axes: Floats  # columns × components

    def scores(self, frame: SparseFrame | pd.DataFrame) -> pd.DataFrame:
        if isinstance(frame, SparseFrame):
            parts = in_parallel(lambda rows: frame.matrix[rows] @ self.axes, frame.blocks())
            products = np.concatenate(list(parts))
        else:
            products = frame.to_numpy() @ self.axes
        names = [f"PC{j + 1}" for j in range(self.axes.shape[1])]
        return pd.DataFrame(products - self.mean @ self.axes, frame.index, names, copy=False)


def sparse_components(
    frame: SparseFrame, count: int, on_pass: Callable[[], object] = int
) -> Components:
    """The frame's values are finite. The start is fixed, so the result is too."""
    mean, (n, p) = frame.column_moments()[0], frame.shape
    axes = np.random.default_rng(0).standard_normal((p, min(count + SPARE_AXES, p)))

    def scattered(rows: slice) -> Floats:
        block = frame.matrix[rows].astype(np.float64)
        scores = block @ axes - mean @ axes
        return np.asarray(block.T @ scores - np.outer(mean, scores.sum(axis=0)))

    image = axes
    for _ in range(ITERATIONS + 1):
        axes = np.ascontiguousarray(np.linalg.qr(image)[0])
        on_pass()
        image = sum(in_parallel(scattered, frame.blocks()), np.zeros_like(axes))
    axes = axes @ np.linalg.eigh(axes.T @ image)[1][:, ::-1][:, : min(count, n - 1)]
    largest = axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])]
    return Components(mean, np.ascontiguousarray(axes * np.sign(largest)))
