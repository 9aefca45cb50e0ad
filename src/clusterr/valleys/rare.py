"""Clusters of large data that have too few rows in the search's sample to show a valley.

The rows that fit their clusters worst propose centres. A proposal that passes a quick look is
tested against the cluster that holds it, on all rows of the region between the two.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.numerics.linalg import MAX_COMPONENTS, principal_axes
from clusterr.options import seed_of
from clusterr.partition.kmeans import from_labels
from clusterr.valleys.classifier import Classifier
from clusterr.valleys.count import Count, path_of, sample_of
from clusterr.valleys.discriminants import inside, walls_around
from clusterr.valleys.options import MIN_P_VALUE, ValleyOptions
from clusterr.valleys.pair_test import Valley, valley_test
from clusterr.valleys.placebo import Verdict, placebo_test
from clusterr.valleys.projection import projection_of
from clusterr.valleys.starts import COARSE, kmeans_sequence
from clusterr.valleys.ties import spread_ties
from clusterr.valleys.windows import windows_on

# So many of the worst-fitting rows are cut into COARSE proposals, of a little over 100 rows each.
# That is the size from which a cluster is seen among the rows that fit badly by chance.
MISFITS = 2000
# On the way from a cluster's centre, at 0, to a proposal, at 1, the last of these intervals must
# hold more rows than the first. In the tail of one cluster it holds fewer.
SCREEN = (0.55, 0.75, 0.9, 1.1)
# A rare cluster on a boundary is taken from each cluster that holds this share of its rows.
MIN_OWNER_SHARE = 1 / 8
# The placebo cuts read the rare cluster and twice as many of the rows that are nearest to it.
PLACEBO_FACTOR = 3


class _Split(NamedTuple):
    classifier: Classifier
    moved: Ints
    valley: Valley


def _proposals(done: Count) -> Iterator[Ints]:
    """The rows of each."""
    last, rss = done.last, done.last.row_rss
    typical = [np.median(rss[rows[:MISFITS]]) if len(rows) else 0 for rows in last.members()]
    misfit = rss / np.maximum(typical, np.finfo(float).eps * rss.max() or 1)[last.labels]
    rows = np.sort(np.argpartition(-misfit, MISFITS)[:MISFITS])
    X = last.X[rows] - last.X[rows].mean(axis=0)
    Z = X @ principal_axes(X, MAX_COMPONENTS)
    if Z.size:
        *_, labels = kmeans_sequence(Z, COARSE)
        yield from (rows[own] for own in from_labels(Z, labels, labels.max() + 1).members())


def _split(
    done: Count, members: Ints, proposed: Ints, options: ValleyOptions, draws: Floats | None
) -> _Split | None:
    """Of the cluster with these `members`, towards the `proposed` rows."""
    X, level, old = done.data.X, min(options.alpha, MIN_P_VALUE), done.last.labels[members[0]]
    origin = done.last.centres[old]
    direction = np.median(X[proposed], axis=0) - origin
    position = (X @ direction - origin @ direction) / (direction @ direction or 1)
    before, _, around = np.histogram(position[members], SCREEN)[0]
    if before >= around:
        return None
    others = np.delete(done.last.centres, old, axis=0)
    walls = walls_around(np.array([origin, origin + direction]), others)
    rows = np.flatnonzero(inside(X, walls))
    position = position[rows]
    if not windows_on(position).is_clear(level):
        return None
    rng = np.random.default_rng(seed_of(options.random_state))
    sample, ties = spread_ties(sample_of(done.data, rows, draws, options.center), rng)
    sides = (np.flatnonzero(side)[:MISFITS] for side in (position <= 0.5, position > 0.5))
    trained = np.concatenate([*sides])
    projection = projection_of(sample[trained], rng)
    Z = (sample - projection.mean) @ projection.axes
    if not Z.size:
        return None
    on_all = projection._replace(Z=Z, ties=ties)
    valley = valley_test(on_all, (0, 1), np.arange(len(Z)), position > 0.5)
    if not valley.windows.is_clear(level):
        return None
    valley = valley._replace(rows=rows, frozen=valley.frozen.enclosed(0, None, walls))
    scores, cut = valley.scores, valley.windows.edges[1].mean()
    beyond = scores > cut
    closest = np.sort(np.argsort(-scores, kind="stable")[: PLACEBO_FACTOR * beyond.sum()])
    if placebo_test(Z[closest[~beyond[closest]]], Z[beyond]) != Verdict.SEPARATE:
        return None
    line = np.outer(valley.frozen.line, [1, -1])
    line[-1] -= cut, -cut
    classifier = Classifier(projection.mean, projection.axes @ line[:-1], line[-1])
    moved = members[classifier(X[members]) == 1]
    return _Split(classifier, moved, valley) if 0 < 2 * len(moved) < len(members) else None


def add_rare_clusters(done: Count, options: ValleyOptions, draws: Floats | None) -> Count:
    if len(done.searched) + len(done.outliers) == len(done.data.X):
        return done
    X, labels, splits, valleys = done.data.X, done.last.labels.copy(), [], []
    centres = done.last.centres
    for proposed in _proposals(done):
        large = np.bincount(labels[proposed])[: done.n_clusters] >= MIN_OWNER_SHARE * len(proposed)
        for old in np.flatnonzero(large).tolist():
            if found := _split(done, np.flatnonzero(labels == old), proposed, options, draws):
                # The rows may be the rest of a cluster that is known: one half as far as their own.
                centre = X[found.moved].mean(axis=0)
                distances = np.linalg.norm(centres - centre, axis=1)
                new = int(distances.argmin())
                if 2 * distances[new] >= distances[old]:
                    new, centres = len(centres), np.vstack([centres, centre])
                labels[found.moved] = new
                splits.append((old, new, tuple(found.classifier)))
                valleys.append(found.valley._replace(pair=(old, new)))
    if not splits:
        return done
    k, was, (low, high) = len(centres), done.solution, done.span_of_solution(options.alpha)
    known = {frozenset(valley.pair) for valley in was.valleys}
    valleys = [*{frozenset(v.pair): v for v in valleys if frozenset(v.pair) not in known}.values()]
    classifier = was.classifier._replace(splits=tuple(splits))
    paths = [*was.paths, *((-new,) for new in range(done.n_clusters, k))]  # each a main cluster
    p_value = max([dict(done.path).get(done.n_clusters, low), *(v.p_value for v in valleys)])
    return replace(
        done,
        last=from_labels(X, labels, k),
        solution=was._replace(classifier=classifier, valleys=was.valleys + valleys, paths=paths),
        path=path_of([*(step for step in done.path if step[0] <= done.n_clusters), (k, p_value)]),
        levels=[(k, max(low, p_value))],
        span=(max(low, p_value), high),
    )
