"""Converting the internal estimate to the user's row order, cluster numbers and names.

This module also collects the estimate's test results and warnings.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from clusterr.arrays import Floats, Ints
from clusterr.data.rows import Rows
from clusterr.data.sparse import SparseFrame
from clusterr.data.table import Table
from clusterr.data.working_copy import Clustering, WorkingCopy, working_copy
from clusterr.diagnostics import codes, dependence, table
from clusterr.diagnostics.finding import Diagnostic
from clusterr.evidence.markers import most_different
from clusterr.numerics.groups import commonest, means_by
from clusterr.options import Options
from clusterr.partition.kmeans import Partition, from_labels
from clusterr.valleys import constants
from clusterr.valleys.count import Estimate, UserPairTest
from clusterr.valleys.diagnostics import coded, design
from clusterr.valleys.diagnostics import estimate as valleys
from clusterr.valleys.graph import Pair
from clusterr.valleys.options import ValleyOptions
from clusterr.valleys.pipeline import run_pipeline
from clusterr.valleys.result import OF_GROUPS, OF_PAIR, ValleyResult
from clusterr.valleys.steps.valley_tests import Valley
from clusterr.valleys.tree_table import Row

Undo = Callable[[Floats], Floats]  # maps transformed values back to the values as recorded


def _in_order(valley: Valley, numbering: Ints) -> Valley:
    """Return a test between two clusters with the clusters renumbered, the lower number first.

    The test stores each row's position s on a line, with the first cluster near 0 and the second
    near 1. If the clusters swap places, s is replaced by 1 − s to keep that convention.
    """
    a, b = numbering[list(valley.pair)].tolist()
    if a < b:
        return valley._replace(pair=(a, b))
    windows, held_out = valley.windows.mirrored(), valley.held_out and valley.held_out.mirrored()
    line = np.r_[-valley.frozen.line[:-1], 1 - valley.frozen.line[-1]]
    frozen = valley.frozen._replace(line=line, edges=windows.edges)
    return valley._replace(
        pair=(b, a), scores=1 - valley.scores, windows=windows, frozen=frozen, held_out=held_out
    )


@dataclass
class _Labelled(Clustering):
    """The final cluster of each individual row, where that differs from the internal estimate.

    This is needed if the fit clustered the subjects' means, or merged clusters that the user
    supplied.
    """

    data: WorkingCopy
    last: Partition
    sizes: Ints  # the number of rows in each cluster, not counting unassigned rows

    @cached_property
    def numbering(self) -> Ints:
        return np.lexsort((*self.last.centres.T[::-1], -self.sizes)).argsort()


@dataclass
class LabelledEstimate:
    """An estimated clustering together with its input data, used to build the user's result.

    The clusters are numbered by decreasing size.
    """

    estimate: Estimate
    rows: Rows  # the rows as they were clustered
    unshifted: Rows  # the rows before batch effects were removed
    table: Table
    options: ValleyOptions

    @cached_property
    def _of_units(self) -> Ints:
        """Each row's internal cluster number. With replicates, it is that of the row's subject."""
        estimate = self.estimate
        labels = np.empty_like(estimate.last.labels)
        labels[estimate.data.rows] = estimate.last.labels
        return labels[self.rows.units]

    @cached_property
    def merged(self) -> Ints:
        """The cluster that each of the user's labels belongs to after merging.

        With replicates, each subject is tested under its majority label, so a label may go
        untested. Such a label takes the commonest cluster of its rows.
        """
        given, estimate = self.table.given, self.estimate
        assert given is not None
        assert estimate.user_clusters is not None
        assigned = given.of_rows >= 0
        merged = commonest(given.of_rows[assigned], self._of_units[assigned])
        of_given = commonest(estimate.user_clusters.labels, estimate.last.labels)
        merged[given.tested] = of_given[estimate.user_clusters.number_of_label]
        return merged

    @cached_property
    def assigned(self) -> np.ndarray | slice:
        """An index that selects all rows, except any that the user left unlabelled."""
        return self.table.given.of_rows >= 0 if self.table.given else slice(None)

    @cached_property
    def of_rows(self) -> Clustering:
        """The partition of the individual rows, even if the subjects' means were clustered."""
        estimate, data = self.estimate, self.estimate.data
        if self.table.subject_names is not None:
            data = working_copy(self.rows.values, Options(center=self.options.center))
        elif self.table.given is None:
            return estimate
        labels = self._of_units
        if self.table.given:
            labels = np.where(
                self.table.given.of_rows >= 0, self.merged[self.table.given.of_rows], labels
            )
        sizes = np.bincount(labels[self.assigned])
        return _Labelled(data, from_labels(data.X, labels[data.rows], estimate.n_clusters), sizes)

    @property
    def numbering(self) -> Ints:
        return self.of_rows.numbering

    @cached_property
    def labels(self) -> Ints:
        return self.of_rows.labels()

    @property
    def rows_searched(self) -> int:
        return int(
            np.bincount(self.rows.units)[self.estimate.data.rows[self.estimate.sampled]].sum()
        )

    @cached_property
    def n_imputed(self) -> int:
        return int(np.isnan(self.table.usable.values).sum()) if self.rows.imputer else 0

    def _scores_as_measured(self) -> Floats:
        """Return the principal component scores of the rows that have few imputed values.

        A heavily imputed row lies close to the rows that supplied its values. The check for
        undeclared replicates would mistake it for a replicate, so it is left out.
        """
        estimate = self.estimate
        if not self.n_imputed:
            return estimate.projection.Z
        missing = np.isnan(self.table.usable.values[estimate.data.rows[estimate.inliers]])
        return estimate.projection.Z[missing.mean(axis=1) < constants.MAX_IMPUTED_FRACTION]

    def by_batch(self, rows: np.ndarray | slice) -> pd.DataFrame | None:
        """Return the contingency table of cluster by batch for `rows`, or None without batches."""
        if self.rows.batches is None or self.table.batch_names is None:
            return None
        counts = np.zeros((len(self.numbering), len(self.table.batch_names)), np.int64)
        np.add.at(counts, (self.labels[rows], self.rows.batches[rows]), 1)
        return pd.DataFrame(
            counts, pd.RangeIndex(len(counts), name="cluster"), self.table.batch_names
        )

    def _numbered(self, pairs: list[Pair]) -> list[Pair]:
        ends = (self.numbering[list(pair)].tolist() for pair in pairs)
        return sorted((min(pair), max(pair)) for pair in ends)

    def driving_columns(self, labels: Ints, pairs: Sequence[Sequence[int]]) -> list[str]:
        """Name the columns that differ most between the two labels of each pair.

        At most TRAINING_ROWS rows of each label are used. For a large sparse matrix, the original
        columns are compared, and not the principal components that were clustered.
        """
        data, measured = self.of_rows.data, self.table.measured
        is_sparse, in_order = sparse.issparse(measured.values), labels[data.rows]
        usable = np.delete(np.arange(len(measured.rows)), self.table.extremes[:, 0])

        @cache
        def moments(label: int) -> Floats:
            sampled = np.flatnonzero(in_order == label)[: constants.TRAINING_ROWS]
            if is_sparse:
                rows = SparseFrame.of(measured.values[usable[data.rows[sampled]]])
                return np.array(rows.column_moments())
            return np.array([data.X[sampled].mean(axis=0), data.X[sampled].var(axis=0)])

        names = measured.columns if is_sparse else measured.columns[data.columns]
        return [
            ", ".join(map(str, names[most_different(moments(a), moments(b))])) for a, b in pairs
        ]

    def evidence(self) -> list[dict[str, Any]]:
        """Return a dict for each test for a dip in density between clusters, largest p-value first.

        Each dict includes the rows' positions on a line through the two clusters. The cluster with
        the lower number lies near 0, and the other near 1.
        """
        labels = self.numbering[self.estimate.last.labels]
        valleys = [_in_order(valley, self.numbering) for valley in self.estimate.model.valleys]
        columns = self.driving_columns(self.labels, [valley.pair for valley in valleys])
        entries: list[dict[str, Any]] = [
            {
                "pair": valley.pair,
                "p_value": valley.p_value,
                "depth": valley.windows.density_ratio,
                "counts": valley.windows.counts,
                "edges": valley.windows.edges,
                "scores": valley.scores[None].astype(np.float32),
                "labels": labels[valley.rows].astype(np.int32),
                "separation": valley.separation,
                "driving_columns": driving,
                "of_groups": valley.of_groups,
                "frozen": tuple(valley.frozen),
                "unread": valley.held_out and valley.held_out.counts,
            }
            for valley, driving in zip(valleys, columns, strict=True)
        ]
        return sorted(entries, key=lambda entry: (-entry["p_value"], entry["pair"]))

    def tests(self) -> list[Row]:
        """Return the normality tests as plain tuples, with the cluster numbers that users see."""
        return [
            (tuple(sorted(self.numbering[clusters].tolist())), p_value, bool(pair), has_valley)
            for clusters, p_value, pair, has_valley, _ in self.estimate.tests
        ]

    def split_directions(self) -> dict[tuple[int, ...], Floats]:
        """Return the normal vector of each hyperplane that split a non-normal group of rows.

        Each key of the dict is a tuple of the final clusters that make up the group.
        """
        return {
            tuple(sorted(self.numbering[test.clusters].tolist())): test.direction
            for test in self.estimate.tests
            if test.direction is not None
        }

    def _coded_values(self, recorded: Undo | None) -> Iterator[Diagnostic]:
        """Warn about missing-value codes, such as -99, that occur in a sample of the rows."""
        pairs = {valley.pair for valley in self.estimate.model.valleys}
        pairs |= {test.pair for test in self.estimate.tests if test.pair}
        data, sampled = self.table.usable, self.of_rows.data.rows[: codes.ROWS_READ]
        values = recorded(data.values[sampled]) if recorded else data.values[sampled]
        yield from coded.coded_values(
            pd.DataFrame(values, columns=data.columns, copy=False),
            self.rows.values[sampled],
            self.labels[sampled],
            self._numbered(list(pairs)),
            self.options.alpha,
        )

    def _dependent_rows(self) -> Iterator[Diagnostic]:
        """Check for serial dependence among the rows, or among the subjects' means.

        The subjects are taken in the order in which they first appear.
        """
        if self.rows.subjects is None:
            return dependence.dependent_rows(self.rows.values, self.labels)
        subjects = pd.factorize(self.rows.subjects)[0]
        means = means_by(self.rows.values, subjects)
        return dependence.dependent_rows(means, commonest(subjects, self.labels))

    def _count_unshifted(self) -> int:
        """Return the number of clusters of a fit that ignores the batches."""
        return run_pipeline(replace(self.unshifted, batches=None), self.options).estimate.n_clusters

    def diagnostics(self, recorded: Undo | None) -> Iterator[Diagnostic]:
        """Yield all warnings about the data and the estimate."""
        estimate, rows, imputed = self.estimate, self.table, self.rows.imputer is not None
        constant = len(rows.read.columns) - len(self.of_rows.data.columns)
        all_empty = imputed and constant == np.isnan(rows.usable.values).all(axis=0).sum()
        for warning in table.contents(self.of_rows, rows.read):
            if warning.code != "constant_columns" or not all_empty:
                yield warning
        yield from valleys.extreme_values(rows.measured, rows.extremes, imputed)
        if imputed:
            yield from valleys.without_values(rows.usable)
        # Warn about duplicate rows, unless values were imputed. Also skip the warning if the input
        # was a sparse matrix and no principal component of it was kept, since all rows then look
        # identical.
        if not self.n_imputed and (rows.measured is rows.read or estimate.projection.Z.size):
            yield from table.duplicates(estimate)
        yield from self._coded_values(recorded)
        if self.table.subject_names is None:
            yield from design.undeclared_replicates(self._scores_as_measured())
        yield from self._dependent_rows()
        by_batch = self.by_batch(slice(None))
        if by_batch is not None and self.rows.shifts is not None:
            yield from design.confounded_batches(
                by_batch, self.rows.shifts, self.rows.values, self.labels, self._count_unshifted
            )
            yield from design.small_batches(by_batch)
        if estimate.user_clusters:
            yield from valleys.labels_ignore_clusters(estimate.user_clusters.table)
        yield from valleys.doubtful_continua(self._numbered(estimate.model.doubtful))
        unsplit = (
            k for (k, *_), p, split, _ in self.tests() if p <= self.options.alpha and not split
        )
        yield from valleys.not_normal(sorted(unsplit))
        if self.table.subject_names is None:
            yield from valleys.reliability(
                estimate, rows.usable.kept_rows, "row", self.options.alpha
            )
        else:
            yield from valleys.reliability(
                estimate, self.table.subject_names, "subject", self.options.alpha
            )


