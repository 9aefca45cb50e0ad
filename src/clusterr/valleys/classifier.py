"""The classifier that assigns rows to the fitted clusters, and its membership probabilities.

Each cluster is a union of small groups of rows. Linear discriminant analysis gives the log odds
that a row belongs to each group, and a cluster takes the highest log odds among its groups. So the
most probable cluster is the one to which the row is assigned.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from clusterr.arrays import Floats, Ints
from clusterr.kernels.threads import CHUNK, in_parallel
from clusterr.numerics.linalg import squared_distances
from clusterr.valleys import constants

# A sequence of splits, each a triple (old, new, classifier fields). The classifier divides the rows
# of cluster `old`. Rows that it labels 0 stay in `old`, and rows that it labels 1, 2, ... move to
# the clusters new, new + 1, ...
Splits = tuple[tuple[int, int, tuple[Any, ...]], ...]


class Classifier(NamedTuple):
    """A classifier that assigns rows to clusters by linear discriminants.

    Each cluster is made of small groups of training rows (micro-clusters). A row is assigned to the
    nearest group, and gets that group's cluster. A group may straddle two curved clusters, such as
    spirals. The row then gets the cluster of the nearest training row in such a group.

    Optional fields then refine these labels, in the order `subclusters`, `merged`, `splits`.
    """

    origin: Floats
    slopes: Floats
    intercepts: Floats
    # The cluster of each micro-cluster (small group of rows), or −1 if it straddles several
    # clusters. None means that each micro-cluster is a whole cluster.
    micro_to_cluster: Ints | None = None
    # Where curved clusters meet, a row gets the cluster of the nearest training row in `landmarks`.
    # Distances to those rows are measured on these principal axes.
    axes: Floats | None = None
    landmarks: Floats | None = None
    landmark_clusters: Ints | None = None
    # Rules that are applied last. Each splits a rare cluster off a larger one, or divides a cluster
    # that failed a test of normality.
    splits: Splits = ()
    subclusters: Splits = ()
    # Cluster k is relabelled `merged[k]`, which joins clusters that do not differ significantly.
    merged: Ints | None = None
    # Factors that convert squared distances into membership probabilities. If a row has the squared
    # distances d[a] and d[b] to two centres, its log odds for a are scales[a, b] * (d[b] − d[a]).
    scales: Floats | None = None

    def distances(self, X: Floats) -> Floats:
        """Return each row's squared distance to each group centre, up to a constant per row."""
        return (X - self.origin) @ self.slopes + self.intercepts

    def by_landmarks(self, X: Floats) -> Ints:
        """Give each row the cluster of the nearest stored training row (landmark)."""
        assert self.axes is not None
        assert self.landmarks is not None
        assert self.landmark_clusters is not None
        distances = squared_distances((X - self.origin) @ self.axes, self.landmarks)
        return self.landmark_clusters[distances.argmin(axis=1)]

    def first_labels(self, X: Floats) -> Ints:
        """Return each row's top-level cluster, ignoring any subclusters and later merges."""
        labels = self.distances(X).argmin(axis=1)
        if self.micro_to_cluster is not None:
            labels = self.micro_to_cluster[labels]
        if self.landmarks is not None:
            labels[labels < 0] = self.by_landmarks(X[labels < 0])
        return labels

    def _label_block(self, X: Floats) -> Ints:
        labels = self.split(X, self.first_labels(X), self.subclusters)
        return self.split(X, labels if self.merged is None else self.merged[labels], self.splits)

    def renumbered(self, numbers: Ints) -> "Classifier":
        """Return a classifier that predicts `numbers[k]` wherever this one predicts k.

        The result wraps this classifier, so that its own clusters can still be split or merged.
        """
        whole = constant(self.origin)
        inner = whole._replace(subclusters=((0, 1, tuple(self)),), merged=numbers)
        return whole._replace(subclusters=((0, 1, tuple(inner)),))

    @staticmethod
    def split(X: Floats, labels: Ints, splits: Splits) -> Ints:
        """Divide some clusters into subclusters. Update `labels` in place, and return them.

        Each entry of `splits` is (old, new, a `Classifier` stored as a tuple). That classifier
        labels the rows of cluster `old` 0, 1, 2, ... These labels become old, new, new + 1, ...
        """
        for old, new, fields in splits:
            members = np.flatnonzero(labels == old)
            sides = Classifier._label_block(Classifier(*fields), X[members])
            labels[members] = np.where(sides > 0, new + sides - 1, old)
        return labels

    def __call__(self, X: Floats) -> Ints:
        blocks = (X[first : first + CHUNK] for first in range(0, max(1, len(X)), CHUNK))
        return np.concatenate(list(in_parallel(self._label_block, blocks)))


def constant(origin: Floats) -> Classifier:
    """Return the classifier that puts every row in cluster 0."""
    return Classifier(origin, np.zeros((len(origin), 1)), np.zeros(1))


def _log_odds(distances: Floats, scales: Floats) -> Floats:
    """Convert each row's distances to the groups' centres into log odds of membership.

    Entry (i, k) is log(P(row i is in group k) / P(row i is in its nearest group)), so it is at most
    0.
    """
    return (distances.min(axis=1, keepdims=True) - distances) * scales[distances.argmin(axis=1)]


