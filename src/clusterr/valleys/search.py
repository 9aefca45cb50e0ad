"""Of all partitions into pieces, the one in which valleys part the most clusters.

Neighbouring pieces without a valley are joined, and the clusters are the sets that this leaves. So
a doubtful pair costs one cluster, and no valley is lost to the merging of other pieces.
"""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from clusterr.arrays import Floats, Ints
from clusterr.numerics.hashes import row_hashes
from clusterr.valleys.discriminants import Pair, Pieces
from clusterr.valleys.graph import joined, levels_of, numbered, pairs_where
from clusterr.valleys.options import USUAL_ALPHA
from clusterr.valleys.pair_test import Screen, Valley, cross_fitted, screen
from clusterr.valleys.projection import Projection
from clusterr.valleys.starts import MIN_SEPARATION, partitions

# A cluster that is cut into pieces offers many places for a chance valley, and there are many such
# partitions. So p-values are multiplied by the pieces per cluster, to this power. With 2, a peak
# beside a flat shoulder was still split in 6% of samples at the level 0.05.
PIECES_POWER = 3


class Candidate(NamedTuple):
    pieces: Pieces
    clusters: Ints  # of each piece
    valleys: list[Valley]  # between pieces of different clusters
    intercepts: Floats  # of the pieces' discriminants
    level: float  # the least at which there are two clusters, but no less than USUAL_ALPHA

    @property
    def n_clusters(self) -> int:
        """The clusters at the usual level."""
        return int(self.clusters.max()) + 1 if self.level <= USUAL_ALPHA else 1

    @property
    def rank(self) -> tuple[float, ...]:
        return self.n_clusters, -self.level, -len(self.pieces), -self.pieces.rss

    def labels(self, Z: Floats) -> Ints:
        return self.clusters[np.argmin(Z @ self.pieces.slopes.T + self.intercepts, axis=1)]


def _in_the_valleys(pieces: Pieces, screens: dict[Pair, Screen]) -> Floats:
    """Intercepts that move the boundaries from half way to the valleys, by least squares.

    Half way, the tail of a wide cluster would go to its narrow neighbour.
    """
    moves = np.zeros((len(screens), len(pieces)))
    for move, pair in zip(moves, screens, strict=True):
        move[list(pair)] = np.array([1, -1]) / (2 * pieces.apart[pair])
    wanted = [0.5 - one.windows.edges[1].mean() for one in screens.values()]
    return pieces.intercepts + np.linalg.lstsq(moves, wanted, rcond=1e-6)[0]


def _candidate(
    projection: Projection, pieces: Pieces, scores: Floats, all_rows: int, max_p: float, need: int
) -> Candidate | None:
    """None as soon as fewer than `need` clusters are left. The cheapest tests come first."""
    if len(pieces) < need or np.count_nonzero(scores > MIN_SEPARATION) == len(pieces):
        return None
    sets = DisjointSet(range(len(pieces)))
    for a, b in pairs_where(scores <= MIN_SEPARATION):
        if sets.merge(a, b) and sets.n_subsets < need:
            return None
    screens: dict[Pair, Screen] = {}
    valleys: list[Valley] = []
    for pair in sorted(pieces.neighbours(), key=scores.item):
        if sets.n_subsets >= need and not sets.connected(*pair):
            screens[pair] = screen(pieces, pair, all_rows)
            if screens[pair].p_value > max_p:
                sets.merge(*pair)
    for pair in sorted(screens, key=lambda pair: -screens[pair].p_value):
        if sets.n_subsets >= need and not sets.connected(*pair):
            valleys.append(cross_fitted(projection, pieces, pair, screens[pair]))
            if valleys[-1].p_value > max_p:
                sets.merge(*pair)
    if sets.n_subsets < need:
        return None

    factor, numbers = (len(pieces) / sets.n_subsets) ** PIECES_POWER, numbered(sets)
    valleys = [v._replace(p_value=min(1.0, factor * v.p_value)) for v in valleys]
    p_values = [(tuple(numbers[list(v.pair)].tolist()), v.p_value) for v in valleys]
    level = max(USUAL_ALPHA, levels_of(sets.n_subsets, p_values)[1][1])
    if level > max_p:
        return None
    limit = USUAL_ALPHA if level <= USUAL_ALPHA else max_p
    clusters = joined(sets.n_subsets, [pair for pair, p in p_values if p > limit])[numbers]
    valleys = [v for v in valleys if clusters[v.pair[0]] != clusters[v.pair[1]]]
    intercepts = _in_the_valleys(pieces, {v.pair: screens[v.pair] for v in valleys})
    return Candidate(pieces, clusters, valleys, intercepts, level)


def _keeps_its_rows(found: Candidate, unaltered: Floats) -> bool:
    """Whether each cluster keeps most of its rows without the random part of their values."""
    labels = found.clusters[found.pieces.labels]
    same = (found.labels(unaltered) == labels) & (found.labels(found.pieces.Z) == labels)
    kept = np.bincount(labels, same)
    return bool((2 * kept > np.bincount(labels)).all())


def best_candidate(
    projection: Projection, unaltered: Floats, all_rows: int, max_p: float, given: Ints | None
) -> Candidate | None:
    """That with most clusters at the usual level, or else that which has two at the least level.

    `unaltered` has the rows of Z in their own columns, with expected values for imputed ones.
    """
    copies = np.ones(len(unaltered), np.int64)
    if projection.ties:
        _, which, counts = np.unique(row_hashes(unaltered), return_inverse=True, return_counts=True)
        copies = counts[which]
    unaltered = (unaltered - projection.mean) @ projection.axes

    def likeliest_first(stage: tuple[Pieces, Floats]) -> tuple[float, ...]:
        """Only the time depends on the order: a good candidate spares the tests of the others."""
        pieces, scores = stage
        return -(scores.min(axis=1) > 2 * MIN_SEPARATION).sum(), len(pieces), pieces.rss

    best = None
    stages = partitions(projection.Z, copies, all_rows, given)
    for pieces, scores in sorted(stages, key=likeliest_first):
        need = 2
        if best and best.n_clusters > 1:
            need = best.n_clusters + ((-len(pieces), -pieces.rss) <= best.rank[2:])
        found = _candidate(projection, pieces, scores, all_rows, max_p, need)
        if found and (not best or found.rank > best.rank):
            best = found if given is not None or _keeps_its_rows(found, unaltered) else best
    return best
