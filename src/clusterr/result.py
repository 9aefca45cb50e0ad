"""The base class of all results: labels, centres, warnings, and the checks of new data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np
import pandas as pd

from clusterr import guarantees
from clusterr.arrays import Floats, Ints, ceil_div
from clusterr.data.annotation import annotation_of
from clusterr.data.matching import check_same_columns, column_groups, fitted_rows, texts
from clusterr.data.sparse import frame_of
from clusterr.data.validation import Matrix, has_names
from clusterr.data.working_copy import Clustering
from clusterr.diagnostics import Diagnostic
from clusterr.errors import InputError, listing
from clusterr.evidence.markers import marker_table
from clusterr.options import check_whole
from clusterr.terms import cluster_number

if TYPE_CHECKING:
    from clusterr.evidence.survival import Survival

ALPHAS = (0.001, 0.01, 0.05, 0.1, 0.2)  # the levels that `by_alpha` reports by default
# To limit memory to about 32 MB, at most about this many cluster membership probabilities are
# computed at a time.
MAX_PROBABILITIES = 4_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The immutable result of a clustering.

    Users see its public fields as attributes of the estimator, where they are also documented. For
    example, the field `labels` appears as `labels_`.
    """

    estimator: ClassVar[str]
    path_columns: ClassVar[tuple[str, ...]]

    parameters: dict[str, Any]  # the estimator's arguments, by name
    accepted: bool  # False if every K was rejected, so that there is no estimate
    labels: Ints
    row_rss: Floats
    cluster_centers: Floats
    cluster_sizes: Ints
    diagnostics: list[Diagnostic]
    row_names: pd.Index
    column_names: pd.Index
    named: bool  # False if the data were an array, which has no row or column names
    varying: Ints  # the positions of the non-constant columns; only these were clustered
    # The data were divided by this scale factor before clustering. It is a power of two, so the
    # division adds no rounding error.
    unit: float
    steps: list[tuple[Any, ...]]  # the test result for each number of clusters that was tried
    # The kinds of preprocessing, such as row filtering, that can invalidate an error guarantee.
    preparation: tuple[str, ...]

    @property
    def claims(self) -> dict[str, str]:
        """The statistical guarantees, such as error rates, that this kind of fit normally offers.

        Each key names an output, such as "associations" for the tests of variables against the
        clusters. Its value is the name of that output's guarantee in `clusterr.guarantees`.
        """
        return {"associations": guarantees.ASSOCIATIONS}

    @property
    def conditions(self) -> set[str]:
        """The names of this fit's warnings and risky preprocessing steps, such as "filtered_rows".

        They determine whether the stated error rates, such as alpha, still hold.
        """
        return {*self.preparation, *(diagnostic.code for diagnostic in self.diagnostics)}

    @cached_property
    def withdrawn(self) -> dict[str, str]:
        """The error guarantees that do not hold for this fit, each with its reason."""
        conditions, claims = self.conditions, sorted(self.claims.items())
        reasons = {name: guarantees.withdrawal(claim, conditions) for name, claim in claims}
        return {name: reason for name, reason in reasons.items() if reason}

    @property
    def count_withdrawn(self) -> str:
        """A sentence on why alpha does not bound the chance of too many clusters in this fit.

        It is empty if the bound holds. It is also empty if the bound is irrelevant, because only
        one cluster was found or every number of clusters was rejected.
        """
        is_claim = self.accepted and self.n_clusters > 1
        return self.withdrawn.get("n_clusters", "") if is_claim else ""

    @property
    def nouns(self) -> tuple[str, str]:
        """The words for a cluster and for a row, in the summary and the report of this fit."""
        return "cluster", "row"

    @property
    def alpha(self) -> float:
        return self.parameters["alpha"]

    @property
    def n_clusters(self) -> int:
        return len(self.cluster_sizes)

    @property
    def cluster_names(self) -> list[str]:
        return [f"#{cluster_number(k)}" for k in range(self.n_clusters)]

    @property
    def n_features_in(self) -> int:
        return len(self.column_names)

    @property
    def feature_names_in(self) -> np.ndarray:
        if not _all_text(self.column_names):
            raise AttributeError("The columns have no names, or not all of these are text.")
        return np.asarray(self.column_names, dtype=object)

    @property
    def names_columns(self) -> bool:
        return self.named or not isinstance(self.column_names, pd.RangeIndex)

    @property
    def path(self) -> pd.DataFrame:
        return pd.DataFrame(self.steps, columns=self.path_columns)

    def by_alpha(self, alphas: Sequence[float] = ALPHAS) -> pd.DataFrame:
        raise NotImplementedError

    def named_centers(self) -> pd.DataFrame:
        clusters = pd.RangeIndex(self.n_clusters, name="cluster")
        return pd.DataFrame(self.cluster_centers, clusters, self.column_names)

    def groups(self) -> pd.Series | None:
        """Return each column's group, or None. Categorical groups keep their category order."""
        given = self.parameters["groups"]
        if given is None:
            return None
        kind = getattr(given, "dtype", None)
        groups = column_groups(given, self.column_names, self.names_columns)
        is_categorical = isinstance(kind, pd.CategoricalDtype)
        return pd.Series(groups, self.column_names, kind if is_categorical else object)

    def centred(self, values: Floats) -> Floats:
        """Subtract each row's mean from `values`, if the fit was made with `center=True`.

        Columns that were constant in the fitted data are left out of the mean, and set to 0.
        """
        if not self.parameters["center"]:
            return values
        centred, used = np.zeros_like(values), values[:, self.varying]
        centred[:, self.varying] = used - used.mean(axis=1, keepdims=True)
        return centred

    def as_searched(self, values: Floats) -> Floats:
        """Prepare new rows as the fit prepared its data: drop constant columns, and rescale."""
        return values.take(self.varying, axis=1) / self.unit

    def check_columns(self, X: Any, columns: pd.Index) -> None:
        """Raise an error unless the new data X have the same columns as the fitted data."""
        in_text = _all_text(columns) and _all_text(self.column_names)
        if in_text and columns.is_unique and not texts(columns).equals(texts(self.column_names)):
            _refuse_as_scikit_learn(self.feature_names_in, columns)
        if len(columns) != self.n_features_in:
            raise InputError(
                f"X has {len(columns)} features, but {self.estimator} is expecting "
                f"{self.n_features_in} features as input: {listing(list(self.column_names))}."
            )
        if has_names(X) or not isinstance(columns, pd.RangeIndex):
            check_same_columns(self.column_names, columns, self.names_columns)

    def numbers_in(self, X: Any) -> Any:
        """Return the data X as a dense or sparse frame of numbers, in their original units."""
        return frame_of(X)

    def among_fitted(self, X: Any) -> Ints:
        """Find out which rows of X were in the data that were clustered.

        For each row of X, return its position in those data, or −1 if it was not in them. X may
        have extra rows, but must not lack any.
        """
        frame = self.numbers_in(X)
        names = frame.index if has_names(X) or len(frame) != len(self.labels) else self.row_names
        return fitted_rows("X", self.row_names, names, self.named)

    def own_rows(self, X: Any) -> Any:
        """Return the rows of X that were clustered, in the order that they had in the fit."""
        rows = self.among_fitted(X)
        if np.array_equal(rows, np.arange(len(rows))):
            return X
        return self.numbers_in(X).iloc[np.flatnonzero(rows >= 0)[rows[rows >= 0].argsort()]]

    def own_probabilities(self, X: Any, batch: Any = None, replicates: Any = None) -> Floats:
        """Return the probability that each row belongs to the cluster to which it was assigned.

        X must be the data that were clustered, with the rows in the same order.
        """
        n, frame, by_block = len(self.labels), self.numbers_in(X), []
        blocks = 1 if replicates is not None else ceil_div(n * self.n_clusters, MAX_PROBABILITIES)
        for rows in np.array_split(np.arange(n), blocks):
            design = {"batch": batch, "replicates": replicates}.items()
            block_design = {
                name: np.asarray(given, object)[rows] for name, given in design if given is not None
            }
            probabilities = cast(Any, self).predict_proba(
                frame.iloc[rows] if blocks > 1 else X, **block_design
            )
            by_block.append(probabilities[np.arange(len(rows)), self.labels[rows]])
        return np.where(self.labels >= 0, np.concatenate(by_block), np.nan)

    def units(self) -> Ints:
        """Return an integer ID for the subject (such as a patient) on which each row was measured.

        By default there are no repeated measurements, so every row gets a different ID.
        """
        return np.arange(len(self.labels))

    def associations(self, annotation: Any, survival: Any = None) -> pd.DataFrame:
        """Test whether each variable in `annotation`, such as a phenotype, differs by cluster."""
        from clusterr.evidence.associations import association_table  # scipy.stats is slow to load

        frame = annotation_of(annotation, self.row_names, self.named)
        clustered = self.column_names if self.names_columns else ()
        return association_table(frame, self.labels, self.units(), clustered, survival)

    def survival_data(self, annotation: Any, survival: Any) -> "Survival":
        """Return the times and events in the two variables of `annotation` named `survival`."""
        from clusterr.evidence.survival import endpoints_of, survival_data

        frame = annotation_of(annotation, self.row_names, self.named)
        if len(endpoints := endpoints_of(survival, frame.columns)) != 1:
            raise InputError("The plot needs one pair of names: a time and its event indicator.")
        return survival_data(frame, endpoints[0], self.labels, self.units())

    def markers(self, X: Any, count: int | None) -> pd.DataFrame:
        """Return the table of the columns of X that distinguish each cluster from the rest."""
        if count is not None:
            check_whole("count", count)
        frame, batches = self.numbers_in(X), getattr(self, "batches", None)
        rows = self.among_fitted(X)
        labels = np.r_[self.labels, -1][rows]
        table = marker_table(frame, labels, None if batches is None else batches[rows], count)
        return table if self.n_clusters > 1 else table.iloc[:0]


