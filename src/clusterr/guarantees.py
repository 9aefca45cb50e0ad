"""Decide which statistical guarantees hold for a fit.

An example of a guarantee is that alpha bounds the probability of finding too many clusters.

A guarantee is not claimed in settings where it failed in simulations (see docs/guarantees.md). Nor
is it claimed if a check of the data shows that one of its assumptions is violated. A warning that
merely raises a doubt leaves all guarantees in place.

Every output that states a guarantee, in Python or in R, relies on this module.
"""

import math
from collections.abc import Collection, Set
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from clusterr.arrays import Floats, Ints, thinned
from clusterr.data.containers import recorded_steps

# Identifiers for the guarantee that alpha bounds the probability of finding too many clusters.
# There is one per method: CluStErr, CluStErr(explained=...), Valleys and Valleys(null="normal").
PAPER_TEST, MODULES, VALLEYS, NORMAL_NULL = "paper_test", "modules", "valleys", "normal_null"
EXPLAINED_BOUND = "explained_bound"  # the lower confidence bound on the variance explained
# The name of the guarantee for retesting clusters on new data: alpha bounds the probability of
# confirming any cluster boundary that is not real.
CONFIRMATION = "confirm"
# The name of the guarantee for testing variables, such as phenotypes, for association with the
# clusters: the adjusted p-values control the family-wise error rate.
ASSOCIATIONS = "associations"

# Standardising or filtering the rows before clustering can invalidate an error guarantee.
STANDARDIZED_ROWS, FILTERED_ROWS = "standardized_rows", "filtered_rows"
MAP = "map"  # the rows are the cells of a map
INCOMPLETE_PROFILES = "incomplete_profiles"  # some rows have no value in an experimental condition
_CONDITION_OF_STEP = {
    INCOMPLETE_PROFILES: INCOMPLETE_PROFILES,
    "map": MAP,
    "standardize": STANDARDIZED_ROWS,
    "anova": FILTERED_ROWS,
    "top_rows": FILTERED_ROWS,
}
# No columns are replicates of each other; the batches hold the clusters in different proportions.
NO_REPLICATES, UNEVEN_BATCHES = "no_replicates", "uneven_batches"
# The user chose a clustering algorithm other than the default; the user chose the paper's variance
# estimator, which is biased downwards.
OTHER_PARTITIONS, PRINTED_VARIANCE = "other_partitions", "printed_variance"
# The option statistic="combined" was used on centred or standardised rows. In simulations, this
# made the test reject too often.
CENTRED_COMBINED = "centred_combined"

# The significance level for testing whether cluster proportions differ between batches. If they do,
# any variable that differs by batch also seems to differ by cluster. Even a slight imbalance has
# this effect, so the level is high.
UNEVEN_LEVEL = 0.1
# This many rows are examined to detect whether the user has scaled every row to mean 0 and equal
# SD.
PROBED_ROWS = 200
# Rows count as standardised if their means are nearly 0 and their SDs nearly equal. For both, the
# tolerance is MAX_VARIATION × SD / √(number of columns), which allows for rounding to two decimals.
MAX_VARIATION = 0.05


class Failure(NamedTuple):
    """A case in which an error guarantee, such as the bound on finding too many clusters, fails."""

    # Problems with a fit, such as "few_rows". Each invalidates all error guarantees in `claims`.
    conditions: Set[str]
    claims: Set[str]
    reason: str  # the clause that follows "because" in the message to the user


