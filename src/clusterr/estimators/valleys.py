"""Valleys as a scikit-learn estimator."""

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.docstrings import documented
from clusterr.errors import InputError
from clusterr.estimators.base import Estimator
from clusterr.estimators.stability import Stability
from clusterr.report.progress import progress
from clusterr.valleys.confirm.outcome import Confirmation
from clusterr.valleys.fit import DEFAULTS, fit_valleys
from clusterr.valleys.options import Progress, no_progress
from clusterr.valleys.stability import SHARE, stability

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@documented
@dataclass(eq=False, repr=False)
class Valleys(Estimator):
    """Cluster rows into as many clusters as valleys of their density separate.

    A cluster may be stretched, flat, skewed or heavy-tailed. Two clusters stay apart only if, on
    rows that had no say in the direction, the density between them is significantly below that of
    both. The answer may be 1, and has no upper limit.

    A bent continuum, such as a trajectory or a cycle, shows such valleys too. Its pieces are merged
    where placebo cuts make that clear, and draw the warning `continuum` where they leave a doubt.
    Alpha does not bound the errors of that step. Rows are taken to be independent, unless `fit` is
    given their `batch` or `replicates`.

    In a study of up to about 250 rows, valleys often go unseen; `null="auto"` allows for that. With
    the default null, the first `summary` of such a fit also counts under the normal null.

    Parameters
    ----------
    alpha : float
        The level of the tests. In simulations of straight clusters, it bounds the chance of
        finding too many.
    null : {"unimodal", "normal", "auto"}
        What one cluster is. With "normal" it is one normal distribution, with any covariance. The
        clusters that valleys part are then split further wherever a rotation test rejects that,
        down to three rows each. Such a split is a weaker finding: a continuum can cause it too.
        "auto" is "normal" up to 250 rows or subjects, and else "unimodal".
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
    null_ : str
        The null that was used: "unimodal" or "normal".
    next_split_ : NextSplit or None
        The best split that was refused, which is the evidence against one more cluster.
    labels_ : ndarray of shape (n,)
        Counted from 0, by falling size. `named_labels()` adds the row names. A row that was
        dropped, or set aside for an extreme value, has −1.
    cluster_centers_ : ndarray of shape (K, p)
        Means, after imputation and without batch shifts. Rows are assigned by linear
        discriminants, so not always to the nearest mean.
    valleys_ : DataFrame
        A row per pair of neighbours, weakest first: the two clusters, the p-value, `depth` (the
        density between them over the lower peak's), and the rows in the three windows.
        `p_value_of` is "pair", or "groups" if the test was between larger groups that hold the two.
        `separation` is the distance of the means over the sum of the standard deviations, and
        `driving_columns` names up to three columns in which the two differ most.
    main_clusters_ : list of tuple
        Each cluster is searched again on its own principal components. This has the clusters of the
        first search, by falling size, each as the numbers of its subclusters.
    main_labels_ : ndarray of shape (n,)
        Each row's position in `main_clusters_`, or −1.
    cluster_names_ : list of str
        As in the plots: "#0", "#1", and so on.
    confirmation_ : Confirmation or None
        As from `confirm`, if a fit of 16,000 rows or more has left enough of them unread.
    tree_ : DataFrame
        A row per node of a binary tree: its `parent`, its `clusters` and their `rows`, the
        `p_value` to compare with alpha, whether it was `split`, and whether a `valley` lies between
        its parts. The p-value is NaN where no test was made. `main_cluster` is a position in
        `main_clusters_`, or −1 for a node above those. The `evidence` of a split is "valley" or
        "not normal", and `k` is the least at which `cut` makes it. `plot_tree` draws the tree.
    continua_ : list of int
        The clusters that were merged from pieces of a continuum. `positions` orders their rows.
    batch_table_ : DataFrame or None
        With `batch`, the rows of each cluster in each batch.
    n_subjects_ : int or None
        With `replicates`, the number of subjects.
    n_imputed_ : int
        The number of values that were imputed.
    path_ : DataFrame
        Each K that some level gives, with the p-value of its weakest split. The estimate is the
        largest K whose p-value is at most alpha.
    rows_searched_ : int
        Of large data the search reads a sample. All rows are then labelled.
    accepted_ : bool
        Always True. It is there for code that also takes a `CluStErr`.
    {attributes}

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

    alpha: float = 0.05
    _: KW_ONLY
    null: str = "unimodal"
    center: bool = False
    groups: Any = None
    missing: str = "error"
    random_state: Any = 0
    n_jobs: int | None = None

    def fit(
        self,
        X: Any,
        y: Any = None,
        on_step: Progress | None = None,
        *,
        batch: Any = None,
        replicates: Any = None,
    ) -> Self:
        """Cluster the rows of X.

        Labels in a dict or a Series are matched with the rows by name.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData of shape (n, p)
            The rows to cluster.
        y : optional
            `Valleys` ignores it. In a check, it holds each row's given cluster.
        on_step : callable, optional
            Called after each step of a long run, with the number of clusters so far.
        batch : array-like, Series or dict of length n, optional
            Each row's batch. A shift between batches is removed, and is no cluster.
        replicates : array-like, Series or dict of length n, optional
            Each row's subject. The subjects' means are clustered, and their rows share a label.

        Returns
        -------
        Valleys
            The fitted estimator.
        """
        parameters, told = {name: getattr(self, name) for name in DEFAULTS}, on_step or no_progress
        known = {"labels": self._labels_to_check(y), "batch": batch, "replicates": replicates}
        return self._hold(fit_valleys(X, parameters, told, **known))

    def _labels_to_check(self, y: Any) -> Any:
        return None

    @documented
    def predict(self, X: Any, *, batch: Any = None, replicates: Any = None) -> Ints:
        """Assign rows to the fitted clusters.

        {rows}
        batch : array-like, Series or dict, optional
            Each row's batch, among those of the fit. If the fit had batches and none are given,
            each row is taken to be of the batch in which it fits best.
        replicates : array-like, Series or dict, optional
            Each row's subject. The rows of a subject share a label.

        Returns
        -------
        ndarray of shape (m,)
            Each row's cluster, or −1 if the row was dropped.
        """
        data, labels = self._fitted().assign(X, batch, replicates)
        return data.for_all_rows(labels, -1)

    @documented
    def predict_proba(self, X: Any, *, batch: Any = None, replicates: Any = None) -> Floats:
        """Give each row's probability for each cluster, if these are the true clusters.

        Two neighbours are taken to be normal along the direction between them. So the probabilities
        are too sure for heavy tails, skew or unequal spreads, and for rows unlike all the fit's.

        {labelled_rows}

        Returns
        -------
        ndarray of shape (m, K)
            A row sums to 1, and is largest for the cluster that `predict` gives. It is NaN if the
            row was dropped.
        """
        return self._fitted().predict_proba(X, batch, replicates)

    def cut(self, k: int) -> Ints:
        """Give the fitted rows' labels for any number of clusters. The cuts are nested.

        Below the estimate, clusters are merged along `tree_`. Above it, they are split: first where
        a test has only just refused, and then wherever two normal components fit best. Those splits
        describe the data, and are no evidence of clusters.

        Parameters
        ----------
        k : int
            From 1 to the number of distinct rows, or of subjects.

        Returns
        -------
        ndarray of shape (n,)
            For the estimate, `labels_`. In a further split the larger part keeps its number.
        """
        return self._fitted().cut(k)

    def cut_tree(self, k: int) -> pd.DataFrame:
        """Give `tree_`, grown until it has k clusters.

        Parameters
        ----------
        k : int
            As in `cut`.

        Returns
        -------
        DataFrame
            The `evidence` of each further split is "description". If a test has refused the split,
            it has that p-value.
        """
        return self._fitted().cut_tree(k)

    def stability(
        self,
        X: Any,
        n_resamples: int = 100,
        *,
        share: float = SHARE,
        batch: Any = None,
        replicates: Any = None,
    ) -> Stability:
        """Fit again to random subsamples, and see how well the clusters recur.

        Stability is no test. The pieces of a continuum can be stable, and a real cluster may be
        too small to be found in a subsample. Long runs show their progress.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData
            The data of the fit. Of a large sparse matrix, the fit's principal components are kept.
        n_resamples : int
            The number of subsamples. They follow from `random_state`.
        share : float
            Of the rows in each subsample, and of each batch. Subjects are drawn whole.
        batch, replicates : array-like, Series or dict, optional
            By default those of the fit.

        Returns
        -------
        Stability
            With `counts_`, `clusters_`, `rows_`, `consensus_` and a `plot`.
        """
        design = {"batch": batch, "replicates": replicates}
        with progress() as show:
            found = stability(self._fitted(), X, n_resamples, share, **design, on_refit=show)
        return Stability(**vars(found))

    @documented
    def confirm(self, X_new: Any, *, batch: Any = None, replicates: Any = None) -> Confirmation:
        """Test the fit's clusters on other rows, such as a second cohort or a held-out half.

        Each pair of neighbouring clusters is confirmed, not confirmed, or not tested. A valley is
        tested in the region, direction and windows that the fit chose. A split of the normal null
        is tested for normality along the fit's direction. If the new rows are independent draws
        from one normal population, or from one in each batch, any pair is confirmed with a chance
        of at most alpha, whatever the search did. The bend of a continuum counts as a valley.

        Parameters
        ----------
        X_new : array-like, DataFrame, sparse matrix or AnnData
            Rows with the columns of the fit, prepared with the fit's own scaling. Rows and
            subjects of the fit are refused, as far as their values and names give them away.
        batch : array-like, Series or dict, optional
            Each row's batch. A batch that the fit has not seen gets one shift, which is estimated
            on a quarter of its rows, and those rows are not tested. If the fit had batches and
            none are given, the rows are taken for one new batch.
        replicates : array-like, Series or dict, optional
            Each row's subject. It is required if the fit had replicates.

        Returns
        -------
        Confirmation
            The outcome for each pair is in `valleys_`. `n_clusters_` is the number of clusters
            that the confirmed pairs separate.
        """
        return self._fitted().confirm(X_new, batch, replicates)

    @documented
    def residuals(self, X: Any, *, batch: Any = None, replicates: Any = None) -> pd.DataFrame:
        """Subtract from each row the centre of its cluster, and its batch's shift.

        {labelled_rows}

        Returns
        -------
        DataFrame
            A row for each row of X that can be used.
        """
        data, labels = self._fitted().assign(X, batch, replicates)
        values = data.values - self._fitted().centres[labels]
        return pd.DataFrame(values, data.kept_rows, data.columns)

    @documented
    def positions(self, X: Any, *, batch: Any = None, replicates: Any = None) -> pd.Series:
        """Give each row's place along its continuum.

        Either end may be 0. On a branching path it is the distance from the end of one branch.

        {labelled_rows}

        Returns
        -------
        Series
            A rank from 0 to 1, or NaN for a row whose cluster is not in `continua_`.
        """
        result = self._fitted()
        data, labels = result.assign(X, batch, replicates)
        positions = data.for_all_rows(result.placed(data, labels).positions, np.nan)
        return pd.Series(positions, data.rows, name="position")

    @documented
    def plot_profiles(self) -> "Figure":
        """Plot each cluster's centre across the columns.

        {figure}
        """
        from clusterr.plotting import valley_plots

        return valley_plots.centres(self._fitted())

    @documented
    def plot_valleys(self, rows: slice = slice(24)) -> "Figure":
        """Plot the rows along the direction between each two neighbours.

        If there is no valley, it plots the rows along their first principal component.

        Parameters
        ----------
        rows : slice
            The rows of `valleys_` to draw. The weakest come first.

        {figure}
        """
        from clusterr.plotting import valley_plots

        return valley_plots.valleys(self._fitted(), rows)

    @documented
    def plot_next_split(self) -> "Figure":
        """Plot the rows along `next_split_`, the best split that was refused.

        {figure}
        """
        from clusterr.plotting import valley_plots

        return valley_plots.next_split(self._fitted())

    @documented
    def plot_components(
        self, X: Any, *, batch: Any = None, replicates: Any = None, annotation: Any = None
    ) -> "Figure":
        """Plot the rows on their principal components, coloured by cluster and by annotation.

        {labelled_rows}
        {annotation}

        {figure}
        """
        from clusterr.plotting import row_figures

        return row_figures.components(self._fitted(), X, annotation, batch, replicates)

    @documented
    def plot_heatmap(
        self, X: Any, *, batch: Any = None, replicates: Any = None, annotation: Any = None
    ) -> "Figure":
        """Draw a heat map of the rows, ordered by cluster and along each continuum.

        {labelled_rows}
        {annotation}

        {figure}
        """
        from clusterr.plotting import row_figures

        return row_figures.heatmap(self._fitted(), X, annotation, batch, replicates)

    @documented
    def plot_tree(
        self,
        X: Any,
        *,
        batch: Any = None,
        replicates: Any = None,
        annotation: Any = None,
        k: int | None = None,
    ) -> "Figure":
        """Draw `tree_` beside a heat map of the rows. Each split is marked with its evidence.

        {labelled_rows}
        {annotation}
        k : int, optional
            Draw the splits of `cut` down to so many clusters. X must then be the data of the fit.

        {figure}
        """
        from clusterr.plotting import row_figures

        return row_figures.tree(self._fitted(), X, annotation, batch, replicates, k)

    @documented
    def plot_continua(self, X: Any, *, batch: Any = None, replicates: Any = None) -> "Figure":
        """Draw the rows of each of `continua_`, in their order along it, and their density there.

        {labelled_rows}

        {figure}
        """
        from clusterr.plotting import continuum_plots

        result = self._fitted()
        rows = result.placed(*result.assign(X, batch, replicates))
        if np.isnan(rows.positions).all():
            raise InputError("No row is in a cluster that was found to be a continuum.")
        return continuum_plots.continua(rows, self.cluster_names_)
