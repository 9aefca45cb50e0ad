"""Draw a map of cluster labels on a latitude-longitude grid.

Dozens of clusters cannot be identified by colour alone, especially by colour-blind readers. So each
cluster's number is printed on the map, and the colours mainly serve to tell neighbouring clusters
apart.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import ndimage

from clusterr.arrays import Floats, Ints, ceil_div
from clusterr.plotting import style

WIDTH = 9.0  # The figure's width in inches. Small regions need a wide figure to hold their numbers.
# The map is at most this many inches high, so that its legend fits on the same page.
_TALLEST = 6.0
_MARGIN = 0.6  # The latitude labels take about this many inches of the figure's width.
_FONT_SIZE = 7.0  # The cluster numbers on the map have this font size, in points.
# The number of entries in each row of the legend, and the height of a row in inches.
_LEGEND_COLUMNS, _LEGEND_ROW = 10, 0.2
# A cluster's number may be printed several times in one region of the map. The copies are at least
# this many inches apart.
_REPEAT_DISTANCE = 1.0
# The colours are chosen to minimise a penalty for pairs of clusters that look alike. A pair that
# shares a border on the map gets this weight, and any other pair gets weight 1.
_NEIGHBOUR_WEIGHT = 100

# These matrices act on linear RGB values. They simulate normal vision, protanopia, deuteranopia and
# tritanopia (Machado, Oliveira and Fernandes, 2009).
_VISIONS = np.array(
    [
        np.eye(3),
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
        [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
    ]
)
# These two matrices define the colour space Oklab (Ottosson, 2020).
_RGB_TO_CONES = np.array([[0.412, 0.536, 0.051], [0.212, 0.681, 0.107], [0.088, 0.282, 0.630]])
_CONES_TO_OKLAB = np.array([[0.210, 0.794, -0.004], [1.978, -2.429, 0.451], [0.026, 0.783, -0.809]])


class Grid(NamedTuple):
    """Cluster labels on an evenly spaced latitude-longitude grid.

    `labels` has a row for each latitude and a column for each longitude. Clusters are numbered from
    0, and −1 marks a grid cell without data. The coordinates are the cells' centres, in degrees.
    """

    labels: Ints
    latitudes: Floats
    longitudes: Floats


def _oklab(colours: Floats) -> Floats:
    """Convert RGB colours to Oklab, in which Euclidean distance approximates perceived difference.

    The result has the shape 4 × colours × 3, for normal vision and three kinds of colour blindness.
    """
    linear = np.where(colours <= 0.04045, colours / 12.92, ((colours + 0.055) / 1.055) ** 2.4)
    seen = np.clip(linear @ _VISIONS.transpose(0, 2, 1), 0, 1)
    return np.cbrt(seen @ _RGB_TO_CONES.T) @ _CONES_TO_OKLAB.T


def _palette() -> Floats:
    """Return about 200 RGB colours, leaving out very dark, nearly white and glaring ones."""
    colours = np.array(list(product(np.linspace(0.1, 1, 7), repeat=3)))
    lightness, *hue = _oklab(colours)[0].T
    return colours[(lightness > 0.4) & (lightness < 0.92) & (np.hypot(*hue) < 0.17)]


def _adjacency(labels: Ints, count: int) -> Any:
    """Return a Boolean matrix that says which pairs of clusters share a border on the map."""
    adjacent = np.zeros((count, count), bool)
    for first, second in ((labels[1:], labels[:-1]), (labels[:, 1:], labels[:, :-1])):
        border = (first >= 0) & (second >= 0) & (first != second)
        adjacent[first[border], second[border]] = True
    return adjacent | adjacent.T


def contrasting_colours(labels: Ints, count: int) -> Floats:
    """Return an RGB colour for each of `count` clusters, so that adjacent clusters contrast.

    `labels` is a two-dimensional array of cluster numbers. The contrast of two colours is their
    smallest perceived difference under normal vision and three kinds of colour blindness.
    """
    palette = _palette()
    seen = _oklab(palette)
    contrast = np.linalg.norm(seen[:, :, None] - seen[:, None], axis=3).min(axis=0)
    # The penalty for a pair of colours rises steeply as their contrast falls, so that the pairs
    # that look most alike matter most. Adding 0.01 avoids division by zero.
    similarity = (contrast + 0.01) ** -4
    weights = np.where(_adjacency(labels, count), _NEIGHBOUR_WEIGHT, 1) - np.eye(count)
    chosen = np.linspace(0, len(palette) - 1, count).astype(int)
    # Give each cluster in turn the colour least like those of the other clusters, especially its
    # neighbours on the map. Do this five times over.
    for _, k in product(range(5), range(count)):
        chosen[k] = (similarity[:, chosen] @ weights[k]).argmin()
    return palette[chosen]


def _edges(centres: Floats) -> Floats:
    """Return the boundaries of evenly spaced grid cells. A single cell is one degree wide."""
    step = (centres[-1] - centres[0]) / (len(centres) - 1) if len(centres) > 1 else 1
    return centres[0] + step * (np.arange(len(centres) + 1) - 0.5)


def _map_size(grid: Grid) -> tuple[float, float]:
    """Return the map's height and width in inches, with true proportions at its middle latitude."""
    north_south, east_west = np.ptp(_edges(grid.latitudes)), np.ptp(_edges(grid.longitudes))
    east_west *= np.cos(np.radians(np.mean(grid.latitudes)))
    scale = min(_TALLEST / north_south, (WIDTH - _MARGIN) / east_west)
    return north_south * scale, east_west * scale


