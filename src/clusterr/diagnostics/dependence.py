"""Detecting rows that depend on their neighbours in the file, as in a time series or on a map.

Two conditions must hold. The residuals are autocorrelated in most directions, which sorting by
cluster or by one score does not cause. And the resemblance fades with distance in the file, which
sorting into blocks of exchangeable rows does not cause.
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
MAX_COMPONENTS = 10  # the leading components, which decide the clusters
# In simulated AR(1) series, the normal null starts to find false clusters at about this value.
MIN_AUTOCORRELATION = 0.5
FAR_LAG = 5  # short enough to stay within most blocks of a sorted file
# The next row must be nearer than the row FAR_LAG places on for at least this fraction of the rows.
# Independent rows give 0.5, and a file that is sorted into blocks of 30 rows gives about 0.57.
MIN_NEARER = 0.65
# That fraction must also be this many standard errors above 0.5. Small public data sets that are
# sorted by class reach 4.
MIN_Z_SCORE = 5.0
# A column is a sort key if it moves against its direction in at most this fraction of the rows,
# which allows for a file that is sorted within each of several groups.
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
    """Return the lower median of the lag-1 autocorrelations along their own principal axes.

    On these axes, sorting the rows by any one score raises only one of the autocorrelations. They
    are estimated by von Neumann's ratio from neighbours in the same cluster, since the usual
    estimator is far too low if a series has been cut into short clusters.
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

    `modules` is set for a fit with `explained`, on which dependence has another effect.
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
