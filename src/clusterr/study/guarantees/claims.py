"""List the library's error guarantees, and define a simulation that checks each of them."""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import log_ndtr

from clusterr.data.containers import dense_frame
from clusterr.errors import CluStErrWarning, InputError
from clusterr.fitting import fit_dataset
from clusterr.io.dataset import Dataset
from clusterr.io.steps import learned_steps, repeat_steps
from clusterr.sequential.search import refined
from clusterr.study.guarantees import populations
from clusterr.study.guarantees.modules import module_trial
from clusterr.study.guarantees.options import (
    ALL_OPTIONS,
    OPTIONS,
    Option,
    draw,
    prepare,
    random_shifts,
    recipe_for,
    standard_normal,
)
from clusterr.study.guarantees.populations import Population
from clusterr.study.guarantees.trials import ALPHA, Trial, count_trial, fit_method, prepared_sample
from clusterr.valleys.automatic.rules import Choices

# `check_clusters` should merge clusters that are not really distinct. To test it, k-means splits
# the simulated data into this many clusters, which is at least twice the true number.
GIVEN_CLUSTERS = 6
# Each simulated clustering is tested this many times: on new samples (`Valleys.confirm`), or for
# association with new random covariates. The results estimate these tests' false positive rates.
TRIALS_PER_FIT = 5
# To simulate a skewed measurement, a value x is replaced by exp(LOG_SCALE × x). Within a cluster,
# the logarithm then has an SD of 0.6 to 1, as for many laboratory values.
LOG_SCALE = 0.5


class Claim(NamedTuple):
    """An error guarantee, together with the simulation that checks it."""

    heading: str
    populations: tuple[Population, ...]
    # A function that simulates data and records whether the method made an error on them. It takes
    # a distribution, a key of OPTIONS (such as "batches", for batch effects) and a random
    # generator.
    trial: Callable[[Population, str, Generator], list[Trial]]
    of_modules: bool = False  # whether the guarantee is one of `CluStErr(explained=...)`

    @property
    def options(self) -> dict[str, Option]:
        """The options, such as imputation, under which this guarantee is simulated."""
        return ALL_OPTIONS if self.of_modules else OPTIONS


def _paper_test(
    population: Population, name: str, rng: Generator, **parameters: Any
) -> list[Trial]:
    """Simulate a data set, and record whether `CluStErr` finds too many clusters.

    If the simulation setting `name` includes replicates, `CluStErr` is told which columns are
    replicates of each other.
    """
    option = OPTIONS[name]
    data = prepared_sample(population, option, rng).data
    groups, limit = data.groups if option.replicates else None, population.n_types + 5
    fit = fit_method("clusterr", data, option, groups=groups, max_clusters=limit, **parameters)
    return count_trial(fit, population.n_types)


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
    data = prepared_sample(population, OPTIONS[name], rng).data
    data.labels = _kmeans_labels(data) if check else None
    return count_trial(fit_method("valleys", data, OPTIONS[name], null=null), population.n_types)


def _confirm(
    new: Population, name: str, rng: Generator, fitted: Population, null: str, align: bool
) -> list[Trial]:
    """Simulate whether `Valleys.confirm` wrongly confirms clusters that new data do not have.

    Clusters are found in a sample from the distribution `fitted`. They are then retested on samples
    from the distribution `new`, which has fewer clusters. If batch effects are simulated, each new
    sample shares one batch with the first sample. With `align`, each new sample comes from another
    platform, which gives each column a random scale and offset.
    """
    option, shifts = OPTIONS[name], random_shifts("abcde", new, rng)
    data = draw(fitted, option, rng, {batch: shifts[batch] for batch in "abc"}).data
    recipe = recipe_for(option, data)
    fit = fit_method("valleys", prepare(data, recipe), option, null=null)

    def trial() -> Trial:
        other = draw(new, option, rng, {batch: shifts[batch] for batch in "cde"}).data
        frame = other.frame
        if recipe.changes_values:
            learned = learned_steps(data, recipe)
            frame = repeat_steps(frame.iloc[:, learned["columns_read"]], learned)
        if align:
            scales, offsets = rng.uniform(0.5, 2, frame.shape[1]), rng.normal(0, 3, frame.shape[1])
            frame = dense_frame(frame) * scales + offsets
        with warnings.catch_warnings(action="ignore", category=CluStErrWarning):
            result = fit.confirm(frame, other.batch, other.replicates, align)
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
    data = prepared_sample(population, option, rng).data
    fit = fit_method("valleys", data, option)
    tables = (
        fit.associations(_unrelated_variables(data, option, rng)) for _ in range(TRIALS_PER_FIT)
    )
    withdrawn = "associations" in fit.withdrawn
    return [Trial(bool((table.p_adjusted <= ALPHA).any()), withdrawn) for table in tables]


