"""List the library's error guarantees, and define a simulation that checks each of them."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from clusterr.arrays import Floats
from clusterr.data.containers import dense_frame
from clusterr.fitting import fit_dataset
from clusterr.io.dataset import Dataset
from clusterr.io.steps import learned_steps, repeat_steps
from clusterr.sequential.search import refined
from clusterr.study.guarantees import populations
from clusterr.study.guarantees.options import (
    OPTIONS,
    Option,
    Sample,
    draw,
    prepare,
    random_shifts,
    recipe_for,
    standard_normal,
)
from clusterr.study.guarantees.populations import Population

ALPHA = 0.05
# `check_clusters` should merge clusters that are not really distinct. To test it, k-means splits
# the simulated data into this many clusters, which is at least twice the true number.
GIVEN_CLUSTERS = 6
# The true cluster means after preprocessing are estimated by averaging this many simulated data
# sets. That gives the true proportion of variance explained to within about 0.002, which is much
# less than the standard error of an estimate from one data set.
CALIBRATION_SAMPLES = 60
# The optimal cluster centres of a simulated distribution are approximated by running k-means on
# this many noise-free observations.
CALIBRATION_ROWS = 2400
# `CluStErr(explained=...)` finds the smallest K that explains a target proportion of variance. The
# simulations use the hardest case: TRUE_MODULES clusters only just reach the target, so a small
# error can make K too large. The target is capped at NEARLY_ALL, because near 1, K is very
# sensitive to errors in the estimated noise variance.
TRUE_MODULES, NEARLY_ALL = 5, 0.999
# Each simulated clustering is tested this many times: on new samples (`Valleys.confirm`), or for
# association with new random covariates. The results estimate these tests' false positive rates.
TRIALS_PER_FIT = 5


class Trial(NamedTuple):
    """The outcome of one simulated fit: whether it was wrong, and whether it gave a warning."""

    # True if the fit made an error, for example by finding too many clusters. The error counts even
    # if the fit warned that its error rate may exceed alpha.
    wrong: bool
    withdrawn: bool  # whether the fit warned that its error rate may exceed alpha


class Claim(NamedTuple):
    """An error guarantee, together with the simulation that checks it."""

    heading: str
    populations: tuple[Population, ...]
    # A function that simulates data and records whether the method made an error on them. It takes
    # a distribution, a key of OPTIONS (such as "batches", for batch effects) and a random
    # generator.
    trial: Callable[[Population, str, Generator], list[Trial]]


def _prepared(population: Population, option: Option, rng: Generator, **how: bool) -> Sample:
    """Simulate and preprocess a data set, and return it with the true cluster labels."""
    data, types = draw(population, option, rng, random_shifts("abc", population, rng))
    prepare(data, recipe_for(option, data, **how))
    return Sample(data, types[data.frame.index])


def _fit(method: str, data: Dataset, option: Option, **parameters: Any) -> Any:
    """Fit a clustering method to the data, just as the command line would, using one thread."""
    return fit_dataset(
        method, data, {"alpha": ALPHA, "n_jobs": 1, **option.parameters, **parameters}
    )


def _count_trial(fit: Any, true_count: int) -> list[Trial]:
    """Record whether a fit found too many clusters, and whether it claimed to control that error.

    A sequential test may reach its largest allowed K without accepting any. It then claims no error
    control, and that largest K counts as its estimate.
    """
    return [Trial(fit.n_clusters > true_count, "n_clusters" in fit.withdrawn or not fit.accepted)]


def _paper_test(
    population: Population, name: str, rng: Generator, **parameters: Any
) -> list[Trial]:
    """Simulate a data set, and record whether `CluStErr` finds too many clusters.

    If the simulation setting `name` includes replicates, `CluStErr` is told which columns are
    replicates of each other.
    """
    option = OPTIONS[name]
    data = _prepared(population, option, rng).data
    groups, limit = data.groups if option.replicates else None, population.n_types + 5
    fit = _fit("clusterr", data, option, groups=groups, max_clusters=limit, **parameters)
    return _count_trial(fit, population.n_types)


def _kmeans_labels(data: Dataset) -> list[str]:
    """Return k-means labels with too many clusters, to imitate an analyst's own clustering."""
    frame = dense_frame(data.frame)
    if data.batch:
        frame = frame - frame.groupby(np.array(data.batch)).transform("mean")
    values = np.ascontiguousarray(frame.fillna(frame.mean()), float)
    *_, partition = islice(refined(values, 0), GIVEN_CLUSTERS)
    return [*map(str, partition.labels)]


