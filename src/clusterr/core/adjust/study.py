"""Counting clusters in rows that may have gaps, come in batches, or repeat a subject."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from clusterr.arrays import Floats, Ints
from clusterr.core.adjust.batches import (
    LEADING_BATCHES,
    MATCHED_ROWS,
    batch_shifts,
    dense,
    means_by,
    members_of,
)
from clusterr.core.adjust.impute import Imputer, fit_imputer, gap_blind_order
from clusterr.core.normal.count import split_further
from clusterr.core.normal.two_components import MIN_SIZE
from clusterr.core.options import seed_of
from clusterr.core.valleys.check import check_valleys
from clusterr.core.valleys.count import Count, count_valleys
from clusterr.core.valleys.discriminants import MIN_CLUSTER_SIZE
from clusterr.core.valleys.options import ValleyOptions
from clusterr.core.valleys.rare import with_rare_clusters

OnStart = Callable[[int], object] | None


@dataclass(frozen=True)
class _Rows:
    values: Floats
    draws: Floats | None  # like `values`, with random imputations for the expected ones
    subjects: Ints | None

    def take(self, rows: Ints) -> "_Rows":
        draws = None if self.draws is None else self.draws[rows]
        return _Rows(
            self.values[rows], draws, None if self.subjects is None else self.subjects[rows]
        )

    @property
    def units(self) -> Ints:
        """Each row's unit of evidence: its subject, or else itself."""
        return np.arange(len(self.values)) if self.subjects is None else dense(self.subjects)

    def less(self, shifts: Floats) -> "_Rows":
        draws = None if self.draws is None else self.draws - shifts
        return replace(self, values=self.values - shifts, draws=draws)

    def count(
        self,
        options: ValleyOptions,
        on_start: OnStart = None,
        batches: Ints | None = None,
        given: Ints | None = None,
    ) -> Count:
        """With `given` clusters of the units, only those are merged."""
        values, draws = self.values, self.draws
        if self.subjects is not None:
            values = means_by(values, self.units)
            draws = None if draws is None else means_by(draws, self.units)
        done = with_rare_clusters(count_valleys(values, options, on_start, draws), options, draws)
        if given is not None:
            done = check_valleys(done, given, options, on_start, draws)
        if options.null != "normal":
            return done
        if batches is None:
            return split_further(done, options, draws)
        units = self.units
        design = sparse.csr_array((1 / np.bincount(units)[units], (units, batches)))
        return split_further(done, options, draws, design)

    def labels(self, options: ValleyOptions) -> Ints:
        fewest = 2 * MIN_SIZE if options.null == "normal" else 2 * MIN_CLUSTER_SIZE + 1
        if self.units.max() + 1 < fewest:
            return np.zeros(len(self.values), np.int64)
        return self.count(options).labels()[self.units]


@dataclass
class Study:
    count: Count  # of the units
    units: Ints  # of the rows
    values: Floats  # imputed, and less the shifts
    imputer: Imputer | None
    shifts: Floats | None  # batches × columns, with a mean of 0 over the rows
    unadjusted: Callable[[], int]  # counts the clusters with the shifts left in


def _count_in_batches(
    rows: _Rows, order: Ints, batches: Ints, options: ValleyOptions, on_start: OnStart
) -> tuple[Count, Floats]:
    places = [own[:MATCHED_ROWS] for own in members_of(batches[order])]
    members = [order[own] for own in sorted(places, key=lambda own: own[0])]  # whatever their names
    leading = sorted(members, key=len, reverse=True)[:LEADING_BATCHES]
    read, leading_batches = np.concatenate(members), batches[[some[0] for some in leading]]
    sample = rows.values[read]
    if options.center:
        sample = sample - sample.mean(axis=1, keepdims=True) * (np.ptp(sample, axis=0) > 0)

    varies = np.ptp(rows.values, axis=0) > 0

    def given(own: Ints) -> tuple[Count, Floats]:
        shifts = batch_shifts(sample, batches[read], own[read], leading_batches) * varies
        shifts -= np.average(shifts, axis=0, weights=np.bincount(batches))
        return rows.less(shifts[batches]).count(options, on_start, batches), shifts

    own = np.zeros(len(batches), np.int64)
    for some in leading:
        own[some] = rows.take(some).labels(options)
    count, shifts = given(own)
    # A batch may be too small to show the clusters that all of them show together.
    if count.n_clusters > 1 and not all(own[some].any() for some in leading):
        count, shifts = given(count.labels()[rows.units])
    return count, shifts


def count_study(
    values: Floats,
    options: ValleyOptions,
    *,
    impute: bool = False,
    batches: Ints | None = None,
    subjects: Ints | None = None,
    given: Ints | None = None,
    on_start: OnStart = None,
) -> Study:
    """`values` has NaN for missing values, if `impute`. Batches and subjects count from 0.

    `given` holds a cluster, or −1, for each subject if there are any, and else for each row.
    """
    rows, imputer, shifts = _Rows(values, None, subjects), None, None
    order = gap_blind_order(values) if impute or batches is not None else np.empty(0, np.int64)
    if impute:
        rng = np.random.default_rng(seed_of(options.random_state))
        imputer = fit_imputer(shuffled := values[order], rng)
        if np.isnan(values).any():
            draws = np.empty_like(values)
            draws[order] = imputer.drawn(shuffled, rng)
            rows = _Rows(imputer.expected(values), draws, subjects)

    def unadjusted() -> int:
        return rows.count(options, None, None, given).n_clusters

    if batches is None:
        count = rows.count(options, on_start, None, given)
        return Study(count, rows.units, rows.values, imputer, None, unadjusted)
    count, shifts = _count_in_batches(rows, order, batches, options, on_start)
    if given is not None:  # which may follow the batches, and so had no say in the shifts
        count = rows.less(shifts[batches]).count(options, on_start, batches, given)
    return Study(count, rows.units, rows.values - shifts[batches], imputer, shifts, unadjusted)
