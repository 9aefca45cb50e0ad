"""A finished count of valleys in the user's terms: rows, names, and clusters numbered by size."""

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
from clusterr.data.table import GivenLabels, Table
from clusterr.data.working_copy import Clustering, WorkingCopy, working_copy
from clusterr.diagnostics import codes, dependence, table
from clusterr.diagnostics.finding import Diagnostic
from clusterr.evidence.markers import most_different
from clusterr.numerics.groups import commonest, means_by
from clusterr.options import Options
from clusterr.partition.kmeans import Partition, from_labels
from clusterr.valleys.count import Count
from clusterr.valleys.diagnostics import coded, design
from clusterr.valleys.diagnostics import estimate as valleys
from clusterr.valleys.direction import TRAINING_ROWS
from clusterr.valleys.discriminants import Pair
from clusterr.valleys.options import ValleyOptions
from clusterr.valleys.pair_test import Valley
from clusterr.valleys.pipeline import run_pipeline
from clusterr.valleys.tree_table import Row

Undo = Callable[[Floats], Floats]


def _in_order(valley: Valley, numbering: Ints) -> Valley:
    a, b = numbering[list(valley.pair)].tolist()
    if a < b:
        return valley._replace(pair=(a, b))
    windows, unread = valley.windows.mirrored(), valley.unread and valley.unread.mirrored()
    line = np.r_[-valley.frozen.line[:-1], 1 - valley.frozen.line[-1]]
    frozen = valley.frozen._replace(line=line, edges=windows.edges)
    return valley._replace(
        pair=(b, a), scores=1 - valley.scores, windows=windows, frozen=frozen, unread=unread
    )


@dataclass
class _Labelled(Clustering):
    data: WorkingCopy
    last: Partition
    sizes: Ints  # without unassigned rows

    @cached_property
    def numbering(self) -> Ints:
        return np.lexsort((*self.last.centres.T[::-1], -self.sizes)).argsort()