def _log_rank(population: Population, name: str, rng: Generator) -> list[Trial]:
    """Simulate a data set, cluster it, and test censored times whose hazard is the same in all.

    The follow-up differs eightfold between the true clusters. As with other covariates, the hazard
    differs between batches, and is autocorrelated in a time series.
    """
    option = OPTIONS[name]
    data, types = prepared_sample(population, option, rng)
    fit = fit_method("valleys", data, option)
    follow_up = np.geomspace(0.3, 2.4, population.n_types)[types]

    def trial() -> Trial:
        latent = _unrelated_variables(data, option, rng).number
        deaths = -log_ndtr(latent)  # exponential, unless a batch shifts it
        outcomes = pd.DataFrame(
            {"time": np.minimum(deaths, follow_up), "event": deaths < follow_up}
        )
        p_value = fit.associations(outcomes, ("time", "event")).p_value.iloc[0]
        return Trial(bool(p_value <= ALPHA), "associations" in fit.withdrawn)

    return [trial() for _ in range(TRIALS_PER_FIT)]


def _find_clusters(population: Population, name: str, rng: Generator) -> list[Trial]:
    """Simulate a table of measurements, and record whether `find_clusters` finds too many clusters.

    Unless the option transforms the values itself, half of the columns are exponentiated, so that
    the rules must choose logarithms, and each column gets its own unit.
    """
    option = OPTIONS[name]
    if option.center:
        raise InputError("find_clusters has no option to centre the rows.")
    data = prepared_sample(population, option, rng).data
    if not option.steps:
        skewed = data.frame.columns[::2]
        data.frame[skewed] = np.exp(LOG_SCALE * data.frame[skewed])
        data.frame *= 10 ** rng.uniform(-2, 2, data.frame.shape[1])
    parameters = {"alpha": ALPHA, "n_jobs": 1, "n_runs": 1 if option.one_run else "auto"}
    fit = fit_dataset("valleys", data, parameters, choices=Choices())
    return count_trial(fit, population.n_types)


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
        partial(module_trial, noise=noise, bound=bound),
        of_modules=True,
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


def _of_confirm(null: str, align: bool = False) -> Claim:
    """Set up the simulation that checks that `Valleys.confirm` rarely confirms false clusters.

    The clusters are found in one sample, and are then retested in a sample three times as large.
    """
    n, distance, flat = _SIZES[null], _DISTANCES[null], null == "unimodal"
    return Claim(
        f"confirm{' with align' * align}, {null} null",
        (populations.one_cluster(3 * n), populations.merged_pair_and_third(3 * n, distance, flat)),
        partial(_confirm, fitted=populations.pair_and_third(n, distance), null=null, align=align),
    )


_NOISE_SOURCES = ("replicates", "known", "columns")
CLAIMS = {
    **{name: _of_the_paper(name, statistic=name) for name in ("max", "blocked", "fdr", "combined")},
    "lloyd": _of_the_paper("max, Lloyd's partitions", algorithm="lloyd"),
    "rss_printed": _of_the_paper("max, printed variance estimator", variance="rss_printed"),
    **{f"modules_{noise}": _of_modules(noise, False) for noise in _NOISE_SOURCES},
    **{f"bound_{noise}": _of_modules(noise, True) for noise in _NOISE_SOURCES},
    **{f"valleys_{null}": _of_valleys(null, False) for null in _SIZES},
    # The null hypothesis is normal for the smaller sample, and unimodal for the larger one.
    "find_clusters": Claim(
        "K of find_clusters",
        (populations.one_cluster(90), populations.three_clusters(300)),
        _find_clusters,
    ),
    **{f"check_{null}": _of_valleys(null, True) for null in _SIZES},
    **{f"confirm_{null}": _of_confirm(null) for null in _SIZES},
    **{f"align_{null}": _of_confirm(null, align=True) for null in _SIZES},
    "associations": Claim(
        "Associations",
        (populations.three_clusters(200), populations.three_clusters(200, (10, 8, 2))),
        _associations,
    ),
    "log_rank": Claim("Log-rank test", (populations.three_clusters(200, (10, 8, 2)),), _log_rank),
}
