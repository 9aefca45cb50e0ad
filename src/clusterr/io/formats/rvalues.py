"""Convert R's vectors, matrices and data frames to Python, with the names that R would show.

The package rdata parses the file. Its own conversion loses elements whose names are repeated, and
misreads 64-bit integers as doubles, so these objects are converted here instead. The dense and
sparse classes of the R package Matrix are supported too.
"""

import re
from collections import ChainMap
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from rdata.conversion import DEFAULT_CLASS_MAP, SimpleConverter, convert_attrs
from rdata.parser import RObjectType
from scipy import sparse

from clusterr.arrays import Floats
from clusterr.data.variables import with_value_labels
from clusterr.io.formats.arrays import framed
from clusterr.io.spec import Reading

_NUMBERS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL)
# Matches the class names of the R package Matrix, such as dgCMatrix. The letters before "Matrix"
# give the type of value (double, logical or pattern), the structure (general, symmetric or
# triangular) and the storage layout.
_MATRIX_CLASS = re.compile(r"[dln](?:([gst])([CRT])|(ge|sy|po|tr))Matrix")


class Matrix(NamedTuple):
    """A base R matrix with its row and column names."""

    values: Floats
    rows: Any  # the row names, or None
    columns: Any  # the column names, or None


class Other(NamedTuple):
    """A placeholder for an R object that holds no values to cluster, such as a function."""

    kind: str


def names_in(value: Any) -> Any:
    """Convert an R vector of names to an array of strings, or return None if it is R's NULL.

    The package rdata, which parses R files, represents NULL sometimes by None and sometimes by a
    string. So any value that is not an array is treated as NULL.
    """
    if not isinstance(value, np.ndarray):
        return None
    return np.array(["NA" if name is None else str(name) for name in value.tolist()], object)


def dimnames_in(value: Any) -> list[Any]:
    """Return the row names and the column names in an R `dimnames` attribute."""
    axes = list(value.values()) if isinstance(value, dict) else value
    return [names_in(axis) for axis in axes] if isinstance(axes, list) else [None, None]


def floats(values: Any) -> Floats:
    """Return an R vector as an array of floats, with NaN for NA."""
    return np.asarray(np.ma.filled(np.ma.asarray(values, float), np.nan))


def class_of(value: Any) -> str:
    """Return the class name of an S4 object, or an empty string for any other value."""
    return str(getattr(value, "class", [""])[0]) if isinstance(value, SimpleNamespace) else ""


def _numbers(values: Any, attributes: Any, classes: list[str]) -> Any:
    """Convert a numeric or logical R object to a vector, a matrix or dates.

    The object's R attributes, such as `class` and `dim`, decide which.
    """
    if "integer64" in classes:
        whole = np.ascontiguousarray(values, np.float64).view(np.int64)
        values = np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
    # The R package haven stores SPSS's missing-value codes in these attributes.
    if "na_values" in attributes or "na_range" in attributes:
        values = floats(values)
        low, high = attributes.get("na_range", (np.inf, np.inf))
        declared = np.isin(values, attributes.get("na_values", ())) | (low <= values) & (
            values <= high
        )
        values = np.where(declared, np.nan, values)
    if "Date" in classes or "POSIXct" in classes:
        unit = "D" if "Date" in classes else "s"
        return pd.to_datetime(floats(values), unit=unit, errors="coerce")
    if {"dist", "bit", "nanotime"} & {*classes}:
        return Other(classes[0])
    shape = attributes.get("dim", (len(values), 1) if "ts" in classes else ())
    if len(shape) == 2:
        matrix = floats(values).reshape(tuple(shape), order="F")
        return Matrix(matrix, *dimnames_in(attributes.get("dimnames")))
    return Other("array") if len(shape) > 2 else values


def _columns(name: str, value: Any, rows: int) -> Iterator[tuple[str, Any]]:
    """Yield (name, values) for one column of an R data frame.

    If the column is itself a matrix or a data frame, one pair is yielded for each of its columns.
    """
    if isinstance(value, Matrix):
        numbers = np.arange(value.values.shape[1]) + 1
        value = pd.DataFrame(
            value.values, columns=numbers if value.columns is None else value.columns
        )
    if isinstance(value, pd.DataFrame) and len(value) == rows:
        for inner, column in value.items():
            yield name if value.shape[1] == 1 else f"{name}.{inner}", column.array
    elif isinstance(value, np.ndarray) and value.shape == (rows,) and value.dtype.kind in "biuf":
        yield (
            name,
            floats(value) if np.ma.is_masked(value) or value.dtype == bool else np.asarray(value),
        )
    elif isinstance(value, np.ndarray) and value.shape == (rows,) and value.dtype.kind in "OU":
        yield name, pd.array(value, "string")
    elif isinstance(value, pd.Categorical | pd.Index) and len(value) == rows:
        yield name, value
    else:
        kind = value.kind if isinstance(value, Other) else getattr(value, "dtype", "list")
        yield name, pd.Categorical([f"<{kind}>"] * rows)


def _data_frame(values: list[Any], attributes: Any) -> pd.DataFrame:
    """Convert an R data frame to pandas.

    R's default row names become a RangeIndex. Other integer row names become an ordinary integer
    index.
    """
    rows = attributes["row.names"]
    if len(rows) == 2 and np.ma.is_masked(rows[0]):
        index: pd.Index = pd.RangeIndex(abs(int(rows[1])))
    else:
        index = pd.Index(np.asarray(rows, np.int64) if rows.dtype.kind in "iu" else names_in(rows))
    names = names_in(attributes.get("names", np.arange(len(values)) + 1))
    columns = [
        entry for pair in zip(names, values, strict=True) for entry in _columns(*pair, len(index))
    ]
    frame = pd.DataFrame(
        dict(enumerate(column for _, column in columns)), pd.RangeIndex(len(index))
    )
    return frame.set_axis(index).set_axis([name for name, _ in columns], axis=1)


