"""Checks of the estimated number of clusters: its dependence on alpha, and its plausibility."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clusterr.arrays import Ints
from clusterr.data.validation import Matrix
from clusterr.data.working_copy import Clustering
from clusterr.diagnostics.finding import Diagnostic
from clusterr.errors import counted, listing
from clusterr.terms import valleys_method

MANY_CLUSTERS = 50  # this many clusters or more suggest that continuous variation was cut up
# If there are more than 10 clusters and their mean size is below this, the data probably vary
# continuously and have no distinct clusters.
ROWS_PER_CLUSTER = 10
TINY_CLUSTER = 2  # a cluster with at most this many rows may consist of outliers


def row_names(clustering: Clustering, data: Matrix, rows: Ints) -> tuple[object, ...]:
    """Return the user's names for the given rows.

    `rows` holds positions in `clustering.data`, an internal copy whose rows may be shuffled.
    """
    return tuple(data.kept_rows[np.sort(clustering.data.rows[rows])])


def tiny_clusters(clustering: Clustering, data: Matrix) -> Iterator[Diagnostic]:
    """Warn about clusters of one or two rows, which may be outliers."""
    sizes = clustering.last.sizes
    if sizes.min() <= TINY_CLUSTER and len(sizes) > 1:
        tiny = row_names(
            clustering, data, np.flatnonzero(sizes[clustering.last.labels] <= TINY_CLUSTER)
        )
        yield Diagnostic(
            "tiny_clusters",
            f"Found {counted((sizes <= TINY_CLUSTER).sum(), 'cluster')} of only one or two rows: "
            f"{listing(tiny)}. These rows may be outliers rather than clusters. "
            f"{valleys_method()} does not count outliers as clusters.",
            tiny,
        )


def by_alpha_table(alphas: list[float], counts: list[int | None]) -> pd.DataFrame:
    return pd.DataFrame({"alpha": alphas, "n_clusters": pd.array(counts, "Int64")})


def clusters_by_alpha(p_values: list[float], alphas: list[float]) -> pd.DataFrame:
    """Tabulate the estimated number of clusters at each significance level in `alphas`.

    `p_values` come from the tests of K = 1, 2, ... clusters. The estimate is the first K that is
    not rejected, and is missing if every K is rejected.
    """
    counts = [next((k for k, p in enumerate(p_values, 1) if p > alpha), None) for alpha in alphas]
    return by_alpha_table(alphas, counts)


def depends_on_alpha(k: int, alpha: float, others: dict[float, object]) -> Iterator[Diagnostic]:
    """Warn if the estimated number of clusters, k, changes with the significance level.

    `others` maps other levels to their estimates.
    """
    if changes := [f"{K} at alpha = {level:g}" for level, K in others.items() if k != K]:
        yield Diagnostic(
            "alpha",
            f"The estimate depends on alpha: K is {k} at alpha = {alpha:g}, but "
            f"{' and '.join(changes)}.",
        )


def is_cut_up(clustering: Clustering) -> bool:
    """Test whether the clusters are so many that they probably just divide continuous variation."""
    k, n = clustering.n_clusters, len(clustering.data.X)
    return k >= MANY_CLUSTERS or k > max(10, n / ROWS_PER_CLUSTER)