def _borders(grid: Grid) -> Floats:
    """Return the x and y coordinates of all borders and coasts, as one line broken by NaN."""
    x, y, padded = _edges(grid.longitudes), _edges(grid.latitudes), np.pad(grid.labels, 1, "edge")
    pieces = []
    for axis, east, north in ((0, 1, 0), (1, 0, 1)):
        changes = np.diff(padded[:, 1:-1] if east else padded[1:-1], axis=axis) != 0
        i, j = np.nonzero(changes)
        gap = np.full(len(i), np.nan)
        pieces.append([np.c_[x[j], x[j + east], gap], np.c_[y[i], y[i + north], gap]])
    return np.concatenate(pieces, axis=1).reshape(2, -1)


def _number_positions(labels: Ints, cell: Floats, box: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Choose where to print the cluster numbers on the map, so that they do not overlap.

    Yields two (row, column) positions for each printed number: the grid cell that it refers to, and
    where to print it. These are the same unless the cluster has no room for its number. A cluster
    that is large or has several parts may have its number printed more than once.

    `cell` is the (height, width) of a grid cell in inches, and `box` is that of a printed number.
    """
    padded = np.pad(labels, 1, constant_values=-1)
    inside = ndimage.maximum_filter(padded, 3) == ndimage.minimum_filter(padded, 3)
    # `depth` is each map cell's distance from its cluster's border, in units of the size of a text
    # label. So it shows where a label fits inside the cluster.
    depth = ndimage.distance_transform_edt(inside, cell / box)[1:-1, 1:-1]
    # The height and width of a printed cluster number, in grid cells.
    window = np.ceil(box / cell).astype(int)
    regions, clusters = np.zeros(labels.shape, int), np.unique(labels[labels >= 0])
    for k in clusters:
        members = labels == k
        regions[members] = ndimage.label(members, np.ones((3, 3)))[0][members] + regions.max()
        # A cluster's number is printed at the map cell farthest from its border (`depth`). Break
        # ties in favour of cells whose neighbours mostly belong to the same cluster.
        depth[members] += 0.1 * ndimage.uniform_filter(members * 1.0, window | 1)[members]

    free = np.ones(labels.shape, bool)
    rows, columns = np.ogrid[: labels.shape[0], : labels.shape[1]]
    # The distance in inches from each map cell to the nearest printed cluster number. Only numbers
    # in the cell's own connected region count, so the distance starts out infinite.
    distance = np.full(labels.shape, np.inf)

    def best(scores: Any, allowed: Any) -> Ints:
        """Return the (row, column) index of the allowed grid cell with the highest score."""
        return np.array(np.unravel_index(np.where(allowed, scores, -np.inf).argmax(), labels.shape))

    def inches_from(at: Ints) -> Floats:
        return np.hypot((rows - at[0]) * cell[0], (columns - at[1]) * cell[1])

    def occupy(at: Ints, position: Ints) -> tuple[Ints, Ints]:
        """Record that a cluster's number is printed on the map, so that no other overlaps it.

        The number is printed at the cell `position`, and refers to the cell `at`. The two differ
        only if the cluster has no room for the text.
        """
        free[tuple(map(slice, np.maximum(position - window + 1, 0), position + window))] = False
        np.minimum(distance, inches_from(at), out=distance, where=regions == regions[tuple(at)])
        return at, position

    # Print each cluster's number once. Start with the narrowest clusters, which have the fewest
    # places where a number fits.
    for k in sorted(clusters, key=lambda k: depth[labels == k].max()):
        has_room = (free & (labels == k)).any()
        at = best(depth, (labels == k) & (free | ~has_room))
        yield occupy(at, at if has_room or not free.any() else best(-inches_from(at), free))
    # A cluster may cover several separate regions of the map. Label each region that is at least as
    # large as a text label. In long regions, repeat the label at intervals.
    large = (regions > 0) & (np.bincount(regions.ravel())[regions] >= np.prod(box / cell))
    while True:
        repeatable = (distance > _REPEAT_DISTANCE) & (depth >= 0.5)
        allowed = free & large & (np.isinf(distance) | repeatable)
        if not allowed.any():
            return
        at = best(depth, allowed)
        yield occupy(at, at)


def _badge(colour: Floats, size: float = _FONT_SIZE) -> dict[str, Any]:
    """Return matplotlib's text options for printing a cluster's name in a box of the given colour.

    The text is black on a light colour, and white on a dark one.
    """
    box = {"boxstyle": "square,pad=0.12", "fc": colour, "ec": style.INK, "lw": 0.3}
    ink = "black" if _oklab(colour[None])[0, 0, 0] > 0.6 else "white"
    return {"color": ink, "bbox": box, "fontsize": size, "ha": "center", "va": "center"}


def _degrees(value: float, negative: str, positive: str) -> str:
    value = round(value, 9)  # A tick at 0° may be off by rounding error.
    return f"{abs(value):g}°{negative if value < 0 else positive if value > 0 else ''}"


def draw_map(axes: Any, grid: Grid, colours: Floats, names: Sequence[str]) -> None:
    """Draw a latitude-longitude map of the clusters, each in its colour and with its name on it.

    `colours` and `names` have an entry for each cluster. The names should be short, like numbers.
    """
    x, y = _edges(grid.longitudes), _edges(grid.latitudes)
    size = np.array(_map_size(grid))
    axes.imshow(
        np.ma.masked_less(grid.labels, 0),
        ListedColormap(colours),
        vmin=-0.5,
        vmax=len(colours) - 0.5,
        extent=(x[0], x[-1], y[0], y[-1]),
        origin="lower",
        aspect=(size[0] / np.ptp(y)) / (size[1] / np.ptp(x)),
        interpolation="none",
    )
    axes.plot(*_borders(grid), color=style.INK, linewidth=0.2)
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    axes.spines[:].set_visible(True)
    axes.tick_params(labelsize=7, length=2)
    axes.xaxis.set_major_formatter(lambda value, _: _degrees(value - 360 * (value > 180), "W", "E"))
    axes.yaxis.set_major_formatter(lambda value, _: _degrees(value, "S", "N"))
    # A narrow map has room for fewer labels: about three per inch of height, and two of width.
    for axis, room in ((axes.xaxis, 2 * size[1]), (axes.yaxis, 3 * size[0])):
        intervals = int(np.clip(room, 1, 7))
        axis.set_major_locator(MaxNLocator(intervals, steps=[1, 2, 3, 5, 6, 10], min_n_ticks=1))

    # Estimate the height and width of a printed cluster name, in inches. The factors are multiples
    # of the font size, which is given in points (1/72 inch).
    box = np.array([1.4, 0.4 + 0.7 * max(map(len, names))]) * _FONT_SIZE / 72
    for at, position in _number_positions(grid.labels, size / grid.labels.shape, box):
        k = grid.labels[tuple(at)]
        xs, ys = grid.longitudes[[at[1], position[1]]], grid.latitudes[[at[0], position[0]]]
        if (at != position).any():
            axes.plot(xs, ys, "o-", color=style.INK, linewidth=0.5, markersize=1, markevery=[0])
        axes.text(xs[1], ys[1], names[k], in_layout=False, **_badge(colours[k]))


def draw_legend(axes: Any, colours: Floats, names: Sequence[str], notes: Sequence[str]) -> None:
    """Fill the axes with a legend that shows each cluster's name in its colour, beside a note."""
    width = max(map(len, names))
    # The text beside a cluster's name starts at this fraction of the legend column's width.
    start = 0.15 + 0.08 * width
    for k, (colour, name, note) in enumerate(zip(colours, names, notes, strict=True)):
        row, column = divmod(k, _LEGEND_COLUMNS)
        padded = f" {name.rjust(width, chr(0x2007))} "  # U+2007 is a space as wide as a digit
        look = _badge(colour, 7.5) | {"ha": "right"}
        axes.text(column + start - 0.05, row, padded, in_layout=False, **look)
        axes.text(column + start, row, note, fontsize=7, va="center", in_layout=False)
    rows = ceil_div(len(names), _LEGEND_COLUMNS)
    axes.set(xlim=(0, _LEGEND_COLUMNS), ylim=(rows - 0.5, -0.5))
    axes.set_axis_off()


def heights(grid: Grid, count: int) -> list[float]:
    """Return the heights in inches of a map and of its legend for `count` clusters."""
    return [_map_size(grid)[0], _LEGEND_ROW * ceil_div(count, _LEGEND_COLUMNS)]


def label_map(
    grid: Grid,
    names: Sequence[str],
    notes: Sequence[str],
    legend_title: str,
    colours: Floats | None = None,
) -> Figure:
    """Draw a map of the clusters, with their names written in their regions and a legend below.

    `names` and `notes` have an entry for each cluster. A note is a short text for the legend, such
    as the cluster's mean. It may be empty. By default, the colours are chosen so that neighbouring
    clusters contrast.
    """
    colours = contrasting_colours(grid.labels, len(names)) if colours is None else colours
    parts = heights(grid, len(names))
    with style.canvas(sum(parts) + 0.95, WIDTH) as figure:
        above, below = figure.subplots(2, height_ratios=parts)
        draw_map(above, grid, colours, names)
        draw_legend(below, colours, names, notes)
        below.set_title(legend_title, fontsize=8, loc="left")
    return figure
