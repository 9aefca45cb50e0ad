"""Handle profiles that have no value at all in some experimental conditions.

While the centres are sought, each gap holds a value drawn from a similar row, because a mean would
be free of noise. Afterwards, such a row is assigned by the values that it has.
"""

import math
from typing import Any

import numpy as np

from clusterr.arrays import Floats, Ints, ceil_div
from clusterr.data.impute import NEAR_DONORS, fit_imputer, gap_blind_order
from clusterr.data.validation import Matrix, as_matrix, with_gaps
from clusterr.options import VALLEYS_MISSING_POLICIES, check_choice

# Rows are imputed in blocks of this many, whose distances to all similar rows take about 30 MB.
BLOCK_ROWS = 2000


def read_profiles(X: Any, missing: str) -> Matrix:
    """Convert X to a matrix. With missing="impute", missing and infinite values become NaN."""
    check_choice("missing", missing, VALLEYS_MISSING_POLICIES)
    if missing != "impute":
        return as_matrix(X, missing)
    data = with_gaps(X)
    if np.isinf(data.values).any():
        data.values = np.where(np.isinf(data.values), np.nan, data.values)
    return data


def _similar_rows(X: Floats, pool: Floats, centred: bool) -> Ints:
    """Return the positions of the rows of `pool` that are nearest to each row of X.

    A distance uses only the columns where the row is not NaN. If `centred`, it ignores a shift.
    """
    has_value, values = 1.0 * ~np.isnan(X), np.nan_to_num(X)
    distances = has_value @ pool.T**2 - 2 * values @ pool.T
    if centred:
        shifts = values.sum(axis=1, keepdims=True) - has_value @ pool.T
        distances -= shifts**2 / has_value.sum(axis=1, keepdims=True)
    count = min(NEAR_DONORS, math.isqrt(len(pool)))
    return np.sort(np.argpartition(distances, count - 1)[:, :count])


def two_imputations(means: Floats, centred: bool) -> tuple[Floats, Floats]:
    """Return two copies of `means` in which each NaN is drawn independently from a similar row.

    If `centred`, the similar row is first shifted to the level of the row with the gap. The draws
    are pseudo-random, and do not depend on the order of the rows.
    """
    order, rng = gap_blind_order(means), np.random.default_rng(0)
    origin = np.nanmean(means, axis=0)  # subtracting it avoids rounding error in the distances
    pool, copies = fit_imputer(means[order] - origin, rng).donors, (means.copy(), means.copy())
    incomplete = order[np.isnan(means[order]).any(axis=1)]
    for rows in np.array_split(incomplete, ceil_div(len(incomplete), BLOCK_ROWS)):
        X = means[rows] - origin
        similar, (i, j) = _similar_rows(X, pool, centred), np.nonzero(np.isnan(X))
        shifts = centred * np.column_stack([np.nanmean(X - pool[at], axis=1) for at in similar.T])
        for copy in copies:
            chosen = rng.integers(similar.shape[1], size=len(i))
            copy[rows[i], j] = origin[j] + pool[similar[i, chosen], j] + shifts[i, chosen]
    return copies


def _differences(X: Floats, centres: Floats, centred: bool) -> Floats:
    """Return X minus `centres`. If `centred`, also subtract each row's mean difference."""
    differences = X - centres
    return differences - np.nanmean(differences, axis=1, keepdims=True) if centred else differences


def observed_distances(X: Floats, centres: Floats, centred: bool) -> Floats:
    """Return each row's squared distance to each centre, over the columns where it is not NaN.

    If `centred`, a row may be shifted up or down to meet a centre, as its true mean is unknown.
    """
    return np.column_stack(
        [np.nansum(_differences(X, centre, centred) ** 2, axis=1) for centre in centres]
    )


def completed(X: Floats, centres: Floats, centred: bool) -> Floats:
    """Return X with each NaN replaced by the value of the row's nearest centre."""
    if not (has_gap := np.isnan(X).any(axis=1)).any():
        return X
    own = centres[observed_distances(X[has_gap], centres, centred).argmin(axis=1)]
    filled = X.copy()
    filled[has_gap] = own + np.nan_to_num(_differences(X[has_gap], own, centred))
    return filled
