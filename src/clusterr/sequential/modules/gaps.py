"""Handle profiles that have no value at all in some experimental conditions.

While the centres are sought, each gap holds a value drawn from a similar row, because a mean would
be free of noise. Afterwards, such a row is assigned by the values that it has.
"""

from typing import Any

import numpy as np

from clusterr.arrays import Floats
from clusterr.data.impute import fit_imputer, gap_blind_order
from clusterr.data.validation import Matrix, as_matrix, with_gaps
from clusterr.options import VALLEYS_MISSING_POLICIES, check_choice


def read_profiles(X: Any, missing: str) -> Matrix:
    """Convert X to a matrix. With missing="impute", missing and infinite values become NaN."""
    check_choice("missing", missing, VALLEYS_MISSING_POLICIES)
    if missing != "impute":
        return as_matrix(X, missing)
    data = with_gaps(X)
    if np.isinf(data.values).any():
        data.values = np.where(np.isinf(data.values), np.nan, data.values)
    return data


def two_imputations(means: Floats) -> tuple[Floats, Floats]:
    """Return two copies of `means` in which each NaN is drawn independently from a similar row.

    The draws are pseudo-random, and do not depend on the order of the rows.
    """
    order, rng = gap_blind_order(means), np.random.default_rng(0)
    shuffled, back = means[order], order.argsort()
    imputer = fit_imputer(shuffled, rng)
    return imputer.drawn(shuffled, rng)[back], imputer.drawn(shuffled, rng)[back]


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
