"""The rows of the table of guarantees: each guarantee, and a simulation that can refute it."""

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
# The true signal after preprocessing is estimated as each cluster's mean over this many samples.
# That gives the variance explained to about 0.002, well below the standard error of one sample.
CALIBRATION_SAMPLES = 60
# The number of noise-free rows that represent the population when k-means finds its best centres.
CALIBRATION_ROWS = 2400
# A fit must explain exactly the variance that TRUE_MODULES centres explain, which is the boundary
# of its null hypothesis. If they explain all of it, the target is NEARLY_ALL, and any error in the
# estimated noise shows.
TRUE_MODULES, NEARLY_ALL = 5, 0.999
# A guarantee that holds conditionally on the fit is tried this many times with each fit.
TRIALS_PER_FIT = 5


class Trial(NamedTuple):
    """What happened in one simulated sample."""

    wrong: bool  # whether the result contradicts the truth, with or without a guarantee
    withdrawn: bool  # whether the fit reported that its guarantee does not hold


class Claim(NamedTuple):
    """One guarantee, which is a row of the table, with the populations and the trial to test it."""

    heading: str
    populations: tuple[Population, ...]
    # The function that simulates trials from a population, an option's name and a generator.
    trial: Callable[[Population, str, Generator], list[Trial]]


def _prepared(population: Population, option: Option, rng: Generator, **how: bool) -> Sample:
    """Draw and preprocess a sample, and return it with the true clusters of the remaining rows."""
    data, types = draw(population, option, rng, random_shifts("abc", population, rng))
    prepare(data, recipe_for(option, data, **how))
    return Sample(data, types[data.frame.index])


def _fit(method: str, data: Dataset, option: Option, **parameters: Any) -> Any:
    """Fit as the command line does, on one thread."""
    return fit_dataset(
        method, data, {"alpha": ALPHA, "n_jobs": 1, **option.parameters, **parameters}
    )


def _count_trial(fit: Any, true_count: int) -> list[Trial]:
    """Record whether a fit found too many clusters, and whether it withdrew its guarantee.

    A search that rejected every K up to a limit above the true K also found too many.
    """
    return [Trial(fit.n_clusters > true_count, "n_clusters" in fit.withdrawn or not fit.accepted)]


def _paper_test(
    population: Population, name: str, rng: Generator, **parameters: Any
) -> list[Trial]:
    """Run one trial of the paper's test, passing the column groups if the option has replicates."""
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
    """Run one trial of Valleys, or of `check_clusters` on k-means labels if `check` is true."""
    data = _prepared(population, OPTIONS[name], rng).data
    data.labels = _kmeans_labels(data) if check else None
    return _count_trial(_fit("valleys", data, OPTIONS[name], null=null), population.n_types)


def _confirm(
    new: Population, name: str, rng: Generator, fitted: Population, null: str
) -> list[Trial]:
    """Fit Valleys to real clusters, and run `confirm` on a population that lacks some of them.

    With batches, the new rows come in one batch of the fit and in two new ones.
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
    """Draw variables that depend on a row's subject, batch and neighbours, but not on its type."""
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
    """Fit Valleys, and test its clusters against variables that are unrelated to them."""
    option = OPTIONS[name]
    data = _prepared(population, option, rng).data
    fit = _fit("valleys", data, option)
    tables = (
        fit.associations(_unrelated_variables(data, option, rng)) for _ in range(TRIALS_PER_FIT)
    )
    withdrawn = "associations" in fit.withdrawn
    return [Trial(bool((table.p_adjusted <= ALPHA).any()), withdrawn) for table in tables]


class _Truth(NamedTuple):
    """The noise-free profiles of a population after an option's preprocessing."""

    signals: Floats  # one row per true cluster, and one column per column of the population
    frequencies: Floats  # the proportion of each cluster among the rows that the filters keep
    variance: float  # the noise variance of one value, before any centring by the fit


