"""Warnings about a study's design: undeclared replicates, and small or confounded batches."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints, thinned
from clusterr.diagnostics.finding import Diagnostic
from clusterr.errors import listing
from clusterr.numerics.groups import means_by
from clusterr.numerics.linalg import squared_distances
from clusterr.terms import option
from clusterr.valleys import constants


def _set_sizes(scores: Floats) -> Ints:
    """Estimate the size of each row's group of replicates, or 0 if it seems to have none.

    A row with m replicates has m close neighbours, followed by a jump in distance. Let r[m] be the
    distance to the m-th neighbour. For independent rows in d dimensions, d * m * log(r[m + 1] /
    r[m]) is standard exponential, so a much larger value marks a jump. The dimension d is estimated
    from the farther neighbours.

    Only the first REPLICATE_PROBES rows are examined.
    """
    most = min(constants.MAX_REPLICATES, len(scores) // constants.MIN_REPLICATE_SETS)
    count = min(constants.REPLICATE_NEIGHBOURS, len(scores) - 1)
    squares = squared_distances(scores[: constants.REPLICATE_PROBES], scores)
    nearest = np.sort(np.partition(squares, count)[:, : count + 1])[:, 1:]
    jumps = np.diff(np.log(np.maximum(nearest, 1e-12))) / 2
    scaled = jumps * np.arange(1, count)
    mean = np.median(scaled[:, most - 1 :].mean(axis=1))
    significant = scaled > -np.log(constants.JUMP_LEVEL) * mean
    clear = (significant & (jumps > np.log(constants.MIN_JUMP)))[:, : most - 1]
    return np.where(clear.any(axis=1), (jumps[:, : most - 1] * clear).argmax(axis=1) + 2, 0)


def undeclared_replicates(scores: Floats) -> Iterator[Diagnostic]:
    """Warn if many rows come in small, tight sets, as replicates do.

    `scores` holds the principal components of the rows, in random order.
    """
    if len(scores) < 2 * constants.MIN_REPLICATE_SETS or not scores.size:
        return
    sizes = _set_sizes(scores)
    if (fraction := (sizes > 0).mean()) >= constants.MIN_REPLICATED_FRACTION:
        yield Diagnostic(
            "replicates",
            f"About {round(fraction, 1):.0%} of the rows are very similar to a few others. They "
            f"form tight sets, mostly of {np.bincount(sizes[sizes > 0]).argmax()} rows each. If "
            "these are replicates, they were wrongly treated as independent, and can be mistaken "
            f"for clusters. Name each row's subject with {option('replicates')}.",
        )


def _shift_sizes(residuals: Floats, shifts: Floats, sizes: Ints) -> tuple[Floats, Floats]:
    """Return two measures of how far each batch's mean lies from that of the other batches.

    Let D be the squared distance, and E its expectation under sampling error alone. The first
    measure is (D − E) / E, which shows whether the difference is real. The second is (D − E) / V,
    which shows whether it is large. V is the within-cluster variance along the difference.
    """
    others = np.maximum(sizes.sum() - sizes, 1)
    # This scaling keeps fourth powers from overflowing.
    unit = max(np.abs(residuals).max(), np.abs(shifts).max()) or 1
    residuals = residuals / unit
    # `shifts` has each batch's offset from the mean of all rows. Convert it to the offset from the
    # mean of the rows outside that batch, which is larger by the factor (all rows) / (rows
    # outside).
    shifts = shifts / unit * (sizes.sum() / others)[:, None]
    lengths = np.square(shifts).sum(axis=1)
    chance = np.square(residuals).sum(axis=1).mean() * (1 / sizes + 1 / others)
    root = np.linalg.qr(residuals)[1]
    along = np.square(shifts @ root.T).sum(axis=1) / len(residuals)
    with np.errstate(divide="ignore", invalid="ignore"):
        return (lengths - chance) / chance, (lengths - chance) * lengths / along


def small_batches(table: pd.DataFrame) -> Iterator[Diagnostic]:
    """Warn if many batches are too small for their batch effects to be estimated well."""
    sizes = table.to_numpy().sum(axis=0)
    small = sizes < constants.SMALL_BATCH
    if len(table) > 1 and small.sum() >= constants.MANY_SMALL_BATCHES:
        yield Diagnostic(
            "small_batches",
            f"{small.sum():,} batches have fewer than {constants.SMALL_BATCH} rows. Their batch "
            "effects are often estimated poorly, which can create false clusters, so the error "
            f"rate may exceed alpha. Define larger batches, or use {option('replicates')} if each "
            "batch holds the repeated measurements of one subject.",
        )


def confounded_batches(
    table: pd.DataFrame,
    shifts: Floats,
    values: Floats,
    labels: Ints,
    count_without_batches: Callable[[], int],
) -> Iterator[Diagnostic]:
    """Warn about batches whose effect is confounded with a difference between clusters.

    `table` counts the rows, as clusters × batches. A batch's effect can be identified only if at
    least two of its clusters also occur in other batches. A single match proves nothing, since some
    shift will move any cluster onto any other.
    """
    counts = table.to_numpy()
    sizes = counts.sum(axis=0)
    holds = counts >= np.minimum(constants.MIN_CLUSTER_SIZE, sizes / constants.MIN_CLUSTER_SIZE)
    shared = (holds & (holds.sum(axis=1, keepdims=True) > 1)).sum(axis=0)
    rows = thinned(np.arange(len(values)), constants.RESIDUAL_ROWS)
    residuals = values[rows] - means_by(values, labels)[labels[rows]]
    over_chance, in_variances = _shift_sizes(residuals, shifts, sizes)
    doubtful = (shared < 2) & (sizes < sizes.sum())
    shifted = doubtful & (in_variances > constants.MIN_SHIFT**2)
    # Find the possibly confounded batches whose effect exceeds sampling error, however small it is.
    # They are reported if no batch has a large effect, yet batch correction lowered the cluster
    # count.
    differing = doubtful & (over_chance > 1)
    if not shifted.any() and differing.any() and count_without_batches() > len(table):
        shifted = differing
    if names := list(table.columns[shifted]):
        yield Diagnostic(
            "batch_confounded",
            f"Batch effects are confounded with clusters in these batches: {listing(names)}. At "
            "most one of each batch's clusters also occurs in other batches, which is too few to "
            "tell a batch effect from a real difference. The whole difference was removed as a "
            "batch effect, so real clusters may have been merged.",
        )
