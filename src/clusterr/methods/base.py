"""What `CluStErr` and `Valleys` share: names, centres, new rows, warnings and saved fits."""

import warnings
from inspect import signature
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.core.markers import marker_table
from clusterr.core.matching import check_same_columns, column_groups, fitted_rows, texts
from clusterr.core.options import check_whole
from clusterr.core.sparse import SparseFrame, frame_of
from clusterr.core.validation import Matrix, as_matrix, has_names
from clusterr.core.working_copy import Clustering
from clusterr.diagnostics import Diagnostic
from clusterr.errors import CluStErrWarning, InputError, listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Of a pickled fit. A method that changes its fitted attributes raises its own, and migrates older
# fits in __setstate__.
FIT_VERSION = 1


class Clusterer:
    """A subclass fits, calls `_keep`, and says in `_nearest` which cluster a row belongs to."""

    center: bool
    groups: Any
    missing: str
    _FIT_VERSION = FIT_VERSION
    _named = True  # whether the data were more than an array; fits before 0.3.0 do not say

    def _keep(self, done: Clustering, data: Matrix, diagnostics: list[Diagnostic]) -> None:
        working, k = done.data, done.n_clusters
        labels, rss = done.labels(), np.empty(len(working.X))
        rss[working.rows] = done.last.row_rss * working.unit**2
        # A constant column was left out of the search. Its centres are its value, or 0 if centred.
        constant = np.zeros(len(data.columns)) if self.center else data.values[0]
        centres = np.full((k, len(constant)), constant)
        centres[done.numbering[:, None], working.columns] = done.last.centres * working.unit

        self.n_clusters_ = k
        self.labels_, self.row_rss_ = data.for_all_rows(labels, -1), data.for_all_rows(rss, np.nan)
        self.cluster_centers_, self.cluster_sizes_ = centres, np.bincount(labels, minlength=k)
        self.diagnostics_ = diagnostics
        self.row_names_, self._named = data.rows, data.named
        self._keep_columns(data.columns)
        self._varying, self._unit = working.columns, working.unit
        self._fit_version = self._FIT_VERSION

    def _keep_columns(self, columns: pd.Index) -> None:
        self.column_names_, self.n_features_in_ = columns, len(columns)
        if _all_text(columns):
            self.feature_names_in_ = np.asarray(columns, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("_fit_version", FIT_VERSION) > self._FIT_VERSION:
            raise InputError("This fit was saved by a newer clusterr; upgrade to open it.")
        super().__setstate__(state)  # type: ignore[misc]

    def _check_fitted(self) -> None:
        if not hasattr(self, "n_clusters_"):
            from sklearn.utils.validation import check_is_fitted

            check_is_fitted(self)

    def _parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in sorted(signature(type(self)).parameters)}

    def _warn(self) -> None:
        for diagnostic in self.diagnostics_:
            warnings.warn(diagnostic.message, CluStErrWarning, stacklevel=3)

    def _read(self, X: Any) -> Matrix:
        return as_matrix(X, self.missing)

    def _completed(self, values: Floats) -> Floats:
        return values

    def _centred(self, values: Floats) -> Floats:
        if not self.center:
            return values
        centred, used = np.zeros_like(values), values[:, self._varying]
        centred[:, self._varying] = used - used.mean(axis=1, keepdims=True)
        return centred

    def _check_columns(self, X: Any, columns: pd.Index) -> None:
        in_text = _all_text(columns) and hasattr(self, "feature_names_in_")
        if in_text and columns.is_unique and not texts(columns).equals(texts(self.column_names_)):
            from sklearn.utils.validation import validate_data

            # It lists the names that differ, in the words that scikit-learn's checks expect.
            validate_data(self, pd.DataFrame(columns=columns), reset=False, skip_check_array=True)
        if len(columns) != self.n_features_in_:
            raise InputError(
                f"X has {len(columns)} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input: {listing(list(self.column_names_))}."
            )
        if has_names(X) or not isinstance(columns, pd.RangeIndex):
            check_same_columns(self.column_names_, columns, self._names_columns)

    @property
    def _names_columns(self) -> bool:
        return self._named or not isinstance(self.column_names_, pd.RangeIndex)

    def _groups(self) -> pd.Series | None:
        """In the order of the columns. Ordered categories stay so."""
        if self.groups is None:
            return None
        groups = column_groups(self.groups, self.column_names_, self._names_columns)
        kind = getattr(self.groups, "dtype", None)
        is_categorical = isinstance(kind, pd.CategoricalDtype)
        return pd.Series(groups, self.column_names_, kind if is_categorical else object)

    def _like_fitted(self, X: Any) -> Matrix:
        """New rows, imputed and centred as the fitted ones were."""
        self._check_fitted()
        data = self._read(X)
        self._check_columns(X, data.columns)
        data.values = self._centred(self._completed(data.values))
        return data

    def _nearest(self, values: Floats) -> Ints:
        raise NotImplementedError

    def predict(self, X: Any) -> Ints:
        """Assign rows to the fitted clusters.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData
            Rows with the columns of the fit. Named columns must be in the same order.

        Returns
        -------
        ndarray of shape (m,)
            Each row's cluster, or −1 if the row was dropped.
        """
        data = self._like_fitted(X)
        return data.for_all_rows(self._nearest(data.values), -1)

    def residuals(self, X: Any) -> pd.DataFrame:
        """Subtract from each row the centre of its cluster.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or AnnData
            Rows with the columns of the fit. Named columns must be in the same order.

        Returns
        -------
        DataFrame
            A row for each row of X that can be used.
        """
        data = self._like_fitted(X)
        values = data.values - self.cluster_centers_[self._nearest(data.values)]
        return pd.DataFrame(values, data.kept_rows, data.columns)

    def _fitted_rows(self, X: Any) -> tuple[SparseFrame | pd.DataFrame, Ints]:
        """X, and for each of its rows the position among those that were fitted, or −1."""
        frame = frame_of(X)
        names = frame.index if has_names(X) or len(frame) != len(self.labels_) else self.row_names_
        return frame, fitted_rows("X", self.row_names_, names, self._named)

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
        self._check_fitted()
        if count is not None:
            check_whole("count", count)
        frame, rows = self._fitted_rows(X)
        labels, batches = np.r_[self.labels_, -1][rows], getattr(self, "_batches", None)
        table = marker_table(frame, labels, None if batches is None else batches[rows], count)
        return table if self.n_clusters_ > 1 else table.iloc[:0]

    def named_labels(self) -> pd.Series:
        """Give the labels with the rows' names.

        Returns
        -------
        Series
            `labels_`, indexed by `row_names_`.
        """
        self._check_fitted()
        return pd.Series(self.labels_, self.row_names_, name="cluster")

    def named_centers(self) -> pd.DataFrame:
        """Give the centres with the columns' names.

        Returns
        -------
        DataFrame
            `cluster_centers_`, with a row for each cluster.
        """
        self._check_fitted()
        clusters = pd.RangeIndex(self.n_clusters_, name="cluster")
        return pd.DataFrame(self.cluster_centers_, clusters, self.column_names_)

    def plot_profiles(self) -> "Figure":
        """Plot each cluster's centre across the columns.

        Returns
        -------
        matplotlib.figure.Figure
            It needs no pyplot; save it with `savefig`.
        """
        from clusterr.reporting import plot

        centres = self.named_centers()
        groups = self._groups()
        return plot.profiles(centres, self.cluster_sizes_, None if groups is None else list(groups))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.input_tags.allow_nan = self.missing in ("drop", "impute")
        tags.input_tags.sparse = True
        return tags


def _all_text(names: pd.Index) -> bool:
    return not isinstance(names, pd.RangeIndex) and all(isinstance(name, str) for name in names)
