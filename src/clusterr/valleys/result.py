"""The results of `Valleys` and of `check_clusters`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clusterr import guarantees
from clusterr.arrays import Floats, Ints
from clusterr.data.decision import Decision
from clusterr.data.impute import Imputer
from clusterr.data.matching import texts
from clusterr.data.sparse import frame_of
from clusterr.data.sparse_pca import Components
from clusterr.data.table import numbered_labels, reduced_rows, usable_rows
from clusterr.data.validation import Matrix
from clusterr.diagnostics.estimate import by_alpha_table
from clusterr.errors import InputError, counted, listing, spelled
from clusterr.kernels.threads import threads
from clusterr.numerics.groups import means_by
from clusterr.numerics.linalg import squared_distances
from clusterr.options import check_whole
from clusterr.result import ALPHAS, Result
from clusterr.valleys import new_rows
from clusterr.valleys.alignment import ColumnModel
from clusterr.valleys.automatic.transformation import Transformation
from clusterr.valleys.classifier import Classifier, probabilities
from clusterr.valleys.confirm.outcome import Confirmation
from clusterr.valleys.confirm.run import confirm, confirm_on_unused_rows
from clusterr.valleys.confirm.seen_rows import SeenRows, digests_of
from clusterr.valleys.constants import MIN_MATCHING_FRACTION
from clusterr.valleys.count import span_of
from clusterr.valleys.cuts import Bisection, Interior, NextSplit
from clusterr.valleys.graph import Steps, clusters_at
from clusterr.valleys.normal_count import NormalCount
from clusterr.valleys.ordering import positions_along
from clusterr.valleys.tree_table import Clusters, Row, Tree

_TABLE = ["cluster_a", "cluster_b", "p_value", "depth", "rows_a", "rows_between", "rows_b"]
_TABLE += ["p_value_of", "separation", "driving_columns"]
OF_PAIR, OF_GROUPS = "pair", "groups"


class Placed(NamedTuple):
    """Preprocessed rows with their cluster labels, ready for plotting.

    If a cluster is a continuum, such as a trajectory, its rows also have a position along it.
    """

    frame: pd.DataFrame  # the rows after imputation, centring and the removal of batch shifts
    labels: Ints
    # each row's position (0 to 1) along its cluster if that is a trajectory or cycle, or else NaN
    positions: Floats


@dataclass(frozen=True, eq=False, repr=False)
class ValleyResult(Result):
    """The result of fitting `Valleys`. See that class for the public attributes."""

    estimator, path_columns = "Valleys", ("K", "p_value")

    null: str  # the null hypothesis that was used, which is never "auto"
    runs: tuple[int, ...]  # the number of clusters that each run found
    rows_searched: int
    continua: list[int]
    batch_table: pd.DataFrame | None
    n_subjects: int | None
    n_imputed: int
    # One dict for each test for a dip in density between two clusters. It has the test's result,
    # the rows' positions on a line through the clusters, and the intervals in which rows were
    # counted.
    evidence: list[dict[str, Any]]
    # The tests of normality, if null="normal". They cover the final clusters, and the larger
    # clusters that failed the test and were split.
    tests: list[Row]
    # For each cluster that failed a test of normality and was split by a hyperplane, the vector
    # perpendicular to that hyperplane. The key lists the final clusters that came from it. The dict
    # is empty in fits saved before format version 6.
    split_directions: dict[Clusters, Floats]
    levels: Steps  # pairs (number of clusters, least significance level that gives that number)
    # A fit also records how many clusters other values of alpha would give. This is their range.
    span: tuple[float, float]
    # each clustered row's score on principal component 1, which is plotted if there is one cluster
    leading: Floats
    normal_count: NormalCount
    batches: Ints | None  # each row's batch, as a column index into `batch_table`
    # Each cluster's place in the hierarchy: its top-level cluster, its subcluster, and so on.
    paths: list[tuple[int, ...]]
    # Large data are clustered on a subsample. This many other rows were used to retest the
    # clusters.
    rows_unread: int
    # A compact record of the clustered rows, so that `confirm` can refuse them as independent test
    # data. It is None in fits saved before `confirm` existed.
    seen: SeenRows | None
    # The rows' labels and principal component scores, kept so that users can ask for more clusters
    # later. Fits saved by older versions of clusterr have None.
    interior: Interior | None
    # The fields from here on are used to assign new rows to the clusters.
    components: Components | None  # the principal components that replace a large sparse matrix
    # A value whose magnitude exceeds this bound is extreme. It is imputed, or its row is dropped.
    bound: float
    donors: Floats | None  # the fitted rows from which missing values are imputed
    shifts: Floats | None  # the additive batch effects, as batches × columns
    # the cluster centres; for a large sparse matrix, they are in principal component coordinates
    centres: Floats
    classifier: Classifier
    # Maps the classifier's internal cluster numbers to those that users see, which are ordered by
    # size.
    numbering: Ints
    # What `align` matches a new cohort to. It is None in fits saved before format version 9.
    column_model: ColumnModel | None
    # For a fit of `find_clusters`, the steps from the user's table to the clustered values, and the
    # sentences that describe them. Other fits have None and an empty list.
    transformation: Transformation | None
    decisions: list[Decision]

    @property
    def claims(self) -> dict[str, str]:
        count = guarantees.NORMAL_NULL if self.null == "normal" else guarantees.VALLEYS
        return super().claims | {"n_clusters": count, "confirm": guarantees.CONFIRMATION}

    @property
    def conditions(self) -> set[str]:
        uneven = self.batch_table is not None and guarantees.are_uneven(self.batch_table.to_numpy())
        return super().conditions | ({guarantees.UNEVEN_BATCHES} if uneven else set())

    @property
    def run_counts(self) -> pd.Series:
        """The fraction of the runs that found each number of clusters."""
        counts = pd.Series(self.runs).value_counts(normalize=True).sort_index()
        return counts.rename("fraction").rename_axis("n_clusters")

    @property
    def range_of_runs(self) -> str:
        """The range of K over the runs, such as "3 to 5 in nine runs", or "" if they agree."""
        low, high = min(self.runs), max(self.runs)
        return f"{low} to {high} in {spelled(len(self.runs))} runs" if low < high else ""

    @property
    def valleys(self) -> pd.DataFrame:
        """The tests for a dip in density between neighbouring clusters, largest p-value first."""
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
        """The clusters grouped by the top-level cluster that they were split from, largest first.

        For example, [(0, 2), (1,)] means that clusters 0 and 2 were found within one larger
        cluster.
        """
        groups: dict[object, list[int]] = {}
        for k, path in enumerate(self.paths):
            groups.setdefault(path[:1] or k, []).append(k)
        return sorted(map(tuple, groups.values()), key=lambda ks: -self.cluster_sizes[[*ks]].sum())

    @property
    def main_labels(self) -> Ints:
        main_of = np.full(self.n_clusters + 1, -1)
        for main, group in enumerate(self.main_clusters):
            main_of[[*group]] = main
        return main_of[self.labels]

    @property
    def original_centers(self) -> pd.DataFrame | None:
        """The centres in the units of the table that `find_clusters` was given, or else None."""
        if self.transformation is None:
            return None
        centres = self.named_centers()
        return pd.DataFrame(
            self.transformation.undone(centres.to_numpy()), centres.index, centres.columns
        )

    @cached_property
    def _tree(self) -> Tree:
        clusters = self.centres, self.cluster_sizes, self.paths
        return Tree.of(self.tests, self.valleys, *clusters, by_ward=self.interior is not None)

    @property
    def tree(self) -> pd.DataFrame:
        return self._tree.table(self.cluster_sizes, self.main_clusters)

    def kept_interior(self, purpose: str) -> Interior:
        """Return the stored data that are needed to split the clusters further.

        Fits saved by older versions lack them. In that case, raise an error saying that the feature
        `purpose` is unavailable.
        """
        if self.interior is None:
            raise InputError(
                "This fit was saved by an older version of clusterr, which did not store the data "
                f"needed for {purpose}. Fit again."
            )
        return self.interior

    def units(self) -> Ints:
        return self.kept_interior("tests by subject").units if self.n_subjects else super().units()

    @cached_property
    def _known_bisections(self) -> list[Bisection]:
        """A cache of the splits that `cut` makes to get more clusters than were estimated."""
        return []

    def _bisections(self, count: int) -> list[Bisection]:
        """Return up to `count` splits that each add a cluster to the estimated ones, best first."""
        splits = self._known_bisections[:count]
        if len(splits) < count:
            with threads(self.parameters["n_jobs"]):
                splits = list(islice(self.kept_interior("finer cuts").bisections(), count))
            self._known_bisections[:] = splits
        return splits

    def _splits(self, k: int) -> list[Bisection]:
        """Return the further splits that are needed to get k clusters from the fitted ones."""
        check_whole("k", k)
        # Compare k with the number of rows first, since finding every split takes long.
        most = self.n_subjects or int(self.cluster_sizes.sum())
        if k <= most:
            splits = self._bisections(max(0, k - self.n_clusters))
            most = self.n_clusters + len(splits)
        if most < k:
            raise InputError(
                "The data have too few distinct rows or subjects. They allow at most "
                f"{counted(most, 'cluster')}. Ask for fewer."
            )
        return splits

    def cut(self, k: int) -> Ints:
        """Return the label of each row in a partition into exactly k clusters."""
        if splits := self._splits(k):
            return self.kept_interior("finer cuts").relabelled(self.labels, splits)
        return np.r_[self._tree.coarser(k), -1][self.labels]

    def cut_tree(self, k: int) -> pd.DataFrame:
        """Return the cluster tree as a table, with clusters split to give at least k leaves."""
        splits = self._splits(k)
        labels = self.interior.relabelled(self.labels, splits) if self.interior else self.labels
        sizes = np.bincount(labels[labels >= 0], minlength=max(k, self.n_clusters))
        return self._tree.finer(splits).table(sizes, self.main_clusters)

    @cached_property
    def next_split(self) -> NextSplit | None:
        """The best split that gives one more cluster than estimated, or None if none exists."""
        if self.interior is None or not (splits := self._bisections(1)):
            return None
        with threads(self.parameters["n_jobs"]):
            return self.interior.next_split(splits[0], self.continua, span_of(self.alpha)[1])

    @property
    def confirmation(self) -> Confirmation | None:
        """The retest of the clusters on rows that were not used to find them, or None if not done.

        Such rows exist only for large data sets, which are clustered on a subsample.
        """
        return confirm_on_unused_rows(self) if self.rows_unread else None

    def by_alpha(self, alphas: Sequence[float] = ALPHAS) -> pd.DataFrame:
        """Return a table of the number of clusters at each of these significance levels."""
        alphas, (low, high) = sorted({*alphas, self.alpha}), self.span
        counts = [clusters_at(self.levels, a) if low <= a <= high else None for a in alphas]
        return by_alpha_table(alphas, counts)

    def numbers_in(self, X: Any) -> Any:
        """Return X as a frame of numbers, without any columns that `find_clusters` set aside."""
        if self.transformation and self.transformation.has_columns(X):
            return self.transformation.selected(X)
        return frame_of(X)

    def read(self, X: Any) -> Matrix:
        """Validate the data X, and check that they have the same columns as the fitted data.

        Missing and extreme values are treated as in the fit. For example, their rows may be
        dropped, or they may be left as NaN to be imputed later.
        """
        max_missing = 1.0
        if self.transformation:
            X, max_missing = self.transformation.applied(X), self.transformation.max_missing
        if self.components is not None:
            self.check_columns(X, frame_of(X).columns)
            return reduced_rows(X, self.components, self.parameters["missing"], self.bound).usable
        data = usable_rows(X, self.parameters["missing"], self.bound, max_missing).usable
        self.check_columns(X, data.columns)
        return data

    def read_own(self, X: Any) -> Matrix:
        """Check that X is the data set that was clustered, and return X as a validated matrix.

        Its rows are put in the order that the fit used, without any rows that the fit dropped.
        """
        data = self.read(self.own_rows(X))
        digests = data.for_all_rows(digests_of(data.values), 0)
        matching = (digests == self.seen.digests)[self.labels >= 0].mean() if self.seen else 1.0
        if matching < MIN_MATCHING_FRACTION:
            raise InputError(
                "The data do not match those that were clustered: the values differ. Pass the "
                "table that was used for fitting, with the same filtering and scaling."
            )
        return data

    def shifts_of(self, batches: pd.Index) -> Floats:
        """Return each batch's additive effect as a row, with NaN for a batch not in the fit."""
        unknown = np.full((1, self.centres.shape[1]), np.nan)
        if self.shifts is None or self.batch_table is None:
            return unknown.repeat(len(batches), axis=0)
        positions = texts(self.batch_table.columns).get_indexer(texts(batches))
        return np.vstack([self.centred(self.shifts), unknown])[positions]

    def _batch_shifts(self, data: Matrix, batch: Any) -> Floats | float:
        """Return the batch effect to subtract from each row.

        If `batch` is None, each row's batch is guessed. The guess is the fitted batch whose
        correction brings the row nearest to a cluster centre.
        """
        if self.shifts is None or self.batch_table is None:
            if batch is not None:
                raise InputError(
                    "The fit was made without batches, so it cannot correct new rows for them. "
                    "Leave out the argument batch, or fit again with batches."
                )
            return 0.0
        numbers, names = numbered_labels("batch", batch, data)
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
                "Batch effects cannot be removed: the fit has no shift for the batch "
                f"{listing(new)}, which was not in the fitted data. The known batches are "
                f"{listing(list(self.batch_table.columns))}. Fit again with all batches."
            )
        return shifts[numbers]

    def completed(self, values: Floats) -> Floats:
        """Fill the missing values of new rows, using the most similar rows of the clustered data.

        Each row's mean is then subtracted, if that was done in the fit.
        """
        return self.centred(
            values if self.donors is None else Imputer(self.donors).expected(values)
        )

    def classify(self, values: Floats) -> Ints:
        """Return the cluster of each row, which must already be preprocessed as in the fit.

        That means imputation, any centring, and the removal of batch effects.
        """
        return self.numbering[self.classifier(self.as_searched(values))]

    def _adjusted(
        self, X: Any, batch: Any, replicates: Any, align: bool = False
    ) -> tuple[Matrix, Ints | None]:
        """Validate X, impute its missing values, and subtract its batch effects.

        With `align`, each batch is instead aligned with the fit, or is dropped if that fails.
        `replicates` may say which subject each row was measured on. These subjects are also
        returned, coded as integers, or None if `replicates` is None.
        """
        data = self.read(X)
        if align:
            batches = numbered_labels("batch", batch, data)[0]
            batches = np.zeros(len(data.values), np.int64) if batches is None else batches
            values, is_identified = new_rows.aligned(self, data.values, batches)
            new_rows.warn_if_unidentified(is_identified)
            data = replace(data, values=values).only(is_identified)
        subjects = numbered_labels("replicates", replicates, data)[0]
        if not len(data.values):
            return data, None
        data = replace(data, values=self.completed(data.values))
        shifts = 0 if align else self._batch_shifts(data, batch)
        return replace(data, values=data.values - shifts), subjects

    def _by_unit(self, function: Any, values: Floats, subjects: Ints | None) -> Any:
        """Apply `function` to the rows, or to the subject means if `subjects` is given.

        In the second case, each row gets the result of its subject.
        """
        if subjects is None:
            return function(self.as_searched(values))
        return function(self.as_searched(means_by(values, subjects)))[subjects]

    def predict(
        self, X: Any, batch: Any = None, replicates: Any = None, align: bool = False
    ) -> Ints:
        """Return each row's cluster, or −1 for a dropped row. Warn if most rows fit none."""
        with threads(self.parameters["n_jobs"]):
            data, subjects = self._adjusted(X, batch, replicates, align)
            if not align:
                new_rows.warn_if_outside(self, data.values)
            labels = self._by_unit(self.classifier, data.values, subjects)
        return data.for_all_rows(self.numbering[labels], -1)

    def predict_proba(
        self, X: Any, batch: Any = None, replicates: Any = None, align: bool = False
    ) -> Floats:
        """Return each row's probability for each cluster, with NaN for a dropped row."""
        self.kept_interior("probabilities")
        with threads(self.parameters["n_jobs"]):
            data, subjects = self._adjusted(X, batch, replicates, align)
            if not align:
                new_rows.warn_if_outside(self, data.values)
            of_units = partial(probabilities, self.classifier, n_clusters=self.n_clusters)
            of_rows = self._by_unit(of_units, data.values, subjects)
        return data.for_all_rows(of_rows[:, self.numbering.argsort()], np.nan)

    def assign(self, X: Any, batch: Any = None, replicates: Any = None) -> tuple[Matrix, Ints]:
        """Preprocess X as in the fit, and return the rows that remain and their cluster labels."""
        with threads(self.parameters["n_jobs"]):
            data, subjects = self._adjusted(X, batch, replicates)
            return data, self.numbering[self._by_unit(self.classifier, data.values, subjects)]

    def confirm(
        self, X: Any, batch: Any = None, replicates: Any = None, align: bool = False
    ) -> Confirmation:
        with threads(self.parameters["n_jobs"]):
            return confirm(self, X, batch, replicates, align)

    def placed(self, data: Matrix, labels: Ints) -> Placed:
        """Bundle `data` and its cluster `labels` for plotting.

        If a cluster varies gradually, as a trajectory does, each row's position along it is added.
        """
        positions = np.full(len(labels), np.nan)
        with threads(self.parameters["n_jobs"]):
            for k in self.continua:
                positions[labels == k] = positions_along(data.values[labels == k])
        frame = pd.DataFrame(data.values, data.kept_rows, data.columns, copy=False)
        return Placed(frame, labels, positions)


@dataclass(frozen=True, eq=False, repr=False)
class CheckResult(ValleyResult):
    """The result of testing which of the user's own clusters are separated by density valleys."""

    estimator = "CheckedClusters"

    # each row's label from the user, as an index into `given_names`, or −1 if it has none
    given: Ints
    given_names: pd.Index
    # Maps the name of each user-supplied cluster to its number in the result. Clusters that the
    # tests could not tell apart get the same number.
    merged: dict[Any, int]
    pairs: pd.DataFrame

    @property
    def members(self) -> list[list[str]]:
        """The user's cluster names, in one list for each cluster that is left after merging."""
        members: list[list[str]] = [[] for _ in range(self.n_clusters)]
        for label, k in self.merged.items():
            members[k].append(str(label))
        return members

    @property
    def cluster_names(self) -> list[str]:
        return ["+".join(labels) for labels in self.members]
