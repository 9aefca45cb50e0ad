"""CluStErr as a scikit-learn estimator."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.docstrings import documented
from clusterr.errors import InputError, NotAcceptedWarning
from clusterr.estimators.base import Estimator
from clusterr.plotting.profiles import profiles_of
from clusterr.report.text import not_accepted
from clusterr.sequential.fit import DEFAULTS, fit_sequential
from clusterr.sequential.modules.curve import SHARES
from clusterr.sequential.result import ModuleResult, SequentialResult
from clusterr.sequential.search import Step
from clusterr.terms import option

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OF_MODULES = ("explained_", "curve_", "membership_", "noise_share_")


@documented
@dataclass(eq=False, repr=False)
class CluStErr(Estimator):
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
    sigma2_, kappa_ : float
        The noise variance and kappa that the tests used. With `explained`, the mean noise
        variance, and NaN.
    explained_ : float or None
        The share of the signal that these clusters explain, without the noise that k-means has
        fitted. It can be below `explained`, as K is a lower bound. This and the next three are
        None after the paper's test.
    curve_ : DataFrame or None
        That share for each `K`, as `explained`, with the confidence bounds `low` and `high`. It
        runs to the estimate for 99%, or to `max_clusters`. A bound that does not hold is NaN, as
        `low` is without replicates; `withdrawn_` gives the reason.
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
    {attributes}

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

    alpha: float = 0.05
    _: KW_ONLY
    explained: float | None = None
    statistic: str = "max"
    block_size: int | None = None
    variance: str | float = "auto"
    kappa: float | None = None
    variance_clusters: int | None = None
    groups: Any = None
    center: bool = False
    algorithm: Any = "refined"
    start: int | str = "auto"
    max_clusters: int = 100
    missing: str = "error"
    n_jobs: int | None = None

    def fit(self, X: Any, y: Any = None, on_step: Callable[[Step], object] | None = None) -> Self:
        """Cluster the rows of X.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData of shape (n, p)
            The rows to cluster.
        y : None
            Ignored.
        on_step : callable, optional
            Called with each test's result.

        Returns
        -------
        CluStErr
            The fitted estimator.
        """
        self._hold(fit_sequential(X, {name: getattr(self, name) for name in DEFAULTS}, on_step))
        if not self.accepted_:
            warnings.warn(not_accepted(self._fitted()), NotAcceptedWarning, stacklevel=2)
        return self

    def __getattr__(self, name: str) -> Any:
        is_papers_test = type(vars(self).get("result_")) is SequentialResult
        return None if is_papers_test and name in _OF_MODULES else super().__getattr__(name)

    def _modules(self) -> ModuleResult:
        result = self._fitted()
        if not isinstance(result, ModuleResult):
            raise InputError(f"This needs a fit with a share, such as {option('explained', 0.8)}.")
        return result

    @documented
    def predict(self, X: Any) -> Ints:
        """Assign rows to the fitted clusters.

        {rows}

        Returns
        -------
        ndarray of shape (m,)
            Each row's cluster, or −1 if the row was dropped.
        """
        data, labels = self._fitted().assign(X)
        return data.for_all_rows(labels, -1)

    @documented
    def predict_proba(self, X: Any) -> Floats:
        """Give the probability that a row, without its noise, is nearest to each centre.

        {rows}

        Returns
        -------
        ndarray of shape (m, K)
            A row sums to 1, and is largest for the cluster that `predict` gives. It is NaN if the
            row was dropped.
        """
        return self._fitted().predict_proba(X)

    @documented
    def residuals(self, X: Any) -> pd.DataFrame:
        """Subtract from each row the centre of its cluster.

        {rows}

        Returns
        -------
        DataFrame
            A row for each row of X that can be used.
        """
        return self._fitted().residuals(X)

    def by_explained(self, shares: Sequence[float] = SHARES) -> pd.DataFrame:
        """Give the estimate as a function of the share to explain. It needs a fit with `explained`.

        Parameters
        ----------
        shares : sequence of float
            Each between 0 and 1. The fit's own is added.

        Returns
        -------
        DataFrame
            For each share `explained`: the estimate `n_clusters`, which is a lower confidence
            bound; `at_most`, the upper bound; and the share that `n_clusters` clusters `achieved`.
            A missing count lies beyond the last K of `curve_`, or rests on a bound in `withdrawn_`.
        """
        return self._modules().by_explained(shares)

    @documented
    def plot_profiles(self, X: Any = None) -> "Figure":
        """Plot each cluster's centre in a panel, with similar clusters side by side.

        Columns of one group are averaged. More than 60 centres are drawn as a heat map.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData, optional
            Rows to draw faintly behind their centres, usually those of the fit.

        {figure}
        """
        from clusterr.plotting import module_plots

        return module_plots.panels(profiles_of(self._fitted(), X))

    @documented
    def plot_heatmap(self, X: Any, *, annotation: Any = None) -> "Figure":
        """Draw a heat map of the rows, with the clusters in the order of `plot_profiles`.

        {rows}
        {annotation}

        {figure}
        """
        from clusterr.plotting import row_figures

        return row_figures.heatmap(self._fitted(), X, annotation)

    @documented
    def plot_explained(self) -> "Figure":
        """Plot the share of the signal that K clusters explain. It needs a fit with `explained`.

        {figure}
        """
        from clusterr.plotting import module_plots

        return module_plots.explained(self._modules())

    @documented
    def plot_residuals(self, X: Any) -> "Figure":
        """Plot the residuals against what the model expects of them.

        {rows}

        {figure}
        """
        from clusterr.plotting import plot

        return plot.residuals(self.residuals(X))
