"""Valleys as a scikit-learn estimator."""

from sklearn.base import BaseEstimator, ClusterMixin

from clusterr.methods.valleys import ValleyCount


class Valleys(ValleyCount, ClusterMixin, BaseEstimator):
    """Cluster rows into as many groups as valleys of their density separate.

    A group may have any shape with one peak: stretched, flat, skewed or heavy-tailed. Two groups
    stay apart only if, on rows that had no say in the direction, the density between them is
    significantly below that of both. The answer may be 1, and has no upper limit.

    Parameters
    ----------
    alpha : float
        The level of the tests. In simulations it bounds the chance of finding too many groups.
    center : bool
        Subtract each row's mean first.
    groups : array-like, Series or dict, optional
        One label per column. It only arranges the columns in `plot_profiles`.
    missing : {"error", "drop"}
        What to do with rows that have missing or infinite values. Dropped rows get the label −1.
    random_state : int, Generator or None
        Deals the rows into folds. With a number, the result is the same on every run and in any
        row order.
    n_jobs : int, optional
        Threads. The result is the same for any number.

    Attributes
    ----------
    n_clusters_ : int
    labels_ : ndarray of shape (n,)
        Counted from 0, by falling size. `named_labels()` adds the row names.
    cluster_centers_ : ndarray of shape (K, p)
        Means. Rows are assigned by linear discriminants, so not always to the nearest mean.
    cluster_sizes_ : ndarray of shape (K,)
    valleys_ : DataFrame
        A row per pair of neighbours, weakest first: the two clusters, the p-value, the depth (the
        density between them over the lower peak's), and the rows in the three windows.
    path_ : DataFrame
        Each K that the search met, with the p-value of its weakest valley. The estimate is the
        largest K whose p-value is at most alpha.
    row_rss_ : ndarray of shape (n,)
        Each row's squared distance to its centre.
    rows_searched_ : int
        Of large data the search reads a sample. All rows are then labelled.
    accepted_ : bool
        Always True. It is there for code that also takes a `CluStErr`.
    diagnostics_ : list of (code, message, rows)
        Each is also raised as a `CluStErrWarning`.
    row_names_ : Index of length n
    column_names_ : Index of length p

    References
    ----------
    docs/valleys.md in the repository gives the method, what is proved, and where it loses.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from clusterr import Valleys
    >>> from clusterr.preprocess import scale_columns
    >>> wines = scale_columns(load_wine(as_frame=True).data)
    >>> fit = Valleys(alpha=0.05).fit(wines)
    >>> fit.n_clusters_
    3
    >>> bool((fit.valleys_.p_value <= 0.05).all())
    True
    """