def _valleys(
    population: Population, name: str, rng: Generator, null: str, check: bool
) -> list[Trial]:
    """Simulate a data set, and record whether the estimator `Valleys` finds too many clusters.

    If `check` is true, `Valleys` does not search for clusters itself. It starts from a k-means
    clustering with too many, and merges those that are not distinct.
    """
    data = _prepared(population, OPTIONS[name], rng).data
    data.labels = _kmeans_labels(data) if check else None
    return _count_trial(_fit("valleys", data, OPTIONS[name], null=null), population.n_types)


def _confirm(
    new: Population, name: str, rng: Generator, fitted: Population, null: str
) -> list[Trial]:
    """Simulate whether `Valleys.confirm` wrongly confirms clusters that new data do not have.

    Clusters are found in a sample from the distribution `fitted`. They are then retested on samples
    from the distribution `new`, which has fewer clusters. If batch effects are simulated, each new
    sample shares one batch with the first sample.
    """
    option, shifts = OPTIONS[name], random_shifts("abcde", new, rng)
    data = draw(fitted, option, rng, {batch: shifts[batch] for batch in "abc"}).data
    recipe = recipe_for(option, data)
    fit = _fit("valleys", prepare(data, recipe), option, null=null)

    def trial() -> Trial:
        other = draw(new, option, rng, {batch: shifts[batch] for batch in "cde"}).data
        frame = other.frame
        if recipe.changes_values:
            learned = learned_steps(data, recipe)
            frame = repeat_steps(frame.iloc[:, learned["columns_read"]], learned)
        result = fit.confirm(frame, other.batch, other.replicates)
        return Trial(result.n_clusters_ > new.n_types, bool(result.withdrawn_))

    return [trial() for _ in range(TRIALS_PER_FIT)]


def _unrelated_variables(data: Dataset, option: Option, rng: Generator) -> pd.DataFrame:
    """Simulate covariates that are independent of the clusters, to check for false associations.

    To make that check harder, the covariates are constant within a subject and differ between
    batches. If the data are a time series, the covariates are autocorrelated.
    """
    n = len(data.frame)
    subjects = pd.factorize(np.array(data.replicates))[0] if data.replicates else np.arange(n)
    in_first_batch = np.array(data.batch or [""] * n) == "a"
    latent = standard_normal((n, 5), option, rng)[subjects] + in_first_batch[:, None]
    variables = {
        "number": latent[:, 0],
        "score": latent[:, 1].round(),
        "binary": pd.Categorical(latent[:, 2] > 0),
        "common categories": pd.Categorical(np.digitize(latent[:, 3], [-0.4, 0.4])),
        "rare categories": pd.Categorical(np.digitize(latent[:, 4], [-2, 2])),
    }
    return pd.DataFrame(variables, data.frame.index)


def _associations(population: Population, name: str, rng: Generator) -> list[Trial]:
    """Simulate a data set, cluster it, and test the clusters against unrelated covariates.

    Any significant association is recorded as an error.
    """
    option = OPTIONS[name]
    data = _prepared(population, option, rng).data
    fit = _fit("valleys", data, option)
    tables = (
        fit.associations(_unrelated_variables(data, option, rng)) for _ in range(TRIALS_PER_FIT)
    )
    withdrawn = "associations" in fit.withdrawn
    return [Trial(bool((table.p_adjusted <= ALPHA).any()), withdrawn) for table in tables]


class _Truth(NamedTuple):
    """The true cluster means, proportions and noise variance of preprocessed simulated data."""

    signals: Floats  # the true cluster means, as a clusters × variables matrix
    frequencies: Floats  # the proportion of rows in each cluster, after any row filtering
    variance: float  # the noise variance of one matrix entry, ignoring any centring of the rows