def _distinct(names: Any) -> list[str]:
    """Make the names of an R list unique.

    An empty or repeated name gets its position in the list as a suffix, as in "x[[2]]".
    """
    seen: dict[str, None] = {}
    for at, name in enumerate(names_in(names), 1):
        seen[name if name and name not in seen else f"{name}[[{at}]]"] = None
    return list(seen)


class Converter(SimpleConverter):
    """Convert the R objects that the package rdata has parsed to Python values.

    An object that cannot be converted is replaced by a placeholder (`Other`), so that the rest of
    the file can still be read.
    """

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        factors: Any = {name: DEFAULT_CLASS_MAP[name] for name in ("factor", "ordered")}
        super().__init__(factors, default_encoding="utf-8")

    def classes(self, data: Any) -> list[str]:
        """Return the S3 class attribute of a parsed R object."""
        return [*map(str, convert_attrs(data, self._convert_next).get("class", ()))]

    def _labelled(self, data: Any, codes: Any) -> Any:
        """Apply the value labels that the R package haven stores with a column of numbers."""
        if not isinstance(codes, np.ndarray) or "haven_labelled" not in self.classes(data):
            return codes
        # The attributes form a linked list. The one called "labels" is a named vector of codes.
        node = data.attributes
        while isinstance(node.value, tuple) and self._convert_next(node.tag) != "labels":
            node = node.value[1]
        if not isinstance(node.value, tuple) or data.info.type not in _NUMBERS:
            return codes
        names = names_in(convert_attrs(node.value[0], self._convert_next)["names"])
        labels = dict(zip(floats(node.value[0].value), names, strict=True))
        numbers = pd.Series(floats(codes))
        labelled = with_value_labels(numbers, numbers.map(labels.get).astype(object))
        return labelled.array if labelled.dtype == "category" else pd.Index(labelled)

    def _convert_vector(self, data: Any) -> Any:
        """Convert an R numeric vector or list to Python, avoiding errors in rdata's conversion."""
        attributes = convert_attrs(data, self._convert_next)
        classes = [*map(str, attributes.get("class", ()))]
        if "factor" in classes:
            return super()._convert_next(data)
        if data.info.type in _NUMBERS:
            return _numbers(data.value, attributes, classes)
        values = [self._convert_next(element) for element in data.value]
        if "data.frame" in classes:
            for j, name in enumerate(attributes.get("names", ())):
                if self._reading.describes_samples(str(name)):
                    values[j] = self._labelled(data.value[j], values[j])
            return _data_frame(values, attributes)
        if "names" not in attributes:
            return values
        return dict(zip(_distinct(attributes["names"]), values, strict=True))

    def _convert_next(self, data: Any) -> Any:
        """Convert an R object to a Python value. The rdata package calls this recursively."""
        kind = getattr(getattr(data, "info", None), "type", None)
        if kind in (RObjectType.CLO, RObjectType.BCODE):
            return Other("function")
        try:
            is_vector = kind in (*_NUMBERS, RObjectType.VEC)
            value = self._convert_vector(data) if is_vector else super()._convert_next(data)
            if isinstance(value, ChainMap):  # an R environment: omit its enclosing environments
                return {**value.maps[0], **(getattr(value, "frame", None) or {})}
            return value
        except (AssertionError, NotImplementedError, TypeError, ValueError, KeyError, IndexError):
            return Other("unknown")


def _stored_entries(value: Any, layout: str | None) -> Any:
    """Convert an object of the R package Matrix to a numpy array or a SciPy sparse array.

    For a symmetric matrix, R stores only one triangle, and the other is not filled in here.
    `layout` is the sparse format: "C" (compressed columns), "R" (compressed rows) or "T" (triplets
    of row, column and value). It is None for a dense matrix.
    """
    shape = int(value.Dim[0]), int(value.Dim[1])
    if layout is None:
        return floats(value.x).reshape(shape, order="F")
    indices = value.j if layout == "R" else value.i
    x = floats(value.x) if hasattr(value, "x") else np.ones(len(indices))
    if layout == "T":
        return sparse.coo_array((x, (value.i, value.j)), shape)
    return (sparse.csr_array if layout == "R" else sparse.csc_array)((x, indices, value.p), shape)


def _from_triangle(matrix: Any, value: Any, symmetric: bool) -> Any:
    """Rebuild a full symmetric or triangular matrix from the one triangle that R stores."""
    matrix = sparse.coo_array(matrix)
    half = sparse.triu(matrix, 1) if value.uplo[0] == "U" else sparse.tril(matrix, -1)
    unit = not symmetric and value.diag[0] == "U"
    whole = half + sparse.diags_array(np.ones(matrix.shape[0]) if unit else matrix.diagonal())
    return whole + half.T if symmetric else whole


def r_matrix(value: Any, reading: Reading) -> Any:
    """Convert an R matrix to a DataFrame or SparseFrame. Return None for any other object."""
    if isinstance(value, Matrix):
        return pd.DataFrame(*value, copy=False)
    if not (kind := _MATRIX_CLASS.fullmatch(class_of(value))):
        return None
    matrix, (rows, columns) = _stored_entries(value, kind[2]), dimnames_in(value.Dimnames)
    if (structure := (kind[1] or kind[3])[0]) != "g":
        matrix = _from_triangle(matrix, value, structure != "t")
    if structure in "sp":
        rows = columns = rows if columns is None else columns
    return framed(matrix, reading, rows, columns)
