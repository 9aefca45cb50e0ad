"""Detection of rows that depend on their neighbours in the file, as in a time series or a map.

Two conditions must hold. First, the residuals are autocorrelated in most directions; merely sorting
the rows by cluster or by one score does not cause this. Second, the similarity of two rows
decreases with their distance in the file; sorting into blocks of exchangeable rows does not cause
this.
"""

import math
from collections.abc import Iterator

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.diagnostics.finding import Diagnostic
from clusterr.numerics.groups import dense, means_by
from clusterr.numerics.linalg import ROWS_PER_COMPONENT, principal_axes
from clusterr.terms import option

MIN_ROWS = 30  # with fewer rows, no autocorrelation stands out from chance
# The check reads at most this many consecutive rows, from the middle of the file. That bounds its
# time, and gives an autocorrelation a standard error of 0.02.
MAX_ROWS = 2000
# Only the leading principal components are checked, as they decide the clusters.
MAX_COMPONENTS = 10
# The smallest lag-1 autocorrelation that draws a warning. In simulated AR(1) series, `Valleys` with
# null="normal" starts to find false clusters at about this value.
MIN_AUTOCORRELATION = 0.5
# The lag that is compared with lag 1. It is short enough to stay within most blocks of a sorted
# file.
FAR_LAG = 5
# The next row must be nearer than the row FAR_LAG places on for at least this fraction of the rows.
# Independent rows give 0.5, and a file that is sorted into blocks of 30 rows gives about 0.57.
MIN_NEARER = 0.65
# The fraction of rows that are nearer to the next row than to a later one must also be this many
# standard errors above 0.5. Small public data sets that are sorted by class reach 4.
MIN_Z_SCORE = 5.0
# The rows count as sorted by a column if at most this fraction of its changes from row to row go in
# the rarer direction. This allows for a file that is sorted within each of several groups.
MAX_REVERSALS = 0.05


def _without_sort_keys(values: Floats) -> Floats:
    """Drop the columns by which the rows are sorted, including those that only break ties."""
    steps, kept = np.diff(values, axis=0), np.ones(values.shape[1], bool)
    while len(steps) >= MIN_ROWS - 1:
        rises, falls = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
        is_key = kept & (np.minimum(rises, falls) < MAX_REVERSALS * (rises + falls))
        if not is_key.any():
            break
        kept &= ~is_key
        steps = steps[~steps[:, is_key].any(axis=1)]
    return values[:, kept]


def _residual_scores(values: Floats, labels: Ints) -> Floats:
    """Return the leading principal components of the residuals, each scaled to unit length."""
    residuals = values - means_by(values, labels := dense(labels))[labels]
    residuals /= np.abs(residuals).max() or 1
    count = min(MAX_COMPONENTS, len(values) // ROWS_PER_COMPONENT)
    scores = residuals @ principal_axes(residuals, count)
    return scores / np.linalg.norm(scores, axis=0)


def _autocorrelation(scores: Floats, labels: Ints) -> float:
    """Estimate the typical lag-1 autocorrelation of the scores, as a lower median over directions.

    The directions are the principal axes of the differences between successive rows. On these axes,
    sorting the rows by any one score raises only one autocorrelation. Each is estimated by von
    Neumann's ratio, from successive rows in the same cluster, because the usual estimator is far
    too low if a series has been cut into short clusters.
    """
    steps = np.diff(scores, axis=0)[labels[1:] == labels[:-1]]
    if len(steps) < MIN_ROWS / 2:
        return 0.0
    if_independent = 2 / (len(scores) - len(np.unique(labels)))
    ratios = np.linalg.eigvalsh(steps.T @ steps) / len(steps) / if_independent
    return float(np.quantile(1 - ratios, 0.5, method="lower"))


def _fades_with_distance(scores: Floats) -> bool:
    """Test by a sign test whether a row is nearer to the next row than to a later one."""
    rows = scores[:-FAR_LAG]
    near, far = (np.square(scores[lag:][: len(rows)] - rows).sum(axis=1) for lag in (1, FAR_LAG))
    nearer = (1 + np.sign(far - near).mean()) / 2
    return bool(nearer >= max(MIN_NEARER, 0.5 + MIN_Z_SCORE * math.sqrt(0.25 / len(rows))))


def dependent_rows(values: Floats, labels: Ints, modules: bool = False) -> Iterator[Diagnostic]:
    """Warn if the rows, in the order of the file, look like a series or the cells of a map.

    `modules` is True for a fit with `explained`. The warning then says that standard errors are too
    small, rather than that clusters may be false.
    """
    first = max(0, (len(values) - MAX_ROWS) // 2)
    values, labels = values[first : first + MAX_ROWS], labels[first : first + MAX_ROWS]
    if len(values) < MIN_ROWS or not (values := _without_sort_keys(values)).size:
        return
    scores = _residual_scores(values, labels)
    if not scores.size or (correlation := _autocorrelation(scores, labels)) < MIN_AUTOCORRELATION:
        return
    if not _fades_with_distance(scores):
        return
    effect = (
        "The tests assume independent rows, and can find many false clusters in such data. For a "
        "series, keep only rows that are far apart in time. For a map, summarise the cells by "
        f"CluStErr with {option('explained', 0.8)}."
    )
    if modules:
        effect = "The modules still summarise the rows, but the standard errors are too small."
    yield Diagnostic(
        "dependent_rows",
        "Neighbouring rows resemble each other, as in a time series or on a map: the lag-1 "
        f"autocorrelation within clusters is {correlation:.2f}. {effect} If the rows are "
        "independent, and were only ordered by similarity as for a heat map, shuffle them.",
    )
