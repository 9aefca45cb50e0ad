"""What `Valleys.fit` is given, checked: the rows that can be used, and their batch and subject."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clusterr.arrays import Ints
from clusterr.core.adjust.extreme import described, extreme_cells, find_extremes
from clusterr.core.adjust.labels import row_labels
from clusterr.core.options import VALLEYS_MISSING_POLICIES, check_choice
from clusterr.core.sparse import as_sparse
from clusterr.core.sparse_pca import Components, sparse_components
from clusterr.core.validation import Matrix, as_matrix, with_gaps
from clusterr.core.valleys.projection import MAX_COMPONENTS
from clusterr.errors import InputError, counted, listing
from clusterr.terms import option

MIN_SUBJECTS = 3  # as for rows
MAX_GIVEN = 1000  # clusters; the time of a check grows with their cube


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


def components_of(
    X: Any, missing: str, center: bool, on_pass: Callable[[], object]
) -> tuple[Any, Components | None]:
    """X as it is to be read, and for a large sparse matrix the components that stand for it."""
    if (frame := as_sparse(X)) is None:
        return X, None
    if not frame.is_large or center or missing == "impute":
        return frame, None
    complete = frame
    if len(gaps := frame.rows_of(~np.isfinite(frame.matrix.data))):
        if missing != "drop" or len(set(gaps.tolist())) == len(frame):
            raise InputError(
                f"A missing or infinite value is in row {listing([frame.index[gaps[0]]])}. Drop "
                f"the rows with such values with {option('missing', 'drop')}."
            )
        complete = frame.iloc[np.delete(np.arange(len(frame)), gaps)]
    return frame, sparse_components(complete, MAX_COMPONENTS, on_pass, shared=True)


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


class GivenLabels(NamedTuple):
    names: pd.Index
    of_rows: Ints  # positions in `names`; −1 for an unassigned row
    tested: Ints  # the positions of those that are the commonest of a unit
    of_units: Ints  # positions in `tested`; likewise


def _in_order(names: pd.Index, labels: Any) -> pd.Index:
    """That of their categories, or else rising, if they can be compared."""
    if isinstance(kind := getattr(labels, "dtype", None), pd.CategoricalDtype):
        return names[kind.categories.get_indexer(names).argsort()]
    try:
        in_digits = all(isinstance(name, str) and name.isdecimal() for name in names)
        return names.sort_values(key=(lambda own: own.map(int)) if in_digits else None)
    except TypeError:
        return names


def given_labels(labels: Any, data: Matrix, subjects: Ints | None) -> GivenLabels:
    found = row_labels("labels", labels, data.rows, gaps=True)
    codes, seen = pd.factorize(found if data.complete is None else found[data.complete])
    names = _in_order(seen[[name not in (-1, "-1") for name in seen]], labels)
    if not len(names):
        raise InputError("No row has a cluster: all labels are missing, or −1.")
    if len(names) > MAX_GIVEN or len(names) == len(codes):
        raise InputError(
            f"labels has {len(names):,} different values for {len(codes):,} rows. It takes each "
            f"row's cluster, of at most {MAX_GIVEN:,} clusters."
        )
    of_units = of_rows = np.r_[names.get_indexer(seen), -1][codes]
    if subjects is not None:
        known = pd.Series(of_rows)[of_rows >= 0].groupby(subjects[of_rows >= 0])
        modes = known.agg(lambda own: np.bincount(own).argmax())
        of_units = modes.reindex(range(subjects.max() + 1), fill_value=-1).to_numpy()
    tested = np.unique(of_units[of_units >= 0])
    return GivenLabels(
        names, of_rows, tested, np.where(of_units < 0, -1, tested.searchsorted(of_units))
    )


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
