"""Draw the paper's simulation design, and the results of simulation experiments."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from clusterr.errors import InputError, listing
from clusterr.plotting import style
from clusterr.study.report import glossary
from clusterr.study.report.figures import draw_bars
from clusterr.study.report.figures.curves import curves, layout_of, reach, scale_levels
from clusterr.study.report.tables import cell_names
from clusterr.study.simulation.performance import MEASURES, OUTCOMES, RATES

LABEL_WIDTH = 42  # Axis labels that name simulation settings wrap after this many characters.


def signals(example: pd.DataFrame) -> Figure:
    """Draw Figure 7, each cluster's signal together with one simulated row.

    `example` has the columns cluster, column, signal and data.
    """
    clusters = example.groupby("cluster")
    with style.canvas(3.2) as figure:
        grid = style.panels(figure, len(clusters), 5, sharex=True, sharey=True)
        for axes, (k, rows) in zip(grid, clusters, strict=True):
            axes.plot(
                rows["column"], rows["data"], color=style.GREY, linewidth=0.8, label="one row"
            )
            axes.plot(
                rows["column"],
                rows["signal"],
                color=style.INK,
                drawstyle="steps-mid",
                label="signal",
            )
            axes.set(title=f"Cluster {k}", xticks=[1, 10, 20, 30], yticks=[-2, -1, 0, 1, 2])
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
        figure.supxlabel("Column j")
        figure.supylabel("Value")
    return figure


def histograms(summary: pd.DataFrame) -> Figure:
    """Draw Figure 8, a histogram of the estimated K for each noise level of the paper's Table 1.

    It shows the method named "as-published", which reproduces the paper's results. If that method
    was not run, it shows whichever method comes first in the table `summary`.
    """
    methods = list(summary["method"])
    shown = "as-published" if "as-published" in methods else methods[0]
    return histograms_by_method(summary[summary["method"] == shown])


def histograms_by_method(summary: pd.DataFrame) -> Figure:
    """Draw histograms of the estimated K, with a row of panels for each method.

    Each simulation setting gets a column of panels. The bar of the true K is highlighted.
    """
    counts, cells = summary.filter(regex=r"^k\d"), summary["cell"].nunique()
    methods, ks = list(summary["method"].unique()), np.arange(1, len(counts.columns) + 1)
    with style.canvas(1.0 + 1.8 * len(methods), max(style.WIDTH, 1.8 * cells)) as figure:
        grid = figure.subplots(len(methods), cells, sharex=True, sharey=True, squeeze=False)
        for (at, row), name in zip(summary.iterrows(), cell_names(summary), strict=True):
            axes = grid[methods.index(row["method"]), row["cell"]]
            colours = np.where(ks == row["K0"], style.BLUE, style.GREY)
            draw_bars(axes, ks, counts.loc[at].to_numpy() / row["B"], 0.85, colours)
            title = ", ".join(filter(None, (row["method"], name)))
            axes.set(title=title, xlim=(0, ks[-1] + 1), ylim=(0, 1))
            ticks = [k for k in ks[:-2] if k == 1 or k % 5 == 0]
            axes.set_xticks([*ticks, ks[-1]], [*map(str, ticks), f"≥{ks[-1]}"])
        figure.supxlabel(f"Estimated number of clusters (blue: the true number; B = {row['B']})")
        terms = "\n".join([glossary.NSR, *glossary.settings_explained(methods)])
        figure.suptitle(terms, fontsize=7.5, color="#555555")
        figure.supylabel("Fraction of samples")
    return figure


def _wrapped(name: str) -> str:
    """Wrap a label into lines, breaking only after commas."""
    glued = name.replace(" ", "\N{NO-BREAK SPACE}").replace(",\N{NO-BREAK SPACE}", ", ")
    return textwrap.fill(glued, LABEL_WIDTH, break_long_words=False, break_on_hyphens=False)


def _by_explained(summary: pd.DataFrame) -> Figure:
    """Plot the performance of a method that chooses K to explain a target proportion of variance.

    The target is on the x-axis, and each simulation setting gets a line.
    """
    cells = summary.assign(name=cell_names(summary)).sort_values("explained").groupby("cell")
    with style.canvas(2.7 + 0.17 * (len(cells) // 3), 7.5) as figure:
        over, ratio, bias = figure.subplots(1, 3, sharex=True)
        for (c, rows), colour in zip(cells, style.class_colours(len(cells)), strict=True):
            look = {"color": colour, "marker": style.MARKERS[c % 7], "linewidth": 0.8}
            # Offset each line slightly along the x-axis, so that error bars do not overlap.
            x = rows["explained"] + 0.03 * ((c + 0.5) / len(cells) - 0.5)
            name = rows["name"].iloc[0]
            over.errorbar(x, rows["over"], reach(rows, "over"), label=name, clip_on=False, **look)
            errors = 1.96 * rows["mean_K_se"] / rows["true_K"]
            ratio.errorbar(x, rows["mean_K"] / rows["true_K"], errors, **look)
            bias.errorbar(x, rows["share_bias"], 1.96 * rows["share_bias_se"], **look)
        for axes, lines in ((over, summary["alpha"].unique()), (ratio, [1]), (bias, [0])):
            for line in lines:
                axes.axhline(line, color=style.INK, linestyle="dashed", linewidth=0.7)
            axes.set_xlabel("Proportion to explain")
        over.set(title="P(K̂ > K0); dashed: α", ylim=(0, None))
        ratio.set(title="Mean of K̂ / K0", ylim=(0, None))
        bias.set(title="Bias of variance explained")
        if len(cells) > 1:
            figure.legend(*over.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _dots(summary: pd.DataFrame, measures: list[str]) -> Figure:
    """Draw a dot plot of performance: a row for each simulation setting, a dot for each method."""
    methods, first = list(summary["method"].unique()), summary.drop_duplicates("cell")
    places = dict(zip(first["cell"], range(len(first)), strict=True))
    height = 1.2 + len(first) * max(0.3, 0.085 * len(methods))
    with style.canvas(height, 2.1 + 1.9 * len(measures)) as figure:
        grid = figure.subplots(1, len(measures), sharey=True, squeeze=False)[0]
        for axes, measure in zip(grid, measures, strict=True):
            for m, colour in enumerate(style.class_colours(len(methods))):
                rows = summary[summary["method"] == methods[m]]
                y = rows["cell"].map(places) + 0.8 * ((m + 0.5) / len(methods) - 0.5)
                look = {"color": colour, "marker": style.MARKERS[m % 7], "label": methods[m]}
                errors = reach(rows, measure)
                axes.errorbar(
                    rows[measure], y, xerr=errors, linestyle="none", linewidth=0.8, **look
                )
            for place in range(0, len(first), 2):
                axes.axhspan(place - 0.5, place + 0.5, color="#F2F2F2", zorder=0, linewidth=0)
            axes.set_title(MEASURES.get(measure, measure))
            if measure in RATES:
                axes.set(xlim=(-0.03, 1.03), xlabel="Fraction of samples")
            else:
                axes.locator_params(axis="x", nbins=4)
            if measure == "over":
                edges = np.arange(len(first)) - 0.5, np.arange(len(first)) + 0.5
                axes.vlines(first["alpha"], *edges, style.INK, "dotted", linewidth=0.9, label="α")
                scale_levels(axes, "x", summary["over_high"].max(), first["alpha"].max())
                axes.tick_params(axis="x", labelsize=7)
        grid[0].set_yticks(range(len(first)), [_wrapped(name) for name in cell_names(first)])
        grid[0].set_ylim(len(first) - 0.5, -0.5)
        handles, names = grid[
            measures.index("over") if "over" in measures else 0
        ].get_legend_handles_labels()
        figure.legend(handles, names, loc="outside upper center", ncols=5 if len(names) == 5 else 4)
    return figure


def _by_method(summary: pd.DataFrame, measure: str) -> Figure:
    """Plot one performance measure for each method, when only one setting was simulated."""
    with style.canvas(0.7 + 0.25 * len(summary), 4.4) as figure:
        axes = figure.subplots()
        errors = reach(summary, measure)
        axes.errorbar(summary[measure], summary["method"], xerr=errors, fmt="o", linewidth=0.8)
        axes.set(
            xlabel=MEASURES.get(measure, measure), ylim=(len(summary) - 0.5, -0.5), xlim=(0, 1.03)
        )
    return figure


def rates(summary: pd.DataFrame, plot: dict[str, Any] | None = None) -> Figure:
    """Plot the performance measures of a simulation scenario, with 95% intervals.

    The type of plot depends on which settings vary. `plot` holds the plotting options from the
    scenario's config.
    """
    plot = plot or {}
    if plot.get("x") == "method":
        return _by_method(summary, plot["y"][0])
    n_targets = summary["explained"].nunique() if "explained" in summary else 0
    if not plot and n_targets == summary["method"].nunique() > 1:
        return _by_explained(summary)
    if absent := [name for name in plot.get("y", ()) if name not in summary]:
        raise InputError(
            f"plot.y asks for {listing(absent)}, which no method of the scenario reports."
        )
    failed = ["failed"] * ("failed" in summary)
    if layout := layout_of(summary, plot):
        usual = ["correct", "over", "ari"] if "ari" in summary else list(OUTCOMES)
        return curves(summary, layout, plot.get("y", usual + failed))
    return _dots(summary, plot.get("y", [*OUTCOMES, *failed]))