def _all_text(names: pd.Index) -> bool:
    return not isinstance(names, pd.RangeIndex) and all(isinstance(name, str) for name in names)


def _refuse_as_scikit_learn(fitted: np.ndarray, columns: pd.Index) -> None:
    """Raise scikit-learn's standard error for new data whose column names do not match.

    `fitted` holds the column names of the clustered data, and `columns` those of the new data.
    """
    from sklearn.base import BaseEstimator
    from sklearn.utils.validation import validate_data

    estimator = BaseEstimator()
    estimator.feature_names_in_ = fitted
    validate_data(estimator, pd.DataFrame(columns=columns), reset=False, skip_check_array=True)


def shared_fields(
    clustering: Clustering, data: Matrix, parameters: dict[str, Any]
) -> dict[str, Any]:
    """Return the fields that every fit's result has, such as its labels and cluster centres."""
    working, k = clustering.data, clustering.n_clusters
    labels, rss = clustering.labels(), np.empty(len(working.X))
    rss[working.rows] = clustering.last.row_rss * working.unit**2
    # Constant columns were left out of the clustering, but the cluster centres need a value there.
    # Use the column's constant value, or 0 if each row's mean was subtracted.
    constant = np.zeros(len(data.columns)) if parameters["center"] else data.values[0]
    centres = np.full((k, len(constant)), constant)
    centres[clustering.numbering[:, None], working.columns] = clustering.last.centres * working.unit
    return {
        "parameters": dict(sorted(parameters.items())),
        "labels": data.for_all_rows(labels, -1),
        "row_rss": data.for_all_rows(rss, np.nan),
        "cluster_centers": centres,
        "cluster_sizes": np.bincount(labels, minlength=k),
        "row_names": data.rows,
        "column_names": data.columns,
        "named": data.named,
        "varying": working.columns,
        "unit": working.unit,
    }


def result_of(fit: Any) -> Any:
    """Return the result of a fitted estimator, or `fit` itself if it is already a result."""
    return fit if isinstance(fit, Result) else fit.result_
