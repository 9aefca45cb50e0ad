"""The count of valleys. `clusterr.Valleys` documents it."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.core.adjust.batches import dense, means_by
from clusterr.core.adjust.impute import Imputer
from clusterr.core.adjust.study import count_study
from clusterr.core.validation import Matrix, column_groups
from clusterr.core.valleys.classifier import Classifier
from clusterr.core.valleys.count import span_of
from clusterr.core.valleys.graph import squared_distances
from clusterr.core.valleys.options import ValleyOptions
from clusterr.core.valleys.ordering import positions_along
from clusterr.diagnostics.valleys import clusters_by_alpha
from clusterr.errors import CluStErrWarning, InputError, listing
from clusterr.kernels.threads import threads
from clusterr.methods import study_input, study_result
from clusterr.methods.base import Clusterer
from clusterr.methods.normal_count import SMALL_STUDY, NormalCount
from clusterr.methods.tree_table import tree_table
from clusterr.reporting.text import ALPHAS, valleys_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLE = ["cluster_a", "cluster_b", "p_value", "depth", "rows_a", "rows_between", "rows_b"]


class ValleyCount(Clusterer):
    _FIT_VERSION = 2

    def __init__(
        self,
        alpha: float = 0.05,
        *,
        null: str = "unimodal",
        center: bool = False,
        groups: Any = None,
        missing: str = "error",
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.alpha = alpha
        self.null = null
        self.center = center
        self.groups = groups
        self.missing = missing
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(
        self,
        X: Any,
        y: Any = None,
        on_step: Callable[[int], object] | None = None,
        *,
        batch: Any = None,
        replicates: Any = None,
    ) -> Self:
        """Cluster the rows of X, of shape (n, p).

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData of shape (n, p)
        y : ignored
        on_step : callable, optional
            Called after each start of the search, with the number of clusters so far.
        batch : array-like, Series or dict of length n, optional
            Each row's batch. A shift between batches is removed, and is no cluster.
        replicates : array-like, Series or dict of length n, optional
            Each row's subject. The subjects' means are clustered, and their rows share a label.

        A dict, or a Series for named rows, is matched by row name.
        """
        self._fit(X, on_step, batch, replicates)
        self._warn()
        return self

    def _fit(
        self,
        X: Any,
        on_step: Callable[[int], object] | None,
        batch: Any,
        replicates: Any,
        recorded: Callable[[Floats], Floats] | None = None,
        first: int = 0,
    ) -> None:
        """In warnings, `recorded` undoes logarithm and scaling; clusters count from `first`."""
        options = ValleyOptions(self.alpha, self.center, self.random_state, self.n_jobs, self.null)
        rows = study_input.rows_to_fit(X, self.missing)
        data = rows.usable
        if self.groups is not None:
            column_groups(self.groups, data.columns)
        batches, batch_names = study_input.coded("batch", batch, data)
        subjects, subject_names = study_input.coded("replicates", replicates, data)
        design: dict[str, Any] = {"batches": batches, "subjects": subjects}
        design["impute"] = self.missing == "impute"
        units, normal = len(data.values if subject_names is None else subject_names), None
        if self.null == "unimodal" and units <= SMALL_STUDY:
            normal = NormalCount(data.values, options, **design)
        with threads(self.n_jobs):
            study = count_study(data.values, options, on_start=on_step, **design)
            result = study_result.Result(study, rows, options, batches, batch_names, subject_names)
            diagnostics = list(result.diagnostics(recorded, first))
            self._keep(result.of_rows, replace(data, values=study.values), diagnostics)
        done = study.count
        self.accepted_, self.rows_searched_ = True, result.rows_searched
        self.continua_, self.batch_table_ = result.continua, result.batch_table
        self.n_subjects_ = None if subject_names is None else len(subject_names)
        self.n_imputed_ = result.n_imputed
        self._classifier: tuple[Any, ...] = tuple(done.solution.classifier)
        self._numbering = result.numbering
        self._varying, self._unit = done.data.columns, done.data.unit
        self._steps, self._levels, self._evidence = done.path, done.levels, result.evidence()
        self._span, self._tests = done.span, result.tests()
        self._normal_count: NormalCount | int | None = normal
        self._leading, self._bound = done.scores[:, :1].flatten(), rows.bound
        self._donors, self._shifts = study.imputer and study.imputer.donors, study.shifts

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("_fit_version") == 1:
            # Then, the estimate was the largest K that passed.
            steps = state["_steps"]
            levels = [(k, p) for k, p in steps if all(p < q for more, q in steps if more > k)]
            absent = dict.fromkeys(("batch_table_", "n_subjects_", "_donors", "_shifts"))
            absent |= {"_normal_count": None}
            new = {"continua_": [], "n_imputed_": 0, "_levels": levels, "_bound": math.inf}
            new |= {"_span": span_of(state["alpha"]), "_tests": []}
            state = {**state, **absent, **new, "_fit_version": self._FIT_VERSION}
        super().__setstate__({"null": "unimodal", **state})  # which an unfitted one may lack too

    @property
    def path_(self) -> pd.DataFrame:
        self._check_fitted()
        return pd.DataFrame(self._steps, columns=["K", "p_value"])

    @property
    def valleys_(self) -> pd.DataFrame:
        self._check_fitted()
        rows = [(*v["pair"], v["p_value"], v["depth"], *v["counts"]) for v in self._evidence]
        return pd.DataFrame(rows, columns=_TABLE)

    @property
    def tree_(self) -> pd.DataFrame:
        self._check_fitted()
        return tree_table(self._tests, self.valleys_, self.cluster_centers_, self.cluster_sizes_)

    def _count_if_normal(self) -> int | None:
        """For the default in a small study, the count under the normal null."""
        return self._normal_count() if callable(self._normal_count) else self._normal_count

    def _read(self, X: Any) -> Matrix:
        return study_input.usable_rows(X, self.missing, self._bound).usable

    def _completed(self, values: Floats) -> Floats:
        with threads(self.n_jobs):
            return values if self._donors is None else Imputer(self._donors).expected(values)

    def _batch_shifts(self, data: Matrix, batch: Any) -> Floats | float:
        if self._shifts is None or self.batch_table_ is None:
            if batch is not None:
                raise InputError("batch needs a fit that was given batch.")
            return 0.0
        shifts = self._centred(self._shifts)
        if batch is None:
            misfits = [squared_distances(data.values - s, self.cluster_centers_) for s in shifts]
            return shifts[np.argmin([misfit.min(axis=1) for misfit in misfits], axis=0)]
        labels, known = study_input.labels_of("batch", batch, data), self.batch_table_.columns
        if new := list(labels[~labels.isin(known)].unique()):
            raise InputError(
                f"The fit knows no shift for the batch {listing(new)}; it has "
                f"{listing(list(known))}. Fit again with all batches."
            )
        return shifts[known.get_indexer(labels)]

    def _adjusted(self, X: Any, batch: Any, replicates: Any = None) -> tuple[Matrix, Ints]:
        """The rows as they are clustered, and their labels."""
        data = self._like_fitted(X)
        data.values = data.values - self._batch_shifts(data, batch)
        if replicates is None:
            return data, self._nearest(data.values)
        subjects = dense(pd.factorize(study_input.labels_of("replicates", replicates, data))[0])
        return data, self._nearest(means_by(data.values, subjects))[subjects]

    def _nearest(self, values: Floats) -> Ints:
        with threads(self.n_jobs):
            used = values.take(self._varying, axis=1) / self._unit
            return self._numbering[Classifier(*self._classifier)(used)]

    def predict(self, X: Any, *, batch: Any = None, replicates: Any = None) -> Ints:
        """The cluster, of shape (m,), of each row of X, of shape (m, p).

        `batch` and `replicates` are as in `fit`, here and in the methods below. If the fit had
        batches and none are given, each row is taken to be of the batch in which it fits best.
        """
        data, labels = self._adjusted(X, batch, replicates)
        return data.for_all_rows(labels, -1)

    def residuals(self, X: Any, *, batch: Any = None, replicates: Any = None) -> pd.DataFrame:
        """Each usable row of X, of shape (m, p), less its centre and its batch's shift."""
        data, labels = self._adjusted(X, batch, replicates)
        values = data.values - self.cluster_centers_[labels]
        return pd.DataFrame(values, data.kept_rows, data.columns)

    def _positions(self, values: Floats, labels: Ints) -> Floats:
        positions = np.full(len(values), np.nan)
        with threads(self.n_jobs):
            for k in self.continua_:
                positions[labels == k] = positions_along(values[labels == k])
        return positions

    def positions(self, X: Any, *, batch: Any = None, replicates: Any = None) -> pd.Series:
        """Each row's place along its continuum, as a rank from 0 to 1; NaN in other clusters.

        Either end may be 0. On a branching path it is the distance from the end of one branch.
        """
        data, labels = self._adjusted(X, batch, replicates)
        positions = data.for_all_rows(self._positions(data.values, labels), np.nan)
        return pd.Series(positions, data.rows, name="position")

    def by_alpha(self, alphas: Sequence[float] = ALPHAS) -> pd.DataFrame:
        """The estimate as a function of alpha. Below 0.001 or above 0.3 it needs a new fit.

        Under the normal null that range is 0.01 to 0.1, as far as the valleys stay the same in it.
        Batch shifts, and the rotation tests' outliers and draws, are kept as at this fit's alpha.
        """
        self._check_fitted()
        return clusters_by_alpha(self._levels, self._span, sorted({*alphas, self.alpha}))

    def summary(self) -> str:
        """The result, the weakest valleys and the diagnostics, for printing."""
        self._check_fitted()
        return valleys_text(self)

    def plot_path(self) -> "Figure":
        """For each K that the search met, the p-value of its weakest valley."""
        from clusterr.reporting import valley_plots

        return valley_plots.path(self.path_, self.alpha)

    def plot_valleys(self, rows: slice = slice(24)) -> "Figure":
        """The rows along the direction between two neighbours, for these `rows` of `valleys_`.

        If there is no valley, the rows along their first principal component.
        """
        from clusterr.reporting import valley_plots

        self._check_fitted()
        if not self._evidence:
            return valley_plots.one_cluster(self._leading)
        return valley_plots.valleys(self._evidence[rows], self.n_clusters_)

    def plot_components(self, X: Any, *, batch: Any = None, replicates: Any = None) -> "Figure":
        """The rows of X on their principal components, coloured by cluster."""
        from clusterr.reporting import valley_plots

        data, labels = self._adjusted(X, batch, replicates)
        return valley_plots.components(data.values, labels, self.n_clusters_)

    def plot_heatmap(self, X: Any, *, batch: Any = None, replicates: Any = None) -> "Figure":
        """The rows of X, ordered by cluster, and along each continuum."""
        from clusterr.reporting import valley_plots

        data, labels = self._adjusted(X, batch, replicates)
        frame = pd.DataFrame(data.values, columns=data.columns, copy=False)
        positions = self._positions(data.values, labels)
        return valley_plots.heatmap(frame, labels, self.n_clusters_, positions)

    def plot_tree(self, X: Any, *, batch: Any = None, replicates: Any = None) -> "Figure":
        """`tree_`, with the p-value of each split, beside a heat map of the rows of X."""
        from clusterr.reporting.tree_plot import tree_and_heatmap

        data, labels = self._adjusted(X, batch, replicates)
        frame = pd.DataFrame(data.values, data.kept_rows, data.columns, copy=False)
        return tree_and_heatmap(self.tree_, frame, labels, self._positions(data.values, labels))

    def plot_continua(self, X: Any, *, batch: Any = None, replicates: Any = None) -> "Figure":
        """The rows of X in each of `continua_`, in their order along it."""
        from clusterr.reporting import continuum_plots

        data, labels = self._adjusted(X, batch, replicates)
        if not np.isin(labels, self.continua_).any():
            raise InputError("No row is in a cluster that was found to be a continuum.")
        frame = pd.DataFrame(data.values, columns=data.columns, copy=False)
        return continuum_plots.continua(frame, labels, self._positions(data.values, labels))


def valleys_like(other: Clusterer) -> ValleyCount:
    shared = ("alpha", "center", "missing", "n_jobs")
    return ValleyCount(**{name: getattr(other, name) for name in shared})


def valley_count(fit: Clusterer, Y: Any) -> dict[str, Any]:
    """What `Valleys` makes of the data that `fit` was fitted to, for summary.json."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CluStErrWarning)  # the first fit has said them
        found = valleys_like(fit).fit(Y)
    return {"n_clusters": found.n_clusters_, "sizes": found.cluster_sizes_.tolist()}
