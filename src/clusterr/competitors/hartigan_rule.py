"""The choice of the number of clusters by the index of Hartigan (1975)."""

from typing import Any

import numpy as np
import pandas as pd

from clusterr.competitors.base import Choice, KMeans, checked
from clusterr.docstrings import documented
from clusterr.kernels.threads import threads
from clusterr.options import check_choice, check_whole

RULES = ("nbclust", "textbook")
THRESHOLD = 10  # Hartigan's rule of thumb adds another cluster while the index exceeds this value.


@documented
def hartigan(
    Y: Any,
    max_clusters: int = 15,
    random_state: Any = 0,
    *,
    rule: str = "nbclust",
    min_clusters: int = 2,
    init: str = "random",
    n_init: int = 1,
    algorithm: str = "transfers",
    n_jobs: int | None = None,
) -> Choice:
    """Choose K by Hartigan's index.

    The index is H(K) = (RSS(K) / RSS(K + 1) − 1) (n − K − 1), where RSS is the within-cluster sum
    of squares. The rule "textbook" chooses the smallest K with H(K) ≤ 10. The rule "nbclust"
    chooses the K with the largest `|H(K) − H(K − 1)|`. As in the R package NbClust, this rule
    ignores H(K) for K < `min_clusters`. To let it choose K = 2, set `min_clusters=1`.

    {Y}
    {max_clusters}
    random_state : int, Generator or None
        The seed for the random initial centres of k-means.
    rule : {"nbclust", "textbook"}
        The rule that chooses K from the index.
    min_clusters : int
        The smallest K whose index the rule "nbclust" uses.
    init : {"random", "k-means++"}
        How k-means draws its initial centres from the rows.
    n_init : int
        The number of k-means runs from different initial centres. The best run is kept.
    algorithm : {"transfers", "hartigan-wong"}
        The k-means algorithm. "hartigan-wong" is that of R's `kmeans`, and "transfers" uses only
        its optimal-transfer stage.
    {n_jobs}

    Returns
    -------
    Choice
        The chosen K. The `curve` has the columns K, rss and index.

    References
    ----------
    J. A. Hartigan (1975), Clustering Algorithms, Wiley.

    Examples
    --------
    >>> import numpy as np
    >>> from clusterr.competitors import hartigan
    >>> Y = np.random.default_rng(0).normal(size=(90, 5)) + np.repeat(9 * np.eye(3, 5), 30, axis=0)
    >>> hartigan(Y, max_clusters=6, min_clusters=1, n_init=10).n_clusters
    3
    """
    check_choice("rule", rule, RULES)
    check_whole("min_clusters", min_clusters)
    X, largest = checked(Y, max_clusters, min_clusters + 1 if rule == "nbclust" else 1, spare=2)
    kmeans, ks = KMeans(init, n_init, random_state, algorithm), np.arange(1, largest + 1)
    with threads(n_jobs):
        partitions = kmeans.each(X, range(1, largest + 2))
        rss = np.array([partition.rss for partition in partitions])
    index = (rss[:-1] / rss[1:] - 1) * (len(X) - ks - 1)
    if rule == "nbclust":
        k = min_clusters + 1 + int(np.abs(np.diff(index[min_clusters - 1 :])).argmax())
    else:
        k = int(min(ks[index <= THRESHOLD], default=largest))
    curve = pd.DataFrame({"K": ks, "rss": rss[:-1], "index": index})
    return Choice("hartigan", k, curve, partitions[k - 1].labels, k == largest)
