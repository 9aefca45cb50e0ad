"""Checks of the estimate: what it hangs on, and whether it is plausible."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtri

from clusterr.arrays import Ints
from clusterr.core.search import Search, search
from clusterr.core.validation import Matrix
from clusterr.core.working_copy import Clustering
from clusterr.diagnostics.finding import Diagnostic
from clusterr.errors import counted, listing
from clusterr.terms import valleys_method

MANY_CLUSTERS = 50
ROWS_PER_CLUSTER = 10  # fewer than this on average, with over 10 clusters, is a continuum cut up
TINY_CLUSTER = 2
OUTLIER_LEVEL = 0.001  # the chance that normal noise gives any row that counts as an outlier


def row_names(done: Clustering, data: Matrix, rows: Ints) -> tuple[object, ...]:
    return tuple(data.kept_rows[np.sort(done.data.rows[rows])])


def _are_outliers(done: Search, rows: list[int]) -> bool:
    """Far from the centre of every real cluster, even with as many clusters as were found."""
    found, p = done.last, done.data.X.shape[1] - done.options.center
    centres = found.centres[found.sizes > TINY_CLUSTER]
    if not len(centres):
        return False
    distance = ((found.X[rows, None] - centres) ** 2).sum(axis=2).min()
    times_median = chdtri(p, OUTLIER_LEVEL / len(found.X)) / chdtri(p, 0.5)
    return bool(2 * np.count_nonzero(found.row_rss < distance / times_median) > len(found.X))


def driving_rows(done: Search, data: Matrix) -> Iterator[Diagnostic]:
    """A row of two merged clusters may also reject alone, but it is no outlier once they part."""
    k = next((k for k, rows in done.drivers.items() if _are_outliers(done, list(rows))), None)
    if k is None or len(data.values) - len(done.drivers[k]) < 3:
        return
    rows, start = np.array(done.drivers[k]), done.options.start
    gone = done.data.rows[rows]
    if not isinstance(start, str):
        start = min(start - int((gone < start).sum()), len(data.values) - len(gone) - 1)
    again = search(np.delete(data.values, gone, axis=0), replace(done.options, start=start))
    if again.accepted and again.n_clusters < done.n_clusters:
        names = row_names(done, data, rows)
        yield Diagnostic(
            "driving_rows",
            f"K = {k} was rejected because of {counted(len(names), 'row')} alone: "
            f"{listing(names)}. Fitted again, the other rows give K = {again.n_clusters}.",
            names,
        )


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


def number(done: Search) -> Iterator[Diagnostic]:
    k, alpha, n = done.n_clusters, done.options.alpha, len(done.data.X)
    if not done.accepted:
        return
    others: dict[float, object] = {
        alpha / 2: next(step.K for step in done.path if step.p_value > alpha / 2)
    }
    if done.path[-1].p_value <= 2 * alpha < 1:
        others[2 * alpha] = f"more than {k}"
    yield from depends_on_alpha(k, alpha, others)
    if is_cut_up(done):
        yield Diagnostic(
            "many_clusters",
            f"The test needed {k} clusters for {n:,} rows. That usually means that the rows do not "
            "fall into spherical clusters, and that a continuum was cut into pieces. "
            f"{valleys_method()} counts only clusters that are separate.",
        )
