"""The results of `Valleys` and of `check_clusters`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.core.adjust.batches import dense, means_by
from clusterr.core.adjust.impute import Imputer
from clusterr.core.matching import texts
from clusterr.core.sparse import frame_of
from clusterr.core.sparse_pca import Components
from clusterr.core.validation import Matrix
from clusterr.core.valleys.classifier import Classifier
from clusterr.core.valleys.count import Steps
from clusterr.core.valleys.graph import squared_distances
from clusterr.core.valleys.ordering import positions_along
from clusterr.diagnostics.estimate import by_alpha_table
from clusterr.diagnostics.valleys import clusters_at
from clusterr.errors import InputError, listing
from clusterr.kernels.threads import threads
from clusterr.methods.normal_count import NormalCount
from clusterr.methods.result import ALPHAS, Result
from clusterr.methods.tree_table import Row, tree_table
from clusterr.methods.valley_input import labels_of, reduced_rows, usable_rows

_TABLE = ["cluster_a", "cluster_b", "p_value", "depth", "rows_a", "rows_between", "rows_b"]


class Placed(NamedTuple):
    frame: pd.DataFrame  # rows as they are clustered
    labels: Ints
    positions: Floats  # along their continuum, or NaN


@dataclass(frozen=True, eq=False, repr=False)
class ValleyResult(Result):
    """Of a search for valleys."""

    estimator, path_columns = "Valleys", ("K", "p_value")

    rows_searched: int
    continua: list[int]
    batch_table: pd.DataFrame | None
    n_subjects: int | None
    n_imputed: int
    evidence: list[dict[str, Any]]  # the rows of `valleys`, with the scores and windows to draw
    tests: list[Row]  # of the normal null
    levels: Steps  # the estimate from each level on, by rising level
    span: tuple[float, float]  # the levels for which that is known
    leading: Floats  # the searched rows' first principal component
    normal_count: NormalCount
    batches: Ints | None  # of each row, as a column of `batch_table`
    # What labels a new row, in the order of its use:
    components: Components | None  # that stand for a large sparse matrix
    bound: float  # beyond which a value is extreme
    donors: Floats | None  # of imputed values
    shifts: Floats | None  # batches × columns
    centres: Floats  # `cluster_centers`, or the same in `components`
    classifier: Classifier
    numbering: Ints  # the number that users see for each of the classifier's

    @property
    def valleys(self) -> pd.DataFrame:
        rows = [(*v["pair"], v["p_value"], v["depth"], *v["counts"]) for v in self.evidence]
        return pd.DataFrame(rows, columns=_TABLE)

    @property
    def tree(self) -> pd.DataFrame:
        return tree_table(self.tests, self.valleys, self.cluster_centers, self.cluster_sizes)

    def by_alpha(self, alphas: Sequence[float] = ALPHAS) -> pd.DataFrame:
        alphas, (low, high) = sorted({*alphas, self.alpha}), self.span
        counts = [clusters_at(self.levels, a) if low <= a <= high else None for a in alphas]
        return by_alpha_table(alphas, counts)

    def _read(self, X: Any) -> Matrix:
        if self.components is not None:
            self.check_columns(X, frame_of(X).columns)
            return reduced_rows(X, self.components, self.parameters["missing"], self.bound).usable
        data = usable_rows(X, self.parameters["missing"], self.bound).usable
        self.check_columns(X, data.columns)
        values = data.values if self.donors is None else Imputer(self.donors).expected(data.values)
        data.values = self.centred(values)
        return data

    def _batch_shifts(self, data: Matrix, batch: Any) -> Floats | float:
        if self.shifts is None or self.batch_table is None:
            if batch is not None:
                raise InputError("batch needs a fit that was given batch.")
            return 0.0
        shifts = self.centred(self.shifts)
        if batch is None:
            least, best = np.full(len(data.values), np.inf), np.zeros(len(data.values), np.int64)
            for b, shift in enumerate(shifts):
                misfits = squared_distances(data.values - shift, self.centres).min(axis=1)
                best[misfits < least] = b
                least = np.minimum(least, misfits)
            return shifts[best]
        labels, known = labels_of("batch", batch, data), self.batch_table.columns
        codes, distinct = pd.factorize(labels)
        at = texts(known).get_indexer(texts(distinct))
        if new := list(distinct[at < 0]):
            raise InputError(
                f"The fit knows no shift for the batch {listing(new)}; it has "
                f"{listing(list(known))}. Fit again with all batches."
            )
        return shifts[at[codes]]

    def assign(self, X: Any, batch: Any = None, replicates: Any = None) -> tuple[Matrix, Ints]:
        """The usable rows of X as they are clustered, and their labels."""
        with threads(self.parameters["n_jobs"]):
            data = self._read(X)
            data.values = data.values - self._batch_shifts(data, batch)
            if replicates is None:
                return data, self.numbering[self.classifier(self.as_searched(data.values))]
            subjects = dense(pd.factorize(labels_of("replicates", replicates, data))[0])
            means = self.as_searched(means_by(data.values, subjects))
            return data, self.numbering[self.classifier(means)][subjects]

    def placed(self, data: Matrix, labels: Ints) -> Placed:
        """For rows as `assign` gives them."""
        positions = np.full(len(labels), np.nan)
        with threads(self.parameters["n_jobs"]):
            for k in self.continua:
                positions[labels == k] = positions_along(data.values[labels == k])
        frame = pd.DataFrame(data.values, data.kept_rows, data.columns, copy=False)
        return Placed(frame, labels, positions)


@dataclass(frozen=True, eq=False, repr=False)
class CheckResult(ValleyResult):
    """Of a check of given clusters."""

    estimator = "CheckedClusters"

    given: Ints  # each row's position in `given_names`, or −1
    given_names: pd.Index
    merged: dict[Any, int]
    pairs: pd.DataFrame
