"""Warnings about the reliability of a `Valleys` estimate, and about data that it left out."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import entr

from clusterr.arrays import Ints
from clusterr.data.extreme import described
from clusterr.data.validation import Matrix
from clusterr.diagnostics.estimate import depends_on_alpha
from clusterr.diagnostics.finding import Diagnostic
from clusterr.errors import counted, listing
from clusterr.terms import cluster_number, option, valleys_method
from clusterr.valleys import constants
from clusterr.valleys.count import Estimate
from clusterr.valleys.graph import Pair, clusters_at


def reliability(
    estimate: Estimate, names: pd.Index, unit: str, alpha: float
) -> Iterator[Diagnostic]:
    """Warn if the number of clusters depends on alpha, the rows are few, or outliers were omitted.

    `names` has the names of the rows or subjects. `unit` is "row" or "subject", for the messages.
    """
    k, n = estimate.n_clusters, len(estimate.data.X)
    near = [
        level for level in (alpha / 2, 2 * alpha) if estimate.span[0] <= level <= estimate.span[1]
    ]
    yield from depends_on_alpha(k, alpha, {at: clusters_at(estimate.levels, at) for at in near})
    if estimate.tests and n < 2 * constants.MIN_COMPONENT_SIZE:
        yield Diagnostic(
            "few_rows",
            f"A cluster needs at least {counted(constants.MIN_COMPONENT_SIZE, unit)}, so "
            f"{counted(n, unit)} are too few for two clusters. The data may have more clusters "
            "than the one that was found.",
        )
    if not estimate.tests and k == 1 and n < constants.FEW_ROWS_FOR_A_VALLEY:
        yield Diagnostic(
            "few_rows",
            f"With only {counted(n, unit)}, even a wide gap between clusters may not be "
            "significant. The data may have more clusters than the one that was found.",
        )
    if len(estimate.outliers):
        far = tuple(names[np.sort(estimate.data.rows[estimate.outliers])])
        label = (
            "Each outlier stays in the cluster that you gave it."
            if estimate.user_clusters
            else "Each outlier was then assigned to the nearest cluster."
        )
        yield Diagnostic(
            "stray_rows",
            f"Outliers were left out of the search for clusters ({counted(len(far), unit)}: "
            f"{listing(far)}). {label}",
            far,
        )


def doubtful_continua(pairs: list[Pair]) -> Iterator[Diagnostic]:
    """Warn about pairs of clusters that were kept apart but may be one continuum."""
    if pairs:
        most = constants.MAX_NAMED_PAIRS
        named = "; ".join(f"{cluster_number(a)} and {cluster_number(b)}" for a, b in pairs[:most])
        named += f"; and {len(pairs) - most} more pairs" * (len(pairs) > most)
        yield Diagnostic(
            "continuum",
            f"These clusters touch, and may be pieces of one continuum: {named}. The evidence is "
            "not clear, so they were kept apart, and K may be too large. A curved trajectory or a "
            "cycle can look like separate clusters, because the space inside its bend is empty.",
        )


def labels_ignore_clusters(table: Ints) -> Iterator[Diagnostic]:
    """Warn if the user's labels are nearly independent of the clusters that `Valleys` finds.

    `table` is the contingency table of the user's labels against those clusters.
    """
    fractions = table / table.sum()
    given, unsupervised = (entr(fractions.sum(axis=axis)).sum() for axis in (1, 0))
    smaller = min(given, unsupervised)
    if (
        smaller > 1e-9
        and given + unsupervised - entr(fractions).sum()
        < constants.MIN_SHARED_INFORMATION * smaller
    ):
        yield Diagnostic(
            "labels_ignore_clusters",
            f"The data form {table.shape[1]} clusters, but your labels are almost unrelated to "
            "these clusters. Check that the labels are in the order of the rows, and that they "
            "were made from the same columns. To cluster the data without your labels, use "
            f"{valleys_method()}.",
        )


def not_confirmed(words: str) -> Diagnostic:
    return Diagnostic(
        "not_confirmed",
        f"{words} Some clusters could not be told apart on rows that were not used to find them, "
        "so K may be too large.",
    )


def not_normal(clusters: list[int]) -> Iterator[Diagnostic]:
    """Warn about clusters that failed the test of normality but were not split."""
    if clusters:
        names = ", ".join(str(cluster_number(k)) for k in clusters)
        yield Diagnostic(
            "not_normal",
            f"A test found that the rows of cluster{'s' * (len(clusters) > 1)} {names} are not "
            "normally distributed. That can mean further clusters, so K may be too small. However, "
            "no split was made: either the rows look more like a continuum than like two "
            "clusters, or one part would have too few rows.",
        )


def extreme_values(data: Matrix, cells: np.ndarray, imputed: bool) -> Iterator[Diagnostic]:
    """Warn about extreme values, and say whether they were imputed or their rows set aside."""
    if len(cells):
        names = tuple(data.kept_rows[np.unique(cells[:, 0])])
        outcome = (
            "Such values were imputed."
            if imputed
            else f"Set aside {counted(len(names), 'row')}, without a cluster: {listing(names)}. To "
            f"impute such values instead, use {option('missing', 'impute')}."
        )
        yield Diagnostic("extreme_values", f"{described(data, cells)} {outcome}", names)


def without_values(data: Matrix) -> Iterator[Diagnostic]:
    """Warn about rows and columns in which every value was missing, and so was imputed."""
    missing = np.isnan(data.values)
    if rows := tuple(data.kept_rows[missing.all(axis=1)]):
        yield Diagnostic(
            "empty_rows",
            f"There is no value at all in {counted(len(rows), 'row')}: {listing(rows)}. The label "
            "of such a row means nothing.",
            rows,
        )
    if columns := list(data.columns[missing.all(axis=0)]):
        yield Diagnostic(
            "empty_columns",
            f"There is no value at all in {counted(len(columns), 'column')}: {listing(columns)}. "
            "Such a column is treated as constant, with the value 0.",
        )
