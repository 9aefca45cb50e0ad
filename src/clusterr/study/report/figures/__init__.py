"""Draw the workflow's figures from its result files, without computing any results."""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from clusterr.plotting import style


def draw_bars(axes: Any, x: Any, heights: Any, width: float, colours: Any) -> None:
    """Draw a bar chart as a single matplotlib artist, which is much faster than `axes.bar`.

    The caller must set the limits of the axes.
    """
    corners = np.add.outer(x, np.array([-1, -1, 1, 1]) * width / 2), np.outer(heights, [0, 1, 1, 0])
    bars = PolyCollection(list(np.dstack(corners)), facecolors=colours, linewidths=0)
    axes.add_collection(bars, autolim=False)


def stamped(figure: Figure, *origins: dict[str, str]) -> Figure:
    """Add a line above the figure that says where its data came from.

    The line is red if the figure shows substitute data instead of the data that the paper analysed.
    """
    stand_in = any(origin["kind"] == "standin" for origin in origins)
    figure.suptitle(
        "\n".join(origin["label"] for origin in origins),
        x=0.99,
        ha="right",
        fontsize=7.5,
        color=style.RED if stand_in else "#555555",
        fontweight="bold" if stand_in else "normal",
        parse_math=False,
    )
    return figure
