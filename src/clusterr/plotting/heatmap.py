"""Draw the heat map of a `Valleys` fit, with colour bars for the rows' clusters and annotation."""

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
    """The rows of a heat map, in order from top to bottom."""

    rows: Ints  # the indices of the rows that are drawn
    leaves: Ints  # each drawn row's cluster, numbered in the leaf order of the cluster tree


def standardised(values: Floats) -> Floats:
    """Return `values` with each column scaled to mean 0 and SD 1. Constant columns become 0."""
    return (values - values.mean(axis=0)) / np.where(np.ptp(values, axis=0), values.std(axis=0), 1)


def arranged(tree: pd.DataFrame, labels: Ints, positions: Floats) -> Arranged:
    """Choose and order the rows of a heat map, so that the clusters follow the leaves of `tree`.

    `labels` gives each row's cluster. If a cluster follows a curve, its rows are sorted by their
    `positions` along that curve. At most `MOST_LINES` evenly spaced rows are kept.
    """
    leaf_positions = np.argsort([clusters[0] for clusters in tree.clusters[~tree.split]])[labels]
    rows = thinned(np.lexsort((positions, leaf_positions)), MOST_LINES)
    return Arranged(rows, leaf_positions[rows])


def draw_key(axes: Any, labels: Ints, names: list[str]) -> None:
    """Draw a vertical strip that marks the clusters of a heat map's rows by colour and name.

    `labels` gives each row's cluster, from top to bottom.
    """
    colours = ListedColormap(style.class_colours(len(names)))
    appearance: Any = {
        "aspect": "auto",
        "interpolation": "nearest",
        "vmin": -0.5,
        "vmax": len(names) - 0.5,
    }
    axes.imshow(labels[:, None], cmap=colours, **appearance)
    present, starts, sizes = np.unique(labels, return_index=True, return_counts=True)
    named = thinned(starts.argsort(), 25)
    axes.set_yticks((starts + (sizes - 1) / 2)[named], np.array(style.short(names))[present[named]])
    axes.set_xticks([])
    axes.tick_params(labelleft=True, length=0)


def _draw_values(axes: Any, fit: ValleyResult, placed: Placed, order: Arranged) -> None:
    """Draw a heat map of the standardised data, with horizontal lines between the clusters.

    If there are too many columns, only the columns whose means differ most between the clusters are
    shown.
    """
    frame, labels = placed.frame, placed.labels[order.rows]
    values = standardised(frame.to_numpy()[order.rows])
    _, starts, sizes = np.unique(order.leaves, return_index=True, return_counts=True)
    means = np.add.reduceat(values, starts) / sizes[:, None]
    shown = np.sort(np.argsort(-sizes @ means**2, kind="stable")[:MOST_COLUMNS])
    shown = shown[np.argsort(means[:, shown].argmax(axis=0), kind="stable")]
    appearance: Any = {"aspect": "auto", "interpolation": "nearest"}
    image = axes.imshow(values[:, shown], cmap="RdBu_r", vmin=-3, vmax=3, **appearance)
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
    """Return the widths, in inches, of the three parts of a heat map figure.

    The parts are the colour strip for the clusters, the colour strips for the annotation variables,
    and the heat map itself. The last two parts together are `rest` inches wide.
    """
    strips = min(STRIP * len(tracks), rest / 2)
    return [STRIP, strips or 1e-6, rest - strips]


def draw_heatmap(
    grid: Any, fit: ValleyResult, placed: Placed, order: Arranged, tracks: list[Track]
) -> None:
    """Draw a heat map, with colour strips that show each row's cluster and annotation.

    `grid` holds three axes: for the clusters, for the annotation and for the heat map. The heat map
    is omitted if the data have no columns to show.
    """
    key, strips, axes = grid
    draw_key(key, placed.labels[order.rows], fit.cluster_names)
    draw_tracks(strips, tracks, order.rows)
    if placed.frame.shape[1]:
        _draw_values(axes, fit, placed, order)
    else:
        axes.axis("off")


def heatmap(fit: ValleyResult, placed: Placed, annotation: pd.DataFrame | None = None) -> Figure:
    """Plot the data in `placed` as a heat map, with the rows sorted by cluster.

    `annotation` holds variables to show beside the heat map, with one row for each row of the data.
    """
    tracks, order = tracks_of(annotation), arranged(fit.tree, placed.labels, placed.positions)
    with canvas_with_legends(4.2, tracks) as (figure, above):
        grid = above.subplots(1, 3, sharey=True, width_ratios=widths(tracks, 5))
        draw_heatmap(grid, fit, placed, order, tracks)
    return figure
