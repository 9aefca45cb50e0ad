"""Test K = 1, 2, ... against "K centres explain the share that was asked for"."""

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
from clusterr.partition.refined import refined
from clusterr.sequential.modules.conditions import Conditions
from clusterr.sequential.modules.curve import SHARES, Curve, moments
from clusterr.sequential.modules.noise import RowNoise, estimate_row_noise
from clusterr.sequential.modules.optimism import optimism
from clusterr.sequential.modules.order import similar_side_by_side
from clusterr.sequential.search import Step
from clusterr.terms import option

# The optimism is averaged over at most this many rows, which are in an order that looks random.
# That leaves an error of about a twentieth of it.
OPTIMISM_ROWS = 4096
# On a continuum k-means takes ever more passes as rows are added. So the centres are sought in at
# most this many, which fixes their share to about 0.001, and then get a few passes over all rows.
SEARCHED_ROWS, FINAL_PASSES = 32_768, 10


@dataclass
class ModuleSearch(Clustering):
    """A finished search. `last` is a partition of the working copy, and `profiles` of its means."""

    options: Options
    data: WorkingCopy
    conditions: Conditions
    noise: RowNoise
    signal: Floats  # each row's squared distance from the mean profile, less its noise
    curve: Curve
    path: list[Step]  # up to the estimate, though the curve may go on
    profiles: Partition
    last: Partition

    @property
    def accepted(self) -> bool:
        return self.path[-1].p_value > self.options.alpha

    @cached_property
    def numbering(self) -> Ints:
        means = self.conditions.means(self.last.centres)
        return similar_side_by_side(means, self.last.sizes).argsort()

    @property
    def has_signal(self) -> bool:
        """One centre explains nothing, so the first test is of whether there is any signal."""
        return self.path[0].p_value <= self.options.alpha

    @property
    def noise_share(self) -> float:
        """The noise's share of the variance of the rows' mean profiles."""
        noise = self.noise.rows.mean()
        return min(1.0, float(noise / (noise + self.signal.mean()))) if noise else 0.0

    @property
    def explained(self) -> float:
        return float(self.curve.band(self.options.alpha)["explained"][self.n_clusters - 1])

    @property
    def sigma2(self) -> float:
        """The mean variance of a value's noise, in the data's units."""
        variances = self.noise.conditions[self.conditions.codes]
        return float(variances.mean()) * self.data.unit**2


def _conditions(data: WorkingCopy, options: Options) -> Conditions:
    if options.groups is None or options.variance == "smooth":
        conditions = Conditions.unreplicated(data.columns.tolist())
    else:
        groups = list(options.groups)
        conditions = Conditions.of([groups[j] for j in data.columns])
    if len(data.columns) < 2 and isinstance(options.variance, str):
        raise InputError(
            "Telling signal from noise needs at least 2 columns; the data have 1 feature(s) that "
            f"varies. Give the noise variance as a number in {option('variance')}."
        )
    return conditions


def _correction(found: Partition, noise: RowNoise) -> Floats:
    """Each row's optimism. Rows beyond OPTIMISM_ROWS get the mean."""
    known = optimism(found, noise, OPTIMISM_ROWS)
    return np.pad(known, (0, len(found.X) - len(known)), constant_values=known.mean())


def partitions(X: Floats, first: int) -> Iterator[Partition]:
    """For K = 1, 2, .... The rows must be in an order that looks random."""
    if len(X) <= SEARCHED_ROWS:
        yield from refined(X, first)
        return
    sample = np.vstack([X[first], X[:SEARCHED_ROWS]])
    for k, found in enumerate(refined(sample, 0), 1):
        yield lloyd(X, nearest(X, found.centres), k, FINAL_PASSES)


def find_modules(
    Y: Floats,
    options: Options,
    on_step: Callable[[Step], object] | None = None,
    *,
    up_to_share: float = SHARES[-1],
    up_to_k: int = 1,
) -> ModuleSearch:
    """Run the method on a finite, C-contiguous float64 matrix, which is left as it is.

    The curve goes on past the estimate, to the one for `up_to_share` and at least to `up_to_k`.
    """
    share, alpha = float(options.explained or 0), options.alpha
    with threads(options.n_jobs):
        data = working_copy(Y, options, shuffled=True)
        conditions = _conditions(data, options)
        known = None if isinstance(options.variance, str) else options.variance / data.unit**2
        removed = Y[:, data.columns].mean(axis=1) / data.unit if options.center else None
        noise = estimate_row_noise(data.X, conditions, known, removed)
        means = conditions.weighted_means(data.X)
        spread = from_labels(means, np.zeros(len(Y), np.int64), 1).row_rss
        signal = spread - noise.rows
        first = int(spread.argmax()) if options.start == "auto" else data.first

        by_k, path = [], list[Step]()
        candidates = islice(partitions(means, first), min(options.max_clusters, len(Y) - 1))
        for k, found in enumerate(candidates, 1):
            explained, correction = spread - found.row_rss, _correction(found, noise)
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
                profiles = found
            if on_step:
                on_step(step)
            if k >= up_to_k and curve.estimate(max(share, up_to_share), alpha):
                break
    last = Partition(
        data.X, profiles.labels, conditions.as_columns(profiles.centres), profiles.sizes
    )
    return ModuleSearch(options, data, conditions, noise, signal, curve, path, profiles, last)
