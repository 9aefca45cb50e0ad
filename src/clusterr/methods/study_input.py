"""What `Valleys.fit` is given, checked: the rows that can be used, and their batch and subject."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Ints
from clusterr.core.adjust.extreme import described, extreme_cells, find_extremes
from clusterr.core.adjust.labels import row_labels
from clusterr.core.options import VALLEYS_MISSING_POLICIES, check_choice
from clusterr.core.validation import Matrix, as_matrix, with_gaps
from clusterr.errors import InputError, counted
from clusterr.terms import option

MIN_SUBJECTS = 3  # as for rows


@dataclass
class Rows:
    read: Matrix  # before extreme values were dealt with
    extremes: np.ndarray  # cells of `read`
    bound: float  # beyond which a value is extreme
    usable: Matrix  # with NaN where a value is to be imputed


def usable_rows(X: Any, missing: str, bound: float | None = None) -> Rows:
    """`bound` is that of an earlier fit."""
    check_choice("missing", missing, VALLEYS_MISSING_POLICIES)
    read = with_gaps(X) if missing == "impute" else as_matrix(X, missing)
    if bound is None:
        bound, cells = find_extremes(read.values)
    else:
        cells = extreme_cells(read.values, bound)
    if missing == "impute":
        values = np.where(np.isfinite(read.values), read.values, np.nan)
        values[*cells.T] = np.nan
        return Rows(read, cells, bound, replace(read, values=values))
    kept = np.ones(len(read.values), bool)
    kept[cells[:, 0]] = False
    return Rows(read, cells, bound, read.only(kept))


def rows_to_fit(X: Any, missing: str) -> Rows:
    rows = usable_rows(X, missing)
    if 2 * len(rows.usable.values) < len(rows.read.values):
        raise InputError(
            f"{described(rows.read, rows.extremes)} Most rows have such a value. To impute them, "
            f"use {option('missing', 'impute')}."
        )
    if missing == "impute" and np.isnan(rows.usable.values).all():
        raise InputError("Every value is missing or infinite, so there is nothing to impute from.")
    return rows


def labels_of(name: str, labels: Any, data: Matrix) -> pd.Series:
    """Those of the rows that are kept."""
    found = row_labels(name, labels, data.rows)
    return found if data.complete is None else found[data.complete]


def coded(name: str, labels: Any, data: Matrix) -> tuple[Ints | None, pd.Index | None]:
    """Each kept row's label as a number, and the labels in sorted order. None without labels."""
    if labels is None:
        return None, None
    codes, names = pd.factorize(labels_of(name, labels, data), sort=True)
    if name == "batch" and len(names) == len(codes):
        raise InputError(
            f"{option(name)} gives every row a batch of its own, which leaves nothing to cluster."
        )
    if name == "replicates" and len(names) < MIN_SUBJECTS:
        raise InputError(
            f"{option(name)} names {counted(len(names), 'subject')}, but testing for clusters "
            f"needs at least {MIN_SUBJECTS}. It takes each row's subject, not the number of its "
            "replicate."
        )
    return codes, pd.Index(names, name=name)
