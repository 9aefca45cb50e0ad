"""The partitions into pieces that the search tests: those of k-means, and their mergers."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from clusterr.arrays import Floats, Ints
from clusterr.partition.kmeans import from_labels, lloyd_with_bounds, nearest
from clusterr.partition.refined import best_split
from clusterr.valleys.discriminants import MIN_CLUSTER_SIZE, Pieces
from clusterr.valleys.graph import pairs_where
from clusterr.valleys.options import MAX_P_VALUE
from clusterr.valleys.placebo import NORMAL_HALVES

ITERATIONS = 20  # of k-means; the discriminants move the rows again
# Starts of up to so many pieces are made twice, and merged down to two. Finer ones cost most, and
# are merged down to a quarter, where coarser starts have taken over.
COARSE = 16
# The finest start of n rows has at most √(6 n) pieces: 64 for 1,000 rows, and 128 for 8,000. The
# search of each cluster goes on from there.
FINEST = 6
# Of the significant valleys in 70 real data sets, 99.9% have a larger `standardised_separations`.
MIN_SEPARATION = 2.0
# In that score, a row counts at most so often. Ratios of counts pile up at 1/2, 1/3 and so on, and
# spreading these ties does not level their peaks.
MAX_COPIES = 2


def kmeans_sequence(Z: Floats, most: float) -> Iterator[Ints]:
    """k-means with k = 2, 4, 8, ... up to `most`. Each start halves the clusters of the last."""
    found, k = from_labels(Z, np.zeros(len(Z), np.int64), 1), 2
    while k * MIN_CLUSTER_SIZE < len(Z) and k <= most:
        centres = np.vstack([best_split(Z, rows).centres for rows in found.members()])
        found = lloyd_with_bounds(Z, nearest(Z, centres), k, ITERATIONS)
        yield found.labels
        k *= 2


def standardised_separations(pieces: Pieces, copies: Ints, all_rows: int) -> Floats:
    """For each pair, a z-score of its separation, over the z-score that its test would need.

    The halves of one normal cluster give about 0. `copies` counts the rows equal to each row.
    """
    shares = np.add.outer(pieces.sizes, pieces.sizes).clip(max=all_rows) / all_rows
    sizes = np.bincount(pieces.labels, np.minimum(1, MAX_COPIES / copies))
    rows = np.minimum.outer(sizes, sizes)
    return (pieces.separations - NORMAL_HALVES) * np.sqrt(rows) / -ndtri(MAX_P_VALUE / 2 * shares)


def _merged(pieces: Pieces, scores: Floats) -> Ints:
    """Each piece's number after a step: the pair with the lowest score is merged.

    To save steps, so are other pairs that are too close to test, if one is the other's closest.
    """
    numbers, taken = np.arange(len(pieces)), set[int]()
    closest = pieces.separations.min(axis=1).clip(NORMAL_HALVES)
    near = pieces.separations <= np.maximum.outer(closest, closest)
    due = (near & (scores <= MIN_SEPARATION)) | (scores == scores.min())
    for a, b in sorted(pairs_where(due), key=scores.item):
        if not {a, b} & taken:
            numbers[b] = a
            taken |= {a, b}
    return numbers


def partitions(
    Z: Floats, copies: Ints, all_rows: int, given: Ints | None
) -> Iterator[tuple[Pieces, Floats]]:
    """Each distinct partition, with its `standardised_separations`.

    k-means runs on the rows as they are, and again with the wide directions, which it cuts, shrunk.
    `given` pieces take the place of those starts. They are merged, but no row moves between them.
    """
    starts = [*kmeans_sequence(Z, (FINEST * len(Z)) ** 0.5)] if given is None else [given]
    if given is None and Z.shape[1] > 1:
        starts += kmeans_sequence(Z / np.sqrt(Z.std(axis=0)), COARSE)
    scatter, seen, positions = Z.T @ Z, set[bytes](), np.arange(len(Z))
    for labels in starts:
        first = labels.max() + 1
        fewest = first // 4 if first > COARSE and given is None else 1
        while len(pieces := Pieces(Z, scatter, labels, reassign=given is None)) > fewest:
            firsts = np.full(len(pieces), len(Z))
            np.minimum.at(firsts, pieces.labels, positions)
            key = firsts[pieces.labels].tobytes()  # the same for any numbering
            if key in seen:
                break
            seen.add(key)
            scores = standardised_separations(pieces, copies, all_rows)
            yield pieces, scores
            if len(pieces) == fewest + 1:
                break
            labels = _merged(pieces, scores)[pieces.labels]
