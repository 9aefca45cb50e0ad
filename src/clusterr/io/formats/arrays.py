"""Read formats with arrays or typed columns: npy, npz, Parquet, Feather, Stata, Matrix Market."""

import io
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from clusterr.data.matching import as_text
from clusterr.data.sparse import MAX_DENSE_VALUES, SparseFrame
from clusterr.data.variables import with_value_labels
from clusterr.errors import InputError, listing
from clusterr.io.content import Content
from clusterr.io.spec import Reading, Table, choose
from clusterr.numerics.memory import densified

GENES = "Gene Expression"
TEN_X = "In 10x Genomics files the rows are genes. To cluster the cells, use --transpose."


def check_size(reading: Reading, n: int, p: int, stored: int | None) -> bool:
    """Raise an InputError if an n × p matrix is too large, and return whether to keep it sparse.

    `stored` is the number of stored values if the matrix is sparse, and None if it is dense.
    """
    stays_sparse = reading.sparse and stored is not None and n * p > MAX_DENSE_VALUES
    # Check the estimated memory in bytes: 8 per entry for a dense matrix. For a sparse one, allow
    # 12 per stored entry and 64 per row or column name.
    reading.check_size(12 * (stored or 0) + 64 * (n + p) if stays_sparse else 8 * n * p)
    return stays_sparse


def framed(matrix: Any, reading: Reading, rows: Any = None, columns: Any = None) -> Any:
    """Return a matrix as a data frame with row and column names.

    A large sparse matrix stays sparse if the option `reading.sparse` is set. It is then returned as
    a SparseFrame, which is clusterr's sparse counterpart of a DataFrame.
    """
    if matrix.ndim == 3 and 1 in matrix.shape[1:]:
        matrix = matrix.reshape(len(matrix), -1)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise InputError(
            f"The file holds an array of type {matrix.dtype} and shape {matrix.shape}, not a "
            "numeric matrix."
        )
    if hasattr(matrix, "toarray"):
        if check_size(reading, matrix.shape[0], matrix.shape[1], matrix.nnz):
            return SparseFrame.of(matrix, rows, columns)
        matrix = densified(matrix)
    return pd.DataFrame(matrix.astype(float, copy=False), rows, columns, copy=False)


def of_one_type(table: Table, types: Any, wanted: str | None, axis: int = 0) -> Table:
    """Keep only one type of feature in 10x Genomics data, by default the genes.

    Genes, antibodies and other types have different scales, and should not be clustered together.
    `types` gives the type of each row, or of each column if `axis` is 1.
    """
    kinds = list(dict.fromkeys(types := np.asarray(types, object)))
    if wanted is None and len(kinds) == 1:
        return table
    kind = choose(kinds, Reading(sheet=wanted or GENES), "types of feature")
    kept = np.flatnonzero(types == kind)
    table.frame = table.frame.iloc[:, kept] if axis else table.frame.iloc[kept]
    if axis and table.samples is not None:
        table.samples = table.samples.iloc[kept]
    if others := [other for other in kinds if other != kind]:
        table.notes.append(
            f"Kept the {len(kept):,} features of type '{kind}'. --object can choose "
            f"{listing(others)} instead."
        )
    return table


def npy(content: Content, reading: Reading) -> Table:
    """Read a matrix from a numpy .npy file."""
    return Table(
        framed(np.load(io.BytesIO(content.read()), allow_pickle=False), reading), named=True
    )


def npz(content: Content, reading: Reading) -> Table:
    """Read a dense matrix, or a sparse matrix saved by SciPy, from an .npz file."""
    from scipy import sparse

    with np.load(io.BytesIO(content.read()), allow_pickle=False) as archive:
        if {"format", "shape", "data"} <= set(archive):
            return Table(framed(sparse.load_npz(io.BytesIO(content.read())), reading), named=True)
        matrices = {}
        for name in archive:
            with suppress(ValueError):  # skip pickled objects, since loading them could run code
                if (array := archive[name]).ndim >= 2 and array.dtype.kind in "biuf":
                    matrices[name] = array
    if not matrices:
        raise InputError("The file holds no numeric matrix.")
    name = choose(list(matrices), reading, "arrays")
    return Table(framed(matrices[name], reading), notes=[f"Read the array '{name}'."], named=True)


