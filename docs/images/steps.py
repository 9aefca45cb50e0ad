"""Draw the pictures of "How Valleys works", by running each step on simulated rows."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from clusterr import Valleys
from clusterr.arrays import Floats, Ints
from clusterr.plotting import style
from clusterr.study.families import Family
from clusterr.valleys.graph import Pair
from clusterr.valleys.options import no_progress
from clusterr.valleys.steps.join import join_micro_clusters
from clusterr.valleys.steps.partition import MicroClusters, cut_into_micro_clusters, kmeans_sequence
from clusterr.valleys.steps.prepare import Projection, Sample, prepare_rows, projection_of
from clusterr.valleys.steps.regions import RegionsBetweenNeighbours
from clusterr.valleys.steps.valley_tests import Valley, valley_test

ALPHA = 0.05


def example(rng: np.random.Generator) -> Floats:
    """Simulate a stretched cluster, a spherical one, a skewed one, and two outliers."""
    stretched = rng.normal(size=(400, 2)) @ [[3.2, 0.5], [0, 0.7]]
    spherical = rng.normal(size=(200, 2)) + np.array([-3.5, 5])
    skewed = rng.gamma(4, 0.5, (150, 2)) + np.array([2, 4.5])
    return rng.permutation(np.vstack([stretched, spherical, skewed, [[-14, 12], [15, -7]]]))


def dots(axes: Any, Z: Floats, labels: Ints, title: str) -> None:
    """Plot the rows in the colours of their labels, and those with the label −1 in grey."""
    colours = np.vstack([style.class_colours(labels.max() + 1), [0.75] * 3])
    axes.scatter(*Z.T[:2], s=4, c=colours[labels], linewidths=0)
    axes.set(title=title, xticks=[], yticks=[], aspect="equal")


def test_of(projection: Projection, regions: RegionsBetweenNeighbours, pair: Pair) -> Valley:
    rows = regions.rows(pair)
    return valley_test(projection, pair, rows, regions.position(pair, rows) > 0.5)


def windows(axes: Any, valley: Valley, title: str) -> None:
    """Draw the histogram of a valley's scores, with the mean density of each window."""
    edges = valley.windows.edges
    counts, bins = np.histogram(valley.scores, 36)
    axes.stairs(counts, bins, fill=True, color=style.GREY)
    if np.isfinite(edges).all():
        heights = valley.windows.counts / valley.windows.widths * (bins[1] - bins[0])
        axes.hlines(heights, *edges.T, [style.BLUE, style.RED, style.BLUE], linewidth=3)
    axes.set(title=f"{title}: p = {valley.p_value:.1g}", xlabel="Cross-fitted score", ylabel="Rows")


def pictures() -> Iterator[tuple[str, Figure]]:
    """Yield the name and the figure of each picture."""
    X = example(rng := np.random.default_rng(0))
    projection = projection_of(X, rng)
    Z, outliers = projection.Z, projection.outliers
    with style.canvas(2.3) as figure:
        left, right = figure.subplots(1, 2)
        dots(left, X, np.full(len(X), 0), "The rows, with outliers circled")
        left.scatter(*X[outliers].T, s=60, facecolors="none", edgecolors=style.RED)
        dots(right, Z, np.full(len(Z), 0), "The others, on their principal components")
    yield "projection", figure

    starts = list(kmeans_sequence(Z, 8))
    with style.canvas(1.8) as figure:
        for axes, labels in zip(figure.subplots(1, 3), starts, strict=True):
            dots(axes, Z, labels, f"k-means with k = {labels.max() + 1}")
    yield "starts", figure

    clusters = MicroClusters(Z, Z.T @ Z, starts[-2])
    regions = RegionsBetweenNeighbours(clusters)
    tests = sorted(
        (test_of(projection, regions, p) for p in regions.neighbours()), key=lambda v: v.p_value
    )
    shown = {"Two parts of one cluster": tests[-1], "Two clusters": tests[0]}
    with style.canvas(2.4) as figure:
        for axes, (title, valley) in zip(figure.subplots(1, 2), shown.items(), strict=True):
            dots(axes, Z, np.where(np.isin(np.arange(len(Z)), valley.rows), 0, -1), title)
            axes.plot(*clusters.centres.T, "x", color=style.INK, markersize=6)
            axes.plot(*clusters.centres[list(valley.pair)].T, color=style.INK)
    yield "regions", figure

    with style.canvas(2.2) as figure:
        for axes, (title, valley) in zip(figure.subplots(1, 2), shown.items(), strict=True):
            windows(axes, valley, title)
    yield "windows", figure

    fit = Valleys(ALPHA).fit(X)
    with style.canvas(2.4) as figure:
        left, right = figure.subplots(1, 2)
        dots(left, Z, clusters.labels, f"{len(clusters)} micro-clusters")
        dots(
            right, Z, np.delete(fit.labels_, outliers), f"After joining: {fit.n_clusters_} clusters"
        )
    yield "merging", figure

    X = rng.permutation(Family.make("trajectory").draw(seed=0, replicate=0)[0])
    prepared = prepare_rows(Sample(X, X, ALPHA, rng, no_progress))
    cut = join_micro_clusters(prepared, cut_into_micro_clusters(prepared))
    Z, outliers, fit = prepared.projection.Z, prepared.projection.outliers, Valleys(ALPHA).fit(X)
    assert cut is not None
    assert fit.n_clusters_ == 1
    with style.canvas(2.6) as figure:
        left, right = figure.subplots(1, 2)
        dots(left, Z, cut.labels(Z), f"Step 5 leaves {cut.clusters.max() + 1} pieces")
        drawn = right.scatter(*Z.T[:2], s=4, c=np.delete(fit.positions(X), outliers), linewidths=0)
        right.set(title="Step 6 merges them", xticks=[], yticks=[], aspect="equal")
        figure.colorbar(drawn, label="Position along the continuum", shrink=0.8)
    yield "continuum", figure


if __name__ == "__main__":
    for name, picture in pictures():
        Path(__file__).with_name(f"step_{name}.png").write_bytes(style.png(picture, 130))
