"""Find the fewest cluster centres that explain a requested proportion of the signal's variance.

The estimate is the smallest K for which a test does not reject that proportion.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.data.working_copy import Clustering, WorkingCopy, working_copy
from clusterr.errors import InputError
from clusterr.kernels.threads import threads
from clusterr.options import Options
from clusterr.partition.kmeans import Partition, from_labels, lloyd, nearest
from clusterr.sequential.modules.conditions import Conditions
from clusterr.sequential.modules.curve import SHARES, Curve, moments, optimism
from clusterr.sequential.modules.noise import RowNoise, estimate_row_noise
from clusterr.sequential.search import Step, refined
from clusterr.terms import option

# On data without distinct clusters, k-means needs more iterations the more rows there are. So the
# centres are fitted to at most SEARCHED_ROWS rows, and then improved by FINAL_PASSES iterations on
# all rows. A sample of this size gives the proportion of variance explained to about 0.001.
SEARCHED_ROWS, FINAL_PASSES = 32_768, 10


def similar_side_by_side(centres: Floats, sizes: Ints) -> Ints:
    """Return an order of the clusters in which neighbouring clusters have similar centres.

    It is the optimal leaf order of Ward's tree, starting at the end with the larger cluster.
    """
    # Sort the clusters by size before building Ward's tree. Otherwise the order of its leaves could
    # depend on how k-means happened to number the clusters.
    by_size = np.lexsort((*centres.T[::-1], -sizes))
    if len(sizes) < 3:
        return by_size
    from scipy.cluster import hierarchy

    scaled = centres[by_size] / (np.abs(centres).max() or 1)
    leaves = hierarchy.leaves_list(hierarchy.linkage(scaled, "ward", optimal_ordering=True))
    return by_size[leaves if leaves[0] < leaves[-1] else leaves[::-1]]


@dataclass
class ModuleSearch(Clustering):
    """The clusters found by `CluStErr(explained=...)`, and the estimates that led to them.

    All fields refer to `data`, a copy of the user's matrix in which the rows are shuffled and the
    values are divided by a power of two.
    """

    options: Options
    data: WorkingCopy
    conditions: Conditions
    noise: RowNoise
    # For each row, the squared distance from the mean of all rows, minus the part due to noise.
    signal: Floats
    curve: Curve
    path: list[Step]  # the test result for each K from 1 to the estimate
    # The partition at the estimated K, for the data with replicate columns averaged.
    profiles: Partition
    last: Partition  # the partition at the estimated K, for the data with all replicate columns

    @property
    def accepted(self) -> bool:
        """Whether the test accepted any K."""
        return self.path[-1].p_value > self.options.alpha

    @cached_property
    def numbering(self) -> Ints:
        """The number that users see for each cluster. Similar clusters get adjacent numbers."""
        means = self.conditions.means(self.last.centres)
        return similar_side_by_side(means, self.last.sizes).argsort()

    @property
    def has_signal(self) -> bool:
        """Whether the rows differ by significantly more than their noise, so K = 1 is rejected."""
        return self.path[0].p_value <= self.options.alpha

    @property
    def noise_share(self) -> float:
        """The fraction of the data's variance that is noise, after averaging replicate columns."""
        noise = self.noise.rows.mean()
        return min(1.0, float(noise / (noise + self.signal.mean()))) if noise else 0.0

    @property
    def explained(self) -> float:
        """The proportion of the signal's variance that the chosen clusters explain."""
        return float(self.curve.band(self.options.alpha)["explained"][self.n_clusters - 1])

    @property
    def sigma2(self) -> float:
        """The noise variance of a single value, averaged over the columns, in the data's units."""
        variances = self.noise.conditions[self.conditions.codes]
        return float(variances.mean()) * self.data.unit**2


def _conditions(data: WorkingCopy, options: Options) -> Conditions:
    """Return the experimental condition of each non-constant column, from the option `groups`."""
    if options.groups is None or options.variance == "smooth":
        conditions = Conditions.unreplicated(data.columns.tolist())
    else:
        groups = list(options.groups)
        conditions = Conditions.of([groups[j] for j in data.columns])
    if len(data.columns) < 2 and isinstance(options.variance, str):
        raise InputError(
            "Separating signal from noise needs at least 2 columns that vary, but the data have "
            "only one (n_features = 1). Give the noise variance as a number in "
            f"{option('variance')}."
        )
    return conditions


def partitions(X: Floats, first: int) -> Iterator[Partition]:
    """Yield k-means partitions for K = 1, 2, ..., using a sample of the rows if X is large.

    The rows must be in pseudo-random order, because the first rows serve as the sample.
    """
    if len(X) <= SEARCHED_ROWS:
        yield from refined(X, first)
        return
    sample = np.vstack([X[first], X[:SEARCHED_ROWS]])
    for k, partition in enumerate(refined(sample, 0), 1):
        yield lloyd(X, nearest(X, partition.centres), k, FINAL_PASSES)


def find_modules(
    Y: Floats,
    options: Options,
    on_step: Callable[[Step], object] | None = None,
    *,
    up_to_share: float = SHARES[-1],
    up_to_k: int = 1,
) -> ModuleSearch:
    """Estimate how many clusters explain a given proportion of the variance, not counting noise.

    The proportion is `options.explained`. Y must be a finite, C-contiguous float64 matrix, and is
    not modified.

    The search can go on past the estimated K, to tabulate the variance that more clusters explain.
    `up_to_k` and `up_to_share` are the K and the proportion that this table should at least reach.
    """
    share, alpha = float(options.explained or 0), options.alpha
    with threads(options.n_jobs):
        data = working_copy(Y, options, shuffled=True)
        conditions = _conditions(data, options)
        known = None if isinstance(options.variance, str) else options.variance / data.unit**2
        removed = Y[:, data.columns].mean(axis=1) / data.unit if options.center else None
        noise = estimate_row_noise(data.X, conditions, known, removed)
        means = conditions.weighted_means(data.X)
        total_ss = from_labels(means, np.zeros(len(Y), np.int64), 1).row_rss
        signal = total_ss - noise.rows
        first = int(total_ss.argmax()) if options.start == "auto" else data.first

        by_k, path = [], list[Step]()
        candidates = islice(partitions(means, first), min(options.max_clusters, len(Y) - 1))
        for k, partition in enumerate(candidates, 1):
            explained, correction = total_ss - partition.row_rss, optimism(partition, noise)
            by_k.append(
                [
                    moments(explained, signal),
                    moments(explained - correction, signal),
                    moments(explained - 2 * correction, signal + noise.doubtful),
                ]
            )
            curve = Curve(len(Y), *np.swapaxes(by_k, 0, 1))
            statistic, p_value = curve.statistics(share)[-1], curve.p_values(share)[-1]
            step = Step(k, float(statistic), curve.critical_value(alpha), float(p_value))
            if not path or path[-1].p_value <= alpha:
                path.append(step)
                profiles = partition
            if on_step:
                on_step(step)
            if k >= up_to_k and curve.estimate(max(share, up_to_share), alpha):
                break
    last = Partition(
        data.X, profiles.labels, conditions.as_columns(profiles.centres), profiles.sizes
    )
    return ModuleSearch(options, data, conditions, noise, signal, curve, path, profiles, last)
