"""Plot continua: clusters whose rows change gradually along a curve."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from clusterr.arrays import Floats, thinned
from clusterr.numerics.linalg import plane
from clusterr.plotting import style
from clusterr.plotting.heatmap import MOST_COLUMNS, MOST_LINES, standardised
from clusterr.plotting.plot import name_columns
from clusterr.plotting.valley_plots import MOST_POINTS
from clusterr.valleys.ordering import distances_along
from clusterr.valleys.result import Placed

# At most this many continua (clusters that vary gradually along a curve) are drawn, largest first.
MOST_CONTINUA = 6


def _draw_curve(axes: Any, values: Floats) -> None:
    """Draw a scatter plot of the first two principal components of a curve-shaped cluster.

    The colours show each point's position along the curve. The rows of `values` must be sorted by
    that position.
    """
    values = thinned(values, MOST_POINTS)
    x, y = plane(values, np.zeros(len(values))).T
    dots = axes.scatter(x, y, 6, np.linspace(0, 1, len(x)), linewidths=0)
    axes.set(xlabel="Component 1", ylabel="Component 2", xticks=[], yticks=[])
    axes.figure.colorbar(dots, ax=axes, ticks=[0, 1])


def _draw_ordered_rows(axes: Any, frame: pd.DataFrame) -> None:
    """Draw a heat map of a cluster whose rows change gradually along a curve.

    The rows of `frame` must be sorted along the curve. If there are too many columns, only the
    columns that change most smoothly from row to row are shown.
    """
    values = standardised(thinned(frame.to_numpy(), MOST_LINES))
    smoothness = (values[1:] * values[:-1]).sum(axis=0)
    shown = np.sort(np.argsort(-smoothness, kind="stable")[:MOST_COLUMNS])
    extent = (-0.5, len(shown) - 0.5, 1, 0)
    image = axes.imshow(values[:, shown], "RdBu_r", vmin=-3, vmax=3, extent=extent, **style.CELLS)
    axes.set(ylabel="Position along the curve", yticks=[0, 1])
    name_columns(axes.xaxis, frame.columns[shown], 8)
    if len(shown) < frame.shape[1]:
        axes.set_xlabel(f"The {len(shown)} smoothest of {frame.shape[1]:,} columns")
    axes.figure.colorbar(image, ax=axes, label="SDs from the column's mean")


def _draw_density(axes: Any, values: Floats) -> None:
    """Draw a histogram of the positions of the points along a curve-shaped cluster.

    Positions are measured as distances. Ranks would be uniform, and would hide any density peaks.
    """
    along = distances_along(values)
    along = (along - along.min()) / (np.ptp(along) or 1)
    bins = int(np.clip(np.sqrt(len(along)), 5, 30))
    axes.hist(along, bins, color=style.BLUE)
    axes.set(xlabel="Distance along the curve", ylabel="Rows", xticks=[])


def continua(placed: Placed, names: list[str]) -> Figure:
    """Plot the clusters that are shaped like a curve, such as a trajectory or a cycle.

    Only the largest are shown. Each gets three panels: a scatter plot of its principal components,
    a histogram of positions along the curve, and a heat map.
    """
    frame, labels, positions = placed
    clusters = np.unique(labels[~np.isnan(positions)])[:MOST_CONTINUA]
    with style.canvas(0.2 + 2.3 * len(clusters)) as figure:
        grid = figure.subplots(len(clusters), 3, squeeze=False, width_ratios=(4, 4, 5))
        for (left, middle, right), k in zip(grid, clusters, strict=True):
            rows = np.flatnonzero(labels == k)
            ordered = frame.iloc[rows[positions[rows].argsort(kind="stable")]]
            _draw_curve(left, ordered.to_numpy())
            _draw_density(middle, frame.iloc[rows].to_numpy())
            _draw_ordered_rows(right, ordered)
            left.set_title(f"Cluster {style.short(names)[k]}")
    return figure