@cache
def _truth(population: Population, name: str, by_anova: bool) -> _Truth:
    """Estimate the true cluster means and noise variance of simulated data, once preprocessed.

    The estimates pool many samples from `population`. Each is preprocessed as `OPTIONS[name]` says,
    except that rows are not centred and no columns are dropped. Otherwise the samples could end up
    with different columns.
    """
    option = replace(OPTIONS[name], center=False, series=False, filter_columns=False)
    rng = np.random.default_rng(0)
    samples = [
        _prepared(population, option, rng, by_anova=by_anova) for _ in range(CALIBRATION_SAMPLES)
    ]
    frame = pd.concat([dense_frame(sample.data.frame) for sample in samples], ignore_index=True)
    types = np.concatenate([sample.types for sample in samples])
    means = frame.groupby(types).mean().reindex(range(population.n_types), fill_value=0)
    signals = means.T.groupby(population.groups).transform("mean").T.to_numpy()
    variance = float(np.mean(np.square(frame.to_numpy() - signals[types])))
    frequencies = np.bincount(types, minlength=population.n_types) / len(types)
    return _Truth(signals, frequencies, variance)


@cache
def _best_explained(
    population: Population, name: str, by_anova: bool, columns: tuple[int, ...]
) -> float:
    """Return the proportion of variance that TRUE_MODULES clusters explain in noise-free data.

    The simulations use this as the target in `CluStErr(explained=...)`. That target must be below
    1, so the result is capped at NEARLY_ALL.
    """
    truth = _truth(population, name, by_anova)
    signals = _as_fitted(truth.signals, columns, OPTIONS[name])
    rows = signals.repeat(np.round(CALIBRATION_ROWS * truth.frequencies).astype(int), axis=0)
    sums = [
        partition.rss for partition in islice(refined(np.ascontiguousarray(rows), 0), TRUE_MODULES)
    ]
    return min(NEARLY_ALL, 1 - sums[-1] / sums[0])


def _as_fitted(signals: Floats, columns: tuple[int, ...], option: Option) -> Floats:
    """Return the true cluster means in a form that is comparable with the fitted cluster means.

    Only `columns` are kept. If the data's rows were centred (`option.center`), so are the means.
    """
    kept = signals[:, [*columns]]
    return kept - kept.mean(axis=1, keepdims=True) if option.center else kept


def _modules(
    population: Population, name: str, rng: Generator, noise: str, bound: bool
) -> list[Trial]:
    """Simulate a data set, fit `CluStErr(explained=...)`, and record whether the fit is wrong.

    That method estimates how many clusters are needed to explain a target share of the variance. If
    `bound` is false, the fit is wrong if it overestimates this number. If `bound` is true, it is
    wrong if its lower confidence bound for the share explained exceeds the true share.

    `noise` says how the noise variance is obtained: from replicate columns ("replicates"), without
    replicates ("columns"), or from the true value ("known").
    """
    option, by_anova = OPTIONS[name], noise == "replicates"
    if option.replicates:
        population = _with_unequal_replicates(population)
    data, types = _prepared(population, option, rng, by_anova=by_anova)
    parameters: dict[str, Any] = {"groups": data.groups, "max_clusters": TRUE_MODULES + 3}
    # `CluStErr(explained=...)` raises an error for batch effects, missing values and `n_runs`.
    # Trigger that error now with a dummy fit, before the slow computations below.
    if data.batch or option.missing or option.one_run:
        _fit("clusterr", data, option, explained=0.5, **parameters)
    truth, columns = _truth(population, name, by_anova), tuple(data.frame.columns)
    parameters["variance"] = {"replicates": "auto", "known": truth.variance, "columns": "smooth"}[
        noise
    ]
    parameters["explained"] = _best_explained(population, name, by_anova, columns)
    fit = _fit("clusterr", data, option, **parameters)
    if not bound:
        return _count_trial(fit, TRUE_MODULES)
    signals = _as_fitted(truth.signals, columns, option)[types]
    # The columns were standardised with this sample's means and SDs, so transform the true cluster
    # means in the same way.
    if data.scaling:
        signals = (population.centres[types] - data.scaling[0]) / data.scaling[1]
    residual = np.square(signals - fit.cluster_centers[fit.labels]).sum()
    explained = 1 - residual / np.square(signals - signals.mean(axis=0)).sum()
    low = fit.moments.band(ALPHA)["low"][fit.n_clusters - 1]
    return [Trial(bool(low > max(0, explained)), "explained_bound" in fit.withdrawn)]


