"""The evidence of a count of valleys. Each function returns a matplotlib figure."""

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

MOST_POINTS = 5000
FEW_POINTS = 20  # A name would hide a cluster this small, so it stands above it.
_SCORES_SHOWN = (-0.9, 1.9)  # the two clusters lie about 0 and 1


def path(steps: pd.DataFrame, alpha: float) -> Figure:
    split = steps[steps["K"] > 1]
    with style.canvas(2.7) as figure:
        axes = figure.subplots()
        axes.plot(split["K"], -np.log10(split["p_value"].clip(SMALLEST_P)), "o", clip_on=False)
        axes.axhline(-np.log10(alpha), color=style.RED, linestyle="--", label=f"α = {alpha:g}")
        axes.set(xlabel="Number of clusters K", xlim=(0.5, steps["K"].max() + 1.5))
        axes.set(ylabel="−log10 p of the weakest split", ylim=(0, 0.5 - np.log10(SMALLEST_P)))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.legend()
    return figure


def one_valley(axes: Any, valley: dict[str, Any], colours: Any, names: list[str]) -> None:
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
    fit.kept_interior("refused splits")
    if (split := fit.next_split) is None:
        raise InputError("No cluster can be split, as each holds only equal rows.")
    colour = style.class_colours(fit.n_clusters)[split.cluster]
    names = [counted(size, "subject" if fit.n_subjects else "row") for size in split.sizes]
    with style.canvas(2.1, 4.5) as figure:
        axes = figure.subplots()
        one_valley(axes, split.picture, [colour, 0.45 * colour + 0.55], names)
        title = f"The next split, of {style.short(fit.cluster_names)[split.cluster]}"
        axes.set(title=": ".join(filter(None, (title, split.p_in_words()))), ylabel="Count")
        axes.set_xlabel("Position along the direction between the two parts")
    return figure


def _one_cluster(leading: Floats) -> Figure:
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
    """The subclusters of one `main` cluster share its marker, and one name stands for them all."""
    main, colours = main or [(k,) for k in range(len(names))], style.class_colours(len(names))
    size = np.clip(60 / np.sqrt(len(x)), 1.2, 4.5)
    for at, clusters in enumerate(main):
        look = {"markersize": size, "markeredgewidth": 0}
        for k in clusters:
            marker = style.MARKERS[at % len(style.MARKERS)]
            axes.plot(x[labels == k], y[labels == k], marker, color=colours[k], **look)
        if (own := np.isin(labels, clusters)).any():
            box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
            few = own.sum() <= FEW_POINTS
            axes.annotate(
                style.short([" ".join(names[k] for k in clusters)])[0],
                (np.median(x[own]), y[own].max() if few else np.median(y[own])),
                (0, 9 if few else 0),
                textcoords="offset points",
                parse_math=False,
                ha="center",
                va="center",
                fontsize=7.5,
                bbox=box,
            )


def _coloured(axes: Any, x: Floats, y: Floats, track: Track, rows: Ints) -> None:
    size = np.clip(60 / np.sqrt(len(x)), 1.2, 4.5) ** 2
    axes.scatter(x, y, size, track.colours[rows], edgecolors=style.GREY, linewidths=size / 80)
    axes.set_title(style.short([track.name], 30)[0])


def components(
    fit: ValleyResult, values: Floats, labels: Ints, annotation: pd.DataFrame | None = None
) -> Figure:
    """Component 1 against 2 and 3. With one component, against the rows' order.

    With annotation, 1 against 2 is drawn for the clusters, and again for each variable.
    """
    rows, tracks = thinned(np.arange(len(values)), MOST_POINTS), tracks_of(annotation)
    centred = values[rows] - values[rows].mean(axis=0)
    centred /= np.abs(centred).max() or 1
    scores = list((centred @ principal_axes(centred, 3)).T) or [np.zeros(len(rows))]
    total = np.square(centred).sum() or 1
    names = [f"Component {j + 1} ({s @ s / total:.0%})" for j, s in enumerate(scores)]
    if len(scores) == 1:
        scores, names = [*scores, np.arange(len(rows))], [*names, "Row"]
    heights = [1] * (1 + len(tracks)) if tracks else [*range(1, len(scores))]
    across = len(heights) if len(heights) < 3 else 2 if len(heights) == 4 else 3
    height = ceil_div(len(heights), across) * (3.2 if across < 3 else 2.2) * (0.85 if tracks else 1)
    with canvas_with_legends(height, tracks) as (figure, above):
        for at, axes in enumerate(style.panels(above, len(heights), across)):
            x, y = scores[0], scores[heights[at]]
            if tracks and at:
                _coloured(axes, x, y, tracks[at - 1], rows)
            else:
                _scatter(axes, x, y, labels[rows], fit.cluster_names, fit.main_clusters)
                axes.set(xlabel=names[0], ylabel=names[heights[at]], title="Cluster" * bool(tracks))
            axes.set(xticks=[], yticks=[])
    return figure


def centres(fit: ValleyResult) -> Figure:
    groups = fit.groups()
    named = fit.named_centers().rename(cluster_number)
    return profiles(named, fit.cluster_sizes, None if groups is None else [*groups])


def merges(fit: CheckResult, places: Floats) -> Figure:
    """Rows without a cluster are grey. Even the smallest given cluster has some drawn."""
    given, names, labels = fit.given, fit.given_names, fit.labels
    placed = np.isfinite(places[:, :2]).all(axis=1)
    few = (np.flatnonzero(placed & (given == k))[:20] for k in range(len(names)))
    rows = np.unique(np.concatenate([thinned(np.flatnonzero(placed), 2 * MOST_POINTS), *few]))
    x, y = places[rows, :2].T
    checked = fit.cluster_names
    with style.canvas(3.6) as figure:
        panels = (given, [*map(str, names)], "given"), (labels, checked, "after the check")
        for axes, (own, called, what) in zip(figure.subplots(1, 2), panels, strict=True):
            axes.plot(x[own[rows] < 0], y[own[rows] < 0], ".", color=style.GREY, markersize=1)
            _scatter(axes, x, y, own[rows], called)
            axes.set(title=f"{counted(len(called), 'cluster')} {what}", xticks=[], yticks=[])
    return figure
