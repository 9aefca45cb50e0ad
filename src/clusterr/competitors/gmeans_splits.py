"""G-means, which splits clusters in two until every cluster passes a test of normality."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from clusterr.arrays import Floats
from clusterr.competitors.base import Choice, KMeans, checked
from clusterr.docstrings import documented
from clusterr.kernels.threads import threads
from clusterr.partition.kmeans import from_labels, lloyd, nearest

# The critical value of the corrected Anderson–Darling statistic at the significance level 0.0001,
# which Hamerly and Elkan use.
CRITICAL_VALUE = 1.8692
LEAST_ROWS = 8  # A cluster with fewer rows is not tested for normality, and so is never split.


def anderson_darling(values: Floats) -> float:
    """Return the Anderson–Darling statistic for testing whether `values` are normally distributed.

    It includes Stephens' correction for an estimated mean and variance.
    """
    n, z = len(values), np.sort(values - values.mean()) / values.std(ddof=1)
    statistic = -n - (2 * np.arange(n) + 1) @ (log_ndtr(z) + log_ndtr(-z[::-1])) / n
    return float(statistic * (1 + 4 / n - 25 / n**2))


def _successors(X: Floats, kmeans: KMeans) -> Floats:
    """Return two centres if the cluster X should be split, and otherwise only its mean.

    The cluster is divided by 2-means, and its rows are projected on the line through the two
    centres. The split is kept if the Anderson–Darling test rejects normality of the projections.
    """
    if len(X) >= LEAST_ROWS and np.ptp(X, axis=0).any():
        halves = kmeans(X, 2).centres
        scores = X @ (halves[1] - halves[0])
        if scores.std() and anderson_darling(scores) > CRITICAL_VALUE:
            return halves
    return X.mean(axis=0, keepdims=True)


@documented
def gmeans(
    Y: Any,
    max_clusters: int = 100,
    random_state: Any = 0,
    *,
    init: str = "k-means++",
    n_init: int = 10,
    n_jobs: int | None = None,
) -> Choice:
    """Choose K by G-means, which splits each cluster that does not look normal.

    {Y}
    {max_clusters}
    {kmeans}
    {n_jobs}

    Returns
    -------
    Choice
        The chosen K. The `curve` has the columns K and rss, with a row for each round of splits.

    References
    ----------
    G. Hamerly and C. Elkan (2003), "Learning the k in k-means", NIPS 16.

    Examples
    --------
    >>> import numpy as np
    >>> from clusterr.competitors import gmeans
    >>> Y = np.random.default_rng(0).normal(size=(90, 5)) + np.repeat(9 * np.eye(3, 5), 30, axis=0)
    >>> gmeans(Y).n_clusters
    3
    """
    X, largest = checked(Y, max_clusters, 1)
    kmeans, rounds = KMeans(init, n_init, random_state), []
    with threads(n_jobs):
        partition = from_labels(X, np.zeros(len(X), np.int64), 1)
        while True:
            rounds.append((k := len(partition.sizes), partition.rss))
            successors = [_successors(X[rows], kmeans) for rows in partition.members()]
            centres = np.vstack(successors)[:largest]
            if len(centres) == k:
                break
            partition = lloyd(X, nearest(X, centres), len(centres))
    curve = pd.DataFrame(rounds, columns=["K", "rss"])
    return Choice("gmeans", k, curve, partition.labels, k == largest)
