"""Projection pursuit for two normal components, in many samples at once.

A sample is a matrix with orthonormal, centred columns. Axes are samples × starts × rows.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clusterr.arrays import Floats
from clusterr.valleys.normal_null.densities import one_peak, two_normals

MIN_COMPONENT_SIZE = 3  # of a cluster, as in a study in triplicate; fewer rows are outliers
DIMENSIONS = (1, 2, 4, 8, 16)  # doubling costs little power, and keeps the tests few
ROWS_PER_DIMENSION = 6  # with fewer, nearly any cut can be made to look clean
PURSUIT_STEPS = 3  # of cut and direction; more help the random samples as much as the data

Mask = NDArray[np.bool_]


class Pursuit(NamedTuple):
    """The best projection of each sample."""

    dimension: int
    log_ratio: Floats  # of two normal components to one peak
    held_out: Floats  # standardised leave-one-out scores
    upper: Mask  # the rows above the cut


def dimensions(rows: int, rank: int) -> list[int]:
    most = min(rank, max(1, rows // ROWS_PER_DIMENSION))
    return sorted({min(d, most) for d in DIMENSIONS})


def best_cut(scores: Floats) -> Floats:
    """Where 2-means parts centred scores, with MIN_COMPONENT_SIZE rows or more on each side."""
    n, ordered = scores.shape[-1], np.sort(scores)
    below = np.arange(MIN_COMPONENT_SIZE, n - MIN_COMPONENT_SIZE + 1)
    between = np.square(
        ordered.cumsum(axis=-1)[..., MIN_COMPONENT_SIZE - 1 : n - MIN_COMPONENT_SIZE]
    )
    at = (between / (below * (n - below))).argmax(axis=-1, keepdims=True) + MIN_COMPONENT_SIZE
    return (np.take_along_axis(ordered, at - 1, -1) + np.take_along_axis(ordered, at, -1)) / 2


def _above_cut(scores: Floats) -> Mask:
    """Equal scores can leave a side empty. Then the first row stands in, and the fit is poor."""
    upper = scores > best_cut(scores)
    upper[..., 0] |= ~upper.any(axis=-1)
    return upper


def _pursued(U: Floats, scores: Floats) -> Pursuit:
    """On whitened rows, the discriminant direction is the difference of the two means."""
    for _ in range(PURSUIT_STEPS):
        upper = _above_cut(scores)
        sides = upper - upper.mean(axis=-1, keepdims=True)
        scores = (sides @ U) @ U.swapaxes(1, 2)
    if U.shape[2] > 1:
        leverages = np.square(U).sum(axis=2)[:, None]
        scores = (scores - leverages * sides) / np.maximum(1 - leverages, 1e-9)
        scores -= scores.mean(axis=-1, keepdims=True)
    scores /= np.maximum(scores.std(axis=-1, keepdims=True), 1e-300)
    ratios = two_normals(scores, upper) - one_peak(scores)
    best = np.arange(len(U)), ratios.argmax(axis=1)
    return Pursuit(U.shape[2], ratios[best], scores[best], upper[best])


def pursuits(U: Floats) -> Iterator[Pursuit]:
    """For each of `dimensions`. Each starts from the best before it, and from each new axis."""
    starts, done = np.empty((len(U), 0, U.shape[1])), 0
    for d in dimensions(*U.shape[1:]):
        new = U[:, :, done:d].swapaxes(1, 2)
        found = _pursued(U[:, :, :d], np.concatenate([starts, new], axis=1))
        yield found
        starts, done = found.held_out[:, None], d


def log_ratios(U: Floats) -> Floats:
    """Samples × dimensions."""
    return np.column_stack([found.log_ratio for found in pursuits(U)])
