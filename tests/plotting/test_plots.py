"""Tests that the plots show the values of the fit, and that their labels are legible."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import blobs

from clusterr import CluStErr, Valleys

Y, TRUTH = blobs()
FRAME = pd.DataFrame(Y)


def shows(axes, values):
    """Test whether any line or series of points on these axes has `values` as its heights."""
    heights = (np.asarray(line.get_ydata()) for line in axes.lines)
    return any(len(y) == len(values) and y == pytest.approx(np.asarray(values)) for y in heights)


@pytest.fixture(scope="module")
def fit():
    return CluStErr().fit(FRAME)


def test_the_path_shows_the_p_value_of_each_k(fit):
    (axes,) = (axes for axes in fit.plot_path().axes if axes.get_ylabel() == "p-value")
    assert any(list(line.get_ydata()) == list(fit.path_.p_value) for line in axes.lines)


def test_each_centre_is_drawn_in_the_panel_of_its_cluster(fit):
    panels = {axes.get_title().split()[0]: axes for axes in fit.plot_profiles().axes}
    assert len(panels) == fit.n_clusters_
    for k, centre in enumerate(fit.cluster_centers_):
        assert shows(panels[f"#{k}"], centre)


def test_the_residual_plot_shows_the_standard_deviation_of_each_column(fit):
    panels = {axes.get_ylabel(): axes for axes in fit.plot_residuals(FRAME).axes}
    assert shows(panels["Standard deviation"], (Y - fit.cluster_centers_[TRUTH]).std(axis=0))


@pytest.mark.parametrize("p", [12, 90, 600])
@pytest.mark.parametrize("plot", ["plot_heatmap", "plot_tree"])
def test_tick_labels_do_not_collide(plot, p):
    Y = blobs(p=p)[0]
    (figure := getattr(Valleys().fit(Y), plot)(Y)).draw_without_rendering()
    labels = max((axes.get_xticklabels() for axes in figure.axes if axes.images), key=len)
    boxes = [label.get_window_extent() for label in labels]
    assert len(boxes) > 5
    assert all(a.x1 < b.x0 for a, b in itertools.pairwise(boxes))
