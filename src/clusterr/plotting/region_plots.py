"""Plot the regions of a map: where they lie, their profiles, and the variance that they explain."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

from clusterr.arrays import Floats, Ints, ceil_div
from clusterr.plotting import map_plot, module_plots, style
from clusterr.plotting.plot import name_columns
from clusterr.regions.cells import Cells
from clusterr.regions.raster import raster
from clusterr.sequential.modules.result import ModuleResult
from clusterr.terms import cluster_number

# The band around a region's profile runs between these quantiles of its cells, weighted by area.
BAND_QUANTILES = 0.1, 0.9
# The positions of blue, sky blue, green, yellow, orange and red in the colour-blind safe palette.
_COLD_TO_WARM = np.array([0, 5, 2, 6, 1, 3])


def percentage(fraction: float) -> str:
    """Format a region's fraction of the area, such as "23%", "4.1%" or "<0.1%"."""
    return "<0.1%" if fraction < 0.001 else f"{fraction:.{int(fraction < 0.0995)}%}"


def grid_and_colours(cells: Cells, labels: Ints) -> tuple[map_plot.Grid, Floats]:
    """Return the regions on an evenly spaced grid, and the colour that each has on the map.

    A few regions get cold to warm colours, in the order of their mean values. More regions get
    colours that are chosen to contrast with their neighbours on the map.
    """
    grid, count = map_plot.Grid(*raster(cells, labels)), int(labels.max()) + 1
    if count > len(_COLD_TO_WARM):
        return grid, map_plot.contrasting_colours(grid.labels, count)
    levels = np.nanmean(cells.profiles.to_numpy(), axis=1)
    means = np.bincount(labels + 1, levels)[1:] / np.maximum(np.bincount(labels + 1)[1:], 1)
    spaced = np.linspace(0, len(_COLD_TO_WARM) - 1, count).round().astype(int)
    return grid, style.class_colours(len(style.PALETTE))[_COLD_TO_WARM[spaced]][
        means.argsort().argsort()
    ]


def region_map(cells: Cells, labels: Ints) -> Figure:
    """Draw the map of the regions, with each region's fraction of the area in the legend."""
    grid, colours = grid_and_colours(cells, labels)
    fractions = np.bincount(labels + 1, cells.weights)[1:]
    names = [str(cluster_number(k)) for k in range(len(fractions))]
    whole = "places" if cells.areas is None else "area with data"
    title = f"Each region's number, and its fraction of the {whole}"
    return map_plot.label_map(grid, names, [*map(percentage, fractions)], title, colours)


def _band(values: Floats, weights: Floats) -> Floats:
    """Return the lower and upper edge of the band in each column, ignoring missing values."""
    edges = np.full((2, values.shape[1]), np.nan)
    for j, column in enumerate(values.T):
        if (present := np.isfinite(column)).any():
            edges[:, j] = np.quantile(
                column[present], BAND_QUANTILES, weights=weights[present], method="inverted_cdf"
            )
    return edges


def _single_values(centres: Floats, bands: Floats, colours: Floats, label: str) -> Figure:
    """Plot each region's mean and range, for a map that has one value in each cell."""
    numbers = cluster_number(np.arange(len(centres)))
    with style.canvas(3) as figure:
        axes = figure.subplots()
        low, high = bands[:, :, 0].T
        axes.bar(numbers, high - low, 0.5, low, color=colours, edgecolor=style.INK, linewidth=0.4)
        axes.plot(numbers, centres[:, 0], "o", color=style.INK, markeredgecolor="white", ms=5)
        axes.use_sticky_edges = False
        axes.set(xlabel="Region", ylabel=label, xticks=numbers[:: ceil_div(len(numbers), 25)])
        axes.grid(axis="y", linewidth=0.3)
        axes.set_axisbelow(True)
    return figure


def _draw_profile(axes: Any, centre: Floats, band: Floats, colour: Floats) -> None:
    """Draw one region's mean profile in front of the band in which most of its cells lie."""
    at = np.arange(len(centre))
    axes.fill_between(at, *band, color=colour, alpha=0.65, linewidth=0)
    axes.plot(at, centre, color=style.INK, marker="o" if len(at) <= 24 else "", markersize=2)
    axes.grid(axis="y", linewidth=0.3)
    axes.set_axisbelow(True)


def profiles(result: ModuleResult, cells: Cells) -> Figure:
    """Plot each region's mean profile in a panel, with a band in the region's colour on the map."""
    values, label, k = cells.profiles.to_numpy(), cells.label, result.n_clusters
    if result.parameters["center"]:
        values, label = values - np.nanmean(values, axis=1, keepdims=True), f"{label}, centred"
    members = [result.labels == region for region in range(k)]
    bands = np.array([_band(values[rows], cells.weights[rows]) for rows in members])
    colours, centres = grid_and_colours(cells, result.labels)[1], result.cluster_centers
    if values.shape[1] == 1:
        return _single_values(centres, bands, colours, label)
    across = k if k <= 5 else 3 if k in (6, 9) else 4 if k <= 16 else 6
    columns = cells.profiles.columns
    if cells.column_title == "Month" and len(columns) == 12:
        columns = columns.str[0]
    has_room = len(columns) <= 12 and (across <= 3 or max(len(str(name)) for name in columns) == 1)
    height = 0.6 + ceil_div(k, across) * (2.3 if k <= 5 else 1.5)
    with style.canvas(height, map_plot.WIDTH if k > 2 else style.WIDTH) as figure:
        for region, axes in enumerate(style.panels(figure, k, across, sharex=True, sharey=True)):
            _draw_profile(axes, centres[region], bands[region], colours[region])
            name_columns(axes.xaxis, columns, 12 if has_room else 6, 12)
            fraction = percentage(cells.weights[members[region]].sum())
            axes.set_title(f"Region {cluster_number(region)} ({fraction})")
        figure.supxlabel(cells.column_title)
        figure.supylabel(style.short([label], int(14 * height))[0])
    return figure


def explained(result: ModuleResult) -> Figure:
    """Plot the proportion of the signal that K regions explain, and mark the chosen K."""
    figure = module_plots.explained(result)
    for text in figure.findobj(Text):
        text.set_text(text.get_text().replace("clusters", "regions").replace("Estimate", "Chosen"))
    return figure
