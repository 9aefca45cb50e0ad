"""The library's error guarantees, each with a simulation that could refute it."""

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
# `check_clusters` is given a k-means partition with this many clusters, which is twice the largest
# true number.
GIVEN_CLUSTERS = 6
# The true cluster means after preprocessing are estimated by averaging over this many simulated
# data sets. The proportion of variance explained is then accurate to about 0.002, which is well
# below its standard error in one data set.
CALIBRATION_SAMPLES = 60
# To find a population's best cluster centres, k-means is run on this many noise-free rows.
CALIBRATION_ROWS = 2400
# These constants test the search for the smallest K that explains a target proportion of variance.
# The target is set to the proportion that the best TRUE_MODULES centres explain, so that the null
# hypothesis only just holds at that K. The target is capped at NEARLY_ALL, where any error in the
# estimated noise variance becomes visible.
TRUE_MODULES, NEARLY_ALL = 5, 0.999
# Some guarantees hold conditionally on the fitted clusters. To test them, each fit is reused for
# this many draws of new data.
TRIALS_PER_FIT = 5


class Trial(NamedTuple):
    """The outcome of testing an error guarantee on one simulated data set."""

    wrong: bool  # whether the result is wrong, even if the fit gave no guarantee for it
    withdrawn: bool  # whether the fit reported that its guarantee does not hold


class Claim(NamedTuple):
    """An error guarantee, with the populations and the simulation that are used to test it."""

    heading: str
    populations: tuple[Population, ...]
    # The simulation. It takes a population, a key of OPTIONS (such as "batches") and a random
    # generator, and returns one or more outcomes.
    trial: Callable[[Population, str, Generator], list[Trial]]


def _prepared(population: Population, option: Option, rng: Generator, **how: bool) -> Sample:
    """Draw and preprocess a sample, and return it with the true cluster of each retained row."""
    data, types = draw(population, option, rng, random_shifts("abc", population, rng))
    prepare(data, recipe_for(option, data, **how))
    return Sample(data, types[data.frame.index])


def _fit(method: str, data: Dataset, option: Option, **parameters: Any) -> Any:
    """Fit a clustering method to the data on one thread, with the command line's fitting code."""
    return fit_dataset(
        method, data, {"alpha": ALPHA, "n_jobs": 1, **option.parameters, **parameters}
    )


def _count_trial(fit: Any, true_count: int) -> list[Trial]:
    """Record whether a fit found too many clusters, and whether it declared its guarantee void.

    A fit may reject every K up to its maximum. It then has no guarantee, and it counts as finding
    too many clusters if that maximum is above the true K.
    """
    return [Trial(fit.n_clusters > true_count, "n_clusters" in fit.withdrawn or not fit.accepted)]


def _paper_test(
    population: Population, name: str, rng: Generator, **parameters: Any
) -> list[Trial]:
    """Simulate a data set, and record whether the paper's method finds too many clusters.

    If the simulation has replicates, the method is told which columns are replicates of each other.
    """
    option = OPTIONS[name]
    data = _prepared(population, option, rng).data
    groups, limit = data.groups if option.replicates else None, population.n_types + 5
    fit = _fit("clusterr", data, option, groups=groups, max_clusters=limit, **parameters)
    return _count_trial(fit, population.n_types)


def _kmeans_labels(data: Dataset) -> list[str]:
    """Return k-means labels with too many clusters, as an analyst's own clustering might have."""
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

    If `check` is true, `check_clusters` is tested instead, starting from a k-means partition.
    """
    data = _prepared(population, OPTIONS[name], rng).data
    data.labels = _kmeans_labels(data) if check else None
    return _count_trial(_fit("valleys", data, OPTIONS[name], null=null), population.n_types)


def _confirm(
    new: Population, name: str, rng: Generator, fitted: Population, null: str
) -> list[Trial]:
    """Test whether `Valleys.confirm` wrongly confirms clusters that are absent from new data.

    Valleys is fitted to a sample from the population `fitted`. The new data come from the
    population `new`, which has fewer clusters. If batches are simulated, the new data have one
    batch in common with the fitted data, and two batches of their own.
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
    """Draw covariates that are not affected by the rows' true clusters.

    The covariates do depend on a row's subject and batch. In a time series they are autocorrelated.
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
    """Fit `Valleys`, and record whether its clusters are falsely associated with covariates."""
    option = OPTIONS[name]
    data = _prepared(population, option, rng).data
    fit = _fit("valleys", data, option)
    tables = (
        fit.associations(_unrelated_variables(data, option, rng)) for _ in range(TRIALS_PER_FIT)
    )
    withdrawn = "associations" in fit.withdrawn
    return [Trial(bool((table.p_adjusted <= ALPHA).any()), withdrawn) for table in tables]


class _Truth(NamedTuple):
    """A population's true cluster means, proportions and noise variance after preprocessing."""

    signals: Floats  # one row per true cluster, and one column per column of the population
    frequencies: Floats  # the proportion of rows in each cluster, after any row filtering
    variance: float  # the noise variance of one matrix entry, before rows are centred


