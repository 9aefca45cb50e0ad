"""Test a cluster, cut it if it is not one normal distribution, and test its parts in turn."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from clusterr.arrays import Floats, Ints
from clusterr.valleys.normal_null.cuts import Cut, cut
from clusterr.valleys.normal_null.gaps import redrawn
from clusterr.valleys.normal_null.rotation import rotation_test
from clusterr.valleys.normal_null.two_components import MIN_COMPONENT_SIZE
from clusterr.valleys.placebo import Verdict
from clusterr.valleys.sampling import random_order

# A test reads a random sample of this many rows. More would cost time, and would turn departures
# from normality that are too slight to matter into clusters.
MAX_ROTATED_ROWS = 400


@dataclass(eq=False)
class Node:
    rows: Ints
    p_value: float = np.nan  # divided by the node's share of all rows; NaN if it was not tested
    cut: Cut | None = None  # None if the p-value is too high, or if there is nowhere to cut
    parts: tuple["Node", ...] = ()

    def is_split(self, alpha: float) -> bool:
        return bool(self.parts) and self.p_value <= alpha

    def walk(self, alpha: float) -> Iterator["Node"]:
        """The nodes that are reached at this alpha, each before its parts."""
        yield self
        for part in self.parts if self.is_split(alpha) else ():
            yield from part.walk(alpha)

    def thresholds(self, above: float = 0.0) -> Iterator[float]:
        """For each split, the least alpha at which it is made."""
        if self.parts:
            least = max(above, self.p_value)
            yield least
            for part in self.parts:
                yield from part.thresholds(least)


@dataclass(frozen=True)
class Grower:
    """Meinshausen's (2008) hierarchical test: a node has the share of alpha that it has of rows."""

    tested: Floats  # with ties spread and missing values drawn
    unaltered: Floats  # the same rows as they are labelled
    gaps: NDArray[np.bool_] | None  # the values that were missing
    design: csr_array | None  # each row's share in each batch
    seed: int
    level: float  # the lowest alpha for which there are enough draws
    reach: float  # the highest alpha for which the tree is grown
    pieces: Ints | None = None  # of each row, the given cluster that must stay whole

    def grow(self, rows: Ints) -> Node:
        if len(rows) < 2 * MIN_COMPONENT_SIZE or (
            self.pieces is not None and not np.ptp(self.pieces[rows])
        ):
            return Node(rows)
        share, some = len(rows) / len(self.tested), rows
        if len(rows) > MAX_ROTATED_ROWS:
            some = rows[random_order(self.tested[rows], self.seed)[:MAX_ROTATED_ROWS]]
        X, design = self.tested[some], None
        if self.gaps is not None:
            X = redrawn(X, self.gaps[some], np.random.default_rng(self.seed))
        if self.design is not None:
            shares = self.design[some]
            design = shares[:, np.unique(shares.indices)].toarray()
        outcome = rotation_test(X, design, self.seed, share * self.level, share * self.reach)
        p_value = min(1.0, outcome.p_value / share)
        if p_value > self.reach:
            return Node(rows, p_value)
        found = cut(X[outcome.kept], outcome)
        if found.verdict == Verdict.CONTINUUM:
            return Node(rows, p_value, found)
        upper = found.classifier(self.unaltered[rows]) == 1
        if self.pieces is not None:
            own = self.pieces[rows]
            upper = (2 * np.bincount(own, upper) > np.bincount(own))[own]
        if min(upper.sum(), (~upper).sum()) < MIN_COMPONENT_SIZE:
            return Node(rows, p_value)
        return Node(rows, p_value, found, (self.grow(rows[~upper]), self.grow(rows[upper])))
