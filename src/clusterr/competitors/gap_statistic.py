"""The gap statistic (Tibshirani, Walther and Hastie, 2001), with the defaults of R's clusGap."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from clusterr.arrays import Floats, ceil_div
from clusterr.competitors.base import BACKENDS, Choice, KMeans, checked
from clusterr.docstrings import documented
from clusterr.kernels.pairs import dispersion, dispersions
from clusterr.kernels.simd import LANES
from clusterr.kernels.threads import in_parallel, threads
from clusterr.options import check_choice, check_whole
from clusterr.partition.kmeans import Partition

# With the option `curtail`, the gap statistics of K and K + 1 are compared on 20 reference data
# sets. If the result is close, 50 are used, and then all. For the simulated data of Vogt and
# Schmid's paper, 20 are usually enough.
LOOKS = (20, 50)
# With the option `curtail`, no more reference data sets are drawn once a t test at this level shows
# whether the gap statistic prefers K or K + 1. The level is so low that this shortcut is unlikely
# to change the chosen K even once in a thousand data sets.
CURTAIL_LEVEL = 1e-6
# With the option `stop_early`, the gap curve is extended by this many values of K at a time, until
# it shows which K to choose. Each extension must generate all the reference data sets again.
STAGE = 2
# The threshold for computing all pairwise distances once, instead of separately for each partition.
# A partition into K clusters needs about 1/K of the distances. Computing all of them once is faster
# if the sum of 1/K over the partitions reaches this value.
SHARED_FROM = 1.2


def log_w(partition: Partition) -> float:
    """Return log W, the logarithm of the gap statistic's within-cluster dispersion.

    For each cluster, the Euclidean (not squared) distances of all pairs of rows are summed and
    divided by the cluster size. W is half the total over the clusters.
    """
    return math.log(
        0.5 * dispersion(partition.X, partition.labels, partition.centres, partition.sizes)
    )


def log_ws(partitions: Sequence[Partition]) -> list[float]:
    """Return log W, the log within-cluster dispersion, for several partitions of one data set."""
    if sum(1 / len(partition.sizes) for partition in partitions) < SHARED_FROM:
        return [log_w(partition) for partition in partitions]
    X = partitions[0].X
    labels = np.zeros((len(partitions), ceil_div(len(X), LANES) * LANES))
    for line, partition in zip(labels, partitions, strict=True):
        line[: len(X)] = partition.labels
    return list(np.log(0.5 * dispersions(X, labels)))


def _curve(observed: Floats, expected: Floats, error: Floats) -> pd.DataFrame:
    """Return the gap curve as a table, given the observed and expected log W for each K."""
    return pd.DataFrame(
        {
            "K": np.arange(1, len(observed) + 1),
            "log_w": observed,
            "expected_log_w": expected,
            "gap": expected - observed,
            "se": error,
        }
    )


def _first_within_error(curve: pd.DataFrame) -> int | None:
    """Return the smallest K with gap(K) >= gap(K + 1) − se(K + 1), or None if there is none.

    This is the rule that R's cluster package calls Tibs2001SEmax.
    """
    gaps, errors = curve["gap"].to_numpy(), curve["se"].to_numpy()
    within_error = gaps[:-1] >= gaps[1:] - errors[1:]
    return int(within_error.argmax()) + 1 if within_error.any() else None


class _Simulation:
    """The gap curve of X, computed on demand from uniformly distributed reference data sets.

    The log within-cluster dispersions (log W) are stored, so no data set is clustered twice into
    the same number of clusters.
    """

    def __init__(self, X: Floats, kmeans: KMeans) -> None:
        self.X, self.kmeans = X, kmeans
        # The reference data are uniform on the bounding box of X along its principal axes. They
        # need not be rotated back, because a rotation does not change distances.
        self.widths = np.ptp(X @ np.linalg.svd(X, full_matrices=False)[2].T, axis=0)
        # _log_ws[b][k] is the log within-cluster dispersion of data set b with k clusters.
        self._log_ws: dict[int, dict[int, float]] = {}

    def _reference(self, b: int) -> Floats:
        """Generate reference data set number b, which is the same on every call."""
        sample = self.kmeans.stream(b, 0).random((len(self.X), len(self.widths)))
        sample *= self.widths
        return sample

    def _log_ws_of(self, ks: Sequence[int], b: int) -> list[float]:
        """Return the log within-cluster dispersion of data set b for each number of clusters.

        Data set 0 is the observed data, and the others are the reference data sets.
        """
        known = self._log_ws.setdefault(b, {})
        if new := [k for k in ks if k not in known]:
            partitions = self.kmeans.each(self._reference(b) if b else self.X, new, b)
            known.update(zip(new, log_ws(partitions) if b else map(log_w, partitions), strict=True))
        return [known[k] for k in ks]

    def _table(self, ks: Sequence[int], references: int) -> Floats:
        """Return log W with a column for each K, and a row for X and each reference data set."""
        return np.array(list(in_parallel(partial(self._log_ws_of, ks), range(references + 1))))

    def curve(self, largest: int, references: int) -> pd.DataFrame:
        """Return the gap curve for K = 1, ..., `largest`, using `references` uniform data sets."""
        table = self._table(range(1, largest + 1), references)
        error = table[1:].std(axis=0, ddof=1) * np.sqrt(1 + 1 / references)
        return _curve(table[0], table[1:].mean(axis=0), error)

    def _stops_at(self, k: int, references: int) -> bool:
        """Return whether gap(k) >= gap(k + 1) − se(k + 1), which is the rule for choosing k.

        To save time, this tries 20 reference data sets, then 50, and then all of them. It stops as
        soon as the answer is too clear to be due to Monte Carlo error.
        """
        for used in (*(look for look in LOOKS if look < references), references):
            table = self._table((k, k + 1), used)
            steps, spread = table[:, 1] - table[:, 0], table[1:, 1].std(ddof=1)
            difference = steps[0] - steps[1:].mean() + spread * math.sqrt(1 + 1 / references)
            # The Monte Carlo variance of `difference` has two parts: that of a sample mean, and
            # that of the sample standard deviation `spread`.
            variance = steps[1:].var(ddof=1) / used + spread**2 / (2 * (used - 1))
            if abs(difference) > -stdtrit(used - 1, CURTAIL_LEVEL) * math.sqrt(variance):
                break
        return bool(difference >= 0)

    def curtailed_choice(self, largest: int, references: int) -> int:
        """Return the K that the gap statistic chooses, using few reference data sets if possible.

        All the reference data sets are used only where the choice between K and K + 1 is close.
        """
        return next((k for k in range(1, largest) if self._stops_at(k, references)), largest)

    def shortened_curve(self, largest: int, references: int) -> pd.DataFrame:
        """Return the gap curve from K = 1 to just past the K that the gap statistic chooses.

        A pilot run on a few reference data sets predicts where the curve can end. This saves time,
        and does not affect the chosen K.
        """
        predicted = self.curtailed_choice(largest, min(LOOKS[0], references))
        for end in range(predicted + 1, largest, STAGE):
            if _first_within_error(curve := self.curve(end, references)):
                return curve
        return self.curve(largest, references)


@documented
def gap(
    Y: Any,
    max_clusters: int = 15,
    n_references: int = 100,
    random_state: Any = 0,
    *,
    init: str = "random",
    n_init: int = 1,
    algorithm: str = "transfers",
    stop_early: bool = False,
    curtail: bool = False,
    backend: str = "python",
    n_jobs: int | None = None,
) -> Choice:
    """Choose K by the gap statistic.

    The running time is proportional to n², and the memory to n.

    {Y}
    {max_clusters}
    n_references : int
        The number of uniform reference data sets.
    {kmeans}
    algorithm : {"transfers", "hartigan-wong"}
        The k-means algorithm. "hartigan-wong" is that of R's `kmeans`, and "transfers" uses only
        its optimal-transfer stage.
    stop_early : bool
        Whether to stop computing the gap curve soon after the chosen K. The choice is the same.
    curtail : bool
        Whether to compare each K with K + 1 on only 20 or 50 reference data sets, unless the
        comparison is close. This implies `stop_early`, is several times faster, and almost never
        changes the chosen K. The returned `curve` is rougher, as it uses only the first 20 sets.
    backend : {"python", "R"}
        With "R", the gap curve is computed by R's `cluster::clusGap`.
    {n_jobs}

    Returns
    -------
    Choice
        The chosen K. The `curve` has the columns K, log_w, expected_log_w, gap and se.

    References
    ----------
    R. Tibshirani, G. Walther and T. Hastie (2001), "Estimating the number of clusters in a data
    set via the gap statistic", Journal of the Royal Statistical Society B 63.

    Examples
    --------
    >>> import numpy as np
    >>> from clusterr.competitors import gap
    >>> Y = np.random.default_rng(0).normal(size=(90, 5)) + np.repeat(9 * np.eye(3, 5), 30, axis=0)
    >>> gap(Y, max_clusters=6, init="k-means++", n_init=10).n_clusters
    3
    """
    check_whole("n_references", n_references, 2)
    check_choice("backend", backend, BACKENDS)
    X, largest = checked(Y, max_clusters, 1)
    kmeans = KMeans(init, n_init, random_state, algorithm)
    with threads(n_jobs):
        if backend == "R":
            from clusterr.io import rbridge

            curve = _curve(*rbridge.gap(X, largest, n_references, **kmeans.r_arguments()))
        elif curtail:
            simulation = _Simulation(X, kmeans)
            k = simulation.curtailed_choice(largest, n_references)
            curve = simulation.curve(min(k + 1, largest), min(LOOKS[0], n_references))
            return Choice("gap", k, curve, kmeans(X, k).labels, k == largest)
        elif stop_early:
            curve = _Simulation(X, kmeans).shortened_curve(largest, n_references)
        else:
            curve = _Simulation(X, kmeans).curve(largest, n_references)
        k = _first_within_error(curve) or largest
        return Choice("gap", k, curve, kmeans(X, k).labels, k == largest)
