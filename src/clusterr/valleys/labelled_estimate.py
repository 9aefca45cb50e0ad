"""Presenting the estimated clusters in the user's row order, numbered by decreasing size.

This module also collects the test results and warnings that go with the clusters.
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
from clusterr.valleys.count import Estimate, UserPairTest, numbered_by_size
from clusterr.valleys.diagnostics import coded, design
from clusterr.valleys.diagnostics import estimate as valleys
from clusterr.valleys.graph import Pair
from clusterr.valleys.options import ValleyOptions
from clusterr.valleys.result import OF_GROUPS, OF_PAIR, ValleyResult
from clusterr.valleys.runs import combine_runs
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
    """A clustering whose row labels were derived from an estimate, and not taken from it directly.

    This is needed if subjects' means were clustered, or if the user supplied the rows' labels.
    """

    data: WorkingCopy
    last: Partition
    sizes: Ints  # the number of rows in each cluster, not counting unassigned rows

    @cached_property
    def numbering(self) -> Ints:
        return numbered_by_size(self.sizes, self.last.centres)


@dataclass
class LabelledEstimate:
    """The estimated clusters and their input data, from which a `ValleyResult` is built.

    The clusters are numbered by decreasing size.
    """

    estimate: Estimate
    rows: Rows  # the rows after imputation and the removal of batch effects
    unshifted: Rows  # the rows before batch effects were removed
    table: Table
    options: ValleyOptions

    @cached_property
    def _of_units(self) -> Ints:
        """Each row's cluster as numbered in `estimate`. With replicates, it is its subject's."""
        estimate = self.estimate
        labels = np.empty_like(estimate.last.labels)
        labels[estimate.data.rows] = estimate.last.labels
        return labels[self.rows.units]

    @cached_property
    def merged(self) -> Ints:
        """The number of the cluster into which each user-supplied cluster was merged.

        With replicates, each subject is tested under the commonest label of its rows, so a rare
        label may go untested. Such a label is mapped to the cluster that holds most of its rows.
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
        """An index that selects the rows that get a cluster in the result.

        These are all rows, unless the user supplied clusters to check and left some rows
        unlabelled.
        """
        return self.table.given.of_rows >= 0 if self.table.given else slice(None)

    @cached_property
    def of_rows(self) -> Clustering:
        """The clustering of the individual rows, even if subjects' means were clustered."""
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

        The scores are used to warn about rows that are so similar that they may be replicates.
        Imputation makes rows similar too, so heavily imputed rows would cause false warnings.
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
        """Name the columns that differ most between the two clusters of each of the `pairs`.

        At most TRAINING_ROWS rows of each cluster are used. For a large sparse matrix, the original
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
        """Return the tests for a dip in density between clusters, as dicts, largest p-value first.

        The entry "scores" has the rows' projections on the line from one cluster to the other. They
        are scaled so that the lower-numbered cluster is near 0, and the other is near 1.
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
        """Return the results of the tests of normality, using the final cluster numbers.

        Each test pooled the rows of one or more clusters. Its result is (those clusters, the
        p-value, whether the rows were then split in two, whether the density dips between the two
        parts).
        """
        return [
            (tuple(sorted(self.numbering[clusters].tolist())), p_value, bool(pair), has_valley)
            for clusters, p_value, pair, has_valley, _ in self.estimate.tests
        ]

    def split_directions(self) -> dict[tuple[int, ...], Floats]:
        """Return the directions along which clusters were split after failing a test of normality.

        The dict maps the final clusters that came from a split to the vector perpendicular to the
        splitting hyperplane. Splits that used more than one hyperplane are omitted.
        """
        return {
            tuple(sorted(self.numbering[test.clusters].tolist())): test.direction
            for test in self.estimate.tests
            if test.direction is not None
        }

    def _coded_values(self, recorded: Undo | None, missing: str) -> Iterator[Diagnostic]:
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
            "impute" if missing == "error" else None,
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
        """Recluster the same data without batch correction, and return the number of clusters."""
        result, _ = combine_runs(replace(self.unshifted, batches=None), self.options)
        return result.estimate.n_clusters

    def diagnostics(self, recorded: Undo | None, missing: str) -> Iterator[Diagnostic]:
        """Yield all warnings about the data and about the clusters found in them.

        `missing` is the fit's option for missing values, which the advice takes into account.
        """
        estimate, rows, imputed = self.estimate, self.table, self.rows.imputer is not None
        constant = len(rows.read.columns) - len(self.of_rows.data.columns)
        all_empty = imputed and constant == np.isnan(rows.usable.values).all(axis=0).sum()
        for warning in table.contents(self.of_rows, rows.read):
            if warning.code != "constant_columns" or not all_empty:
                yield warning
        yield from valleys.extreme_values(rows.measured, rows.extremes, imputed)
        if imputed:
            yield from valleys.without_values(rows.usable)
        # Warn about duplicate rows only if preprocessing cannot have made them equal. Imputation
        # can do that. So can the PCA of a sparse matrix, in the degenerate case that it yields no
        # component.
        if not self.n_imputed and (rows.measured is rows.read or estimate.projection.Z.size):
            yield from table.duplicates(estimate)
        yield from self._coded_values(recorded, missing)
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
    """Return a table with a verdict on each neighbouring pair of user-supplied clusters.

    Clusters that were not shown to be distinct have been merged, and `final[k]` is the new number
    of the user's cluster k.
    """
    given, checked = labelled.table.given, labelled.estimate.user_clusters
    assert given is not None
    assert checked is not None
    label_of = given.tested[checked.number_of_label.argsort()][checked.tested]
    tests = {tuple(sorted(label_of[[*test.pair]].tolist())): test for test in checked.tests}
    valleys, tree = {valley["pair"]: valley for valley in fit.evidence}, fit.tree
    nodes, alone = list(zip(tree.clusters, tree.p_value, strict=True)), np.bincount(final) == 1

    def judged(test: UserPairTest, a: int, b: int) -> tuple[str, float, str, float]:
        """Say whether two of the user's clusters are distinct, and on what evidence.

        Return (verdict in words, p-value, what the p-value compares, standardised distance). The
        p-value normally compares the two clusters. But A and B may be distinct only because a test
        separated A from B + C, say. The p-value is then that of this wider test.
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
        # Leave a pair out of the table if it has no p-value, as when other clusters lie between the
        # two.
        if not np.isnan(p_value):
            names = given.names[a], given.names[b]
            rows.append((*names, verdict, p_value, final[a], final[b], *more, columns))
    return pd.DataFrame(rows, columns=_COLUMNS)