def _indexed_table(frame: pd.DataFrame) -> Table:
    """Wrap a data frame in a Table, and use its index as row names unless it is a RangeIndex."""
    return Table(frame, named=not isinstance(frame.index, pd.RangeIndex))


def parquet(content: Content, reading: Reading) -> Table:
    """Read a table from a Parquet file."""
    from pyarrow import parquet as library

    with content.open() as file:
        shape = library.read_metadata(file)
        reading.check_size(8 * shape.num_rows * shape.num_columns)
        return _indexed_table(library.read_table(file).to_pandas())


def feather(content: Content, reading: Reading) -> Table:
    """Read a table from a Feather (Arrow) file."""
    from pyarrow import feather as library

    with content.open() as file:
        table = library.read_table(file)
    reading.check_size(8 * table.num_rows * table.num_columns)
    return _indexed_table(table.to_pandas())


def _stata_labels(content: Content, names: list[str]) -> dict[str, pd.Series]:
    """Return each row's value label for those of the named Stata variables that have labels."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas warns of values that have no label
            frame = pd.read_stata(io.BytesIO(content.read()), columns=names)
    except ValueError:  # pandas refuses a variable in which several values have the same label.
        if len(names) > 1:
            return {k: v for name in names for k, v in _stata_labels(content, [name]).items()}
        codes = pd.read_stata(io.BytesIO(content.read()), columns=names, convert_categoricals=False)
        return {names[0]: codes[names[0]].map(as_text, na_action="ignore")}
    return {
        name: column.astype(object).map(lambda value: value if isinstance(value, str) else None)
        for name, column in frame.select_dtypes("category").items()
    }


def stata(content: Content, reading: Reading) -> Table:
    """Read a Stata file, and convert its missing values to NaN.

    Value labels apply to the variables that describe the samples. The others keep their numbers.
    """
    frame = pd.read_stata(io.BytesIO(content.read()), convert_categoricals=False)
    reading.check_size(8 * frame.size)
    if describing := [*filter(reading.describes_samples, frame.select_dtypes("number"))]:
        for name, labels in _stata_labels(content, describing).items():
            frame[name] = with_value_labels(frame[name], labels)
    return Table(frame)


def matrix_market(content: Content, reading: Reading, beside: Callable[[str], str | None]) -> Table:
    """Read a Matrix Market file, with the gene names and barcodes of 10x Genomics if present.

    `beside` is a function that reads the accompanying files. For example, `beside("barcodes")`
    returns the text of barcodes.tsv, or None if there is no such file.
    """
    from scipy.io import mminfo, mmread

    n, p, stored, layout = mminfo(io.BytesIO(content.read()))[:4]
    check_size(reading, n, p, stored if layout == "coordinate" else None)
    table = Table(framed(mmread(io.BytesIO(content.read()), spmatrix=False), reading), named=True)
    texts = beside("features") or beside("genes"), beside("barcodes")
    for axis, text in enumerate(texts):
        if text:
            names = [line.partition("\t")[0] for line in text.splitlines() if line]
            if len(names) != table.frame.shape[axis]:
                raise InputError(
                    f"The matrix is {n:,} × {p:,}, but the accompanying file of "
                    f"{('features', 'barcodes')[axis]} has {len(names):,} lines."
                )
            table.frame = table.frame.set_axis(names, axis=axis)
    if all(texts):
        table.notes.append(TEN_X)
    fields = [line.split("\t") for line in (texts[0] or "").splitlines() if line]
    if fields and all(len(feature) > 2 for feature in fields):
        return of_one_type(table, [feature[2] for feature in fields], reading.sheet)
    return table