@cache
def _truth(population: Population, name: str, by_anova: bool) -> _Truth:
    """Estimate the noise-free profiles and the noise variance from many preprocessed samples.

    A column filter changes no value, but keeps different columns in each sample. It is therefore
    switched off here, and `_modules` selects the kept columns afterwards.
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
    """Return the fraction of the signal's variance that the best TRUE_MODULES centres explain."""
    truth = _truth(population, name, by_anova)
    signals = _as_fitted(truth.signals, columns, OPTIONS[name])
    rows = signals.repeat(np.round(CALIBRATION_ROWS * truth.frequencies).astype(int), axis=0)
    sums = [
        partition.rss for partition in islice(refined(np.ascontiguousarray(rows), 0), TRUE_MODULES)
    ]
    return min(NEARLY_ALL, 1 - sums[-1] / sums[0])


def _as_fitted(signals: Floats, columns: tuple[int, ...], option: Option) -> Floats:
    """Return the signals in the columns that the fit uses, with rows centred if the fit centres."""
    kept = signals[:, [*columns]]
    return kept - kept.mean(axis=1, keepdims=True) if option.center else kept


def _modules(
    population: Population, name: str, rng: Generator, noise: str, bound: bool
) -> list[Trial]:
    """Fit `explained`, and judge either its count or its lower bound on the variance explained.

    `noise` says where the fit takes the noise from: "replicates", "known" or "columns".
    """
    option, by_anova = OPTIONS[name], noise == "replicates"
    if option.replicates:
        population = _with_unequal_replicates(population)
    data, types = _prepared(population, option, rng, by_anova=by_anova)
    parameters: dict[str, Any] = {"groups": data.groups, "max_clusters": TRUE_MODULES + 3}
    # The fit raises an error for batches and missing values, so skip estimating the truth.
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
    if data.scaling:  # the column scaling differs from sample to sample
        signals = (population.centres[types] - data.scaling[0]) / data.scaling[1]
    residual = np.square(signals - fit.cluster_centers[fit.labels]).sum()
    explained = 1 - residual / np.square(signals - signals.mean(axis=0)).sum()
    low = fit.moments.band(ALPHA)["low"][fit.n_clusters - 1]
    return [Trial(bool(low > max(0, explained)), "explained_bound" in fit.withdrawn)]


@cache
def _with_unequal_replicates(population: Population) -> Population:
    """Return the population with two, three and four columns for its conditions in turn."""
    assert population.groups is not None
    firsts = np.unique(population.groups, return_index=True)[1]
    columns = firsts.repeat(np.resize([2, 3, 4], len(firsts)))
    return replace(
        population, centres=population.centres[:, columns], groups=population.groups[columns]
    )


def _of_the_paper(heading: str, **parameters: Any) -> Claim:
    """Return the table row for the paper's test with these arguments."""
    designs = tuple(
        populations.of_the_paper(*setting) for setting in ((0.25, 1), (0.16, 10), (0.25, 10))
    )
    return Claim(f"K of CluStErr, {heading}", designs, partial(_paper_test, **parameters))


def _of_modules(noise: str, bound: bool) -> Claim:
    """Return a row for the count of `explained`, or for its lower bound."""
    source = {"replicates": "replicates", "known": "a known variance", "columns": "no replicates"}
    replicates = 3 if noise == "replicates" else 1
    return Claim(
        f"{'Lower bound' if bound else 'K'} of explained, {source[noise]}",
        (populations.cycle(replicates), populations.five_profiles(replicates)),
        partial(_modules, noise=noise, bound=bound),
    )


# The sample size, and the distance within a close pair of clusters, for each null hypothesis. The
# normal null is meant for small studies, and splits clusters that nearly touch.
_SIZES, _DISTANCES = {"unimodal": 250, "normal": 90}, {"unimodal": 7.0, "normal": 4.5}


def _of_valleys(null: str, check: bool) -> Claim:
    """Return the table row for the number of clusters from Valleys or from `check_clusters`."""
    n = _SIZES[null]
    return Claim(
        f"K of {'check_clusters' if check else 'Valleys'}, {null} null",
        (populations.one_cluster(n, flat=null == "unimodal"), populations.three_clusters(n)),
        partial(_valleys, null=null, check=check),
    )


def _of_confirm(null: str) -> Claim:
    """Return a row for `confirm`. The new sample is three times as large as the fitted one."""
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
