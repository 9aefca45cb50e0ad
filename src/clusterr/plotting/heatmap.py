"""The heat map of the rows of `Valleys`, with their clusters and annotation beside it."""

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

MOST_LINES, MOST_COLUMNS = 1000, 300


class Arranged(NamedTuple):
    """Rows in the order in which they are drawn."""

    rows: Ints
    leaves: Ints  # of each of those, its place among the leaves of the tree


def standardised(values: Floats) -> Floats:
    return (values - values.mean(axis=0)) / np.where(np.ptp(values, axis=0), values.std(axis=0), 1)


def arranged(tree: pd.DataFrame, labels: Ints, positions: Floats) -> Arranged:
    """As the leaves of the tree are, which `labels` name. A continuum's rows are in their order."""
    places = np.argsort([clusters[0] for clusters in tree.clusters[~tree.split]])[labels]
    rows = thinned(np.lexsort((positions, places)), MOST_LINES)
    return Arranged(rows, places[rows])


def draw_key(axes: Any, labels: Ints, names: list[str]) -> None:
    """A strip with the colour and name of each cluster. `labels` are in the order of drawing."""
    colours = ListedColormap(style.class_colours(len(names)))
    look: Any = {
        "aspect": "auto",
        "interpolation": "nearest",
        "vmin": -0.5,
        "vmax": len(names) - 0.5,
    }
    axes.imshow(labels[:, None], cmap=colours, **look)
    present, starts, sizes = np.unique(labels, return_index=True, return_counts=True)
    named = thinned(starts.argsort(), 25)
    axes.set_yticks((starts + (sizes - 1) / 2)[named], np.array(style.short(names))[present[named]])
    axes.set_xticks([])
    axes.tick_params(labelleft=True, length=0)


def _draw_values(axes: Any, fit: ValleyResult, placed: Placed, order: Arranged) -> None:
    """Of many columns, those whose means differ most."""
    frame, labels = placed.frame, placed.labels[order.rows]
    values = standardised(frame.to_numpy()[order.rows])
    _, starts, sizes = np.unique(order.leaves, return_index=True, return_counts=True)
    means = np.add.reduceat(values, starts) / sizes[:, None]
    shown = np.sort(np.argsort(-sizes @ means**2, kind="stable")[:MOST_COLUMNS])
    shown = shown[np.argsort(means[:, shown].argmax(axis=0), kind="stable")]
    look: Any = {"aspect": "auto", "interpolation": "nearest"}
    image = axes.imshow(values[:, shown], cmap="RdBu_r", vmin=-3, vmax=3, **look)
    main = {k: own for own in fit.main_clusters for k in own}
    nested = len(fit.main_clusters) < fit.n_clusters
    for at, (a, b) in zip(starts[1:], pairwise(labels[starts]), strict=True):
        width = 1.6 if nested and main[a] != main[b] else 0.5
        axes.axhline(at - 0.5, color=style.INK, linewidth=width, linestyle="--" if a == b else "-")
    axes.tick_params(left=False)
    name_columns(axes.xaxis, frame.columns[shown], round(44 * axes.get_position().width))
    if len(shown) < frame.shape[1]:
        axes.set_xlabel(f"The {len(shown)} of {frame.shape[1]:,} columns that differ most")
    axes.figure.colorbar(image, ax=axes, label="SDs from the column's mean", shrink=0.5)


def widths(tracks: list[Track], rest: float) -> list[float]:
    """In inches: of the key, the tracks and the values, which have `rest` less the tracks."""
    strips = min(STRIP * len(tracks), rest / 2)
    return [STRIP, strips or 1e-6, rest - strips]


def draw_heatmap(
    grid: Any, fit: ValleyResult, placed: Placed, order: Arranged, tracks: list[Track]
) -> None:
    """`grid` has the three axes of `widths`. A frame without columns is not drawn."""
    key, strips, axes = grid
    draw_key(key, placed.labels[order.rows], fit.cluster_names)
    draw_tracks(strips, tracks, order.rows)
    if placed.frame.shape[1]:
        _draw_values(axes, fit, placed, order)
    else:
        axes.axis("off")


def heatmap(fit: ValleyResult, placed: Placed, annotation: pd.DataFrame | None = None) -> Figure:
    """`annotation` has the rows of `placed`."""
    tracks, order = tracks_of(annotation), arranged(fit.tree, placed.labels, placed.positions)
    with canvas_with_legends(4.2, tracks) as (figure, above):
        grid = above.subplots(1, 3, sharey=True, width_ratios=widths(tracks, 5))
        draw_heatmap(grid, fit, placed, order, tracks)
    return figure
