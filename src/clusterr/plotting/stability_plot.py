"""Plot the stability of the clusters, as measured by refitting to subsamples."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from clusterr.arrays import Floats, Ints
from clusterr.data.annotation import annotation_of
from clusterr.evidence.stability import DISSOLVED, RECOVERED, StabilityResult
from clusterr.numerics.groups import dense, means_by, members_of
from clusterr.plotting import style
from clusterr.plotting.heatmap import draw_key, widths
from clusterr.plotting.tracks import canvas_with_legends, draw_tracks, tracks_of
from clusterr.terms import cluster_number


def _by_linkage(similarities: Floats) -> Ints:
    """Return the leaf order of average-linkage clustering on a matrix of similarities in [0, 1]."""
    if len(similarities) < 2:
        return np.arange(len(similarities))
    return leaves_list(linkage(squareform((1 - similarities).clip(0), checks=False), "average"))


def _order(agreement: Floats, labels: Ints) -> Ints:
    """Sort the observations for a heat map of the consensus matrix, and return their indices.

    Each cluster forms one block. The blocks are ordered by average linkage, and so are the
    observations within each block.
    """
    labels, agreement = dense(labels), np.nan_to_num(agreement)
    members, between = members_of(labels), means_by(means_by(agreement, labels).T, labels)
    clusters = (members[k] for k in _by_linkage(between))
    return np.concatenate([rows[_by_linkage(agreement[np.ix_(rows, rows)])] for rows in clusters])


def _draw_counts(axes: Any, stability: StabilityResult) -> None:
    """Draw a bar chart of how often each number of clusters was found in the subsamples.

    The blue bar marks the number of clusters in the full data.
    """
    counts, k = stability.counts_, len(stability.clusters_)
    axes.bar(counts.index, counts, color=np.where(counts.index == k, style.BLUE, style.GREY))
    axes.set(xlabel="Clusters found", ylabel="Subsamples", ylim=(0, 1))
    axes.set_xlim(min(k, counts.index[0]) - 0.9, max(k, counts.index[-1]) + 0.9)
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _draw_jaccard(axes: Any, stability: StabilityResult) -> None:
    """Draw a bar chart of each cluster's stability: its mean Jaccard index over the subsamples.

    Two dashed lines mark the thresholds of Hennig (2007). A cluster above the upper line counts as
    found again in the subsamples ("recovered"). One at or below the lower line counts as lost
    ("dissolved").
    """
    indices = stability.clusters_.jaccard
    numbers = cluster_number(indices.index)
    axes.bar(numbers, indices, color=style.class_colours(len(indices)))
    for bound in (DISSOLVED, RECOVERED):
        axes.axhline(bound, color=style.INK, linestyle="--", linewidth=0.6)
    axes.set(xlabel="Cluster", ylabel="Mean Jaccard index", ylim=(0, 1))
    axes.set_xlim(numbers[0] - 0.9, numbers[-1] + 0.9)
    axes.set_xticks(numbers[:: 1 + len(numbers) // 9])


def consensus(stability: StabilityResult, annotation: Any = None) -> Figure:
    """Plot the stability of the clusters under subsampling, in three panels.

    The panels show the consensus matrix, how many clusters the subsamples had, and the mean Jaccard
    index of each cluster.
    """
    names, shown = stability.rows_.index, stability.consensus_rows_
    tracks = tracks_of(None if annotation is None else annotation_of(annotation, names))
    labels, agreement = stability.rows_.cluster.to_numpy()[shown], stability.consensus_.to_numpy()
    order = _order(agreement, labels)
    with canvas_with_legends(3.9 + 0.4 * bool(tracks), tracks) as (figure, above):
        left, right = above.subfigures(1, 2, width_ratios=(5, 2))
        key, strips, axes = left.subplots(1, 3, sharey=True, width_ratios=widths(tracks, 3.8))
        draw_key(key, labels[order], [f"#{k}" for k in cluster_number(stability.clusters_.index)])
        draw_tracks(strips, tracks, shown[order])
        image = axes.imshow(agreement[np.ix_(order, order)], "Blues", vmin=0, vmax=1, **style.CELLS)
        which_rows = (
            f"{len(shown):,} of the rows"
            if len(shown) < (stability.rows_.cluster >= 0).sum()
            else "The rows"
        )
        axes.set(xticks=[], xlabel=f"{which_rows}, in the same order")
        axes.tick_params(left=False)
        label = "Fraction of subsamples with both rows in one cluster"
        left.colorbar(image, ax=axes, label=label, location="top", shrink=0.6, aspect=30)
        upper, lower = right.subplots(2)
        _draw_counts(upper, stability)
        _draw_jaccard(lower, stability)
    return figure
