"""Annotation in colours: as strips beside the rows of a heat map, and the legends for those."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, cast

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from clusterr.arrays import Floats, Ints, ceil_div
from clusterr.data.annotation import as_numbers
from clusterr.data.matching import as_text
from clusterr.plotting import style

# Paul Tol's muted palette, which is safe for the colour-blind and unlike that of the clusters.
_MUTED = (
    *("#332288", "#DDCC77", "#117733", "#CC6677", "#88CCEE"),
    *("#882255", "#44AA99", "#999933", "#AA4499"),
)
_SCALES = ("viridis", "magma", "cividis")
MOST_CATEGORIES = 18  # the colours of `tab20` without its greys; rarer categories share a grey
LEGENDS_ACROSS, LEGEND_LINES, LEGEND_LETTERS = 4, 6, 20  # a longer legend may get two columns
LINE, STRIP = 0.135, 0.13  # inches: of a line in a legend, and of a track
MISSING = "white"


class Track(NamedTuple):
    name: str
    colours: Floats  # RGB, of each row
    key: dict[str, Any] | ScalarMappable  # the colour of each category, or the scale of numbers

    @property
    def across(self) -> int:
        """The columns of its legend."""
        names = self.key if isinstance(self.key, dict) else ()
        return 1 + (len(names) > LEGEND_LINES and 3 * max(map(len, names)) <= LEGEND_LETTERS + 1)

    @property
    def lines(self) -> int:
        """Of its legend, with the title."""
        if not isinstance(self.key, dict):
            return 4
        return 1 + ceil_div(len(self.key), self.across)


def _of_categories(column: pd.Series, turn: int) -> Track:
    known = column.dropna()
    if isinstance(column.dtype, pd.CategoricalDtype):
        known = known.cat.remove_unused_categories().sort_values()
    else:
        known = known.sort_values(key=lambda own: own.map(lambda one: as_text(one).zfill(12)))
    commonest = known.value_counts().index[:MOST_CATEGORIES]
    levels = pd.Index(known[known.isin(commonest)].astype(object).unique(), object)
    palette: Any = np.roll(_MUTED, -2 * turn)
    if len(levels) > len(_MUTED):
        palette = np.delete(mpl.colormaps["tab20"](np.arange(20))[:, :3], [14, 15], axis=0)
    colours = np.array([to_rgb(own) for own in (*palette[: len(levels)], MISSING, style.GREY)])
    codes = np.where(column.isna(), -2, levels.get_indexer(pd.Index(column.astype(object), object)))
    key = dict(zip(map(as_text, levels), colours, strict=False))
    key |= {name: colours[code] for name, code in (("other", -1), ("missing", -2)) if code in codes}
    return Track(str(column.name), colours[codes], key)


def _of_numbers(numbers: pd.Series, turn: int) -> Track:
    colours = mpl.colormaps[_SCALES[turn % len(_SCALES)]].with_extremes(bad=MISSING)
    scale = ScalarMappable(Normalize(numbers.min(), numbers.max()), colours)
    return Track(str(numbers.name), scale.to_rgba(numbers.to_numpy())[:, :3], scale)


def tracks_of(annotation: pd.DataFrame | None) -> list[Track]:
    tracks: list[Track] = []
    for _, column in () if annotation is None else annotation.items():
        numbers = as_numbers(column)
        turn = sum(isinstance(track.key, dict) == (numbers is None) for track in tracks)
        tracks.append(
            _of_categories(column, turn) if numbers is None else _of_numbers(numbers, turn)
        )
    return tracks


def draw_tracks(axes: Any, tracks: list[Track], rows: Ints) -> None:
    """A strip for each, with `rows` from the top down."""
    if not tracks:
        axes.set_visible(False)
        return
    axes.imshow(
        np.stack([t.colours[rows] for t in tracks], 1), aspect="auto", interpolation="nearest"
    )
    axes.vlines(np.arange(1, len(tracks)) - 0.5, -0.5, len(rows) - 0.5, "white", linewidth=1)
    axes.set_xticks(range(len(tracks)), style.short([t.name for t in tracks]), rotation=90)
    axes.tick_params(left=False, labelleft=False, length=0)
    axes.spines[:].set_visible(False)


def _draw_legend(axes: Any, track: Track) -> None:
    axes.axis("off")
    axes.text(
        0,
        1,
        style.short([track.name], LEGEND_LETTERS)[0],
        va="top",
        fontweight="bold",
        fontsize=7.5,
    )
    below = mpl.transforms.offset_copy(axes.transAxes, axes.figure, y=-1.2 * LINE)
    if isinstance(track.key, dict):
        handles = [Patch(facecolor=own, edgecolor=style.GREY, lw=0.3) for own in track.key.values()]
        look = {"fontsize": 7, "handlelength": 0.9, "handletextpad": 0.4, "labelspacing": 0.25}
        look |= {"columnspacing": 0.7, "borderpad": 0, "borderaxespad": 0}
        place = {"loc": "upper left", "bbox_to_anchor": (0, 1), "bbox_transform": below}
        legend = axes.legend(handles, [""] * len(handles), ncols=track.across, **look, **place)
        legend.set_in_layout(False)
        for text, name in zip(legend.texts, style.short([*track.key], LEGEND_LETTERS), strict=True):
            text.set_text(name)
    else:
        height = 0.1 / (axes.get_position().height * axes.figure.bbox.height / axes.figure.dpi)
        bar = axes.inset_axes((0.02, 1 - height, 0.75, height), transform=below)
        axes.figure.colorbar(track.key, bar, orientation="horizontal")
        bar.tick_params(labelsize=7, length=2)
        bar.set_in_layout(False)


@contextmanager
def canvas_with_legends(
    height: float, tracks: list[Track], width: float = style.WIDTH
) -> Iterator[tuple[Figure, Any]]:
    """The figure, and the part of it that is above the legends."""
    lines = [tracks[at : at + LEGENDS_ACROSS] for at in range(0, len(tracks), LEGENDS_ACROSS)]
    heights = [LINE * (1 + max(track.lines for track in line)) for line in lines]
    with style.canvas(height + sum(heights), style.WIDTH if tracks else width) as figure:
        if not tracks:
            yield figure, figure
            return
        above, below = cast(Any, figure.subfigures(2, height_ratios=(height, sum(heights))))
        grid = below.add_gridspec(len(lines), LEGENDS_ACROSS, height_ratios=heights)
        yield figure, above
        for at, track in enumerate(tracks):
            _draw_legend(below.add_subplot(grid[at]), track)
