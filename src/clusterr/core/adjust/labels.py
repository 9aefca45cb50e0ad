"""A label for each row, such as its batch or subject."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from clusterr.errors import InputError, counted, listing


def _by_name(name: str, labels: pd.Series, rows: pd.Index) -> pd.Series:
    if not labels.index.is_unique:
        twice = list(labels.index[labels.index.duplicated()].unique())
        raise InputError(f"{name} is matched by row name, but has several for {listing(twice)}.")
    if absent := list(rows[~rows.isin(labels.index)]):
        raise InputError(
            f"{name} is matched by row name, but has no label for {counted(len(absent), 'row')}: "
            f"{listing(absent)}. Its own names are {listing(list(labels.index), 3)}."
        )
    return labels.reindex(rows)


def _is_positional(labels: pd.Series, rows: pd.Index) -> bool:
    """If one side has no names of its own, or if both have the same."""
    unnamed = labels.index.equals(pd.RangeIndex(len(labels))) and not rows.isin(labels.index).all()
    return (
        unnamed or labels.index.equals(rows) or (isinstance(rows, pd.RangeIndex) and rows.step == 1)
    )


def row_labels(name: str, labels: Any, rows: pd.Index, gaps: bool = False) -> pd.Series:
    """One for each of `rows`. A dict, or a Series for named rows, is matched by name.

    With `gaps`, a label may be missing.
    """
    if isinstance(labels, list) and labels and isinstance(labels[0], tuple):
        labels = pd.Series(labels).to_numpy()
    if isinstance(labels, pd.DataFrame) and labels.shape[1] == 1:
        labels = labels.iloc[:, 0]
    if isinstance(labels, Mapping):
        labels = _by_name(name, pd.Series(labels), rows)
    elif isinstance(labels, pd.Series) and not _is_positional(labels, rows):
        labels = _by_name(name, labels, rows)
    values = np.asarray(labels, dtype=object)
    if values.ndim != 1:
        got = repr(labels) if not values.ndim else f"an array of shape {values.shape}"
        raise InputError(f"{name} must hold one label for each row; got {got}.")
    if len(values) != len(rows):
        raise InputError(
            f"{name} has {counted(len(values), 'label')}, but the data have "
            f"{counted(len(rows), 'row')}."
        )
    if not gaps and (missing := pd.isna(values)).any():
        raise InputError(
            f"{name} is missing for {counted(missing.sum(), 'row')}: "
            f"{listing(list(rows[missing]))}."
        )
    found = pd.Series(values, rows, object, name)
    return found if gaps else found.infer_objects()
