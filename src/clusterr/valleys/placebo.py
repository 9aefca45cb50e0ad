"""Whether the valley between two clusters is only the bend of one continuum.

A linear discriminant finds a valley wherever a bent curve is cut. So the rows are ordered along
their nearest-neighbour graph, and each cluster is cut again at its middle. These two placebo cuts
and the real one make four segments. The pair is a continuum if both of these hold:

1. The clusters are flatter along the path than normal clusters, by a one-sided test whose null is
   that both are normal.
2. The real cut looks like the placebo cuts: edges of the graph cross it, and there is no clear
   valley in the rows' positions along the path itself, which has no bend.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from clusterr.arrays import Floats, Ints
from clusterr.numerics.linalg import squared_distances
from clusterr.valleys.direction import TRAINING_ROWS
from clusterr.valleys.graph import adjacency, nearest_neighbours
from clusterr.valleys.windows import Windows, windows_on

# The separation of a distribution's two halves. For m normal rows, its standard error is just under
# 1 / √m.
NORMAL_HALVES, UNIFORM_HALVES = math.sqrt(2 / (math.pi - 2)), math.sqrt(3)

FLATNESS_Z = 1.645  # the test of flatness has the level 0.05
MIN_PLACEBO_SIZE = 10  # in a smaller cluster, even uniform rows would not pass that test
MAX_NEIGHBOURS = 20  # enough edges for a steady count, and too few to jump a gap
DIFFUSION_STEPS = 30  # enough for the labels to cross a cluster of TRAINING_ROWS rows
# The real cut needs this share of a placebo cut's edges. Over 95% of the cuts of an arc have more
# (benchmarks/valley_constants.py). With less, two flat clusters that touch are still in doubt.
MIN_EDGE_RATIO = 0.3

Mask = NDArray[np.bool_]


class Verdict(IntEnum):
    SEPARATE = 0
    DOUBTFUL = 1
    CONTINUUM = 2


@dataclass
class CutPath:
    """Four segments in a row, and the three cuts between them. The real cut is the second."""

    segments: list[Floats]
    edge_ratio: float  # the edges that cross the real cut, over those of the emptier placebo cut

    @property
    def separations(self) -> Floats:
        return np.array([separation(*pair) for pair in pairwise(self.segments)])

    @cached_property
    def cosines(self) -> Floats:
        """Of the angles between the three steps from one segment's mean to the next."""
        steps = np.diff([segment.mean(axis=0) for segment in self.segments], axis=0)
        steps /= np.linalg.norm(steps, axis=1, keepdims=True) + np.finfo(float).tiny
        return steps @ steps.T

    def windows(self) -> Windows:
        """On the rows' positions along the line through the four segments' means."""
        rows, means = np.vstack(self.segments), np.array([s.mean(axis=0) for s in self.segments])
        steps = np.diff(means, axis=0)
        lengths = np.linalg.norm(steps, axis=1) + np.finfo(float).eps
        along = (rows @ steps.T - (means[:-1] * steps).sum(axis=1)) / lengths
        on_line = along.clip([-np.inf, 0, 0], [*lengths[:2], np.inf])
        away = squared_distances(rows, means[:-1]) + on_line * (on_line - 2 * along)
        positions = (on_line + lengths.cumsum() - lengths)[
            np.arange(len(rows)), away.argmin(axis=1)
        ]
        cut = np.sort(positions)[len(self.segments[0]) + len(self.segments[1])]
        return windows_on(positions - cut + 0.5)

    @property
    def turns_back(self) -> bool:
        return bool(self.cosines.diagonal(1).min() <= 0)


def separation(first: Floats, second: Floats) -> float:
    """The distance of the means, over the sum of the standard deviations along it."""
    direction = second.mean(axis=0) - first.mean(axis=0)
    spread = (first @ direction).std() + (second @ direction).std()
    return float(direction @ direction / spread) if spread > 0 else 0.0


def _near_the_boundary(small: Floats, large: Floats) -> tuple[Floats, Mask]:
    """Both at one sampling rate, and of the larger cluster only as much as is twice the smaller."""
    share = min(1, TRAINING_ROWS / len(small))
    small, large = small[: round(share * len(small))], large[: round(share * len(large))]
    if len(large) > 2 * len(small):
        distances = squared_distances(large, small).min(axis=1)
        large = large[np.argsort(distances, kind="stable")[: 2 * len(small)]]
    return np.vstack([small, large]), np.arange(len(small) + len(large)) >= len(small)


