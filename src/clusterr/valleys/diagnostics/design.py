"""Checks of a study's design: replicates that were not declared, and confounded batches."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints, thinned
from clusterr.diagnostics.finding import Diagnostic
from clusterr.errors import listing
from clusterr.numerics.groups import means_by
from clusterr.numerics.linalg import squared_distances
from clusterr.terms import option
from clusterr.valleys.discriminants import MIN_CLUSTER_SIZE

ROWS_PROBED = 60  # their share has a standard error of 0.06
MAX_REPLICATES = 8  # larger tight sets can pass the valley test, and are clusters
MIN_SETS = 5  # fewer are a few clusters, of whatever size
JUMP_LEVEL = 0.001  # for one row and one set size
MIN_JUMP = 1.5  # of the distance from the last row of a set to the next row
MIN_SHARE = 1 / 3  # of the rows, in tight sets
# A shift of this many standard deviations is about the least that could have made a valley.
MIN_SHIFT = 3
# In simulations, batches of up to six rows made false clusters, and those of ten did not. It takes
# several misplaced batches to make a valley.
SMALL_BATCH, MANY_SMALL_BATCHES = 10, 10


def _set_sizes(scores: Floats) -> Ints:
    """For some rows, the size of their tight set, or 0 if they are in none.

    Among independent rows in d dimensions, d m log(r[m + 1] / r[m]) is standard exponential, where
    r[m] is the distance to the m-th neighbour. The farther neighbours give d.
    """
    most = min(MAX_REPLICATES, len(scores) // MIN_SETS)
    count = min(3 * MAX_REPLICATES, len(scores) - 1)
    squares = squared_distances(scores[:ROWS_PROBED], scores)
    nearest = np.sort(np.partition(squares, count)[:, : count + 1])[:, 1:]
    jumps = np.diff(np.log(np.maximum(nearest, 1e-12))) / 2
    scaled = jumps * np.arange(1, count)
    mean = np.median(scaled[:, most - 1 :].mean(axis=1))
    clear = ((scaled > -np.log(JUMP_LEVEL) * mean) & (jumps > np.log(MIN_JUMP)))[:, : most - 1]
    return np.where(clear.any(axis=1), (jumps[:, : most - 1] * clear).argmax(axis=1) + 2, 0)


def undeclared_replicates(scores: Floats) -> Iterator[Diagnostic]:
    """`scores` are principal components of rows in random order."""
    if len(scores) < 2 * MIN_SETS or not scores.size:
        return
    sizes = _set_sizes(scores)
    if (share := (sizes > 0).mean()) >= MIN_SHARE:
        yield Diagnostic(
            "replicates",
            f"About {round(share, 1):.0%} of the rows come in tight sets, mostly of "
            f"{np.bincount(sizes[sizes > 0]).argmax()}. If these are replicates, they count as "
            f"independent and can pass for clusters: name each row's subject with "
            f"{option('replicates')}.",
        )


def _shift_sizes(residuals: Floats, shifts: Floats, sizes: Ints) -> tuple[Floats, Floats]:
    """Each batch's squared shift from the others beyond chance: over chance, and in variances."""
    others = np.maximum(sizes.sum() - sizes, 1)
    unit = max(np.abs(residuals).max(), np.abs(shifts).max()) or 1  # fourth powers could overflow
    residuals = residuals / unit
    shifts = shifts / unit * (sizes.sum() / others)[:, None]  # since the shifts have a mean of 0
    lengths = np.square(shifts).sum(axis=1)
    chance = np.square(residuals).sum(axis=1).mean() * (1 / sizes + 1 / others)
    root = np.linalg.qr(residuals)[1]
    along = np.square(shifts @ root.T).sum(axis=1) / len(residuals)
    with np.errstate(divide="ignore", invalid="ignore"):
        return (lengths - chance) / chance, (lengths - chance) * lengths / along


def small_batches(table: pd.DataFrame) -> Iterator[Diagnostic]:
    sizes = table.to_numpy().sum(axis=0)
    small = sizes < SMALL_BATCH
    if len(table) > 1 and small.sum() >= MANY_SMALL_BATCHES:
        yield Diagnostic(
            "small_batches",
            f"{small.sum():,} batches have fewer than {SMALL_BATCH} rows. Their shifts are often "
            "misjudged, which can make false clusters, so alpha may not hold. Name larger batches, "
            f"or use {option('replicates')} if these are a subject's repeated measurements.",
        )


def confounded_batches(
    table: pd.DataFrame,
    shifts: Floats,
    values: Floats,
    labels: Ints,
    count_without_batches: Callable[[], int],
) -> Iterator[Diagnostic]:
    """`table` is clusters × batches. Two shared clusters fix a shift; one can always be made up."""
    counts = table.to_numpy()
    sizes = counts.sum(axis=0)
    holds = counts >= np.minimum(MIN_CLUSTER_SIZE, sizes / MIN_CLUSTER_SIZE)
    shared = (holds & (holds.sum(axis=1, keepdims=True) > 1)).sum(axis=0)
    residuals = thinned(values, 2000) - means_by(values, labels)[thinned(labels, 2000)]
    over_chance, in_variances = _shift_sizes(residuals, shifts, sizes)
    doubtful = (shared < 2) & (sizes < sizes.sum())
    shifted = doubtful & (in_variances > MIN_SHIFT**2)
    # Smaller shifts matter too, if removing them has cost a cluster.
    differing = doubtful & (over_chance > 1)
    if not shifted.any() and differing.any() and count_without_batches() > len(table):
        shifted = differing
    names = list(table.columns[shifted])
    if names:
        yield Diagnostic(
            "batch_confounded",
            f"Batch and cluster cannot be told apart for these batches: {listing(names)}. Each "
            "differs from the rest, and shares at most one cluster with them. The "
            "difference was removed as a batch effect; if the batches hold different kinds of "
            "rows, a real one went with it.",
        )