SEPARATE, CONTINUUM, NOT_SHOWN = "separate", "one continuum", "not shown to differ"
DESPITE_VALLEY = "merged despite a valley"
_COLUMNS = ["label_a", "label_b", "verdict", "p_value", "cluster_a", "cluster_b"]
_COLUMNS += ["p_value_of", "separation", "driving_columns"]


def pair_table(fit: ValleyResult, labelled: LabelledEstimate, final: Ints) -> pd.DataFrame:
    """Return a table with a verdict and a p-value for pairs of the user's clusters.

    Only neighbouring clusters are paired. `final` has the cluster that each of the user's labels
    belongs to after merging.
    """
    given, checked = labelled.table.given, labelled.estimate.user_clusters
    assert given is not None
    assert checked is not None
    label_of = given.tested[checked.number_of_label.argsort()][checked.tested]
    tests = {tuple(sorted(label_of[[*test.pair]].tolist())): test for test in checked.tests}
    valleys, tree = {valley["pair"]: valley for valley in fit.evidence}, fit.tree
    nodes, alone = list(zip(tree.clusters, tree.p_value, strict=True)), np.bincount(final) == 1

    def judged(test: UserPairTest, a: int, b: int) -> tuple[str, float, str, float]:
        """Return the verdict on whether two of the user's clusters differ, with its evidence.

        The result is (verdict, p-value, source of the p-value, separation). Two clusters can stay
        apart although their own test is not significant, because they belong to two larger groups
        that differ. The p-value is then that of the two groups.
        """
        passes = test.p_value <= fit.alpha
        if a == b:
            verdict = CONTINUUM if a in fit.continua else DESPITE_VALLEY if passes else NOT_SHOWN
            return verdict, test.p_value, OF_PAIR, test.separation
        valley = valleys.get((a, b))
        if valley and alone[[a, b]].all() and not valley["of_groups"]:
            return SEPARATE, valley["p_value"], OF_PAIR, valley["separation"]
        if passes:
            return SEPARATE, test.p_value, OF_PAIR, test.separation
        p_of_split = [p for clusters, p in nodes if {a, b} <= {*clusters}][-1]
        return SEPARATE, valley["p_value"] if valley else p_of_split, OF_GROUPS, test.separation

    pairs, rows = sorted(tests), []
    for (a, b), columns in zip(pairs, labelled.driving_columns(given.of_rows, pairs), strict=True):
        verdict, p_value, *more = judged(tests[a, b], *sorted(final[[a, b]].tolist()))
        # NaN means that the pair was not tested, as other clusters lie between the two.
        if not np.isnan(p_value):
            names = given.names[a], given.names[b]
            rows.append((*names, verdict, p_value, final[a], final[b], *more, columns))
    return pd.DataFrame(rows, columns=_COLUMNS)
