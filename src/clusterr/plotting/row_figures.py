"""Plot a data matrix by cluster, after assigning its rows to the clusters of an existing fit."""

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

# When a heat map shows only the variables that best distinguish the clusters, it shows about this
# many in total. More names would not fit under it.
MARKERS_DRAWN = 60


def with_markers(placed: Placed, measured: Any, markers: pd.DataFrame) -> Placed:
    """Replace principal component scores by the original variables that best mark the clusters.

    This makes a heat map easier to interpret. `placed` holds the rows' scores and cluster labels,
    and is returned as a modified copy. `measured` is the table of original variables, and `markers`
    ranks them for each cluster.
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

    Rows with missing values may be dropped. Return three things: the remaining data with their
    cluster labels, their covariates, and a boolean mask of the rows of `X` that remain.
    """
    data, labels = fit.assign(X, *design)
    placed, usable = fit.placed(data, labels), data.for_all_rows(np.ones(len(labels), bool), False)
    if fit.components is not None and np.ptp(labels):
        measured = frame_of(X).iloc[np.flatnonzero(usable)]
        placed = with_markers(placed, measured, marker_table(measured, labels, None, MARKERS_DRAWN))
    return placed, of_usable_rows(annotation, data), usable


def components(fit: ValleyResult, X: Any, annotation: Any, *design: Any) -> Figure:
    """Plot the rows of `X` on their principal components, coloured by cluster.

    The optional last arguments, `*design`, are the rows' batch labels and then their subject IDs.
    """
    data, labels = fit.assign(X, *design)
    return valley_plots.components(fit, data.values, labels, of_usable_rows(annotation, data))


def heatmap(fit: Any, X: Any, annotation: Any, *design: Any) -> Figure:
    """Plot the rows of `X` as a heat map, sorted by cluster, for a `Valleys` or `CluStErr` fit."""
    if isinstance(fit, ValleyResult):
        return heatmaps.heatmap(fit, *_heatmap_rows(fit, X, annotation, *design)[:2])
    row_annotation = None if annotation is None else of_usable_rows(annotation, fit.assign(X)[0])
    return module_plots.heatmap(profiles_of(fit, X), row_annotation)


def tree(
    fit: ValleyResult, X: Any, annotation: Any, batch: Any, replicates: Any, k: int | None
) -> Figure:
    """Plot a dendrogram of the clusters beside a heat map of `X`.

    If `k` exceeds the estimated number of clusters, clusters are split further until there are `k`.
    `X` must then contain all the rows of the original fit.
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
