"""Work out the layout of an experiment's columns, and refuse one that cannot be estimated."""

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints, thinned
from clusterr.data.matching import one_label_each
from clusterr.data.validation import Matrix
from clusterr.errors import InputError, listing
from clusterr.options import Options
from clusterr.sequential.modules.conditions import Conditions
from clusterr.sequential.modules.design import Design
from clusterr.sequential.modules.replicates import observed_means
from clusterr.terms import option

# The search for a baseline that was subtracted from all columns reads at most this many rows.
ROWS_READ = 2000
# The replicates of a baseline average to 0 in every row. A mean counts as 0 if it is below this
# fraction of the replicates' own standard deviation, which allows for values that were rounded.
ROUNDED_ZERO = 0.05


def baselines(values: Floats, options: Options) -> list[Ints]:
    """Find the signs that a baseline was subtracted from each row, as in fold changes.

    The data must have negative values. A sign is a column of zeros, or a set of replicates whose
    mean is 0 in every row. Return the positions of the columns for each sign.
    """
    if not np.fmin.reduce(values, None) < 0:
        return []
    sample = thinned(values, ROWS_READ)
    suspects = np.flatnonzero(np.fmax.reduce(np.abs(sample)) == 0)
    zero = [j for j in suspects if np.fmax.reduce(np.abs(values[:, j])) == 0]
    signs = [np.array([j]) for j in zero]
    conditions = Conditions.of_options(options, np.arange(values.shape[1]))
    for code in np.flatnonzero(conditions.sizes > 1):
        block = sample[:, conditions.codes == code]
        block = block[~np.isnan(block).any(axis=1)]
        if len(block) and np.abs(block.mean(axis=1)).max() < ROUNDED_ZERO * block.std():
            signs.append(np.flatnonzero(conditions.codes == code))
    return signs


def _check_pairing(conditions: Conditions, donors: Conditions, needs_noise: bool) -> None:
    """Raise an InputError unless the effects of conditions and donors can be told apart."""
    from scipy.sparse.csgraph import connected_components

    c, paired_by = len(conditions.names), option("paired_by")
    incidence = pd.crosstab(conditions.codes, donors.codes).to_numpy()
    count, part = connected_components(incidence @ incidence.T, directed=False)
    if count > 1:
        first, others = (
            listing(
                [
                    name
                    for name, at in zip(conditions.names, part, strict=True)
                    if (at == 0) == side
                ],
                3,
            )
            for side in (True, False)
        )
        raise InputError(
            f"This design cannot be estimated with {paired_by}. No donor was measured both in "
            f"{first} and in {others}, so a difference between those conditions cannot be told "
            f"from the donors' offsets. Leave out {paired_by}, or analyse each set of conditions "
            "separately."
        )
    if needs_noise and len(conditions.codes) <= c + len(donors.names) - 1:
        raise InputError(
            f"The noise cannot be estimated with {paired_by}, because the effects of the "
            "conditions and donors fit every sample exactly. At least two donors must share "
            f"two conditions. Leave out {paired_by}, or add samples."
        )


def _present(labels: Conditions, has_values: np.ndarray) -> Conditions:
    """Return the grouping of only those columns that have a value."""
    return Conditions.of([labels.names[code] for code in labels.codes[has_values]])


def design_of(data: Matrix, options: Options, has_baseline: bool) -> Design:
    """Return the design for these data: the columns to use, with their conditions and donors.

    Constant columns are left out, except for the zeros of a baseline. Subtracting a baseline or
    having donors shifts each row by a random amount, so in both cases the rows are centred.
    """
    low, high = np.fmin.reduce(data.values), np.fmax.reduce(data.values)
    is_used = (low != high) | (has_baseline & (high == 0))
    columns = np.flatnonzero(is_used) if is_used.any() else np.arange(len(is_used))
    conditions, has_values = Conditions.of_options(options, columns), ~np.isnan(high[columns])
    if (is_empty := np.isnan(observed_means(high[None, columns], conditions)[0])).any():
        names = list(data.columns[columns[is_empty[conditions.codes]]])
        raise InputError(
            f"These columns have no value, and no replicate that has one: {listing(names)}. "
            "Leave them out."
        )
    design = Design(columns, conditions.codes, None, options.center or has_baseline, has_baseline)
    if options.paired_by is None:
        return design
    labels = one_label_each(
        "paired_by", options.paired_by, data.columns, "column", named=data.names_columns
    )
    donors = Conditions.of(labels.iloc[columns].tolist())
    _check_pairing(
        _present(conditions, has_values),
        _present(donors, has_values),
        isinstance(options.variance, str),
    )
    return Design(columns, conditions.codes, donors.codes, True, has_baseline)
