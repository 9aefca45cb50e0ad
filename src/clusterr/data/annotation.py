"""Variables that describe the rows and were not clustered, such as phenotypes."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from clusterr.data.matching import absence_notes, one_label_each
from clusterr.data.validation import Matrix
from clusterr.data.variables import interpret_variable
from clusterr.errors import CluStErrWarning, InputError, listing


def _matched(annotation: Any, rows: pd.Index, named: bool, notes: list[str]) -> pd.DataFrame:
    """Return the user's variables as a DataFrame with the row names `rows`."""
    if isinstance(annotation, Mapping) and all(np.ndim(column) for column in annotation.values()):
        columns = [
            _matched(pd.Series(column, name=name), rows, named, notes)
            for name, column in annotation.items()
        ]
        annotation = pd.concat(columns, axis=1) if columns else pd.DataFrame()
    elif not isinstance(annotation, pd.DataFrame):
        if not isinstance(annotation, Mapping) and np.ndim(annotation) != 1:
            raise InputError("annotation must be a DataFrame, a Series, or a dict of columns.")
        annotation = pd.Series(annotation)
        annotation = annotation.to_frame(
            "annotation" if annotation.name is None else annotation.name
        )
    if not len(annotation.columns):
        raise InputError("annotation has no columns.")
    if len(repeated := annotation.columns[annotation.columns.duplicated()]):
        raise InputError(f"annotation has several columns called {listing(list(repeated))}.")
    positions = pd.Series(np.arange(len(annotation)), annotation.index)
    order = one_label_each("annotation", positions, rows, named=named, gaps=True, partial=True)
    if order.isna().any():
        notes += absence_notes("annotation", rows, annotation.index)
    order = order.astype(float).fillna(-1).to_numpy(np.int64)
    return annotation.reset_index(drop=True).reindex(order).set_axis(rows)


def annotation_of(annotation: Any, rows: pd.Index, named: bool = True) -> pd.DataFrame:
    """Convert row metadata, such as phenotypes, to a DataFrame with the row names `rows`.

    The metadata are matched with the rows by name, or by position if either has no names. Values
    may be missing, and so may a minority of the names. Each variable is converted by
    `interpret_variable`. A warning tells the user of absent rows and of each guess.
    """
    notes: list[str] = []
    frame = _matched(annotation, rows, named, notes)
    variables = [interpret_variable(column) for _, column in frame.items()]
    for note in dict.fromkeys([*notes, *(note for one in variables for note in one.notes)]):
        warnings.warn(note, CluStErrWarning, stacklevel=2)
    return pd.concat([one.values for one in variables], axis=1).set_axis(frame.columns, axis=1)


def as_numbers(column: pd.Series) -> pd.Series | None:
    """Return a numeric or date variable as floats, or None if the variable is categorical.

    Text, categories, and numbers with at most two distinct values count as categorical.
    """
    column = column.infer_objects()
    if column.dtype.kind in "mM":
        column = (column - column.min()) / pd.Timedelta(days=1)
    if column.dtype.kind not in "iuf":
        return None
    numbers = column.astype(float).replace([np.inf, -np.inf], np.nan)
    return numbers if numbers.nunique() > 2 else None


def of_usable_rows(annotation: Any, data: Matrix) -> pd.DataFrame | None:
    """Return the metadata, such as phenotypes, of the rows that were not dropped from `data`.

    The result is None if no metadata were given.
    """
    if annotation is None:
        return None
    frame = annotation_of(annotation, data.rows, data.named)
    return frame if data.complete is None else frame[data.complete]
