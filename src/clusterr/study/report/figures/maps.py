"""Draw world maps of the temperature clusters and of the Köppen-Geiger climate classes."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from clusterr.arrays import Floats
from clusterr.plotting import map_plot, style
from clusterr.study.data.grid import LATITUDES, LONGITUDES, cells

# The coefficients of the Equal Earth projection's polynomial.
_A1, _A2, _A3, _A4 = 1.340264, -0.081106, 0.000893, 0.003796
# The colour map for each of the five main Köppen-Geiger classes.
_MAIN_CLASSES = {"A": "Greens", "B": "YlOrBr", "C": "RdPu", "D": "Blues", "E": "Greys"}
_LEGEND_TITLE = "Each cluster's number in labels.csv, and its annual mean temperature"


def equal_earth(longitudes: Any, latitudes: Any) -> tuple[Floats, Floats]:
    """Project longitudes and latitudes in degrees to x and y, by the Equal Earth projection.

    See Šavrič, Patterson and Jenny (2018). The maps in this module do not use this projection,
    because it leaves too little room near the poles to print the cluster numbers.
    """
    longitudes, latitudes = np.broadcast_arrays(np.radians(longitudes), np.radians(latitudes))
    t = np.arcsin(np.sqrt(3) / 2 * np.sin(latitudes))
    slope = _A1 + 3 * _A2 * t**2 + 7 * _A3 * t**6 + 9 * _A4 * t**8
    y = _A1 * t + _A2 * t**3 + _A3 * t**7 + _A4 * t**9
    return 2 / np.sqrt(3) * longitudes * np.cos(t) / slope, y


def _world(places: pd.Series, labels: Any) -> map_plot.Grid:
    """Arrange cluster labels on a world grid whose cells are one degree wide.

    `places` gives the position of each label as text, such as "51.5N 0.5W".
    """
    grid = np.full((len(LATITUDES), len(LONGITUDES)), -1)
    grid[cells(places)] = labels
    return map_plot.Grid(grid, LATITUDES, LONGITUDES)


def _legend_entries(centres: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Return the clusters' numbers and their annual mean temperatures, both as text."""
    means = [f"{mean:z.1f} °C".replace("-", "−") for mean in centres.mean(axis=1)]
    return list(map(str, centres.index)), means


def cluster_map(labels: pd.DataFrame, centres: pd.DataFrame) -> Figure:
    """Draw Figure 3, the world map of the temperature clusters."""
    grid = _world(labels["row"], labels["cluster"])
    return map_plot.label_map(grid, *_legend_entries(centres), _LEGEND_TITLE)


def beside_koeppen(labels: pd.DataFrame, centres: pd.DataFrame, adjusted_rand: float) -> Figure:
    """Draw the map of the temperature clusters above that of the Köppen-Geiger climate classes."""
    known = labels[labels["koeppen"] != ""]
    class_numbers, classes = pd.factorize(known["koeppen"], sort=True)
    class_colours = np.vstack(
        [
            colormaps[scale](np.linspace(0.85, 0.3, sum(name[0] == main for name in classes)))
            for main, scale in _MAIN_CLASSES.items()
        ]
    )[:, :3]
    clusters = _world(labels["row"], labels["cluster"])
    colours = map_plot.contrasting_colours(clusters.labels, len(centres))
    map_height, legend_height = map_plot.heights(clusters, len(classes))
    with style.canvas(2 * map_height + legend_height + 1.8, map_plot.WIDTH) as figure:
        ours, theirs, legend = figure.subplots(
            3, height_ratios=[map_height, map_height, legend_height]
        )
        map_plot.draw_map(ours, clusters, colours, _legend_entries(centres)[0])
        ours.set_title(
            f"Temperature clusters (adjusted Rand index with the map below: {adjusted_rand:.2f})"
        )
        map_plot.draw_map(theirs, _world(known["row"], class_numbers), class_colours, list(classes))
        theirs.set_title("Köppen-Geiger classes (Rubel's map; the paper cites Peel's)")
        map_plot.draw_legend(legend, class_colours, list(classes), [""] * len(classes))
        legend.set_title(
            "Tropical (A), dry (B), temperate (C), continental (D), polar (E)", fontsize=8
        )
    return figure
