"""The paper's method. `clusterr.CluStErr` documents it."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.core.options import Options
from clusterr.core.partition.kmeans import nearest
from clusterr.core.search import Step, search
from clusterr.core.validation import Matrix, as_matrix, column_groups
from clusterr.diagnostics import diagnose
from clusterr.diagnostics.estimate import clusters_by_alpha
from clusterr.errors import InputError, NotAcceptedWarning
from clusterr.kernels.threads import threads
from clusterr.methods.base import Clusterer
from clusterr.reporting.text import ALPHAS, not_accepted, summary_text
from clusterr.terms import option

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SequentialTest(Clusterer):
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
        self._check_fitted()
        return pd.DataFrame(self._steps, columns=Step._fields)

    def _nearest(self, values: Floats) -> Ints:
        used = [a.take(self._varying, axis=1) / self._unit for a in (values, self.cluster_centers_)]
        with threads(self.n_jobs):
            return nearest(*used)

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
        return clusters_by_alpha(list(self.path_.p_value), sorted({*alphas, self.alpha}))

    def summary(self) -> str:
        """Describe the fit in words.

        Returns
        -------
        str
            The result, the last tests and the diagnostics.
        """
        self._check_fitted()
        return summary_text(self)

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
