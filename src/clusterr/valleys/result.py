"""The results of `Valleys` and of `check_clusters`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clusterr import guarantees
from clusterr.arrays import Floats, Ints
from clusterr.data.impute import Imputer
from clusterr.data.matching import texts
from clusterr.data.sparse import frame_of
from clusterr.data.sparse_pca import Components
from clusterr.data.table import numbered_labels, reduced_rows, usable_rows
from clusterr.data.validation import Matrix
from clusterr.diagnostics.estimate import by_alpha_table
from clusterr.errors import InputError, listing
from clusterr.kernels.threads import threads
from clusterr.numerics.groups import means_by
from clusterr.numerics.linalg import squared_distances
from clusterr.options import check_whole
from clusterr.result import ALPHAS, Result
from clusterr.terms import cluster_number
from clusterr.valleys.bisection import Bisection
from clusterr.valleys.classifier import Classifier
from clusterr.valleys.confirm.outcome import Confirmation
from clusterr.valleys.confirm.run import confirm, confirm_on_unused_rows
from clusterr.valleys.confirm.seen_rows import SeenRows, digests_of
from clusterr.valleys.count import span_of
from clusterr.valleys.cuts import Interior, NextSplit
from clusterr.valleys.diagnostics.estimate import clusters_at
from clusterr.valleys.graph import Steps
from clusterr.valleys.normal_count import NormalCount
from clusterr.valleys.ordering import positions_along
from clusterr.valleys.probabilities import probabilities
from clusterr.valleys.tree_table import Clusters, Row, Tree

_TABLE = ["cluster_a", "cluster_b", "p_value", "depth", "rows_a", "rows_between", "rows_b"]
_TABLE += ["p_value_of", "separation", "driving_columns"]
OF_PAIR, OF_GROUPS = "pair", "groups"


class Placed(NamedTuple):
    frame: pd.DataFrame  # rows as they are clustered
    labels: Ints
    positions: Floats  # along their continuum, or NaN


@dataclass(frozen=True, eq=False, repr=False)
class ValleyResult(Result):
    """Of a search for valleys."""

    estimator, path_columns = "Valleys", ("K", "p_value")

    null: str  # that was used, so never "auto"
    rows_searched: int
    continua: list[int]
    batch_table: pd.DataFrame | None
    n_subjects: int | None
    n_imputed: int
    evidence: list[dict[str, Any]]  # the rows of `valleys`, with the scores and windows to draw
    tests: list[Row]  # of the normal null
    split_directions: dict[Clusters, Floats]  # of its cuts; none before version 6
    levels: Steps  # the estimate from each level on, by rising level
    span: tuple[float, float]  # the levels for which that is known
    leading: Floats  # the searched rows' first principal component
    normal_count: NormalCount
    batches: Ints | None  # of each row, as a column of `batch_table`
    paths: list[tuple[int, ...]]  # of each cluster: its main cluster, its subcluster of that, ...
    rows_unread: int  # on which the valleys were confirmed
    seen: SeenRows | None  # None in a fit that was stored before there was `confirm`
    interior: Interior | None  # None in a fit that was stored before there was `cut`
    # What labels a new row, in the order of its use:
    components: Components | None  # that stand for a large sparse matrix
    bound: float  # beyond which a value is extreme
    donors: Floats | None  # of imputed values
    shifts: Floats | None  # batches × columns
    centres: Floats  # `cluster_centers`, or the same in `components`
    classifier: Classifier
    numbering: Ints  # the number that users see for each of the classifier's

    @property
    def claims(self) -> dict[str, str]:
        count = guarantees.NORMAL_NULL if self.null == "normal" else guarantees.VALLEYS
        return super().claims | {"n_clusters": count, "confirm": guarantees.CONFIRMATION}

    @property
    def conditions(self) -> set[str]:
        uneven = self.batch_table is not None and guarantees.are_uneven(self.batch_table.to_numpy())
        return super().conditions | ({guarantees.UNEVEN_BATCHES} if uneven else set())

    @property
    def valleys(self) -> pd.DataFrame:
        rows = [
            (
                *(*v["pair"], v["p_value"], v["depth"], *v["counts"]),
                *(OF_GROUPS if v["of_groups"] else OF_PAIR, v["separation"], v["driving_columns"]),
            )
            for v in self.evidence
        ]
        return pd.DataFrame(rows, columns=_TABLE)

    @property
    def main_clusters(self) -> list[tuple[int, ...]]:
        groups: dict[object, list[int]] = {}
        for k, path in enumerate(self.paths):
            groups.setdefault(path[:1] or k, []).append(k)
        return sorted(
            map(tuple, groups.values()), key=lambda own: -self.cluster_sizes[[*own]].sum()
        )

    @property
    def main_labels(self) -> Ints:
        main_of = np.full(self.n_clusters + 1, -1)
        for main, own in enumerate(self.main_clusters):
            main_of[[*own]] = main
        return main_of[self.labels]

    @property
    def cluster_names(self) -> list[str]:
        return [f"#{cluster_number(k)}" for k in range(self.n_clusters)]

    @cached_property
    def _tree(self) -> Tree:
        clusters = self.centres, self.cluster_sizes, self.paths
        return Tree.of(self.tests, self.valleys, *clusters, by_ward=self.interior is not None)

    @property
    def tree(self) -> pd.DataFrame:
        return self._tree.table(self.cluster_sizes, self.main_clusters)

    def kept_interior(self, purpose: str) -> Interior:
        if self.interior is None:
            raise InputError(f"This fit was saved by a clusterr that had no {purpose}. Fit again.")
        return self.interior

    def units(self) -> Ints:
        return self.kept_interior("tests by subject").units if self.n_subjects else super().units()

    def _splits(self, k: int) -> list[Bisection]:
        check_whole("k", k)
        if k <= self.n_clusters:
            return []
        with threads(self.parameters["n_jobs"]):
            return self.kept_interior("finer cuts").first(k - self.n_clusters)

    def cut(self, k: int) -> Ints:
        if splits := self._splits(k):
            return self.kept_interior("finer cuts").relabelled(self.labels, splits)
        return np.r_[self._tree.coarser(k), -1][self.labels]

    def cut_tree(self, k: int) -> pd.DataFrame:
        splits = self._splits(k)
        labels = self.interior.relabelled(self.labels, splits) if self.interior else self.labels
        sizes = np.bincount(labels[labels >= 0], minlength=max(k, self.n_clusters))
        return self._tree.finer(splits).table(sizes, self.main_clusters)

    @cached_property
    def next_split(self) -> NextSplit | None:
        if self.interior is None:
            return None
        with threads(self.parameters["n_jobs"]):
            return self.interior.next_split(self.continua, span_of(self.alpha)[1])

    @property
    def confirmation(self) -> Confirmation | None:
        return confirm_on_unused_rows(self) if self.rows_unread else None

    def by_alpha(self, alphas: Sequence[float] = ALPHAS) -> pd.DataFrame:
        alphas, (low, high) = sorted({*alphas, self.alpha}), self.span
        counts = [clusters_at(self.levels, a) if low <= a <= high else None for a in alphas]
        return by_alpha_table(alphas, counts)

    def read(self, X: Any) -> Matrix:
        """With NaN for the values that are to be imputed."""
        if self.components is not None:
            self.check_columns(X, frame_of(X).columns)
            return reduced_rows(X, self.components, self.parameters["missing"], self.bound).usable
        data = usable_rows(X, self.parameters["missing"], self.bound).usable
        self.check_columns(X, data.columns)
        return data

    def read_own(self, X: Any) -> Matrix:
        """Like `read`, for what must be the data of the fit. The rows come in the fit's order."""
        data = self.read(self.own_rows(X))
        digests = data.for_all_rows(digests_of(data.values), 0)
        # A round trip through a file may change the last digits of a few rows.
        if self.seen and (digests == self.seen.digests)[self.labels >= 0].mean() < 0.5:
            raise InputError(
                "These must be the data of the fit, prepared alike; the values differ."
            )
        return data

    def shifts_of(self, batches: pd.Index) -> Floats:
        """Return a row of shifts for each of these batches, with NaN for one that is new."""
        unknown = np.full((1, self.centres.shape[1]), np.nan)
        if self.shifts is None or self.batch_table is None:
            return unknown.repeat(len(batches), axis=0)
        positions = texts(self.batch_table.columns).get_indexer(texts(batches))
        return np.vstack([self.centred(self.shifts), unknown])[positions]

    def _batch_shifts(self, data: Matrix, batch: Any) -> Floats | float:
        if self.shifts is None or self.batch_table is None:
            if batch is not None:
                raise InputError("batch needs a fit that was given batch.")
            return 0.0
        codes, names = numbered_labels("batch", batch, data)
        if names is None:
            shifts = self.centred(self.shifts)
            least, best = np.full(len(data.values), np.inf), np.zeros(len(data.values), np.int64)
            for b, shift in enumerate(shifts):
                misfits = squared_distances(data.values - shift, self.centres).min(axis=1)
                best[misfits < least] = b
                least = np.minimum(least, misfits)
            return shifts[best]
        shifts = self.shifts_of(names)
        if new := list(names[np.isnan(shifts).any(axis=1)]):
            raise InputError(
                f"The fit knows no shift for the batch {listing(new)}; it has "
                f"{listing(list(self.batch_table.columns))}. Fit again with all batches."
            )
        return shifts[codes]

    def completed(self, values: Floats) -> Floats:
        """Impute the missing values of new rows from similar fitted rows, and centre as fitted."""
        return self.centred(
            values if self.donors is None else Imputer(self.donors).expected(values)
        )

    def classify(self, values: Floats) -> Ints:
        """Label rows or subjects that are complete, centred as fitted, and free of batch shifts."""
        return self.numbering[self.classifier(self.as_searched(values))]

    def _assigned(self, data: Matrix, batch: Any, subjects: Ints | None) -> tuple[Matrix, Ints]:
        data = replace(data, values=self.completed(data.values))
        data.values = data.values - self._batch_shifts(data, batch)
        return data, self.numbering[self._by_unit(self.classifier, data.values, subjects)]

    def _by_unit(self, function: Any, values: Floats, subjects: Ints | None) -> Any:
        """For each row, what `function` gives for it, or for the mean of its subject."""
        if subjects is None:
            return function(self.as_searched(values))
        return function(self.as_searched(means_by(values, subjects)))[subjects]

    def predict_proba(self, X: Any, batch: Any = None, replicates: Any = None) -> Floats:
        self.kept_interior("probabilities")
        with threads(self.parameters["n_jobs"]):
            data = self.read(X)
            subjects = numbered_labels("replicates", replicates, data)[0]
            values = self._assigned(data, batch, subjects)[0].values
            of_units = partial(probabilities, self.classifier, n_clusters=self.n_clusters)
            found = self._by_unit(of_units, values, subjects)
        return data.for_all_rows(found[:, self.numbering.argsort()], np.nan)

    def assign(self, X: Any, batch: Any = None, replicates: Any = None) -> tuple[Matrix, Ints]:
        """The usable rows of X as they are clustered, and their labels."""
        with threads(self.parameters["n_jobs"]):
            data = self.read(X)
            return self._assigned(data, batch, numbered_labels("replicates", replicates, data)[0])

    def confirm(self, X: Any, batch: Any = None, replicates: Any = None) -> Confirmation:
        with threads(self.parameters["n_jobs"]):
            return confirm(self, X, batch, replicates)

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

    @property
    def members(self) -> list[list[str]]:
        """The given labels of each cluster."""
        found: list[list[str]] = [[] for _ in range(self.n_clusters)]
        for label, k in self.merged.items():
            found[k].append(str(label))
        return found

    @property
    def cluster_names(self) -> list[str]:
        return ["+".join(own) for own in self.members]
