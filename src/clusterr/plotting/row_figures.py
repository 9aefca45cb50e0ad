"""From a fit, rows and their annotation as the user gives them to the figures of those rows."""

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

MARKERS_DRAWN = 60  # in all, which is about as many as can be named under a heat map


def with_markers(placed: Placed, measured: Any, markers: pd.DataFrame) -> Placed:
    """With the best markers for columns, in place of principal components, which show nothing.

    `measured` has the rows of `placed`, in their own columns.
    """
    higher = markers[markers.effect_size > 0].groupby("cluster")
    best = higher.head(max(1, MARKERS_DRAWN // max(1, higher.ngroups)))["column"]
    at = np.flatnonzero(measured.columns.isin(best))
    chosen = measured.iloc[:, at]
    values = chosen.matrix.toarray() if isinstance(chosen, SparseFrame) else chosen.to_numpy()
    frame = pd.DataFrame(values, chosen.index, chosen.columns, float)
    return placed._replace(frame=frame.fillna(frame.mean()))


def _placed(fit: ValleyResult, X: Any, annotation: Any, *design: Any) -> tuple[Placed, Any, Any]:
    """Also the annotation of the usable rows, and which those are."""
    data, labels = fit.assign(X, *design)
    placed, usable = fit.placed(data, labels), data.for_all_rows(np.ones(len(labels), bool), False)
    if fit.components is not None and np.ptp(labels):
        measured = frame_of(X).iloc[np.flatnonzero(usable)]
        placed = with_markers(placed, measured, marker_table(measured, labels, None, MARKERS_DRAWN))
    return placed, of_usable_rows(annotation, data), usable


def components(fit: ValleyResult, X: Any, annotation: Any, *design: Any) -> Figure:
    """`design` is the rows' batch and replicates."""
    data, labels = fit.assign(X, *design)
    return valley_plots.components(fit, data.values, labels, of_usable_rows(annotation, data))


def heatmap(fit: Any, X: Any, annotation: Any, *design: Any) -> Figure:
    if isinstance(fit, ValleyResult):
        return heatmaps.heatmap(fit, *_placed(fit, X, annotation, *design)[:2])
    described = None if annotation is None else of_usable_rows(annotation, fit.assign(X)[0])
    return module_plots.heatmap(profiles_of(fit, X), described)


def tree(
    fit: ValleyResult, X: Any, annotation: Any, batch: Any, replicates: Any, k: int | None
) -> Figure:
    if k is not None:
        check_whole("k", k)
    placed, described, usable = _placed(fit, X, annotation, batch, replicates)
    if k is None or k <= fit.n_clusters:
        return tree_and_heatmap(fit, placed, fit.n_clusters, placed.labels, described)
    rows = fit.among_fitted(X)[usable]
    labels, finer = (np.r_[own, -1][rows] for own in (fit.labels, fit.cut(k)))
    kept = labels >= 0
    placed = Placed(placed.frame[kept], labels[kept], placed.positions[kept])
    return tree_and_heatmap(
        fit, placed, k, finer[kept], None if described is None else described[kept]
    )
