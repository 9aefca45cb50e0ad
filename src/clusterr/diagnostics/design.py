"""Checks of a study's design: replicates that were not declared, and confounded batches."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints, thinned
from clusterr.core.adjust.batches import means_by
from clusterr.core.valleys.discriminants import MIN_CLUSTER_SIZE
from clusterr.core.valleys.graph import squared_distances
from clusterr.diagnostics.finding import Diagnostic
from clusterr.errors import listing
from clusterr.terms import option

ROWS_PROBED = 60  # their share has a standard error of 0.06
MAX_REPLICATES = 8  # larger tight sets can pass the valley test, and are clusters
MIN_SETS = 5  # fewer are a few clusters, of whatever size
JUMP_LEVEL = 0.001  # for one row and one set size
MIN_JUMP = 1.5  # of the distance from the last row of a set to the next row
MIN_SHARE = 1 / 3  # of the rows, in tight sets
# A shift of this many standard deviations is about the least that could have made a valley.
MIN_SHIFT = 3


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


def _is_shifted(residuals: Floats, shift: Floats, rows: int, others: int) -> bool:
    """By more than chance, and by enough to matter."""
    length = shift @ shift
    variance = np.square(residuals @ (shift / np.sqrt(length or 1))).mean()
    chance = np.square(residuals).sum(axis=1).mean() * (1 / rows + 1 / others)
    return bool(length - chance > MIN_SHIFT**2 * variance)


def confounded_batches(
    table: pd.DataFrame, shifts: Floats, values: Floats, labels: Ints
) -> Iterator[Diagnostic]:
    """`table` is clusters × batches. Two shared clusters fix a shift; one can always be made up."""
    counts = table.to_numpy()
    sizes = counts.sum(axis=0)
    holds = counts >= np.minimum(MIN_CLUSTER_SIZE, sizes / MIN_CLUSTER_SIZE)
    shared = (holds & (holds.sum(axis=1, keepdims=True) > 1)).sum(axis=0)
    residuals, total = thinned(values - means_by(values, labels)[labels], 2000), sizes.sum()
    names = [
        table.columns[b]
        for b in np.flatnonzero((shared < 2) & (sizes < total))
        # The shifts have a mean of 0, which gives that against all other batches.
        if _is_shifted(residuals, shifts[b] / (1 - sizes[b] / total), sizes[b], total - sizes[b])
    ]
    if names:
        yield Diagnostic(
            "batch_confounded",
            f"Batch and cluster cannot be told apart for these batches: {listing(names)}. Each "
            "differs from the rest, and shares at most one cluster with them. The "
            "difference was removed as a batch effect; if the batches hold different kinds of "
            "rows, a real one went with it.",
        )