def _scales(distances: Floats) -> Floats:
    """Estimate the factors that turn squared distances to centres into log odds of membership.

    For two groups a and b, let D be a row's squared distance to b's centre minus that to a's. The
    log odds that the row belongs to a rather than b are modelled as factor[a, b] * D.

    Within each group, D is assumed to be normal. The factor is the sum of |mean(D)| / var(D) over
    the two groups. This is the slope of the log ratio of their densities at D = 0.
    """
    distances = distances - distances.min(axis=1, keepdims=True)
    unit = distances.max(initial=0) or 1.0
    distances /= unit
    weights = np.eye(distances.shape[1])[distances.argmin(axis=1)]
    for _ in range(constants.CALIBRATION_EM_STEPS):
        sizes = weights.sum(axis=0)[:, None]
        fractions = weights.T / np.maximum(sizes, 1e-12)
        firsts, seconds = fractions @ distances, fractions @ distances**2
        means = firsts - firsts.diagonal()[:, None]
        squares = seconds - 2 * (fractions * distances.T) @ distances + seconds.diagonal()[:, None]
        scatter = sizes * np.maximum(squares - means**2, 0)
        # To stabilise the variance of a small group, it is shrunk towards the variance pooled over
        # both groups of a pair. The pooled variance gets the weight of one row.
        pooled = (scatter + scatter.T) / np.maximum(sizes + sizes.T - 2, 1)
        slopes = np.abs(means) * np.maximum(sizes, 1) / np.maximum(scatter + pooled, 1e-100)
        scales = np.maximum(slopes + slopes.T, 1.0)
        weights = softmax(_log_odds(distances, scales), axis=1)
    return scales / unit


def calibrated(classifier: Classifier, X: Floats) -> Classifier:
    """Return a copy of the classifier that can compute membership probabilities.

    The probabilities depend on how fast membership falls with a row's distance from a centre. This
    rate is estimated from X, both for the clusters and for their subclusters.
    """

    def with_scales(splits: Splits, labels: Ints) -> Splits:
        scaled: Splits = ()
        for split in splits:
            old, new, fields = split
            scaled += ((old, new, tuple(calibrated(Classifier(*fields), X[labels == old]))),)
            labels = Classifier.split(X, labels, (split,))
        return scaled

    unsplit = classifier._replace(splits=())
    return classifier._replace(
        scales=_scales(classifier.distances(X)),
        subclusters=with_scales(classifier.subclusters, classifier.first_labels(X)),
        splits=classifier.splits and with_scales(classifier.splits, unsplit(X)),
    )


def _merged(log_odds: Floats, numbers: Ints) -> Floats:
    """Merge clusters in a rows × clusters matrix of log odds of membership.

    Cluster k becomes part of cluster `numbers[k]`, or is dropped if that is −1. In each row, a
    merged cluster gets the largest log odds of its parts.
    """
    groups = (log_odds[:, numbers[: log_odds.shape[1]] == k] for k in range(numbers.max() + 1))
    return (
        np.array([group.max(axis=1, initial=-np.inf) for group in groups])
        .reshape(-1, len(log_odds))
        .T
    )


def _widened(log_odds: Floats, width: int) -> Floats:
    """Pad a matrix of log odds to `width` columns. New entries are −inf, or probability 0."""
    lacking = max(0, width - log_odds.shape[1])
    return np.pad(log_odds, ((0, 0), (0, lacking)), constant_values=-np.inf)


def _split(log_odds: Floats, X: Floats, splits: Splits) -> Floats:
    """Add columns for subclusters to a rows × clusters matrix of log odds of membership.

    `splits` has a classifier for each cluster that is divided. A subcluster's log odds are those of
    its cluster, plus its own log odds within that cluster.
    """
    for old, new, fields in splits:
        within = _cluster_log_odds(Classifier(*fields), X)
        log_odds = _widened(log_odds, max(old + 1, new + within.shape[1] - 1))
        within += log_odds[:, [old]]
        log_odds[:, old], added = within[:, 0], slice(new, new + within.shape[1] - 1)
        log_odds[:, added] = np.maximum(log_odds[:, added], within[:, 1:])
    return log_odds


def _cluster_log_odds(classifier: Classifier, X: Floats) -> Floats:
    """Return log(P(k) / P(assigned cluster)) for each row of X and each cluster k."""
    assert classifier.scales is not None
    log_odds = of_micro = _log_odds(classifier.distances(X), classifier.scales)
    if (owners := classifier.micro_to_cluster) is not None:
        log_odds = _merged(of_micro, owners)
        if classifier.landmark_clusters is not None:
            log_odds = _widened(log_odds, classifier.landmark_clusters.max() + 1)
            cells = np.arange(len(X)), classifier.by_landmarks(X)
            log_odds[cells] = np.maximum(log_odds[cells], of_micro[:, owners < 0].max(axis=1))
    log_odds = _split(log_odds, X, classifier.subclusters)
    if classifier.merged is not None:
        log_odds = _merged(log_odds, classifier.merged)
    return _split(log_odds, X, classifier.splits)


def probabilities(classifier: Classifier, X: Floats, n_clusters: int) -> Floats:
    """Return each row's probability for each cluster, given a `calibrated` classifier."""

    def of_block(first: int) -> Floats:
        log_odds = _cluster_log_odds(classifier, X[first : first + CHUNK])
        return softmax(_widened(log_odds, n_clusters), axis=1)

    return np.vstack([np.empty((0, n_clusters)), *in_parallel(of_block, range(0, len(X), CHUNK))])
