"""From a matrix to its groups."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.core.options import Options, ValleyOptions, seed_of
from clusterr.core.partition.kmeans import Partition, from_labels
from clusterr.core.valleys.search import Candidate, Valley, candidates
from clusterr.core.valleys.space import Space, space_of
from clusterr.core.working_copy import Clustering, WorkingCopy, working_copy
from clusterr.kernels.threads import CHUNK, in_parallel, threads

# The search reads this many rows, and more if that leaves fewer than ROWS_PER_GROUP for a group.
SEARCH_ROWS, ROWS_PER_GROUP, MORE_ROWS = 8000, 100, 4


class Classifier(NamedTuple):
    """A row's group is where (row − origin) @ slopes + intercepts is least."""

    origin: Floats
    slopes: Floats
    intercepts: Floats

    def __call__(self, X: Floats) -> Ints:
        def block(first: int) -> Ints:
            rows = X[first : first + CHUNK] - self.origin
            return np.argmin(rows @ self.slopes + self.intercepts, axis=1)

        return np.concatenate(list(in_parallel(block, range(0, len(X), CHUNK))))


@dataclass
class Count(Clustering):
    """A finished count. Rows are those of the working copy."""

    data: WorkingCopy
    last: Partition
    classifier: Classifier
    valleys: list[Valley]  # their rows are positions in `searched`
    path: list[tuple[int, float]]  # each K that was met, and its lowest p-value
    searched: Ints
    strays: Ints
    leading: Floats  # the searched rows' first principal component


def _classifier(space: Space, groups: Candidate | None) -> Classifier:
    if groups is None:
        return Classifier(space.mean, np.zeros((len(space.mean), 1)), np.zeros(1))
    return Classifier(space.mean, space.axes @ groups.slopes.T, groups.intercepts)


def count_valleys(
    Y: Floats, options: ValleyOptions, on_start: Callable[[int], object] | None = None
) -> Count:
    """Run the method on a finite, C-contiguous float64 matrix, which is left as it is."""
    with threads(options.n_jobs):
        data = working_copy(Y, Options(center=options.center))
        rng, size = np.random.default_rng(seed_of(options.random_state)), SEARCH_ROWS
        order = rng.permutation(len(Y))
        while True:
            rows = order[:size]
            sample = data.X[rows]
            space = space_of(sample, rng)
            found = candidates(space.Z, options.alpha, on_start or int) if space.Z.size else []
            # Spread ties could make a group that holds no row as it really is.
            found = [c for c in found if len(set(_classifier(space, c)(sample))) == c.n_clusters]
            most = max((one.n_clusters for one in found), default=1)
            if size >= len(Y) or most * ROWS_PER_GROUP <= size:
                break
            size *= MORE_ROWS

        passed = (one for one in found if one.p_value <= options.alpha)
        best = min(passed, key=lambda one: (-one.n_clusters, one.rss), default=None)
        classifier = _classifier(space, best)
        last = from_labels(data.X, classifier(data.X), len(classifier.intercepts))
    lowest = {one.n_clusters: one.p_value for one in sorted(found, key=lambda one: -one.p_value)}
    return Count(
        data=data,
        last=last,
        classifier=classifier,
        valleys=best.valleys if best else [],
        path=sorted({1: 0.0, **lowest}.items()),
        searched=np.delete(rows, space.strays),
        strays=rows[space.strays],
        leading=space.Z[:, :1].ravel(),
    )
