"""What users see while they wait, and beneath a heat map; and what `compare` passes on."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from helpers import blobs

from clusterr import Valleys, compare
from clusterr.methods import valley_model
from clusterr.reporting import progress


def test_progress_in_a_log_is_whole_lines(shell, monkeypatch):
    monkeypatch.setattr(progress, "SILENT_SECONDS", 0)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0)
    arguments = "simulate", "--n", 60, "--p", 10, "--K0", 2, "-B", 3
    printed = shell(*arguments)[1]
    assert "\r" not in printed
    assert [line[:13] for line in printed.splitlines() if line.startswith("Sample ")] == [
        f"Sample {b} of 3" for b in (1, 2, 3)
    ]
    assert "Sample 1" not in shell(*arguments, "--quiet")[1]


@pytest.mark.parametrize("p", [12, 90, 600])
@pytest.mark.parametrize("plot", ["plot_heatmap", "plot_tree"])
def test_tick_labels_do_not_collide(plot, p):
    Y = blobs(p=p)[0]
    (figure := getattr(Valleys().fit(Y), plot)(Y)).draw_without_rendering()
    labels = max((axes.get_xticklabels() for axes in figure.axes if axes.images), key=len)
    boxes = [label.get_window_extent() for label in labels]
    assert len(boxes) > 5
    assert all(a.x1 < b.x0 for a, b in itertools.pairwise(boxes))


def test_compare_seeds_valleys(monkeypatch):
    seeds, count = [], valley_model.count_study

    def spy(values, options, **more):
        seeds.append(options.random_state)
        return count(values, options, **more)

    monkeypatch.setattr(valley_model, "count_study", spy)
    compare(np.round(blobs()[0]), max_clusters=4, n_references=2, random_state=7)
    assert seeds == [7]


def test_modules_are_reachable_after_a_plain_import():
    code = "import clusterr as c; c.preprocess.logarithm, c.competitors.gap, c.tl.valleys"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
