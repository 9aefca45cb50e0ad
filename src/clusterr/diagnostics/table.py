"""Checks that the input table is what the user meant to cluster."""

from collections.abc import Iterator

import numpy as np

from clusterr.data.validation import Matrix, holds_similarities
from clusterr.data.working_copy import Clustering
from clusterr.diagnostics.finding import Diagnostic
from clusterr.errors import counted, listing
from clusterr.numerics.hashes import row_hashes
from clusterr.terms import option, valleys_method

FEW_COLUMNS = 10  # with fewer columns, the CluStErr test may reject more often than alpha allows
DUPLICATE_SHARE = 0.01  # a warning is given if at least this fraction of the rows are duplicates


def shape(clustering: Clustering) -> Iterator[Diagnostic]:
    """Warn if the table has too few columns for the CluStErr test, or more columns than rows."""
    p = clustering.data.X.shape[1]
    if p < FEW_COLUMNS:
        yield Diagnostic(
            "few_columns",
            f"The data have only {counted(p, 'column')}. With fewer than {FEW_COLUMNS}, this test "
            f"may find too many clusters more often than alpha allows. {valleys_method()} works "
            "with any number of columns.",
        )
    yield from wide(clustering)


def wide(clustering: Clustering) -> Iterator[Diagnostic]:
    """Warn if there are more columns than rows, since the table may need to be transposed."""
    n, p = clustering.data.X.shape
    if p > n:
        yield Diagnostic(
            "wide",
            f"There are more columns ({p:,}) than rows ({n:,}). Rows are what is clustered: "
            f"to cluster the columns instead, use {option('transpose', True)}.",
        )


def contents(clustering: Clustering, data: Matrix) -> Iterator[Diagnostic]:
    """Warn about dropped rows, and about signs that the table is not what the user meant.

    The signs are constant columns, a first column of row numbers, a symmetric matrix and repeated
    row names.
    """
    n, p = clustering.data.X.shape
    if data.complete is not None:
        names = tuple(data.rows[~data.complete])
        yield Diagnostic(
            "dropped_rows",
            f"Dropped {counted(len(names), 'row')} with missing or infinite values: "
            f"{listing(names)}.",
            names,
        )
    if p < len(data.columns):
        constant = list(data.columns.delete(clustering.data.columns))
        yield Diagnostic(
            "constant_columns",
            f"Left out {counted(len(constant), 'constant column')}: {listing(constant)}.",
        )
    first = data.values[:, 0]
    if n >= 10 and first[1] - first[0] == 1 and (np.diff(first) == 1).all():
        yield Diagnostic(
            "row_numbers",
            f"Column {listing([data.columns[0]])} looks like row numbers, but was used as data. "
            "If it holds identifiers, remove it.",
        )
    if holds_similarities(data.values):
        yield Diagnostic(
            "symmetric",
            "The matrix is symmetric, like a matrix of correlations or similarities. Its rows "
            "are not independent, and can show false clusters. Cluster the data that it came from.",
        )
    if not data.rows.is_unique:
        names = tuple(data.rows[data.rows.duplicated()].unique())
        yield Diagnostic(
            "duplicate_names",
            f"Several rows share a name ({listing(names)}); each was clustered on its own.",
            names,
        )


def duplicates(clustering: Clustering) -> Iterator[Diagnostic]:
    """Warn if a noticeable fraction of the rows are exact copies of other rows."""
    X, distance = clustering.data.X, clustering.last.row_rss
    # Duplicate rows are equally far from their cluster centre. So if few distances are tied, there
    # are few duplicates, and the full search can be skipped.
    if np.count_nonzero(np.diff(np.sort(distance)) == 0) < DUPLICATE_SHARE * len(X):
        return
    fraction = 1 - len(np.unique(row_hashes(X))) / len(X)
    if fraction >= DUPLICATE_SHARE:
        yield Diagnostic(
            "duplicate_rows",
            f"About {fraction:.0%} of the rows are duplicates of other rows. The test assumes "
            "independent rows, so it can mistake a set of copies for a cluster.",
        )
