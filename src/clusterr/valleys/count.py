"""The clustering estimate that passes between the stages of a fit, and the sampling of rows."""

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
from clusterr.valleys.solution import Solution
from clusterr.valleys.steps.prepare import Projection


class RotationTest(NamedTuple):
    """One test of whether a group of rows is a single multivariate normal distribution.

    The group is the union of the final `clusters` that are listed.
    """

    clusters: Ints
    p_value: float  # the adjusted p-value, or NaN if the rows were not tested
    pair: Pair | None  # if the rows were split, the two closest clusters on opposite sides
    has_valley: bool
    direction: Floats | None  # the normal vector of the split, if the split is one hyperplane


class GivenPairTest(NamedTuple):
    """The valley test between two user-supplied clusters. `pair` indexes into `Given.tested`."""

    pair: Pair
    p_value: float
    separation: float


class Given(NamedTuple):
    """The clusters that the user supplied for checking, renumbered in order of their first rows."""

    number_of_label: Ints  # the new cluster number for each of the user's labels
    labels: Ints  # each row's user-supplied cluster; an unlabelled row gets the nearest cluster
    tested: Ints  # the user-supplied clusters that have rows in the sample that was tested
    # Each user-supplied cluster's index in `tested`. A cluster that was not tested gets the index
    # of the nearest one that was.
    stands_for: Ints
    # assigns a row to a user-supplied cluster, returned as an index into `tested`
    classifier: Classifier
    tests: list[GivenPairTest]
    # row counts of the user's clusters × the clusters estimated without the user's labels
    table: Ints


@dataclass
class Count(Clustering):
    """The estimated clusters and the tests that support them. Row indices refer to `data.X`."""

    data: WorkingCopy
    last: Partition  # the partition of all rows
    solution: Solution  # the clusters at alpha
    finest: Solution  # the clusters at the largest alpha that the search covers
    path: Steps  # each number of clusters, with the least alpha that gives it
    # pairs (number of clusters, alpha), one for each alpha at which the estimate changes
    levels: Steps
    span: tuple[float, float]  # the range of alpha for which the estimate is known
    searched: Ints  # the indices of the rows that were used to find the clusters
    outliers: Ints  # the indices of the sampled rows that were set aside as outliers
    projection: Projection  # the principal components of the searched rows
    # the normality tests of null="normal"; a group's test comes before those of its subgroups
    tests: list[RotationTest] = field(default_factory=list)
    given: Given | None = None
    # each row's cluster in `finest`, or None if `finest.classifier` gives these labels
    finest_labels: Ints | None = None
    unread: int = 0  # the number of rows outside the sample on which the valley tests were repeated

    def least_level(self, alpha: float) -> float:
        """Return the least significance level that gives the same estimate as `alpha`."""
        return max(p for _, p in self.levels if p <= alpha)

    def span_of_solution(self, alpha: float) -> tuple[float, float]:
        """Return the range of significance levels that give the same clusters as `alpha`."""
        until = min((float(np.nextafter(p, 0)) for _, p in self.levels if p > alpha), default=1.0)
        return max(self.least_level(alpha), self.span[0]), min(until, self.span[1])


def span_of(alpha: float) -> tuple[float, float]:
    """Return the range of significance levels for which a search at `alpha` gives the clusters."""
    return min(alpha, constants.MIN_P_VALUE), max(alpha, constants.MAX_P_VALUE)


def path_of(steps: Steps) -> Steps:
    """Keep the lowest p-value for each number of clusters, and sort the pairs by that number."""
    return sorted(dict(sorted(steps, reverse=True)).items())


def sample_of(data: WorkingCopy, rows: Ints, draws: Floats | None, center: bool) -> Floats:
    """Return the selected rows of `data`, with missing values imputed at random from `draws`."""
    if draws is None:
        return data.X[rows]
    sample = draws[data.rows[rows]][:, data.columns] / data.unit
    return sample - sample.mean(axis=1, keepdims=True) if center else sample


def random_order(X: Floats, random_state: Any) -> Ints:
    """Return a random permutation of the rows, seeded by `random_state` and by the data.

    The rows of X were sorted and then permuted in a fixed way. With a seed alone, a sample would
    therefore hold the same order statistics for all data sets of one size, and have the same
    sampling error. So a number computed from the data is added to the seed. That number does not
    depend on the units of measurement or on the order of the columns.
    """
    seed, deviations = seed_of(random_state), np.abs(X[:PROBES] - X[:PROBES].mean(axis=0))
    digits = int(1e6 * np.pi * deviations.mean() / (deviations.max() or 1))
    return np.random.default_rng(None if seed is None else [seed, digits]).permutation(len(X))
