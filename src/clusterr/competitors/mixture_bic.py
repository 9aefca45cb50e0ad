"""The K whose Gaussian mixture, fitted by scikit-learn, has the lowest BIC."""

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
RIDGE = 1e-6  # scikit-learn's reg_covar; the data are scaled to unit variance for it


def _fitted(start: Partition, covariance: str) -> Any:
    from sklearn.mixture import GaussianMixture

    (n, p), k = start.X.shape, len(start.sizes)
    residuals = start.X - start.centres[start.labels]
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
        weights_init=start.sizes / n,
        means_init=start.centres,
        precisions_init=precisions,
        init_params="random_from_data",
        random_state=0,
    ).fit(start.X)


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
        The seed.
    covariances : sequence of {"spherical", "diag", "tied"}
        The kinds of covariance, among which BIC chooses too.
    init : {"random", "k-means++"}
        How k-means draws its initial centres from the rows.
    n_init : int
        k-means keeps the best of this many starts.
    {n_jobs}

    Returns
    -------
    Choice
        Its curve has the columns K and bic.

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
        starts = (kmeans(X, k) for k in ks)
        models = [[_fitted(start, covariance) for covariance in covariances] for start in starts]
        bic = np.array([[model.bic(X) for model in row] for row in models])
        row, column = divmod(int(bic.argmin()), len(covariances))
        labels = models[row][column].predict(X)
    curve = pd.DataFrame({"K": ks, "bic": bic.min(axis=1)})
    return Choice("mixture", ks[row], curve, labels, ks[row] == largest)
