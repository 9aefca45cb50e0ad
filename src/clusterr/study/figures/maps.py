"""World maps in the Equal Earth projection (Šavrič, Patterson and Jenny, 2018)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from clusterr import style
from clusterr.arrays import Floats
from clusterr.study.data.grid import LATITUDES, LONGITUDES, cells

_A1, _A2, _A3, _A4 = 1.340264, -0.081106, 0.000893, 0.003796
_MAIN_CLASSES = {"A": "Greens", "B": "YlOrBr", "C": "RdPu", "D": "Blues", "E": "Greys"}


def equal_earth(longitudes: Any, latitudes: Any) -> tuple[Floats, Floats]:
    longitudes, latitudes = np.broadcast_arrays(np.radians(longitudes), np.radians(latitudes))
    t = np.arcsin(np.sqrt(3) / 2 * np.sin(latitudes))
    slope = _A1 + 3 * _A2 * t**2 + 7 * _A3 * t**6 + 9 * _A4 * t**8
    y = _A1 * t + _A2 * t**3 + _A3 * t**7 + _A4 * t**9
    return 2 / np.sqrt(3) * longitudes * np.cos(t) / slope, y


def _globe(axes: Any, labelled: bool) -> None:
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


def _classes(
    axes: Any,
    places: pd.Series,
    codes: Any,
    colours: Any,
    names: Sequence[object],
    labelled: bool = False,
) -> Any:
    """Paint each cell in its class's colour. Returns the key below the map."""
    grid = np.full((180, 360), np.nan)
    grid[cells(places)] = codes
    scale = ScalarMappable(Normalize(-0.5, len(names) - 0.5), ListedColormap(colours))
    _globe(axes, labelled)
    corners = equal_earth(np.arange(-180, 181), np.arange(-90, 91)[:, None])
    axes.pcolormesh(*corners, grid, cmap=scale.cmap, norm=scale.norm, rasterized=True, zorder=2)
    middles = equal_earth(LONGITUDES, LATITUDES[:, None])
    axes.contour(*middles, np.isfinite(grid), [0.5], colors=style.INK, linewidths=0.25, zorder=3)
    key = axes.figure.colorbar(scale, ax=axes, location="bottom", aspect=45, pad=0.03, shrink=0.95)
    shown = range(0, len(names), -(-len(names) // 40))
    key.set_ticks(shown, labels=[str(names[i]) for i in shown], fontsize=6.5)
    key.ax.tick_params(length=0)
    key.outline.set_linewidth(0.4)
    return key


def _clusters(axes: Any, labels: pd.DataFrame, centres: pd.DataFrame, labelled: bool) -> None:
    means = centres.mean(axis=1).sort_values()
    ranks = means.index.get_indexer(labels["cluster"])
    names = [f"{round(mean):d}".replace("-", "−") for mean in means]
    key = _classes(axes, labels["row"], ranks, style.class_colours(len(means)), names, labelled)
    key.set_label(f"The {len(means)} clusters, by annual mean temperature (°C)")


def cluster_map(labels: pd.DataFrame, centres: pd.DataFrame) -> Figure:
    with style.canvas(3.9) as figure:
        _clusters(figure.subplots(), labels, centres, labelled=True)
    return figure


def beside_koeppen(labels: pd.DataFrame, centres: pd.DataFrame, adjusted_rand: float) -> Figure:
    from matplotlib import colormaps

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
