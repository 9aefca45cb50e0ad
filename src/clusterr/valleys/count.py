"""The class `Estimate`, which holds the clusters while a fit runs, and helpers for subsampling."""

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
    # the p-value for normality, adjusted for multiple testing, or NaN if no test was run
    p_value: float
    # If the group was split in two as non-normal, the closest two clusters, one from each half.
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
    # Each cluster's position in `tested`. An untested cluster gets that of the nearest tested one.
    stands_for: Ints
    # assigns a row to one of the user's clusters; output i means the cluster `tested[i]`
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
    path: Steps  # pairs (number of clusters, least significance level that gives that number)
    # the number of clusters as a step function of alpha, in pairs (number, alpha at which it
    # starts)
    levels: Steps
    # the range of significance levels for which the number of clusters was computed
    span: tuple[float, float]
    inliers: Ints  # the indices of the sampled rows, other than outliers
    outliers: Ints  # the indices of the sampled rows that were set aside as outliers
    # the principal components of the rows that were used to find the clusters
    projection: Projection
    # If the option null is "normal", the normality test of each cluster. A cluster that fails is
    # split, and the tests of its parts follow its own.
    tests: list[RotationTest] = field(default_factory=list)
    user_clusters: UserClusters | None = None
    # Each row's cluster in the clustering `finest`, or None if `finest.classifier` can compute it.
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
    """Return the range of significance levels over which to compute the number of clusters.

    The range includes `alpha`, and lets users see how the result would change at other levels.
    """
    return min(alpha, constants.MIN_P_VALUE), max(alpha, constants.MAX_P_VALUE)


def path_of(steps: Steps) -> Steps:
    """Return the least significance level that gives each number of clusters, sorted by number.

    `steps` has pairs (number of clusters, a level that gives it), and may repeat a number.
    """
    return sorted(dict(sorted(steps, reverse=True)).items())


def sample_of(
    data: WorkingCopy, rows: Ints, imputed_at_random: Floats | None, center: bool
) -> Floats:
    """Return the given `rows`, taken from the matrix `imputed_at_random` if there is one.

    That matrix is the data with random draws in place of missing values, or None if none were
    missing. Its rows are scaled and centred here to match `data.X`.
    """
    if imputed_at_random is None:
        return data.X[rows]
    sample = imputed_at_random[data.rows[rows]][:, data.columns] / data.unit
    return sample - sample.mean(axis=1, keepdims=True) if center else sample


def random_order(X: Floats, random_state: Any) -> Ints:
    """Return a random permutation of the rows, seeded by `random_state` and by the data.

    X was sorted and then shuffled in a fixed way, so a row's position determines its rank. With a
    fixed seed alone, subsamples of all equally large data sets would pick the same ranks, and share
    the same sampling error. So the seed includes a number computed from the data. That number does
    not depend on the units of measurement or on the order of the columns.
    """
    seed, deviations = seed_of(random_state), np.abs(X[:PROBES] - X[:PROBES].mean(axis=0))
    digits = int(1e6 * np.pi * deviations.mean() / (deviations.max() or 1))
    return np.random.default_rng(None if seed is None else [seed, digits]).permutation(len(X))
