"""Draw covariates as coloured strips (tracks) beside a heat map, with legends."""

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

# Paul Tol's muted palette is safe for colour-blind readers, and differs from the clusters' colours.
_MUTED = (
    *("#332288", "#DDCC77", "#117733", "#CC6677", "#88CCEE"),
    *("#882255", "#44AA99", "#999933", "#AA4499"),
)
# Successive numeric covariates cycle through these colour maps.
_SCALES = ("viridis", "magma", "cividis")
# At most this many categories of a covariate get their own colour, and rarer ones are grey. The
# limit is the number of colours in matplotlib's `tab20` palette, without its two greys.
MOST_CATEGORIES = 18
LEGENDS_ACROSS = 4  # the number of legends that stand side by side under a figure
# A legend with more than this many entries is set in two columns, provided that its labels are
# short.
LEGEND_LINES = 6
LEGEND_LETTERS = 20  # Legend labels are truncated to this many characters.
# In inches, LINE is the height of a line of legend text, and STRIP is the width of the coloured
# strip that shows a covariate beside a heat map.
LINE, STRIP = 0.135, 0.13
MISSING = "white"  # the colour of a missing value


class Track(NamedTuple):
    """A covariate, converted to one colour per row so that it can be drawn beside a heat map."""

    name: str
    colours: Floats  # the RGB colour of each row
    # The legend's content: a colour for each category, or a colour scale for a numeric covariate.
    key: dict[str, Any] | ScalarMappable

    @property
    def across(self) -> int:
        """Return 2 if this legend's entries are laid out in two columns, and otherwise 1."""
        names = self.key if isinstance(self.key, dict) else ()
        return 1 + (len(names) > LEGEND_LINES and 3 * max(map(len, names)) <= LEGEND_LETTERS + 1)

    @property
    def lines(self) -> int:
        """Return the height of the covariate's legend in lines of text, including the title."""
        if not isinstance(self.key, dict):
            return 4
        return 1 + ceil_div(len(self.key), self.across)


def _categorical_track(column: pd.Series, turn: int) -> Track:
    """Convert a categorical covariate to a coloured strip for the side of a heat map.

    `turn` is the number of categorical strips that the figure already has. It decides where in the
    palette the colours start, so that the strips look different from each other.
    """
    known = column.dropna()
    if isinstance(column.dtype, pd.CategoricalDtype):
        known = known.cat.remove_unused_categories().sort_values()
    else:
        known = known.sort_values(
            key=lambda values: values.map(lambda value: as_text(value).zfill(12))
        )
    commonest = known.value_counts().index[:MOST_CATEGORIES]
    levels = pd.Index(known[known.isin(commonest)].astype(object).unique(), object)
    palette: Any = np.roll(_MUTED, -2 * turn)
    if len(levels) > len(_MUTED):
        palette = np.delete(mpl.colormaps["tab20"](np.arange(20))[:, :3], [14, 15], axis=0)
    colours = np.array(
        [to_rgb(colour) for colour in (*palette[: len(levels)], MISSING, style.GREY)]
    )
    codes = np.where(column.isna(), -2, levels.get_indexer(pd.Index(column.astype(object), object)))
    key = dict(zip(map(as_text, levels), colours, strict=False))
    key |= {name: colours[code] for name, code in (("other", -1), ("missing", -2)) if code in codes}
    return Track(str(column.name), colours[codes], key)


def _numeric_track(numbers: pd.Series, turn: int) -> Track:
    """Convert a numeric covariate to a coloured strip for the side of a heat map.

    `turn` is the number of numeric strips that the figure already has. It selects the colour map,
    so that successive strips get different colours.
    """
    colours = mpl.colormaps[_SCALES[turn % len(_SCALES)]].with_extremes(bad=MISSING)
    scale = ScalarMappable(Normalize(numbers.min(), numbers.max()), colours)
    return Track(str(numbers.name), scale.to_rgba(numbers.to_numpy())[:, :3], scale)


def tracks_of(annotation: pd.DataFrame | None) -> list[Track]:
    """Convert each covariate in `annotation` to a coloured strip for the side of a heat map.

    Return an empty list if `annotation` is None.
    """
    tracks: list[Track] = []
    for _, column in () if annotation is None else annotation.items():
        numbers = as_numbers(column)
        turn = sum(isinstance(track.key, dict) == (numbers is None) for track in tracks)
        tracks.append(
            _categorical_track(column, turn) if numbers is None else _numeric_track(numbers, turn)
        )
    return tracks


def draw_tracks(axes: Any, tracks: list[Track], rows: Ints) -> None:
    """Draw each covariate as a vertical coloured strip beside a heat map.

    `rows` lists the indices of the observations to draw, from top to bottom.
    """
    if not tracks:
        axes.set_visible(False)
        return
    axes.imshow(np.stack([t.colours[rows] for t in tracks], 1), **style.CELLS)
    axes.vlines(np.arange(1, len(tracks)) - 0.5, -0.5, len(rows) - 0.5, "white", linewidth=1)
    axes.set_xticks(range(len(tracks)), style.short([t.name for t in tracks]), rotation=90)
    axes.tick_params(left=False, labelleft=False, length=0)
    axes.spines[:].set_visible(False)


def _draw_legend(axes: Any, track: Track) -> None:
    """Draw the legend of one covariate: a title, and then a list of categories or a colour bar."""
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
        handles = [
            Patch(facecolor=colour, edgecolor=style.GREY, lw=0.3) for colour in track.key.values()
        ]
        legend = axes.legend(
            handles,
            [""] * len(handles),
            ncols=track.across,
            loc="upper left",
            bbox_to_anchor=(0, 1),
            bbox_transform=below,
            fontsize=7,
            handlelength=0.9,
            handletextpad=0.4,
            labelspacing=0.25,
            columnspacing=0.7,
            borderpad=0,
            borderaxespad=0,
        )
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
    """Create a figure with room for legends at the bottom, as a context manager.

    Yield the figure, and the subfigure for the main plot. When the `with` block ends, a legend is
    drawn for each covariate in `tracks`.
    """
    legend_rows = [tracks[at : at + LEGENDS_ACROSS] for at in range(0, len(tracks), LEGENDS_ACROSS)]
    heights = [LINE * (1 + max(track.lines for track in legend_row)) for legend_row in legend_rows]
    with style.canvas(height + sum(heights), style.WIDTH if tracks else width) as figure:
        if not tracks:
            yield figure, figure
            return
        above, below = cast(Any, figure.subfigures(2, height_ratios=(height, sum(heights))))
        grid = below.add_gridspec(len(legend_rows), LEGENDS_ACROSS, height_ratios=heights)
        yield figure, above
        for at, track in enumerate(tracks):
            _draw_legend(below.add_subplot(grid[at]), track)
