"""The paper's method. `clusterr.CluStErr` documents it."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.core.matching import column_groups
from clusterr.core.modules.conditions import Conditions
from clusterr.core.modules.curve import SHARES, Curve
from clusterr.core.modules.membership import assignment_variance, probabilities
from clusterr.core.modules.search import find_modules
from clusterr.core.options import Options, check_share
from clusterr.core.partition.kmeans import nearest
from clusterr.core.search import Step, search
from clusterr.core.validation import Matrix, as_matrix
from clusterr.core.working_copy import ROUNDING
from clusterr.diagnostics import diagnose
from clusterr.diagnostics.estimate import clusters_by_alpha
from clusterr.diagnostics.modules import diagnose_modules
from clusterr.errors import InputError, NotAcceptedWarning
from clusterr.kernels.threads import threads
from clusterr.methods.base import Clusterer
from clusterr.methods.modules import membership_table, suggested_counts
from clusterr.reporting.profiles import Profiles
from clusterr.reporting.text import ALPHAS, modules_text, not_accepted, summary_text
from clusterr.terms import option

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The fitted attributes that only a fit with `explained` fills.
_OF_MODULES = ("explained_", "membership_", "noise_share_", "_noise_source", "_curve", "_softness")


class SequentialTest(Clusterer):
    def __init__(
        self,
        alpha: float = 0.05,
        *,
        explained: float | None = None,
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
        self.explained = explained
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
        data = as_matrix(X, self.missing)
        options = self._options(data)
        with threads(self.n_jobs):
            if options.explained is None:
                self._fit_the_papers_test(data, options, on_step)
            else:
                self._fit_modules(data, options, on_step)
        self._warn()
        if not self.accepted_:
            warnings.warn(not_accepted(self), NotAcceptedWarning, stacklevel=2)
        return self

    def _fit_the_papers_test(self, data: Matrix, options: Options, on_step: Any) -> None:
        done = search(data.values, options, on_step)
        self._keep(done, data, diagnose(done, data))
        self.accepted_, self._steps = bool(done.accepted), [tuple(step) for step in done.path]
        self.sigma2_, self.kappa_ = done.sigma2, done.noise.kappa
        self.suggested_ = suggested_counts(done, data.values)
        vars(self).update(dict.fromkeys(_OF_MODULES))

    def _fit_modules(self, data: Matrix, options: Options, on_step: Any) -> None:
        done = find_modules(data.values, options, on_step)
        self._keep(done, data, diagnose_modules(done, data))
        self.accepted_, self._steps = bool(done.accepted), [tuple(step) for step in done.path]
        self.sigma2_, self.kappa_, self.suggested_ = done.sigma2, np.nan, {}
        self.explained_, self._curve = done.explained, asdict(done.curve)
        self.noise_share_, self._noise_source = done.noise_share, done.noise.source
        self._softness = assignment_variance(done.profiles, done.noise.conditions)
        own = self._probabilities(self._centred(data.values)).max(axis=1)
        self.membership_ = membership_table(done, data, own)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Fits from before 0.3.0 lack what belongs to `explained`."""
        if "labels_" in state:
            state = {**dict.fromkeys(_OF_MODULES), "suggested_": {}, **state}
        super().__setstate__({"explained": None, **state})

    def _options(self, data: Matrix) -> Options:
        given = {field.name: getattr(self, field.name) for field in fields(Options)}
        if self.groups is not None:
            given["groups"] = column_groups(self.groups, data.columns, data.names_columns)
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
        self._check_fitted()
        return pd.DataFrame(self._steps, columns=Step._fields)

    def _as_searched(self, values: Floats) -> Floats:
        return values.take(self._varying, axis=1) / self._unit

    def _nearest(self, values: Floats) -> Ints:
        with threads(self.n_jobs):
            return nearest(self._as_searched(values), self._as_searched(self.cluster_centers_))

    def _probabilities(self, values: Floats) -> Floats:
        variance = self.sigma2_ / self._unit**2 if self._softness is None else self._softness
        with threads(self.n_jobs):
            return probabilities(
                self._as_searched(values),
                self._as_searched(self.cluster_centers_),
                max(variance, ROUNDING**2),
                float(np.nanmean(self.row_rss_)) / self._unit**2,
            )

    def predict_proba(self, X: Any) -> Floats:
        """Give the probability that a row, without its noise, is nearest to each centre.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData
            Rows with the columns of the fit. Named columns must be in the same order.

        Returns
        -------
        ndarray of shape (m, K)
            A row sums to 1, and is largest for the cluster that `predict` gives. It is NaN if the
            row was dropped.
        """
        data = self._like_fitted(X)
        return data.for_all_rows(self._probabilities(data.values), np.nan)

    def _fitted_curve(self) -> Curve:
        self._check_fitted()
        if self._curve is None:
            raise InputError(f"This needs a fit with a share, such as {option('explained', 0.8)}.")
        return Curve(**self._curve)

    @property
    def curve_(self) -> pd.DataFrame | None:
        self._check_fitted()
        return None if self._curve is None else self._fitted_curve().band(self.alpha)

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
            A missing count lies beyond the last K of `curve_`.
        """
        curve = self._fitted_curve()
        for share in shares:
            check_share("Each share", share)
        return curve.by_share(sorted({*shares, self.explained or 0}), self.alpha)

    def by_alpha(self, alphas: Sequence[float] = ALPHAS) -> pd.DataFrame:
        """Give the estimate as a function of alpha.

        Parameters
        ----------
        alphas : sequence of float
            The levels. The fit's own is added.

        Returns
        -------
        DataFrame
            `alpha` and `n_clusters`. A missing count means more than `n_clusters_`.
        """
        p_values = self.path_.p_value
        if self._curve is not None:
            p_values = self._fitted_curve().p_values(self.explained or 0)
        return clusters_by_alpha(list(p_values), sorted({*alphas, self.alpha}))

    def summary(self) -> str:
        """Describe the fit in words.

        Returns
        -------
        str
            The result, the last tests and the diagnostics.
        """
        self._check_fitted()
        return summary_text(self) if self.explained_ is None else modules_text(self)

    def _profiles(self, X: Any = None) -> Profiles:
        self._check_fitted()
        values = self.cluster_centers_[:0] if X is None else self._like_fitted(X).values
        return Profiles.of(
            Conditions.of_columns(self.column_names_, self._groups()),
            self.cluster_centers_,
            self.cluster_sizes_,
            values,
            self._nearest(values),
        )

    def plot_profiles(self, X: Any = None) -> "Figure":
        """Plot each cluster's centre in a panel, with similar clusters side by side.

        Columns of one group are averaged. More than 60 centres are drawn as a heat map.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData, optional
            Rows to draw faintly behind their centres, usually those of the fit.

        Returns
        -------
        matplotlib.figure.Figure
            It needs no pyplot; save it with `savefig`.
        """
        from clusterr.reporting import module_plots

        return module_plots.panels(self._profiles(X))

    def plot_heatmap(self, X: Any) -> "Figure":
        """Draw a heat map of the rows, with the clusters in the order of `plot_profiles`.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData
            Rows with the columns of the fit. Named columns must be in the same order.

        Returns
        -------
        matplotlib.figure.Figure
            It needs no pyplot; save it with `savefig`.
        """
        from clusterr.reporting import module_plots

        return module_plots.heatmap(self._profiles(X))

    def plot_explained(self) -> "Figure":
        """Plot the share of the signal that K clusters explain. It needs a fit with `explained`.

        Returns
        -------
        matplotlib.figure.Figure
            It needs no pyplot; save it with `savefig`.
        """
        from clusterr.reporting import module_plots

        band = self._fitted_curve().band(self.alpha)
        marks = {"Estimate": self.n_clusters_} if self.accepted_ else {}
        return module_plots.curve(band, self.alpha, marks, self.explained)

    def plot_path(self) -> "Figure":
        """Plot the p-value of each K that was tried.

        Returns
        -------
        matplotlib.figure.Figure
            It needs no pyplot; save it with `savefig`.
        """
        from clusterr.reporting import plot

        return plot.path(self.path_, self.alpha)

    def plot_residuals(self, X: Any) -> "Figure":
        """Plot the residuals against what the model expects of them.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData
            Rows with the columns of the fit. Named columns must be in the same order.

        Returns
        -------
        matplotlib.figure.Figure
            It needs no pyplot; save it with `savefig`.
        """
        from clusterr.reporting import plot

        return plot.residuals(self.residuals(X))
