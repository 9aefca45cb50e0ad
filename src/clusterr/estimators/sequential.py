"""CluStErr as a scikit-learn estimator."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Self, TypedDict, Unpack

import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.data.decision import Decision
from clusterr.docstrings import documented
from clusterr.errors import InputError, NotAcceptedWarning
from clusterr.estimators.base import Estimator
from clusterr.estimators.stability import Stability
from clusterr.evidence.stability import SUBSAMPLE_FRACTION
from clusterr.options import PRESETS, check_choice
from clusterr.plotting.profiles import profiles_of
from clusterr.report.progress import progress
from clusterr.report.text import not_accepted
from clusterr.sequential.fit import DEFAULTS, fit_sequential
from clusterr.sequential.modules.curve import SHARES
from clusterr.sequential.modules.result import ModuleResult
from clusterr.sequential.modules.stability import stability
from clusterr.sequential.result import SequentialResult
from clusterr.sequential.search import Step
from clusterr.terms import option

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# These fitted attributes are None unless the estimator was fitted with the option `explained`.
_MODULE_ATTRIBUTES = (
    "explained_",
    "curve_",
    "membership_",
    "noise_share_",
    "original_centers_",
    "decisions_",
)


class _Weights(TypedDict, total=False):
    """The keyword `sample_weight` of `CluStErr.fit`.

    It is no named parameter, because scikit-learn's tools and checks pass weights to any estimator
    that has one. The paper's test, which is the default, cannot use them.
    """

    sample_weight: Any


@documented
@dataclass(eq=False, repr=False)
class CluStErr(Estimator):
    """Cluster the rows of a matrix, choosing the number of clusters K by sequential tests.

    This is the method of Vogt and Schmid. It tests K = 1, 2, ... and stops at the first K that is
    not rejected. It assumes spherical clusters with independent noise; for other data, use
    `Valleys`. The defaults include our refinements, and `CluStErr.preset` gives the paper's own
    settings.

    Real data, such as gene expression profiles, often vary continuously, and the test then finds
    very many clusters. For such data, set `explained` to a proportion, such as 0.8. The null
    hypothesis is then that K centres explain at least this much of the noise-free signal's
    variance. The resulting clusters are called modules. They need not be spherical or distinct, but
    there must be many rows, the rows must be independent, and the noise must be uncorrelated.

    Parameters
    ----------
    alpha : float
        The significance level of each test, which bounds the probability of too many clusters.
    explained : float, optional
        The proportion of the noise-free signal's variance that the centres should explain, such as
        0.8. None runs the paper's test. With a proportion, `groups` names each column's condition,
        and the noise is estimated from the replicates. Without groups, or with `variance="smooth"`,
        the noise is the variation that the columns do not have in common. `statistic`,
        `block_size`, `kappa`, `variance_clusters`, `algorithm` and the "rss" variances apply only
        to the paper's test.
    statistic : {"max", "blocked", "fdr", "combined"}
        The test statistic. The paper proves its theorems for "max", and proposes "blocked" and
        "fdr". In simulations, our "combined" test has more power, and tolerates heavy tails and
        unequal column variances.
    block_size : int, optional
        The number of rows per block of the blocked statistic. None means the number of columns.
    variance : {"auto", "smooth", "piecewise", "rss", "rss_printed"} or float
        How to estimate the noise variance, or its known value. "smooth" is for rows that are smooth
        curves, and "piecewise" for signals that are constant within `groups`. "rss_printed" is the
        paper's split-sample estimator, and "rss" our bias-corrected version of it. "auto" is
        "piecewise" if there are groups, and otherwise "rss". The combined test scales by the
        residuals instead, and `sigma2_` is then their variance if no estimator applies.
    kappa : float, optional
        The standard deviation of a squared standardised error. None estimates it or, if the
        variance is known, uses √2, the value for normal errors.
    variance_clusters : int, optional
        The upper bound on K in the split-sample estimators. None means min(100, n / 3).
    groups : array-like, Series, dict or DataFrame, optional
        One label per column, such as its tissue type. The columns of a group need not be adjacent.
        A Series, dict or DataFrame is matched by column name. A DataFrame holds several factors,
        such as genotype and time, and the groups are then their combinations.
    paired_by : array-like, Series or dict, optional
        With `explained`, each column's donor, if the same donors were measured in several groups.
        Each donor's offset is removed from each row, which also removes the row's mean.
    center : bool
        Whether to subtract each row's mean first.
    algorithm : {"refined", "lloyd", "hartigan", "single", "average", "complete"} or clusterer
        How to partition the rows into K clusters: three versions of k-means, three linkages, or a
        scikit-learn clusterer with an `n_clusters` or `n_components` parameter.
    start : "auto" or int
        The position of the row that is the first seed of k-means. With "auto", the result does not
        depend on the order of the rows.
    max_clusters : int
        The largest K to try. The search also ends at n − 1, and at the number of distinct rows.
    missing : {"error", "drop", "impute"}
        What to do with rows that have missing or infinite values. Dropped rows get the label −1.
        "impute" needs `explained`, and uses every row that has a value in half of the groups.
    n_jobs : int, optional
        The number of threads, which does not affect the result. None means all that are available,
        unless NUMBA_NUM_THREADS or OMP_NUM_THREADS is set.

    Attributes
    ----------
    accepted_ : bool
        False if every K was rejected. There is then no estimate, and the attributes below
        describe the last K tried.
    n_clusters_ : int
        The estimated number of clusters.
    labels_ : ndarray of shape (n,)
        Each row's cluster, counted from 0. `named_labels()` adds the row names.
    cluster_centers_ : ndarray of shape (K, p)
        The cluster means, of the centred rows if `center` is set. `named_centers()` adds the column
        names. With `explained`, replicate columns hold their common mean, and similar clusters have
        neighbouring numbers.
    sigma2_, kappa_ : float
        The noise variance and kappa that the tests used. With `explained`, `sigma2_` is the mean
        noise variance and `kappa_` is NaN.
    explained_ : float or None
        The proportion of the signal's variance that these clusters explain, corrected for the noise
        that k-means has fitted. It can be below `explained`, because K is a lower confidence bound.
        This attribute and the next three are None after the paper's test.
    curve_ : DataFrame or None
        The proportion `explained` by each `K`, with the confidence bounds `low` and `high`. The
        table runs to the estimate for 99%, or to `max_clusters`. A bound that does not hold is NaN,
        as `low` is without replicates; `withdrawn_` gives the reason.
    membership_ : DataFrame or None
        Each row's `cluster`, the `probability` of that cluster, and the `correlation` of the row's
        profile with the centre. `poor_fit` marks rows that are unlike their centre and far from it.
        Such a row's probability is hardly more than 1 / K.
    original_centers_ : DataFrame or None
        After `find_modules`, each module's mean in each condition, in the units of the data. For
        counts, it is the geometric mean of the normalised counts.
    decisions_ : list of (step, sentence, override, remark), or None
        For a fit of `find_modules`, how the table was prepared.
    cluster_names_ : list of str
        The names of the clusters in plots: "#0", "#1", and so on.
    noise_share_ : float or None
        The fraction of the profiles' variance that is noise, after averaging replicates.
    suggested_ : dict
        The numbers of modules for `explained` of 0.8 and 0.9, given only if the paper's test found
        very many clusters or accepted no K. A number above `max_clusters` is None.
    path_ : DataFrame
        One row for each K that was tried, with its `statistic`, `critical_value` and `p_value`.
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
    paired_by: Any = None
    center: bool = False
    algorithm: Any = "refined"
    start: int | str = "auto"
    max_clusters: int = 100
    missing: str = "error"
    n_jobs: int | None = None

    if TYPE_CHECKING:
        # The fitted attributes are declared here only for editors and type checkers.
        sigma2_: float = field(init=False)
        kappa_: float = field(init=False)
        suggested_: dict[float, int | None] = field(init=False)
        explained_: float | None = field(init=False)
        curve_: pd.DataFrame | None = field(init=False)
        membership_: pd.DataFrame | None = field(init=False)
        noise_share_: float | None = field(init=False)
        decisions_: list[Decision] | None = field(init=False)
        original_centers_: pd.DataFrame | None = field(init=False)
    else:
        # Hide `__getattr__` from type checkers, or they would accept any attribute name.

        def __getattr__(self, name: str) -> Any:
            is_papers_test = type(vars(self).get("result_")) is SequentialResult
            return (
                None if is_papers_test and name in _MODULE_ATTRIBUTES else super().__getattr__(name)
            )

    @classmethod
    def preset(cls, name: str, **more: Any) -> Self:
        """Create an estimator with the settings of Vogt and Schmid.

        There are two presets, because the paper's tables seem to have been computed with other
        settings than its text describes.

        To use one of the paper's three estimators of the noise variance, also pass:

        - `groups`, for signals that are constant within groups of columns;
        - `variance="smooth"`, for rows that are smooth curves;
        - `variance="rss_printed"`, for the split-sample estimator.

        The default is our bias-corrected split-sample estimator, which is not in the paper.

        Parameters
        ----------
        name : {"as-printed", "as-published"}
            "as-printed" is the method that the paper's text describes, with centred rows and
            Lloyd's algorithm. "as-published" is the setting that we inferred from the paper's
            tables, with uncentred rows and Hartigan's algorithm. Both take the first row as the
            first seed of k-means.
        **more
            Further arguments of `CluStErr`, which override those of the preset.

        Returns
        -------
        CluStErr
            An estimator that is not yet fitted.

        Examples
        --------
        >>> from clusterr import CluStErr
        >>> CluStErr.preset("as-printed", variance="smooth")
        CluStErr(algorithm='lloyd', center=True, start=0, variance='smooth')
        """
        check_choice("The preset's name", name, tuple(PRESETS))
        return cls(**PRESETS[name] | more)

    def fit(
        self,
        X: Any,
        y: Any = None,
        on_step: Callable[[Step], object] | None = None,
        **weights: Unpack[_Weights],
    ) -> Self:
        """Cluster the rows of X.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData of shape (n, p)
            The rows to cluster.
        y : None
            Ignored.
        on_step : callable, optional
            A function that is called with the result of each test.
        **weights
            With `explained`, `sample_weight` gives each row a weight, such as the area of a map's
            cell. It is an array, a Series or a dict. Whole numbers give the same estimate as
            repeating the rows, but no more confidence. A row with the weight 0 gets the label −1.

        Returns
        -------
        CluStErr
            The fitted estimator.
        """
        if unknown := weights.keys() - {"sample_weight"}:
            raise TypeError(f"fit() got an unexpected keyword argument {min(unknown)!r}")
        parameters = {name: getattr(self, name) for name in DEFAULTS}
        return self.hold(fit_sequential(X, parameters, on_step, **weights))

    def hold(self, result: SequentialResult) -> Self:
        """Make this the fitted estimator of a result, and issue the result's warnings.

        :meta private:
        """
        self._hold(result, stacklevel=4)
        if not self.accepted_:
            warnings.warn(not_accepted(self._fitted()), NotAcceptedWarning, stacklevel=3)
        return self

    def _modules(self) -> ModuleResult:
        """Return the result of a fit with `explained=...`, whose clusters are called modules.

        Raise an InputError if the fit was made without that option.
        """
        result = self._fitted()
        if not isinstance(result, ModuleResult):
            raise InputError(
                "The method that you called needs a fit with a proportion of explained variance as "
                f"its target. Fit again with, for example, {option('explained', 0.8)}."
            )
        return result

    @documented
    def predict(self, X: Any) -> Ints:
        """Assign each row to the cluster with the nearest centre.

        After hierarchical clustering, these labels may differ from `labels_` for the same rows.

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
        """Return each row's probability of belonging to each cluster.

        A row is modelled as a signal plus noise. Its true cluster is the one whose centre is
        nearest to the signal. Only the noisy row is observed, so that cluster is uncertain.

        {rows}

        Returns
        -------
        ndarray of shape (m, K)
            Each row's probabilities, which sum to 1 and are largest for the cluster that `predict`
            gives. They are NaN if the row was dropped.
        """
        return self._fitted().predict_proba(X)

    @documented
    def residuals(self, X: Any) -> pd.DataFrame:
        """Subtract from each row the centre of its cluster.

        {rows}

        Returns
        -------
        DataFrame
            The residuals of the rows of X that were not dropped.
        """
        return self._fitted().residuals(X)

    def by_explained(self, shares: Sequence[float] = SHARES) -> pd.DataFrame:
        """Tabulate how many clusters are needed to explain given proportions of signal variance.

        The estimator must have been fitted with the option `explained` set, for example to 0.8.

        Parameters
        ----------
        shares : sequence of float
            Proportions of variance, each between 0 and 1. The fit's own `explained` is added.

        Returns
        -------
        DataFrame
            One row for each proportion `explained`. `n_clusters` is the estimate, which is a lower
            confidence bound, and `at_most` is the upper bound. `achieved` is the proportion that
            `n_clusters` clusters explain. A count is missing if it lies beyond the last K of
            `curve_`, or if it depends on a bound that `withdrawn_` lists as invalid.
        """
        return self._modules().by_explained(shares)

    def cut(self, k: int) -> Ints:
        """Return labels of the fitted rows for any number of modules k.

        The estimator must have been fitted with `explained`. The labels come from k-means, so the
        partitions for different k are not nested. No error guarantee covers a k that you choose.

        Parameters
        ----------
        k : int
            The number of modules, from 1 to the number of distinct rows.

        Returns
        -------
        ndarray of shape (n,)
            Each row's module, or −1 if the row was left out. If k is the estimate, these are
            `labels_`.
        """
        return self._modules().cut(k)

    def stability(
        self, X: Any, n_resamples: int = 100, *, share: float = SUBSAMPLE_FRACTION
    ) -> Stability:
        """Refit on random subsamples of the rows, and measure how well each module is recovered.

        The estimator must have been fitted with `explained`. Stability is not a significance test.
        It shows how much the modules depend on the rows, and not how they would change with new
        samples of the experiment.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData
            The data that were fitted.
        n_resamples : int
            The number of subsamples. The same data always give the same subsamples.
        share : float
            The fraction of the rows to draw.

        Returns
        -------
        Stability
            The tables `counts_`, `clusters_`, `rows_` and `consensus_`, and a method `plot`.
        """
        with progress() as show:
            result = stability(self._modules(), X, n_resamples, share, on_refit=show)
        return Stability(**vars(result))

    @documented
    def plot_profiles(self, X: Any = None) -> "Figure":
        """Plot each cluster's centre in a panel, with similar clusters side by side.

        Columns with the same label in `groups` are averaged. If there are more than 60 clusters, a
        heat map is drawn instead.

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
        """Plot the proportion of the signal's variance that K clusters explain, against K.

        The estimator must have been fitted with the option `explained` set, for example to 0.8.

        {figure}
        """
        from clusterr.plotting import module_plots

        return module_plots.explained(self._modules())

    @documented
    def plot_residuals(self, X: Any) -> "Figure":
        """Plot checks of the residuals: normal quantiles, SDs by column, and correlations.

        {rows}

        {figure}
        """
        from clusterr.plotting import plot

        return plot.residuals(self.residuals(X))
