"""CluStErr as a scikit-learn estimator."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from clusterr.arrays import Floats, Ints
from clusterr.base import Clusterer
from clusterr.core.options import Options
from clusterr.core.partition.kmeans import nearest
from clusterr.core.search import Step, search
from clusterr.core.validation import Matrix, as_matrix, column_groups
from clusterr.diagnostics import diagnose
from clusterr.diagnostics.estimate import clusters_by_alpha
from clusterr.errors import InputError, NotAcceptedWarning
from clusterr.kernels.threads import threads
from clusterr.reporting.text import ALPHAS, not_accepted, summary_text
from clusterr.terms import option

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CluStErr(Clusterer):
    """Cluster rows, choosing K by testing K = 1, 2, ... and stopping at the first that fits.

    This is the paper's method. It assumes round clusters with independent noise; for data that
    may not be so, use `Valleys`. `predict` gives the nearest centre, which after linkage need not
    be a fitted row's label.

    Parameters
    ----------
    alpha : float
        The level of each test, which bounds the chance of finding too many clusters.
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
    labels_ : ndarray of shape (n,)
        Counted from 0. `named_labels()` adds the row names.
    cluster_centers_ : ndarray of shape (K, p)
        Of the centred rows if `center` is set. `named_centers()` adds the column names.
    cluster_sizes_ : ndarray of shape (K,)
    sigma2_, kappa_ : float
    path_ : DataFrame
        A row per K tried: K, statistic, critical_value, p_value.
    row_rss_ : ndarray of shape (n,)
        Each row's squared distance to its centre.
    diagnostics_ : list of (code, message, rows)
        Where the data strain the model. Each is also raised as a `CluStErrWarning`.
    row_names_ : Index of length n
    column_names_ : Index of length p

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

    def __init__(
        self,
        alpha: float = 0.05,
        *,
        statistic: str = "max",
        block_size: int | None = None,
        variance: str | float = "auto",
        kappa: float | None = None,
        variance_clusters: int | None = None,
        groups: Any = None,
        center: bool = False,
        algorithm: Any = "refined",
        start: int | str = "auto",
        max_clusters: int = 100,
        missing: str = "error",
        n_jobs: int | None = None,
    ) -> None:
        self.alpha = alpha
        self.statistic = statistic
        self.block_size = block_size
        self.variance = variance
        self.kappa = kappa
        self.variance_clusters = variance_clusters
        self.groups = groups
        self.center = center
        self.algorithm = algorithm
        self.start = start
        self.max_clusters = max_clusters
        self.missing = missing
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None, on_step: Callable[[Step], object] | None = None) -> Self:
        """Cluster the rows of X, of shape (n, p). `y` is ignored.

        `on_step` is called with each test's result.
        """
        data = as_matrix(X, self.missing)
        options = self._options(data)
        with threads(self.n_jobs):
            done = search(data.values, options, on_step)
            diagnostics = diagnose(done, data)
        self._keep(done, data, diagnostics)
        self.accepted_, self._steps = bool(done.accepted), [tuple(step) for step in done.path]
        self.sigma2_, self.kappa_ = done.sigma2, done.noise.kappa
        self._warn()
        if not self.accepted_:
            warnings.warn(
                not_accepted(self),
                NotAcceptedWarning,
                stacklevel=2,
            )
        return self

    def _options(self, data: Matrix) -> Options:
        given = {field.name: getattr(self, field.name) for field in fields(Options)}
        if self.groups is not None:
            given["groups"] = column_groups(self.groups, data.columns)
            if len(set(given["groups"])) == 1 and self.variance == "auto":
                given["groups"] = None
                warnings.warn(
                    "All columns are in one group, which is no grouping, so it was not used. If "
                    f"the rows are smooth curves, use {option('variance', 'smooth')}.",
                    UserWarning,
                    stacklevel=3,
                )
        options = Options(**given)
        if data.complete is None or isinstance(self.start, str):
            return options
        if not data.complete[self.start : self.start + 1].any():
            raise InputError(f"start={self.start} is not one of the rows that are complete.")
        return Options(**{**given, "start": int(data.complete[: self.start].sum())})

    @property
    def path_(self) -> pd.DataFrame:
        check_is_fitted(self)
        return pd.DataFrame(self._steps, columns=Step._fields)

    def _nearest(self, values: Floats) -> Ints:
        used = [a.take(self._varying, axis=1) / self._unit for a in (values, self.cluster_centers_)]
        with threads(self.n_jobs):
            return nearest(*used)

    def by_alpha(self, alphas: Sequence[float] = ALPHAS) -> pd.DataFrame:
        """The estimate as a function of alpha. Missing means more than `n_clusters_`."""
        return clusters_by_alpha(list(self.path_.p_value), sorted({*alphas, self.alpha}))

    def summary(self) -> str:
        """The result, the last tests and the diagnostics, for printing."""
        check_is_fitted(self)
        return summary_text(self)

    def plot_path(self) -> "Figure":
        """The p-value of each K tried."""
        from clusterr.reporting import plot

        return plot.path(self.path_, self.alpha)

    def plot_residuals(self, X: Any) -> "Figure":
        """The residuals of X against what the model expects of them."""
        from clusterr.reporting import plot

        return plot.residuals(self.residuals(X))
