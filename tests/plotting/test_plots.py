"""Plots show the fit, and can be read."""

import itertools

import pandas as pd
import pytest
from helpers import blobs

from clusterr import CluStErr, Valleys

Y, TRUTH = blobs()
FRAME = pd.DataFrame(Y)


def test_plots_show_the_fit():
    fit = CluStErr().fit(FRAME)
    assert list(fit.plot_path().axes[0].lines[0].get_ydata()) == list(fit.path_.p_value)
    panels = sorted(fit.plot_profiles().axes, key=lambda axes: axes.get_title())
    for axes, centre in zip(panels, fit.cluster_centers_, strict=True):
        assert axes.lines[0].get_ydata() == pytest.approx(centre)
    spread = fit.plot_residuals(FRAME).axes[1].lines[1].get_ydata()
    assert spread == pytest.approx((Y - fit.cluster_centers_[TRUTH]).std(axis=0))


@pytest.mark.parametrize("p", [12, 90, 600])
@pytest.mark.parametrize("plot", ["plot_heatmap", "plot_tree"])
def test_tick_labels_do_not_collide(plot, p):
    Y = blobs(p=p)[0]
    (figure := getattr(Valleys().fit(Y), plot)(Y)).draw_without_rendering()
    labels = max((axes.get_xticklabels() for axes in figure.axes if axes.images), key=len)
    boxes = [label.get_window_extent() for label in labels]
    assert len(boxes) > 5
    assert all(a.x1 < b.x0 for a, b in itertools.pairwise(boxes))
