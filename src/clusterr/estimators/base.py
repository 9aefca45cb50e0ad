"""The base class of the estimators, which stores the outcome of a fit in `result_`."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from clusterr import stored
from clusterr.arrays import Floats, Ints
from clusterr.diagnostics import Diagnostic
from clusterr.docstrings import documented
from clusterr.errors import CluStErrWarning
from clusterr.estimators.stability import Stability
from clusterr.report.methods_text import methods_text
from clusterr.report.text import summary_text
from clusterr.result import ALPHAS, Result
from clusterr.valleys.confirm.outcome import Confirmation
from clusterr.valleys.result import ValleyResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    # scikit-learn ships no types, and mypy allows any attribute on a subclass of an untyped class.
    # These declarations stand in for its base classes, so that a misspelt attribute is an error.
    class BaseEstimator:
        def get_params(self, deep: bool = True) -> dict[str, Any]: ...
        def set_params(self, **params: Any) -> Self: ...
        def __getstate__(self) -> dict[str, Any]: ...
        def __setstate__(self, state: dict[str, Any]) -> None: ...
        def __sklearn_tags__(self) -> Any: ...

    class ClusterMixin:
        def fit_predict(self, X: Any, y: Any = None, **more: Any) -> Ints: ...

else:
    from sklearn.base import BaseEstimator, ClusterMixin

# The fields of a fit's result that the estimator exposes with a trailing underscore, such as
# `labels_`. For type checkers, each must also be declared in the estimator class.
ATTRIBUTES = (
    *("accepted", "n_clusters", "labels", "cluster_centers", "cluster_sizes", "row_rss", "path"),
    *("diagnostics", "row_names", "column_names", "n_features_in", "feature_names_in"),
    *("sigma2", "kappa", "suggested", "explained", "curve", "membership", "noise_share"),
    *("valleys", "tree", "continua", "batch_table", "n_subjects", "n_imputed", "rows_searched"),
    *("main_clusters", "main_labels", "cluster_names", "confirmation", "merged", "pairs"),
    *("null", "next_split", "withdrawn", "original_centers", "run_counts", "decisions"),
)


class Estimator(ClusterMixin, BaseEstimator):
    """The attributes and methods that `CluStErr` and `Valleys` have in common."""

    if TYPE_CHECKING:
        missing: str
        result_: Result
        accepted_: bool
        n_clusters_: int
        labels_: Ints
        cluster_centers_: Floats
        cluster_sizes_: Ints
        cluster_names_: list[str]
        row_rss_: Floats
        path_: pd.DataFrame
        diagnostics_: list[Diagnostic]
        withdrawn_: dict[str, str]
        row_names_: pd.Index
        column_names_: pd.Index
        n_features_in_: int
        feature_names_in_: np.ndarray

    def _hold(self, result: Result, stacklevel: int = 3) -> Self:
        """Keep the result of a fit, and issue its diagnostics as warnings."""
        for name in [name for name in vars(self) if name[-1] == "_" and name[:-1] in ATTRIBUTES]:
            # If the user has assigned to a fitted attribute, such as `labels_`, delete that value.
            # It would otherwise hide the result of the new fit.
            delattr(self, name)
        self.result_ = result
        for diagnostic in result.diagnostics:
            warnings.warn(diagnostic.message, CluStErrWarning, stacklevel=stacklevel)
        return self

    def _fitted(self) -> Any:
        """Return the fitted result, with three of its stored parameters brought up to date.

        The user may change `groups`, `missing` and `n_jobs` on the estimator after fitting. The new
        values apply to new rows and plots, and leave the fitted clusters as they are.
        """
        check_is_fitted(self)
        present = {name: getattr(self, name) for name in ("groups", "missing", "n_jobs")}
        fitted = self.result_.parameters
        if all(name in fitted and fitted[name] is value for name, value in present.items()):
            return self.result_  # same settings as at the fit, so reuse the result and its caches
        return replace(self.result_, parameters=fitted | present)

    if not TYPE_CHECKING:  # hide `__getattr__`, or type checkers would accept any attribute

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
        """Return the estimated number of clusters at other levels alpha, without fitting again.

        The stored fit gives the answer only for some levels:

        - `CluStErr`: levels that give no more clusters than the fit found.
        - `Valleys`: levels from 0.001 to 0.3.
        - `Valleys` with null="normal": levels from 0.01 to 0.1. The range is narrower if one of the
          fit's tests for a dip in density would change its decision within it.

        `Valleys` gives the median over the runs that it made, and keeps their batch effects,
        outliers and simulated null samples. A new fit may make more runs or fewer, and then differ.

        Parameters
        ----------
        alphas : sequence of float
            The significance levels. The fitted alpha is always included.

        Returns
        -------
        DataFrame
            The columns `alpha` and `n_clusters`. The count is missing where a new fit is needed.
        """
        return self._fitted().by_alpha(alphas)

    def markers(self, X: Any, count: int | None = 10) -> pd.DataFrame:
        """Find the columns in which each cluster differs most from all other rows.

        No p-values are given. The clusters were chosen because they differ in these data, so a test
        of a difference would reject far too often. If batches were passed to `fit`, rows are
        compared only within their batch.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData
            The rows that were clustered. The columns may be others, such as the genes behind
            principal components. Missing values are left out.
        count : int or None
            For each cluster, list at most this many columns with higher values, and as many with
            lower values. None lists all columns.

        Returns
        -------
        DataFrame
            One row per `cluster` and `column`, by decreasing `effect_size` within each cluster. The
            effect size is Cohen's d: the difference of the means, divided by the square root of the
            mean of the two variances. `mean` and `nonzero` are the mean and the fraction of
            non-zero values in the cluster; `mean_elsewhere` and `nonzero_elsewhere` are the same
            for all other rows. The table is empty if there is one cluster.
        """
        return self._fitted().markers(X, count)

    def associations(self, annotation: Any, survival: Any = None) -> pd.DataFrame:
        """Test whether variables that were not clustered, such as phenotypes, differ by cluster.

        Numeric variables get the Kruskal-Wallis test. Categorical variables get Fisher's exact test
        if the table is 2 × 2, and otherwise the chi-squared test. Its p-value is found by
        permutation if any expected count is below 5. If replicates were passed to `fit`, each
        subject counts once.

        Censored times get the log-rank test, if `survival` names them. Other variables that look
        like such times and their event indicators are not tested, and draw a warning.

        The tests do not adjust for batches. A variable that was derived from the clustered data
        gets too small a p-value. A warning is given if the rows seem dependent, or if the cluster
        proportions differ between batches.

        Parameters
        ----------
        annotation : DataFrame, Series or dict of columns
            The variables, matched with the fitted rows by name, or else by position. Missing values
            are left out, and so are rows that the variables lack. Text is read as numbers or dates
            if it is written as such, and a warning reports each guess. Give numeric codes the
            dtype "category" to be sure that they are tested as categories.
        survival : pair of names, or list of pairs, optional
            The variables of `annotation` that hold a follow-up time and its event indicator, such
            as ("os_days", "os_event"). An event is 1, True or a word such as "dead"; if the codes
            are 1 and 2, it is 2. The pair gets one row, which is named after the time.

        Returns
        -------
        DataFrame
            One row per variable: the sample size `n`, the name of the `test` or the reason why none
            was run, the `effect_size` from 0 to 1 (Cramér's V, or the correlation ratio of the
            ranks), the `p_value`, and `p_adjusted`, which is adjusted by Holm's method.
        """
        table = self._fitted().associations(annotation, survival)
        if reason := self.result_.withdrawn.get("associations"):
            warnings.warn(reason, CluStErrWarning, stacklevel=2)
        return table

    @documented
    def plot_survival(self, annotation: Any, survival: Any) -> "Figure":
        """Plot each cluster's Kaplan-Meier curve, with the numbers at risk.

        Censored times are marked. Up to four clusters also get pointwise 95% confidence bands.

        Parameters
        ----------
        annotation : DataFrame or dict of columns
            The variables, as in `associations`.
        survival : pair of names
            The variables that hold the follow-up time and the event indicator.

        {figure}
        """
        from clusterr.plotting.survival_plot import kaplan_meier

        result = self._fitted()
        data = result.survival_data(annotation, survival)
        return kaplan_meier(data, result.cluster_names, np.ravel(survival)[0])

    def methods_text(
        self, stability: Stability | None = None, confirmation: Confirmation | None = None
    ) -> str:
        """Write a paragraph for the methods section of a paper.

        The paragraph includes the steps of `find_clusters` and `find_modules`. It cannot describe
        what you did to the data yourself, so add that.

        Parameters
        ----------
        stability : Stability, optional
            The result of the method `stability`, if the paragraph is to describe it too.
        confirmation : Confirmation, optional
            Likewise, the result of `Valleys.confirm`.

        Returns
        -------
        str
            The steps, options, version and result, and then the references.
        """
        return methods_text(self._fitted(), stability=stability, confirmed=confirmation)

    def named_labels(self) -> pd.Series:
        """Return the cluster labels as a Series that is indexed by the row names.

        Returns
        -------
        Series
            `labels_`, indexed by `row_names_`.
        """
        return pd.Series(self.labels_, self.row_names_, name="cluster")

    def named_centers(self) -> pd.DataFrame:
        """Return the cluster centres as a DataFrame with the column names of the data.

        Returns
        -------
        DataFrame
            `cluster_centers_`, with a row for each cluster.
        """
        return self._fitted().named_centers()

    @documented
    def plot_path(self) -> "Figure":
        """Plot the p-value against the number of clusters K, from the table `path_`.

        {figure}
        """
        from clusterr.plotting import plot, valley_plots

        plots = valley_plots if isinstance(self._fitted(), ValleyResult) else plot
        return plots.path(self.path_, self.result_.alpha)
