"""The class `Estimate`, which holds the clusters while a fit runs, and helpers for subsampling."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.data.working_copy import Clustering, WorkingCopy
from clusterr.partition.kmeans import Partition
from clusterr.valleys import constants
from clusterr.valleys.classifier import Classifier
from clusterr.valleys.graph import Pair, Steps
from clusterr.valleys.model import ClusterModel
from clusterr.valleys.steps.prepare import Projection, with_exact_ties


class RotationTest(NamedTuple):
    """The result of testing whether a group of rows is one multivariate normal sample.

    The group consists of all rows of the final clusters listed in `clusters`.
    """

    clusters: Ints
    # the p-value for normality, adjusted for multiple testing, or NaN if no test was run
    p_value: float
    # If the test led to a split, two neighbouring clusters, one on each side of it. Otherwise None.
    pair: Pair | None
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

    # maps each label that the user gave to its number: 0, 1, 2, ... in order of first appearance
    number_of_label: Ints
    labels: Ints  # each row's user-supplied cluster; an unlabelled row gets the nearest cluster
    # The user's clusters that could be tested. Large data are subsampled, which can miss a cluster.
    tested: Ints
    # For each of the user's clusters, its index in the list of clusters that were tested. A cluster
    # that the subsample missed is represented by the nearest tested cluster.
    stands_for: Ints
    # Assigns rows to the user's clusters. It returns indices into `tested`, not cluster numbers.
    classifier: Classifier
    tests: list[UserPairTest]
    # the contingency table of the user's labels against the clusters of an unsupervised fit
    table: Ints


@dataclass
class Estimate(Clustering):
    """The estimated clusters and the tests that support them. Row indices refer to `data.X`."""

    data: WorkingCopy
    last: Partition  # the final partition, which assigns every row to a cluster
    model: ClusterModel  # the clusters at the significance level that the user chose
    # The clusters found at a lenient significance level. Merging them gives the clusters at any
    # stricter level, such as the user's alpha.
    finest: ClusterModel
    path: Steps  # pairs (k, the smallest alpha at which the tests find k clusters)
    # the number of clusters as a step function of alpha, in pairs (number, alpha at which it
    # starts)
    levels: Steps
    # the range of significance levels for which the number of clusters was computed
    span: tuple[float, float]
    inliers: Ints  # the indices of the sampled rows, other than outliers
    outliers: Ints  # the indices of the sampled rows that were set aside as outliers
    # the principal components of the rows that were used to find the clusters
    projection: Projection
    # The tests of each cluster's normality, which are run only with null="normal". If a cluster
    # fails, it is split in two, and the tests of both parts come next in the list.
    tests: list[RotationTest] = field(default_factory=list)
    user_clusters: UserClusters | None = None
    # Each row's cluster before weakly separated clusters were merged. It is stored only when the
    # user's own clusters are checked, since otherwise `finest.classifier` can recompute it.
    finest_labels: Ints | None = None
    # the number of rows outside the clustered subsample that were used to retest the clusters
    n_held_out: int = 0

    @cached_property
    def numbering(self) -> Ints:
        return numbered_by_size(self.last.sizes, self.last.centres)

    @property
    def sampled(self) -> Ints:
        """The indices of the rows sampled for clustering. Those set aside as outliers come last."""
        return np.r_[self.inliers, self.outliers]

    def least_level(self, alpha: float) -> float:
        """Return the least significance level that gives the same estimate as `alpha`."""
        return max(p for _, p in self.levels if p <= alpha)

    def span_around(self, alpha: float) -> tuple[float, float]:
        """Return the range over which the significance level `alpha` can vary without effect.

        Outside it, a test between two clusters changes its outcome, or no result was computed.
        """
        until = min((float(np.nextafter(p, 0)) for _, p in self.levels if p > alpha), default=1.0)
        return max(self.least_level(alpha), self.span[0]), min(until, self.span[1])


def numbered_by_size(sizes: Ints, centres: Floats) -> Ints:
    """Return each cluster's number, by decreasing size.

    Clusters of equal size are ordered by the sum of the cubes of their centres' coordinates, which
    does not depend on the order of the rows or columns, or on the seed.
    """
    return np.lexsort(((centres**3).sum(axis=1), -sizes)).argsort()


def span_of(alpha: float) -> tuple[float, float]:
    """Return the lowest and highest significance level for which a fit reports its cluster count.

    A lower level gives fewer clusters. The range includes `alpha`, and lets users see how the
    result would change at other levels.
    """
    return min(alpha, constants.MIN_P_VALUE), max(alpha, constants.MAX_P_VALUE)


def path_of(steps: Steps) -> Steps:
    """Keep only the smallest alpha for each number of clusters, and sort by that number.

    `steps` has pairs (k, alpha), each meaning that testing at the level alpha finds k clusters.
    """
    return sorted(dict(sorted(steps, reverse=True)).items())


def sample_of(
    data: WorkingCopy, rows: Ints, imputed_at_random: Floats | None, center: bool
) -> Floats:
    """Return the rows of `data.X` with the indices `rows`, with any missing values drawn at random.

    The random draws come from `imputed_at_random`, a completed copy of the data that is scaled and
    centred here to match `data.X`. It is None if no values were missing.
    """
    if imputed_at_random is None:
        return with_exact_ties(data.X[rows])
    sample = imputed_at_random[data.rows[rows]][:, data.columns] / data.unit
    return with_exact_ties(sample - sample.mean(axis=1, keepdims=True) if center else sample)
