"""Checks of the estimate: what it hangs on, and whether it is plausible."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clusterr.arrays import Ints
from clusterr.data.validation import Matrix
from clusterr.data.working_copy import Clustering
from clusterr.diagnostics.finding import Diagnostic
from clusterr.errors import counted, listing
from clusterr.terms import valleys_method

MANY_CLUSTERS = 50
ROWS_PER_CLUSTER = 10  # fewer than this on average, with over 10 clusters, is a continuum cut up
TINY_CLUSTER = 2


def row_names(done: Clustering, data: Matrix, rows: Ints) -> tuple[object, ...]:
    return tuple(data.kept_rows[np.sort(done.data.rows[rows])])


def tiny_clusters(done: Clustering, data: Matrix) -> Iterator[Diagnostic]:
    sizes = done.last.sizes
    if sizes.min() <= TINY_CLUSTER and len(sizes) > 1:
        tiny = row_names(done, data, np.flatnonzero(sizes[done.last.labels] <= TINY_CLUSTER))
        yield Diagnostic(
            "tiny_clusters",
            f"Single rows or pairs make up {counted((sizes <= TINY_CLUSTER).sum(), 'cluster')}: "
            f"{listing(tiny)}. They may be outliers rather than clusters. "
            f"{valleys_method()} does not count those.",
            tiny,
        )


def by_alpha_table(alphas: list[float], found: list[int | None]) -> pd.DataFrame:
    return pd.DataFrame({"alpha": alphas, "n_clusters": pd.array(found, "Int64")})


def clusters_by_alpha(p_values: list[float], alphas: list[float]) -> pd.DataFrame:
    """The estimate at each alpha. It is missing where the search stopped too early to tell."""
    found = [next((k for k, p in enumerate(p_values, 1) if p > alpha), None) for alpha in alphas]
    return by_alpha_table(alphas, found)


def depends_on_alpha(k: int, alpha: float, others: dict[float, object]) -> Iterator[Diagnostic]:
    if changes := [f"{K} at alpha = {level:g}" for level, K in others.items() if k != K]:
        yield Diagnostic(
            "alpha",
            f"The estimate depends on alpha: K is {k} at alpha = {alpha:g}, but "
            f"{' and '.join(changes)}.",
        )


def is_cut_up(done: Clustering) -> bool:
    k, n = done.n_clusters, len(done.data.X)
    return k >= MANY_CLUSTERS or k > max(10, n / ROWS_PER_CLUSTER)
