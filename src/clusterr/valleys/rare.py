"""Finding rare clusters, which can be missed when a large data set is clustered on a subsample.

Candidates come from clustering the rows that lie farthest from their centres. A candidate is split
off its cluster if the density dips between it and that cluster's centre. The test for this dip
draws on the full data, and not only on the subsample.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.numerics.linalg import MAX_COMPONENTS, principal_axes
from clusterr.options import seed_of
from clusterr.partition.kmeans import from_labels
from clusterr.valleys import constants
from clusterr.valleys.classifier import Classifier
from clusterr.valleys.count import Estimate, path_of, sample_of
from clusterr.valleys.options import ValleyOptions
from clusterr.valleys.steps.control_splits import Verdict, continuum_verdict
from clusterr.valleys.steps.partition import kmeans_sequence
from clusterr.valleys.steps.prepare import jitter_ties, projection_of
from clusterr.valleys.steps.regions import inside, walls_around
from clusterr.valleys.steps.valley_tests import Valley, valley_test
from clusterr.valleys.steps.windows import windows_on


class _Split(NamedTuple):
    """A rare cluster that has been split off from a larger one."""

    classifier: Classifier
    moved: Ints  # the indices of the rows of the rare cluster
    valley: Valley


def _proposals(estimate: Estimate) -> Iterator[Ints]:
    """Yield the row indices of candidate rare clusters.

    The candidates are found by k-means on the rows that lie farthest from their cluster centres.
    """
    partition, rss = estimate.last, estimate.last.row_rss
    typical = [
        np.median(rss[rows[: constants.MISFITS]]) if len(rows) else 0
        for rows in partition.members()
    ]
    misfit = rss / np.maximum(typical, np.finfo(float).eps * rss.max() or 1)[partition.labels]
    rows = np.sort(np.argpartition(-misfit, constants.MISFITS)[: constants.MISFITS])
    X = partition.X[rows] - partition.X[rows].mean(axis=0)
    Z = X @ principal_axes(X, MAX_COMPONENTS)
    if Z.size:
        *_, labels = kmeans_sequence(Z, constants.COARSE_PARTITION)
        yield from (rows[members] for members in from_labels(Z, labels, labels.max() + 1).members())


def _split(
    estimate: Estimate,
    members: Ints,
    proposed: Ints,
    options: ValleyOptions,
    imputed_at_random: Floats | None,
) -> _Split | None:
    """Split a suspected rare cluster off a larger one, if a clear dip in density separates them.

    `proposed` and `members` have the row indices of the rare and the larger cluster. Return None if
    there is no such dip, or if the two may be pieces of one continuum, such as a trajectory.
    """
    X, old = estimate.data.X, estimate.last.labels[members[0]]
    level = min(options.alpha, constants.MIN_P_VALUE)
    origin = estimate.last.centres[old]
    direction = np.median(X[proposed], axis=0) - origin
    position = (X @ direction - origin @ direction) / (direction @ direction or 1)
    # Most suspects are just the tail of the larger cluster, which its own rows suffice to show.
    if windows_on(position[members]).p_value() > constants.MAX_P_VALUE:
        return None
    others = np.delete(estimate.last.centres, old, axis=0)
    walls = walls_around(np.array([origin, origin + direction]), others)
    rows = np.flatnonzero(inside(X, walls))
    position = position[rows]
    if not windows_on(position).is_clear(level):
        return None
    rng = np.random.default_rng(seed_of(options.random_state))
    sample, ties = jitter_ties(
        sample_of(estimate.data, rows, imputed_at_random, options.center), rng
    )
    sides = (np.flatnonzero(on)[: constants.MISFITS] for on in (position <= 0.5, position > 0.5))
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
    cut = valley.windows.edges[1].mean()
    if continuum_verdict(Z[valley.scores <= cut], Z[valley.scores > cut]) != Verdict.SEPARATE:
        return None
    line = np.outer(valley.frozen.line, [1, -1])
    line[-1] -= cut, -cut
    classifier = Classifier(projection.mean, projection.axes @ line[:-1], line[-1])
    moved = members[classifier(X[members]) == 1]
    return _Split(classifier, moved, valley) if 0 < 2 * len(moved) < len(members) else None


def add_rare_clusters(
    estimate: Estimate, options: ValleyOptions, imputed_at_random: Floats | None
) -> Estimate:
    """Add clusters that were too rare to be found in the subsample, if a subsample was used."""
    if len(estimate.sampled) == len(estimate.data.X):
        return estimate
    X, labels, splits, valleys = estimate.data.X, estimate.last.labels.copy(), [], []
    centres = estimate.last.centres
    for proposed in _proposals(estimate):
        held = np.bincount(labels[proposed])[: estimate.n_clusters]
        large = held >= constants.MIN_OWNER_FRACTION * len(proposed)
        for old in np.flatnonzero(large).tolist():
            if split := _split(
                estimate, np.flatnonzero(labels == old), proposed, options, imputed_at_random
            ):
                # A dip in density separates the rows `split.moved` from the rest of their cluster.
                # If they are much nearer to another cluster, they join it. Otherwise they become a
                # new cluster.
                centre = X[split.moved].mean(axis=0)
                distances = np.linalg.norm(centres - centre, axis=1)
                new = int(distances.argmin())
                if constants.REJOIN_DISTANCE_RATIO * distances[new] >= distances[old]:
                    new, centres = len(centres), np.vstack([centres, centre])
                labels[split.moved] = new
                splits.append((old, new, tuple(split.classifier)))
                valleys.append(split.valley._replace(pair=(old, new)))
    if not splits:
        return estimate
    k, model, (low, high) = len(centres), estimate.model, estimate.span_around(options.alpha)
    known = {frozenset(valley.pair) for valley in model.valleys}
    valleys = [*{frozenset(v.pair): v for v in valleys if frozenset(v.pair) not in known}.values()]
    classifier = model.classifier._replace(splits=tuple(splits))
    # A path lists a cluster's ancestry, from its top-level cluster down. Make each rare cluster
    # top-level, with a negative number so that it cannot clash with an existing one.
    paths = [*model.paths, *((-new,) for new in range(estimate.n_clusters, k))]
    p_value = max(
        [dict(estimate.path).get(estimate.n_clusters, low), *(v.p_value for v in valleys)]
    )
    return replace(
        estimate,
        last=from_labels(X, labels, k),
        model=model._replace(classifier=classifier, valleys=model.valleys + valleys, paths=paths),
        path=path_of(
            [*(step for step in estimate.path if step[0] <= estimate.n_clusters), (k, p_value)]
        ),
        levels=[(k, max(low, p_value))],
        span=(max(low, p_value), high),
    )
