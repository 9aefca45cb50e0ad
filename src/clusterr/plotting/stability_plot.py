"""The consensus heat map, the numbers of clusters and the Jaccard indices."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from clusterr.arrays import Floats, Ints
from clusterr.data.annotation import annotation_of
from clusterr.numerics.groups import dense, means_by, members_of
from clusterr.plotting import style
from clusterr.plotting.heatmap import draw_key, widths
from clusterr.plotting.tracks import canvas_with_legends, draw_tracks, tracks_of
from clusterr.terms import cluster_number
from clusterr.valleys.stability import DISSOLVED, RECOVERED, StabilityResult


def _by_linkage(shares: Floats) -> Ints:
    if len(shares) < 2:
        return np.arange(len(shares))
    return leaves_list(linkage(squareform((1 - shares).clip(0), checks=False), "average"))


def _order(shares: Floats, labels: Ints) -> Ints:
    """Cluster after cluster. Rows that go together are side by side, and so are such clusters."""
    labels, shares = dense(labels), np.nan_to_num(shares)
    members, between = members_of(labels), means_by(means_by(shares, labels).T, labels)
    clusters = (members[k] for k in _by_linkage(between))
    return np.concatenate([own[_by_linkage(shares[np.ix_(own, own)])] for own in clusters])


def _draw_counts(axes: Any, found: StabilityResult) -> None:
    counts, k = found.counts_, len(found.clusters_)
    axes.bar(counts.index, counts, color=np.where(counts.index == k, style.BLUE, style.GREY))
    axes.set(xlabel="Clusters found", ylabel="Subsamples", ylim=(0, 1))
    axes.set_xlim(min(k, counts.index[0]) - 0.9, max(k, counts.index[-1]) + 0.9)
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _draw_jaccard(axes: Any, found: StabilityResult) -> None:
    indices = found.clusters_.jaccard
    numbers = cluster_number(indices.index)
    axes.bar(numbers, indices, color=style.class_colours(len(indices)))
    for bound in (DISSOLVED, RECOVERED):
        axes.axhline(bound, color=style.INK, linestyle="--", linewidth=0.6)
    axes.set(xlabel="Cluster", ylabel="Mean Jaccard index", ylim=(0, 1))
    axes.set_xlim(numbers[0] - 0.9, numbers[-1] + 0.9)
    axes.set_xticks(numbers[:: 1 + len(numbers) // 9])


def consensus(found: StabilityResult, annotation: Any = None) -> Figure:
    names, shown = found.rows_.index, found.consensus_rows_
    tracks = tracks_of(None if annotation is None else annotation_of(annotation, names))
    labels, shares = found.rows_.cluster.to_numpy()[shown], found.consensus_.to_numpy()
    order = _order(shares, labels)
    with canvas_with_legends(3.9 + 0.4 * bool(tracks), tracks) as (figure, above):
        left, right = above.subfigures(1, 2, width_ratios=(5, 2))
        key, strips, axes = left.subplots(1, 3, sharey=True, width_ratios=widths(tracks, 3.8))
        draw_key(key, labels[order], [f"#{k}" for k in cluster_number(found.clusters_.index)])
        draw_tracks(strips, tracks, shown[order])
        look: Any = {"aspect": "auto", "interpolation": "nearest", "vmin": 0, "vmax": 1}
        image = axes.imshow(shares[np.ix_(order, order)], "Blues", **look)
        some = (
            f"{len(shown):,} of the rows"
            if len(shown) < (found.rows_.cluster >= 0).sum()
            else "The rows"
        )
        axes.set(xticks=[], xlabel=f"{some}, in the same order")
        axes.tick_params(left=False)
        label = "Share of subsamples in which two rows are together"
        left.colorbar(image, ax=axes, label=label, location="top", shrink=0.6, aspect=30)
        upper, lower = right.subplots(2)
        _draw_counts(upper, found)
        _draw_jaccard(lower, found)
    return figure
