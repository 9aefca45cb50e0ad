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
from clusterr.valleys.count import random_order
from clusterr.valleys.normal_null.imputation import redrawn
from clusterr.valleys.normal_null.rotation import (
    Components,
    RotationResult,
    components,
    rotation_test,
)
from clusterr.valleys.normal_null.statistics import best_cut, flat, pursuits, two_normals, ward_tree
from clusterr.valleys.steps.continua import Verdict, continuum_verdict


class Cut(NamedTuple):
    """A rule that splits a cluster in two, and a verdict on whether its sides are one continuum."""

    classifier: Classifier  # assigns a row to side 0 or side 1
    verdict: Verdict

    @property
    def direction(self) -> Floats | None:
        """The normal vector of the split, or None if the split is not one hyperplane."""
        return self.classifier.slopes[:, 0] if self.classifier.micro_to_cluster is None else None


@dataclass(eq=False)
class Node:
    """A set of rows in the tree of tests, with its p-value and its split."""

    rows: Ints
    # The p-value, divided by the node's fraction of all rows. It is NaN if the node was not tested.
    p_value: float = np.nan
    cut: Cut | None = None  # the split, or None if the p-value is too high or no split is possible
    children: tuple["Node", ...] = ()  # the two sides of the split, if one was made

    def is_split(self, alpha: float) -> bool:
        return bool(self.children) and self.p_value <= alpha

    def walk(self, alpha: float) -> Iterator["Node"]:
        """Yield this node and its descendants, parents first, following only significant splits."""
        yield self
        for child in self.children if self.is_split(alpha) else ():
            yield from child.walk(alpha)

    def thresholds(self, above: float = 0.0) -> Iterator[float]:
        """Yield, for each split in this subtree, the least alpha at which it is made."""
        if self.children:
            least = max(above, self.p_value)
            yield least
            for child in self.children:
                yield from child.thresholds(least)


@dataclass(frozen=True)
class HierarchicalTest:
    """Meinshausen's (2008) hierarchical test, which allocates alpha to nodes by their sizes."""

    tested: Floats  # the rows with ties jittered and missing values imputed at random
    # the rows without jitter, and with each missing value replaced by its expectation
    unaltered: Floats
    missing: Mask | None  # marks the values that were missing
    # For each row or subject, the fraction of its measurements in each batch.
    design: csr_array | None
    seed: int
    # the lowest significance level to be tested, which sets the Monte Carlo sample size
    level: float
    max_p: float  # a node with a larger adjusted p-value is not split
    # Each row's label, if the user supplied clusters to check. Those clusters are never divided.
    user_labels: Ints | None = None

    def grow(self, rows: Ints) -> Node:
        """Test these rows for normality. If it is rejected, split them and test each side too."""
        if len(rows) < 2 * constants.MIN_COMPONENT_SIZE or (
            self.user_labels is not None and not np.ptp(self.user_labels[rows])
        ):
            return Node(rows)
        fraction, sampled = len(rows) / len(self.tested), rows
        if len(rows) > constants.MAX_ROTATED_ROWS:
            sampled = rows[random_order(self.tested[rows], self.seed)[: constants.MAX_ROTATED_ROWS]]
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
    """Choose how to split a cluster in two, after the rotation test has rejected its normality.

    X holds the rows that were tested, in random order.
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
    """Split the rows along the projection in which a mixture of two normals is most evident.

    Return the classifier, and a verdict on whether the rows are a continuum. The verdict depends on
    how much better a flat density fits the projection than the mixture does.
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
    """Cut Ward's tree into k clusters, and return a classifier that divides them into two groups.

    The rows of very small clusters go with the nearest larger cluster. Return None if fewer than
    two clusters are large enough.
    """
    Z = svd.U * svd.lengths
    partition = from_labels(Z, cut_tree(ward_tree(Z), k)[:, 0], k)
    large = partition.sizes >= constants.MIN_COMPONENT_SIZE
    if large.sum() < 2:
        return None
    centres, sizes = partition.centres[large], partition.sizes[large]
    sides = cut_tree(ward_tree(centres.repeat(sizes, axis=0)), 2)[np.cumsum(sizes) - 1, 0]
    return Classifier(origin, -2 * svd.axes @ centres.T, np.square(centres).sum(axis=1), sides)
