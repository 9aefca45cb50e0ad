"""G-means: split each cluster in two for as long as it does not look normal."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from clusterr.arrays import Floats
from clusterr.competitors.base import Choice, KMeans, checked
from clusterr.docstrings import documented
from clusterr.kernels.threads import threads
from clusterr.partition.kmeans import from_labels, lloyd, nearest

CRITICAL_VALUE = 1.8692  # of the corrected statistic at the authors' level, 0.0001
LEAST_ROWS = 8


def anderson_darling(values: Floats) -> float:
    """For normality, with Stephens' correction for an estimated mean and variance."""
    n, z = len(values), np.sort(values - values.mean()) / values.std(ddof=1)
    statistic = -n - (2 * np.arange(n) + 1) @ (log_ndtr(z) + log_ndtr(-z[::-1])) / n
    return float(statistic * (1 + 4 / n - 25 / n**2))


def _successors(X: Floats, kmeans: KMeans) -> Floats:
    """The centres of a cluster's halves if it is not normal along their line; else its own."""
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
        Its curve has the columns K and rss, after each round of splits.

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
        found = from_labels(X, np.zeros(len(X), np.int64), 1)
        while True:
            rounds.append((k := len(found.sizes), found.rss))
            centres = np.vstack([_successors(X[rows], kmeans) for rows in found.members()])[
                :largest
            ]
            if len(centres) == k:
                break
            found = lloyd(X, nearest(X, centres), len(centres))
    curve = pd.DataFrame(rounds, columns=["K", "rss"])
    return Choice("gmeans", k, curve, found.labels, k == largest)
