"""What the competitors share: their input, their result, and k-means from random starts."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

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
    """A competitor's answer.

    Parameters
    ----------
    method : str
        The competitor's name.
    n_clusters : int
        The K that it chose.
    curve : DataFrame
        Its criterion, with a row for each K.
    labels : ndarray of shape (n,)
        Each row's cluster, counted from 0.
    at_limit : bool
        Whether the choice is the largest K allowed, so that the true one may lie beyond.
    """

    method: str
    n_clusters: int
    curve: pd.DataFrame
    labels: Ints
    at_limit: bool


def checked(Y: Any, max_clusters: int, least: int, spare: int = 1) -> tuple[Floats, int]:
    """The data with centred columns, and the largest K that leaves `spare` distinct rows over."""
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


def _spread_seeds(X: Floats, k: int, rng: np.random.Generator) -> Seeds:
    """k-means++: each seed is drawn in proportion to the squared distance from earlier ones."""
    seeds = Seeds(X)
    seeds.add(int(rng.integers(len(X))))
    for draw in rng.random(k - 1):
        weights = seeds.distance.cumsum()
        seeds.add(min(len(X) - 1, int(weights.searchsorted(draw * weights[-1], "right"))))
    return seeds


class KMeans:
    """Every run has a random stream of its own, so neither order nor threads affect a result."""

    def __init__(
        self, init: str, n_init: int, random_state: Any, algorithm: str = "transfers"
    ) -> None:
        check_choice("algorithm", algorithm, KMEANS_ALGORITHMS)
        check_choice("init", init, INITS)
        check_whole("n_init", n_init)
        self.init, self.n_init, self.algorithm = init, n_init, algorithm
        self._entropy = np.random.SeedSequence(seed_of(random_state)).entropy

    def stream(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._entropy, spawn_key=key))

    def r_arguments(self) -> dict[str, int]:
        if self.init != "random":
            refuse("init", self.init, "'random' with backend='R'")
        return {"starts": self.n_init, "seed": int(self.stream().integers(2**31 - 1))}

    def __call__(
        self, X: Floats, k: int, data_set: int = 0, tiles: Tiles | None = None
    ) -> Partition:
        if k == 1:
            return transfer_rows(X, np.zeros(len(X), np.int64), 1, tiles=tiles)
        rng = self.stream(data_set, k)
        runs = (self._run(X, k, rng, tiles) for _ in range(self.n_init))
        return next(runs) if self.n_init == 1 else min(runs, key=lambda run: run.rss)

    def _run(self, X: Floats, k: int, rng: np.random.Generator, tiles: Tiles | None) -> Partition:
        seeds = None if self.init == "random" else _spread_seeds(X, k, rng)
        rows = np.array(seeds.rows) if seeds else rng.choice(len(X), k, replace=False)
        if self.algorithm == "hartigan-wong":
            found, status = from_centres(X, X.take(rows, axis=0), PASSES, tiles)
            if status == EMPTY_CLUSTER and len(distinct := np.unique(X, axis=0)) >= k:
                # Two equal rows were drawn. R too then draws again, from the distinct rows.
                found, status = from_centres(X, rng.permutation(distinct)[:k], PASSES, tiles)
            if status != EMPTY_CLUSTER:
                return found
        if seeds:
            return transfer_rows(X, seeds.labels, k, PASSES, tiles)
        return transfer_from(X, rows, PASSES, tiles)

    def each(self, X: Floats, ks: Iterable[int]) -> list[Partition]:
        return list(in_parallel(partial(self, X, tiles=tiles_of(X)), ks))
