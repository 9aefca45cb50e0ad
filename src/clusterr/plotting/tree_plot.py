"""Plot a dendrogram of the clusters beside a heat map, with the evidence for each split."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from clusterr.arrays import Ints
from clusterr.plotting import style
from clusterr.plotting.heatmap import arranged, draw_heatmap, widths
from clusterr.plotting.plot import SMALLEST_P, name_columns
from clusterr.plotting.tracks import canvas_with_legends, tracks_of
from clusterr.valleys.result import Placed, ValleyResult
from clusterr.valleys.tree_table import DESCRIPTION

MOST_NAMED_ROWS = 40  # Row names are shown for at most this many rows, as more would overlap.
# In the dendrogram, a symbol at each split shows the evidence for that split, such as a dip in
# density (a valley). This dict maps each legend text to its symbol and fill colour.
_MARKS = {
    "A valley": ("o", style.INK),
    "A valley between subclusters": ("D", style.GREY),
    "Not one normal distribution; no valley": ("o", "white"),
    "Descriptive split; no evidence": ("x", style.INK),
}


def _evidence_label(node: Any) -> str:
    """Return the legend text that says what kind of evidence supports a split in the dendrogram."""
    without_valley = 2 + (node.evidence == DESCRIPTION)
    return [*_MARKS][int(node.main_cluster >= 0) if node.valley else without_valley]


def _marker_style(kind: str) -> dict[str, Any]:
    """Return the matplotlib style of the symbol that marks a split in the dendrogram.

    The symbol depends on the `kind` of evidence for the split, such as a dip in density.
    """
    marker, face = _MARKS[kind]
    return {
        "marker": marker,
        "markersize": 6 if marker == "o" else 4.5,
        "mfc": face,
        "color": style.INK,
        "ls": "",
    }


def _draw_tree(axes: Any, tree: pd.DataFrame, middles: dict[int, float]) -> None:
    """Draw a dendrogram with its root on the left, and put a marker and a p-value at each split.

    `middles` gives the vertical position of each leaf. Branch lengths have no meaning.
    """
    x, y = np.zeros(len(tree)), np.zeros(len(tree))
    for node in reversed(list(tree.itertuples())):
        at, children = node.Index, np.flatnonzero(tree.parent == node.Index)
        if not node.split:
            y[at] = middles[node.clusters[0]]
            continue
        x[at], y[at] = x[children].min() - 1, y[children].mean()
        line = {"linewidth": 1, "linestyle": "--" if node.evidence == DESCRIPTION else "-"}
        axes.hlines(y[children], x[at], x[children], style.GREY, **line)
        axes.vlines(x[at], *y[children], style.GREY, **line)
        axes.plot(x[at], y[at], **_marker_style(_evidence_label(node)))
        if not np.isnan(node.p_value):
            text = f"{node.p_value:.2g}" if node.p_value > SMALLEST_P else f"<{SMALLEST_P}"
            box = {"pad": 0.5, "facecolor": "white", "alpha": 0.8, "linewidth": 0}
            appearance = {"ha": "right", "fontsize": 7, "bbox": box, "textcoords": "offset points"}
            axes.annotate(text, (x[at], y[at]), (-4, 3), **appearance)
    if len(tree) == 1 and not np.isnan(p_value := tree.p_value[0]):
        axes.text(-0.5, y[0], f"Not split:\np = {p_value:.2g}", ha="center", va="center")
    axes.set_xlim(x[0] - 1, 0)
    axes.axis("off")


def tree_and_heatmap(
    fit: ValleyResult, placed: Placed, k: int, finer: Ints, annotation: pd.DataFrame | None = None
) -> Figure:
    """Plot a dendrogram with `k` leaves beside a heat map of the data.

    `k` must be at least the fitted number of clusters. If it is larger, some clusters are split
    further. `finer` gives each row's cluster among these `k`. The data to draw are in `placed`.
    """
    tree, tracks = fit.cut_tree(k), tracks_of(annotation)
    order = arranged(tree, finer, placed.positions)
    leaves = [clusters[0] for clusters in tree.clusters[~tree.split]]
    height = float(np.clip(1.5 + 0.3 * len(leaves), 4.6, 12))
    with canvas_with_legends(height, tracks) as (figure, above):
        ratios = [1.9, *widths(tracks, 3.3 if placed.frame.shape[1] else 0.3 * (1 + len(tracks)))]
        left, *grid = above.subplots(1, 4, sharey=True, width_ratios=ratios)
        draw_heatmap(grid, fit, placed, order, tracks)
        sizes = np.bincount(order.leaves, minlength=len(leaves))
        _draw_tree(left, tree, dict(zip(leaves, sizes.cumsum() - (sizes + 1) / 2, strict=True)))
        if len(order.rows) <= MOST_NAMED_ROWS:
            names = grid[-1].secondary_yaxis("right")
            name_columns(names.yaxis, placed.frame.index[order.rows], MOST_NAMED_ROWS)
            names.tick_params(length=0, labelsize=6.5)
        kinds = {*map(_evidence_label, tree[tree.split].itertuples())}
        if marks := [
            Line2D([], [], label=kind, **_marker_style(kind)) for kind in _MARKS if kind in kinds
        ]:
            figure.legend(handles=marks, loc="outside upper left", ncols=2 if len(marks) > 3 else 3)
    return figure
