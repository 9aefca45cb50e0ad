"""Simulate the two error guarantees of `CluStErr(explained=...)`: on K, and on the lower bound."""

from dataclasses import replace
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from clusterr.arrays import Floats, Ints
from clusterr.data.containers import dense_frame
from clusterr.errors import InputError
from clusterr.sequential.fit import fit_sequential
from clusterr.sequential.modules.automatic import Choices
from clusterr.sequential.search import refined
from clusterr.study.guarantees.options import ALL_OPTIONS, Option, Sample
from clusterr.study.guarantees.populations import Population
from clusterr.study.guarantees.trials import ALPHA, Trial, count_trial, fit_method, prepared_sample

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


class _Truth(NamedTuple):
    """The true cluster means, proportions and noise variance of preprocessed simulated data."""

    signals: Floats  # the true cluster means, as a clusters × variables matrix
    frequencies: Floats  # the proportion of rows in each cluster, after any row filter or weights
    variance: float  # the noise variance of one matrix entry, ignoring any centring of the rows


def _type_weights(types: Ints) -> Ints:
    """Return a weight of 1, 2 or 3 for each true cluster, so that the weights change the answer."""
    return 1 + types % 3


def _weights(types: Ints, option: Option, rng: Generator) -> Floats | None:
    """Draw each row's weight, as its true cluster's weight times a random factor."""
    if option.weights is None:
        return None
    n = len(types)
    factors = rng.integers(1, 4, n) if option.weights == "whole" else rng.exponential(size=n)
    return 1.0 * _type_weights(types) * factors


def _as_find_modules_prepares(sample: Sample, has_replicates: bool) -> Sample:
    """Return the rows of a simulated sample that `find_modules` keeps, after its preparation."""
    parameters = {"explained": 0.5, "groups": sample.data.groups if has_replicates else None}
    fit: Any = fit_sequential(sample.data.frame, parameters, up_to_share=0, choices=Choices())
    profiles = pd.DataFrame(fit.profiles(sample.data.frame).values)
    return Sample(replace(sample.data, frame=profiles), sample.types[fit.labels >= 0])


@cache
def _truth(population: Population, name: str, by_anova: bool) -> _Truth:
    """Estimate the true cluster means and noise variance of simulated data, once preprocessed.

    The estimates pool many samples from `population`, which are preprocessed as the option `name`
    says. Complications that do not change the true means, such as missing values, are left out.
    """
    without = dict.fromkeys(("center", "series", "filter_columns", "missing", "paired", "baseline"))
    option = replace(ALL_OPTIONS[name], **without)  # type: ignore[arg-type]
    rng = np.random.default_rng(0)
    samples = [
        prepared_sample(population, option, rng, by_anova=by_anova)
        for _ in range(CALIBRATION_SAMPLES)
    ]
    if option.automatic:
        samples = [_as_find_modules_prepares(sample, by_anova) for sample in samples]
    frame = pd.concat([dense_frame(sample.data.frame) for sample in samples], ignore_index=True)
    types = np.concatenate([sample.types for sample in samples])
    means = frame.groupby(types).mean().reindex(range(population.n_types), fill_value=0)
    signals = means.T.groupby(population.groups).transform("mean").T.to_numpy()
    variance = float(np.mean(np.square(frame.to_numpy() - signals[types])))
    frequencies = np.bincount(types, minlength=population.n_types) / len(types)
    if option.weights:
        frequencies = frequencies * _type_weights(np.arange(population.n_types))
    return _Truth(signals, frequencies / (frequencies.sum() if option.weights else 1), variance)


@cache
def _best_explained(
    population: Population, name: str, by_anova: bool, columns: tuple[int, ...]
) -> float:
    """Return the proportion of variance that TRUE_MODULES clusters explain in noise-free data.

    The simulations use this as the target in `CluStErr(explained=...)`. That target must be below
    1, so the result is capped at NEARLY_ALL.
    """
    truth = _truth(population, name, by_anova)
    signals = _as_fitted(truth.signals, columns, ALL_OPTIONS[name])
    rows = signals.repeat(np.round(CALIBRATION_ROWS * truth.frequencies).astype(int), axis=0)
    sums = [
        partition.rss for partition in islice(refined(np.ascontiguousarray(rows), 0), TRUE_MODULES)
    ]
    return min(NEARLY_ALL, 1 - sums[-1] / sums[0])


