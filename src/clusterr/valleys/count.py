"""The estimate that the stages of the pipeline pass on, and the sample of rows behind it."""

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
    """One test of the normal null, on the combined rows of one or more final clusters."""

    clusters: Ints
    p_value: float  # the adjusted p-value, or NaN if the rows were not tested
    pair: Pair | None  # if the rows were split, the two closest clusters on opposite sides
    has_valley: bool
    direction: Floats | None  # the normal vector of the split, if the split is one hyperplane


class GivenPairTest(NamedTuple):
    """The valley test between two given clusters, which are named by position in `Given.tested`."""

    pair: Pair
    p_value: float
    separation: float


class Given(NamedTuple):
    """The clusters that were given to a check, renumbered in the order of their first rows."""

    number_of_label: Ints  # the new number of each given label
    labels: Ints  # each row's given cluster, or the nearest one for an unassigned row
    tested: Ints  # the given clusters that have rows in the sample
    stands_for: Ints  # each given cluster's position in `tested`, or that of the nearest tested one
    classifier: Classifier  # assigns a row to a position in `tested`
    tests: list[GivenPairTest]
    table: Ints  # the counts of rows, as given clusters × clusters found without the labels


@dataclass
class Count(Clustering):
    """The estimated clusters with their evidence. Row indices refer to the working copy `data`."""

    data: WorkingCopy
    last: Partition  # the partition of all rows
    solution: Solution  # the clusters at alpha
    finest: Solution  # the clusters of the search at the highest level that it covers
    path: Steps  # each number of clusters, with the least alpha that gives it
    levels: Steps  # the alphas at which the estimate changes, each after the new estimate
    span: tuple[float, float]  # the range of alpha for which the estimate is known
    searched: Ints  # the rows that the search used
    outliers: Ints  # the rows of the sample that the search set aside
    projection: Projection  # the principal components of the searched rows
    # the tests of the normal null, with each parent before its children
    tests: list[RotationTest] = field(default_factory=list)
    given: Given | None = None
    finest_labels: Ints | None = None  # the rows' clusters in `finest`, if not its classifier's
    unread: int = 0  # the number of unused rows on which the valleys were confirmed

    def least_level(self, alpha: float) -> float:
        """Return the least significance level that gives the same estimate as `alpha`."""
        return max(p for _, p in self.levels if p <= alpha)

    def span_of_solution(self, alpha: float) -> tuple[float, float]:
        """Return the range of significance levels that give the same clusters as `alpha`."""
        until = min((float(np.nextafter(p, 0)) for _, p in self.levels if p > alpha), default=1.0)
        return max(self.least_level(alpha), self.span[0]), min(until, self.span[1])


def span_of(alpha: float) -> tuple[float, float]:
    """Return the range of significance levels that a search at `alpha` covers."""
    return min(alpha, constants.MIN_P_VALUE), max(alpha, constants.MAX_P_VALUE)


def path_of(steps: Steps) -> Steps:
    """Return each number of clusters once, with its lowest p-value, in rising order."""
    return sorted(dict(sorted(steps, reverse=True)).items())


def sample_of(data: WorkingCopy, rows: Ints, draws: Floats | None, center: bool) -> Floats:
    """Return these rows of the working copy, with missing values taken from the random `draws`."""
    if draws is None:
        return data.X[rows]
    sample = draws[data.rows[rows]][:, data.columns] / data.unit
    return sample - sample.mean(axis=1, keepdims=True) if center else sample


def random_order(X: Floats, random_state: Any) -> Ints:
    """Return a random permutation of the rows, seeded by `random_state` and by the data.

    The order of a working copy is a fixed permutation of its sorted rows. So a seed alone would
    draw the same order statistics from all data sets of one size, with the same sampling error. The
    number that the data add to the seed does not depend on their units or on the order of the
    columns.
    """
    seed, deviations = seed_of(random_state), np.abs(X[:PROBES] - X[:PROBES].mean(axis=0))
    digits = int(1e6 * np.pi * deviations.mean() / (deviations.max() or 1))
    return np.random.default_rng(None if seed is None else [seed, digits]).permutation(len(X))
