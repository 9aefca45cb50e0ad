"""What the estimators share. Each holds a frozen result, `result_`, and delegates to it."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted

from clusterr import stored
from clusterr.docstrings import documented
from clusterr.errors import CluStErrWarning
from clusterr.estimators.stability import Stability
from clusterr.report.methods_text import methods_text
from clusterr.report.text import summary_text
from clusterr.result import ALPHAS, Result
from clusterr.valleys.result import ValleyResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The members of a result that an estimator shows as its attributes, with an underscore.
ATTRIBUTES = (
    *("accepted", "n_clusters", "labels", "cluster_centers", "cluster_sizes", "row_rss", "path"),
    *("diagnostics", "row_names", "column_names", "n_features_in", "feature_names_in"),
    *("sigma2", "kappa", "suggested", "explained", "curve", "membership", "noise_share"),
    *("valleys", "tree", "continua", "batch_table", "n_subjects", "n_imputed", "rows_searched"),
    *("main_clusters", "main_labels", "cluster_names", "confirmation", "merged", "pairs"),
    *("null", "next_split", "withdrawn"),
)


class Estimator(ClusterMixin, BaseEstimator):
    def _hold(self, result: Result) -> Self:
        for name in [name for name in vars(self) if name[-1] == "_" and name[:-1] in ATTRIBUTES]:
            delattr(self, name)  # which the user has assigned
        self.result_ = result
        for diagnostic in result.diagnostics:
            warnings.warn(diagnostic.message, CluStErrWarning, stacklevel=3)
        return self

    def _fitted(self) -> Any:
        """The result, with the present values of the parameters that bear on new rows and plots."""
        check_is_fitted(self)
        present = {name: getattr(self, name) for name in ("groups", "missing", "n_jobs")}
        return replace(self.result_, parameters=self.result_.parameters | present)

    def __getattr__(self, name: str) -> Any:
        if not (name.endswith("_") and name[:-1] in ATTRIBUTES):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        check_is_fitted(self, "result_")
        return getattr(self.result_, name[:-1])

    def __dir__(self) -> list[str]:
        shown = (f"{name}_" for name in ATTRIBUTES)
        return [*super().__dir__(), *(name for name in shown if hasattr(self, name))]

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if "result_" in state:
            state |= {"result_": stored.to_stored(self.result_), "_fit_version": stored.FIT_VERSION}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        stored.check_version(state.pop("_fit_version", 1))
        if "result_" in state:
            state["result_"] = stored.from_stored(state["result_"])
        elif "n_clusters_" in state:
            result = stored.from_attributes(state)
            moved = {*ATTRIBUTES, *vars(result)}
            state = {name: state[name] for name in state if name.strip("_") not in moved}
            state["result_"] = result
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing in ("drop", "impute")
        tags.input_tags.sparse = True
        return tags

    def summary(self) -> str:
        """Describe the fit in words.

        Returns
        -------
        str
            The result, the tests that decided it, and the diagnostics.
        """
        return summary_text(self._fitted())

    def by_alpha(self, alphas: Sequence[float] = ALPHAS) -> pd.DataFrame:
        """Give the estimate as a function of alpha, as far as this fit can tell it.

        `CluStErr` cannot tell counts above its own. `Valleys` covers 0.001 to 0.3; under the normal
        null, 0.01 to 0.1, as far as the valleys stay the same. Its batch shifts, and the rotation
        tests' outliers and draws, are kept as at this fit's alpha.

        Parameters
        ----------
        alphas : sequence of float
            The levels. The fit's own is added.

        Returns
        -------
        DataFrame
            `alpha` and `n_clusters`, which is missing where a new fit is needed.
        """
        return self._fitted().by_alpha(alphas)

    def markers(self, X: Any, count: int | None = 10) -> pd.DataFrame:
        """The columns that set each cluster apart from all other rows.

        There are no p-values. The clusters were chosen for differing in these same data, so any
        test of a difference would reject far too often. If the fit had batches, rows are compared
        within their batch.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData
            The rows that were clustered. The columns may be others, such as the genes behind
            principal components. Missing values are left out.
        count : int or None
            Of each cluster's higher columns, and of its lower ones, so many at most. None for all.

        Returns
        -------
        DataFrame
            By `cluster`, and then by falling `effect_size`: the difference of the means of a
            `column`, over the root of the mean of the two variances (Cohen's d). Also the `mean`,
            and the share of values that are `nonzero`, in the cluster and `_elsewhere`. It is
            empty if there is one cluster.
        """
        return self._fitted().markers(X, count)

    def associations(self, annotation: Any) -> pd.DataFrame:
        """Test whether variables that were not clustered, such as phenotypes, differ by cluster.

        Numbers get the Kruskal-Wallis test. Categories get Fisher's exact test in a 2 × 2 table,
        and else the chi-squared test, by permutation if a cell expects fewer than 5 rows. If the
        fit had replicates, each subject counts once. Batches are not allowed for. A variable that
        was derived from the clustered data gets too small a p-value. There is a warning if the rows
        seem dependent, or if the batches hold the clusters in different proportions.

        Parameters
        ----------
        annotation : DataFrame, Series or dict of columns
            Matched with the fit's rows as labels are. Missing values are left out. Numbers that
            stand for categories must have the dtype "category", unless there are only two.

        Returns
        -------
        DataFrame
            A row per variable: the `n` that were tested, the `test` or why there is none, the
            `effect_size` from 0 to 1 (Cramér's V, or the correlation ratio of the ranks), the
            `p_value`, and `p_adjusted` by Holm's method for the number of tests.
        """

        table = self._fitted().associations(annotation)
        if reason := self.result_.withdrawn.get("associations"):
            warnings.warn(reason, CluStErrWarning, stacklevel=2)
        return table

    def methods_text(self, stability: Stability | None = None) -> str:
        """Write a paragraph for the methods section of a paper.

        It does not know what you did to the data before the fit, so add that.

        Parameters
        ----------
        stability : Stability, optional
            The result of `Valleys.stability`, to be described too.

        Returns
        -------
        str
            The steps, options, version and result, and then the references.
        """
        return methods_text(self._fitted(), stability=stability)

    def named_labels(self) -> pd.Series:
        """Give the labels with the rows' names.

        Returns
        -------
        Series
            `labels_`, indexed by `row_names_`.
        """
        return pd.Series(self.labels_, self.row_names_, name="cluster")

    def named_centers(self) -> pd.DataFrame:
        """Give the centres with the columns' names.

        Returns
        -------
        DataFrame
            `cluster_centers_`, with a row for each cluster.
        """
        return self._fitted().named_centers()

    @documented
    def plot_path(self) -> "Figure":
        """Plot the p-value of each K in `path_`.

        {figure}
        """
        from clusterr.plotting import plot, valley_plots

        plots = valley_plots if isinstance(self._fitted(), ValleyResult) else plot
        return plots.path(self.path_, self.result_.alpha)
