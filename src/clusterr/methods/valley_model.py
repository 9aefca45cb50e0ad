"""The fit of `Valleys`, its tables, and the labelling of new rows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.core.adjust.batches import dense, means_by
from clusterr.core.adjust.impute import Imputer
from clusterr.core.adjust.study import count_study
from clusterr.core.markers import group_sums
from clusterr.core.matching import column_groups, texts
from clusterr.core.sparse import SparseFrame, frame_of
from clusterr.core.sparse_pca import Components
from clusterr.core.validation import Matrix
from clusterr.core.valleys.classifier import Classifier
from clusterr.core.valleys.count import span_of
from clusterr.core.valleys.graph import squared_distances
from clusterr.core.valleys.options import ValleyOptions
from clusterr.core.valleys.ordering import positions_along
from clusterr.diagnostics.valleys import clusters_by_alpha
from clusterr.errors import InputError, listing
from clusterr.kernels.threads import threads
from clusterr.methods import study_input
from clusterr.methods.base import Clusterer
from clusterr.methods.normal_count import SMALL_STUDY, NormalCount
from clusterr.methods.study_result import Result, Undo
from clusterr.methods.tree_table import tree_table
from clusterr.reporting.text import ALPHAS

_TABLE = ["cluster_a", "cluster_b", "p_value", "depth", "rows_a", "rows_between", "rows_b"]


class ValleyModel(Clusterer):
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
        """Cluster the rows of X.

        Labels in a dict or a Series are matched with the rows by name.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData of shape (n, p)
            The rows to cluster.
        y : None
            Ignored.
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
        self._fit(X, on_step, batch, replicates)
        self._warn()
        return self

    def _fit(
        self,
        X: Any,
        on_step: Callable[[int], object] | None,
        batch: Any,
        replicates: Any,
        recorded: Undo | None = None,
        first: int = 0,
        labels: Any = None,
    ) -> None:
        """In warnings, `recorded` undoes logarithm and scaling; clusters count from `first`.

        With `labels`, those clusters are checked.
        """
        options = ValleyOptions(self.alpha, self.center, self.random_state, self.n_jobs, self.null)
        told = on_step or int
        with threads(self.n_jobs):
            components = study_input.components_of(X, self.missing, self.center, lambda: told(1))
            rows = study_input.rows_to_fit(X, self.missing, components)
            data = rows.usable
            if self.groups is not None:
                columns = rows.measured.columns
                column_groups(self.groups, columns, replace(data, columns=columns).names_columns)
            batches, batch_names = study_input.coded("batch", batch, data)
            subjects, subject_names = study_input.coded("replicates", replicates, data)
            given = None if labels is None else study_input.given_labels(labels, data, subjects)
            design: dict[str, Any] = {"batches": batches, "subjects": subjects}
            design |= {"impute": self.missing == "impute", "given": given and given.of_units}
            units, normal = len(data.values if subject_names is None else subject_names), None
            if self.null == "unimodal" and units <= SMALL_STUDY:
                normal = NormalCount(data.values, options, **design)
            study = count_study(data.values, options, on_start=on_step, **design)
            result = Result(study, rows, options, batches, batch_names, subject_names, given)
            self._keep_result(result, None if components else recorded, first)
        self._normal_count: NormalCount | int | None = normal
        self._components: tuple[Any, ...] | None = components and tuple(components)
        self._centres = self.cluster_centers_
        if components:
            self._keep_sparse(frame_of(X), components)

    def _keep_result(self, result: Result, recorded: Undo | None, first: int) -> None:
        study, done, data = result.study, result.study.count, result.rows.usable
        diagnostics = list(result.diagnostics(recorded, first))
        self._keep(result.of_rows, replace(data, values=study.values), diagnostics)
        self.accepted_, self.rows_searched_ = True, result.rows_searched
        self.continua_, self.batch_table_ = result.continua, result.batch_table
        self.n_subjects_ = None if result.subject_names is None else len(result.subject_names)
        self.n_imputed_ = result.n_imputed
        self._classifier: tuple[Any, ...] = tuple(done.solution.classifier)
        self._numbering = result.numbering
        self._varying, self._unit = done.data.columns, done.data.unit
        self._steps, self._levels, self._evidence = done.path, done.levels, result.evidence()
        self._span, self._tests = done.span, result.tests()
        self._leading, self._bound = done.scores[:, :1].flatten(), result.rows.bound
        self._donors, self._shifts = study.imputer and study.imputer.donors, study.shifts
        self._batches = None if result.batches is None else data.for_all_rows(result.batches, 0)

    def _keep_sparse(self, X: SparseFrame | pd.DataFrame, components: Components) -> None:
        """The centres are given in the matrix's own columns."""
        self._keep_columns(X.columns)
        means = group_sums(X, self.labels_, self.n_clusters_)[1]
        if self.batch_table_ is not None:
            means -= self.batch_table_.to_numpy() @ self._shifts @ components.axes.T
        self.cluster_centers_ = means / self.cluster_sizes_[:, None]

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("_fit_version") == 1:
            # Then, the estimate was the largest K that passed.
            steps = state["_steps"]
            levels = [(k, p) for k, p in steps if all(p < q for more, q in steps if more > k)]
            absent = dict.fromkeys(("batch_table_", "n_subjects_", "_donors", "_shifts"))
            absent |= dict.fromkeys(("_normal_count", "_components", "_batches"))
            absent["_centres"] = state["cluster_centers_"]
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

    def _like_fitted(self, X: Any) -> Matrix:
        self._check_fitted()
        if self._components is None:
            return super()._like_fitted(X)
        self._check_columns(X, frame_of(X).columns)
        components = Components(*self._components)
        with threads(self.n_jobs):
            return study_input.reduced_rows(X, components, self.missing, self._bound).usable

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
            least, best = np.full(len(data.values), np.inf), np.zeros(len(data.values), np.int64)
            for b, shift in enumerate(shifts):
                misfits = squared_distances(data.values - shift, self._centres).min(axis=1)
                best[misfits < least] = b
                least = np.minimum(least, misfits)
            return shifts[best]
        labels, known = study_input.labels_of("batch", batch, data), self.batch_table_.columns
        codes, distinct = pd.factorize(labels)
        at = texts(known).get_indexer(texts(distinct))
        if new := list(distinct[at < 0]):
            raise InputError(
                f"The fit knows no shift for the batch {listing(new)}; it has "
                f"{listing(list(known))}. Fit again with all batches."
            )
        return shifts[at[codes]]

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
        """Assign rows to the fitted clusters.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData
            Rows with the columns of the fit. Named columns must be in the same order.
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
        data, labels = self._adjusted(X, batch, replicates)
        return data.for_all_rows(labels, -1)

    def residuals(self, X: Any, *, batch: Any = None, replicates: Any = None) -> pd.DataFrame:
        """Subtract from each row the centre of its cluster, and its batch's shift.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData
            Rows with the columns of the fit. Named columns must be in the same order.
        batch, replicates : array-like, Series or dict, optional
            As in `predict`.

        Returns
        -------
        DataFrame
            A row for each row of X that can be used.
        """
        data, labels = self._adjusted(X, batch, replicates)
        values = data.values - self._centres[labels]
        return pd.DataFrame(values, data.kept_rows, data.columns)

    def _positions(self, values: Floats, labels: Ints) -> Floats:
        positions = np.full(len(values), np.nan)
        with threads(self.n_jobs):
            for k in self.continua_:
                positions[labels == k] = positions_along(values[labels == k])
        return positions

    def positions(self, X: Any, *, batch: Any = None, replicates: Any = None) -> pd.Series:
        """Give each row's place along its continuum.

        Either end may be 0. On a branching path it is the distance from the end of one branch.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData
            Rows with the columns of the fit. Named columns must be in the same order.
        batch, replicates : array-like, Series or dict, optional
            As in `predict`.

        Returns
        -------
        Series
            A rank from 0 to 1, or NaN for a row whose cluster is not in `continua_`.
        """
        data, labels = self._adjusted(X, batch, replicates)
        positions = data.for_all_rows(self._positions(data.values, labels), np.nan)
        return pd.Series(positions, data.rows, name="position")

    def by_alpha(self, alphas: Sequence[float] = ALPHAS) -> pd.DataFrame:
        """Give the estimate as a function of alpha.

        Below 0.001 or above 0.3 it needs a new fit. Under the normal null that range is 0.01 to
        0.1, as far as the valleys stay the same in it. Batch shifts, and the rotation tests'
        outliers and draws, are kept as at this fit's alpha.

        Parameters
        ----------
        alphas : sequence of float
            The levels. The fit's own is added.

        Returns
        -------
        DataFrame
            `alpha` and `n_clusters`, which is missing where a new fit is needed.
        """
        self._check_fitted()
        return clusters_by_alpha(self._levels, self._span, sorted({*alphas, self.alpha}))
