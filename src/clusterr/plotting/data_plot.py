"""Plot data with two or three columns as they are, coloured by cluster."""

from collections.abc import Collection
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from clusterr.arrays import Ints, thinned
from clusterr.plotting import style
from clusterr.plotting.valley_plots import MOST_POINTS

MOST_IN_LEGEND = 20  # With more clusters, a legend would be larger than the plot.


def scatter(
    frame: pd.DataFrame, labels: Ints, names: list[str], logged: Collection[Any] = ()
) -> Figure:
    """Draw a scatter plot of each pair of columns. The columns `logged` get logarithmic axes."""
    rows, colours = thinned(np.arange(len(frame)), MOST_POINTS), style.class_colours(len(names))
    values, labels = frame.to_numpy()[rows], labels[rows]
    pairs, titles = list(combinations(range(frame.shape[1]), 2)), style.short([*frame.columns], 40)
    scales = [
        "log" if name in logged and np.nanmin(values[:, j]) > 0 else "linear"
        for j, name in enumerate(frame.columns)
    ]
    size = np.clip(3000 / len(rows), 3, 16) / (1 if len(pairs) == 1 else 2)
    with style.canvas(4.2 if len(pairs) == 1 else 2.6) as figure:
        for axes, (i, j) in zip(style.panels(figure, len(pairs), len(pairs)), pairs, strict=True):
            axes.scatter(values[:, i], values[:, j], size, colours[labels], linewidths=0)
            axes.set(xlabel=titles[i], ylabel=titles[j], xscale=scales[i], yscale=scales[j])
            for axis, column in ((axes.xaxis, i), (axes.yaxis, j)):
                if scales[column] == "log":
                    axis.set_major_locator(LogLocator(subs=(1, 3)))
                    axis.set_major_formatter("{x:g}")
                    axis.set_minor_formatter(NullFormatter())
        if 1 < len(names) <= MOST_IN_LEGEND:
            dots = [Line2D([], [], marker="o", linestyle="", color=colour) for colour in colours]
            figure.legend(dots, names, loc="outside upper center", ncols=min(len(names), 10))
    return figure
