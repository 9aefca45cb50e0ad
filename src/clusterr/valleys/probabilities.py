"""Each row's probability for each cluster, from the discriminants that label it.

The log odds of two neighbouring pieces are 0 on their boundary, and grow in proportion to a row's
distance from it, as for two normal distributions. So the most probable cluster is the label.
"""

import numpy as np
from scipy.special import softmax

from clusterr.arrays import Floats, Ints
from clusterr.kernels.threads import CHUNK, in_parallel
from clusterr.valleys.classifier import Classifier, Splits

# Rows that stray across a boundary are missing from the spread of their own piece. Steps of EM give
# them back; after so many, the slope has settled for pieces that lie three SDs apart.
EM_STEPS = 6


def _log_odds(distances: Floats, scales: Floats) -> Floats:
    """Of each piece to the row's own, so at most 0."""
    return (distances.min(axis=1, keepdims=True) - distances) * scales[distances.argmin(axis=1)]


def _scales(distances: Floats) -> Floats:
    """For each pair of pieces, the log odds per unit of the difference of their discriminants.

    Let that difference have the mean m and the variance v in one piece. The slope of its normal log
    density at the boundary is m / v, and the two pieces add theirs.
    """
    distances = distances - distances.min(axis=1, keepdims=True)
    unit = distances.max(initial=0) or 1.0
    distances /= unit
    weights = np.eye(distances.shape[1])[distances.argmin(axis=1)]
    for _ in range(EM_STEPS):
        sizes = weights.sum(axis=0)[:, None]
        shares = weights.T / np.maximum(sizes, 1e-12)
        firsts, seconds = shares @ distances, shares @ distances**2
        means = firsts - firsts.diagonal()[:, None]
        squares = seconds - 2 * (shares * distances.T) @ distances + seconds.diagonal()[:, None]
        scatter = sizes * np.maximum(squares - means**2, 0)
        # A piece of few rows borrows the variance of its neighbour, as if from one more row.
        pooled = (scatter + scatter.T) / np.maximum(sizes + sizes.T - 2, 1)
        slopes = np.abs(means) * np.maximum(sizes, 1) / np.maximum(scatter + pooled, 1e-100)
        scales = np.maximum(slopes + slopes.T, 1.0)
        weights = softmax(_log_odds(distances, scales), axis=1)
    return scales / unit


def calibrated(classifier: Classifier, X: Floats) -> Classifier:
    """With `scales` at every depth, from the rows of X that get there."""

    def with_scales(splits: Splits, labels: Ints) -> Splits:
        done: Splits = ()
        for split in splits:
            old, new, fields = split
            done += ((old, new, tuple(calibrated(Classifier(*fields), X[labels == old]))),)
            labels = Classifier.split(X, labels, (split,))
        return done

    unsplit = classifier._replace(splits=())
    return classifier._replace(
        scales=_scales(classifier.distances(X)),
        subclusters=with_scales(classifier.subclusters, classifier.first_labels(X)),
        splits=classifier.splits and with_scales(classifier.splits, unsplit(X)),
    )


def _merged(log_odds: Floats, numbers: Ints) -> Floats:
    """A cluster has the odds of its likeliest part. A part that is numbered −1 is left out."""
    parts = (log_odds[:, numbers[: log_odds.shape[1]] == k] for k in range(numbers.max() + 1))
    return (
        np.array([own.max(axis=1, initial=-np.inf) for own in parts]).reshape(-1, len(log_odds)).T
    )


def _widened(log_odds: Floats, width: int) -> Floats:
    lacking = max(0, width - log_odds.shape[1])
    return np.pad(log_odds, ((0, 0), (0, lacking)), constant_values=-np.inf)


def _split(log_odds: Floats, X: Floats, splits: Splits) -> Floats:
    for old, new, fields in splits:
        parts = _of_clusters(Classifier(*fields), X)
        log_odds = _widened(log_odds, max(old + 1, new + parts.shape[1] - 1))
        parts += log_odds[:, [old]]
        log_odds[:, old], added = parts[:, 0], slice(new, new + parts.shape[1] - 1)
        log_odds[:, added] = np.maximum(log_odds[:, added], parts[:, 1:])
    return log_odds


def _of_clusters(classifier: Classifier, X: Floats) -> Floats:
    """The log odds of each cluster to the row's own. The steps are those of the labelling."""
    assert classifier.scales is not None
    log_odds = of_pieces = _log_odds(classifier.distances(X), classifier.scales)
    if (owners := classifier.cluster_of_piece) is not None:
        log_odds = _merged(of_pieces, owners)
        if classifier.landmark_clusters is not None:
            log_odds = _widened(log_odds, classifier.landmark_clusters.max() + 1)
            cells = np.arange(len(X)), classifier.by_landmarks(X)
            log_odds[cells] = np.maximum(log_odds[cells], of_pieces[:, owners < 0].max(axis=1))
    log_odds = _split(log_odds, X, classifier.subclusters)
    if classifier.merged is not None:
        log_odds = _merged(log_odds, classifier.merged)
    return _split(log_odds, X, classifier.splits)


def probabilities(classifier: Classifier, X: Floats, n_clusters: int) -> Floats:
    """Rows × clusters, for a classifier that was `calibrated`."""

    def of_block(first: int) -> Floats:
        log_odds = _of_clusters(classifier, X[first : first + CHUNK])
        return softmax(_widened(log_odds, n_clusters), axis=1)

    return np.vstack([np.empty((0, n_clusters)), *in_parallel(of_block, range(0, len(X), CHUNK))])
