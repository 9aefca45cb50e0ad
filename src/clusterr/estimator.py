"""CluStErr as a scikit-learn estimator."""

from sklearn.base import BaseEstimator, ClusterMixin

from clusterr.methods.sequential import SequentialTest


class CluStErr(SequentialTest, ClusterMixin, BaseEstimator):
    """Cluster rows, choosing K by testing K = 1, 2, ... and stopping at the first that fits.

    This is the paper's method. It assumes spherical clusters with independent noise; for data that
    may not be so, use `Valleys`. `predict` gives the nearest centre, which after linkage need not
    be a fitted row's label.

    Real profiles vary by degrees, and that test then asks for very many clusters. With `explained`,
    K fits as soon as K centres may explain that share of the signal. This gives modules, such as
    of genes, and assumes only that the rows are many and their noise is uncorrelated.

    Parameters
    ----------
    alpha : float
        The level of each test, which bounds the chance of finding too many clusters.
    explained : float, optional
        The share of the noise-free signal's variance that the centres are to explain, such as 0.8.
        None is the paper's test. With a share, `groups` names each column's condition, and the
        noise is estimated from these replicates; without them, or with `variance="smooth"`, it is
        what the columns do not share. `statistic`, `block_size`, `kappa`, `variance_clusters`,
        `algorithm` and the "rss" variances belong to the paper's test alone.
    statistic : {"max", "blocked", "fdr", "combined"}
        "max" has the paper's theorem. "combined" has more power and tolerates heavy tails and
        unequal column variances, on the evidence of simulations.
    block_size : int, optional
        Rows per block of the blocked statistic. None means the number of columns.
    variance : {"auto", "smooth", "piecewise", "rss", "rss_printed"} or float
        How to estimate the noise variance, or its known value. "smooth" suits rows that are
        smooth curves, "piecewise" columns in `groups`. "rss" is the split-sample estimator
        corrected for its bias, "rss_printed" the paper's own. "auto" is "piecewise" if there are
        groups, else "rss". The combined statistic takes its scale from the residuals instead,
        and so does `sigma2_` if no estimator applies.
    kappa : float, optional
        The standard deviation of a squared standardised error. None estimates it; with a known
        variance, None means the normal value, the root of 2.
    variance_clusters : int, optional
        The upper bound on K in the split-sample estimators. None means min(100, n / 3).
    groups : array-like, Series or dict, optional
        One label per column, in any order. A Series or dict is matched by column name.
    center : bool
        Subtract each row's mean first.
    algorithm : {"refined", "lloyd", "hartigan", "single", "average", "complete"} or clusterer
        How to find K clusters. A scikit-learn clusterer needs `n_clusters` or `n_components`.
    start : "auto" or int
        The position of the row that is the first seed. "auto" does not depend on row order.
    max_clusters : int
        The last K to try. The search also ends at n − 1, and when distinct rows run out.
    missing : {"error", "drop"}
        What to do with rows that have missing or infinite values. Dropped rows get the label −1.
    n_jobs : int, optional
        Threads. None means all available, unless NUMBA_NUM_THREADS or OMP_NUM_THREADS is set.
        The result is the same for any number.

    Attributes
    ----------
    accepted_ : bool
        False if every K was rejected. There is then no estimate, and the attributes below
        describe the last K tried.
    n_clusters_ : int
        The estimate.
    labels_ : ndarray of shape (n,)
        Counted from 0. `named_labels()` adds the row names.
    cluster_centers_ : ndarray of shape (K, p)
        Of the centred rows if `center` is set. `named_centers()` adds the column names. With
        `explained`, replicates share their mean, and similar clusters have neighbouring numbers.
    cluster_sizes_ : ndarray of shape (K,)
        The rows in each cluster.
    sigma2_, kappa_ : float
        The noise variance and kappa that the tests used. With `explained`, the mean noise
        variance, and NaN.
    explained_ : float or None
        The share of the signal that these clusters explain, without the noise that k-means has
        fitted. It can be below `explained`, as K is a lower bound. This and the next three are
        None after the paper's test.
    curve_ : DataFrame or None
        That share for each `K`, as `explained`, with the confidence bounds `low` and `high`. It
        runs to the estimate for 99%, or to `max_clusters`.
    membership_ : DataFrame or None
        Each row's `cluster`, its `probability`, the `correlation` of its profile with the centre,
        and whether it is a `poor_fit`: unlike its centre and far from it.
    noise_share_ : float or None
        The noise's share of the variance of the profiles, after averaging replicates.
    suggested_ : dict
        If the paper's test found very many clusters or accepted none, the estimates for
        `explained` of 0.8 and 0.9. One above `max_clusters` is None.
    path_ : DataFrame
        A row per K tried: K, statistic, critical_value, p_value.
    row_rss_ : ndarray of shape (n,)
        Each row's squared distance to its centre.
    diagnostics_ : list of (code, message, rows)
        Where the data strain the model. Each is also raised as a `CluStErrWarning`.
    row_names_, column_names_ : Index
        Those of the data, or else positions.

    References
    ----------
    M. Vogt and M. Schmid (2021), "Clustering with statistical error control", Scandinavian
    Journal of Statistics 48(3). doi:10.1111/sjos.12450.

    Examples
    --------
    >>> import numpy as np
    >>> from clusterr import CluStErr
    >>> X = np.random.default_rng(0).normal(size=(150, 20))
    >>> X[100:] += 3
    >>> fit = CluStErr(alpha=0.05).fit(X)
    >>> fit.n_clusters_, fit.cluster_sizes_.tolist()
    (2, [100, 50])
    >>> fit.predict(np.full((1, 20), 3.0))
    array([1])
    """
