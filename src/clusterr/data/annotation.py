"""Variables that describe the rows and were not clustered, such as phenotypes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from clusterr.data.matching import one_label_each
from clusterr.data.validation import Matrix
from clusterr.errors import InputError, listing


def annotation_of(annotation: Any, rows: pd.Index, named: bool = True) -> pd.DataFrame:
    """With a row for each of `rows`, matched as labels are. A value may be missing."""
    if isinstance(annotation, Mapping) and all(np.ndim(own) for own in annotation.values()):
        columns = [
            annotation_of(pd.Series(own, name=name), rows, named)
            for name, own in annotation.items()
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
    if len(twice := annotation.columns[annotation.columns.duplicated()]):
        raise InputError(f"annotation has several columns called {listing(list(twice))}.")
    places = pd.Series(np.arange(len(annotation)), annotation.index)
    at = one_label_each("annotation", places, rows, named=named).to_numpy(np.int64)
    return annotation.iloc[at].set_axis(rows)


def as_numbers(column: pd.Series) -> pd.Series | None:
    """None for a categorical variable: text, categories, or numbers with only two values."""
    column = column.infer_objects()
    if column.dtype.kind in "mM":
        column = (column - column.min()) / pd.Timedelta(days=1)
    if column.dtype.kind not in "iuf":
        return None
    numbers = column.astype(float).replace([np.inf, -np.inf], np.nan)
    return numbers if numbers.nunique() > 2 else None


def of_usable_rows(annotation: Any, data: Matrix) -> pd.DataFrame | None:
    if annotation is None:
        return None
    frame = annotation_of(annotation, data.rows, data.named)
    return frame if data.complete is None else frame[data.complete]
