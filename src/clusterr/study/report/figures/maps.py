"""World maps in the Equal Earth projection (Šavrič, Patterson and Jenny, 2018)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from clusterr.arrays import Floats, ceil_div
from clusterr.plotting import style
from clusterr.study.data.grid import cells

# The coefficients of the Equal Earth projection's polynomial.
_A1, _A2, _A3, _A4 = 1.340264, -0.081106, 0.000893, 0.003796
# The colour map for each of the five main Köppen-Geiger classes.
_MAIN_CLASSES = {"A": "Greens", "B": "YlOrBr", "C": "RdPu", "D": "Blues", "E": "Greys"}


def equal_earth(longitudes: Any, latitudes: Any) -> tuple[Floats, Floats]:
    """Return the map coordinates x and y of longitudes and latitudes in degrees."""
    longitudes, latitudes = np.broadcast_arrays(np.radians(longitudes), np.radians(latitudes))
    t = np.arcsin(np.sqrt(3) / 2 * np.sin(latitudes))
    slope = _A1 + 3 * _A2 * t**2 + 7 * _A3 * t**6 + 9 * _A4 * t**8
    y = _A1 * t + _A2 * t**3 + _A3 * t**7 + _A4 * t**9
    return 2 / np.sqrt(3) * longitudes * np.cos(t) / slope, y


def _globe(axes: Any, labelled: bool) -> None:
    """Draw the outline of the globe and its grid lines, with latitudes labelled if requested."""
    latitudes, longitudes = np.linspace(-90, 90, 91), np.linspace(-180, 180, 3)
    edge = equal_earth(np.repeat([-180, 180], 91), np.r_[latitudes, latitudes[::-1]])
    axes.fill(*edge, facecolor="#FAFAFA", edgecolor="none", zorder=0)
    axes.fill(*edge, facecolor="none", edgecolor=style.INK, linewidth=0.6, zorder=4, clip_on=False)
    faint = {"color": "#D5D5D5", "linewidth": 0.4, "zorder": 1}
    for longitude in range(-120, 180, 60):
        axes.plot(*equal_earth(longitude, latitudes), **faint)
    for latitude in range(-60, 90, 30):
        x, y = equal_earth(longitudes, latitude)
        axes.plot(x, y, **faint)
        if labelled:
            name = f"{abs(latitude)}°{'S' * (latitude < 0)}{'N' * (latitude > 0)}"
            align = "center" if latitude == 0 else "bottom" if latitude > 0 else "top"
            axes.text(x[0] - 0.05, y[0], name, ha="right", va=align, fontsize=7)
    axes.set(aspect="equal", xlim=(-2.9, 2.72), ylim=(-1.33, 1.33))
    axes.set_axis_off()


def _grid(places: pd.Series, codes: Any) -> Floats:
    """Return a latitude × longitude array with `codes` at the given places, and NaN elsewhere."""
    grid = np.full((180, 360), np.nan)
    grid[cells(places)] = codes
    return grid


def _borders(grid: Floats) -> Any:
    """Return the coasts and the borders between classes as line segments."""
    known, segments = np.nan_to_num(grid, nan=-1), []
    for axis, (east, north) in enumerate([(1, 0), (0, 1)]):
        i, j = np.nonzero(np.diff(known, axis=axis, prepend=-1))
        ends = equal_earth(j - 180, i - 90), equal_earth(j - 180 + east, i - 90 + north)
        segments.append(np.transpose(ends, (2, 0, 1)))
    return list(np.concatenate(segments))


def _contrasting(grid: Floats, count: int) -> Any:
    """Return a map colour for each cluster, with hues that run from cold to warm.

    Each hue comes in three shades. A cluster gets the shade that contrasts most with its neighbours
    on the map.
    """
    touching = np.zeros((count, count))
    for a, b in ((grid[1:], grid[:-1]), (grid[:, 1:], grid[:, :-1])):
        border = np.isfinite(a + b) & (a != b)
        np.add.at(touching, (a[border].astype(int), b[border].astype(int)), 1)
    # Clusters need contrasting colours if they touch on the map or in the colour bar.
    touching += touching.T + np.eye(count, k=1) + np.eye(count, k=-1)
    hues = colormaps["turbo"](np.linspace(0.06, 0.94, count))[:, :3]
    shades = np.stack([hues, 0.55 * hues, 0.3 * hues + 0.7], axis=1)
    colours = shades[np.arange(count), np.arange(count) % 3]
    for k in np.tile(np.arange(count), 3):
        distances = np.linalg.norm(shades[k, :, None] - colours, axis=2)
        confusion = (np.sqrt(touching[k]) / (distances + 0.05) ** 2).sum(axis=1)
        colours[k] = shades[k, confusion.argmin()]
    return colours


def _classes(
    axes: Any,
    places: pd.Series,
    codes: Any,
    colours: Any,
    names: Sequence[object],
    labelled: bool = False,
) -> Any:
    """Draw a map with each grid cell in the colour of its class, and return its colour bar."""
    grid = _grid(places, codes)
    scale = ScalarMappable(Normalize(-0.5, len(names) - 0.5), ListedColormap(colours))
    _globe(axes, labelled)
    corners = equal_earth(np.arange(-180, 181), np.arange(-90, 91)[:, None])
    axes.pcolormesh(*corners, grid, cmap=scale.cmap, norm=scale.norm, rasterized=True, zorder=2)
    axes.add_collection(LineCollection(_borders(grid), colors=style.INK, linewidths=0.2, zorder=3))
    key = axes.figure.colorbar(scale, ax=axes, location="bottom", aspect=45, pad=0.03, shrink=0.95)
    shown = range(0, len(names), ceil_div(len(names), 40))
    key.set_ticks(shown, labels=[str(names[i]) for i in shown], fontsize=6.5)
    key.ax.tick_params(length=0)
    key.outline.set_linewidth(0.4)
    return key


def _clusters(axes: Any, labels: pd.DataFrame, centres: pd.DataFrame, labelled: bool) -> None:
    """Draw a map of the clusters, coloured in the order of their annual mean temperatures."""
    means = centres.mean(axis=1).sort_values()
    ranks = means.index.get_indexer(labels["cluster"])
    names = [f"{round(mean):d}".replace("-", "−") for mean in means]
    grid = _grid(labels["row"], ranks)
    key = _classes(axes, labels["row"], ranks, _contrasting(grid, len(means)), names, labelled)
    key.set_label(f"The {len(means)} clusters, by annual mean temperature (°C)")


def cluster_map(labels: pd.DataFrame, centres: pd.DataFrame) -> Figure:
    with style.canvas(3.9) as figure:
        _clusters(figure.subplots(), labels, centres, labelled=True)
    return figure


def beside_koeppen(labels: pd.DataFrame, centres: pd.DataFrame, adjusted_rand: float) -> Figure:
    """Draw the map of the clusters beside the map of the Köppen-Geiger climate classes."""
    known = labels[labels["koeppen"] != ""]
    codes, names = pd.factorize(known["koeppen"], sort=True)
    colours = np.vstack(
        [
            colormaps[scale](np.linspace(0.85, 0.3, sum(name[0] == main for name in names)))
            for main, scale in _MAIN_CLASSES.items()
        ]
    )
    with style.canvas(3.9, 12) as figure:
        ours, theirs = figure.subplots(1, 2)
        _clusters(ours, labels, centres, labelled=False)
        ours.set_title(
            f"CluStErr (adjusted Rand index with the map on the right: {adjusted_rand:.2f})"
        )
        key = _classes(theirs, known["row"], codes, colours, list(names))
        key.ax.tick_params(labelrotation=90)
        key.set_label("Tropical (A), dry (B), temperate (C), continental (D), polar (E)")
        theirs.set_title("Köppen-Geiger classes (Rubel's map; the paper cites Peel's)")
    return figure
