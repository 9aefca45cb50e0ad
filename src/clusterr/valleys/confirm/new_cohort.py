"""Preparing new rows for testing a fit's clusters, without creating false density valleys.

The method `predict` imputes missing values and removes batch effects by moving each row towards a
fitted cluster. That would make even homogeneous data look clustered. So this module preprocesses
each tested row without regard to its cluster.
"""

from collections.abc import Callable
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from clusterr.arrays import Floats, Ints, Mask, ceil_div
from clusterr.data.batches import nearest_known
from clusterr.data.shuffle import shuffled_rows
from clusterr.numerics.groups import means_by, members_of
from clusterr.options import seed_of
from clusterr.valleys import constants
from clusterr.valleys.normal_null.imputation import redrawn


class Cohort(NamedTuple):
    """New data, prepared for testing whether the clusters of an earlier fit recur in them.

    An observation is one row, or the mean of a subject's rows if subjects were measured repeatedly.
    """

    # One row per observation, in random order and with batch effects removed. If the fit subtracted
    # each row's mean, the same is done here.
    values: Floats
    # Entry (i, b) is the fraction of observation i's measurements that are in batch b.
    batch_fractions: csr_array
    # The number of rows or subjects that were set aside to estimate the effects of new batches.
    held_out: int

    @property
    def strata(self) -> Ints:
        """A stratum number for each row of `values`, with one stratum for each batch.

        A row may be a subject's mean over measurements from several batches. Each mixture of
        batches, such as half from A and half from B, then forms its own stratum.
        """
        arbitrary = np.random.default_rng(0).random(self.batch_fractions.shape[1])
        return pd.factorize((self.batch_fractions @ arbitrary).round(12))[0]


def filled_from_one_normal(
    values: Floats, batches: Ints, fallback: Floats, rng: np.random.Generator
) -> Floats:
    """Impute missing values at random from a multivariate normal distribution.

    The distribution is fitted to `values` alone, with one mean per batch and a common covariance.
    If a column is missing in a whole batch, its mean in that batch is taken from `fallback`.
    """
    missing = np.isnan(values)
    if not missing.any():
        return values
    means = pd.DataFrame(values).groupby(batches).mean().to_numpy()
    means = np.where(np.isnan(means), fallback, means)[batches]
    residuals = np.where(missing, 0, values - means)
    n_blocks = ceil_div(len(values), constants.IMPUTED_AT_ONCE)
    for rows in np.array_split(np.arange(len(values)), n_blocks):
        residuals[rows] = redrawn(residuals[rows], missing[rows], rng)
    return np.where(missing, means + residuals, values)


def _shift_onto(centres: Floats, values: Floats, classify: Callable[[Floats], Ints]) -> Floats:
    """Estimate a new batch's effect, as the mean offset of each row from its cluster's centre.

    The rows are first assigned to the known clusters, so these may occur in any proportions.
    """
    scale, one_batch = np.ptp(centres, axis=0).max() or 1, np.zeros(len(values), np.int64)
    labels = nearest_known((values - centres[0]) / scale, one_batch, (centres - centres[0]) / scale)
    shift = (values - centres[labels]).mean(axis=0)
    # Estimate the batch effect again, now assigning the rows by the fit's classifier. Unlike the
    # nearest centre, the classifier allows for elongated clusters.
    return (values - centres[classify(values - shift)]).mean(axis=0)


def held_out_rows(
    values: Floats, batches: Ints, units: Ints, is_new: Mask, least: int, random_state: Any
) -> Mask:
    """Choose a random part of each new batch, on which to estimate how it differs from the fit.

    At least `least` rows or subjects are chosen, and the rows of a subject stay together. They must
    not be reused to test the clusters.
    """
    order = shuffled_rows(means_by(values, units), False, seed_of(random_state))
    rank, is_held_out = order.argsort(), np.zeros(len(values), bool)
    for rows in compress(members_of(batches), is_new):
        candidates = order[np.unique(rank[units[rows]])]
        size = max(least, ceil_div(len(candidates), constants.UNITS_PER_HELD_OUT))
        chosen = candidates[: min(constants.MAX_HELD_OUT, size)]
        is_held_out[rows] = np.isin(units[rows], chosen)
    return is_held_out


def with_new_shifts(
    values: Floats,
    batches: Ints,
    shifts: Floats,
    centres: Floats,
    classify: Callable[[Floats], Ints],
) -> Floats:
    """Return the batches' additive effects, estimating the unknown ones (NaN) from these rows."""
    shifts = shifts.copy()
    for batch in np.flatnonzero(np.isnan(shifts).any(axis=1)):
        shifts[batch] = _shift_onto(centres, values[batches == batch], classify)
    return shifts


def cohort_of(
    values: Floats, batches: Ints, units: Ints, shifts: Floats, is_held_out: Mask, random_state: Any
) -> Cohort:
    """Remove the batch effects `shifts` from new rows, and average the replicates of each subject.

    A subject is left out if any of its rows is held out.
    """
    means = means_by(values, units)
    order = shuffled_rows(means, False, seed_of(random_state))
    tested = order[~np.isin(order, units[is_held_out])]
    fractions = csr_array((1 / np.bincount(units)[units], (units, batches)))
    return Cohort((means - fractions @ shifts)[tested], fractions[tested], len(means) - len(tested))
