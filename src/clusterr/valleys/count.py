"""The clustering estimate that the stages of a fit pass on, and helpers to subsample rows."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.data.outliers import PROBES
from clusterr.data.working_copy import Clustering, WorkingCopy
from clusterr.options import seed_of
from clusterr.partition.kmeans import Partition
from clusterr.valleys import constants
from clusterr.valleys.classifier import Classifier
from clusterr.valleys.graph import Pair, Steps
from clusterr.valleys.model import ClusterModel
from clusterr.valleys.steps.prepare import Projection


class RotationTest(NamedTuple):
    """The result of testing whether a group of rows is one multivariate normal sample.

    The group consists of all rows of the final clusters listed in `clusters`.
    """

    clusters: Ints
    p_value: float  # the adjusted p-value, or NaN if the rows were not tested
    pair: Pair | None  # if the rows were split, the two closest clusters on opposite sides
    has_valley: bool
    direction: Floats | None  # the normal vector of the split, if the split is one hyperplane


class UserPairTest(NamedTuple):
    """The result of testing for a density valley between two of the user's clusters.

    `pair` has the two clusters' positions in the array `UserClusters.tested`.
    """

    pair: Pair
    p_value: float
    separation: float


class UserClusters(NamedTuple):
    """The clusters that the user asked to have checked, numbered in order of first appearance."""

    number_of_label: Ints  # the new cluster number for each of the user's labels
    labels: Ints  # each row's user-supplied cluster; an unlabelled row gets the nearest cluster
    tested: Ints  # the user-supplied clusters that have rows in the sample that was tested
    # Maps each of the user's clusters to an index into `tested`, the clusters that have sampled
    # rows. A cluster with no sampled rows gets the index of the nearest one that has some.
    stands_for: Ints
    # predicts a row's user-supplied cluster, as a position in the list of tested clusters
    classifier: Classifier
    tests: list[UserPairTest]
    # the contingency table of the user's labels against the clusters of an unsupervised fit
    table: Ints


@dataclass
class Estimate(Clustering):
    """The estimated clusters and the tests that support them. Row indices refer to `data.X`."""

    data: WorkingCopy
    last: Partition  # the partition of all rows
    model: ClusterModel  # the clusters at the significance level that the user chose
    # The clusters at the highest significance level that the fit covers. Those at any lower level
    # are obtained by merging them.
    finest: ClusterModel
    path: Steps  # pairs (number of clusters, least significance level that gives that number)
    # pairs (number of clusters, alpha), one for each alpha at which the estimate changes
    levels: Steps
    # the range of significance levels for which the number of clusters was computed
    span: tuple[float, float]
    inliers: Ints  # the indices of the sampled rows, other than outliers
    outliers: Ints  # the indices of the sampled rows that were set aside as outliers
    # the principal components of the rows that were used to find the clusters
    projection: Projection
    # the normality tests of null="normal"; a group's test comes before those of its subgroups
    tests: list[RotationTest] = field(default_factory=list)
    user_clusters: UserClusters | None = None
    # Each row's cluster in `finest`, the clustering at the highest significance level that the fit
    # covers. It is None if the classifier of that clustering can predict the labels.
    finest_labels: Ints | None = None
    # the number of rows outside the clustered subsample that were used to retest the clusters
    n_held_out: int = 0

    @property
    def sampled(self) -> Ints:
        """The indices of all rows in the subsample that was clustered, with its outliers last."""
        return np.r_[self.inliers, self.outliers]

    def least_level(self, alpha: float) -> float:
        """Return the least significance level that gives the same estimate as `alpha`."""
        return max(p for _, p in self.levels if p <= alpha)

    def span_around(self, alpha: float) -> tuple[float, float]:
        """Return the range of significance levels that give the same clusters as `alpha`."""
        until = min((float(np.nextafter(p, 0)) for _, p in self.levels if p > alpha), default=1.0)
        return max(self.least_level(alpha), self.span[0]), min(until, self.span[1])


def span_of(alpha: float) -> tuple[float, float]:
    """Return the lowest and highest significance level that a fit at `alpha` reports on."""
    return min(alpha, constants.MIN_P_VALUE), max(alpha, constants.MAX_P_VALUE)


def path_of(steps: Steps) -> Steps:
    """Reduce a list of (number of clusters, p-value) to the lowest p-value for each number.

    The result is sorted by the number of clusters.
    """
    return sorted(dict(sorted(steps, reverse=True)).items())


def sample_of(
    data: WorkingCopy, rows: Ints, imputed_at_random: Floats | None, center: bool
) -> Floats:
    """Return the selected `rows` of the data, with missing values imputed at random.

    `imputed_at_random` is the whole imputed matrix, or None if no values were missing.
    """
    if imputed_at_random is None:
        return data.X[rows]
    sample = imputed_at_random[data.rows[rows]][:, data.columns] / data.unit
    return sample - sample.mean(axis=1, keepdims=True) if center else sample


def random_order(X: Floats, random_state: Any) -> Ints:
    """Return a random permutation of the rows, seeded by `random_state` and by the data.

    The order of X is a fixed permutation of its sorted rows. With a fixed seed, a subsample would
    therefore hold the same order statistics for every data set of that size, and have the same
    sampling error. To prevent this, a number computed from the data is added to the seed. That
    number does not depend on the units of measurement or on the order of the columns.
    """
    seed, deviations = seed_of(random_state), np.abs(X[:PROBES] - X[:PROBES].mean(axis=0))
    digits = int(1e6 * np.pi * deviations.mean() / (deviations.max() or 1))
    return np.random.default_rng(None if seed is None else [seed, digits]).permutation(len(X))
