"""Code shared by the methods for choosing K: input validation, the result class and k-means."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.competitors.hartigan_wong import PASSES, from_centres
from clusterr.data.validation import as_matrix
from clusterr.errors import InputError, counted
from clusterr.kernels.hartigan_wong.run import EMPTY_CLUSTER
from clusterr.kernels.screen import Tiles
from clusterr.kernels.threads import in_parallel
from clusterr.options import KMEANS_ALGORITHMS, check_choice, check_whole, refuse, seed_of
from clusterr.partition.kmeans import Partition, Seeds, tiles_of, transfer_from, transfer_rows

INITS = ("random", "k-means++")
BACKENDS = ("python", "R")


@dataclass(frozen=True)
class Choice:
    """The number of clusters that a method chose, with its criterion and the cluster labels.

    Parameters
    ----------
    method : str
        The name of the method.
    n_clusters : int
        The chosen number of clusters, K.
    curve : DataFrame
        The method's criterion, with one row for each K.
    labels : ndarray of shape (n,)
        Each row's cluster, numbered from 0.
    at_limit : bool
        Whether the chosen K is the largest that was allowed, so that the true K may be larger.
    """

    method: str
    n_clusters: int
    curve: pd.DataFrame
    labels: Ints
    at_limit: bool


def checked(Y: Any, max_clusters: int, least: int, spare: int = 1) -> tuple[Floats, int]:
    """Validate the data, and return the column-centred matrix and the largest K to try.

    The largest K is `max_clusters` or the number of distinct rows minus `spare`, whichever is
    smaller. Raise an InputError if that K is below `least`.
    """
    check_whole("max_clusters", max_clusters, least)
    values = as_matrix(Y).values
    distinct: set[bytes] = set()
    for row in values:
        distinct.add((row + 0.0).tobytes())
        if len(distinct) >= max_clusters + spare:
            break
    if len(distinct) < least + spare:
        raise InputError(
            f"This method needs at least {least + spare} distinct rows; the data have "
            f"{counted(len(distinct), 'distinct row')}."
        )
    return values - values.mean(axis=0), len(distinct) - spare


def _kmeans_plus_plus(X: Floats, k: int, rng: np.random.Generator) -> Seeds:
    """Draw k rows as initial centres by k-means++.

    Each row is drawn with probability proportional to its squared distance from the nearest centre
    drawn so far.
    """
    seeds = Seeds(X)
    seeds.add(int(rng.integers(len(X))))
    for draw in rng.random(k - 1):
        weights = seeds.distance.cumsum()
        seeds.add(min(len(X) - 1, int(weights.searchsorted(draw * weights[-1], "right"))))
    return seeds


class _Start(NamedTuple):
    """The initial centres of one k-means run, and the random number generator that drew them."""

    rows: Ints  # the rows of the data that serve as initial centres
    labels: Ints | None  # each row's nearest initial centre; None unless k-means++ chose them
    rng: np.random.Generator


class KMeans:
    """A callable that runs k-means from random initial centres, and returns the best partition.

    Each combination of data set and K has its own random stream, so a result depends neither on the
    order of the calls nor on the number of threads.
    """

    def __init__(
        self, init: str, n_init: int, random_state: Any, algorithm: str = "transfers"
    ) -> None:
        check_choice("algorithm", algorithm, KMEANS_ALGORITHMS)
        check_choice("init", init, INITS)
        check_whole("n_init", n_init)
        self.init, self.n_init, self.algorithm = init, n_init, algorithm
        self._entropy = np.random.SeedSequence(seed_of(random_state)).entropy

    def stream(self, *key: int) -> np.random.Generator:
        """Return a seeded random number generator. Different keys give independent streams."""
        return np.random.default_rng(np.random.SeedSequence(self._entropy, spawn_key=key))

    def r_arguments(self) -> dict[str, int]:
        """Return the number of runs and the random seed to pass to R's `kmeans`."""
        if self.init != "random":
            refuse("init", self.init, "'random' with backend='R'")
        return {"starts": self.n_init, "seed": int(self.stream().integers(2**31 - 1))}

    def __call__(self, X: Floats, k: int) -> Partition:
        """Run k-means `n_init` times, and return the partition with the least sum of squares."""
        return self._best(X, None, self._start(X, k, self.stream(0, k)))

    def each(self, X: Floats, ks: Iterable[int], data_set: int = 0) -> list[Partition]:
        """Return a k-means partition of X for each number of clusters in `ks`.

        `data_set` is an integer that identifies X, so that each data set gets its own random
        numbers.
        """
        # It is faster to draw the initial centres for every K before any k-means run begins.
        starts = [self._start(X, k, self.stream(data_set, k)) for k in ks]
        return list(in_parallel(partial(self._best, X, tiles_of(X)), starts))

    def _start(self, X: Floats, k: int, rng: np.random.Generator) -> _Start:
        """Draw k rows of X as initial centres, either uniformly or by k-means++."""
        if self.init == "random":
            return _Start(rng.choice(len(X), k, replace=False), None, rng)
        seeds = _kmeans_plus_plus(X, k, rng)
        return _Start(np.array(seeds.rows), seeds.labels, rng)

    def _best(self, X: Floats, tiles: Tiles | None, start: _Start) -> Partition:
        """Return the best of `n_init` k-means runs. The first run begins at `start`.

        `tiles` is an optional single-precision copy of X, which several calls can share.
        """
        k = len(start.rows)
        if k == 1:
            return transfer_rows(X, np.zeros(len(X), np.int64), 1, tiles=tiles)
        best = self._run(X, tiles, start)
        for _ in range(self.n_init - 1):
            other = self._run(X, tiles, self._start(X, k, start.rng))
            best = other if other.rss < best.rss else best
        return best

    def _run(self, X: Floats, tiles: Tiles | None, start: _Start) -> Partition:
        """Run k-means once, from the initial centres in `start`."""
        (rows, labels, rng), k = start, len(start.rows)
        if self.algorithm == "hartigan-wong":
            partition, status = from_centres(X, X.take(rows, axis=0), PASSES, tiles)
            if status == EMPTY_CLUSTER and len(distinct := np.unique(X, axis=0)) >= k:
                # Two initial centres were equal. Draw again from the distinct rows, as R does.
                partition, status = from_centres(X, rng.permutation(distinct)[:k], PASSES, tiles)
            if status != EMPTY_CLUSTER:
                return partition
        if labels is not None:
            return transfer_rows(X, labels, k, PASSES, tiles)
        return transfer_from(X, rows, PASSES, tiles)
