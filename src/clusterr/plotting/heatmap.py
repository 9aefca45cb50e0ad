"""Draw a heat map of clustered data, with coloured strips for the clusters and covariates."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from clusterr.arrays import Floats, Ints, thinned
from clusterr.plotting import style
from clusterr.plotting.plot import name_columns
from clusterr.plotting.tracks import STRIP, Track, canvas_with_legends, draw_tracks, tracks_of
from clusterr.valleys.result import Placed, ValleyResult

MOST_LINES, MOST_COLUMNS = 1000, 300  # A heat map shows at most this many rows and columns.


class Arranged(NamedTuple):
    """The rows of the data that a heat map shows, listed from top to bottom."""

    rows: Ints  # the indices of the rows that are drawn
    # For each row shown, the position of its cluster in the dendrogram (0 is the top leaf).
    leaves: Ints


def standardised(values: Floats) -> Floats:
    """Return `values` with each column scaled to mean 0 and SD 1. Constant columns become 0."""
    return (values - values.mean(axis=0)) / np.where(np.ptp(values, axis=0), values.std(axis=0), 1)


def arranged(tree: pd.DataFrame, labels: Ints, positions: Floats) -> Arranged:
    """Choose the rows to show in a heat map, and sort them to line up with a dendrogram.

    `tree` is the dendrogram, and `labels` gives each row's cluster. Within a curve-shaped cluster,
    the rows are sorted by their `positions` along the curve. Large data are subsampled evenly.
    """
    leaf_positions = np.argsort([clusters[0] for clusters in tree.clusters[~tree.split]])[labels]
    rows = thinned(np.lexsort((positions, leaf_positions)), MOST_LINES)
    return Arranged(rows, leaf_positions[rows])


def draw_key(axes: Any, labels: Ints, names: list[str]) -> None:
    """Draw a coloured strip beside a heat map, to show which cluster each row belongs to.

    `labels` gives each row's cluster, from top to bottom, and `names` gives the clusters' names.
    """
    colours = ListedColormap(style.class_colours(len(names)))
    axes.imshow(labels[:, None], colours, vmin=-0.5, vmax=len(names) - 0.5, **style.CELLS)
    present, starts, sizes = np.unique(labels, return_index=True, return_counts=True)
    named = thinned(starts.argsort(), 25)
    axes.set_yticks((starts + (sizes - 1) / 2)[named], np.array(style.short(names))[present[named]])
    axes.set_xticks([])
    axes.tick_params(labelleft=True, length=0)


def _draw_values(axes: Any, fit: ValleyResult, placed: Placed, order: Arranged) -> None:
    """Draw a heat map of the standardised data, with horizontal lines between the clusters.

    If there are too many columns, it shows those that differ most between the clusters.
    """
    frame, labels = placed.frame, placed.labels[order.rows]
    values = standardised(frame.to_numpy()[order.rows])
    _, starts, sizes = np.unique(order.leaves, return_index=True, return_counts=True)
    means = np.add.reduceat(values, starts) / sizes[:, None]
    shown = np.sort(np.argsort(-sizes @ means**2, kind="stable")[:MOST_COLUMNS])
    shown = shown[np.argsort(means[:, shown].argmax(axis=0), kind="stable")]
    image = axes.imshow(values[:, shown], cmap="RdBu_r", vmin=-3, vmax=3, **style.CELLS)
    main_cluster_of = {k: subclusters for subclusters in fit.main_clusters for k in subclusters}
    nested = len(fit.main_clusters) < fit.n_clusters
    for start, (a, b) in zip(starts[1:], pairwise(labels[starts]), strict=True):
        width = 1.6 if nested and main_cluster_of[a] != main_cluster_of[b] else 0.5
        axes.axhline(
            start - 0.5, color=style.INK, linewidth=width, linestyle="--" if a == b else "-"
        )
    axes.tick_params(left=False)
    name_columns(axes.xaxis, frame.columns[shown], round(44 * axes.get_position().width))
    if len(shown) < frame.shape[1]:
        axes.set_xlabel(f"The {len(shown)} of {frame.shape[1]:,} columns that differ most")
    axes.figure.colorbar(image, ax=axes, label="SDs from the column's mean", shrink=0.5)


def widths(tracks: list[Track], rest: float) -> list[float]:
    """Return the widths in inches of a heat map's cluster strip, covariate strips and main panel.

    The strips are coloured bars beside the main panel. `tracks` has one entry per covariate. `rest`
    is the width that the covariate strips and the main panel must share.
    """
    strips = min(STRIP * len(tracks), rest / 2)
    return [STRIP, strips or 1e-6, rest - strips]


def draw_heatmap(
    grid: Any, fit: ValleyResult, placed: Placed, order: Arranged, tracks: list[Track]
) -> None:
    """Draw a heat map, with coloured strips that show each row's cluster and covariates.

    `grid` holds three matplotlib axes: for the cluster strip, for the covariate strips, and for the
    heat map. The heat map is left blank if the data have no columns.
    """
    key, strips, axes = grid
    draw_key(key, placed.labels[order.rows], fit.cluster_names)
    draw_tracks(strips, tracks, order.rows)
    if placed.frame.shape[1]:
        _draw_values(axes, fit, placed, order)
    else:
        axes.axis("off")


def heatmap(fit: ValleyResult, placed: Placed, annotation: pd.DataFrame | None = None) -> Figure:
    """Plot the data as a heat map, with the rows sorted by cluster.

    `placed` holds the data and their cluster labels. `annotation` holds covariates of the same
    rows, which are shown as coloured strips beside the heat map.
    """
    tracks, order = tracks_of(annotation), arranged(fit.tree, placed.labels, placed.positions)
    with canvas_with_legends(4.2, tracks) as (figure, above):
        grid = above.subplots(1, 3, sharey=True, width_ratios=widths(tracks, 5))
        draw_heatmap(grid, fit, placed, order, tracks)
    return figure
