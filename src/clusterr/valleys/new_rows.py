"""Checks and corrections of new rows that may come from another platform than the fitted ones."""

import warnings
from typing import TYPE_CHECKING

import numpy as np

from clusterr.arrays import Floats, Ints, Mask, thinned
from clusterr.data.impute import gap_blind_order
from clusterr.errors import CluStErrWarning, InputError, counted
from clusterr.numerics.groups import members_of
from clusterr.numerics.linalg import squared_distances
from clusterr.terms import option
from clusterr.valleys import constants
from clusterr.valleys.alignment import Alignment, estimate_alignment

if TYPE_CHECKING:
    from clusterr.valleys.result import ValleyResult

UNIDENTIFIED = (
    "The new rows do not show two of the fitted clusters. Rows of a single cluster can be aligned "
    "with any cluster, so theirs cannot be told."
)


def check_alignable(fit: "ValleyResult", sizes: Ints, least: int) -> None:
    """Raise an InputError unless batches of these sizes can be aligned with the fit."""
    if fit.components is not None:
        raise InputError(
            f"{option('align', True)} needs the spread of each column, but this fit of a large "
            "sparse matrix kept only principal components. Fit again on fewer columns."
        )
    if fit.column_model is None:
        raise InputError(
            "This fit was saved by an older version of clusterr, which did not store the data "
            f"needed for {option('align', True)}. Fit again."
        )
    if sizes.min() < least:
        whose = "a batch has" if len(sizes) > 1 else "there are"
        raise InputError(
            f"{option('align', True)} estimates each column's offset and scale from the new rows, "
            f"and needs at least {least} of them, but {whose} only {sizes.min()}."
        )


def alignment_of(fit: "ValleyResult", values: Floats) -> Alignment:
    """Estimate the map from one platform's columns to the fit's, whatever the order of the rows."""
    assert fit.column_model is not None
    sample = values[gap_blind_order(values)[: constants.MAX_ALIGNMENT_ROWS]]
    return estimate_alignment(sample, fit.column_model, lambda X: fit.classify(fit.centred(X)))


def aligned(fit: "ValleyResult", values: Floats, batches: Ints) -> tuple[Floats, Mask]:
    """Align each batch with the fit. Also mark the rows whose batch shows at least two clusters."""
    check_alignable(fit, np.bincount(batches), constants.MIN_ALIGNMENT_ROWS)
    values, is_identified = values.copy(), np.ones(len(values), bool)
    for rows in members_of(batches):
        alignment = alignment_of(fit, values[rows])
        values[rows], is_identified[rows] = alignment(values[rows]), alignment.is_identified
    return values, is_identified


def warn_if_unidentified(is_identified: Mask) -> None:
    """Warn about the aligned rows that get no cluster, if there are any."""
    if count := int((~is_identified).sum()):
        words = f"{UNIDENTIFIED} No cluster was given to {counted(count, 'row')}."
        warnings.warn(words, CluStErrWarning, stacklevel=2)


def warn_if_outside(fit: "ValleyResult", values: Floats) -> str:
    """Warn if most of the prepared new rows are far from every cluster, and return the warning."""
    if len(values) < constants.MIN_ALIGNMENT_ROWS:
        return ""
    # A fitted row is nearer to its centre than a new row would be, since it is part of that mean.
    clustered = fit.labels >= 0
    sizes = fit.cluster_sizes[fit.labels[clustered]]
    fitted = fit.row_rss[clustered] * (sizes + 1) / np.maximum(sizes - 1, 1)
    typical, high = np.quantile(fitted, [0.5, constants.OUTSIDE_QUANTILE])
    probes = thinned(values, constants.MAX_ALIGNMENT_ROWS)
    origin = fit.centres[0]
    distances = squared_distances(probes - origin, fit.centres - origin).min(axis=1)
    fraction = (distances > max(high, constants.OUTSIDE_RATIO * typical)).mean()
    if fraction <= 0.5:
        return ""
    words = (
        f"The new rows lie outside the fitted data: {fraction:.0%} of them are much further from "
        "every cluster than the fitted rows are. Their labels, probabilities and tests may mean "
        "nothing."
    )
    if fit.components is None:
        words += f" If they were measured on another platform, use {option('align', True)}."
    warnings.warn(words, CluStErrWarning, stacklevel=2)
    return words
