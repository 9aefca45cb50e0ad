"""Plot the clusters of a `CluStErr` fit, and how much of the signal variance they explain."""

from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator, PercentFormatter

from clusterr.arrays import Floats, Ints, ceil_div
from clusterr.plotting import style
from clusterr.plotting.plot import name_columns
from clusterr.plotting.profiles import Profiles
from clusterr.plotting.tracks import STRIP, Track, canvas_with_legends, draw_tracks, tracks_of
from clusterr.sequential.modules.result import ModuleResult
from clusterr.terms import cluster_number

# Each cluster is plotted in its own panel if there are at most this many. More panels would not fit
# on a page, so a heat map of the cluster centres is then drawn instead.
MOST_PANELS = 60
BAND = "#BBD9EC"  # The colour of the confidence band is a light tint of the curve's blue.
# A heat map is subsampled to about this many rows. A page has too few pixels to show more.
HEATMAP_ROWS = 4000


def _draw_panel(axes: Any, profiles: Profiles, k: int) -> None:
    """Draw the rows of cluster `k` as faint lines, and its centre as a bold line on top."""
    members = profiles.drawn(k)
    opacity = float(np.clip(2 / np.sqrt(max(1, len(members))), 0.15, 0.6))
    marker = "o" if len(profiles.x_labels) <= 24 else ""
    courses = zip(profiles.lines(members), profiles.lines(profiles.centres[[k]]), strict=True)
    for number, (lines, (centre,)) in enumerate(courses):
        faint, bold, extra = style.BLUE, style.INK, dict[str, Any]()
        if profiles.courses:
            # The courses lie on top of each other, so each gets a colour, a marker and less ink.
            faint = bold = style.class_colours(len(profiles.courses.names))[number]
            marker = marker and style.MARKERS[number % len(style.MARKERS)]
            outline = withStroke(linewidth=2.8, foreground="white")
            extra = {"label": profiles.courses.names[number], "path_effects": [outline]}
        alpha = opacity / (len(profiles.courses.names) if profiles.courses else 1)
        axes.add_collection(LineCollection([*lines], colors=faint, linewidths=0.4, alpha=alpha))
        axes.plot(*centre.T, color=bold, linewidth=1.3, marker=marker, markersize=2, **extra)
    for at in () if profiles.courses else profiles.breaks:
        axes.axvline(at - 0.5, color=style.GREY, linewidth=0.5)
    axes.set_title(f"#{cluster_number(k)} (n = {profiles.sizes[k]:,})", fontsize=7.5, pad=2)


