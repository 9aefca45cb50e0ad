"""Checks of a count of valleys: what the estimate hangs on, and what the search left out."""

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
from clusterr.valleys.count import Count
from clusterr.valleys.discriminants import Pair
from clusterr.valleys.graph import Steps
from clusterr.valleys.normal_null.two_components import MIN_COMPONENT_SIZE

FEW_ROWS_FOR_A_VALLEY = 20  # two clusters of fewer rows in all seldom pass the test for a valley
# The mutual information of two labellings, over the smaller entropy. It is 1 if one is nested in
# the other, 0 if they are independent, and this if a sixth of the rows of two clusters are swapped.
MIN_SHARED_INFORMATION = 0.35


def clusters_at(levels: Steps, alpha: float) -> int:
    return [k for k, level in levels if level <= alpha][-1]


def estimate(done: Count, names: pd.Index, unit: str, alpha: float) -> Iterator[Diagnostic]:
    """`names` are those of the units that were clustered, each of which is a `unit`."""
    k, n = done.n_clusters, len(done.data.X)
    near = [level for level in (alpha / 2, 2 * alpha) if done.span[0] <= level <= done.span[1]]
    yield from depends_on_alpha(
        k, alpha, {level: clusters_at(done.levels, level) for level in near}
    )
    if done.tests and n < 2 * MIN_COMPONENT_SIZE:
        yield Diagnostic(
            "few_rows",
            f"A cluster needs {counted(MIN_COMPONENT_SIZE, unit)}, so {n} cannot be split. One "
            "cluster here does not show that there are no more.",
        )
    if not done.tests and k == 1 and n < FEW_ROWS_FOR_A_VALLEY:
        yield Diagnostic(
            "few_rows",
            f"With {counted(n, unit)}, even a wide valley may be chance. One cluster here does not "
            "show that there are no more.",
        )
    if len(done.outliers):
        far = tuple(names[np.sort(done.data.rows[done.outliers])])
        label = (
            "stays with its given cluster" if done.given else "has the label of the nearest cluster"
        )
        yield Diagnostic(
            "stray_rows",
            f"Far from all others, and so left out of the search: {counted(len(far), unit)}, "
            f"{listing(far)}. Each {label}.",
            far,
        )


def doubtful_continua(pairs: list[Pair]) -> Iterator[Diagnostic]:
    if pairs:
        named = "; ".join(f"{cluster_number(a)} and {cluster_number(b)}" for a, b in pairs[:8])
        named += f"; and {len(pairs) - 8} more pairs" * (len(pairs) > 8)
        yield Diagnostic(
            "continuum",
            f"These clusters touch, and may be pieces of one continuum: {named}. A bent trajectory "
            "or cycle has a valley wherever a straight line cuts it. They were kept apart, as the "
            "evidence for that is not clear, so K may be too large.",
        )


def labels_ignore_clusters(table: Ints) -> Iterator[Diagnostic]:
    """`table` has the rows of each given cluster in each cluster of the search."""
    shares = table / table.sum()
    given, found = (entr(shares.sum(axis=axis)).sum() for axis in (1, 0))
    smaller = min(given, found)
    if smaller > 1e-9 and given + found - entr(shares).sum() < MIN_SHARED_INFORMATION * smaller:
        yield Diagnostic(
            "labels_ignore_clusters",
            f"Without the labels, valleys part these rows into {table.shape[1]} clusters, and the "
            "labels have little to do with them. Check that the labels are in the order of the "
            f"rows, and that they were made from these columns. To get those clusters, use "
            f"{valleys_method()}.",
        )


def not_confirmed(words: str) -> Diagnostic:
    return Diagnostic("not_confirmed", f"{words} K may be too large.")


def not_normal(clusters: list[int]) -> Iterator[Diagnostic]:
    if clusters:
        names = ", ".join(str(cluster_number(k)) for k in clusters)
        yield Diagnostic(
            "not_normal",
            f"Not one normal distribution, and yet kept whole: cluster{'s' * (len(clusters) > 1)} "
            f"{names}. The rows look more like a continuum than like two clusters, or no cut "
            "leaves two parts that can stand as clusters. K may be too small.",
        )


def extreme_values(data: Matrix, cells: np.ndarray, imputed: bool) -> Iterator[Diagnostic]:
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
    """For data whose missing values are imputed."""
    gaps = np.isnan(data.values)
    if rows := tuple(data.kept_rows[gaps.all(axis=1)]):
        yield Diagnostic(
            "empty_rows",
            f"There is no value at all in {counted(len(rows), 'row')}: {listing(rows)}. The label "
            "of such a row means nothing.",
            rows,
        )
    if columns := list(data.columns[gaps.all(axis=0)]):
        yield Diagnostic(
            "empty_columns",
            f"There is no value at all in {counted(len(columns), 'column')}: {listing(columns)}. "
            "Such a column is taken for a constant 0.",
        )
