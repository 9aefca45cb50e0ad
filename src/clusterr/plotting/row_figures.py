"""Assign the user's rows to a fit's clusters, match their annotation, and plot them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from clusterr.data.annotation import of_usable_rows
from clusterr.data.sparse import SparseFrame, frame_of
from clusterr.evidence.markers import marker_table
from clusterr.options import check_whole
from clusterr.plotting import heatmap as heatmaps
from clusterr.plotting import module_plots, valley_plots
from clusterr.plotting.profiles import profiles_of
from clusterr.plotting.tree_plot import tree_and_heatmap
from clusterr.valleys.result import Placed, ValleyResult

# The number of marker columns for all clusters together. About this many names fit under a heat
# map.
MARKERS_DRAWN = 60


def with_markers(placed: Placed, measured: Any, markers: pd.DataFrame) -> Placed:
    """Return `placed` with its principal components replaced by the strongest marker columns.

    A heat map of principal components is not informative. `measured` holds the same rows as
    `placed`, in the original columns.
    """
    higher = markers[markers.effect_size > 0].groupby("cluster")
    best = higher.head(max(1, MARKERS_DRAWN // max(1, higher.ngroups)))["column"]
    positions = np.flatnonzero(measured.columns.isin(best))
    chosen = measured.iloc[:, positions]
    values = chosen.matrix.toarray() if isinstance(chosen, SparseFrame) else chosen.to_numpy()
    frame = pd.DataFrame(values, chosen.index, chosen.columns, float)
    return placed._replace(frame=frame.fillna(frame.mean()))


def _heatmap_rows(
    fit: ValleyResult, X: Any, annotation: Any, *design: Any
) -> tuple[Placed, Any, Any]:
    """Assign the rows of `X` to clusters, and prepare them for a heat map.

    Return the usable rows with their labels, the annotation of these rows, and a mask that marks
    them in `X`.
    """
    data, labels = fit.assign(X, *design)
    placed, usable = fit.placed(data, labels), data.for_all_rows(np.ones(len(labels), bool), False)
    if fit.components is not None and np.ptp(labels):
        measured = frame_of(X).iloc[np.flatnonzero(usable)]
        placed = with_markers(placed, measured, marker_table(measured, labels, None, MARKERS_DRAWN))
    return placed, of_usable_rows(annotation, data), usable


def components(fit: ValleyResult, X: Any, annotation: Any, *design: Any) -> Figure:
    """Plot the rows of `X` on principal components. `design` holds their batch and replicates."""
    data, labels = fit.assign(X, *design)
    return valley_plots.components(fit, data.values, labels, of_usable_rows(annotation, data))


def heatmap(fit: Any, X: Any, annotation: Any, *design: Any) -> Figure:
    """Plot the rows of `X` as a heat map, sorted by cluster, for a fit of either method."""
    if isinstance(fit, ValleyResult):
        return heatmaps.heatmap(fit, *_heatmap_rows(fit, X, annotation, *design)[:2])
    row_annotation = None if annotation is None else of_usable_rows(annotation, fit.assign(X)[0])
    return module_plots.heatmap(profiles_of(fit, X), row_annotation)


def tree(
    fit: ValleyResult, X: Any, annotation: Any, batch: Any, replicates: Any, k: int | None
) -> Figure:
    """Plot the tree of clusters beside a heat map of `X`.

    If `k` exceeds the estimate, the tree continues down to `k` clusters, and `X` must contain the
    rows of the fit.
    """
    if k is not None:
        check_whole("k", k)
    placed, row_annotation, usable = _heatmap_rows(fit, X, annotation, batch, replicates)
    if k is None or k <= fit.n_clusters:
        return tree_and_heatmap(fit, placed, fit.n_clusters, placed.labels, row_annotation)
    rows = fit.among_fitted(X)[usable]
    labels, finer = (np.r_[partition, -1][rows] for partition in (fit.labels, fit.cut(k)))
    kept = labels >= 0
    placed = Placed(placed.frame[kept], labels[kept], placed.positions[kept])
    return tree_and_heatmap(
        fit, placed, k, finer[kept], None if row_annotation is None else row_annotation[kept]
    )