@cache
def _with_unequal_replicates(population: Population) -> Population:
    """Return a copy of a simulation design in which the conditions have 2, 3 or 4 replicates."""
    assert population.groups is not None
    firsts = np.unique(population.groups, return_index=True)[1]
    columns = firsts.repeat(np.resize([2, 3, 4], len(firsts)))
    return replace(
        population, centres=population.centres[:, columns], groups=population.groups[columns]
    )


def _of_the_paper(heading: str, **parameters: Any) -> Claim:
    """Set up the simulation that checks that `CluStErr` rarely finds too many clusters.

    `parameters` are passed to `CluStErr`, and `heading` describes them in the table of results.
    """
    designs = tuple(
        populations.of_the_paper(*setting) for setting in ((0.25, 1), (0.16, 10), (0.25, 10))
    )
    return Claim(f"K of CluStErr, {heading}", designs, partial(_paper_test, **parameters))


def _of_modules(noise: str, bound: bool) -> Claim:
    """Set up a simulation that checks the error rate of `CluStErr(explained=...)`.

    That method estimates how many clusters are needed to explain a target share of the variance.
    The simulation counts how often it overestimates this number. If `bound` is true, it instead
    counts how often the lower confidence bound for the share explained is too high.
    """
    source = {"replicates": "replicates", "known": "a known variance", "columns": "no replicates"}
    replicates = 3 if noise == "replicates" else 1
    return Claim(
        f"{'Lower bound' if bound else 'K'} of explained, {source[noise]}",
        (populations.cycle(replicates), populations.five_profiles(replicates)),
        partial(_modules, noise=noise, bound=bound),
    )


# Simulation settings for the two null hypotheses of `Valleys`: that a cluster is unimodal, or that
# it is normal. _SIZES holds the sample sizes, and _DISTANCES the distances between neighbouring
# clusters. Both are smaller for the normal null, because its test is meant for small samples and
# can separate closer clusters.
_SIZES, _DISTANCES = {"unimodal": 250, "normal": 90}, {"unimodal": 7.0, "normal": 4.5}


def _of_valleys(null: str, check: bool) -> Claim:
    """Set up a simulation that measures how often `Valleys` finds too many clusters.

    If `check` is true, the method under study is `check_clusters`, which merges given clusters.
    """
    n = _SIZES[null]
    return Claim(
        f"K of {'check_clusters' if check else 'Valleys'}, {null} null",
        (populations.one_cluster(n, flat=null == "unimodal"), populations.three_clusters(n)),
        partial(_valleys, null=null, check=check),
    )


def _of_confirm(null: str) -> Claim:
    """Set up the simulation that checks that `Valleys.confirm` rarely confirms false clusters.

    The clusters are found in one sample, and are then retested in a sample three times as large.
    """
    n, distance, flat = _SIZES[null], _DISTANCES[null], null == "unimodal"
    return Claim(
        f"confirm, {null} null",
        (populations.one_cluster(3 * n), populations.merged_pair_and_third(3 * n, distance, flat)),
        partial(_confirm, fitted=populations.pair_and_third(n, distance), null=null),
    )


_NOISE_SOURCES = ("replicates", "known", "columns")
CLAIMS = {
    **{name: _of_the_paper(name, statistic=name) for name in ("max", "blocked", "fdr", "combined")},
    "lloyd": _of_the_paper("max, Lloyd's partitions", algorithm="lloyd"),
    "rss_printed": _of_the_paper("max, printed variance estimator", variance="rss_printed"),
    **{f"modules_{noise}": _of_modules(noise, False) for noise in _NOISE_SOURCES},
    **{f"bound_{noise}": _of_modules(noise, True) for noise in _NOISE_SOURCES},
    **{f"valleys_{null}": _of_valleys(null, False) for null in _SIZES},
    **{f"check_{null}": _of_valleys(null, True) for null in _SIZES},
    **{f"confirm_{null}": _of_confirm(null) for null in _SIZES},
    "associations": Claim(
        "Associations",
        (populations.three_clusters(200), populations.three_clusters(200, (10, 8, 2))),
        _associations,
    ),
}
