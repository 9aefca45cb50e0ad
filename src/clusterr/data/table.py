"""Validation of the data and labels that the user passes to a fit."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clusterr.arrays import Ints
from clusterr.data.extreme import bound_of, described, extreme_cells, find_extremes
from clusterr.data.matching import column_groups, is_unassigned, one_label_each
from clusterr.data.rows import Rows, given_by_unit
from clusterr.data.sparse import SparseFrame, as_sparse, frame_of
from clusterr.data.sparse_pca import Components, sparse_components
from clusterr.data.validation import Matrix, as_matrix, has_names, with_gaps
from clusterr.errors import InputError, counted, listing
from clusterr.numerics.linalg import MAX_COMPONENTS
from clusterr.numerics.memory import IMPUTING_COPIES, check_room
from clusterr.options import VALLEYS_MISSING_POLICIES, check_choice
from clusterr.terms import option

MIN_SUBJECTS = 3  # a test needs at least 3 subjects, just as it needs 3 rows without replicates
# The largest number of clusters that `check_clusters` accepts. Its running time grows with the cube
# of the number of clusters.
MAX_GIVEN = 1000


class GivenLabels(NamedTuple):
    """The user's cluster labels that `check_clusters` is to test, coded as integers.

    If rows are replicates, each subject takes the most frequent label of its rows.
    """

    names: pd.Index  # the distinct labels, sorted
    of_rows: Ints  # each row's label as a position in `names`, or −1 if the row has no label
    # The clusters that `check_clusters` will test for separation, as positions in `names`. A
    # cluster is left out if it is not the most frequent label of any subject.
    tested: Ints
    # Each subject's cluster as a position in the array `tested`, or −1 if the subject has no label.
    # Without replicates, each row is its own subject.
    of_units: Ints


@dataclass
class Table:
    """The validated input of a fit: the data matrix, and details such as each row's batch.

    Batches, subjects and cluster labels are kept only for the rows that will be clustered. A large
    sparse matrix is replaced by its principal component scores.
    """

    # The data as read, or their principal component scores if the input is a large sparse matrix.
    read: Matrix
    # The (row, column) positions of the implausibly large values, such as 1e30 for "missing".
    extremes: np.ndarray
    bound: float  # a value beyond ±bound is implausible, so it is imputed or its row is dropped
    usable: Matrix  # the rows to cluster, with NaN for each value that is to be imputed
    measured: Matrix  # the data in their original columns, never replaced by principal components
    impute: bool = False  # whether missing values are to be imputed
    sparse: SparseFrame | None = None  # the whole input, if it is a large sparse matrix
    # The principal axes of the input, if it is a large sparse matrix.
    components: Components | None = None
    groups: list[Any] | None = None  # the group of each column
    batches: Ints | None = None  # each row's batch, as a position in `batch_names`
    batch_names: pd.Index | None = None
    subjects: Ints | None = None  # each row's subject, as a position in `subject_names`
    subject_names: pd.Index | None = None
    given: GivenLabels | None = None  # the user's own cluster labels, if these are to be tested

    def rows(self) -> Rows:
        """Return the data to cluster, with batches, subjects and labels as integer codes."""
        given = self.given.of_units if self.given else None
        derived = self.components is not None
        return Rows(self.usable.values, self.impute, self.batches, self.subjects, given, derived)


def validated_table(
    X: Any,
    missing: str,
    groups: Any = None,
    *,
    batch: Any = None,
    replicates: Any = None,
    labels: Any = None,
    for_valleys: bool = False,
    center: bool = False,
    on_pass: Callable[[], object] = int,
    max_missing: float = 1,
) -> Table:
    """Convert and validate the data, and match all labels with their rows or columns.

    Setting `for_valleys` enables three features of the method `Valleys`. First, missing values may
    be kept for imputation. Second, implausibly large values are removed. Third, a large sparse
    matrix is replaced by its principal components, unless it is to be centred or imputed. The
    callback `on_pass` reports the progress of that PCA. For `max_missing`, see `usable_rows`.
    """
    if for_valleys:
        table = _table_for_valleys(X, missing, center, on_pass, max_missing)
    else:
        data = as_matrix(X, missing)
        table = Table(data, np.empty((0, 2), np.int64), math.inf, data, data)
    data, columns = table.usable, table.measured.columns
    if groups is not None:
        table.groups = column_groups(groups, columns, replace(data, columns=columns).names_columns)
    table.batches, table.batch_names = coded("batch", batch, data)
    table.subjects, table.subject_names = coded("replicates", replicates, data)
    if labels is not None:
        table.given = _given_labels(labels, data, table.subjects)
    return table


def _table_for_valleys(
    X: Any, missing: str, center: bool, on_pass: Callable[[], object], max_missing: float
) -> Table:
    """Validate the data for `Valleys`, and reduce a large sparse matrix to principal components.

    Raise an InputError if most rows contain an implausibly large value, or if every value is
    missing.
    """
    frame = as_sparse(X)
    if frame is None or not frame.is_large or center or missing == "impute":
        table = usable_rows(X, missing, max_missing=max_missing)
    else:
        bound = bound_of(frame)
        components = _components_of(frame, missing, bound, on_pass)
        table = _projected(frame, has_names(X), components, missing, bound)
        table.sparse, table.components = frame, components
    if 2 * len(table.usable.values) < len(table.read.values):
        raise InputError(
            f"{described(table.measured, table.extremes)} Most rows have such a value, so dropping "
            f"them would lose too much. To impute these values, use {option('missing', 'impute')}."
        )
    if table.impute and np.isnan(table.usable.values).all():
        raise InputError("Every value is missing or infinite, so there is nothing to impute from.")
    return table


def _without_rows(data: Matrix, rows: Ints) -> Matrix:
    kept = np.ones(len(data.values), bool)
    kept[rows] = False
    return data.only(kept)


def usable_rows(X: Any, missing: str, bound: float | None = None, max_missing: float = 1) -> Table:
    """Convert X to a dense matrix, and handle its missing values and its implausibly large values.

    A value is implausibly large if its magnitude exceeds `bound`, which by default is estimated
    from X. With missing="impute", such values become NaN, to be imputed later. Otherwise their rows
    are dropped. Rows with missing values are kept, dropped or refused, as `missing` says. A
    row is never imputed, but dropped, if more than the fraction `max_missing` of it is missing.
    """
    check_choice("missing", missing, VALLEYS_MISSING_POLICIES)
    if missing == "impute" and len(getattr(X, "shape", ())) == 2:
        check_room(X.shape, IMPUTING_COPIES)
    data = with_gaps(X) if missing == "impute" else as_matrix(X, missing)
    if missing == "impute" and max_missing < 1:
        is_imputable = (~np.isfinite(data.values)).mean(axis=1) <= max_missing
        data = data.only(is_imputable) if is_imputable.any() else data
    if bound is None:
        bound, cells = find_extremes(data.values)
    else:
        cells = extreme_cells(data.values, bound)
    if missing == "impute":
        values = np.where(np.isfinite(data.values), data.values, np.nan)
        values[*cells.T] = np.nan
        return Table(data, cells, bound, replace(data, values=values), data, impute=True)
    return Table(data, cells, bound, _without_rows(data, cells[:, 0]), data)


def reduced_rows(X: Any, components: Components, missing: str, bound: float) -> Table:
    """Project new rows on the principal axes that an earlier fit computed from sparse data."""
    return _projected(frame_of(X), has_names(X), components, missing, bound)


def _projected(
    frame: SparseFrame | pd.DataFrame,
    named: bool,
    components: Components,
    missing: str,
    bound: float,
) -> Table:
    """Convert the rows of `frame` to scores on the given principal components.

    A row is dropped if one of its original values is implausibly large, that is, beyond ±`bound`.
    """
    scores = replace(as_matrix(components.scores(frame), missing), named=named)
    if scores.complete is not None:
        frame = frame.iloc[np.flatnonzero(scores.complete)]
    values = frame.matrix if isinstance(frame, SparseFrame) else frame.to_numpy()
    cells, measured = extreme_cells(values, bound), Matrix(values, frame.index, frame.columns)
    return Table(scores, cells, bound, _without_rows(scores, cells[:, 0]), measured)


def _components_of(
    frame: SparseFrame, missing: str, bound: float, on_pass: Callable[[], object]
) -> Components:
    """Compute the principal components of a sparse matrix.

    Rows with a value beyond ±`bound` are left out, since such values are taken to be errors.
    """
    incomplete = frame.rows_of(~np.isfinite(frame.matrix.data))
    if len(incomplete) and (missing != "drop" or len(np.unique(incomplete)) == len(frame)):
        raise InputError(
            f"A missing or infinite value is in row {listing([frame.index[incomplete[0]]])}. To "
            f"drop the rows that have such values, use {option('missing', 'drop')}."
        )
    unusable = np.union1d(incomplete, extreme_cells(frame.matrix, bound)[:, 0])
    if 0 < len(unusable) < len(frame):
        frame = frame.iloc[np.delete(np.arange(len(frame)), unusable)]
    return sparse_components(frame, MAX_COMPONENTS, on_pass, for_valleys=True)


def _kept_labels(name: str, labels: Any, data: Matrix, may_be_missing: bool = False) -> pd.Series:
    """Return the labels of the rows that were not dropped."""
    matched = one_label_each(name, labels, data.rows, named=data.named, gaps=may_be_missing)
    return matched if data.complete is None else matched[data.complete]


def numbered_labels(name: str, labels: Any, data: Matrix) -> tuple[Ints | None, pd.Index | None]:
    """Return an integer code for each row's label, and the labels in order of first appearance."""
    if labels is None:
        return None, None
    codes, names = pd.factorize(_kept_labels(name, labels, data))
    return codes.astype(np.int64), pd.Index(names)