def _at_the_main_contact(rows: Floats, in_second: Mask, neighbours: Ints) -> Mask:
    """The two halves of a cycle touch twice. This keeps the rows nearest to the larger contact."""
    starts, which = np.nonzero(in_second[neighbours] != in_second[:, None])
    edges = (
        np.ones(len(starts)),
        neighbours[starts, which],
        starts.searchsorted(np.arange(len(rows) + 1)),
    )
    contact = connected_components(csr_array(edges, shape=(len(rows),) * 2), directed=False)[1]
    sizes = np.bincount(contact[starts], minlength=len(rows))
    touching = np.flatnonzero(sizes[contact] >= MIN_EDGE_RATIO * sizes.max())
    if not np.ptp(contact[touching]):
        return np.ones(len(rows), bool)
    nearest = touching[squared_distances(rows, rows[touching]).argmin(axis=1)]
    return contact[nearest] == sizes.argmax()


def _depths(in_second: Mask, neighbours: Ints) -> Floats:
    """A row is the deeper in its cluster, the less of the other's label diffuses to it."""
    graph = adjacency(neighbours)
    graph = graph + graph.T
    graph.data /= graph.sum(axis=1).repeat(np.diff(graph.indptr))
    share = in_second * 1.0
    for _ in range(DIFFUSION_STEPS):
        share = graph @ share
    return np.where(in_second, share, -share)


def _segments(in_second: Mask, depths: Floats) -> Ints:
    """From 0, the deeper half of the first cluster, to 3, the deeper half of the second."""
    segments = 1 + in_second.astype(np.int64)
    for side, outer in ((~in_second, 0), (in_second, 3)):
        rows = np.flatnonzero(side)[np.argsort(depths[side], kind="stable")]
        segments[rows[len(rows) // 2 :]] = outer
    return segments


def _edge_ratio(segments: Ints, neighbours: Ints) -> float:
    ends = segments[neighbours]
    edges = [int(((ends > k) != (segments[:, None] > k)).sum()) for k in range(3)]
    return edges[1] / max(1, min(edges[::2]))


def _touch(rows: Floats, in_second: Mask, neighbours: Ints) -> bool:
    """A quick look, with straight placebo cuts, and so with a wide margin."""
    along = rows @ (rows[in_second].mean(axis=0) - rows[~in_second].mean(axis=0))
    segments = _segments(in_second, np.where(in_second, along, -along))
    return 2 * _edge_ratio(segments, neighbours) > MIN_EDGE_RATIO


def path_across(first: Floats, second: Floats, one_contact: bool = False) -> CutPath | None:
    """None if a cluster is too small, or if the two do not touch."""
    small, large = sorted((first, second), key=len)
    if len(small) < MIN_PLACEBO_SIZE:
        return None
    rows, in_second = _near_the_boundary(small, large)
    # The neighbourhoods of the two cuts must fit into the smaller cluster with room to spare.
    neighbours = nearest_neighbours(rows, min(MAX_NEIGHBOURS, len(small) // 3 + 1))
    if not _touch(rows, in_second, neighbours):
        return None
    if not one_contact:
        kept = _at_the_main_contact(rows, in_second, neighbours)
        if not kept.all():
            return path_across(rows[kept & ~in_second], rows[kept & in_second], True)
    segments = _segments(in_second, _depths(in_second, neighbours))
    return CutPath([rows[segments == k] for k in range(4)], _edge_ratio(segments, neighbours))


def _is_smooth(path: CutPath) -> bool:
    """A path that turns back must stop doing so at half the scale, as a smooth curve does."""
    if not path.turns_back:
        return True
    inner = path_across(path.segments[1], path.segments[2])
    return inner is not None and inner.edge_ratio > MIN_EDGE_RATIO and not inner.turns_back


def placebo_test(first: Floats, second: Floats) -> Verdict:
    """`first` and `second` hold the rows of two clusters, in random order."""
    path = path_across(first, second)
    if path is None or path.windows().is_clear():
        return Verdict.SEPARATE
    separations = path.separations
    halves, real = separations[::2], separations[1]
    sizes = np.reshape([len(segment) for segment in path.segments], (2, 2)).sum(axis=1)
    errors = 1 / np.sqrt(sizes)
    # Outliers can raise a separation at will, so none counts for more than that of even rows.
    excess = np.minimum(halves, UNIFORM_HALVES).mean() - NORMAL_HALVES
    # The straighter the path, the more flatness it takes to overrule the valley test, which is
    # valid on a straight one.
    excess -= max(0, path.cosines.min()) ** 2 * (UNIFORM_HALVES - NORMAL_HALVES)
    flat = excess > FLATNESS_Z * np.linalg.norm(errors) / 2
    if path.edge_ratio <= MIN_EDGE_RATIO:
        return Verdict.DOUBTFUL if flat else Verdict.SEPARATE
    # Segments that follow each other are separated as even rows are. Side by side, they are less.
    if flat and real > (NORMAL_HALVES + UNIFORM_HALVES) / 2 and _is_smooth(path):
        return Verdict.CONTINUUM
    one_is_flat = (halves - NORMAL_HALVES > FLATNESS_Z * errors).any()
    return Verdict.DOUBTFUL if one_is_flat else Verdict.SEPARATE
