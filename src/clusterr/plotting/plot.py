"""Plot the p-values, the cluster centres and the residuals of a fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtr, ndtri

from clusterr.arrays import ceil_div
from clusterr.plotting import style
from clusterr.preprocess import order_by_group

MOST_PANELS = 30  # With more clusters than this, the centres are drawn as a heat map.
RESIDUAL_ROWS = 20_000  # Larger data are subsampled evenly to this many rows for plotting.
SMALLEST_P = 1e-12  # Plots clip p-values at this lower limit.


def name_columns(axis: Any, columns: pd.Index, most: int, upright: int | None = None) -> None:
    """Label a plot's axis with at most `most` column names, chosen at even intervals.

    On the x axis, the names are rotated by 90° if they are long or crowded. They count as crowded
    if, with spaces, they need more than 3 × `upright` characters. `upright` defaults to `most`.
    """
    at = np.arange(0, len(columns), ceil_div(len(columns), most))
    names = style.short([*columns[at]], 16)
    longest = max(map(len, names))
    crowded = longest > 3 or len(names) * (longest + 1) > 3 * (upright or most)
    axis.set_ticks(at, names, rotation=90 * (axis.axis_name == "x" and crowded))


def path(steps: pd.DataFrame, alpha: float) -> Figure:
    """Plot the p-value of each tested number of clusters K, on a linear and on a log scale.

    The log scale is needed because most rejected values of K have p-values very close to 0.
    """
    k, p_values = steps["K"].to_numpy(), steps["p_value"].to_numpy()
    accepted = p_values[-1] > alpha
    with style.canvas(2.7) as figure:
        plain, log = figure.subplots(1, 2, sharex=True)
        logarithms = np.log10(np.maximum(p_values, SMALLEST_P))
        for axes, values, level in ((plain, p_values, alpha), (log, logarithms, np.log10(alpha))):
            axes.plot(k, values, "o-", color=style.BLUE, clip_on=False)
            axes.axhline(
                level, color=style.RED, linestyle="--", linewidth=0.9, label=f"α = {alpha:g}"
            )
            if accepted:
                axes.axvline(
                    k[-1],
                    color=style.INK,
                    linestyle="--",
                    linewidth=0.9,
                    label=f"estimate: {k[-1]}",
                )
            axes.set(xlabel="Number of clusters K", xlim=(0, k[-1] * 1.04 + 1))
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        plain.set(ylabel="p-value", ylim=(0, min(1.0, max(4 * alpha, 1.15 * p_values.max()))))
        plain.legend(loc="upper left", title=None if accepted else "No K was accepted")
        log.set(ylabel="p-value, log scale", ylim=(-12.5, 0.3))
        log.set_yticks([-12, -9, -6, -3, 0], ["10⁻¹²\nor less", "10⁻⁹", "10⁻⁶", "10⁻³", "1"])
    return figure


def group_points(axes: Any, values: Any, groups: Sequence[Any], size: float) -> list[Line2D]:
    """Plot a vector of values as points coloured by group, with a line at each group's mean.

    `groups` gives the group of each value, such as its tissue type. The values must be sorted by
    group. Return the matplotlib handles for a legend.
    """
    codes, names = pd.factorize(np.asarray(groups, dtype=object))
    entries = []
    for code, (name, colour) in enumerate(zip(names, style.class_colours(len(names)), strict=True)):
        at = np.flatnonzero(codes == code)
        marker = style.MARKERS[code % len(style.MARKERS)]
        entries += axes.plot(
            at + 1,
            values[at],
            marker,
            color=colour,
            markersize=size,
            label=style.short([name], 16)[0],
        )
        axes.plot(
            [at[0] + 0.6, at[-1] + 1.4], [values[at].mean()] * 2, color=style.INK, linewidth=0.8
        )
    return entries


def profiles(
    centres: pd.DataFrame, sizes: Sequence[int] | Any, groups: Sequence[Any] | None = None
) -> Figure:
    """Plot each cluster centre in its own panel, or all centres as a heat map if there are many.

    The index of `centres` gives the titles of the panels.
    """
    legend_location: Any = "outside right center"
    if groups is not None:
        centres, groups = order_by_group(centres, groups)
    k, values = len(centres), centres.to_numpy()
    if k > MOST_PANELS:
        with style.canvas(5) as figure:
            axes = figure.subplots()
            figure.colorbar(axes.imshow(values, **style.CELLS), label="Centre")
            name_columns(axes.xaxis, centres.columns, 30)
            name_columns(axes.yaxis, centres.index, 25)
            axes.set_ylabel("Cluster")
        return figure
    across = min(k, 3 if k <= 9 else 4 if k <= 16 else 5)
    with style.canvas(1.0 + 1.1 * ceil_div(k, across)) as figure:
        grid = style.panels(figure, k, across, sharex=True, sharey=True)
        for axes, name, centre, size in zip(grid, centres.index, values, sizes, strict=True):
            axes.set_title(f"#{name} (n = {size:,})", fontsize=8)
            if groups is None:
                axes.plot(centre, "o-", markersize=2 * (len(centre) <= 40))
                name_columns(axes.xaxis, centres.columns, 4)
            else:
                entries = group_points(axes, centre, groups, 1.4)
        figure.supylabel("Cluster centre")
        if groups is not None:
            figure.supxlabel("Column, in order of group")
            names = [str(entry.get_label()) for entry in entries[:21]]
            figure.legend(
                entries[:21], names, loc=legend_location, markerscale=3, handletextpad=0.2
            )
    return figure


def residuals(table: pd.DataFrame) -> Figure:
    """Plot three checks of the residuals: normal quantiles, SDs by column, and correlations.

    If the noise is i.i.d. normal, the quantiles lie on a line, the SDs are equal, and the columns
    are uncorrelated.
    """
    table = table.iloc[:: ceil_div(len(table), RESIDUAL_ROWS), :200]
    table = table.loc[:, table.std().to_numpy() > 0]
    with style.canvas(3.3, 8) as figure:
        if table.empty:
            figure.text(0.5, 0.5, "Every residual is zero.", ha="center")
            return figure
        normal, spread, pairs = figure.subplots(1, 3)
        values = table.to_numpy()
        limit = -ndtri(0.5 / values.size)
        expected = np.linspace(-limit, limit, 61)
        observed = np.quantile(values / values.std(), ndtr(expected))
        normal.axline((0, 0), slope=1, color=style.GREY)
        normal.plot(expected, observed, "o", markersize=2.5)
        normal.set(title="Tails", xlabel="Normal quantile", ylabel="Standardised residual")
        spread.axhline(values.std(), color=style.GREY)
        spread.plot(values.std(axis=0), "o", markersize=2.5)
        spread.set(title="Spread by column", ylabel="Standard deviation")
        spread.set_ylim(0, 1.15 * values.std(axis=0).max())
        name_columns(spread.xaxis, table.columns, 8)
        correlation = np.atleast_2d(np.corrcoef(values.T))
        np.fill_diagonal(correlation, np.nan)
        image = pairs.imshow(correlation, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
        pairs.set(title="Correlation of columns", xticks=[], yticks=[])
        figure.colorbar(image)
    return figure