@dataclass
class LabelledCount:
    count: Count
    rows: Rows  # as they were clustered
    unshifted: Rows
    table: Table
    options: ValleyOptions
    batch_names: pd.Index | None
    subject_names: pd.Index | None
    given: GivenLabels | None = None

    @cached_property
    def _of_units(self) -> Ints:
        """Each row's cluster, as the count has it for the row's unit."""
        done = self.count
        labels = np.empty_like(done.last.labels)
        labels[done.data.rows] = done.last.labels
        return labels[self.rows.units]

    @cached_property
    def merged(self) -> Ints:
        """The cluster of each given label. One that is no subject's majority follows its rows."""
        given, done = self.given, self.count
        assert given is not None
        assert done.given is not None
        assigned = given.of_rows >= 0
        merged = commonest(given.of_rows[assigned], self._of_units[assigned])
        of_pieces = commonest(done.given.pieces, done.last.labels)
        merged[given.tested] = of_pieces[done.given.piece_of_label]
        return merged

    @cached_property
    def assigned(self) -> np.ndarray | slice:
        return self.given.of_rows >= 0 if self.given else slice(None)

    @cached_property
    def of_rows(self) -> Clustering:
        """The clusters of the rows, also where the count is of subjects."""
        done, data = self.count, self.count.data
        if self.subject_names is not None:
            data = working_copy(self.rows.values, Options(center=self.options.center))
        elif self.given is None:
            return done
        labels = self._of_units
        if self.given:
            labels = np.where(self.given.of_rows >= 0, self.merged[self.given.of_rows], labels)
        sizes = np.bincount(labels[self.assigned])
        return _Labelled(data, from_labels(data.X, labels[data.rows], done.n_clusters), sizes)

    @property
    def numbering(self) -> Ints:
        return self.of_rows.numbering

    @cached_property
    def labels(self) -> Ints:
        return self.of_rows.labels()

    @property
    def rows_searched(self) -> int:
        done = self.count
        searched = done.data.rows[np.r_[done.searched, done.outliers]]
        return int(np.bincount(self.rows.units)[searched].sum())

    @cached_property
    def n_imputed(self) -> int:
        return int(np.isnan(self.table.usable.values).sum()) if self.rows.imputer else 0

    def _scores_as_measured(self) -> Floats:
        """Without the rows that are imputed by a third or more, which lie close to their donors."""
        done = self.count
        if not self.n_imputed:
            return done.projection.Z
        gaps = np.isnan(self.table.usable.values[done.data.rows[done.searched]])
        return done.projection.Z[gaps.mean(axis=1) < 1 / 3]

    def by_batch(self, rows: np.ndarray | slice) -> pd.DataFrame | None:
        if self.rows.batches is None or self.batch_names is None:
            return None
        counts = np.zeros((len(self.numbering), len(self.batch_names)), np.int64)
        np.add.at(counts, (self.labels[rows], self.rows.batches[rows]), 1)
        return pd.DataFrame(counts, pd.RangeIndex(len(counts), name="cluster"), self.batch_names)

    def _numbered(self, pairs: list[Pair]) -> list[Pair]:
        ends = (self.numbering[list(pair)].tolist() for pair in pairs)
        return sorted((min(pair), max(pair)) for pair in ends)

    def driving_columns(self, labels: Ints, pairs: Sequence[Sequence[int]]) -> list[str]:
        """For pairs of these labels, from some rows of each. A sparse matrix names its own."""
        data, measured = self.of_rows.data, self.table.measured
        is_sparse, in_order = sparse.issparse(measured.values), labels[data.rows]
        usable = np.delete(np.arange(len(measured.rows)), self.table.extremes[:, 0])

        @cache
        def moments(label: int) -> Floats:
            some = np.flatnonzero(in_order == label)[:TRAINING_ROWS]
            if is_sparse:
                rows = SparseFrame.of(measured.values[usable[data.rows[some]]])
                return np.array(rows.column_moments())
            return np.array([data.X[some].mean(axis=0), data.X[some].var(axis=0)])

        names = measured.columns if is_sparse else measured.columns[data.columns]
        return [
            ", ".join(map(str, names[most_different(moments(a), moments(b))])) for a, b in pairs
        ]

    def evidence(self) -> list[dict[str, Any]]:
        """Each valley as plain data, weakest first, with the lower-numbered cluster at 0."""
        done = self.count
        labels, found = self.numbering[done.last.labels], []
        valleys = [_in_order(valley, self.numbering) for valley in done.solution.valleys]
        columns = self.driving_columns(self.labels, [valley.pair for valley in valleys])
        for valley, driving in zip(valleys, columns, strict=True):
            found.append(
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
                    "unread": valley.unread and valley.unread.counts,
                }
            )
        return sorted(found, key=lambda one: (-one["p_value"], one["pair"]))

    def tests(self) -> list[Row]:
        """The rotation tests as plain data."""
        return [
            (tuple(sorted(self.numbering[clusters].tolist())), p_value, bool(pair), has_valley)
            for clusters, p_value, pair, has_valley, _ in self.count.tests
        ]

    def split_directions(self) -> dict[tuple[int, ...], Floats]:
        """Return the direction of each cut of the normal null, keyed by the clusters it divides."""
        return {
            tuple(sorted(self.numbering[test.clusters].tolist())): test.direction
            for test in self.count.tests
            if test.direction is not None
        }

    def _coded_values(self, recorded: Undo | None) -> Iterator[Diagnostic]:
        done = self.count
        pairs = {valley.pair for valley in done.solution.valleys}
        pairs |= {test.pair for test in done.tests if test.pair}
        data, some = self.table.usable, self.of_rows.data.rows[: codes.ROWS_READ]
        values = recorded(data.values[some]) if recorded else data.values[some]
        yield from coded.coded_values(
            pd.DataFrame(values, columns=data.columns, copy=False),
            self.rows.values[some],
            self.labels[some],
            self._numbered(list(pairs)),
            self.options.alpha,
        )

    def _dependent_rows(self) -> Iterator[Diagnostic]:
        """Check the rows, or the means of the subjects in the order in which they first appear."""
        if self.rows.subjects is None:
            return dependence.dependent_rows(self.rows.values, self.labels)
        subjects = pd.factorize(self.rows.subjects)[0]
        means = means_by(self.rows.values, subjects)
        return dependence.dependent_rows(means, commonest(subjects, self.labels))

    def _count_unshifted(self) -> int:
        return run_pipeline(replace(self.unshifted, batches=None), self.options).found.n_clusters

    def diagnostics(self, recorded: Undo | None) -> Iterator[Diagnostic]:
        done, rows, imputed = self.count, self.table, self.rows.imputer is not None
        constant = len(rows.read.columns) - len(self.of_rows.data.columns)
        all_empty = imputed and constant == np.isnan(rows.usable.values).all(axis=0).sum()
        for one in table.contents(self.of_rows, rows.read):
            if one.code != "constant_columns" or not all_empty:
                yield one
        yield from valleys.extreme_values(rows.measured, rows.extremes, imputed)
        if imputed:
            yield from valleys.without_values(rows.usable)
        # A sparse matrix may have no component left, and its rows are then no duplicates.
        if not self.n_imputed and (rows.measured is rows.read or done.projection.Z.size):
            yield from table.duplicates(done)
        yield from self._coded_values(recorded)
        if self.subject_names is None:
            yield from design.undeclared_replicates(self._scores_as_measured())
        yield from self._dependent_rows()
        by_batch = self.by_batch(slice(None))
        if by_batch is not None and self.rows.shifts is not None:
            yield from design.confounded_batches(
                by_batch, self.rows.shifts, self.rows.values, self.labels, self._count_unshifted
            )
            yield from design.small_batches(by_batch)
        if done.given:
            yield from valleys.labels_ignore_clusters(done.given.table)
        doubtful = self._numbered(done.solution.doubtful)
        yield from valleys.doubtful_continua(doubtful)
        unsplit = (
            k for (k, *_), p, split, _ in self.tests() if p <= self.options.alpha and not split
        )
        yield from valleys.not_normal(sorted(unsplit))
        if self.subject_names is None:
            yield from valleys.estimate(done, rows.usable.kept_rows, "row", self.options.alpha)
        else:
            yield from valleys.estimate(done, self.subject_names, "subject", self.options.alpha)