def _as_fitted(signals: Floats, columns: tuple[int, ...], option: Option) -> Floats:
    """Return the true cluster means in a form that is comparable with the fitted cluster means.

    Only `columns` are kept. If the fit centres the data's rows, so are the means.
    """
    kept = signals[:, [*columns]]
    is_centred = option.center or option.paired or option.baseline
    return kept - kept.mean(axis=1, keepdims=True) if is_centred else kept


def module_trial(
    population: Population, name: str, rng: Generator, noise: str, bound: bool
) -> list[Trial]:
    """Simulate a data set, fit `CluStErr(explained=...)`, and record whether the fit is wrong.

    That method estimates how many clusters are needed to explain a target share of the variance. If
    `bound` is false, the fit is wrong if it overestimates this number. If `bound` is true, it is
    wrong if its lower confidence bound for the share explained exceeds the true share.

    `noise` says how the noise variance is obtained: from replicate columns ("replicates"), without
    replicates ("columns"), or from the true value ("known").
    """
    option, by_anova = ALL_OPTIONS[name], noise == "replicates"
    if option.replicates:
        population = _with_unequal_replicates(population)
    data, types = prepared_sample(population, option, rng, by_anova=by_anova)
    if data.batch or option.one_run:
        fit_method("clusterr", data, option, explained=0.5)  # This raises the method's refusal.
    if option.automatic and noise == "known":
        raise InputError("find_modules has no option for a known variance.")
    truth, columns = _truth(population, name, by_anova), tuple(data.frame.columns)
    groups: Any = data.groups
    if option.two_factors:
        groups = pd.DataFrame(dict(zip(("time", "strain"), np.divmod(groups, 2), strict=True)))
    parameters = option.parameters | {
        "alpha": ALPHA,
        "n_jobs": 1,
        "groups": groups,
        "paired_by": data.paired_by,
        "max_clusters": TRUE_MODULES + 3,
        "variance": {"replicates": "auto", "known": truth.variance, "columns": "smooth"}[noise],
        "explained": _best_explained(population, name, by_anova, columns),
    }
    weights = _weights(types, option, rng)
    fit: Any = fit_sequential(
        data.frame,
        parameters,
        steps=[step["step"] for step in data.steps] + ["map"] * option.is_map,
        up_to_share=0,
        sample_weight=weights,
        choices=Choices() if option.automatic else None,
    )
    if not bound:
        return count_trial(fit, TRUE_MODULES)
    signals = _as_fitted(truth.signals, columns, option)[types]
    # The columns were standardised with this sample's means and SDs, so transform the true cluster
    # means in the same way.
    if data.scaling:
        signals = (population.centres[types] - data.scaling[0]) / data.scaling[1]
    row_weights = (fit.labels >= 0) * (1.0 if weights is None else weights)
    mean = np.average(signals, axis=0, weights=row_weights)
    residual, total = (
        row_weights @ np.square(signals - centres).sum(axis=1)
        for centres in (fit.cluster_centers[fit.labels], mean)
    )
    low = fit.moments.band(ALPHA)["low"][fit.n_clusters - 1]
    return [Trial(bool(low > max(0, 1 - residual / total)), "explained_bound" in fit.withdrawn)]


@cache
def _with_unequal_replicates(population: Population) -> Population:
    """Return a copy of a simulation design in which the conditions have 2, 3 or 4 replicates."""
    assert population.groups is not None
    firsts = np.unique(population.groups, return_index=True)[1]
    columns = firsts.repeat(np.resize([2, 3, 4], len(firsts)))
    return replace(
        population, centres=population.centres[:, columns], groups=population.groups[columns]
    )
