"""Plot the clusters of a `Valleys` fit, and the dips in density (valleys) between them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from clusterr.arrays import Floats, Ints, ceil_div, thinned
from clusterr.errors import InputError, counted
from clusterr.numerics.linalg import principal_axes
from clusterr.plotting import style
from clusterr.plotting.plot import SMALLEST_P, profiles
from clusterr.plotting.tracks import Track, canvas_with_legends, tracks_of
from clusterr.terms import cluster_number
from clusterr.valleys.result import CheckResult, ValleyResult

MOST_POINTS = 5000  # Larger data are subsampled to this many points for a scatter plot.
# In a scatter plot, each cluster's name is written on top of its points. A cluster with this many
# points or fewer would be hidden, so its name is written above it instead.
FEW_POINTS = 20
# To show the gap between two clusters, the data are projected on a line, scaled so that the
# clusters lie near 0 and 1. The histogram of the projected values stays within these limits.
_SCORES_SHOWN = (-0.9, 1.9)


def path(steps: pd.DataFrame, alpha: float) -> Figure:
    """Plot the evidence for each number of clusters K, as a p-value.

    K clusters arise by splitting the data repeatedly, and each split is tested, by default for a
    dip in density. The plot shows the p-value of the least significant of these splits.
    """
    split = steps[steps["K"] > 1]
    with style.canvas(2.7) as figure:
        axes = figure.subplots()
        axes.plot(split["K"], -np.log10(split["p_value"].clip(SMALLEST_P)), "o", clip_on=False)
        axes.axhline(-np.log10(alpha), color=style.RED, linestyle="--", label=f"α = {alpha:g}")
        axes.set(xlabel="Number of clusters K", xlim=(0.5, steps["K"].max() + 1.5))
        axes.set(
            ylabel="−log10 p of the\nleast significant split", ylim=(0, 0.5 - np.log10(SMALLEST_P))
        )
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.legend()
    return figure


def one_valley(axes: Any, valley: dict[str, Any], colours: Any, names: list[str]) -> None:
    """Draw a histogram of the data, projected on the direction that separates two clusters.

    The test for a dip in density compares the count in a middle interval with the counts in an
    interval on either side. The middle interval is hatched. The other two are marked by lines above
    the histogram. Observations that belong to neither cluster are grey.
    """
    (a, b), edges, repeats = valley["pair"], valley["edges"], len(valley["scores"])
    scores, labels = valley["scores"].ravel(), np.tile(valley["labels"], repeats)
    low, high = np.clip(np.nanquantile(scores, [0.002, 0.998]), *_SCORES_SHOWN)
    bins = np.linspace(low, high, int(np.clip(2 * np.sqrt(len(scores)), 12, 60)))
    floor = np.zeros(len(bins) - 1)
    others = (labels != a) & (labels != b)
    for rows, colour in (
        (labels == a, colours[a]),
        (labels == b, colours[b]),
        (others, style.GREY),
    ):
        top = floor + np.histogram(scores[rows], bins)[0] / repeats
        axes.stairs(top, bins, baseline=floor, fill=True, color=colour, linewidth=0)
        floor = top
    height = 1.08 * floor.max()
    if not np.isnan(edges).any():
        axes.axvspan(*edges[1], facecolor="none", edgecolor=style.GREY, hatch="////", linewidth=0.5)
        axes.hlines([height] * 2, edges[::2, 0], edges[::2, 1], style.INK, linewidth=1.5)
    axes.set_xticks([0, 1], [names[a], names[b]])
    axes.set_ylim(0, 1.06 * height)
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))


def valleys(fit: ValleyResult, rows: slice) -> Figure:
    """Plot a histogram for each density dip (valley) that separates two clusters.

    The slice `rows` selects the valleys from the table `fit.valleys`. If the fit has no valleys,
    plot a histogram of the first principal component instead.
    """
    if not fit.evidence:
        return _one_cluster(fit.leading)
    evidence, colours = fit.evidence[rows], style.class_colours(fit.n_clusters)
    across = min(len(evidence), 3 if len(evidence) <= 9 else 4)
    with style.canvas(0.7 + 1.4 * ceil_div(len(evidence), across)) as figure:
        for axes, valley in zip(style.panels(figure, len(evidence), across), evidence, strict=True):
            one_valley(axes, valley, colours, style.short(fit.cluster_names, 10))
            p = valley["p_value"]
            p_value = f"p = {p:.1g}" if p > SMALLEST_P else f"p < {SMALLEST_P}"
            axes.set_title("Groups: " * valley["of_groups"] + p_value, fontsize=8)
        figure.supxlabel("Position along the direction between two clusters (hatched: the valley)")
        figure.supylabel("Rows")
    return figure


def next_split(fit: ValleyResult) -> Figure:
    """Plot a histogram that shows the best way to split one of the fitted clusters in two."""
    fit.kept_interior("refused splits")
    if (split := fit.next_split) is None:
        raise InputError(
            "No cluster can be split, because the rows within each cluster are identical."
        )
    colour = style.class_colours(fit.n_clusters)[split.cluster]
    names = [counted(size, "subject" if fit.n_subjects else "row") for size in split.sizes]
    with style.canvas(2.1, 4.5) as figure:
        axes = figure.subplots()
        one_valley(axes, split.picture, [colour, 0.45 * colour + 0.55], names)
        title = f"Best further split of {style.short(fit.cluster_names)[split.cluster]}"
        axes.set(title=": ".join(filter(None, (title, split.p_in_words()))), ylabel="Count")
        axes.set_xlabel("Position along the direction between the two subgroups")
    return figure


def _one_cluster(leading: Floats) -> Figure:
    """Plot a histogram of the scores on the first principal component."""
    with style.canvas(2.2) as figure:
        axes = figure.subplots()
        axes.hist(leading, 30, color=style.BLUE)
        axes.set(xlabel="First principal component, in standard deviations", ylabel="Rows")
    return figure


def _scatter(
    axes: Any,
    x: Floats,
    y: Floats,
    labels: Ints,
    names: list[str],
    main: Sequence[Sequence[int]] = (),
) -> None:
    """Draw a scatter plot coloured by cluster, and write the clusters' names on it.

    `main` can group the clusters. For example, [[0, 1], [2]] says that 0 and 1 are subclusters of
    one larger cluster. They then share a plotting symbol and a text label.
    """
    main, colours = main or [(k,) for k in range(len(names))], style.class_colours(len(names))
    size = np.clip(60 / np.sqrt(len(x)), 1.2, 4.5)
    for at, clusters in enumerate(main):
        appearance = {"markersize": size, "markeredgewidth": 0}
        for k in clusters:
            marker = style.MARKERS[at % len(style.MARKERS)]
            axes.plot(x[labels == k], y[labels == k], marker, color=colours[k], **appearance)
        if (members := np.isin(labels, clusters)).any():
            box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
            is_small = members.sum() <= FEW_POINTS
            axes.annotate(
                style.short([" ".join(names[k] for k in clusters)])[0],
                (np.median(x[members]), y[members].max() if is_small else np.median(y[members])),
                (0, 9 if is_small else 0),
                textcoords="offset points",
                parse_math=False,
                ha="center",
                va="center",
                fontsize=7.5,
                bbox=box,
            )


def _scatter_by_annotation(axes: Any, x: Floats, y: Floats, track: Track, rows: Ints) -> None:
    """Draw a scatter plot whose points are coloured by a covariate."""
    size = np.clip(60 / np.sqrt(len(x)), 1.2, 4.5) ** 2
    axes.scatter(x, y, size, track.colours[rows], edgecolors=style.GREY, linewidths=size / 80)
    axes.set_title(style.short([track.name], 30)[0])


def components(
    fit: ValleyResult, values: Floats, labels: Ints, annotation: pd.DataFrame | None = None
) -> Figure:
    """Draw scatter plots of the leading principal components, coloured by cluster.

    By default, the first component is plotted against the second and against the third. Data with
    only one component are plotted against the row number.

    If `annotation` holds covariates, only the first two components are shown. The plot is then
    repeated for each covariate, with the points coloured by that covariate.
    """
    rows, tracks = thinned(np.arange(len(values)), MOST_POINTS), tracks_of(annotation)
    centred = values[rows] - values[rows].mean(axis=0)
    centred /= np.abs(centred).max() or 1
    scores = list((centred @ principal_axes(centred, 3)).T) or [np.zeros(len(rows))]
    total = np.square(centred).sum() or 1
    names = [f"Component {j + 1} ({s @ s / total:.0%})" for j, s in enumerate(scores)]
    if len(scores) == 1:
        scores, names = [*scores, np.arange(len(rows))], [*names, "Row"]
    y_components = [1] * (1 + len(tracks)) if tracks else [*range(1, len(scores))]
    across = len(y_components) if len(y_components) < 3 else 2 if len(y_components) == 4 else 3
    height = (
        ceil_div(len(y_components), across) * (3.2 if across < 3 else 2.2) * (0.85 if tracks else 1)
    )
    with canvas_with_legends(height, tracks) as (figure, above):
        for at, axes in enumerate(style.panels(above, len(y_components), across)):
            x, y = scores[0], scores[y_components[at]]
            if tracks and at:
                _scatter_by_annotation(axes, x, y, tracks[at - 1], rows)
            else:
                _scatter(axes, x, y, labels[rows], fit.cluster_names, fit.main_clusters)
                axes.set(
                    xlabel=names[0], ylabel=names[y_components[at]], title="Cluster" * bool(tracks)
                )
            axes.set(xticks=[], yticks=[])
    return figure


def centres(fit: ValleyResult) -> Figure:
    """Plot each cluster centre as a profile, with the variables on the x axis."""
    groups = fit.groups()
    named = fit.named_centers().rename(cluster_number)
    return profiles(named, fit.cluster_sizes, None if groups is None else [*groups])


def merges(fit: CheckResult, places: Floats) -> Figure:
    """Draw scatter plots of the user's clusters, before and after `check_clusters` merged some.

    `places` holds the coordinates of each observation. Observations without a cluster are grey.
    Large data sets are subsampled, but some points of every cluster are kept.
    """
    given, names, labels = fit.given, fit.given_names, fit.labels
    has_coordinates = np.isfinite(places[:, :2]).all(axis=1)
    first_of_each = (np.flatnonzero(has_coordinates & (given == k))[:20] for k in range(len(names)))
    rows = np.unique(
        np.concatenate([thinned(np.flatnonzero(has_coordinates), 2 * MOST_POINTS), *first_of_each])
    )
    x, y = places[rows, :2].T
    with style.canvas(3.6) as figure:
        panels = (
            (given, [*map(str, names)], "given"),
            (labels, fit.cluster_names, "after the check"),
        )
        for axes, (partition, cluster_names, stage) in zip(
            figure.subplots(1, 2), panels, strict=True
        ):
            axes.plot(
                x[partition[rows] < 0], y[partition[rows] < 0], ".", color=style.GREY, markersize=1
            )
            _scatter(axes, x, y, partition[rows], cluster_names)
            axes.set(
                title=f"{counted(len(cluster_names), 'cluster')} {stage}", xticks=[], yticks=[]
            )
    return figure
