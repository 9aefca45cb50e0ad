"""Partitioning the rows into small groups, called micro-clusters, in many different ways.

k-means gives the first partitions. Merging their closest groups, step by step, gives more. A later
step builds clusters from each partition, by joining the groups that no dip in density separates.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from clusterr.arrays import Floats, Ints
from clusterr.numerics.hashes import row_hashes
from clusterr.partition.kmeans import Partition, from_labels, lloyd_with_bounds, nearest
from clusterr.partition.refined import best_split
from clusterr.valleys import constants
from clusterr.valleys.graph import pairs_where
from clusterr.valleys.steps.prepare import PreparedRows

TINY = 1e-100  # a lower bound on divisors, which prevents division by zero


class MicroClusters:
    """A partition of the rows of Z into small groups, refined by linear discriminant analysis.

    `labels` gives the initial groups. If `reassign` is true, each row then moves to the group whose
    centre is nearest in Mahalanobis distance, under the pooled covariance. For row i, that is the
    group k with the least `Z[i] @ slopes[k] + intercepts[k]`.
    """

    def __init__(self, Z: Floats, scatter: Floats, labels: Ints, reassign: bool = True) -> None:
        partition = _renumbered(Z, labels)
        between = (partition.centres.T * partition.sizes) @ partition.centres
        eigenvalues, axes = np.linalg.eigh(scatter - between)
        eigenvalues = np.maximum(eigenvalues, 1e-12 * scatter[0, 0])
        self.precision = (axes / (eigenvalues + shrinkage(eigenvalues, len(Z)))) @ axes.T
        self._set_discriminants(partition.centres)
        rounds = 0
        fewest = constants.MIN_CLUSTER_SIZE
        while reassign and (rounds < constants.REASSIGNMENTS or partition.sizes.min() < fewest):
            large = partition.sizes >= min(fewest, partition.sizes.max())
            self._set_discriminants(partition.centres[large])
            distances = Z @ self.slopes.T
            distances += self.intercepts
            partition = from_labels(Z, distances.argmin(axis=1), len(self.centres))
            rounds += 1
        self.Z, self._partition = Z, partition
        self.labels, self.sizes = partition.labels, partition.sizes

    def _set_discriminants(self, centres: Floats) -> None:
        self.centres, self.slopes = centres, -2 * centres @ self.precision
        self.intercepts = -0.5 * (self.slopes * centres).sum(axis=1)

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def rss(self) -> float:
        return self._partition.rss

    @cached_property
    def apart(self) -> Floats:
        """The matrix of squared distances between the centres."""
        return self.intercepts[:, None] + self.intercepts + self.slopes @ self.centres.T

    @cached_property
    def separations(self) -> Floats:
        """The matrix of separations between the micro-clusters.

        The separation of a pair is the distance between its two means, divided by the sum of its
        two standard deviations. All are measured along the pair's linear discriminant.
        """
        centres, order = self._partition.centres, self._partition.by_cluster()
        labels = self.labels[order]
        margins = (self.Z[order] - centres[labels]) @ self.slopes.T
        margins -= margins[np.arange(len(labels)), labels, None]
        squares = np.add.reduceat(np.square(margins, out=margins), self.sizes.cumsum() - self.sizes)
        spreads = np.sqrt(squares / self.sizes[:, None])
        means = centres @ self.slopes.T + self.intercepts
        means -= means.diagonal()[:, None]
        separations = (means + means.T) / np.maximum(spreads + spreads.T, TINY)
        np.fill_diagonal(separations, np.inf)
        return separations


def cut_into_micro_clusters(prepared: PreparedRows) -> list[tuple[MicroClusters, Floats]]:
    """Return many partitions of the rows into small groups, from which clusters can be built.

    Each comes with a matrix that says how well its groups are separated.
    """
    projection, sample = prepared.projection, prepared.sample
    if not projection.Z.size:
        return []
    copies = np.ones(len(projection.Z), np.int64)
    if projection.ties:
        hashes = row_hashes(sample.unaltered[prepared.kept])
        _, which, counts = np.unique(hashes, return_inverse=True, return_counts=True)
        copies = counts[which]
    return [*partitions(projection.Z, copies, len(sample.values), prepared.user_labels)]


def partitions(
    Z: Floats, copies: Ints, all_rows: int, user_labels: Ints | None
) -> Iterator[tuple[MicroClusters, Floats]]:
    """Yield many partitions of the rows, each with a matrix of scores for how far apart groups are.

    The first partitions come from k-means, and further ones from merging their groups step by step.
    k-means tends to chop up elongated clusters. So it is also run on a rescaled copy of the data,
    whose columns have more nearly equal variances.

    If `user_labels` is given, the merging starts from the user's clusters instead of k-means. No
    row then moves from one group to another.
    """
    initial = (
        [*kmeans_sequence(Z, (constants.FINEST_PARTITION * len(Z)) ** 0.5)]
        if user_labels is None
        else [user_labels]
    )
    if user_labels is None and Z.shape[1] > 1:
        initial += kmeans_sequence(Z / np.sqrt(Z.std(axis=0)), constants.COARSE_PARTITION)
    scatter, seen, positions = Z.T @ Z, set[bytes](), np.arange(len(Z))
    for labels in initial:
        n_initial = labels.max() + 1
        is_fine = n_initial > constants.COARSE_PARTITION and user_labels is None
        fewest = n_initial // constants.FINE_MERGE_FACTOR if is_fine else 1
        while (
            len(micro := MicroClusters(Z, scatter, labels, reassign=user_labels is None)) > fewest
        ):
            first_rows = np.full(len(micro), len(Z))
            np.minimum.at(first_rows, micro.labels, positions)
            # To recognise a partition that was already seen, label each group by its first row.
            # This key does not depend on how the groups are numbered.
            key = first_rows[micro.labels].tobytes()
            if key in seen:
                break
            seen.add(key)
            separations = standardised_separations(micro, copies, all_rows)
            yield micro, separations
            if len(micro) == fewest + 1:
                break
            labels = _merged(micro, separations)[micro.labels]


def kmeans_sequence(Z: Floats, most: float) -> Iterator[Ints]:
    """Yield the labels of k-means for k = 2, 4, 8, ... up to `most`.

    Each run is initialised by splitting every cluster of the previous run in two. The split is
    computed from about half of the cluster's rows, which must be in random order. So each seed
    tries other local optima, and the median over several runs does not hinge on one of them.
    """
    partition, k = from_labels(Z, np.zeros(len(Z), np.int64), 1), 2
    while k * constants.MIN_CLUSTER_SIZE < len(Z) and k <= most:
        halves = (
            rows[: constants.MIN_CLUSTER_SIZE + len(rows) // 2] for rows in partition.members()
        )
        centres = np.vstack([best_split(Z, rows).centres for rows in halves])
        partition = lloyd_with_bounds(Z, nearest(Z, centres), k, constants.KMEANS_ITERATIONS)
        yield partition.labels
        k *= 2


def standardised_separations(micro: MicroClusters, copies: Ints, all_rows: int) -> Floats:
    """Return a matrix that scores how well each pair of groups of rows is separated.

    The distance between two groups' means is divided by the sum of their SDs. This ratio is turned
    into a z-score, which is about 0 if the groups are the halves of one normal cluster.

    The score is z divided by a critical value. That value is higher for pairs that hold a smaller
    fraction of `all_rows`, as in a weighted Bonferroni correction. `copies[i]` counts the rows
    equal to row i, and is used to discount duplicates in the sample size.
    """
    fractions = np.add.outer(micro.sizes, micro.sizes).clip(max=all_rows) / all_rows
    sizes = np.bincount(micro.labels, np.minimum(1, constants.MAX_COPIES / copies))
    rows = np.minimum.outer(sizes, sizes)
    return (
        (micro.separations - constants.NORMAL_HALVES)
        * np.sqrt(rows)
        / -ndtri(constants.MAX_P_VALUE / 2 * fractions)
    )


def _merged(micro: MicroClusters, scores: Floats) -> Ints:
    """Merge the two least separated groups of rows, and return the map from old to new labels.

    `scores` says how well each pair is separated. So that the caller needs fewer rounds of merging,
    other neighbours are merged too if they score at most MIN_STANDARDISED_SEPARATION.
    """
    numbers, taken = np.arange(len(micro)), set[int]()
    closest = micro.separations.min(axis=1).clip(constants.NORMAL_HALVES)
    near = micro.separations <= np.maximum.outer(closest, closest)
    to_merge = (near & (scores <= constants.MIN_STANDARDISED_SEPARATION)) | (scores == scores.min())
    for a, b in sorted(pairs_where(to_merge), key=scores.item):
        if not {a, b} & taken:
            numbers[b] = a
            taken |= {a, b}
    return numbers


def _renumbered(Z: Floats, labels: Ints) -> Partition:
    """Return the partition with these labels, renumbered so that no cluster is empty."""
    numbers = (np.bincount(labels) > 0).cumsum() - 1
    return from_labels(Z, numbers[labels], int(numbers[-1]) + 1)


def shrinkage(eigenvalues: Floats, rows: int) -> float:
    """Return the ridge to add to a scatter matrix with these eigenvalues before inverting it.

    The more of the eigenvalues' spread is due to sampling error, the larger the ridge. With d
    eigenvalues from n = `rows` observations, sampling error alone gives their logarithms a variance
    of about d / (n − d). This is compared with the observed variance.

    The ridge is a multiple of the median eigenvalue, which is robust to a few directions of large
    variance. The eigenvalues must be in rising order.
    """
    eigenvalues = np.maximum(eigenvalues, 0)
    typical = eigenvalues[(len(eigenvalues) - 1) // 2] + 1e-9 * eigenvalues[-1] + TINY
    chance = len(eigenvalues) / max(rows - len(eigenvalues), 1)
    logarithms = np.log(np.maximum(eigenvalues, 1e-6 * typical))
    logarithms -= logarithms.sum() / len(logarithms)
    real = logarithms @ logarithms / len(logarithms) - chance
    return float(typical * (constants.MIN_SHRINKAGE + chance / min(1, max(real, 1e-6))))