def panels(profiles: Profiles) -> Figure:
    """Plot one panel per cluster, with the rows as faint lines and the centre as a bold line."""
    k = len(profiles.sizes)
    if k > MOST_PANELS:
        return _heatmap_of(
            profiles, profiles.centres[profiles.order], np.ones(k, np.int64), "Centre", []
        )
    across = min(k, 2 if k == 4 else 3 if k <= 9 else 4 if k <= 20 else 5)
    down, (low, high) = ceil_div(k, across), profiles.limits
    margin = 0.05 * (high - low) or 1
    with style.canvas(0.8 + down * min(2.2, 5 / across)) as figure:
        grid = style.panels(figure, k, across)
        for place, (axes, cluster) in enumerate(zip(grid, profiles.order, strict=True)):
            _draw_panel(axes, profiles, cluster)
            axes.set(xlim=(-0.5, len(profiles.x_labels) - 0.5), ylim=(low - margin, high + margin))
            axes.tick_params(labelsize=8 if across < 4 else 6.5, length=2, pad=1.5)
            # Axis ticks are slow to draw, so only the bottom and left panels get them.
            if place + across >= k:
                name_columns(axes.xaxis, profiles.x_labels, 60 // across, 30 // across)
            else:
                axes.set_xticks([])
            axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
            if place % across:
                axes.set_yticks([])
        figure.supylabel(profiles.quantity)
        if courses := profiles.courses:
            figure.supxlabel(courses.time_name)
            handles = grid[0].get_legend_handles_labels()
            figure.legend(*handles, loc="outside upper center", ncols=min(len(courses.names), 5))
    return figure


def _name_clusters(axes: Any, names: Ints, edges: list[int], lines: float) -> None:
    """Write each cluster's number to the left of its rows in a heat map.

    A label that would overlap the one above is moved further left. Cluster `names[i]` occupies the
    rows from `edges[i]` to `edges[i + 1]`. `lines` is the number of lines of text that fit into the
    height of the plot.
    """
    # To avoid overlaps, the cluster numbers are written in several columns, from top to bottom.
    # `taken[i]` is the vertical position of the last number written in column i.
    taken: list[float] = []
    for name, (start, stop) in zip(names, pairwise(edges), strict=True):
        middle = (start + stop) / 2
        free = (c for c, last in enumerate(taken) if middle - last >= edges[-1] / lines)
        column = next(free, len(taken))
        taken[column : column + 1] = [middle]
        axes.annotate(
            f"#{cluster_number(name)}",
            (0, middle),
            (-5 - 22 * column, 0),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            ha="right",
            va="center",
            fontsize=7,
            arrowprops={"arrowstyle": "-", "linewidth": 0.3, "shrinkA": 0, "relpos": (1, 0.5)},
        )


def _heatmap_of(
    profiles: Profiles, values: Floats, counts: Ints, label: str, tracks: list[Track]
) -> Figure:
    """Plot `values` as a heat map, with one block of rows for each cluster.

    The rows must already be sorted by cluster, in the order `profiles.order`. `counts` gives the
    number of rows in each block. `tracks` holds covariates of the same rows, which are drawn as
    coloured strips beside the heat map.
    """
    low, high = profiles.limits
    colours = "RdBu_r" if low < 0 < high else "viridis"
    if low < 0 < high:
        low, high = -max(-low, high), max(-low, high)
    height = float(np.clip(3 + 0.14 * len(counts), 4.5, 9))
    with canvas_with_legends(height, tracks, 5.2) as (figure, above):
        strips = STRIP * len(tracks)
        axes, *beside = above.subplots(
            1, 1 + bool(tracks), squeeze=False, width_ratios=[4, strips][: 1 + bool(tracks)]
        )[0]
        for track_axes in beside:
            draw_tracks(track_axes, tracks, np.arange(len(values)))
        image = axes.imshow(
            values,
            colours,
            vmin=low,
            vmax=high,
            extent=(-0.5, values.shape[1] - 0.5, len(values), 0),
            **style.CELLS,
        )
        edges = [0, *accumulate(counts.tolist())]
        if counts.max() > 1:
            axes.hlines(edges[1:-1], *axes.get_xlim(), color=style.INK, linewidth=0.4)
        axes.vlines(np.subtract(profiles.breaks, 0.5), 0, len(values), color="white", linewidth=2)
        name_columns(axes.xaxis, profiles.conditions, 30)
        axes.set_yticks([])
        _name_clusters(axes, profiles.order, edges, lines=8.5 * (height - 1))
        above.colorbar(image, ax=[axes, *beside], label=label, shrink=2 / height, aspect=14)
    return figure


def heatmap(profiles: Profiles, annotation: pd.DataFrame | None = None) -> Figure:
    """Plot the rows as a heat map, sorted by cluster and then by distance from the centre."""
    step, blocks = ceil_div(len(profiles.rows), HEATMAP_ROWS), []
    for k in profiles.order:
        members = np.flatnonzero(profiles.labels == k)
        distances = ((profiles.rows[members] - profiles.centres[k]) ** 2).sum(axis=1)
        blocks.append(members[distances.argsort(kind="stable")[::step]])
    rows, counts = np.concatenate(blocks), np.array([len(block) for block in blocks])
    tracks = tracks_of(None if annotation is None else annotation.iloc[rows])
    return _heatmap_of(profiles, profiles.rows[rows], counts, profiles.quantity, tracks)


def curve(band: pd.DataFrame, alpha: float, marks: dict[str, int], share: float | None) -> Figure:
    """Plot the proportion of the signal explained against K, with confidence bounds.

    `marks` maps legend labels to values of K, which are marked by vertical lines. `share` is the
    user's target proportion, which is marked by a horizontal line.
    """
    k = band["K"].to_numpy()
    with style.canvas(3.2) as figure:
        axes = figure.subplots()
        level = f"{100 * (1 - alpha):g}%"
        if band["low"].notna().any() and band["high"].notna().any():
            label = f"Confidence band ({level} on each side)"
            axes.fill_between(k, band["low"], band["high"], color=BAND, linewidth=0, label=label)
        else:
            for edge, name in (("high", "Upper"), ("low", "Lower")):
                if band[edge].notna().any():
                    label = f"{name} confidence bound ({level})"
                    axes.plot(k, band[edge], color=BAND, linewidth=2, label=label)
        axes.plot(k, band["explained"], "o-", markersize=2.5, label="Explained by the K clusters")
        if share is not None:
            requested = f"Requested: {100 * share:g}%"
            axes.axhline(share, color=style.RED, linestyle="--", linewidth=0.9, label=requested)
        for (name, at), dashes in zip(marks.items(), ("--", ":", "-."), strict=False):
            axes.axvline(
                at, color=style.INK, linestyle=dashes, linewidth=0.9, label=f"{name}: {at}"
            )
        axes.set(
            xlabel="Number of clusters K",
            ylabel="Proportion of the signal explained",
            ylim=(0, 1.02),
        )
        if k[-1] > 15:
            ticks = [at for at in (1, 2, 3, 4, 6, 8, 10, 15, 20, 30, 50, 100, 200) if at <= k[-1]]
            axes.set(xscale="log", xlabel="Number of clusters K, on a log scale")
            axes.set_xticks(ticks, map(str, ticks))
            axes.minorticks_off()
        else:
            axes.set_xticks(k)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(axis="y", linewidth=0.3)
        axes.legend(loc="lower right", frameon=True, edgecolor="none", framealpha=0.9)
    return figure


def explained(fit: ModuleResult) -> Figure:
    """Plot the proportion of the signal explained for each K, and mark the chosen K."""
    marks = {"Estimate": fit.n_clusters} if fit.accepted else {}
    return curve(fit.curve, fit.alpha, marks, fit.parameters["explained"])