FAILURES = (
    Failure(
        {CENTRED_COMBINED},
        {PAPER_TEST},
        "the combined statistic exceeded its level in simulations with centred rows",
    ),
    Failure(
        {STANDARDIZED_ROWS},
        {VALLEYS, NORMAL_NULL, CONFIRMATION},
        "standardising the rows can turn one cluster into two opposite ones",
    ),
    Failure(
        {FILTERED_ROWS},
        {VALLEYS, NORMAL_NULL},
        "a filter that removes rows by their values can open a valley in one cluster",
    ),
    Failure(
        {STANDARDIZED_ROWS},
        {EXPLAINED_BOUND},
        "standardising the rows makes their noise seem larger than it is",
    ),
    Failure(
        {FILTERED_ROWS},
        {MODULES},
        "a filter on the same data keeps the rows whose noise looks like signal",
    ),
    Failure(
        {UNEVEN_BATCHES},
        {ASSOCIATIONS},
        "the batches hold the clusters in different proportions, so a variable that differs "
        "between batches will seem to differ between clusters",
    ),
    Failure(
        {OTHER_PARTITIONS},
        {PAPER_TEST},
        "this algorithm can miss the true partition, and the test then rejects the true K",
    ),
    Failure(
        {PRINTED_VARIANCE},
        {PAPER_TEST},
        "the paper's split-sample estimator underestimates the noise variance",
    ),
    Failure(
        {"dependent_rows"},
        {PAPER_TEST, MODULES, EXPLAINED_BOUND, VALLEYS, NORMAL_NULL, CONFIRMATION, ASSOCIATIONS},
        "neighbouring rows are not independent",
    ),
    Failure(
        {MAP},
        {PAPER_TEST, MODULES, EXPLAINED_BOUND, VALLEYS, NORMAL_NULL, CONFIRMATION, ASSOCIATIONS},
        "neighbouring cells of a map are not independent",
    ),
    Failure(
        {INCOMPLETE_PROFILES},
        {EXPLAINED_BOUND},
        "a row that has no value in some condition may be in the wrong cluster",
    ),
    Failure(
        {"looks_paired"},
        {EXPLAINED_BOUND},
        "the noise is correlated between the conditions",
    ),
    Failure(
        {"baselines"},
        {MODULES, EXPLAINED_BOUND},
        "the noise of the subtracted baselines passes for signal",
    ),
    Failure(
        {"replicates"},
        {VALLEYS, CONFIRMATION, ASSOCIATIONS},
        "the rows may be replicates that were not declared",
    ),
    Failure(
        {"symmetric"},
        {PAPER_TEST, MODULES, EXPLAINED_BOUND, VALLEYS, NORMAL_NULL},
        "the rows of a similarity matrix are not independent",
    ),
    Failure(
        {"small_batches"},
        {VALLEYS, NORMAL_NULL},
        "many batches are too small for their shifts to be estimated",
    ),
    Failure(
        {"correlated", "heavy_tails", "skewed", "unequal_variances", "row_levels"}
        | {"many_clusters", "driving_rows"},
        {PAPER_TEST},
        "the data do not follow the paper's model",
    ),
    Failure({"few_columns"}, {PAPER_TEST}, "the paper's test needs more columns"),
    Failure({"few_rows"}, {MODULES, EXPLAINED_BOUND}, "there are too few rows"),
    Failure(
        {"unreplicated"},
        {MODULES, EXPLAINED_BOUND},
        "the noise of the conditions without replicates is unknown",
    ),
    Failure(
        {NO_REPLICATES},
        {EXPLAINED_BOUND},
        "without replicates, part of the signal can pass for noise",
    ),
)

_DENIALS = {
    EXPLAINED_BOUND: "No lower confidence bound is given for the variance explained",
    CONFIRMATION: "Alpha does not bound the chance of a false confirmation here",
    ASSOCIATIONS: "The p-values of associations may be too small here",
}
_COUNT_DENIAL = "Alpha does not bound the chance of too many clusters here"


def withdrawal(claim: str, conditions: Set[str]) -> str:
    """Return a sentence on why an error guarantee fails for a fit, or "" if it holds.

    `claim` names the guarantee. `conditions` lists facts about the fit, such as "few_rows".
    """
    reasons = [
        failure.reason
        for failure in FAILURES
        if claim in failure.claims and conditions & failure.conditions
    ]
    if not reasons:
        return ""
    return f"{_DENIALS.get(claim, _COUNT_DENIAL)}, because {', and because '.join(reasons)}."


def are_uneven(counts: Ints) -> bool:
    """Test by chi-squared whether batches differ in their proportions of the clusters.

    `counts` is the contingency table of clusters × batches.
    """
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    statistic, dof = (
        (np.square(counts - expected) / expected).sum(),
        math.prod(n - 1 for n in counts.shape),
    )
    return bool(dof and chdtrc(dof, statistic) <= UNEVEN_LEVEL)


def _are_standardized(values: Floats) -> bool:
    """Test whether all rows have mean 0 and a common standard deviation."""
    rows = np.ma.masked_invalid(thinned(values, PROBED_ROWS))
    rows = rows / (np.abs(rows).max() or 1)
    spreads, tolerance = rows.std(axis=1), MAX_VARIATION / math.sqrt(values.shape[1])
    return bool(max(np.abs(rows.mean(axis=1)).mean(), spreads.std()) < tolerance * spreads.mean())


def preparation_of(X: Any, values: Floats, steps: Collection[str]) -> tuple[str, ...]:
    """Report whether the rows of X were standardised or filtered before they were clustered.

    After either step, alpha may no longer bound the probability of finding too many clusters.

    A step is detected if it is named in `steps`, or if `clusterr.preprocess` noted it in `X.attrs`.
    Standardisation is also detected from the row means and SDs of `values`, which is X as an array.
    """
    conditions = {
        _CONDITION_OF_STEP[step]
        for step in (*steps, *recorded_steps(X))
        if step in _CONDITION_OF_STEP
    }
    if _are_standardized(values):
        conditions.add(STANDARDIZED_ROWS)
    return tuple(sorted(conditions))
