"""The method Valleys as a scikit-learn estimator."""

from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.docstrings import documented
from clusterr.errors import InputError
from clusterr.estimators.base import Estimator
from clusterr.estimators.stability import Stability
from clusterr.evidence.stability import SUBSAMPLE_FRACTION
from clusterr.report.progress import progress
from clusterr.valleys.confirm.outcome import Confirmation
from clusterr.valleys.fit import DEFAULTS, fit_valleys
from clusterr.valleys.options import Progress, no_progress
from clusterr.valleys.stability import stability

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from clusterr.data.decision import Decision
    from clusterr.valleys.cuts import NextSplit
    from clusterr.valleys.result import ValleyResult


@documented
@dataclass(eq=False, repr=False)
class Valleys(Estimator):
    """Find the clusters of rows that are separated by significant valleys of the density.

    A cluster may be elongated, flat, skewed or heavy-tailed. Two clusters are kept apart only if
    the density between them is significantly lower than within both. The density is measured along
    a line joining them, and each row is projected on a line estimated without that row. The
    estimated number of clusters may be 1, and has no upper limit.

    Data that vary continuously along a curve, such as a trajectory or a cycle, can also show
    density valleys. As a control, each of two neighbouring clusters is therefore cut through its
    middle. If the boundary between the clusters looks like these arbitrary cuts, the clusters are
    merged. If the comparison is inconclusive, the warning `continuum` is given. Alpha does not
    bound the errors of this step.

    Rows are assumed to be independent, unless `batch` or `replicates` is passed to `fit`.

    With up to about 250 rows, the test often misses real density valleys. For such small data,
    `null="auto"` also splits clusters that are not normally distributed, as `null="normal"` does at
    any size. If you fit small data with the default `null`, the first call of `summary` also
    computes how many clusters `null="normal"` would find.

    Parameters
    ----------
    alpha : float
        The significance level of the tests. In simulations of clusters that are not curved, it
        bounds the probability of finding too many.
    null : {"unimodal", "normal", "auto"}
        The null hypothesis that defines a single cluster. With "unimodal", a cluster has no valley.
        With "normal", it is one normal distribution with any covariance. The clusters that valleys
        separate are then split further wherever a rotation test rejects normality, down to three
        rows each. Such a split is weaker evidence, since a continuum can also cause it. "auto"
        means "normal" for up to 250 rows or subjects, and "unimodal" for more.
    center : bool
        Whether to subtract each row's mean before clustering.
    groups : array-like, Series or dict, optional
        The group of each column. Groups are used only to arrange the columns in `plot_profiles`.
    missing : {"error", "drop", "impute"}
        What to do with missing or infinite values. "drop" gives their rows the label −1. "impute"
        fills them in from similar rows; the fit then keeps up to 2,000 rows to impute new data.
    random_state : int, Generator or None
        The seed for everything that is random: the folds, subsamples, jittering of tied values,
        imputation and rotation tests. With an integer, the same data always give the same result,
        in any order of the rows and columns.
    n_jobs : int, optional
        The number of threads and processes, by default all cores. It does not affect the result.
    n_runs : int or "auto"
        How often to run the method, each time with another seed. The fit reports the median number
        of clusters, and the most typical run that found it. "auto" makes three runs, and up to nine
        if they disagree. With more than 8,000 rows, it stops after a first run that is clear-cut.
        A single run is faster, but its answer depends more on the seed.

    Attributes
    ----------
    n_clusters_ : int
        The estimated number of clusters.
    run_counts_ : Series
        The fraction of the runs that found each number of clusters. If there are several numbers,
        the data do not settle K, and the first line of `summary` gives their range.
    null_ : str
        The null hypothesis that was used: "unimodal" or "normal".
    next_split_ : NextSplit or None
        The best further split, which was not made. It shows the evidence for one more cluster.
    labels_ : ndarray of shape (n,)
        Each row's cluster, numbered from 0 by decreasing size. `named_labels()` adds the row names.
        A row that was dropped, or set aside for an extreme value, has the label −1.
    cluster_centers_ : ndarray of shape (K, p)
        The cluster means, after imputation and removal of batch shifts. Rows are assigned by linear
        discriminants, so not always to the nearest mean.
    original_centers_ : DataFrame or None
        For a fit of `find_clusters`, the centres in the table's own units. For a column that was
        logged, this is a geometric mean.
    decisions_ : list of (step, sentence, override, remark)
        For a fit of `find_clusters`, how the table was prepared. Otherwise the list is empty.
    valleys_ : DataFrame
        One row per pair of neighbouring clusters, with the weakest valley first. It gives the two
        clusters, the p-value, `depth` (the density between them divided by the density at the lower
        peak), and the numbers of rows in the windows at the two peaks and between them.
        `p_value_of` is "pair", or "groups" if the test was between larger groups that contain the
        two. `separation` is the distance between the means divided by the sum of the standard
        deviations. `driving_columns` names up to three columns in which the two differ most.
    main_clusters_ : list of tuple
        The top-level clusters, by decreasing size. Each was searched for subclusters on its own
        principal components, and is listed as the numbers of the final clusters within it.
    main_labels_ : ndarray of shape (n,)
        Each row's position in `main_clusters_`, or −1.
    cluster_names_ : list of str
        The names of the clusters in plots: "#0", "#1", and so on.
    confirmation_ : Confirmation or None
        The result of `confirm` on the rows outside the subsample that was clustered. It exists only
        for a fit of 16,000 rows or more that left enough rows unused.
    tree_ : DataFrame
        The binary tree of splits, with one row per node: its `parent`, its `clusters` and their
        number of `rows`, the `p_value` to compare with alpha, whether it was `split`, and whether a
        `valley` lies between its two children. The p-value is NaN where no test was made.
        `main_cluster` is a position in `main_clusters_`, or −1 for a node above the main clusters.
        The `evidence` for a split is "valley" or "not normal", and `k` is the smallest number of
        clusters for which `cut` makes the split. `plot_tree` draws the tree.
    continua_ : list of int
        The clusters that were merged from segments of a continuum. `positions` orders their rows.
    batch_table_ : DataFrame or None
        The number of rows of each cluster in each batch, if `batch` was given.
    n_subjects_ : int or None
        The number of subjects, if `replicates` was given.
    n_imputed_ : int
        The number of values that were imputed.
    path_ : DataFrame
        Each number of clusters K that the reported run gives at some level, with the p-value of its
        weakest split. The estimate is the largest K whose p-value is at most alpha.
    rows_searched_ : int
        The number of rows that were used to find the clusters. For large data these are a random
        sample, and all rows are labelled afterwards.
    accepted_ : bool
        Always True. It exists so that the same code can handle a `CluStErr` fit.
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
    n_runs: int | str = "auto"

    if TYPE_CHECKING:  # Declare the fitted attributes, which are not constructor arguments.
        result_: ValleyResult = field(init=False)
        null_: str = field(init=False)
        original_centers_: pd.DataFrame | None = field(init=False)
        decisions_: list[Decision] = field(init=False)
        run_counts_: pd.Series = field(init=False)
        next_split_: NextSplit | None = field(init=False)
        valleys_: pd.DataFrame = field(init=False)
        main_clusters_: list[tuple[int, ...]] = field(init=False)
        main_labels_: Ints = field(init=False)
        confirmation_: Confirmation | None = field(init=False)
        tree_: pd.DataFrame = field(init=False)
        continua_: list[int] = field(init=False)
        batch_table_: pd.DataFrame | None = field(init=False)
        n_subjects_: int | None = field(init=False)
        n_imputed_: int = field(init=False)
        rows_searched_: int = field(init=False)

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

        If `batch` or `replicates` is a dict or a Series, it is matched with the rows by name.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData of shape (n, p)
            The rows to cluster.
        y : optional
            Ignored by `Valleys`. For `CheckedClusters`, it holds each row's given cluster.
        on_step : callable, optional
            Called after each step of a long run, with the number of clusters so far.
        batch : array-like, Series or dict of length n, optional
            Each row's batch. Shifts between batches are estimated and removed before clustering.
        replicates : array-like, Series or dict of length n, optional
            Each row's subject. The subjects' means are clustered, and their rows share a label.

        Returns
        -------
        Valleys
            The fitted estimator.
        """
        parameters = {name: getattr(self, name) for name in DEFAULTS}
        of_rows = {"labels": self._labels_to_check(y), "batch": batch, "replicates": replicates}
        return self._hold(fit_valleys(X, parameters, on_step or no_progress, **of_rows))

    def hold(self, result: "ValleyResult") -> Self:
        """Make this the fitted estimator of a result, and issue the result's warnings.

        :meta private:
        """
        return self._hold(result, stacklevel=4)

    def _labels_to_check(self, y: Any) -> Any:
        """Return None, because `Valleys` finds its own clusters and ignores the labels `y`.

        `check_clusters` tests whether the user's own clusters are separated. It uses a subclass in
        which this method returns `y`.
        """
        return None

    @documented
    def predict(
        self, X: Any, *, batch: Any = None, replicates: Any = None, align: bool = False
    ) -> Ints:
        """Assign rows to the fitted clusters.

        A warning is given if most rows are far from every cluster.

        {rows}
        batch : array-like, Series or dict, optional
            Each row's batch, which must be one of the fitted batches. If the fit had batches and
            none are given, each row is assumed to come from the batch in which it fits best.
        replicates : array-like, Series or dict, optional
            Each row's subject. The rows of a subject share a label.
        align : bool
            Whether the rows come from another platform, so that each column has an unknown offset
            and scale. These are estimated for each batch from its rows, of which at least 10 are
            needed. The clusters may occur in any proportions. If only one occurs, it cannot be told
            which, and the rows get the label −1 with a warning.

        Returns
        -------
        ndarray of shape (m,)
            Each row's cluster, or −1 if the row was dropped.
        """
        return self._fitted().predict(X, batch, replicates, align)

    @documented
    def predict_proba(
        self, X: Any, *, batch: Any = None, replicates: Any = None, align: bool = False
    ) -> Floats:
        """Return each row's membership probabilities, taking the fitted clusters as correct.

        Each pair of neighbouring clusters is modelled as two normal distributions on the line
        between them. So the probabilities are overconfident for heavy tails, skewness or unequal
        spreads, and for rows that are unlike any fitted row.

        {labelled_rows}
        align : bool
            Whether the rows come from another platform, as in `predict`.

        Returns
        -------
        ndarray of shape (m, K)
            Each row sums to 1, and is largest for the cluster that `predict` gives. A row that was
            dropped has NaN.
        """
        return self._fitted().predict_proba(X, batch, replicates, align)

    def cut(self, k: int) -> Ints:
        """Return labels of the fitted rows for any number of clusters k. The partitions are nested.

        If k is below the estimated number, clusters are merged along the hierarchy `tree_`. If k is
        above it, clusters are split. The first extra splits are those that narrowly missed
        significance. Later ones are made where a mixture of two normal distributions fits best. The
        extra splits describe the data, and are not evidence of clusters.

        Parameters
        ----------
        k : int
            The number of clusters, from 1 to the number of distinct rows or subjects.

        Returns
        -------
        ndarray of shape (n,)
            Each row's cluster. If k is the estimate, these are `labels_`. When a cluster is split
            further, its larger part keeps the cluster's number.
        """
        return self._fitted().cut(k)

    def cut_tree(self, k: int) -> pd.DataFrame:
        """Return the cluster hierarchy `tree_`, with its leaves split until there are k clusters.

        Parameters
        ----------
        k : int
            The number of clusters, as in `cut`.

        Returns
        -------
        DataFrame
            A table like `tree_`, in which the `evidence` for each further split is "description". A
            split that was tested and was not significant has the p-value of that test.
        """
        return self._fitted().cut_tree(k)

    def stability(
        self,
        X: Any,
        n_resamples: int = 100,
        *,
        share: float = SUBSAMPLE_FRACTION,
        batch: Any = None,
        replicates: Any = None,
    ) -> Stability:
        """Refit the model on random subsamples, and measure how well each cluster is recovered.

        Stability is not a significance test. Arbitrary segments of continuous data can be stable,
        and a real cluster may be too small to be found in a subsample.

        Each refit is a single run, as with `n_runs=1`, so the result includes the variation between
        runs. Long computations use all cores, unless `n_jobs` limits them, and show their progress.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData
            The data that were fitted. For a large sparse matrix, the fitted principal components
            are reused in every subsample.
        n_resamples : int
            The number of subsamples. They are drawn using `random_state`.
        share : float
            The fraction of the rows to draw, from each batch alike. The rows of a subject are drawn
            together.
        batch, replicates : array-like, Series or dict, optional
            Each row's batch and subject. The defaults are the labels that `fit` was given.

        Returns
        -------
        Stability
            The tables `counts_`, `clusters_`, `rows_` and `consensus_`, and a method `plot`.
        """
        design = {"batch": batch, "replicates": replicates}
        with progress() as show:
            result = stability(self._fitted(), X, n_resamples, share, **design, on_refit=show)
        return Stability(**vars(result))

    @documented
    def confirm(
        self, X_new: Any, *, batch: Any = None, replicates: Any = None, align: bool = False
    ) -> Confirmation:
        """Test the fitted clusters on new rows, such as a second cohort or a held-out half.

        Each pair of neighbouring clusters is reported as confirmed, not confirmed, or not tested.
        The test looks for a dip in density exactly where the fit found one. It selects the new rows
        in the same region, projects them on the same line, and counts them in the same intervals.

        With null="normal", the fit may have split a pair because the rows were not normally
        distributed. For such a pair, the new rows are tested for normality along the fitted line.

        Suppose that the new rows are independent draws from one normal population, or from one per
        batch. Then the probability of confirming any pair is at most alpha, however the clusters
        were found. But continuous data that bend, such as a curved trajectory, can show a dip in
        density, and the pair is then confirmed.

        Parameters
        ----------
        X_new : array-like, DataFrame, sparse matrix or AnnData
            New rows with the same columns as the fitted data, and scaled in the same way. Rows and
            subjects that were in the fit are refused, as far as their values and names reveal them.
        batch : array-like, Series or dict, optional
            Each row's batch. For a batch that was not in the fit, a shift is estimated from a
            quarter of its rows, and these rows are not tested. If the fit had batches and none are
            given, all rows are treated as one new batch.
        replicates : array-like, Series or dict, optional
            Each row's subject. It is required if the fit had replicates.
        align : bool
            Whether the rows come from another platform, as in `predict`. Each column's offset and
            scale are estimated from a quarter of each batch, and at least 10 rows. These rows are
            not tested, so the level holds whichever clusters the new rows have.

        Returns
        -------
        Confirmation
            The outcome for each pair is in `valleys_`. `n_clusters_` is the number of clusters
            that the confirmed pairs separate.
        """
        return self._fitted().confirm(X_new, batch, replicates, align)

    @documented
    def residuals(self, X: Any, *, batch: Any = None, replicates: Any = None) -> pd.DataFrame:
        """Subtract from each row the centre of its cluster and the estimated effect of its batch.

        {labelled_rows}

        Returns
        -------
        DataFrame
            The residuals of the rows of X that were not dropped.
        """
        data, labels = self._fitted().assign(X, batch, replicates)
        values = data.values - self._fitted().centres[labels]
        return pd.DataFrame(values, data.kept_rows, data.columns)

    @documented
    def positions(self, X: Any, *, batch: Any = None, replicates: Any = None) -> pd.Series:
        """Return each row's position along its cluster, if the cluster is a continuum.

        A continuum is a cluster that varies gradually, such as a trajectory. Positions run from 0
        at one end to 1 at the other, and the choice of end is arbitrary. If the continuum branches,
        the rows are ranked by their distance from the end of one branch.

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
        """Plot each cluster's centre as a profile of its values in the columns.

        {figure}
        """
        from clusterr.plotting import valley_plots

        return valley_plots.centres(self._fitted())

    @documented
    def plot_valleys(self, rows: slice = slice(24)) -> "Figure":
        """Plot the distribution of the rows along the direction between neighbouring clusters.

        If the fit found no density valley, the first principal component is used instead.

        Parameters
        ----------
        rows : slice
            The rows of `valleys_` to draw. The weakest valleys come first.

        {figure}
        """
        from clusterr.plotting import valley_plots

        return valley_plots.valleys(self._fitted(), rows)

    @documented
    def plot_next_split(self) -> "Figure":
        """Plot the rows along the direction of the best candidate for one more split.

        The fit did not make this split. It is stored in `next_split_`.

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
        """Draw a heat map of the rows, sorted by cluster.

        If a cluster is a continuum, such as a trajectory, its rows are sorted by their position on
        it.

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
        """Draw the cluster hierarchy `tree_` beside a heat map of the rows.

        Each split is marked with its evidence, such as a density valley or non-normality.

        {labelled_rows}
        {annotation}
        k : int, optional
            Also draw the splits that `cut` makes for this number of clusters. X must then be the
            fitted data.

        {figure}
        """
        from clusterr.plotting import row_figures

        return row_figures.tree(self._fitted(), X, annotation, batch, replicates, k)

    @documented
    def plot_continua(self, X: Any, *, batch: Any = None, replicates: Any = None) -> "Figure":
        """Plot each cluster that is a continuum, such as a trajectory, with its rows in order.

        The plot also shows the density of the rows along the continuum. `continua_` lists these
        clusters.

        {labelled_rows}

        {figure}
        """
        from clusterr.plotting import continuum_plots

        result = self._fitted()
        rows = result.placed(*result.assign(X, batch, replicates))
        if np.isnan(rows.positions).all():
            raise InputError(
                "There is nothing to plot: no row of X is in a continuum (a cluster that varies "
                "gradually, such as a trajectory). The attribute continua_ lists any such clusters."
            )
        return continuum_plots.continua(rows, self.cluster_names_)
