"""What `Valleys.fit` is given, checked: the rows that can be used, and their batch and subject."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clusterr.arrays import Ints
from clusterr.data.extreme import bound_of, described, extreme_cells, find_extremes
from clusterr.data.matching import is_unassigned, one_label_each
from clusterr.data.rows import given_by_unit
from clusterr.data.sparse import SparseFrame, as_sparse, frame_of
from clusterr.data.sparse_pca import Components, sparse_components
from clusterr.data.validation import Matrix, as_matrix, has_names, with_gaps
from clusterr.errors import InputError, counted, listing
from clusterr.numerics.linalg import MAX_COMPONENTS
from clusterr.numerics.memory import IMPUTING_COPIES, check_room
from clusterr.options import VALLEYS_MISSING_POLICIES, check_choice
from clusterr.terms import option

MIN_SUBJECTS = 3  # as for rows
MAX_GIVEN = 1000  # clusters; the time of a check grows with their cube


@dataclass
class Table:
    """The user's data, after missing and extreme values were dealt with."""

    read: Matrix  # before extreme values were dealt with
    extremes: np.ndarray  # cells of `measured`
    bound: float  # beyond which a value is extreme
    usable: Matrix  # with NaN where a value is to be imputed
    measured: Matrix  # `read`, or the sparse matrix behind those components


def _without_rows(read: Matrix, rows: Ints) -> Matrix:
    kept = np.ones(len(read.values), bool)
    kept[rows] = False
    return read.only(kept)


def usable_rows(X: Any, missing: str, bound: float | None = None) -> Table:
    """`bound` is that of an earlier fit."""
    check_choice("missing", missing, VALLEYS_MISSING_POLICIES)
    if missing == "impute" and len(getattr(X, "shape", ())) == 2:
        check_room(X.shape, IMPUTING_COPIES)
    read = with_gaps(X) if missing == "impute" else as_matrix(X, missing)
    if bound is None:
        bound, cells = find_extremes(read.values)
    else:
        cells = extreme_cells(read.values, bound)
    if missing == "impute":
        values = np.where(np.isfinite(read.values), read.values, np.nan)
        values[*cells.T] = np.nan
        return Table(read, cells, bound, replace(read, values=values), read)
    return Table(read, cells, bound, _without_rows(read, cells[:, 0]), read)


def reduced_rows(X: Any, components: Components, missing: str, bound: float | None = None) -> Table:
    """Like `usable_rows`, for the components of X. Extreme values are sought in X itself."""
    frame = frame_of(X)
    bound = bound_of(frame) if bound is None else bound
    read = replace(as_matrix(components.scores(frame), missing), named=has_names(X))
    if read.complete is not None:
        frame = frame.iloc[np.flatnonzero(read.complete)]
    values = frame.matrix if isinstance(frame, SparseFrame) else frame.to_numpy()
    cells, measured = extreme_cells(values, bound), Matrix(values, frame.index, frame.columns)
    return Table(read, cells, bound, _without_rows(read, cells[:, 0]), measured)


def components_of(
    X: Any, missing: str, center: bool, on_pass: Callable[[], object]
) -> Components | None:
    """Those that stand for a large sparse matrix. Other data have none."""
    frame = as_sparse(X)
    if frame is None or not frame.is_large or center or missing == "impute":
        return None
    gaps = frame.rows_of(~np.isfinite(frame.matrix.data))
    if len(gaps) and (missing != "drop" or len(np.unique(gaps)) == len(frame)):
        raise InputError(
            f"A missing or infinite value is in row {listing([frame.index[gaps[0]]])}. Drop "
            f"the rows with such values with {option('missing', 'drop')}."
        )
    unusable = np.union1d(gaps, extreme_cells(frame.matrix, bound_of(frame))[:, 0])
    if 0 < len(unusable) < len(frame):
        frame = frame.iloc[np.delete(np.arange(len(frame)), unusable)]
    return sparse_components(frame, MAX_COMPONENTS, on_pass, for_valleys=True)


def rows_to_fit(X: Any, missing: str, components: Components | None) -> Table:
    rows = reduced_rows(X, components, missing) if components else usable_rows(X, missing)
    if 2 * len(rows.usable.values) < len(rows.read.values):
        raise InputError(
            f"{described(rows.measured, rows.extremes)} Most rows have such a value. To impute "
            f"them, use {option('missing', 'impute')}."
        )
    if missing == "impute" and np.isnan(rows.usable.values).all():
        raise InputError("Every value is missing or infinite, so there is nothing to impute from.")
    return rows


def labels_of(name: str, labels: Any, data: Matrix) -> pd.Series:
    """Those of the rows that are kept."""
    found = one_label_each(name, labels, data.rows, named=data.named)
    return found if data.complete is None else found[data.complete]


def numbered_labels(name: str, labels: Any, data: Matrix) -> tuple[Ints | None, pd.Index | None]:
    """Number the labels of new rows in the order in which they appear, and list them."""
    if labels is None:
        return None, None
    codes, names = pd.factorize(labels_of(name, labels, data))
    return codes.astype(np.int64), pd.Index(names)


class GivenLabels(NamedTuple):
    names: pd.Index
    of_rows: Ints  # positions in `names`; −1 for an unassigned row
    tested: Ints  # indices of the labels that are some unit's majority label
    of_units: Ints  # positions in `tested`; likewise


def _in_order(names: pd.Index, labels: Any) -> pd.Index:
    """That of their categories, or else rising, if they can be compared."""
    if isinstance(getattr(labels, "dtype", None), pd.CategoricalDtype):
        return names[labels.dtype.categories.get_indexer(names).argsort()]
    try:
        in_digits = all(isinstance(name, str) and name.isdecimal() for name in names)
        return names.sort_values(key=(lambda own: own.map(int)) if in_digits else None)
    except TypeError:
        return names


def given_labels(labels: Any, data: Matrix, subjects: Ints | None) -> GivenLabels:
    found = one_label_each("labels", labels, data.rows, named=data.named, gaps=True)
    codes, seen = pd.factorize(found if data.complete is None else found[data.complete])
    names = _in_order(seen[[not is_unassigned(name) for name in seen]], labels)
    if not len(names):
        raise InputError("No row has a cluster: all labels are missing, or −1.")
    if len(names) > MAX_GIVEN or len(names) == len(codes):
        raise InputError(
            f"labels has {len(names):,} different values for {len(codes):,} rows. It takes each "
            f"row's cluster, of at most {MAX_GIVEN:,} clusters."
        )
    of_rows = np.r_[names.get_indexer(seen), -1][codes]
    return GivenLabels(names, of_rows, *given_by_unit(of_rows, subjects))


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
