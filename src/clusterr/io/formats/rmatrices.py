"""R's matrices, with those of the package Matrix."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from clusterr.io.formats.arrays import framed
from clusterr.io.formats.rvalues import Matrix, class_of, dimnames_in, floats
from clusterr.io.spec import Reading

# Doubles, logicals or a pattern; general, symmetric or triangular; and how it is stored.
_CLASS = re.compile(r"[dln](?:([gst])([CRT])|(ge|sy|po|tr))Matrix")


def _stored(value: Any, layout: str | None) -> Any:
    shape = int(value.Dim[0]), int(value.Dim[1])
    if layout is None:
        return floats(value.x).reshape(shape, order="F")
    places = value.j if layout == "R" else value.i
    x = floats(value.x) if hasattr(value, "x") else np.ones(len(places))
    if layout == "T":
        return sparse.coo_array((x, (value.i, value.j)), shape)
    return (sparse.csr_array if layout == "R" else sparse.csc_array)((x, places, value.p), shape)


def _completed(matrix: Any, value: Any, symmetric: bool) -> Any:
    """Of these, R reads only one triangle."""
    matrix = sparse.coo_array(matrix)
    half = sparse.triu(matrix, 1) if value.uplo[0] == "U" else sparse.tril(matrix, -1)
    unit = not symmetric and value.diag[0] == "U"
    whole = half + sparse.diags_array(np.ones(matrix.shape[0]) if unit else matrix.diagonal())
    return whole + half.T if symmetric else whole


def r_matrix(value: Any, reading: Reading) -> Any:
    """As `framed` gives it, or None if it is no matrix of numbers."""
    if isinstance(value, Matrix):
        return pd.DataFrame(*value, copy=False)
    if not (kind := _CLASS.fullmatch(class_of(value))):
        return None
    matrix, (rows, columns) = _stored(value, kind[2]), dimnames_in(value.Dimnames)
    if (structure := (kind[1] or kind[3])[0]) != "g":
        matrix = _completed(matrix, value, structure != "t")
    if structure in "sp":
        rows = columns = rows if columns is None else columns
    return framed(matrix, reading, rows, columns)
