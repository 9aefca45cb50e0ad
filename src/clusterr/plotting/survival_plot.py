"""Plot each cluster's Kaplan-Meier curve, above a table of the numbers at risk."""

import warnings
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from clusterr.errors import InputError
from clusterr.evidence.survival import LOG_RANK, Survival, log_rank
from clusterr.plotting import style

# Confidence bands are drawn for at most this many clusters. More bands would hide the curves.
MAX_BANDS = 4
LINE_HEIGHT = 0.17  # the height of a line of the table, in inches


def _draw_curve(axes: Any, times: Any, events: Any, colour: Any, with_band: bool) -> None:
    """Draw one Kaplan-Meier curve, with a mark for each censored time."""
    curve = stats.ecdf(stats.CensoredData.right_censored(times, ~events)).sf
    steps = np.r_[0, curve.quantiles]
    axes.step(steps, np.r_[1, curve.probabilities], where="post", color=colour)
    censored = np.unique(times[~events])
    axes.plot(censored, curve.evaluate(censored), "|", color=colour, markersize=5)
    if with_band:
        with warnings.catch_warnings(action="ignore"):  # The band is undefined at 0 and at 1.
            band = curve.confidence_interval(method="log-log")
        low, high = (np.r_[1, bound.probabilities] for bound in (band.low, band.high))
        axes.fill_between(steps, low, high, step="post", color=colour, alpha=0.12, linewidth=0)


def kaplan_meier(data: Survival, names: list[str], time_name: Any) -> Figure:
    """Draw the survival curves of the clusters, whose names are `names`."""
    if not len(data.times):
        raise InputError(f"No clustered row has both a time in '{time_name}' and an outcome.")
    clusters, colours = np.unique(data.labels), style.class_colours(len(names))
    end = data.times.max() or 1
    ticks = [t for t in MaxNLocator(6).tick_values(0, end) if 0 <= t <= end]
    table_height = LINE_HEIGHT * len(clusters)
    with style.canvas(3.4 + table_height) as figure:
        axes, table = figure.subplots(2, sharex=True, height_ratios=[2.6, table_height])
        for line, k in enumerate(clusters):
            times, events = data.times[data.labels == k], data.events[data.labels == k]
            _draw_curve(axes, times, events, colours[k], len(clusters) <= MAX_BANDS)
            for tick in ticks:
                table.text(tick, line, f"{(times >= tick).sum():,}", ha="center", va="center")
        test, p_value = log_rank(data)
        title = f"Log-rank test: p = {p_value:.2g}" if test == LOG_RANK else ""
        axes.set(ylim=(0, 1.02), ylabel="Fraction without the event", title=title)
        axes.set(xlim=(-0.04 * end, 1.04 * end), xticks=ticks, xlabel=str(time_name))
        axes.tick_params(labelbottom=True)
        table.set(ylim=(len(clusters) - 0.5, -0.5))
        table.set_yticks(range(len(clusters)), style.short([f"■ {names[k]}" for k in clusters]))
        for label, k in zip(table.get_yticklabels(), clusters, strict=True):
            label.set_color(colours[k])
        table.set_title("Number at risk", loc="left")
        table.tick_params(length=0, labelbottom=False)
        table.spines[:].set_visible(False)
    return figure
