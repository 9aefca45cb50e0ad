"""Valleys as a scikit-learn estimator."""

from sklearn.base import BaseEstimator, ClusterMixin

from clusterr.methods.valleys import ValleyCount


class Valleys(ValleyCount, ClusterMixin, BaseEstimator):
    """Cluster rows into as many clusters as valleys of their density separate.

    A cluster may be stretched, flat, skewed or heavy-tailed. Two clusters stay apart only if, on
    rows that had no say in the direction, the density between them is significantly below that of
    both. The answer may be 1, and has no upper limit.

    A bent continuum, such as a trajectory or a cycle, shows such valleys too. Its pieces are merged
    where placebo cuts make that clear, and draw the warning `continuum` where they leave a doubt.
    Alpha does not bound the errors of that step. Rows are taken to be independent, unless `fit` is
    given their `batch` or `replicates`.

    In a study of up to about 250 rows, valleys often go unseen. Use `null="normal"` there.

    Parameters
    ----------
    alpha : float
        The level of the tests. In simulations of straight clusters, it bounds the chance of
        finding too many.
    null : {"unimodal", "normal"}
        What one cluster is. With "normal" it is one normal distribution, with any covariance. The
        clusters that valleys part are then split further wherever a rotation test rejects that,
        down to three rows each. Such a split is a weaker finding: a continuum can cause it too.
    center : bool
        Subtract each row's mean first.
    groups : array-like, Series or dict, optional
        One label per column. It only arranges the columns in `plot_profiles`.
    missing : {"error", "drop", "impute"}
        What to do with missing or infinite values. "drop" gives their rows the label −1. "impute"
        fills them in from similar rows, up to 2,000 of which the fit then keeps.
    random_state : int, Generator or None
        For spreading tied values, imputing, sampling from more than 8,000 rows, and for the
        rotation tests. With a number, the result is the same on every run and in any row order.
    n_jobs : int, optional
        Threads. The result is the same for any number.

    Attributes
    ----------
    n_clusters_ : int
        The estimate.
    labels_ : ndarray of shape (n,)
        Counted from 0, by falling size. `named_labels()` adds the row names. A row that was
        dropped, or set aside for an extreme value, has −1.
    cluster_centers_ : ndarray of shape (K, p)
        Means, after imputation and without batch shifts. Rows are assigned by linear
        discriminants, so not always to the nearest mean.
    cluster_sizes_ : ndarray of shape (K,)
        The rows in each cluster.
    valleys_ : DataFrame
        A row per pair of neighbours, weakest first: the two clusters, the p-value, `depth` (the
        density between them over the lower peak's), and the rows in the three windows.
    tree_ : DataFrame
        A row per node of a binary tree: its `parent`, its `clusters` and their `rows`, the
        `p_value` to compare with alpha, whether it was `split`, and whether a `valley` lies between
        its parts. The p-value is NaN where no test was made. `plot_tree` draws it.
    continua_ : list of int
        The clusters that were merged from pieces of a continuum. `positions` orders their rows.
    batch_table_ : DataFrame or None
        With `batch`, the rows of each cluster in each batch.
    n_subjects_ : int or None
        With `replicates`, the number of subjects.
    n_imputed_ : int
        The number of values that were imputed.
    path_ : DataFrame
        Each K that the search met, with the p-value of its weakest split before any
        continua were merged. The estimate is the largest K whose p-value is at most alpha.
    row_rss_ : ndarray of shape (n,)
        Each row's squared distance to its centre.
    rows_searched_ : int
        Of large data the search reads a sample. All rows are then labelled.
    accepted_ : bool
        Always True. It is there for code that also takes a `CluStErr`.
    diagnostics_ : list of (code, message, rows)
        Each is also raised as a `CluStErrWarning`.
    row_names_, column_names_ : Index
        Those of the data, or else positions.

    References
    ----------
    A. Prékopa (1973), "On logarithmic concave measures and functions", Acta Scientiarum
    Mathematicarum 34.

    Ø. Langsrud (2005), "Rotation tests", Statistics and Computing 15.

    N. Meinshausen (2008), "Hierarchical testing of variable importance", Biometrika 95.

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
