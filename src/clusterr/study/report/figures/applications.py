"""Draw the figures for the real data sets, other than the maps."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from clusterr.arrays import Ints, ceil_div
from clusterr.io.dataset import Dataset
from clusterr.plotting import module_plots, plot, style
from clusterr.plotting.profiles import Profiles
from clusterr.preprocess import order_by_group
from clusterr.sequential.modules.conditions import Conditions
from clusterr.sequential.modules.partitions import similar_side_by_side
from clusterr.study.data.grid import coordinates

PLACES = {
    "Singapore": (1.3, 103.8),
    "Cairo": (30.0, 31.2),
    "Sydney": (-33.9, 151.2),
    "Berlin": (52.5, 13.4),
    "Lhasa": (29.7, 91.1),
    "Yakutsk": (62.0, 129.7),
    "Vostok Station": (-78.5, 106.8),
}


def temperature_curves(frame: pd.DataFrame, clusters: pd.Series | None = None) -> Figure:
    """Draw Figure 1, the monthly temperatures at seven places.

    A place is left out if no grid cell lies within two degrees of it. If `clusters` gives the
    cluster of each grid cell, the legend names each place's cluster.
    """
    latitudes, longitudes = coordinates(frame.index)
    with style.canvas(3.6) as figure:
        axes = figure.subplots()
        for (name, (lat, lon)), marker in zip(PLACES.items(), style.MARKERS, strict=True):
            distances = np.hypot(latitudes - lat, longitudes - lon)
            if distances.min() < 2:
                row = frame.iloc[distances.argmin()]
                cluster = "" if clusters is None else f", cluster {clusters[row.name]}"
                axes.plot(
                    list(frame.columns),
                    row.to_numpy(),
                    marker=marker,
                    label=f"{name}{cluster}\n{row.name}",
                    markeredgecolor=style.INK,
                    markeredgewidth=0.3,
                    markersize=4,
                )
        axes.set(xlabel="Month", ylabel="Mean temperature (°C)")
        axes.grid(axis="y", linewidth=0.3)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7.5, labelspacing=0.9)
    return figure


def one_gene(name: str, values: Sequence[float], groups: Sequence[str]) -> Figure:
    """Draw Figure 4, one gene's expression in each sample, with the mean of each group."""
    with style.canvas(3.0) as figure:
        axes = figure.subplots()
        plot.group_points(axes, np.asarray(values), groups, 4)
        axes.plot([], color=style.INK, linewidth=0.8, label="group mean")
        axes.set(title=name, xlabel="Sample, in order of group", ylabel="Standardised expression")
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def panels_per_row(count: int) -> int:
    """Choose the number of columns for a roughly square grid of `count` panels.

    The last row is as full as possible, and never holds a single panel below a full row.
    """
    fewest = max(3, math.isqrt(count))
    widths = range(fewest, fewest + 3)
    return min(count, min(widths, key=lambda across: (count % across == 1, -count % across)))


def gene_centres(centres: pd.DataFrame, sizes: Sequence[int], groups: Sequence[str]) -> Figure:
    """Draw Figure 6, a panel for each gene cluster's centre, with similar clusters adjacent."""
    centres, groups = order_by_group(centres, groups)
    values, across = centres.to_numpy(), panels_per_row(len(centres))
    margin = 0.05 * np.ptp(values)
    limits = {
        "xlim": (-1, len(groups) + 2),
        "ylim": (values.min() - margin, values.max() + margin),
    }
    height, width = 0.9 + 1.2 * ceil_div(len(centres), across), max(style.WIDTH, 1.15 * across)
    with style.canvas(height, width) as figure:
        grid = style.panels(figure, len(centres), across, subplot_kw=limits | {"xticks": []})
        for at, k in enumerate(similar_side_by_side(values, np.array(sizes))):
            entries = plot.group_points(grid[at], values[k], groups, 1.4)
            grid[at].set_title(f"#{centres.index[k]} (n = {sizes[k]:,})", fontsize=8)
            grid[at].yaxis.set_visible(at % across == 0)
        figure.supylabel("Cluster centre")
        figure.legend(
            handles=entries,
            title="Samples, in order of group. A black line is a group's mean.",
            loc="outside lower center",
            ncols=min(len(entries), 6),
            markerscale=3,
            handletextpad=0.2,
        )
    return figure


def profiles(data: Dataset, labels: Ints, centres: pd.DataFrame, summary: dict[str, Any]) -> Figure:
    """Draw each cluster's mean profile for a user's data set, with the columns on the x-axis.

    `labels` gives the cluster of each data row, or −1 if the row was left out of the fit.
    """
    options, sizes = summary["options"], np.array(summary["sizes"])
    if summary["estimator"] == "Valleys":
        return plot.profiles(centres, sizes, options["groups"])
    rows = data.frame.to_numpy(float)
    rows = rows[np.isfinite(rows).all(axis=1)]
    if options["center"]:
        varying = np.ptp(rows, axis=0) > 0
        rows = (rows - rows[:, varying].mean(axis=1, keepdims=True)) * varying
    conditions = Conditions.of_columns(data.frame.columns, options["groups"])
    return module_plots.panels(
        Profiles.of(conditions, centres.to_numpy(), sizes, rows, labels[labels >= 0])
    )


def explained(band: pd.DataFrame, summary: dict[str, Any]) -> Figure:
    """Draw the proportion of variance explained against K, and mark the estimated K."""
    target, k = summary["options"].get("explained"), summary["n_clusters"]
    marks = {"Estimate" if target else "K̂ by the paper's test": k} if k else {}
    return module_plots.curve(band, summary["options"]["alpha"], marks, target)


def first_seeds(fits: pd.DataFrame) -> Figure:
    """Draw a bar chart of the estimated K in fits that started k-means from different data rows.

    Fits with and without row centring get separate bars.
    """
    with style.canvas(2.4) as figure:
        axes = figure.subplots()
        for center, colour, shift in ((False, style.BLUE, -0.2), (True, style.ORANGE, 0.2)):
            subset = fits[fits["center"] == center]
            counts = subset["K"][subset["accepted"]].value_counts()
            name = "rows centred" if center else "rows not centred"
            if failed := (~subset["accepted"]).sum():
                name += f" (no K accepted: {failed})"
            axes.bar(counts.index + shift, counts, 0.4, color=colour, label=name)
        axes.set(xlabel="Estimated number of clusters", ylabel="Number of fits", xlim=(0, None))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True))
        axes.legend()
    return figure
