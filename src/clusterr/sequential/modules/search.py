"""Find the fewest cluster centres that explain a requested proportion of the signal's variance.

The estimate is the smallest K for which a test does not reject that proportion.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.data.working_copy import Clustering, WorkingCopy, working_copy
from clusterr.errors import InputError
from clusterr.kernels.threads import threads
from clusterr.options import Options
from clusterr.partition.kmeans import Partition, nearest
from clusterr.sequential.modules.conditions import Conditions
from clusterr.sequential.modules.curve import SHARES, Curve, moments, optimism
from clusterr.sequential.modules.gaps import completed
from clusterr.sequential.modules.noise import EntryNoise, RowNoise, estimate_row_noise
from clusterr.sequential.modules.partitions import (
    partitions,
    similar_side_by_side,
    weighted_partition,
)
from clusterr.sequential.modules.weights import Weighting
from clusterr.sequential.search import Step
from clusterr.terms import feature_count, option


@dataclass
class ModuleSearch(Clustering):
    """The clusters found by `CluStErr(explained=...)`, and the estimates that led to them.

    The partitions refer to `data`, a copy of the user's matrix in which the rows may be shuffled
    and the values are divided by a power of two.
    """

    options: Options
    data: WorkingCopy
    conditions: Conditions
    noise: RowNoise
    noise_share: float  # the fraction of the variance that is noise, after averaging replicates
    # For each row, in the user's order, the squared distance from the mean of all rows, minus the
    # part due to noise. It is multiplied by the row's weight.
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
    def explained(self) -> float:
        """The proportion of the signal's variance that the chosen clusters explain."""
        return float(self.curve.band(self.options.alpha)["explained"][self.n_clusters - 1])

    @property
    def sigma2(self) -> float:
        """The noise variance of a single value, averaged over the columns, in the data's units."""
        variances = self.noise.conditions[self.conditions.codes]
        return float(variances.mean()) * self.data.unit**2

    def assigning(self, Y: Floats, centred: bool) -> "ModuleSearch":
        """Return the same centres, with each row of Y assigned to the nearest one.

        This replaces the repeated rows or the imputed values on which the centres were found. A row
        with NaN is assigned by the values that it has. `centred` says to ignore the row means.
        """
        centres, X = self.last.centres, Y.take(self.data.columns, axis=1) / self.data.unit
        X = completed(
            X - X.mean(axis=1, keepdims=True) if self.options.center else X, centres, centred
        )
        labels = nearest(X, centres)
        sizes = np.bincount(labels, minlength=len(centres))
        return replace(
            self,
            data=replace(self.data, X=X, rows=np.arange(len(X))),
            profiles=Partition(
                self.conditions.weighted_means(X), labels, self.profiles.centres, sizes
            ),
            last=Partition(X, labels, centres, sizes),
        )


def _row_noise(
    Y: Floats,
    data: WorkingCopy,
    conditions: Conditions,
    options: Options,
    entries: EntryNoise | None,
) -> RowNoise:
    """Estimate the noise in each row of `data`, which is the shuffled and rescaled copy of Y."""
    if len(data.columns) < 2 and isinstance(options.variance, str) and entries is None:
        raise InputError(
            "Separating signal from noise needs at least 2 columns that vary, but the data have "
            f"only one{feature_count(1)}. Give the noise variance as a number in "
            f"{option('variance')}."
        )
    known = None if isinstance(options.variance, str) else options.variance / data.unit**2
    removed = Y[:, data.columns].mean(axis=1) / data.unit if options.center else None
    if entries is not None:
        variances = entries.variances[np.ix_(data.rows, data.columns)] / data.unit**2
        entries = entries._replace(variances=variances)
    return estimate_row_noise(data.X, conditions, known, removed, entries)


def search_modules(
    Y: Floats,
    options: Options,
    on_step: Callable[[Step], object] | None = None,
    *,
    up_to_share: float = SHARES[-1],
    up_to_k: int = 1,
    weights: Floats | None = None,
    entries: EntryNoise | None = None,
) -> ModuleSearch:
    """Estimate how many clusters explain a given proportion of the variance, not counting noise.

    The proportion is `options.explained`. Y must be a finite, C-contiguous float64 matrix, and is
    not modified. `weights` are positive weights for its rows. `entries` has the noise variance of
    each of its values, if that has been estimated already.

    The search can go on past the estimated K, to tabulate the variance that more clusters explain.
    `up_to_k` and `up_to_share` are the K and the proportion that this table should at least reach.
    """
    share, alpha = float(options.explained or 0), options.alpha
    weighting, searched = Weighting.of(weights, Y.shape), Y
    if weighting.repeated:
        searched = Y[weighting.rows]
        entries = entries and entries._replace(variances=entries.variances[weighting.rows])
    with threads(options.n_jobs):
        data = working_copy(searched, options, shuffled=True)
        weighting, conditions = (
            weighting.take(data.rows),
            Conditions.of_options(options, data.columns),
        )
        noise = _row_noise(searched, data, conditions, options, entries)
        means, terms = conditions.weighted_means(data.X), weighting.terms
        total_ss = weighted_partition(
            means, np.zeros(len(means), np.int64), 1, weighting.weights
        ).row_rss
        signal = total_ss - noise.rows
        total, largest_total = terms(signal), terms(signal + noise.doubtful)
        first = int(total_ss.argmax()) if options.start == "auto" else data.first

        by_k, path = [], list[Step]()
        candidates = partitions(means, first, weighting.weights)
        for k, partition in enumerate(islice(candidates, min(options.max_clusters, len(Y) - 1)), 1):
            explained = total_ss - partition.row_rss
            correction = optimism(partition, noise, weighting.weights)
            # The copies of a row share their noise, so they pull their centre further than
            # independent rows would. The confidence bound allows for that.
            pull = 2 * noise.rows * (weighting.copies - 1) / partition.sizes[partition.labels]
            by_k.append(
                [
                    moments(terms(explained), total),
                    moments(terms(explained - correction), total),
                    moments(terms(explained - 2 * (correction + pull)), largest_total),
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
        mean_noise = terms(noise.rows).mean()
        noise_share = (
            min(1.0, float(mean_noise / (mean_noise + total.mean()))) if mean_noise else 0.0
        )
        by_row = total if weighting.repeated else total[data.rows.argsort()]
        estimate = ModuleSearch(
            options, data, conditions, noise, noise_share, by_row, curve, path, profiles, last
        )
        return estimate.assigning(Y, options.center) if weighting.repeated else estimate