def _sorted_names(names: pd.Index, labels: Any) -> pd.Index:
    """Sort distinct labels: in category order if categorical, else ascending where comparable."""
    if isinstance(getattr(labels, "dtype", None), pd.CategoricalDtype):
        return names[labels.dtype.categories.get_indexer(names).argsort()]
    try:
        in_digits = all(isinstance(name, str) and name.isdecimal() for name in names)
        return names.sort_values(key=(lambda digits: digits.map(int)) if in_digits else None)
    except TypeError:
        return names


def _given_labels(labels: Any, data: Matrix, subjects: Ints | None) -> GivenLabels:
    """Validate the user's cluster labels for `check_clusters`, and code them as integers."""
    codes, distinct = pd.factorize(_kept_labels("labels", labels, data, may_be_missing=True))
    names = _sorted_names(distinct[[not is_unassigned(name) for name in distinct]], labels)
    if not len(names):
        raise InputError("No row has a cluster: all labels are missing, or −1.")
    if len(names) > MAX_GIVEN or len(names) == len(codes):
        raise InputError(
            f"labels has {len(names):,} different values for {len(codes):,} rows. It must give "
            f"each row's cluster, with fewer clusters than rows and at most {MAX_GIVEN:,}."
        )
    of_rows = np.r_[names.get_indexer(distinct), -1][codes]
    return GivenLabels(names, of_rows, *given_by_unit(of_rows, subjects))


def coded(name: str, labels: Any, data: Matrix) -> tuple[Ints | None, pd.Index | None]:
    """Validate the rows' batch or subject labels, and convert them to integers.

    Return the integer of each row, and the sorted distinct labels. Both are None if no labels were
    given. `name` is the argument that held the labels: "batch" or "replicates".
    """
    if labels is None:
        return None, None
    codes, names = pd.factorize(_kept_labels(name, labels, data), sort=True)
    if name == "batch" and len(names) == len(codes):
        raise InputError(
            f"{option(name)} gives every row a batch of its own, so removing the batch effects "
            "would leave nothing to cluster."
        )
    if name == "replicates" and len(names) < MIN_SUBJECTS:
        raise InputError(
            f"{option(name)} names {counted(len(names), 'subject')}, but testing for clusters "
            f"needs at least {MIN_SUBJECTS}. Give the subject that each row belongs to, not the "
            "row's replicate number."
        )
    return codes, pd.Index(names, name=name)
