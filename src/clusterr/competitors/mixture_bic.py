"""The choice of the number of clusters by the BIC of Gaussian mixtures, fitted by scikit-learn."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from clusterr.competitors.base import Choice, KMeans, checked
from clusterr.docstrings import documented
from clusterr.kernels.threads import threads
from clusterr.options import check_choice
from clusterr.partition.kmeans import Partition

COVARIANCES = ("spherical", "diag", "tied")
# The amount added to the diagonal of each covariance matrix, as by scikit-learn's default
# `reg_covar`. It is an absolute amount, so the data are first scaled to unit variance.
RIDGE = 1e-6


def _fit_mixture(partition: Partition, covariance: str) -> Any:
    """Return a Gaussian mixture fitted by EM, with initial values from a k-means partition."""
    from sklearn.mixture import GaussianMixture

    (n, p), k = partition.X.shape, len(partition.sizes)
    residuals = partition.X - partition.centres[partition.labels]
    pooled = residuals.T @ residuals / n + RIDGE * np.eye(p)
    if covariance == "tied":
        precisions = np.linalg.inv(pooled)
        precisions = (precisions + precisions.T) / 2
    elif covariance == "diag":
        precisions = np.tile(1 / pooled.diagonal(), (k, 1))
    else:
        precisions = np.full(k, p / pooled.trace())
    return GaussianMixture(
        k,
        covariance_type=covariance,
        reg_covar=RIDGE,
        weights_init=partition.sizes / n,
        means_init=partition.centres,
        precisions_init=precisions,
        init_params="random_from_data",
        random_state=0,
    ).fit(partition.X)


@documented
def mixture(
    Y: Any,
    max_clusters: int = 15,
    random_state: Any = 0,
    *,
    covariances: Sequence[str] = ("spherical", "tied"),
    init: str = "k-means++",
    n_init: int = 10,
    n_jobs: int | None = None,
) -> Choice:
    """Choose K by the BIC of a Gaussian mixture. EM starts from the best k-means partition.

    {Y}
    {max_clusters}
    random_state : int, Generator or None
        The seed for the random initial centres of k-means.
    covariances : sequence of {"spherical", "diag", "tied"}
        The covariance structures to try. The BIC chooses among them as well as among values of K.
    init : {"random", "k-means++"}
        How k-means draws its initial centres from the rows.
    n_init : int
        The number of k-means runs from different initial centres. The best run is kept.
    {n_jobs}

    Returns
    -------
    Choice
        The chosen K. The `curve` has the columns K and bic.

    References
    ----------
    G. Schwarz (1978), "Estimating the dimension of a model", Annals of Statistics 6.

    Examples
    --------
    >>> import numpy as np
    >>> from clusterr.competitors import mixture
    >>> Y = np.random.default_rng(0).normal(size=(90, 5)) + np.repeat(9 * np.eye(3, 5), 30, axis=0)
    >>> mixture(Y, max_clusters=6).n_clusters
    3
    """
    for covariance in covariances:
        check_choice("covariances", covariance, COVARIANCES)
    X, largest = checked(Y, max_clusters, 1)
    X /= X.std()
    kmeans, ks = KMeans(init, n_init, random_state), range(1, largest + 1)
    with threads(n_jobs):
        partitions = (kmeans(X, k) for k in ks)
        models = [
            [_fit_mixture(partition, covariance) for covariance in covariances]
            for partition in partitions
        ]
        bic = np.array([[model.bic(X) for model in row] for row in models])
        row, column = divmod(int(bic.argmin()), len(covariances))
        labels = models[row][column].predict(X)
    curve = pd.DataFrame({"K": ks, "bic": bic.min(axis=1)})
    return Choice("mixture", ks[row], curve, labels, ks[row] == largest)
