"""Judging whether two neighbouring clusters are only pieces of one continuum.

If a bent curve is cut in two, a linear projection shows a dip in density between the pieces. So a
dip alone does not prove that two clusters are distinct.

The two clusters are therefore examined along the curve through both, which is traced in their
nearest-neighbour graph. As a control, each is split through its middle. They are one continuum if
the boundary between them looks like these arbitrary splits.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri

from clusterr.arrays import Floats, Ints, Mask
from clusterr.numerics.linalg import squared_distances
from clusterr.valleys import constants
from clusterr.valleys.graph import adjacency, nearest_neighbours
from clusterr.valleys.steps.valley_tests import separation
from clusterr.valleys.steps.windows import Windows, windows_on


class Verdict(IntEnum):
    """The answer to whether two clusters are pieces of one continuum."""

    SEPARATE = 0
    DOUBTFUL = 1
    CONTINUUM = 2


def continuum_verdict(first: Floats, second: Floats) -> Verdict:
    """Judge whether two clusters are only pieces of one continuous shape, such as a curve.

    They are if they touch, and the rows are spread evenly along both with no dip between. The
    verdict is doubtful if they touch, and either one is flat or the path through both is bent.
    `first` and `second` hold the rows of the two clusters, in random order.
    """
    path = path_across(first, second)
    if path is None or not path.is_connected:
        return Verdict.SEPARATE
    unmerged = Verdict.DOUBTFUL if path.is_bent else Verdict.SEPARATE
    if path.windows().is_clear():
        return unmerged
    # Measure how much flatter than normal each cluster is, by the separation of its two halves.
    # Outliers can inflate that, so it is capped at its value for uniform data.
    sizes = np.reshape([len(segment) for segment in path.segments], (2, 2)).sum(axis=1)
    excess, errors = path.separations[::2] - constants.NORMAL_HALVES, 1 / np.sqrt(sizes)
    uniform = constants.UNIFORM_HALVES - constants.NORMAL_HALVES
    # A bend in a curve can look like a dip in density between two clusters, but a straight stretch
    # cannot. So the straighter the path through both, the more we discount the evidence for
    # merging. Otherwise two large clusters that overlap would be merged.
    evidence = excess.clip(max=uniform) - max(0, path.cosines.min()) ** 2 * uniform
    critical = -ndtri(constants.USUAL_ALPHA)
    both_are_flat = evidence.sum() > critical * np.linalg.norm(errors)
    if both_are_flat and _is_smooth(path):
        return Verdict.CONTINUUM
    return Verdict.DOUBTFUL if (excess > critical * errors).any() else unmerged


@dataclass
class CutPath:
    """Two adjacent clusters, each cut into the half nearer to the other and the half farther away.

    `segments` holds the rows of the four halves in order: far, near, near, far. If the clusters are
    pieces of one curve, the boundary between them should look like the cut within each of them.
    """

    segments: list[Floats]
    # How well two clusters are connected: the nearest-neighbour edges between them, divided by the
    # edges that a cut through the middle of one cluster would cross (the fewer of the two such
    # counts).
    edge_ratio: float

    @cached_property
    def separations(self) -> Floats:
        """The separation at each of the three cuts: control split, real boundary, control split."""
        return np.array([separation(*pair) for pair in pairwise(self.segments)])

    @property
    def is_connected(self) -> bool:
        """Whether enough graph edges join the two clusters, and none of the cuts shows a gap."""
        has_gap = self.separations.max() > constants.MAX_CONTINUUM_SEPARATION
        return self.edge_ratio > constants.MIN_EDGE_RATIO and not has_gap

    @property
    def is_bent(self) -> bool:
        """Whether the path runs in clearly different directions through the two clusters.

        Between two round clusters the path is straight. At the fork of a trajectory it is not.
        """
        return bool(self.cosines[0, 2] < constants.MAX_BENT_COSINE)

    @cached_property
    def cosines(self) -> Floats:
        """The cosines of the angles between the legs of a path through two clusters (3 × 3).

        The path's three legs join the means of the four consecutive half-clusters in `segments`.
        """
        steps = np.diff([segment.mean(axis=0) for segment in self.segments], axis=0)
        steps /= np.linalg.norm(steps, axis=1, keepdims=True) + np.finfo(float).tiny
        return steps @ steps.T

    def windows(self) -> Windows:
        """Count the rows in three intervals along a curve: one on each cluster, and one in between.

        The curve is the polyline through the means of the four half-clusters in `segments`.
        """
        rows, means = np.vstack(self.segments), np.array([s.mean(axis=0) for s in self.segments])
        steps = np.diff(means, axis=0)
        lengths = np.linalg.norm(steps, axis=1) + np.finfo(float).eps
        along = (rows @ steps.T - (means[:-1] * steps).sum(axis=1)) / lengths
        on_line = along.clip([-np.inf, 0, 0], [*lengths[:2], np.inf])
        away = squared_distances(rows, means[:-1]) + on_line * (on_line - 2 * along)
        nearest_step = np.arange(len(rows)), away.argmin(axis=1)
        positions = (on_line + lengths.cumsum() - lengths)[nearest_step]
        cut = np.sort(positions)[len(self.segments[0]) + len(self.segments[1])]
        return windows_on(positions - cut + 0.5)

    @property
    def turns_back(self) -> bool:
        """Whether the curve through two clusters turns by 90° or more.

        The curve is made by cutting each cluster in half, and joining the four means in order.
        """
        return bool(self.cosines.diagonal(1).min() <= 0)


def path_across(first: Floats, second: Floats, one_contact: bool = False) -> CutPath | None:
    """Cut each of two clusters into the half nearer to the other and the half farther away.

    Nearness is measured along the nearest-neighbour graph, so it follows curves. Return None if a
    cluster is too small, or if no graph edge joins the two.
    """
    small, large = sorted((first, second), key=len)
    if len(small) < constants.MIN_PIECE_SIZE:
        return None
    rows, in_second = _near_the_boundary(small, large)
    most = len(small) // constants.NEIGHBOURS_DIVISOR + 1
    neighbours = nearest_neighbours(rows, min(constants.MAX_GRAPH_NEIGHBOURS, most))
    if not (in_second[neighbours] != in_second[:, None]).any():
        return None
    if not one_contact:
        kept = _at_the_main_contact(rows, in_second, neighbours)
        if not kept.all():
            return path_across(rows[kept & ~in_second], rows[kept & in_second], True)
    segments = _segments(in_second, _distances_by_diffusion(in_second, neighbours))
    return CutPath([rows[segments == k] for k in range(4)], _edge_ratio(segments, neighbours))


def _near_the_boundary(small: Floats, large: Floats) -> tuple[Floats, Mask]:
    """Select the rows on which to examine the boundary between a small and a large cluster.

    Both are subsampled at the same rate, and at most GRAPH_ROWS rows of the large one are kept:
    those nearest to the small one. Return the selected rows, and a mask of those from `large`.
    """
    rate = min(1, constants.TRAINING_ROWS / len(small))
    small, large = small[: round(rate * len(small))], large[: round(rate * len(large))]
    if len(large) > constants.GRAPH_ROWS:
        distances = squared_distances(large, small).min(axis=1)
        large = large[np.argsort(distances, kind="stable")[: constants.GRAPH_ROWS]]
    return np.vstack([small, large]), np.arange(len(small) + len(large)) >= len(small)


def _at_the_main_contact(rows: Floats, in_second: Mask, neighbours: Ints) -> Mask:
    """Mark the rows around the main place where two clusters touch.

    Two clusters can touch in several places, as the two halves of a ring do. The main place is the
    one with the most nearest-neighbour edges between the clusters. A row is marked if it is nearer
    to that place than to the others.
    """
    starts, which = np.nonzero(in_second[neighbours] != in_second[:, None])
    edges = (
        np.ones(len(starts)),
        neighbours[starts, which],
        starts.searchsorted(np.arange(len(rows) + 1)),
    )
    contact = connected_components(csr_array(edges, shape=(len(rows),) * 2), directed=False)[1]
    sizes = np.bincount(contact[starts], minlength=len(rows))
    touching = np.flatnonzero(sizes[contact] >= constants.MIN_EDGE_RATIO * sizes.max())
    if not np.ptp(contact[touching]):
        return np.ones(len(rows), bool)
    nearest = touching[squared_distances(rows, rows[touching]).argmin(axis=1)]
    return contact[nearest] == sizes.argmax()


def _distances_by_diffusion(in_second: Mask, neighbours: Ints) -> Floats:
    """Score each row of two clusters by how far it is from the cluster that it is not in.

    The clusters are labelled 0 and 1, and each row's label is repeatedly averaged over its nearest
    neighbours. The less a row's label changes, the farther it is, and the higher its score.
    """
    graph = adjacency(neighbours)
    graph = graph + graph.T
    graph.data /= graph.sum(axis=1).repeat(np.diff(graph.indptr))
    diffused = in_second * 1.0
    for _ in range(constants.DIFFUSION_STEPS):
        diffused = graph @ diffused
    return np.where(in_second, diffused, -diffused)


def _segments(in_second: Mask, distances: Floats) -> Ints:
    """Split each of two clusters at its rows' median distance from the other cluster.

    Return a label from 0 to 3 for each row. The labels run from the far end of the first cluster to
    the far end of the second, so halves 1 and 2 are adjacent.
    """
    segments = 1 + in_second.astype(np.int64)
    for side, outer in ((~in_second, 0), (in_second, 3)):
        rows = np.flatnonzero(side)[np.argsort(distances[side], kind="stable")]
        segments[rows[len(rows) // 2 :]] = outer
    return segments


def _edge_ratio(segments: Ints, neighbours: Ints) -> float:
    """Measure how well two clusters are connected to each other, relative to within themselves.

    Each cluster has been cut into a near and a far half, and `segments` labels these 0, 1 | 2, 3.
    Return the number of nearest-neighbour edges between the clusters, divided by the number between
    the halves of one cluster. The cluster that gives the smaller denominator is used.
    """
    ends = segments[neighbours]
    edges = [int(((ends > k) != (segments[:, None] > k)).sum()) for k in range(3)]
    return edges[1] / max(1, min(edges[::2]))


def _is_smooth(path: CutPath) -> bool:
    """Test whether two clusters continue each other without a sharp turn.

    Each cluster is cut into the half nearer to the other and the half farther away. The path
    through the four means is smooth if it always turns by less than 90°. A shorter stretch of a
    curve bends less, so a path that fails still counts as smooth if its two near halves are a
    continuum.
    """
    return not path.turns_back or continuum_verdict(*path.segments[1:3]) is Verdict.CONTINUUM
