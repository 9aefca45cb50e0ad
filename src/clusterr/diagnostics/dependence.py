"""Detection of rows that depend on their neighbours in the file, as in a time series or a map.

Rows count as dependent only if two conditions hold. First, the within-cluster residuals are
autocorrelated in most directions. This rules out data that were merely sorted by cluster or by one
variable. Second, the similarity of two rows decreases with their distance in the file. This rules
out data that were merely sorted into groups of exchangeable rows.
"""

import math
from collections.abc import Iterator

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.diagnostics.finding import Diagnostic
from clusterr.numerics.groups import dense, means_by
from clusterr.numerics.linalg import ROWS_PER_COMPONENT, principal_axes
from clusterr.terms import finder

MIN_ROWS = 30  # with fewer rows, no autocorrelation stands out from chance
# The check for autocorrelation uses at most this many consecutive rows, from the middle of the
# file. That bounds its running time, and gives a standard error of 0.02.
MAX_ROWS = 2000
# Autocorrelation is checked in only this many leading principal components, since these determine
# the clusters.
MAX_COMPONENTS = 10
# The smallest lag-1 autocorrelation that draws a warning. In simulated AR(1) series, `Valleys` with
# null="normal" starts to find false clusters at about this value.
MIN_AUTOCORRELATION = 0.5
# Serial dependence shows as adjacent rows being more alike than rows this many places apart. The
# lag is kept small so that both pairs usually lie in the same group if the file is sorted into
# groups. Such sorting then causes no false alarm.
FAR_LAG = 5
# Serial dependence is reported only if at least this fraction of the rows are closer to the next
# row than to the row FAR_LAG places later. Independent rows give 0.5. A file that is sorted into
# groups of 30 rows gives about 0.57.
MIN_NEARER = 0.65
# A sign test checks whether adjacent rows are more alike than rows farther apart. Serial dependence
# is reported only if the z-score reaches this limit. Merely sorting by class gave z-scores as high
# as 4 in small public data sets.
MIN_Z_SCORE = 5.0
# The rows count as sorted by a column if its values nearly always rise, or nearly always fall. This
# fraction of exceptions is allowed, as the file may be sorted within several groups.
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
    """Estimate the typical lag-1 autocorrelation of the rows within clusters.

    The estimate is 1 − mean(d²) / (2 × variance), where d is the difference between successive rows
    of the same cluster (von Neumann's ratio). The usual estimator would be far too low if the
    clustering had cut a time series into short pieces.

    One estimate is made along each principal axis of the differences, and their median is returned.
    Merely sorting the rows by one variable affects only one axis, so it barely moves the median.
    """
    steps = np.diff(scores, axis=0)[labels[1:] == labels[:-1]]
    if len(steps) < MIN_ROWS / 2:
        return 0.0
    if_independent = 2 / (len(scores) - len(np.unique(labels)))
    ratios = np.linalg.eigvalsh(steps.T @ steps) / len(steps) / if_independent
    return float(np.quantile(1 - ratios, 0.5, method="lower"))


def _fades_with_distance(scores: Floats) -> bool:
    """Test whether adjacent rows are more alike than rows several places apart, by a sign test."""
    rows = scores[:-FAR_LAG]
    near, far = (np.square(scores[lag:][: len(rows)] - rows).sum(axis=1) for lag in (1, FAR_LAG))
    nearer = (1 + np.sign(far - near).mean()) / 2
    return bool(nearer >= max(MIN_NEARER, 0.5 + MIN_Z_SCORE * math.sqrt(0.25 / len(rows))))


def dependent_rows(values: Floats, labels: Ints, modules: bool = False) -> Iterator[Diagnostic]:
    """Warn if neighbouring rows resemble each other, as in a time series or a spatial grid.

    The warning normally says that clusters may be false. Set `modules` for a fit made with
    `CluStErr(explained=...)`, which does not claim that its clusters are distinct. The warning then
    says that the standard errors of the variance explained are too small.
    """
    first = max(0, (len(values) - MAX_ROWS) // 2)
    values, labels = values[first : first + MAX_ROWS], labels[first : first + MAX_ROWS]
    if len(values) < MIN_ROWS or not (values := _without_sort_keys(values)).size:
        return
    scores = _residual_scores(values, labels)
    correlation = _autocorrelation(scores, labels) if scores.size else 0.0
    if correlation < MIN_AUTOCORRELATION or not _fades_with_distance(scores):
        return
    effect = (
        "The tests assume independent rows, and can find many false clusters in such data. For a "
        "series, keep only rows that are far apart in time. For a map, summarise the cells with "
        f"{finder('regions')}."
    )
    if modules:
        effect = "The modules still summarise the rows, but the standard errors are too small."
    yield Diagnostic(
        "dependent_rows",
        "Neighbouring rows resemble each other, as in a time series or on a map: the lag-1 "
        f"autocorrelation within clusters is {correlation:.2f}. {effect} If the rows are "
        "independent, and were only ordered by similarity as for a heat map, shuffle them.",
    )
