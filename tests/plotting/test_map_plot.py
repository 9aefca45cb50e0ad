"""A reader can go from a region of a map to its cluster."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy import ndimage

from clusterr.plotting import map_plot

# Viénot, Brettel and Mollon's (1999) simulations of protanopia and deuteranopia, on linear RGB. The
# code under test uses another model.
DICHROMATS = (
    [[0.112, 0.888, 0], [0.112, 0.888, 0], [0.004, -0.004, 1]],
    [[0.293, 0.707, 0], [0.293, 0.707, 0], [-0.022, 0.022, 1]],
)


def world(count, step=2):
    """Return a world grid with a sea in the middle, and two patches for each cluster."""
    latitudes, longitudes = np.arange(-90, 90, step) + step / 2, np.arange(-180, 180, step) + 1.0
    seeds = np.random.default_rng(0).uniform([-90, -180], [90, 180], (2 * count, 2))
    distances = np.hypot(latitudes[:, None, None] - seeds[:, 0], longitudes[:, None] - seeds[:, 1])
    labels = distances.argmin(axis=2) % count
    labels[:, abs(longitudes) < 6] = -1
    return map_plot.Grid(labels, latitudes, longitudes)


def drawn(grid):
    count = grid.labels.max() + 1
    return map_plot.label_map(grid, [*map(str, range(count))], [""] * count, "")


def numbers(grid, axes):
    """Return each number on the map, with the index of the grid cell under it."""
    return [
        (
            int(text.get_text()),
            (abs(grid.latitudes - y).argmin(), abs(grid.longitudes - x).argmin()),
        )
        for text in axes.texts
        for x, y in [text.get_position()]
    ]


@pytest.mark.parametrize("count", [1, 40])
def test_each_large_region_shows_its_number_and_no_numbers_overlap(count):
    grid = world(count)
    figure = drawn(grid)
    axes, legend = figure.axes
    shown = numbers(grid, axes)
    assert all(grid.labels[at] == k for k, at in shown)
    for k in range(count):
        regions = ndimage.label(grid.labels == k, np.ones((3, 3)))[0]
        large = {r for r in range(1, regions.max() + 1) if (regions == r).sum() >= 40}
        assert large <= {regions[at] for number, at in shown if number == k} != set()

    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.get_layout_engine().execute(figure)
    boxes = [text.get_window_extent(renderer) for text in axes.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))

    keys = [text for text in legend.texts if text.get_bbox_patch()]
    assert [int(text.get_text()) for text in keys] == list(range(count))
    on_map = axes.images[0].to_rgba(np.arange(count))
    assert np.allclose([text.get_bbox_patch().get_facecolor() for text in keys], on_map)
    assert len(np.unique(on_map, axis=0)) == count


def test_a_cluster_without_room_gets_a_line_to_its_number():
    grid = world(1)
    grid.labels[20, 20:22] = 1, 2
    axes = drawn(grid).axes[0]
    position = next(text.get_position() for text in axes.texts if text.get_text() == "2")
    start = grid.longitudes[21], grid.latitudes[20]
    assert position != start
    assert any(np.array_equal(line.get_xydata(), [start, position]) for line in axes.lines)


def test_north_is_up_on_a_regional_grid_whose_latitudes_descend():
    labels = np.repeat([0, 1], 200).reshape(20, 20)
    figure = drawn(map_plot.Grid(labels, np.linspace(55, 45.5, 20), np.linspace(5, 14.5, 20)))
    canvas, axes = FigureCanvasAgg(figure), figure.axes[0]
    canvas.draw()
    x, y = axes.transAxes.transform((0.02, 0.98)).astype(int)
    top_left = np.asarray(canvas.buffer_rgba())[-y, x] / 255
    assert top_left == pytest.approx(axes.images[0].to_rgba(0), abs=0.01)
    assert all((t.get_position()[1] > 50.25) == (t.get_text() == "0") for t in axes.texts)


@pytest.mark.parametrize("vision", [np.eye(3), *DICHROMATS])
def test_adjacent_clusters_contrast_also_for_colour_blind_readers(vision):
    """A difference of 10 in CIELAB is about four times the just noticeable difference."""
    labels = world(40).labels
    linear = map_plot.contrasting_colours(labels, 40) ** 2.2 @ np.transpose(vision)
    to_xyz = [[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]]  # white is 1
    x, y, z = np.cbrt(to_xyz @ linear.T)
    lab = np.c_[116 * y, 500 * (x - y), 200 * (y - z)]
    for a, b in ((labels[1:], labels[:-1]), (labels[:, 1:], labels[:, :-1])):
        border = (a != b) & (a >= 0) & (b >= 0)
        assert np.linalg.norm(lab[a[border]] - lab[b[border]], axis=1).min() > 10
