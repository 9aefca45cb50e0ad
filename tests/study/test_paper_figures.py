"""The paper's figures show what their captions say."""

import re
from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

from clusterr.study.report.figures import applications, maps, simulation
from clusterr.study.simulation.tally import read_summary


def test_figures_1_and_3_number_the_clusters_as_the_labels_do():
    places = {"52.5N 13.5E": 1, "33.5S 151.5E": 2, "1.5N 103.5E": 0}
    frame = pd.DataFrame(np.outer([9, 18, 27], np.ones(12)), list(places))
    legend = applications.temperature_curves(frame, pd.Series(places)).axes[0].get_legend()
    assert {text.get_text().split("\n")[0] for text in legend.texts} == {
        "Berlin, cluster 1",
        "Sydney, cluster 2",
        "Singapore, cluster 0",
    }
    labels = pd.DataFrame(places.items(), columns=["row", "cluster"])
    world, legend = maps.cluster_map(labels, frame.rename(index=places).sort_index()).axes
    assert {text.get_text(): text.get_position() for text in world.texts} == {
        "1": (13.5, 52.5),
        "2": (151.5, -33.5),
        "0": (103.5, 1.5),
    }
    entries = [text.get_text().strip() for text in legend.texts]
    assert entries == ["0", "27.0 °C", "1", "9.0 °C", "2", "18.0 °C"]


def test_figure_6_never_ends_with_a_lone_panel():
    assert [k for k in range(2, 2000) if (k - 1) % applications.panels_per_row(k) == 0] == []


def test_figure_6_shows_similar_clusters_side_by_side_under_their_own_numbers():
    family = np.array([0, 1, 2, 0, 1, 2, 0])
    centres = np.eye(4)[family] + np.random.default_rng(0).normal(0, 0.05, (7, 4))
    panels = applications.gene_centres(pd.DataFrame(centres), range(10, 17), [*"aabb"]).axes
    order, sizes = np.array([re.findall(r"\d+", axes.get_title()) for axes in panels], int).T
    assert sorted(order) == list(range(7)) and list(sizes) == list(order + 10)
    assert len(list(groupby(family[order]))) == 3
    for k, axes in zip(order, panels, strict=True):
        points = [line.get_ydata() for line in axes.lines if line.get_marker() != "None"]
        assert np.concatenate(points) == pytest.approx(centres[k])
    assert len({axes.get_ylim() for axes in panels}) == 1


def test_figure_8_has_the_papers_three_panels_and_the_audit_adds_the_printed_method():
    table = read_summary(ROOT / "results/reference/tables/table1.csv")
    panels = simulation.histograms(table).axes
    rates = table["correct"][table["method"] == "as-published"]
    for axes, nsr, rate in zip(panels, ("1", "1.5", "2"), rates, strict=True):
        assert axes.get_title() == f"as-published, NSR = {nsr}"
        bars = [path.get_extents() for path in axes.collections[0].get_paths()]
        assert [bar.height for bar in bars if bar.containsx(10)] == pytest.approx([rate])
    titles = [axes.get_title() for axes in simulation.histograms_by_method(table).axes]
    assert [title.split(",")[0] for title in titles] == ["as-published"] * 3 + ["as-printed"] * 3
