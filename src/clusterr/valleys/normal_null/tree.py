"""Testing a cluster for normality, splitting it if the test rejects, and testing each side."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import cut_tree
from scipy.sparse import csr_array

from clusterr.arrays import Floats, Ints, Mask
from clusterr.partition.kmeans import from_labels
from clusterr.valleys import constants
from clusterr.valleys.classifier import Classifier
from clusterr.valleys.normal_null.imputation import redrawn
from clusterr.valleys.normal_null.rotation import (
    Components,
    RotationResult,
    components,
    rotation_test,
)
from clusterr.valleys.normal_null.statistics import best_cut, flat, pursuits, two_normals, ward_tree
from clusterr.valleys.steps.control_splits import Verdict, continuum_verdict


class Cut(NamedTuple):
    """A rule that splits a cluster in two, with a verdict on whether the parts are distinct.

    They are not distinct if they are only pieces of one continuous shape, such as a curve.
    """

    classifier: Classifier  # assigns a row to one of the cluster's two parts, 0 or 1
    verdict: Verdict

    @property
    def direction(self) -> Floats | None:
        """The vector perpendicular to the boundary between the two parts, or None if it is bent."""
        return self.classifier.slopes[:, 0] if self.classifier.micro_to_cluster is None else None


@dataclass(eq=False)
class Node:
    """A cluster, with its p-value for normality and any two subclusters that it was split into."""

    rows: Ints
    # The adjusted p-value for this cluster's normality, or NaN if it was not tested. It equals the
    # raw p-value divided by the cluster's fraction of all rows (a weighted Bonferroni correction).
    p_value: float = np.nan
    # the rule that splits these rows in two, or None if they look normal or cannot be split
    cut: Cut | None = None
    children: tuple["Node", ...] = ()  # the two sides of the split, if one was made

    def is_split(self, alpha: float) -> bool:
        return bool(self.children) and self.p_value <= alpha

    def walk(self, alpha: float) -> Iterator["Node"]:
        """Yield this node and its descendants, parents first, following only significant splits."""
        yield self
        for child in self.children if self.is_split(alpha) else ():
            yield from child.walk(alpha)

    def thresholds(self, above: float = 0.0) -> Iterator[float]:
        """Yield the smallest alpha at which each split of this cluster or its subclusters is made.

        A split is made only if its own p-value and those of all its ancestors are at most alpha.
        """
        if self.children:
            least = max(above, self.p_value)
            yield least
            for child in self.children:
                yield from child.thresholds(least)


@dataclass(frozen=True)
class HierarchicalTest:
    """Meinshausen's (2008) hierarchical test, which allocates alpha to nodes by their sizes."""

    # the data to test for normality, with ties broken and missing values imputed at random
    tested: Floats
    # the data used to assign rows to clusters, in which any missing values have point estimates
    unaltered: Floats
    missing: Mask | None  # marks the values that were missing
    # Batch indicators, with a column for each batch. A row that averages replicates from several
    # batches has the fraction from each batch instead of 0 or 1.
    design: csr_array | None
    seed: int
    # The significance level that the Monte Carlo tests must resolve. A smaller one needs more
    # draws.
    level: float
    # A cluster is split only if its Bonferroni-adjusted p-value for normality is at most this.
    max_p: float
    # Each row's label, if the user supplied clusters to check. Those clusters are never divided.
    user_labels: Ints | None = None

    def grow(self, rows: Ints) -> Node:
        """Test these rows for normality. If it is rejected, split them and test each side too."""
        if len(rows) < 2 * constants.MIN_COMPONENT_SIZE or (
            self.user_labels is not None and not np.ptp(self.user_labels[rows])
        ):
            return Node(rows)
        fraction, sampled = len(rows) / len(self.tested), rows[: constants.MAX_ROTATED_ROWS]
        X, design = self.tested[sampled], None
        if self.missing is not None:
            X = redrawn(X, self.missing[sampled], np.random.default_rng(self.seed))
        if self.design is not None:
            in_batches = self.design[sampled]
            design = in_batches[:, np.unique(in_batches.indices)].toarray()
        outcome = rotation_test(X, design, self.seed, fraction * self.level, fraction * self.max_p)
        p_value = min(1.0, outcome.p_value / fraction)
        if p_value > self.max_p:
            return Node(rows, p_value)
        split = cut(X[outcome.kept], outcome)
        if split.verdict == Verdict.CONTINUUM:
            return Node(rows, p_value, split)
        upper = split.classifier(self.unaltered[rows]) == 1
        if self.user_labels is not None:
            user_labels = self.user_labels[rows]
            upper = (2 * np.bincount(user_labels, upper) > np.bincount(user_labels))[user_labels]
        if min(upper.sum(), (~upper).sum()) < constants.MIN_COMPONENT_SIZE:
            return Node(rows, p_value)
        return Node(rows, p_value, split, (self.grow(rows[~upper]), self.grow(rows[upper])))


def cut(X: Floats, outcome: RotationResult) -> Cut:
    """Return a rule for splitting a cluster in two, after it has failed the test of normality.

    X holds the rows that were tested, in random order, and `outcome` is the test's result.
    """
    svd, origin = components(X), X.mean(axis=0)
    Z = svd.U * svd.lengths
    if outcome.k and (classifier := _between_many(origin, svd, outcome.k)):
        verdict = Verdict.SEPARATE
    else:
        classifier, verdict = _between_two(origin, svd, outcome.dimension)
    upper = classifier(X) == 1
    return Cut(classifier, max(verdict, continuum_verdict(Z[~upper], Z[upper])))


def _between_two(origin: Floats, svd: Components, dimension: int) -> tuple[Classifier, Verdict]:
    """Split the rows in two, along the direction in which they look most bimodal.

    Return a classifier that assigns rows to the two parts, and a verdict on whether the parts are
    distinct. The verdict goes against them if a flat density fits better than two normals.
    """
    tried = list(pursuits(svd.U[None]))
    best = tried[min(dimension, len(tried) - 1)]
    d, upper, held_out = best.dimension, best.upper[0], best.held_out[0]
    direction = upper @ svd.U[:, :d]
    slopes = svd.axes[:, :d] @ (direction / svd.lengths[:d])
    at = best_cut(svd.U[:, :d] @ direction)[0]
    classifier = Classifier(origin, np.column_stack([slopes, -slopes]), np.array([-at, at]))
    flatter = flat(held_out) - float(two_normals(held_out, upper))
    return classifier, Verdict(int(flatter > 0) + int(flatter > constants.STRONG_EVIDENCE))


def _between_many(origin: Floats, svd: Components, k: int) -> Classifier | None:
    """Find k clusters by Ward's method, and return a classifier that sorts them into two sides.

    Tiny clusters are dropped, and Ward's method merges the others until two sides remain. A row
    goes to the side of its nearest cluster centre. Return None if fewer than two clusters are left.
    """
    Z = svd.U * svd.lengths
    partition = from_labels(Z, cut_tree(ward_tree(Z), k)[:, 0], k)
    large = partition.sizes >= constants.MIN_COMPONENT_SIZE
    if large.sum() < 2:
        return None
    centres, sizes = partition.centres[large], partition.sizes[large]
    sides = cut_tree(ward_tree(centres.repeat(sizes, axis=0)), 2)[np.cumsum(sizes) - 1, 0]
    return Classifier(origin, -2 * svd.axes @ centres.T, np.square(centres).sum(axis=1), sides)