@cache
def _truth(population: Population, name: str, by_anova: bool) -> _Truth:
    """Estimate the true cluster means and the noise variance from many preprocessed samples.

    Column filtering is switched off here, because it would keep different columns in each sample.
    It changes no values, so the caller can select the columns afterwards.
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
    """Return the proportion of noise-free variance explained by k-means with K = TRUE_MODULES.

    The result is capped at NEARLY_ALL.
    """
    truth = _truth(population, name, by_anova)
    signals = _as_fitted(truth.signals, columns, OPTIONS[name])
    rows = signals.repeat(np.round(CALIBRATION_ROWS * truth.frequencies).astype(int), axis=0)
    sums = [
        partition.rss for partition in islice(refined(np.ascontiguousarray(rows), 0), TRUE_MODULES)
    ]
    return min(NEARLY_ALL, 1 - sums[-1] / sums[0])


def _as_fitted(signals: Floats, columns: tuple[int, ...], option: Option) -> Floats:
    """Select `columns` of the true cluster means, and centre each row if `option.center` is set."""
    kept = signals[:, [*columns]]
    return kept - kept.mean(axis=1, keepdims=True) if option.center else kept


def _modules(
    population: Population, name: str, rng: Generator, noise: str, bound: bool
) -> list[Trial]:
    """Test the search for the smallest K that explains a given proportion of variance.

    One data set is simulated and fitted. If `bound` is false, an error is a K that is too large. If
    it is true, an error is a lower confidence bound that exceeds the true variance explained.

    `noise` says how the fit gets the noise variance: from replicate columns ("replicates"), as a
    given value ("known"), or from columns without replicates ("columns").
    """
    option, by_anova = OPTIONS[name], noise == "replicates"
    if option.replicates:
        population = _with_unequal_replicates(population)
    data, types = _prepared(population, option, rng, by_anova=by_anova)
    parameters: dict[str, Any] = {"groups": data.groups, "max_clusters": TRUE_MODULES + 3}
    # This method rejects data with batches or missing values. Trigger that error now, before
    # estimating the true cluster means from many samples.
    if data.batch or option.missing:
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
    if data.scaling:  # each sample scales its columns differently, so rescale the true means
        signals = (population.centres[types] - data.scaling[0]) / data.scaling[1]
    residual = np.square(signals - fit.cluster_centers[fit.labels]).sum()
    explained = 1 - residual / np.square(signals - signals.mean(axis=0)).sum()
    low = fit.moments.band(ALPHA)["low"][fit.n_clusters - 1]
    return [Trial(bool(low > max(0, explained)), "explained_bound" in fit.withdrawn)]


@cache
def _with_unequal_replicates(population: Population) -> Population:
    """Return a copy of the population whose conditions have 2, 3, 4, 2, ... replicate columns."""
    assert population.groups is not None
    firsts = np.unique(population.groups, return_index=True)[1]
    columns = firsts.repeat(np.resize([2, 3, 4], len(firsts)))
    return replace(
        population, centres=population.centres[:, columns], groups=population.groups[columns]
    )


def _of_the_paper(heading: str, **parameters: Any) -> Claim:
    """Return the `Claim` that the paper's method, with these arguments, rarely overestimates K."""
    designs = tuple(
        populations.of_the_paper(*setting) for setting in ((0.25, 1), (0.16, 10), (0.25, 10))
    )
    return Claim(f"K of CluStErr, {heading}", designs, partial(_paper_test, **parameters))


def _of_modules(noise: str, bound: bool) -> Claim:
    """Return a `Claim` about the search for the smallest K that explains enough variance.

    The claim is that K is rarely too large. If `bound` is true, it is instead that the lower
    confidence bound on the variance explained is valid.
    """
    source = {"replicates": "replicates", "known": "a known variance", "columns": "no replicates"}
    replicates = 3 if noise == "replicates" else 1
    return Claim(
        f"{'Lower bound' if bound else 'K'} of explained, {source[noise]}",
        (populations.cycle(replicates), populations.five_profiles(replicates)),
        partial(_modules, noise=noise, bound=bound),
    )


# The sample size, and the distance between two neighbouring clusters, for each null hypothesis of
# `Valleys`. Both are smaller for the null hypothesis that a cluster is normal. That test is meant
# for small samples, and can separate clusters that nearly touch.
_SIZES, _DISTANCES = {"unimodal": 250, "normal": 90}, {"unimodal": 7.0, "normal": 4.5}


def _of_valleys(null: str, check: bool) -> Claim:
    """Return the `Claim` that `Valleys` rarely overestimates K.

    If `check` is true, the claim is about `check_clusters` instead.
    """
    n = _SIZES[null]
    return Claim(
        f"K of {'check_clusters' if check else 'Valleys'}, {null} null",
        (populations.one_cluster(n, flat=null == "unimodal"), populations.three_clusters(n)),
        partial(_valleys, null=null, check=check),
    )


def _of_confirm(null: str) -> Claim:
    """Return the `Claim` that `Valleys.confirm` rarely confirms too many clusters in new data.

    The new sample is three times as large as the sample that was fitted.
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
