"""Checks of the table itself: whether it is what the user meant."""

from collections.abc import Iterator

import numpy as np

from clusterr.data.distances import holds_similarities
from clusterr.data.validation import Matrix
from clusterr.data.working_copy import Clustering
from clusterr.diagnostics.finding import Diagnostic
from clusterr.errors import counted, listing
from clusterr.numerics.hashes import row_hashes
from clusterr.terms import option, valleys_method

FEW_COLUMNS = 10
DUPLICATE_SHARE = 0.01


def shape(done: Clustering) -> Iterator[Diagnostic]:
    p = done.data.X.shape[1]
    if p < FEW_COLUMNS:
        yield Diagnostic(
            "few_columns",
            f"The data have only {counted(p, 'column')}. The test needs many columns per row: "
            f"below {FEW_COLUMNS}, do not rely on alpha. {valleys_method()} needs only one.",
        )
    yield from wide(done)


def wide(done: Clustering) -> Iterator[Diagnostic]:
    n, p = done.data.X.shape
    if p > n:
        yield Diagnostic(
            "wide",
            f"There are more columns ({p:,}) than rows ({n:,}). Rows are what is clustered: "
            f"if you meant the columns, use {option('transpose', True)}.",
        )


def contents(done: Clustering, data: Matrix) -> Iterator[Diagnostic]:
    n, p = done.data.X.shape
    if data.complete is not None:
        names = tuple(data.rows[~data.complete])
        yield Diagnostic(
            "dropped_rows",
            f"Dropped {counted(len(names), 'row')} with missing or infinite values: "
            f"{listing(names)}.",
            names,
        )
    if p < len(data.columns):
        constant = list(data.columns.delete(done.data.columns))
        yield Diagnostic(
            "constant_columns",
            f"Left out {counted(len(constant), 'constant column')}: {listing(constant)}.",
        )
    first = data.values[:, 0]
    if n >= 10 and first[1] - first[0] == 1 and (np.diff(first) == 1).all():
        yield Diagnostic(
            "row_numbers",
            f"Column {listing([data.columns[0]])} counts the rows, and was clustered as values. "
            "If it holds identifiers, remove it.",
        )
    if holds_similarities(data.values):
        yield Diagnostic(
            "symmetric",
            "The matrix is symmetric, as one of correlations or other similarities is. Its rows "
            "are not independent, and can show false clusters. Cluster the data that it came from.",
        )
    if not data.rows.is_unique:
        names = tuple(data.rows[data.rows.duplicated()].unique())
        yield Diagnostic(
            "duplicate_names",
            f"Several rows share a name ({listing(names)}); each was clustered on its own.",
            names,
        )


def duplicates(done: Clustering) -> Iterator[Diagnostic]:
    X, distance = done.data.X, done.last.row_rss
    # Equal rows are equally far from their centre, which rules most data out at once.
    if np.count_nonzero(np.diff(np.sort(distance)) == 0) < DUPLICATE_SHARE * len(X):
        return
    share = 1 - len(np.unique(row_hashes(X))) / len(X)
    if share >= DUPLICATE_SHARE:
        yield Diagnostic(
            "duplicate_rows",
            f"About {share:.0%} of the rows are duplicates of another. The test takes rows for "
            "independent, and copies can pass for clusters.",
        )
