"""Running the whole method several times with different seeds, and choosing one run to report.

A run depends on chance: on its folds, subsamples, jitter and imputed values. So we report the
median number of clusters, and the most typical run that found it. Because that is one actual run,
its classifier, tests and tree all describe the reported clusters.

If one run finds too many clusters with probability alpha, the median of a fixed number of runs does
so with probability at most 2 × alpha (Markov's inequality). docs/guarantees.md has the simulated
rates, with the early stopping that is used here.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from statistics import median_low
from typing import NamedTuple

import numpy as np

from clusterr.arrays import Ints
from clusterr.data.rows import Rows
from clusterr.kernels.processes import in_processes
from clusterr.numerics.groups import adjusted_rand_index
from clusterr.options import seed_of
from clusterr.valleys import constants
from clusterr.valleys.count import Estimate
from clusterr.valleys.graph import Steps, clusters_at
from clusterr.valleys.options import Progress, ValleyOptions, no_progress
from clusterr.valleys.pipeline import PipelineResult, run_pipeline


class Run(NamedTuple):
    """What one run of the method found. `levels` and `span` are those of its `Estimate`."""

    seed: int
    n_clusters: int
    labels: Ints  # the cluster of each row, or of each subject if there are replicates
    levels: Steps
    span: tuple[float, float]
    result: PipelineResult | None  # the complete result, unless it was dropped to save memory

    @classmethod
    def of(cls, seed: int, result: PipelineResult, keep: bool = True) -> "Run":
        """Summarise the result of a run, and keep the result itself if `keep` is true."""
        estimate = result.estimate
        return cls(
            seed,
            estimate.n_clusters,
            estimate.labels(),
            estimate.levels,
            estimate.span,
            result if keep else None,
        )


def combine_runs(
    rows: Rows, options: ValleyOptions, on_step: Progress = no_progress
) -> tuple[PipelineResult, tuple[int, ...]]:
    """Run the method `options.n_runs` times. Return the most typical run, and the K of every run.

    The number of clusters at other significance levels is also the median over the runs.
    """
    runs = _runs(rows, options, on_step)
    counts = tuple(run.n_clusters for run in runs)
    candidates = [run for run in runs if run.n_clusters == median_low(counts)]
    # With large data, only the first run was kept. If it has the median K, it is not worth
    # repeating another one.
    candidates = [run for run in candidates if run.result] or candidates
    chosen = max(
        candidates, key=lambda run: sum(adjusted_rand_index(run.labels, r.labels) for r in runs)
    )
    result = chosen.result or run_pipeline(rows, replace(options, random_state=chosen.seed))
    span = max(run.span[0] for run in runs), min(run.span[1] for run in runs)
    estimate = replace(result.estimate, levels=_median_levels(runs), span=span)
    return result._replace(estimate=estimate), counts


def _runs(rows: Rows, options: ValleyOptions, on_step: Progress) -> list[Run]:
    """Run the method with one seed after another, and return the runs.

    With n_runs="auto", stop as soon as the median number of clusters is settled. The runs are
    judged in a fixed order, so the number of processes does not change the result.
    """
    is_auto = options.n_runs == "auto"
    count = constants.MAX_RUNS if is_auto else int(options.n_runs)
    first, *others = seeds_from(seed_of(options.random_state), count)
    result = run_pipeline(rows, replace(options, random_state=first), on_step)
    runs = [Run.of(first, result)]
    # Large data take long, and a subsample of thousands of rows seldom misleads.
    if is_auto and len(runs[0].labels) > constants.SEARCH_ROWS and is_clear_cut(result.estimate):
        return runs
    at_least = (constants.DECISIVE_LEAD if is_auto else count) - 1
    for run in in_processes(partial(_run, rows, options), others, at_least):
        runs.append(run)
        counts = [run.n_clusters for run in runs]
        on_step(median_low(counts))
        if is_auto and is_settled(counts):
            break
    return runs


def _run(rows: Rows, options: ValleyOptions, seed: int) -> Run:
    """Run the method once with this seed. The complete result is kept only for small data."""
    result = run_pipeline(rows, replace(options, random_state=seed))
    return Run.of(seed, result, keep=rows.values.size <= constants.MAX_KEPT_VALUES)


def seeds_from(seed: int | None, count: int) -> list[int]:
    """Return `count` independent seeds. The first is `seed` itself, unless that is None."""
    derived = np.random.SeedSequence(seed).generate_state(count, np.uint64).tolist()
    return derived if seed is None else [seed, *derived[1:]]


def is_clear_cut(estimate: Estimate) -> bool:
    """Test whether one run was far from every threshold, so that other runs would likely agree.

    Its number of clusters must be the same at every significance level that it covers, and these
    must include 0.01 to 0.1. It must have met no curved shape, whose pieces differ from run to run.
    """
    low, high = estimate.span
    return (
        low <= constants.NORMAL_LOW_ALPHA
        and high >= constants.NORMAL_HIGH_ALPHA
        and clusters_at(estimate.levels, low) == clusters_at(estimate.levels, high)
        and not (estimate.finest.continua or estimate.model.doubtful)
    )


def is_settled(counts: Sequence[int]) -> bool:
    """Test whether the median of these numbers of clusters is so clear that the runs can stop.

    The runs that found more than the median must be outnumbered by the others by DECISIVE_LEAD, and
    so must the runs that found fewer. That is the case if three of three agree, or four of five.
    """
    median = median_low(counts)
    dissenting = max(sum(k > median for k in counts), sum(k < median for k in counts))
    return len(counts) - 2 * dissenting >= constants.DECISIVE_LEAD


def _median_levels(runs: list[Run]) -> Steps:
    """Return the median number of clusters over the runs, as a step function of alpha."""
    lowest, steps = max(run.levels[0][1] for run in runs), dict[int, float]()
    for alpha in sorted({max(lowest, p) for run in runs for _, p in run.levels}):
        steps.setdefault(median_low(clusters_at(run.levels, alpha) for run in runs), alpha)
    return [*steps.items()]
