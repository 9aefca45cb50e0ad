"""Expand a table column whose entries are vectors, such as "[1, 2, 3]", into several columns.

Embeddings are often saved in this form.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats
from clusterr.errors import InputError
from clusterr.io.cells.columns import not_numeric
from clusterr.io.spec import Reading

# Matches a vector of numbers as Python, numpy, JSON or PostgreSQL prints it.
_VECTOR = re.compile(r"[\[({]\s*[-+.\d][-+.\deE]*(?:[,\s]+(?:[-+.\deE]+|nan))+[,\s]*[\])}]")


def is_vector(cell: Any) -> bool:
    """Test whether a cell holds a vector of numbers, either as text or as a sequence."""
    if isinstance(cell, str):
        return _VECTOR.fullmatch(cell) is not None
    is_list = isinstance(cell, np.ndarray | list | tuple)
    return is_list and np.ndim(cell) == 1 and np.asarray(cell).dtype.kind in "iuf"


def _numbers(cell: Any) -> Floats | None:
    """Return the vector in a cell as an array, or None if the cell is missing."""
    if not isinstance(cell, str):
        return np.asarray(cell, float) if np.ndim(cell) else None
    if "..." in cell:
        raise ValueError("it was cut short with '...' when it was saved")
    return np.array(cell[1:-1].replace(",", " ").split(), float) if cell not in ("", "NA") else None


def _expand_column(column: pd.Series) -> pd.DataFrame:
    """Convert a column of equally long vectors to a table with one column per element."""
    vectors = []
    for row, cell in column.items():
        try:
            vectors.append(_numbers(cell))
        except ValueError as error:
            raise InputError(
                f"The vector at {row} in column '{column.name}' cannot be read: {error}."
            ) from None
    lengths = sorted({len(vector) for vector in vectors if vector is not None})
    if len(lengths) > 1:
        raise InputError(
            f"The vectors in column '{column.name}' have from {lengths[0]} to {lengths[-1]} "
            "numbers, but must be equally long."
        )
    absent = np.full(lengths[0], np.nan)
    values = np.array([absent if vector is None else vector for vector in vectors])
    names = [f"{column.name}.{j + 1}" for j in range(lengths[0])]
    return pd.DataFrame(values, column.index, names)


def with_vectors_spread(table: pd.DataFrame, reading: Reading, notes: list[str]) -> pd.DataFrame:
    """Split each column whose cells hold vectors: a cell [1, 2, 3] becomes three cells."""
    parts, start = [], 0
    for j in not_numeric(table):
        column = table.iloc[:, j]
        named_by_user = str(column.name) in (reading.row_names, *reading.drop_columns)
        if not named_by_user and any(map(is_vector, column.array[:3])):
            parts += [table.iloc[:, start:j], _expand_column(column)]
            notes.append(f"Read the vectors in '{column.name}' as {parts[-1].shape[1]:,} columns.")
            start = j + 1
    return pd.concat([*parts, table.iloc[:, start:]], axis=1) if parts else table
